"""Find the place in a GDS file's bytes where new elements go, and the elements that have to leave.

A GDS file is a row of records. Each begins with its length in two bytes, then its kind in one:

    HEADER ... BGNSTR STRNAME [BOUNDARY LAYER DATATYPE XY ENDEL] [...] ENDSTR BGNSTR ... ENDLIB
                             ^ new elements go here
"""

from __future__ import annotations

import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from ..errors import TrimaskError
from ..runtime.progress import checkpoint

_ENDLIB, _STRNAME, _LAYER, _ENDEL = 0x04, 0x06, 0x0D, 0x11
_SHAPES = (0x08, 0x09, 0x0C, 0x2D)
"""BOUNDARY, PATH, TEXT and BOX."""
_AFTER_AN_ELEMENT = frozenset([*_SHAPES, 0x0A, 0x0B, 0x15, 0x07])
"""Those, SREF, AREF, NODE and ENDSTR."""
_DATATYPES = (0x0E, 0x16, 0x2E)
"""DATATYPE, TEXTTYPE and BOXTYPE."""
_OF_THE_CELL = (0x34, 0x2B, 0x2C)
"""STRCLASS, PROPATTR and PROPVALUE, which may follow a cell's name."""
_STRNAME_TAG = b"\x06\x06"
"""The kind and the data type, which stand between the length and the name."""
_HEAD = struct.Struct(">HB")


@dataclass(frozen=True)
class Splice:
    """The stretches of the input that go before and after the new elements."""

    before: list[memoryview]
    after: list[memoryview]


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


def _name(data: bytes, start: int, end: int) -> bytes:
    return data[start + 4 : end].partition(b"\0")[0]


def _end_of_name(data: bytes, cell: bytes) -> int:
    """Where the record with the cell's name ends. A search is far faster than following the records, if unique."""
    alike = re.finditer(re.escape(_STRNAME_TAG + cell), data)
    starts = [found.start() - 2 for found in alike]
    spans = [(start, start + int.from_bytes(data[start : start + 2], "big")) for start in starts]
    ends = [end for start, end in spans if _name(data, start, end) == cell]
    if len(ends) != 1:
        ends = [end for kind, start, end in _records(data) if kind == _STRNAME and _name(data, start, end) == cell]
    if not ends:
        raise _damaged(len(data))
    return ends[0]


def _elements_on(data: bytes, cells: Collection[bytes], layers: Collection[tuple[int, int]]) -> list[tuple[int, int]]:
    """(start, end) of the elements that these cells have on these layers."""
    found = []
    is_cleared, element, layer, datatype = False, None, None, None
    for kind, start, end in _records(data):
        if element is not None and (kind == _ENDEL or kind in _AFTER_AN_ELEMENT):  # KLayout forgives a missing ENDEL.
            if is_cleared and (layer, datatype) in layers:
                found.append((element, end if kind == _ENDEL else start))
            element = None
        if kind == _STRNAME:
            is_cleared = _name(data, start, end) in cells
        elif kind in _SHAPES:
            element = start
        elif kind == _LAYER:
            layer = int.from_bytes(data[start + 4 : start + 6], "big")
        elif kind in _DATATYPES:
            datatype = int.from_bytes(data[start + 4 : start + 6], "big")
    return found


def find_splice(data: bytes, cell: bytes, below: Collection[bytes], cleared: Collection[tuple[int, int]]) -> Splice:
    """For new elements in the cell. The `cleared` layers lose their elements, in it and in the cells `below`."""
    place = _end_of_name(data, cell)
    while (head := _head(data, place))[0] in _OF_THE_CELL:
        place = head[1]
    dropped = _elements_on(data, {cell, *below}, cleared) if cleared else []
    splice, view, start = Splice([], []), memoryview(data), 0
    for end, resumed in sorted([*dropped, (place, place), (len(data), len(data))]):
        if end > start:
            (splice.before if end <= place else splice.after).append(view[start:end])
        start = resumed
    return splice
