"""Shapes that touch make a *clump*, and clumps that are shifted copies of each other share a *pattern*.

        +--+--+   +--+--+   +--+
        |  +--+   |  +--+   |  |       Five shapes, three clumps and two patterns. The first clump of each
        +--+      +--+      +--+       pattern is its *model*, and only the models have to be merged.

>>> ells = [box for x in (0, 20) for box in ((x, 0, x + 3, 8), (x + 3, 5, x + 8, 8))]
>>> patterns = find_patterns(Copies.among(Polygons.of_boxes(Boxes.of(*ells, (40, 0, 43, 8)))))
>>> patterns.pattern.tolist(), len(patterns.models)
([0, 0, 1], 3)
>>> merged = Polygons.of_hulls([(0, 0), (0, 8), (8, 8), (8, 5), (3, 5), (3, 0)], [(40, 0), (40, 8), (43, 8), (43, 0)])
>>> patterns.located(merged).repeated().bounds().corners()
[(0, 0, 8, 8), (20, 0, 28, 8), (40, 0, 43, 8)]
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..graph.components import components
from ..runtime.arrays import Coords, Counts, Index, changes, label_count, marked, offsets, spread
from ..runtime.pairs import Pairs
from ..runtime.records import record
from ..runtime.sorting import Classes, equal_runs, sort_order
from .boxes import Boxes
from .copies import Copies, Repeated
from .edges import doubled_areas
from .polygons import Polygons
from .strips import rectangles
from .sweep import sweep, touching_boxes

MOST_TOUCHES = 20
"""For each box, on average. In a higher pile of shapes, listing the pairs would take longer than merging them all."""
WORTH_SHARING = 0.75
"""The models may have this share of all points. With more, passing them back to KLayout takes longer than it saves."""
HARDLY_SHARING = 0.97
"""The same for a sample, in which many patterns are met only once."""


class Sums(NamedTuple):
    """Over polygons: their doubled areas, and the coordinates of their first points."""

    doubled_area: int
    x: int
    y: int


@record
class Patterns:
    models: Polygons
    """The shapes of each pattern's first clump, where they lie."""
    model_boxes: Boxes
    """They cover those shapes, and are owned by the patterns. Those of two patterns do not touch."""
    pattern: Index
    dx: Coords
    dy: Coords
    """For each clump: its pattern, and the way from that one's model."""

    def located(self, merged: Polygons) -> MergedModels:
        """The first point of a merged model's polygon lies on the boxes of exactly one pattern."""
        x, y = (values.astype(np.int64) for values in merged.first_points())
        polygon, box = touching_boxes(Boxes(x, y, x, y, np.arange(len(merged))), self.model_boxes)
        pattern = np.full(len(merged), -1)
        pattern[polygon] = self.model_boxes.owner[box]
        return MergedModels(self, merged, pattern)


class MergedModels(NamedTuple):
    clumps: Patterns
    polygons: Polygons
    pattern: Index
    """Of each polygon."""

    def _polygon_counts(self) -> Counts:
        """For each pattern."""
        return np.bincount(self.pattern, minlength=label_count(self.clumps.pattern))

    def repeated(self) -> Repeated:
        """The polygons of all clumps, in reading order."""
        clumps, counts = self.clumps, self._polygon_counts()
        clump, position = spread(offsets(counts)[clumps.pattern], counts[clumps.pattern])
        copies = Copies.of(self.polygons).take(sort_order(self.pattern)[position])
        copies = replace(copies, x=copies.x + clumps.dx[clump], y=copies.y + clumps.dy[clump])
        return Repeated(copies.take(sort_order(copies.y, copies.x)))

    def sums(self) -> Sums:
        """What `repeated` has to come to, found by multiplying and without making any copy."""
        clumps = self.clumps
        x, y = self.polygons.first_points()
        copies = np.bincount(clumps.pattern)[self.pattern]  # of each of the models' polygons
        polygons_in_clump = self._polygon_counts()[clumps.pattern]
        sum_x = copies @ x + polygons_in_clump @ clumps.dx
        sum_y = copies @ y + polygons_in_clump @ clumps.dy
        return Sums(int(copies @ doubled_areas(self.polygons)), int(sum_x), int(sum_y))


def _in_order_and_once(shapes: Copies) -> Copies:
    """This order is the same within any two equal clumps."""
    shapes = shapes.take(sort_order(shapes.y, shapes.x, shapes.original))
    return shapes.take(changes(shapes.x) | changes(shapes.y) | changes(shapes.original))


def _touching(boxes: Boxes) -> Pairs | None:
    """The pairs of owners, or None where there are too many."""
    found, count = [], 0
    for pairs in sweep(boxes, None, 1, lambda i, j: Pairs(boxes.owner[i], boxes.owner[j])):
        found.append(pairs)
        count += len(pairs.u)
        if count > MOST_TOUCHES * len(boxes):
            return None
    return Pairs.join(found)


def _equal_clumps(shapes: Copies, clump: Index, first_shape: Index) -> Classes:
    """The shapes are sorted by clump. Each gives two words: its original, and its way from the clump's first shape."""
    dx, dy = ((values - values[first_shape][clump]).astype(np.int64) for values in (shapes.x, shapes.y))
    return equal_runs(np.stack([shapes.original, (dx << 32) + dy], axis=1).ravel(), 2 * np.bincount(clump))


def find_patterns(shapes: Copies) -> Patterns | None:
    """For shapes without holes, within 2**30 units of each other. None where too little repeats.

    It is also None where an edge is slanted. How KLayout rounds the crossings of such edges depends on what else it
    merges with them, so only one merge of everything gives the features that the user's own tools will see.
    """
    return _patterns_if_models_have(WORTH_SHARING, shapes)


def has_repeats(sample: Copies) -> bool:
    """Whether a small part of a layer gives any hope of patterns."""
    return _patterns_if_models_have(HARDLY_SHARING, sample) is not None


def _patterns_if_models_have(share_of_points: float, shapes: Copies) -> Patterns | None:
    most_points = share_of_points * shapes.originals.size[shapes.original].sum()
    if len(shapes.originals.x) > most_points or shapes.originals.slanted().any():
        return None
    # A shape may overlap itself. Its rectangles then overlap too, but still cover all that KLayout would fill.
    shapes, covers = _in_order_and_once(shapes), rectangles(shapes.originals)
    touching = _touching(shapes.placed(covers))
    if touching is None:
        return None

    clump = components(len(shapes), *touching).label
    by_clump = sort_order(clump)
    shapes, clump = shapes.take(by_clump), clump[by_clump]
    first_shape = np.flatnonzero(changes(clump))
    pattern, model = _equal_clumps(shapes, clump, first_shape)
    is_in_a_model = marked(len(pattern), model)[clump]
    models = shapes.take(is_in_a_model)
    if models.originals.size[models.original].sum() > most_points:
        return None
    x, y = shapes.x[first_shape], shapes.y[first_shape]
    model_boxes = models.placed(covers).relabelled(pattern[clump[is_in_a_model]])
    return Patterns(Repeated(models).written_out, model_boxes, pattern, x - x[model][pattern], y - y[model][pattern])
