"""The records of a GDS stream that frame its elements: the library, its cells, and their placements.

A record begins with its length in two bytes, and its kind and data type in two more.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from ...geometry.transforms import MIRRORED
from ..hierarchy.placements import Placements

_AT_A_TIME = 10_000
"""Placements as Python's lists, which take five times the memory of arrays."""
_LIMIT = 2**31
"""Of a coordinate, and of the difference of two."""


def _record(kind: int, data: bytes = b"") -> bytes:
    return struct.pack(">HH", len(data) + len(data) % 2 + 4, kind) + data + bytes(len(data) % 2)


def cell_beginning(name: bytes) -> bytes:
    return _record(0x0502, bytes(24)) + _record(0x0606, name)  # BGNSTR, STRNAME


LIBRARY_BEGINNING = b"".join(
    [
        _record(0x0002, struct.pack(">h", 600)),  # HEADER
        _record(0x0102, bytes(24)),  # BGNLIB
        _record(0x0206, b"LIB"),  # LIBNAME
        _record(0x0305, bytes.fromhex("3e4189374bc6a7f0 3944b82fa09b5a54")),  # UNITS: 1 nm
    ]
)
ELEMENT_END, CELL_END, LIBRARY_END = _record(0x1100), _record(0x0700), _record(0x0400)

_SREF, _AREF = _record(0x0A00), _record(0x0B00)
_SNAME, _STRANS, _ANGLE, _COLROW, _XY = 0x1206, 0x1A01, 0x1C05, 0x1302, 0x1003
_PROPATTR, _PROPVALUE = 0x2B02, 0x2C06
_QUARTER_TURNS = ("425a000000000000", "42b4000000000000", "4310e00000000000")
"""90, 180 and 270 as GDS writes real numbers."""


def _orientation_records(orientation: int) -> bytes:
    mirroring = _record(_STRANS, b"\x80\0" if orientation >= MIRRORED else b"\0\0") if orientation else b""
    turns = orientation % 4
    return mirroring + (_record(_ANGLE, bytes.fromhex(_QUARTER_TURNS[turns - 1])) if turns else b"")


_ORIENTATIONS = [_orientation_records(orientation) for orientation in range(8)]


def reference_beginning(name: bytes, orientation: int) -> bytes:
    """An SREF element up to its x and y."""
    return _SREF + _record(_SNAME, name) + _ORIENTATIONS[orientation] + struct.pack(">HH", 12, _XY)


def property_records(key: int, value: bytes) -> bytes:
    padded = value + b"\0" if len(value) % 2 else value
    return struct.pack(">5H", 6, _PROPATTR, key, len(padded) + 4, _PROPVALUE) + padded


def references(placements: Placements, names: Sequence[bytes]) -> Iterator[bytes]:
    """The SREF or AREF element of each placement. `names` are those of the cells."""
    for first in range(0, len(placements), _AT_A_TIME):
        for _, child, orientation, x, y, *array in placements.take(slice(first, first + _AT_A_TIME)).as_rows().tolist():
            yield _reference(_record(_SNAME, names[child]) + _ORIENTATIONS[orientation], x, y, *array)


def _reference(
    cell: bytes, x: int, y: int, column_x: int, column_y: int, row_x: int, row_y: int, columns: int, rows: int
) -> bytes:
    """An AREF gives the points one step past its last column and row. Where those are out of range, SREFs stand in."""
    if columns == rows == 1:
        return _SREF + cell + struct.pack(">HHii", 12, _XY, x, y) + ELEMENT_END
    spans = columns * column_x, columns * column_y, rows * row_x, rows * row_y
    ends = [origin + span for origin, span in zip((x, y, x, y), spans)]
    if max(map(abs, (*spans, *ends))) < _LIMIT:
        counts, points = struct.pack(">hh", columns, rows), struct.pack(">6i", x, y, *ends)
        return _AREF + cell + _record(_COLROW, counts) + _record(_XY, points) + ELEMENT_END
    return b"".join(
        _reference(cell, x + column * column_x + row * row_x, y + column * column_y + row * row_y, 0, 0, 0, 0, 1, 1)
        for row in range(rows)
        for column in range(columns)
    )
