"""Choose the masks of rails for density, and color all else to suit them.

Cells need the fewest stitches where the rails on both sides share a mask, so the cheapest coloring puts most rails on
one. Here a *rail* is any feature with a long straight stretch, its *spine*.

        ==1====1====1====1====1====1==      The rails get masks by Kempe swaps among themselves alone.
          [ cell ]  [ cell ]  [ cell ]      The segments on their spines are *anchored* to those, and the stubs are not.
        ==2====2====2=:==1==:=2====2==      Where a conflict remains, the anchors around it are lifted,
          [ cell ]  [ conflict ]            so that a rail may leave its mask for a stretch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Weights
from ...config.settings import Settings
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.strips import strips
from ...geometry.sweep import overlapping_boxes
from ...graph.density import Density
from ...graph.model import FREE, Graph, uncolored
from ...layer.scene import Scene
from ...layer.stitches.segments import Segments
from ...runtime.arrays import Bools, Colors, Index, Keys, Reals, marked, nothing
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.records import record
from ...runtime.sorting import classes, contains
from .. import cheapest
from ..cheapest import Cheapest, Coloring
from ..recolor import FreePart, Subproblem
from .footprints import Footprints
from .kempe import swap_for_balance

SPINE = 20
"""The least length of a spine, in coloring distances. With less, the wires of cells would be anchored too, and take
many stitches around them."""
BALANCE_CALLS = 20
"""At most. Each moves a few rails in each bin."""
LIFTED = 2
"""Edges from a conflict within which anchors are lifted."""
STITCHES_FOR_A_CONFLICT = 100
"""Under a density limit, so many stitches are spent rather than one conflict, whatever the stitch weight."""


def find_spines(features: Polygons, distance: int) -> Boxes:
    """Owned by their features."""
    bounds = features.bounds()
    wide, high = (np.flatnonzero(side >= SPINE * distance) for side in (bounds.width, bounds.height))

    def along_x(polygons: Polygons) -> Boxes:
        found = strips(polygons)
        return found.boxes.take(found.is_upright & (found.boxes.width >= SPINE * distance))

    along_y = along_x(features.take(high).transposed()).transposed()
    return Boxes.join([along_x(features.take(wide)).relabelled(wide), along_y.relabelled(high)])


@record
class Rails:
    """The rails of a layer or of one tile. Features go by ids, so that the lists of tiles can be joined."""

    ids: Index
    mask: Colors
    bin: Keys
    area: Reals
    """These four have a row for each piece of a rail in each bin."""
    one: Index
    other: Index
    """The pairs of features that change masks only together, as those do that are too close."""
    constrained: Index
    """The features with a precolor or a same-mask shape, which keep their masks."""

    @classmethod
    def none(cls) -> Rails:
        return cls(nothing(), uncolored(0), nothing(), np.zeros(0), nothing(), nothing(), nothing())

    @staticmethod
    def join(parts: Sequence[Rails]) -> Rails:
        columns = zip(*(vars(part).values() for part in parts))
        return Rails(*(np.concatenate(column) for column in columns))

    @classmethod
    def of(cls, boxes: Boxes, piece_id: Index, colors: Colors, bins: Bins, scene: Scene, feature_id: Index) -> Rails:
        """`boxes` make up the rails' pieces, over which `piece_id` and `colors` run. The scene has at least the
        rails."""
        density, keys = bins.measure(boxes)
        density = density.mapped(np.arange(len(colors)))
        close = scene.graph.conflict_edges.mapped(feature_id)
        precolored = scene.drawing.precolors.located_in(scene.features).holder
        constrained = feature_id[np.append(precolored, scene.tied.touched)]
        piece = density.vertex
        return cls(piece_id[piece], colors[piece], keys[density.bin], density.area, close.u, close.v, constrained)

    def coupled(self, pairs: Pairs) -> Rails:
        return replace(self, one=np.append(self.one, pairs.u), other=np.append(self.other, pairs.v))


class RailPlan(NamedTuple):
    """The arrays run over the rails, by ascending id."""

    ids: Index
    present: Colors
    """The mask that has the most of it."""
    wanted: Colors
    is_constrained: Bools

    def changes_anything(self) -> bool:
        return bool((self.wanted != self.present).any())


def plan_rails(rails: Rails, uneven: Keys, masks: int) -> RailPlan:
    """Balance the rails among themselves. Those that lie in none of the `uneven` bins keep their masks."""
    rail_of_row, first_of_rail = classes(rails.ids)
    ids = rails.ids[first_of_rail]
    area_by_mask = np.bincount(rail_of_row * masks + rails.mask, rails.area, len(ids) * masks).reshape(-1, masks)
    present = area_by_mask.argmax(axis=1).astype(np.int8)

    is_constrained = contains(np.sort(rails.constrained), ids)
    may_move = marked(len(ids), rail_of_row[contains(uneven, rails.bin)]) & ~is_constrained
    one, other = Pairs(rails.one, rails.other).take(contains(ids, rails.one) & contains(ids, rails.other))
    edges = distinct_pairs(np.searchsorted(ids, one), np.searchsorted(ids, other))
    graph = Graph.unstitched(np.where(may_move, FREE, present).astype(np.int8), edges)

    bin_of_row, first_of_bin = classes(rails.bin)
    footprints = Footprints.of(Density(rail_of_row, bin_of_row, rails.area, len(first_of_bin)), len(ids))
    wanted = present
    for _ in range(BALANCE_CALLS):
        before, wanted = wanted, swap_for_balance(graph, wanted, footprints, masks)
        if (wanted == before).all():
            break
    return RailPlan(ids, present, wanted, is_constrained)


def _anchors_on(segments: Segments, scene: Scene, spines: Boxes, wanted: Colors) -> Colors:
    """For each segment its anchor or FREE, from the masks that are `wanted` for the spines' owners.

    Precolors and same-mask shapes come first, so the features that have any get no anchor.
    """
    graph, boxes = segments.graph, segments.boxes(scene)
    is_constrained = marked(len(graph), segments.precolored.holder, segments.same_mask.touched)
    spine, box = overlapping_boxes(spines, boxes)
    segment = boxes.owner[box]
    anchors = uncolored(len(graph))
    anchors[segment] = wanted[spines.owner[spine]]
    is_constrained_feature = marked(len(graph), graph.feature[is_constrained])
    anchors[is_constrained_feature[graph.feature]] = FREE
    return anchors


class AroundRails(Cheapest):
    """The cheapest masks with the rails anchored. Bounds would hold only for those anchors, and are left out."""

    def __init__(self, settings: Settings, bins: Bins, wanted: Colors, *, starts_from_present: bool) -> None:
        """`wanted` runs over the features, and is FREE for all but the rails."""
        if settings.weights.stitch * STITCHES_FOR_A_CONFLICT > settings.weights.conflict:
            settings = replace(settings, weights=Weights(settings.masks, conflict=STITCHES_FOR_A_CONFLICT, stitch=1))
        super().__init__(settings, bins, starts_from_present)
        self._wanted = wanted

    def held_colors(self, part: FreePart) -> Colors:
        return np.where(self._wanted == FREE, part.held_colors(), self._wanted)

    def solve(self, subproblem: Subproblem) -> Coloring:
        """The coloring's segments have the rails fixed, so that a tile's balance keeps their masks."""
        scene, segments, settings = subproblem.scene, subproblem.segments, self.settings
        graph = segments.graph
        anchors = _anchors_on(segments, scene, find_spines(scene.features, settings.distance), self._wanted)

        def solved(anchors: Colors, hint: Colors | None) -> Coloring:
            held = segments.with_fixed(np.where(graph.is_fixed, graph.fixed, anchors))
            return cheapest.review(cheapest.solve(scene, held, self.bins, settings, hint), settings)

        coloring = solved(anchors, self.hint(subproblem))
        colors = coloring.colors
        is_lifted = graph.grown(graph.ends_of(graph.violated_edges(colors)), LIFTED) & (anchors != FREE)
        if is_lifted.any() and len(graph.stitch_edges.u):
            lifted = solved(np.where(is_lifted, FREE, anchors).astype(np.int8), colors)
            colors = graph.cheaper_of(colors, lifted.colors, Weights.conflicts_only(settings.masks))
        with_rails = segments.with_fixed(np.where(anchors != FREE, colors, graph.fixed))
        return coloring._replace(segments=with_rails, colors=colors).without_bounds()
