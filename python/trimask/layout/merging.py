"""From a cell's layers to their features. KLayout does all merging, but only once for each pattern that repeats.

The unmerged shapes are flattened by KLayout, or read cell by cell and flattened by us.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.copies import Copies
from ..geometry.patterns import Patterns, find_patterns, has_repeats
from ..geometry.polygons import Polygons
from .binding import pya
from .gds.elements import WORD, parse_words
from .guard import checksum_of_copies, checksum_of_input
from .regions import extent_of, flat_count, merge, merged_region, require_in_range, shapes_of, sides, span
from .transfer import Staging, stored_polygons, to_region

if TYPE_CHECKING:
    from .hierarchy.instances import SourceCells
    from .hierarchy.tree import CellShapes

FEW_SHAPES = 2000
"""KLayout merges so many in less time than a search for patterns takes."""
SAMPLE, WORTH_SAMPLING = 1500, 30_000
"""In shapes. A search that finds no patterns adds a seventh to a run, and a sample takes about 5 ms."""
MAX_EXTENT = 2**30
"""Within it, the way from any shape to any other fits 32 bits."""
CELL_EFFORT, PLACEMENT_EFFORT = 400, 2
"""Reading one cell with shapes, or one placement, takes as long as taking so many flattened shapes from KLayout."""
MAX_EFFORT = 2_000_000
"""Beyond it, KLayout flattens: each worker would keep all that it has read, and each tile look through much of that."""


class Merged(NamedTuple):
    features: Polygons
    """In reading order."""
    checksum: Checksum
    """For the guard."""


def merged_features(
    cell: pya.Cell,
    layers: Sequence[int],
    within: pya.Box | pya.Region | None = None,
    by_cells: CellShapes | None = None,
) -> Merged:
    """Of all shapes, or of those that touch an area. If they have been read `by_cells`, the area has to be a box."""
    extent = extent_of(cell, layers)
    require_in_range(extent)
    patterns = None if extent.empty() or span(extent) > MAX_EXTENT else _patterns(cell, layers, within, by_cells)
    return _transferred(merged_region(cell, layers, within)) if patterns is None else _by_patterns(patterns)


def _transferred(merged: pya.Region) -> Merged:
    stored = stored_polygons(merged)
    return Merged(stored.in_reading_order(), checksum_of_input(stored, merged.area()))


def _by_patterns(patterns: Patterns) -> Merged:
    models = _transferred(merge(to_region(patterns.models)))
    if not len(models.features):
        return models
    located = patterns.located(models.features)
    features = located.repeated()
    return Merged(features, checksum_of_copies(features, located.sums()))


def _patterns(
    cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None, by_cells: CellShapes | None
) -> Patterns | None:
    """None where KLayout is to merge all the shapes."""
    if within is not None and within.bbox().empty():
        return None
    if by_cells is not None:
        window = None if within is None else Boxes.of(sides(within))
        shapes = by_cells.meeting(window)
        return find_patterns(shapes) if len(shapes) > FEW_SHAPES else None
    if within is None and _seems_unrepeated(cell, layers):
        return None
    staging = staged(cell, layers, within)
    return find_patterns(Copies.among(staging.polygons())) if staging.shapes.size() > FEW_SHAPES else None


def _seems_unrepeated(cell: pya.Cell, layers: Sequence[int]) -> bool:
    """By the shapes around the layer's center. Too few shapes there say nothing."""
    count, extent = flat_count(cell, layers), extent_of(cell, layers)
    if count < WORTH_SAMPLING:
        return False
    half = math.sqrt(SAMPLE / count) / 2  # of the window's sides, as a share of the layer's
    center = pya.Box(extent.center(), extent.center())
    sample = staged(cell, layers, center.enlarged(round(half * extent.width()), round(half * extent.height())))
    return sample.shapes.size() >= SAMPLE // 2 and not has_repeats(Copies.among(sample.polygons()))


def staged(
    cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None, *, own_only: bool = False
) -> Staging:
    """The shapes that touch the area, as boxes and polygons. With `own_only`, none of the cells below.

    A region turns paths into polygons and drops properties. Plain shapes take a third of the time without one.
    """

    def of_kinds(flags: int) -> pya.RecursiveShapeIterator:
        shapes = shapes_of(cell, layers, within)
        shapes.shape_flags = flags
        if own_only:
            shapes.max_depth = 0
        return shapes

    staging, plain = Staging(), pya.Shapes.SBoxes | pya.Shapes.SPolygons
    has_properties = not of_kinds(plain | pya.Shapes.SProperties).at_end()
    staging.shapes.insert(pya.Region(of_kinds(plain)) if has_properties else of_kinds(plain))
    staging.shapes.insert(pya.Region(of_kinds(pya.Shapes.SPaths)))
    return staging


def is_quicker_by_cells(top: pya.Cell, layers: Sequence[int]) -> bool:
    """Both efforts are counted in flattened shapes."""
    effort = 0
    for cell in (top, *map(top.layout().cell, top.called_cells())):
        own_shapes = sum(cell.shapes(layer).size() for layer in layers)
        effort += own_shapes + CELL_EFFORT * bool(own_shapes) + PLACEMENT_EFFORT * cell.child_instances()
    return effort <= MAX_EFFORT and effort < flat_count(top, layers)


def read_by_cells(cells: SourceCells) -> CellShapes | None:
    """Each cell's own shapes, or None where KLayout has to flatten them after all.

    That is so if an instance was left out, or if our count of the flattened shapes differs from KLayout's. KLayout
    counts too many where a cell is also placed under another top.
    """
    from .hierarchy.tree import CellShapes

    if not cells.are_all:
        return None
    counts, elements = [], []
    for cell in cells.cells:
        staging = staged(cell, cells.layers, None, own_only=True)
        counts.append(staging.shapes.size())
        elements.append(staging.words())
    polygons = parse_words(np.concatenate(elements, dtype=WORD))
    if not len(polygons) or len(polygons) != sum(counts):  # Then `counts` cannot tell whose each polygon is.
        return None
    shapes = CellShapes(cells.tree, Copies.among(polygons), np.array(counts))
    return shapes if shapes.flat_count() == flat_count(cells.cells[0], cells.layers) else None
