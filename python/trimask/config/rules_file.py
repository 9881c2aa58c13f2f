"""The rules file: a process, written down once as `name = value` lines. It is only read, and never evaluated.

>>> text = "# Metal 1\\r\\nTip-Width = 32nm  # at most\\r\\nno_stitches\\r\\n"
>>> [tuple(line) for line in parse_lines(text, "m1.rules")]
[('tip_width', '32nm', "'m1.rules', line 2"), ('no_stitches', None, "'m1.rules', line 3")]
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import TrimaskError

MAX_BYTES = 1 << 20
"""A larger file is a layout that was given by mistake."""
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(
    r"""(?P<name> [^=\#]*? )
        (?: \s* = \s* (?: "(?P<double>[^"]*)" | '(?P<single>[^']*)' | (?P<plain>[^\#]*?) ) )?
        \s* (?: \#.* )?""",
    re.VERBOSE,
)


class Line(NamedTuple):
    name: str
    """In lower case, with underscores."""
    value: str | None
    """None where the name stands alone, as a switch may."""
    place: str
    """The file and the line's number, for messages."""


def read_lines(path: str) -> list[Line]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise TrimaskError(f"Cannot read the rules file {path!r}: {cause}. Check its name.") from None
    text = _decoded(data)
    if len(data) > MAX_BYTES or "\0" in text:
        raise TrimaskError(f"The rules file {path!r} is not a short text. Give a file of lines like: distance = 54nm")
    return parse_lines(text, path)


def _decoded(data: bytes) -> str:
    """What is not UTF-8 and has no mark is UTF-16 if it begins with a half-empty character, and else from Windows."""
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    text = data.decode("utf-8-sig", "replace")
    return data.decode("cp1252", "replace") if "\N{REPLACEMENT CHARACTER}" in text else text


def parse_lines(text: str, path: str) -> list[Line]:
    lines = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        line = line.strip("\N{ZERO WIDTH NO-BREAK SPACE}\x1a").strip()  # Files that were joined, or come from DOS.
        if not line or line.startswith(("#", ";", "//")):
            continue
        place, parts = f"{path!r}, line {number}", _LINE.fullmatch(line)
        name = _plain_name(parts["name"]) if parts else ""
        if not parts or not re.fullmatch(r"[^\W\d]+", name):
            raise TrimaskError(f"{place}: cannot read {line[:60]!r}. Write a line like: distance = 54nm")
        values = [value for value in parts.group("double", "single", "plain") if value is not None]
        lines.append(Line(name, values[0] if values else None, place))
    return lines


def _plain_name(name: str) -> str:
    """Word processors make other dashes out of hyphens."""
    return re.sub(r"[-\u2010-\u2015\s]+", "_", unicodedata.normalize("NFKC", name).lower()).strip("_")


def _quote_for(value: str) -> str:
    """Empty, unless the bare value would be read as a comment or as quoted."""
    if not re.search(r"""#|^["']""", value):
        return ""
    return "'" if '"' in value else '"'


def as_text(values: Mapping[str, str]) -> str:
    """The file for these options.

    >>> print(as_text({"tip_width": "32nm", "layer": "M#1"}), end="")
    # Rules for trimask
    tip-width = 32nm
    layer = "M#1"
    """
    lines = ["# Rules for trimask"]
    for name, value in values.items():
        value = " ".join(value.strip().splitlines())
        quote = _quote_for(value)
        lines.append(f"{name.replace('_', '-')} = {quote}{value}{quote}")
    return "\n".join(lines) + "\n"
