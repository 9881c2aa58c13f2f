"""The shapes of a cell's layers as KLayout's regions, and the refusal of those that are too long for it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import TrimaskError
from ..geometry.edges import Edges
from ..geometry.polygons import Polygons
from ..runtime.progress import checkpoint
from .binding import pya
from .transfer import to_polygon

MAX_SPAN = 2**31 - 1
"""Of one shape. KLayout keeps the differences of coordinates in 32 bits, too."""
MANY_POINTS = 200
"""A polygon with more, such as a power rail, is worked on in parts."""
SAMPLE = 30
"""Shapes that show whether one layer lies on another. Each takes up to a few milliseconds."""


def span(box: pya.Box) -> int:
    return int(max(box.right - box.left, box.top - box.bottom))


def sides(box: pya.Box) -> tuple[int, int, int, int]:
    return box.left, box.bottom, box.right, box.top


def extent_of(cell: pya.Cell, layers: Sequence[int]) -> pya.Box:
    """The bounding box. Texts may widen it."""
    return sum(map(cell.bbox_per_layer, layers), pya.Box())


def flat_count(cell: pya.Cell, layers: Sequence[int]) -> int:
    """The number of shapes after flattening, from the hierarchy.

    KLayout's own count is right only for a top cell. Of another, it has the shapes of all its instances in the layout.
    """
    if cell.is_top():
        return sum(pya.Region(cell.begin_shapes_rec(layer)).count() for layer in layers)
    layout, below = cell.layout(), {cell.cell_index(), *cell.called_cells()}
    counts: dict[int, int] = {}
    for each in [layout.cell(index) for index in layout.each_cell_bottom_up() if index in below]:
        own = sum(pya.Region(each.shapes(layer)).count() for layer in layers)
        counts[each.cell_index()] = own + sum(placed.size() * counts[placed.cell_index] for placed in each.each_inst())
    return int(counts[cell.cell_index()])


def placements_below(cell: pya.Cell) -> int:
    """In the cell and in those that it places. An array counts as one."""
    return int(sum(each.child_instances() for each in (cell, *map(cell.layout().cell, cell.called_cells()))))


def count_touching(cell: pya.Cell, layers: Sequence[int], box: pya.Box, enough: int) -> int:
    """The shapes that touch the box, counted no further than one past `enough`."""
    shapes = pya.RecursiveShapeIterator(cell.layout(), cell, list(layers), box, False)
    count = 0
    while count <= enough and not shapes.at_end():
        shapes.next()
        count += 1
        if count % 100_000 == 0:
            checkpoint()
    return count


def sample_window(cell: pya.Cell, layer: int, count: int) -> pya.Box:
    """All of a layer that has shapes, or a part of it around its first shape that has at most so many."""
    window, shapes = cell.bbox_per_layer(layer), cell.begin_shapes_rec(layer)
    return narrowed(window, shapes.shape().bbox().transformed(shapes.trans()), cell, [layer], count)


def narrowed(window: pya.Box, core: pya.Box, cell: pya.Cell, layers: Sequence[int], count: int) -> pya.Box:
    """The window, closed in on a core until at most so many shapes touch it."""
    reach = span(window)
    while reach and count_touching(cell, layers, window, count) > count:
        reach //= 2
        window &= core.enlarged(reach, reach)
    return window


def _too_long() -> TrimaskError:
    return TrimaskError(
        f"KLayout cannot merge the layer. The usual cause is a shape that spans over {MAX_SPAN:,} database units, "
        "which is more than KLayout's geometry can take. Check the file for a damaged coordinate or path width."
    )


def require_in_range(extent: pya.Box) -> None:
    """KLayout's merge never ends on a shape that reaches the largest coordinate."""
    if not extent.empty() and max(extent.right, extent.top) >= MAX_SPAN:
        raise TrimaskError(
            f"The layer reaches the coordinate {MAX_SPAN:,}, at which KLayout cannot merge it. Check the file for a "
            "damaged coordinate, or move the layout toward the origin."
        )


