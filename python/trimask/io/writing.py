"""Write the input layout with the new layers added."""

from __future__ import annotations

import gzip
import struct
from collections.abc import Iterable, Sequence

import pya

from ..errors import TrimaskError
from ..geometry.diagonals import has_oversized
from ..geometry.polygons import Polygons
from ..geometry.transfer import gds_elements, insert_polygons
from ..progress import checkpoint
from ..units import Layer
from .files import require_ending

_FORMATS = {"gds": "GDS2", "gds2": "GDS2", "gdsii": "GDS2", "oas": "OASIS", "oasis": "OASIS"}
_GDS_HEADER = b"\x00\x06\x00\x02"
_ENDINGS = {"GDS2": b"\x00\x04\x04\x00", "OASIS": b"\x80" * 100 + b"\x00\x00"}
"""The record ENDLIB; KLayout's padding of the record END."""
_CELL_BEGINS = b"\x00\x1c\x05\x02"


def output_format(path: str, layers: Sequence[Layer] = ()) -> str:
    ending = path.lower().removesuffix(".gz").rpartition(".")[2]
    if ending not in _FORMATS:
        raise TrimaskError(f"Cannot tell the format of {path!r}. End its name in .gds, .gds.gz or .oas.")
    for layer in layers:
        if _FORMATS[ending] == "GDS2" and max(layer.number or 0, layer.datatype) > 65535:
            raise TrimaskError(f"GDS cannot hold the layer {layer}. Use numbers up to 65535, or write OASIS.")
    return _FORMATS[ending]


def _gds_halves(path: str, cell: str) -> tuple[memoryview, memoryview] | None:
    """A GDS file's bytes before and after the place where the cell's elements begin."""
    with open(path, "rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if zipped else open(path, "rb") as file:
            data = file.read() if file.peek(4)[:4] == _GDS_HEADER else b""
    except (EOFError, gzip.BadGzipFile):
        return None
    name = cell.encode() + b"\0" * (len(cell.encode()) % 2)
    record = struct.pack(">HH", len(name) + 4, 0x0606) + name
    at = data.find(record)
    if at < 28 or data[at - 28 : at - 24] != _CELL_BEGINS or data.find(record, at + 1) >= 0:
        return None
    at += len(record)
    while data[at + 2 : at + 3] in (b"\x34", b"\x2b", b"\x2c"):  # the cell's class and properties
        at += int.from_bytes(data[at : at + 2], "big")
    return memoryview(data)[:at], memoryview(data)[at:]


def write_layout(
    path: str, cell: pya.Cell, layers: Sequence[Layer], shapes: Iterable[tuple[int, Polygons]], original: str | None
) -> None:
    """`original` is the file that the cell's layout still equals, if there is one.

    From GDS to GDS, the new shapes are streamed into a copy of it. That keeps every byte of the input, where KLayout's
    writer would rename some cells and split large polygons, and it needs no memory for the masks.
    """
    halves = _gds_halves(original, cell.name) if original and output_format(path) == "GDS2" else None
    if halves:
        with open(path, "wb") as raw:
            file = gzip.GzipFile("", "wb", 1, raw, mtime=0) if path.lower().endswith(".gz") else raw
            file.write(halves[0])
            for number, polygons in shapes:
                for elements in gds_elements(polygons, layers[number].number or 0, layers[number].datatype):
                    checkpoint()
                    file.write(elements)
            file.write(halves[1])
            file.close()
        return
    layout, options = cell.layout(), pya.SaveLayoutOptions()
    for number, polygons in shapes:
        checkpoint()
        index = layout.layer(layers[number].number, layers[number].datatype)
        insert_polygons(cell.shapes(index), polygons)
        options.gds2_multi_xy_records |= has_oversized(polygons)
    options.format = output_format(path)
    options.gds2_write_timestamps = False
    options.gds2_write_cell_properties = options.gds2_write_file_properties = True
    options.oasis_substitution_char = "*"
    options.gds2_libname = str(layout.meta_info_value("libname") or "LIB")
    layout.write(path, options)
    require_ending(path, _ENDINGS[options.format])
