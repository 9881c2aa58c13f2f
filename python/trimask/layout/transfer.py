"""Move polygons between KLayout and arrays in bulk, as a GDS stream: a Python call per point would take far longer."""

from __future__ import annotations

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import Callable

import numpy as np

from ..geometry.diagonals import MAX_POINTS, exceeds_an_element, has_oversized
from ..geometry.polygons import Polygons
from ..runtime.arrays import Index, run_sums
from ..runtime.resources import in_threads
from ..runtime.sorting import scramble
from .binding import pya
from .gds.elements import BEGINNING, WORD, parse_words, write_elements
from .gds.records import CELL_END, LIBRARY_BEGINNING, LIBRARY_END, cell_beginning

FEW_POLYGONS, FEW_POINTS = 30, 400
"""Up to both, calls for each point are quicker than a file."""
_HEADER, _FOOTER = LIBRARY_BEGINNING + cell_beginning(b"TOP"), CELL_END + LIBRARY_END


class Staging:
    """Takes boxes and polygons without properties in `shapes`, and gives them up once, through a temporary GDS file."""

    def __init__(self, layer: int = 1, datatype: int = 0) -> None:
        self._layout = pya.Layout(False)
        self.shapes: pya.Shapes = self._layout.create_cell("TOP").shapes(self._layout.layer(layer, datatype))

    def words(self, *, unsplit: bool = True) -> Index:
        """The elements."""
        if self.shapes.is_empty():
            return np.zeros(0, WORD)
        options = pya.SaveLayoutOptions()
        options.format = "GDS2"
        options.gds2_multi_xy_records = unsplit
        options.gds2_max_vertex_count = MAX_POINTS
        options.write_context_info = False
        with tempfile.TemporaryDirectory(prefix="trimask-") as folder:
            path = os.path.join(folder, "shapes.gds")
            try:
                self._layout.write(path, options)
            except RuntimeError as error:
                raise OSError(str(error)) from None
            self._layout._destroy()
            with open(path, "rb") as file:
                begin = file.read(1024).find(BEGINNING)
                file.seek(max(0, os.path.getsize(path) - len(_FOOTER)))
                if file.read() != _FOOTER:  # KLayout does not report a failure to write the last block.
                    raise OSError(errno.ENOSPC, "a temporary file was cut short")
            return np.fromfile(path, WORD, offset=begin)[:-2]

    def polygons(self) -> Polygons:
        return parse_words(self.words())


def _stream(region: pya.Region, layer: int = 1, datatype: int = 0, *, unsplit: bool = True) -> Index:
    """The elements of a region without properties in a GDS file, as words."""
    staging = Staging(layer, datatype)
    staging.shapes.insert(region)
    return staging.words(unsplit=unsplit)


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
    if 0 < region.count() <= FEW_POLYGONS:
        few = [polygon.dup() for polygon in region.each()]
        if sum(polygon.num_points() for polygon in few) <= FEW_POINTS and all([polygon.area2() for polygon in few]):
            return from_polygons(few)
    region = region.dup()
    region.merged_semantics = False
    holed = region.with_holes(0, True)
    if holed.is_empty():
        return parse_words(_stream(region))
    return Polygons.join([parse_words(_stream(region.with_holes(0, False))), from_polygons(holed.each())])


def to_arrays(merged: pya.Region) -> Polygons:
    """The polygons of a flat, merged region, in an order that depends on their geometry alone."""
    return stored_polygons(merged).in_reading_order()


def fingerprint(region: pya.Region) -> int:
    """A hash of the polygons as they are, in any order, and whatever their properties. Saved settings hold it."""
    region = region.dup()
    region.remove_properties()
    polygons = parse_words(_stream(region))
    corners = scramble(scramble(polygons.x.astype(np.int64)) + polygons.y)
    return int(scramble(run_sums(corners, polygons.start)).sum())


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
    special = exceeds_an_element(polygons)
    plain = polygons.select(~special) if special.any() else polygons
    return plain, [to_polygon(polygons, index) for index in np.flatnonzero(special).tolist()]


def gds_elements(
    polygons: Polygons, layer: int, datatype: int, watch: Callable[[bytes], bytes] = bytes
) -> Iterator[bytes]:
    """In portions. KLayout writes the polygons with holes or too many points.

    `watch` is called with each portion, in the thread that made it, and returns it. The default does nothing more.
    """
    plain, special = _sort_out(polygons)
    if special:
        yield watch(_stream(pya.Region(special), layer, datatype, unsplit=has_oversized(polygons)).tobytes())
    yield from in_threads(lambda span: watch(write_elements(plain.part(span), layer, datatype)), plain.batches())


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
    if 0 < len(polygons.x) <= FEW_POINTS and len(polygons.size) == len(polygons):
        points, start = list(map(pya.Point, polygons.x.tolist(), polygons.y.tolist())), polygons.start.tolist()
        return pya.Region([pya.Polygon(points[first:end]) for first, end in zip(start, start[1:])])
    shapes = pya.Shapes()
    insert_polygons(shapes, polygons)
    region = pya.Region()
    region.insert(shapes)
    return region
