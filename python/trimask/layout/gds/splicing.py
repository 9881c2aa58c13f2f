"""Find the places in a GDS file's bytes where new cells and elements go, and those that have to leave.

A GDS file is a row of records. Each begins with its length in two bytes, then its kind in one:

    HEADER ... BGNSTR STRNAME [BOUNDARY LAYER DATATYPE XY ENDEL] [...] ENDSTR BGNSTR ... ENDLIB
    new cells ^              ^ new elements
"""

from __future__ import annotations

import re
import struct
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ...errors import TrimaskError
from ...runtime.progress import checkpoint
from ..reading import CONTEXT_CELL

_ENDLIB, _BGNSTR, _STRNAME, _ENDSTR, _LAYER, _ENDEL, _SNAME = 0x04, 0x05, 0x06, 0x07, 0x0D, 0x11, 0x12
_SHAPES = (0x08, 0x09, 0x0C, 0x2D)
"""BOUNDARY, PATH, TEXT and BOX."""
_PLACEMENTS = (0x0A, 0x0B)
"""SREF and AREF."""
_AFTER_AN_ELEMENT = frozenset([*_SHAPES, *_PLACEMENTS, 0x15, _ENDSTR])
"""0x15 is NODE."""
_DATATYPES = (0x0E, 0x16, 0x2E)
"""DATATYPE, TEXTTYPE and BOXTYPE."""
_OF_THE_CELL = (0x34, 0x2B, 0x2C)
"""STRCLASS, PROPATTR and PROPVALUE, which may follow a cell's name."""
_CELL_HEAD = re.compile(rb"\x00\x1c\x05\x02(?=.{26}\x06\x06)", re.DOTALL)
"""BGNSTR with its two dates, where STRNAME follows."""
_BGNSTR_LENGTH = 28
_HEAD = struct.Struct(">HB")


class Gap(NamedTuple):
    """A place for new bytes."""

    cell: int
    """Its position among the cells that were asked for."""
    is_inside: bool
    """For elements; else for whole cells."""


class Leaving(NamedTuple):
    """A `Clearing`, by the names and numbers in the file."""

    layers: Collection[tuple[int, int]]
    emptied: Collection[bytes]
    unplaced: Collection[bytes]
    deleted: Collection[bytes]


class _Break(NamedTuple):
    """Where the copying stops, and where it goes on."""

    end: int
    resumed: int
    gap: Gap | None = None
    """None where bytes only leave."""


def _damaged(at: int) -> TrimaskError:
    return TrimaskError(f"The input's GDS records are damaged near byte {at:,}. Write the file anew, or write OASIS.")


def _head(data: bytes, at: int) -> tuple[int, int]:
    """The kind of the record at this place, and where it ends."""
    length, kind = _HEAD.unpack_from(data, at) if at + 4 <= len(data) else (0, 0)
    if length < 4 or at + length > len(data):
        raise _damaged(at)
    return kind, at + length


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """(kind, start, end) of each record up to ENDLIB."""
    kind, start, count = None, 0, 0
    while kind != _ENDLIB:
        kind, end = _head(data, start)
        yield kind, start, end
        start, count = end, count + 1
        if count % 200_000 == 0:
            checkpoint()


def _name(data: bytes, start: int) -> bytes:
    """In the record that starts here."""
    return data[start + 4 : start + int.from_bytes(data[start : start + 2], "big")].partition(b"\0")[0]


def _starts_of(data: bytes, cells: Sequence[bytes]) -> list[int]:
    """Where each cell begins. A search is far faster than following the records, and will do if it finds each once."""
    found: dict[bytes, list[int]] = {cell: [] for cell in cells}
    for head in _CELL_HEAD.finditer(data):
        found.get(_name(data, head.start() + _BGNSTR_LENGTH), []).append(head.start())
    if any([len(starts) != 1 for starts in found.values()]):
        found = {cell: [] for cell in cells}
        for kind, start, end in _records(data):
            if kind == _BGNSTR:
                found.get(_name(data, end), []).append(start)
    if not all(found.values()):
        raise _damaged(len(data))
    return [found[cell][0] for cell in cells]


def _first_element(data: bytes, start_of_cell: int) -> int:
    _, start_of_name = _head(data, start_of_cell)
    _, place = _head(data, start_of_name)
    while (head := _head(data, place))[0] in _OF_THE_CELL:
        place = head[1]
    return place


def _spans_of(data: bytes, leaving: Leaving) -> list[tuple[int, int]]:
    """(start, end) of the elements and cells that leave."""
    found = []
    cell, start_of_cell, element, layer, datatype, child = b"", 0, None, None, None, None
    for kind, start, end in _records(data):
        if element is not None and (kind == _ENDEL or kind in _AFTER_AN_ELEMENT):  # KLayout forgives a missing ENDEL.
            is_cleared = cell in leaving.emptied and ((layer, datatype) in leaving.layers or child in leaving.unplaced)
            is_metadata_of_deleted_cell = cell == CONTEXT_CELL.encode() and child in leaving.deleted
            if is_cleared or is_metadata_of_deleted_cell:
                found.append((element, end if kind == _ENDEL else start))
            element = None
        if kind in _SHAPES or kind in _PLACEMENTS:
            element, layer, child = start, None, None
        elif kind == _LAYER:
            layer = int.from_bytes(data[start + 4 : start + 6], "big")
        elif kind in _DATATYPES:
            datatype = int.from_bytes(data[start + 4 : start + 6], "big")
        elif kind == _SNAME:
            child = _name(data, start)
        elif kind == _BGNSTR:
            cell, start_of_cell = _name(data, end), start
        elif kind == _ENDSTR and cell in leaving.deleted:
            found.append((start_of_cell, end))
    return found


def find_splice(data: bytes, cells: Sequence[bytes], leaving: Leaving) -> list[memoryview | Gap]:
    """The stretches of the input that stay, in order, with a gap before each of the cells and one inside it."""
    breaks = [_Break(len(data), len(data))]
    for number, start in enumerate(_starts_of(data, cells)):
        inside = _first_element(data, start)
        breaks.append(_Break(start, start, Gap(number, is_inside=False)))
        breaks.append(_Break(inside, inside, Gap(number, is_inside=True)))
    if leaving.layers:
        breaks += [_Break(start, end) for start, end in _spans_of(data, leaving)]
    parts: list[memoryview | Gap] = []
    view, start = memoryview(data), 0
    for end, resumed, gap in sorted(breaks, key=lambda each: (each.end, each.resumed)):
        if end > start:
            parts.append(view[start:end])
        if gap is not None:
            parts.append(gap)
        start = resumed
    return parts
