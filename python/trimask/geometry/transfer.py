"""Move polygons between KLayout and arrays in bulk, as a GDS stream: a Python call per point would take far longer."""

from __future__ import annotations

import errno
import os
import struct
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
import pya

from ..errors import TrimaskError
from ..graph.arrays import Array, offsets, scramble
from .diagonals import MAX_POINTS, has_oversized
from .polygons import Polygons
from .strips import point_batches

_BEGIN = np.array([0x00040800, 0x00060D02, 0x00010006, 0x0E020000], ">i4")
"""The records BOUNDARY, LAYER 1 and DATATYPE 0."""
_END = 0x00041100
_XY = 0x1003
_LEAST_ELEMENT = 10
"""Words: the beginning, an XY record with two points, and the end."""


def _record(kind: int, data: bytes = b"") -> bytes:
    return struct.pack(">HH", len(data) + 4, kind) + data


_HEADER = b"".join(
    [
        _record(0x0002, struct.pack(">h", 600)),
        _record(0x0102, bytes(24)),
        _record(0x0206, b"LIB\0"),
        _record(0x0305, bytes.fromhex("3e4189374bc6a7f0 3944b82fa09b5a54")),
        _record(0x0502, bytes(24)),
        _record(0x0606, b"TOP\0"),
    ]
)
_FOOTER = _record(0x0700) + _record(0x0400)


def _stream(region: pya.Region, layer: int = 1, datatype: int = 0, *, unsplit: bool = True) -> Array:
    """The elements of a region without properties in a GDS file, as words."""
    if region.is_empty():
        return np.zeros(0, ">i4")
    layout = pya.Layout(False)
    layout.create_cell("TOP").shapes(layout.layer(layer, datatype)).insert(region)
    options = pya.SaveLayoutOptions()
    options.format = "GDS2"
    options.gds2_multi_xy_records = unsplit
    options.gds2_max_vertex_count = MAX_POINTS
    options.write_context_info = False
    with tempfile.TemporaryDirectory(prefix="trimask-") as folder:
        path = os.path.join(folder, "shapes.gds")
        try:
            layout.write(path, options)
        except RuntimeError as error:
            raise OSError(str(error)) from None
        layout._destroy()
        with open(path, "rb") as file:
            begin = file.read(1024).find(_BEGIN[:2].tobytes())
            file.seek(max(0, os.path.getsize(path) - len(_FOOTER)))
            if file.read() != _FOOTER:  # KLayout does not report a failure to write the last block.
                raise OSError(errno.ENOSPC, "a temporary file was cut short")
        return np.fromfile(path, ">i4", offset=begin)[:-2]


def _malformed(at: int) -> TrimaskError:
    return TrimaskError(
        f"A temporary GDS stream is damaged at byte {4 * at:,}, so nothing was written. Check the disk that holds "
        "TMPDIR; if it is sound, this is a bug in trimask."
    )


def _record_words(head: Array) -> Array:
    """A record's length in words, from its first word, whose upper half is its length in bytes."""
    return np.asarray(head.astype(np.int64) >> 18 & 0x3FFF)


def _followed(words: Array) -> tuple[Array, Array, Array]:
    """Record by record: the first word of each element, its last word, and the first word of each XY record."""
    begins, ends, records, at = [], [], [], 0
    while at < len(words):
        begins.append(at)
        at += 4
        while at < len(words) and words[at] & 0xFFFF == _XY and (length := int(_record_words(words[at]))) > 1:
            records.append(at)
            at += length
        if at >= len(words) or words[at] != _END or at - begins[-1] < _LEAST_ELEMENT - 1:
            raise _malformed(begins[-1])
        ends.append(at)
        at += 1
    return np.array(begins), np.array(ends), np.array(records)


