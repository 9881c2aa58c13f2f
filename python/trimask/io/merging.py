"""From a cell's layers to their features. KLayout does all merging, but only once for each pattern that repeats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..geometry.imprint import Imprint
from ..geometry.patterns import Patterns, find_patterns
from ..geometry.polygons import Polygons
from .binding import pya
from .guard import imprint_of_copies, imprint_of_input
from .regions import merge, merged_region, require_in_range, shapes_of, span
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
    extent = sum(map(cell.bbox_per_layer, layers), pya.Box())
    require_in_range(extent)
    patterns = None if extent.empty() or span(extent) > MAX_EXTENT else _patterns(cell, layers, within)
    return _transferred(merged_region(cell, layers, within)) if patterns is None else _by_patterns(patterns)


def _transferred(merged: pya.Region) -> Merged:
    stored = stored_polygons(merged)
    return Merged(stored.in_reading_order(), imprint_of_input(stored, merged.area()))


def _by_patterns(patterns: Patterns) -> Merged:
    models = _transferred(merge(to_region(patterns.models)))
    if not len(models.features):
        return models
    features = patterns.repeated(models.features)
    return Merged(features, imprint_of_copies(features, patterns.sums(models.features)))


def _patterns(cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None) -> Patterns | None:
    staging = _staged(cell, layers, within)
    return find_patterns(staging.polygons()) if staging.shapes.size() > FEW_SHAPES else None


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
