"""Test many sets of features in one run, as copies that are stacked far apart with all that is drawn on them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.methods import DEFAULT_METHOD
from ..config.rules import Rules
from ..config.settings import Settings
from ..flow.flat import decompose_with_bounds
from ..flow.proof import relaxed_bound
from ..geometry.boxes import Boxes
from ..geometry.edges import Edges, coinciding
from ..geometry.imprint import Imprint
from ..geometry.outlines import outlines
from ..geometry.polygons import Polygons
from ..geometry.sweep import touching_boxes
from ..geometry.touching import touching
from ..runtime.arrays import Coords, Counts, Index, Keys, changes, offsets, round_down, spread, totals
from ..runtime.pairs import Pairs, pack, unpack
from ..runtime.sorting import distinct, least_by_group
from ..stitches.precolors import Precolors
from ..stitches.scene import Drawing, Scene


class Solved(NamedTuple):
    conflicts: Counts
    unavoidable: Counts
    """For each set."""


class Bench:
    def __init__(self, drawing: Drawing, settings: Settings) -> None:
        self.drawing = drawing
        self._plain = replace(settings, method=DEFAULT_METHOD, is_thorough=False, balance=False, density_limit=None)
        self.settings = replace(settings, rules=Rules(settings.masks, conflict=1, stitch=0))
        self.points_tested = 0
        self._bounds = drawing.features.bounds()
        self._barred = drawing.barred()
        shapes = outlines(drawing.features, settings.distance).boxes
        shape, box = touching_boxes(shapes, self._barred)
        pins = drawing.precolors.pins_in(drawing.features)
        # Sorted, packed pairs of a feature and what is on it.
        self._barred_on = distinct(pack(shapes.owner[shape], box))
        self._precolor_on = distinct(pack(pins.holder, pins.shape))
        self._separator_on, self._link_on = (
            distinct(pack(*touching(marks, drawing.features)[::-1])) for marks in (drawing.separators, drawing.links)
        )
        edges = Edges.of(drawing.features)
        facing, edge = coinciding(drawing.facings.own, edges)
        self._facing_on = distinct(pack(edges.owner[edge], facing))
        self._bounds_with_marks = self._with_marks(self._bounds)

    def _with_marks(self, bounds: Boxes) -> Boxes:
        """The features' bounds, as high as their separators, links and facings reach."""
        drawing, bottom, top = self.drawing, bounds.y0, bounds.y1
        for marks, keys in (
            (drawing.separators, self._separator_on),
            (drawing.links, self._link_on),
            (drawing.facings, self._facing_on),
        ):
            feature, mark = unpack(keys)
            boxes = marks.bounds().take(mark)
            bottom = least_by_group(feature, boxes.y0, at_most=bottom)
            top = -least_by_group(feature, -boxes.y1, at_most=-top)
        return replace(bounds, y0=bottom, y1=top)

    def are_uncolorable(self, sets: list[list[int]]) -> list[bool]:
        """Whether each set is proven to have a conflict, however it is stitched."""
        copies, set_of_copy = self._stacked(sets)
        everything = np.ones(len(set_of_copy), bool)
        bound = relaxed_bound(Scene.of(copies, self.settings.distance), everything, self.settings)
        return [bool(total) for total in totals(set_of_copy, bound, len(sets))]

    def solve(self, sets: list[list[int]]) -> Solved:
        """Decompose each set as a layer of its own."""
        copies, set_of_copy = self._stacked(sets)
        outcome, _, unavoidable = decompose_with_bounds(copies, Imprint(), self._plain)
        first_of_set = np.flatnonzero(changes(set_of_copy))
        tops = np.maximum.reduceat(copies.features.bounds().y1, first_of_set)  # They ascend: the sets are stacked.
        set_of_conflict = np.searchsorted(tops, outcome.conflicts.boxes.y0)
        return Solved(np.bincount(set_of_conflict, minlength=len(sets)), totals(set_of_copy, unavoidable, len(sets)))

    def _stacked(self, sets: list[list[int]]) -> tuple[Drawing, Index]:
        """The copies, and the set of each."""
        sizes = np.array([len(members) for members in sets])
        feature = np.concatenate([sorted(members) for members in sets])
        set_of_copy = np.repeat(np.arange(len(sets)), sizes)
        copies = self._copies(feature, lift=self._lifts(feature, sizes)[set_of_copy])
        self.points_tested += len(copies.features.x)
        return copies, set_of_copy

    def separators_on(self, features: Index) -> Polygons:
        return self.drawing.separators.take(distinct(_attached(self._separator_on, features).v))

    def links_on(self, features: Index) -> Polygons:
        return self.drawing.links.take(distinct(_attached(self._link_on, features).v))

    def _lifts(self, feature: Index, sizes: Counts) -> Coords:
        """How far each set moves along y to be clear of the one before. It stays on the grid."""
        first, grid = offsets(sizes)[:-1], self.settings.lengths.grid
        bottom = np.minimum.reduceat(self._bounds_with_marks.y0[feature], first)
        top = np.maximum.reduceat(self._bounds_with_marks.y1[feature], first)
        new_bottom = offsets(top - bottom + self.settings.lengths.reach + 2 * grid)[:-1]
        return round_down(new_bottom - bottom, grid)

    def _copies(self, feature: Index, lift: Coords) -> Drawing:
        copy, box = _attached(self._barred_on, feature)
        barred, own = self._barred.take(box), self._bounds.take(feature[copy])
        y0, y1 = np.maximum(barred.y0, own.y0 - 1), np.minimum(barred.y1, own.y1 + 1)  # clear of the other sets
        keep_out = Boxes(barred.x0, y0 + lift[copy], barred.x1, y1 + lift[copy], copy)

        copy, shape = _attached(self._precolor_on, feature)
        given = self.drawing.precolors
        precolors = Precolors(given.x[shape], given.y[shape] + lift[copy], given.color[shape], Boxes.none())

        def lifted(polygons: Polygons, copy: Index, number: Index) -> Polygons:
            return polygons.take(number).moved(np.zeros_like(copy), lift[copy])

        separators = lifted(self.drawing.separators, *_attached(self._separator_on, feature))
        links = lifted(self.drawing.links, *_attached(self._link_on, feature))
        copy, facing = _attached(self._facing_on, feature)
        facings = self.drawing.facings.take(facing).lifted(lift[copy])
        features = lifted(self.drawing.features, np.arange(len(feature)), feature)
        return Drawing(features, keep_out, precolors, separators, links, facings)


def _attached(keys: Keys, feature: Index) -> Pairs:
    """From packed pairs (feature, thing): the pairs (position in `feature`, thing)."""
    owner, thing = unpack(keys)
    first = np.searchsorted(owner, feature)
    position, at = spread(first, np.searchsorted(owner, feature, side="right") - first)
    return Pairs(position, thing[at])