def parse_elements(elements: bytes) -> Polygons:
    """The polygons in what `gds_elements` gives."""
    if len(elements) % 4:
        raise _malformed(len(elements) // 4)
    return _parse(np.frombuffer(elements, ">i4"))


def _parse(words: Array) -> Polygons:
    """Polygons without holes, from their elements, which all lie on one layer."""
    if not len(words):
        return Polygons.join([])
    if len(words) < _LEAST_ELEMENT or (words[:2] != _BEGIN[:2]).any():
        raise _malformed(0)
    begin = np.flatnonzero(words[:-4] == _BEGIN[0])
    for k in (1, 2, 3):
        begin = begin[words[begin + k] == words[k]]
    end = begin + 4 + _record_words(words[begin + 4])
    keep = np.ones(len(words), bool)
    is_regular = np.array_equal(end + 1, np.append(begin, len(words))[1:]) and (words[end] == _END).all()
    if not is_regular:  # A polygon took several records, or coordinates looked like the start of an element.
        begin, end, records = _followed(words)
        keep[records] = False
    for header in (begin, begin + 1, begin + 2, begin + 3, begin + 4, end - 2, end - 1, end):
        keep[header] = False
    numbers = np.add.reduceat(keep, begin, dtype=np.int32)
    size, is_unfit = numbers // 2, (numbers % 2 == 1) | (numbers == 0)
    if is_unfit.any():
        raise _malformed(int(begin[is_unfit][0]))
    points = words[keep]
    return Polygons(
        points[0::2].astype(np.int32), points[1::2].astype(np.int32), size.astype(np.int64), np.arange(len(size))
    )


def from_polygons(polygons: Iterable[pya.Polygon]) -> Polygons:
    """Point by point: for a few polygons, and for those with holes, which GDS cannot carry."""
    points, size, owner = [], [], []
    for number, polygon in enumerate(polygons):
        holes = [[(p.x, p.y) for p in polygon.each_point_hole(h)] for h in range(polygon.holes())]
        for contour in [[(p.x, p.y) for p in polygon.each_point_hull()], *sorted(holes)]:
            points += contour
            size.append(len(contour))
            owner.append(number)
    x, y = np.array(points, np.int32).T
    return Polygons(x, y, np.array(size), np.array(owner))


def unmerged(shapes: pya.Shapes) -> pya.Region:
    """The shapes as polygons without properties, in a region whose operations take them one by one."""
    region = pya.Region(shapes)
    region.remove_properties()
    region.merged_semantics = False
    return region


def stored_polygons(region: pya.Region) -> Polygons:
    """The polygons of a flat region without properties, as they are, in KLayout's order."""
    region = region.dup()
    region.merged_semantics = False
    holed = region.with_holes(0, True)
    if holed.is_empty():
        return _parse(_stream(region))
    return Polygons.join([_parse(_stream(region.with_holes(0, False))), from_polygons(holed.each())])


def to_arrays(merged: pya.Region) -> Polygons:
    """The polygons of a flat, merged region, in an order that depends on their geometry alone."""
    polygons = stored_polygons(merged)
    return polygons.take(polygons.reading_order())


def fingerprint(region: pya.Region) -> int:
    """A hash of the polygons as they are, in any order, and whatever their properties."""
    region = region.dup()
    region.remove_properties()
    polygons = _parse(_stream(region))
    corners = scramble(scramble(polygons.x.astype(np.int64)) + polygons.y)
    return int(scramble(np.diff(offsets(corners)[polygons.start])).sum())


def _elements(polygons: Polygons, layer: int, datatype: int) -> bytes:
    """The GDS elements of polygons without holes."""
    size, first = polygons.size, polygons.start[:-1]
    start = offsets(2 * size + 8)
    words = np.empty(start[-1], ">i4")
    for k, word in enumerate(np.array([*_BEGIN[:2], layer << 16 | 6, 0x0E020000 | datatype]).astype(np.int32)):
        words[start[:-1] + k] = word
    words[start[:-1] + 4] = (8 * size + 12) << 16 | _XY
    at = 2 * np.arange(len(polygons.x)) + np.repeat(start[:-1] + 5 - 2 * first, size)
    words[at], words[at + 1] = polygons.x, polygons.y
    words[start[1:] - 3], words[start[1:] - 2], words[start[1:] - 1] = polygons.x[first], polygons.y[first], _END
    return words.tobytes()


def to_polygon(polygons: Polygons, index: int) -> pya.Polygon:
    one = polygons.part(slice(index, index + 1))
    points = [pya.Point(x, y) for x, y in zip(one.x.tolist(), one.y.tolist())]
    contours = [points[a:b] for a, b in zip(one.start, one.start[1:])]
    contours.sort(key=lambda contour: -pya.SimplePolygon(contour).area2())
    polygon = pya.Polygon(contours[0])
    for hole in contours[1:]:
        polygon.insert_hole(hole)
    return polygon


def _sort_out(polygons: Polygons) -> tuple[Polygons, list[pya.Polygon]]:
    """Those that fit one GDS element, and the others."""
    special = (polygons.contours > 1) | (np.diff(polygons.first_point) > MAX_POINTS)
    plain = polygons.take(np.flatnonzero(~special)) if special.any() else polygons
    return plain, [to_polygon(polygons, index) for index in np.flatnonzero(special).tolist()]


def gds_elements(polygons: Polygons, layer: int, datatype: int) -> Iterator[bytes]:
    plain, special = _sort_out(polygons)
    yield _stream(pya.Region(special), layer, datatype, unsplit=has_oversized(polygons)).tobytes()
    for span in point_batches(plain):
        yield _elements(plain.part(span), layer, datatype)


def insert_polygons(shapes: pya.Shapes, polygons: Polygons) -> None:
    plain, special = _sort_out(polygons)
    for polygon in special:
        shapes.insert(polygon)
    if not len(plain):
        return
    layout = pya.Layout(False)
    with tempfile.TemporaryDirectory(prefix="trimask-") as folder:
        path = os.path.join(folder, "shapes.gds")
        with open(path, "wb") as file:
            file.write(_HEADER)
            file.writelines(gds_elements(plain, 1, 0))
            file.write(_FOOTER)
        layout.read(path)
    shapes.insert(layout.top_cell().shapes(layout.layer(1, 0)))
    layout._destroy()


def to_region(polygons: Polygons) -> pya.Region:
    shapes = pya.Shapes()
    insert_polygons(shapes, polygons)
    region = pya.Region()
    region.insert(shapes)
    return region
