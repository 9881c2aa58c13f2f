"""From a cell's layers to their features. KLayout does all merging, but only once for each pattern that repeats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..geometry.imprint import Imprint
from ..geometry.patterns import Patterns, find_patterns
from ..geometry.polygons import Polygons
from .binding import pya
from .guard import imprint_of_input
from .regions import merge, merged_region, shapes_of, span
from .transfer import Staging, stored_polygons, to_region

FEW_SHAPES = 2000
"""KLayout merges so many in less time than a search for patterns takes."""
MAX_EXTENT = 2**30
"""Within it, the way from any shape to any other fits 32 bits."""


class Merged(NamedTuple):
    features: Polygons
    """In reading order."""
    imprint: Imprint
    """For the guard."""


def merged_features(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None = None) -> Merged:
    """Of all shapes, or of those that touch an area."""
    patterns = _patterns(cell, layers, within)
    region = merged_region(cell, layers, within) if patterns is None else merge(to_region(patterns.models))
    stored = stored_polygons(region)
    imprint = imprint_of_input(stored, region.area())
    if patterns is None:
        return Merged(stored.in_reading_order(), imprint)
    if not len(stored):
        return Merged(stored, imprint)
    features = patterns.repeated(stored)
    return Merged(features, Imprint.of(features))


def _patterns(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None) -> Patterns | None:
    extent = sum(map(cell.bbox_per_layer, layers), pya.Box())
    if extent.empty() or span(extent) > MAX_EXTENT:
        return None
    staging = _staged(cell, layers, within)
    if staging.shapes.size() <= FEW_SHAPES:
        return None
    return find_patterns(staging.polygons())


def _staged(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None) -> Staging:
    """A region turns paths into polygons and drops properties. Plain shapes take a third of the time without one."""

    def of_kinds(flags: int) -> pya.RecursiveShapeIterator:
        shapes = shapes_of(cell, layers, within)
        shapes.shape_flags = flags
        return shapes

    staging, plain = Staging(), pya.Shapes.SBoxes | pya.Shapes.SPolygons
    has_properties = not of_kinds(plain | pya.Shapes.SProperties).at_end()
    staging.shapes.insert(pya.Region(of_kinds(plain)) if has_properties else of_kinds(plain))
    staging.shapes.insert(pya.Region(of_kinds(pya.Shapes.SPaths)))
    return staging