def require_none_skipped(cell: pya.Cell, layers: Sequence[int]) -> None:
    """A polygon from a file that is too long gets an empty bounding box, and KLayout then passes it over."""
    layout = cell.layout()
    for index in (cell.cell_index(), *cell.called_cells()):
        for layer in layers:
            doubtful, is_small = pya.Shapes(), span(layout.cell(index).bbox_per_layer(layer)) <= MAX_SPAN
            kinds = pya.Shapes.SPolygons | pya.Shapes.SPaths if is_small else pya.Shapes.SRegions
            doubtful.insert(layout.cell(index).shapes(layer), kinds)
            _require_short(pya.Region(doubtful))
    for layer in layers:
        require_in_range(cell.bbox_per_layer(layer))


def _require_short(region: pya.Region) -> None:
    if span(region.bbox()) > MAX_SPAN and max([span(polygon.bbox()) for polygon in region.each()]) > MAX_SPAN:
        raise _too_long()


def merge(region: pya.Region) -> pya.Region:
    try:
        merged = region.merged().flatten()  # A single box would else still refer to the layout.
    except RuntimeError as error:
        if "Internal error" in str(error):
            raise _too_long() from None
        raise
    _require_short(merged)
    return merged


def shapes_of(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None) -> pya.RecursiveShapeIterator:
    shapes = pya.RecursiveShapeIterator(cell.layout(), cell, list(layers))
    if within is not None:
        shapes.region = within
    return shapes


def merged_region(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None = None) -> pya.Region:
    """The layers' shapes, or those that touch an area, merged whatever their properties."""
    if not layers:
        return pya.Region()
    region = merge(pya.Region(shapes_of(cell, layers, within)))
    checkpoint()
    return region


def unmerged_region(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None = None) -> pya.Region:
    """The layers' shapes one by one, or those whose bounding boxes touch an area."""
    if not layers:
        return pya.Region()
    region = pya.Region(shapes_of(cell, layers, within)).flatten()
    region.merged_semantics = False
    _require_short(region)
    return region


def lies_mostly_on(shapes: pya.RecursiveShapeIterator, cell: pya.Cell, layers: Sequence[int]) -> bool:
    """By a sample of the shapes: whether half of them have half of their area on the cell's layers."""
    inside: list[bool] = []
    while not shapes.at_end() and len(inside) < SAMPLE:
        polygon = shapes.shape().polygon
        if polygon is not None:
            own = pya.Region(polygon.transformed(shapes.trans()))
            inside.append(2 * (own & merged_region(cell, layers, own.bbox())).area() >= own.area())
        shapes.next()
    return 2 * sum(inside) >= len(inside)


def in_parts(polygon: pya.Polygon) -> list[pya.Polygon]:
    """Boxes that make up a polygon with many points, or else the polygon. A slanted one cannot be cut exactly.

    KLayout goes through all of a polygon's points for each shape that it is compared with.
    """
    if polygon.num_points() <= MANY_POINTS or not polygon.is_rectilinear():
        return [polygon]
    return [pya.Polygon(part) for part in polygon.decompose_trapezoids()]


def wide_edges(polygon: pya.Polygon, width: int) -> list[pya.Edge]:
    """The edges of wide parts, by KLayout: what is left of a polygon's outline after shrinking and growing it again."""
    region = pya.Region(polygon)
    wide_parts = region.sized(-(width // 2)).sized(width // 2)
    return [edge.dup() for edge in (region.edges() & wide_parts.edges()).each()]


def wide_edges_as_arrays(polygons: Polygons, width: int) -> Edges:
    """Polygon by polygon. The engine takes this for those with slanted edges."""
    rows = []
    for number in range(len(polygons)):
        checkpoint()
        rows += [(e.x1, e.y1, e.x2, e.y2, number) for e in wide_edges(to_polygon(polygons, number), width)]
    return Edges(*np.array(rows, np.int64).reshape(-1, 5).T)
