"""A LEF or DEF file as words. They are numbered through the file, and a word's number leads back to its place.

>>> text = Text("a.def", b'DESIGN top ; # no more\\nUNITS DISTANCE MICRONS 2000;')
>>> [words.items for words in text.statements()]
[[b'DESIGN', b'top', b';'], [b'UNITS', b'DISTANCE', b'MICRONS', b'2000', b';'], [b';']]
>>> print(text.refusal(6, "Too fine."))
'a.def', line 2: Too fine.
"""

from __future__ import annotations

import codecs
import os
import re
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...config.rules_file import place
from ...errors import TrimaskError
from ...runtime.arrays import Index
from ...runtime.files import reason
from ..names import from_bytes, quoted
from ..reading import open_unzipped

FINE = 24_000_000
"""Lengths are read as so many to a micrometer. That holds half of any unit that LEF and DEF allow."""
LEF_STEPS = 2_000_000
"""To a micrometer. Further digits of a LEF's number are noise."""
LONGEST = 10**6 * FINE
"""A meter. It keeps all sums within 64 bits."""
MAX_NAME = 4000
"""Bytes. The reference allows 2,048 to a line."""
END = b";"
_INNER_SEMICOLON = b"\x7f"
_CONTROLS_AS_SPACES = bytes.maketrans(bytes(range(32)), b" " * 32)
_AS_ONE_WORD = bytes.maketrans(bytes([*range(33), *END]), b"_" * 34)
_OPENINGS = (b"#", b'"', b"HISTORY", b"BEGINEXT")
_ASIDE = re.compile(
    rb"""(?<![^\s;]) (?: \#[^\r\n]* | "(?:[^"\\]|\\.)*"
                       | HISTORY\s.*?(?:;(?!\S)|\Z) | BEGINEXT\s.*?(?:\sENDEXT\b|\Z) )""",
    re.VERBOSE | re.DOTALL,
)
"""A comment, a string or free text. Within a word, their openings are letters like any other."""
_WITHIN_A_NAME = re.compile(rb';(?<=[^ "].)(?=[^ ])')
_BYTES_AT_A_TIME = 1 << 18
"""They stay in the processor's cache."""
_WHOLE = re.compile(rb"([+-]?\d{1,15})(?:\.0*)?")
_DECIMAL = re.compile(rb"[+-]?(?:\d{1,6}(?:\.\d*)?|\.\d+)(?:[eE](?:-\d{1,3}|\+?0{1,3}))?")
_MASK = re.compile(rb"[0-9a-fA-F]{1,15}")


def as_name(word: bytes) -> bytes:
    return word.replace(_INNER_SEMICOLON, END)


def shown(word: bytes) -> str:
    """For a message."""
    return quoted(from_bytes(as_name(word[:100])))


def _places_of(opening: bytes, text: bytes) -> list[int]:
    places, at = [], text.find(opening)
    while at >= 0:
        places.append(at)
        at = text.find(opening, at + 1)
    return places


def _bare(raw: bytes, capitals: bytes) -> bytes:
    """Of the same length, with nothing but words and spaces. A string stays, as one word.

    A search for `_ASIDE` through the whole text would take five times as long.
    """
    parts, done = [], 0
    for start in sorted([at for opening in _OPENINGS for at in _places_of(opening, capitals)]):
        if start >= done and (aside := _ASIDE.match(capitals, start)):
            is_a_string = aside[0].startswith(b'"')
            parts += [raw[done:start], aside[0].translate(_AS_ONE_WORD) if is_a_string else b" " * len(aside[0])]
            done = aside.end()
    bare = b"".join([*parts, raw[done:]]).translate(_CONTROLS_AS_SPACES)
    return _WITHIN_A_NAME.sub(_INNER_SEMICOLON, bare)


