"""Test many sets of features in one run. Each set is copied into a band of its own (`engine/stacking.py`), with the
keep-outs, precolors and other marks that lie on it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Weights
from ...config.settings import Settings
from ...engine.bounds.relaxation import Relaxation
from ...engine.flow import FlatLayer, run_flow
from ...engine.recolor import FreePart, recolor
from ...engine.stacking import Bands
from ...geometry.boxes import Boxes
from ...geometry.checksum import Checksum
from ...geometry.edges import Edges, coinciding
from ...geometry.neighbors import outlines
from ...geometry.points import touching
from ...geometry.polygons import Polygons
from ...geometry.sweep import touching_boxes
from ...layer.precolors import Precolors
from ...layer.scene import Drawing, Scene
from ...runtime.arrays import Coords, Counts, Index, Keys, offsets, spread
from ...runtime.pairs import Pairs, pack, unpack
from ...runtime.sorting import distinct, least_by_group


class Solved(NamedTuple):
    conflicts: Counts
    unavoidable: Counts
    """For each set."""


class Trials:
    def __init__(self, drawing: Drawing, settings: Settings, own_keep_out: Boxes | None = None) -> None:
        """Features may lie on top of each other. Each box of `own_keep_out` counts for its owner alone."""
        self.drawing = drawing
        self._plain = replace(settings.by_default_method, balance=False, density_limit=None)
        self.settings = replace(settings, weights=Weights.conflicts_only(settings.masks))
        self.points_tested = 0
        self._bounds = drawing.features.bounds()
        self._barred = drawing.barred()
        shapes = outlines(drawing.features, settings.distance).boxes
        shape, box = touching_boxes(shapes, self._barred)
        barred_on = Pairs(shapes.owner[shape], box)
        if own_keep_out is not None:
            barred_on = Pairs.join(
                [barred_on, Pairs(own_keep_out.owner, len(self._barred) + np.arange(len(own_keep_out)))]
            )
            self._barred = Boxes.join([self._barred, own_keep_out])
        precolored = drawing.precolors.located_in(drawing.features)
        # Sorted, packed pairs of a feature and what is on it.
        self._barred_on = distinct(pack(*barred_on))
        self._precolor_on = distinct(pack(precolored.holder, precolored.shape))
        self._separator_on, self._same_mask_on = (
            distinct(pack(*touching(marks, drawing.features)[::-1]))
            for marks in (drawing.separators, drawing.same_mask)
        )
        edges = Edges.of(drawing.features)
        facing, edge = coinciding(drawing.facings.own, edges)
        self._facing_on = distinct(pack(edges.owner[edge], facing))
        self._bounds_with_marks = self._with_marks(self._bounds)

    def _with_marks(self, bounds: Boxes) -> Boxes:
        """The features' bounds, as high as their separators, same-mask shapes and facings reach."""
        drawing, bottom, top = self.drawing, bounds.y0, bounds.y1
        for marks, keys in (
            (drawing.separators, self._separator_on),
            (drawing.same_mask, self._same_mask_on),
            (drawing.facings, self._facing_on),
        ):
            feature, mark = unpack(keys)
            boxes = marks.bounds().take(mark)
            bottom = least_by_group(feature, boxes.y0, at_most=bottom)
            top = -least_by_group(feature, -boxes.y1, at_most=-top)
        return replace(bounds, y0=bottom, y1=top)

    def are_uncolorable(self, sets: list[list[int]]) -> list[bool]:
        """Whether each set is proven to have a conflict, however it is stitched."""
        copies, bands = self._stacked(sets)
        bound = recolor(FreePart(Scene.of(copies, self.settings.distance)), Relaxation(self.settings)).result
        return [bool(total) for total in bands.totals(copies.features, bound)]

    def solve(self, sets: list[list[int]]) -> Solved:
        """Decompose each set as a layer of its own."""
        copies, bands = self._stacked(sets)
        run = run_flow(FlatLayer(copies, Checksum(), self._plain))
        conflicts = np.bincount(bands.at(run.masks.conflicts.boxes.y0), minlength=len(sets))
        return Solved(conflicts, bands.totals(copies.features, run.conflicts_bound))

    def _stacked(self, sets: list[list[int]]) -> tuple[Drawing, Bands]:
        sizes = np.array([len(members) for members in sets])
        feature, first = np.concatenate([sorted(members) for members in sets]), offsets(sizes)[:-1]
        low = np.minimum.reduceat(self._bounds_with_marks.y0[feature], first)
        high = np.maximum.reduceat(self._bounds_with_marks.y1[feature], first)
        bands = Bands.of(low, high, self.settings.lengths)
        copies = self._copies(feature, lift=np.repeat(bands.shift, sizes))
        self.points_tested += len(copies.features.x)
        return copies, bands

    def separators_on(self, features: Index) -> Polygons:
        return self.drawing.separators.take(distinct(_attached(self._separator_on, features).v))

    def same_mask_on(self, features: Index) -> Polygons:
        return self.drawing.same_mask.take(distinct(_attached(self._same_mask_on, features).v))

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
        same_mask = lifted(self.drawing.same_mask, *_attached(self._same_mask_on, feature))
        copy, facing = _attached(self._facing_on, feature)
        facings = self.drawing.facings.take(facing).lifted(lift[copy])
        features = lifted(self.drawing.features, np.arange(len(feature)), feature)
        return Drawing(features, keep_out, precolors, separators, same_mask, facings)


def _attached(keys: Keys, feature: Index) -> Pairs:
    """From packed pairs (feature, thing): the pairs (position in `feature`, thing)."""
    owner, thing = unpack(keys)
    first = np.searchsorted(owner, feature)
    position, at = spread(first, np.searchsorted(owner, feature, side="right") - first)
    return Pairs(position, thing[at])
