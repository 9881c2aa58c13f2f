"""From a cell's layers to their features. KLayout does all merging, but only once for each pattern that repeats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..geometry.boxes import Boxes
from ..geometry.copies import Copies
from ..geometry.imprint import Imprint
from ..geometry.patterns import Patterns, find_patterns, has_repeats
from ..geometry.polygons import Polygons
from .binding import pya
from .guard import imprint_of_copies, imprint_of_input
from .regions import extent_of, flat_count, merge, merged_region, require_in_range, sides, span
from .shapes import staged
from .transfer import stored_polygons, to_region

if TYPE_CHECKING:
    from ..hierarchy.flattening import CellShapes

FEW_SHAPES = 2000
"""KLayout merges so many in less time than a search for patterns takes."""
SAMPLE, WORTH_SAMPLING = 1500, 30_000
"""In shapes. A search that finds no patterns adds a seventh to a run, and a sample takes about 5 ms."""
MAX_EXTENT = 2**30
"""Within it, the way from any shape to any other fits 32 bits."""


class Merged(NamedTuple):
    features: Polygons
    """In reading order."""
    imprint: Imprint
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
    return Merged(stored.in_reading_order(), imprint_of_input(stored, merged.area()))


def _by_patterns(patterns: Patterns) -> Merged:
    models = _transferred(merge(to_region(patterns.models)))
    if not len(models.features):
        return models
    located = patterns.located(models.features)
    features = located.repeated()
    return Merged(features, imprint_of_copies(features, located.sums()))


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
