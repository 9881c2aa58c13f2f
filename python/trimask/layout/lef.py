"""Splice edge types and their spacing table into a LEF's own bytes, as OpenROAD's placer reads them.

>>> text = b"MACRO INV\\n  SIZE 1 BY 2 ;\\nEND INV\\n"
>>> print(Lef.of("cells.lef", text).with_edge_types({"INV": ("A", "")}, {("A", "A"): 0.19}).decode(), end="")
PROPERTYDEFINITIONS
  MACRO LEF58_EDGETYPE STRING ;
  LIBRARY LEF58_CELLEDGESPACINGTABLE STRING "CELLEDGESPACINGTABLE
    EDGETYPE A A 0.19 ;" ;
END PROPERTYDEFINITIONS
<BLANKLINE>
MACRO INV
  PROPERTY LEF58_EDGETYPE "EDGETYPE LEFT A ;" ;
  SIZE 1 BY 2 ;
END INV
"""

from __future__ import annotations

import codecs
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..errors import TrimaskError
from ..runtime.files import reason
from .names import from_bytes
from .reading import open_unzipped

_TOKEN = re.compile(rb"""\#[^\r\n]* | (?P<word> "(?:[^"\\]|\\.)*" | [^\s;"]+ | ; )""", re.VERBOSE | re.DOTALL)
_REST_OF_LINE = re.compile(rb"[ \t]*(?:#[^\r\n]*)?(?=[\r\n])")
_OURS = (b"LEF58_EDGETYPE", b"LEF58_CELLEDGESPACINGTABLE")
_BLOCK_ENDS = {b"PROPERTYDEFINITIONS": b"END", b"BEGINEXT": b"ENDEXT"}
"""Within these blocks, the word MACRO begins no macro."""


class Lef(NamedTuple):
    """The places are offsets into the text."""

    path: str
    text: bytes
    macros: dict[str, int]
    """For each name, the place after it."""
    first_macro: int
    end_of_definitions: int | None
    """Where the PROPERTYDEFINITIONS end, if the file has any."""
    has_edge_types: bool

    @classmethod
    def of(cls, path: str, text: bytes) -> Lef:
        start = len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
        tokens = [found for found in _TOKEN.finditer(text, start) if found["word"]]
        words = [found[0].upper() for found in tokens]
        macros, starts, end_of_definitions, awaited = {}, [], None, None
        for number, (word, token) in enumerate(zip(words[:-1], tokens)):
            if awaited is not None:
                if word == awaited:
                    end_of_definitions = token.start() if awaited == b"END" else end_of_definitions
                    awaited = None
            elif _begins_a_statement(words, number):
                awaited = _BLOCK_ENDS.get(word)
                if word == b"MACRO":
                    starts.append(token.start())
                    macros[from_bytes(tokens[number + 1][0])] = tokens[number + 1].end()
        return cls(path, text, macros, min(starts, default=0), end_of_definitions, not set(_OURS).isdisjoint(words))

    def with_edge_types(self, types: Mapping[str, tuple[str, str]], spacings: Mapping[tuple[str, str], float]) -> bytes:
        """`types` has the left and the right one of some macros, or an empty name. The spacings are in micrometers."""
        if not spacings:
            return self.text
        rows = "".join(f"\n    EDGETYPE {one} {other} {spacing:.10g}" for (one, other), spacing in spacings.items())
        definitions = (
            "  MACRO LEF58_EDGETYPE STRING ;\n"
            f'  LIBRARY LEF58_CELLEDGESPACINGTABLE STRING "CELLEDGESPACINGTABLE{rows} ;" ;\n'
        )
        additions = {self.first_macro: f"PROPERTYDEFINITIONS\n{definitions}END PROPERTYDEFINITIONS\n\n"}
        if self.end_of_definitions is not None and self.end_of_definitions < self.first_macro:
            additions = {self.end_of_definitions: definitions}
        for macro, place in self.macros.items():
            edges = [f"EDGETYPE {side} {name} ;" for side, name in zip(("LEFT", "RIGHT"), types.get(macro, ())) if name]
            if edges:
                rest = _REST_OF_LINE.match(self.text, place)
                additions[rest.end() if rest else place] = f'\n  PROPERTY LEF58_EDGETYPE "{" ".join(edges)}" ;'
        line_end, parts, done = "\r\n" if b"\r\n" in self.text else "\n", [], 0
        for place in sorted(additions):
            parts += [self.text[done:place], additions[place].replace("\n", line_end).encode()]
            done = place
        return b"".join([*parts, self.text[done:]])


def _begins_a_statement(words: Sequence[bytes], number: int) -> bool:
    """A statement ends in a semicolon, and a block in END with its name. A pin may be named MACRO."""
    second_last, last = [b";", b";", *words[max(number - 2, 0) : number]][-2:]
    is_a_name = last in (b"END", b"PIN")  # The END of a port has no name, so these may follow an END.
    return last in (b";", b"ENDEXT") or (second_last == b"END" and not is_a_name)


def library_lef(paths: Sequence[str]) -> Lef:
    """The one of these files that has macros."""
    if not paths:
        raise TrimaskError("lef-out is a copy of the library's LEF, with additions. Give that file as lef.")
    with_macros = [lef for lef in map(_read, dict.fromkeys(paths)) if lef.macros]
    if len(with_macros) != 1:
        found = " and ".join([repr(lef.path) for lef in with_macros]) or "none"
        raise TrimaskError(
            f"lef-out needs exactly one file with macros under lef, and there is {found}. "
            "Give the library's LEF, as text."
        )
    if with_macros[0].has_edge_types:
        raise TrimaskError(
            f"{with_macros[0].path!r} has edge types or a spacing table already, and a side can have only one type. "
            "Give a LEF without LEF58_EDGETYPE and LEF58_CELLEDGESPACINGTABLE."
        )
    return with_macros[0]


def _read(path: str) -> Lef:
    if not os.path.isfile(path):
        raise TrimaskError(f"There is no file {path!r}. Check the path of lef.")
    try:
        with open_unzipped(path) as file:
            return Lef.of(path, file.read())
    except (OSError, EOFError, zlib.error) as error:
        raise TrimaskError(f"Cannot read {path!r}: {reason(error)}. Give the library's LEF.") from None