class Text:
    def __init__(self, path: str, raw: bytes) -> None:
        self.path, self.raw = path, raw
        plain = b"   " + raw[3:] if raw.startswith(codecs.BOM_UTF8) else raw
        capitals = plain.upper()
        self._bare, self.has_rules = _bare(plain, capitals), b"NONDEFAULTRULE" in capitals

    @classmethod
    def read(cls, path: str, role: str) -> Text:
        if not os.path.isfile(path):
            raise TrimaskError(f"There is no file {path!r}. Check the path of {role}.")
        try:
            with open_unzipped(path) as file:
                raw = file.read()
        except (OSError, EOFError, zlib.error) as error:
            raise TrimaskError(f"Cannot read {path!r}: {reason(error)}. Give a whole file as {role}.") from None
        if b"\0" in raw:
            raise TrimaskError(f"{path!r} is not ASCII or UTF-8 text. Give such a file as {role}, plain or gzipped.")
        return cls(path, raw)

    def words(self) -> list[bytes]:
        return self._bare.replace(END, b" ; ").split()

    def statements(self) -> Iterator[Words]:
        """Each up to its semicolon. What follows the last one is a statement too."""
        first = 0
        for statement in self._bare.split(END):
            items = statement.split()
            items.append(END)
            yield Words(self, items, first)
            first += len(items)

    @cached_property
    def starts(self) -> Index:
        """Where each word begins in the file, and where that ends."""
        padded, parts = np.frombuffer(b" " + self._bare + END, np.uint8), []
        for first in range(0, len(padded), _BYTES_AT_A_TIME):
            characters = padded[first : first + _BYTES_AT_A_TIME + 1]
            is_end = characters == ord(END)
            is_letter = (characters != ord(" ")) & ~is_end
            parts.append(first + np.flatnonzero((is_letter[1:] > is_letter[:-1]) | is_end[1:]))
        return np.concatenate(parts)

    def end_of(self, word: int) -> int:
        start = int(self.starts[word])
        return start + len(self._bare[start : self.starts[word + 1]].rstrip())

    def refusal(self, word: int, said: str) -> TrimaskError:
        before = self.raw[: self.starts[min(word, len(self.starts) - 1)]]
        line = 1 + max(before.count(b"\n"), 0 if b"\n" in self.raw else before.count(b"\r"))
        return TrimaskError(f"{place(self.path, line)}: {said}")


class Place(NamedTuple):
    text: Text
    word: int

    def refusal(self, said: str) -> TrimaskError:
        return self.text.refusal(self.word, said)


class Words:
    """A cursor in some consecutive words. Keywords may be in any case, and are given out in capitals."""

    __slots__ = ("at", "first", "items", "text")

    def __init__(self, text: Text, items: list[bytes], first: int) -> None:
        """The last item is a semicolon, and `first` is the number of the first one."""
        self.text, self.items, self.first, self.at = text, items, first, 0

    @property
    def next_number(self) -> int:
        return self.first + self.at

    def last_place(self) -> Place:
        return Place(self.text, self.first + self.at - 1)

    def refusal(self, said: str) -> TrimaskError:
        """About the word that was taken last."""
        return self.last_place().refusal(said)

    def unexpected(self, wanted: str) -> TrimaskError:
        """About the next word."""
        is_last = self.next_number >= len(self.text.starts) - 1
        found = "the file ends" if is_last else f"there is {shown(self.items[self.at])}"
        remedy = "Give the whole file." if is_last else "Correct it, or write the file again."
        return self.text.refusal(self.next_number, f"{wanted} has to follow, but {found}. {remedy}")

    def peek(self) -> bytes:
        return self.items[self.at].upper()

    def take(self, wanted: str = "a name") -> bytes:
        word = self.items[self.at]
        if word == END or len(word) > MAX_NAME:
            raise self.unexpected(wanted)
        self.at += 1
        return word

    def keyword(self) -> bytes:
        if (word := self.items[self.at]) == END:
            raise self.unexpected("a keyword")
        self.at += 1
        return word.upper()

    def accept(self, keyword: bytes) -> bool:
        """Take the next word if it is this one."""
        is_next = self.items[self.at].upper() == keyword
        self.at += is_next
        return is_next

    def expect(self, keyword: bytes) -> None:
        if not self.accept(keyword):
            raise self.unexpected(shown(keyword))

    def end_statement(self) -> None:
        """Go past the next semicolon, but not past the last one."""
        self.at = min(self.items.index(END, self.at) + 1, len(self.items) - 1)

    def is_used_up(self) -> bool:
        return self.at == len(self.items) - 1

    def _match(self, pattern: re.Pattern[bytes], wanted: str) -> re.Match[bytes]:
        found = pattern.fullmatch(self.items[self.at])
        if found is None:
            raise self.unexpected(wanted)
        self.at += 1
        return found

    def whole(self) -> int:
        return int(self._match(_WHOLE, "a whole number")[1])

    def count(self, most: int) -> int:
        if not 0 < (number := self.whole()) <= most:
            raise self.refusal(f"the count {number:,} is out of range. Give one from 1 to {most:,}.")
        return number

    def micrometers(self) -> int:
        """A length of a LEF."""
        return round(float(self._match(_DECIMAL, "a length")[0]) * LEF_STEPS) * (FINE // LEF_STEPS)

    def units(self, unit: int) -> int:
        """A length of a DEF."""
        if abs(length := self.whole() * unit) > LONGEST:
            raise self.refusal("this length is over a meter. Check it, and the UNITS.")
        return length

    def mask(self) -> int:
        """After MASK or MASKSHIFT. Each hexadecimal digit is for one layer."""
        return int(self._match(_MASK, "a mask's number")[0], 16)
