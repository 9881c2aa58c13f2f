"""Splice edge types and their spacing table into a LEF's own bytes, as OpenROAD's placer reads them.

>>> text = b"MACRO INV\\n  SIZE 1 BY 2 ;\\nEND INV\\n"
>>> print(Lef.of(Text("cells.lef", text)).with_edge_types({"INV": ("A", "")}, {("A", "A"): 0.19}).decode(), end="")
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

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import TrimaskError
from ..names import from_bytes
from .library import blocks_of
from .text import Text, as_name

_REST_OF_LINE = re.compile(rb"[ \t]*(?:#[^\r\n]*)?(?=[\r\n])")
_OURS = {b"LEF58_EDGETYPE", b"LEF58_CELLEDGESPACINGTABLE"}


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
    def of(cls, text: Text) -> Lef:
        blocks = blocks_of(text)
        macros = [block for block in blocks if block.kind == b"MACRO"]
        ends = [block.first + len(block.items) for block in blocks if block.kind == b"PROPERTYDEFINITIONS"]
        return cls(
            path=text.path,
            text=text.raw,
            macros={from_bytes(as_name(macro.name)): text.end_of(macro.first - 1) for macro in macros},
            first_macro=int(text.starts[macros[0].first - 2]) if macros else 0,
            end_of_definitions=int(text.starts[ends[-1]]) if ends else None,
            has_edge_types=any([not _OURS.isdisjoint(map(bytes.upper, block.items)) for block in blocks]),
        )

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


def library_lef(paths: Sequence[str]) -> Lef:
    """The one of these files that has macros."""
    if not paths:
        raise TrimaskError("lef-out is a copy of the library's LEF, with additions. Give that file as lef.")
    with_macros = [lef for path in dict.fromkeys(paths) if (lef := Lef.of(Text.read(path, "lef"))).macros]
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
