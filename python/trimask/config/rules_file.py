"""The rules file: a process, written down once as `name = value` lines. It is only read, and never evaluated.

A line like `[metal1]` begins the *section* of one layer. The lines above the first section hold for all.

>>> text = "# A process\\r\\nTip-Width = 32nm  # at most\\r\\n[via1]\\r\\nno_stitches\\r\\n"
>>> for line in parse_lines(text, "p.rules"):
...     print(line)
Line(name='tip_width', value='32nm', number=2)
Section(name='via1', number=3, level=0)
Line(name='no_stitches', value=None, number=4)
"""

from __future__ import annotations

import codecs
import itertools
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..errors import TrimaskError
from ..runtime.dependencies import package_files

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
_SECTION = re.compile(r"\[(?P<name>[^,]*?)\]\s*(?:(?:#|;|//).*)?")


class Line(NamedTuple):
    name: str
    """In lower case, with underscores."""
    value: str | None
    """None where the name stands alone, as a switch may."""
    number: int


class Section(NamedTuple):
    name: str
    number: int
    """Of its first line."""
    level: int
    """The number of sections before it."""


def place(path: str | None, line: int) -> str:
    """For messages."""
    return f"{path!r}, line {line}"


def shipped_files() -> list[Path]:
    """The rules files that come with trimask."""
    return sorted(Path(package_files(), "samples").glob("*.rules"))


def read_lines(path: str) -> list[Line | Section]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        shipped = [str(each) for each in shipped_files() if each.stem == Path(path).stem.lower()]
        remedy = f"The one that comes with trimask is {shipped[0]!r}." if shipped else "Check its name."
        raise TrimaskError(f"Cannot read the rules file {path!r}: {cause}. {remedy}") from None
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


def parse_lines(text: str, path: str) -> list[Line | Section]:
    lines: list[Line | Section] = []
    levels = itertools.count()
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        line = line.strip("\N{ZERO WIDTH NO-BREAK SPACE}\x1a").strip()  # Files that were joined, or come from DOS.
        if not line or line.startswith(("#", ";", "//")):
            continue
        if line.startswith("["):
            lines.append(Section(_section_name(line, place(path, number)), number, next(levels)))
            continue
        parts = _LINE.fullmatch(line)
        name = _plain_name(parts["name"]) if parts else ""
        if not parts or not re.fullmatch(r"[^\W\d]+", name):
            raise TrimaskError(f"{place(path, number)}: cannot read {line[:60]!r}. Write a line like: distance = 54nm")
        values = [value for value in parts.group("double", "single", "plain") if value is not None]
        lines.append(Line(name, values[0] if values else None, number))
    return lines


def _section_name(line: str, where: str) -> str:
    """A name with a comma could not be given to `only`."""
    parts = _SECTION.fullmatch(line)
    name = " ".join(parts["name"].split()) if parts else ""
    if not name or not name.isprintable():
        raise TrimaskError(
            f"{where}: cannot read {line[:60]!r}. Begin a section with a line of its own like [metal1], without a "
            "comma in the name."
        )
    return name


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
