"""Choose the masks of rails for density, and color all else to suit them.

Cells need the fewest stitches where the rails on both sides share a mask, so the cheapest coloring puts most rails on
one. Here a *rail* is any feature with a long straight stretch, its *spine*.

        ==1====1====1====1====1====1==      The rails get masks by Kempe swaps among themselves alone.
          [ cell ]  [ cell ]  [ cell ]      The segments on their spines are *anchored* to those, and the stubs are not.
        ==2====2====2=:==1==:=2====2==      Where a conflict remains, the anchors around it are lifted,
          [ cell ]  [ conflict ]            so that a rail may leave its mask for a stretch.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..config.rules import Rules
from ..config.settings import Settings
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.polygons import Polygons
from ..geometry.strips import strips
from ..geometry.sweep import overlapping_boxes
from ..graph.density import Density
from ..graph.model import FREE, Graph, uncolored
from ..methods.balance import swap_for_balance
from ..runtime.arrays import Colors, Index, Mask, Reals, label_count, marked
from ..stitches.scene import Scene
from ..stitches.segments import Segments
from . import steps

SPINE = 20
"""Distances. With less, the wires of cells would be anchored too, and take many stitches around them."""
BALANCE_CALLS = 20
"""At most. Each moves a few rails in each bin."""
LIFTED = 2
"""Links from a conflict within which anchors are lifted."""
STITCHES_FOR_A_CONFLICT = 100
"""Under a density limit, so many stitches are spent rather than one conflict, whatever the stitch weight."""


def find_spines(features: Polygons, distance: int) -> Boxes:
    """Owned by their features."""
    bounds = features.bounds()
    long = np.flatnonzero(np.maximum(bounds.width, bounds.height) >= SPINE * distance)
    polygons = features.take(long)

    def along_x(polygons: Polygons) -> Boxes:
        found = strips(polygons)
        return found.boxes.take(found.is_upright & (found.boxes.width >= SPINE * distance))

    return Boxes.join([along_x(polygons), along_x(polygons.transposed()).transposed()]).relabelled(long)


def main_masks(rail: Index, mask: Colors, area: Reals, masks: int) -> Colors:
    """For each rail the mask that has the most of it. The three arrays run over the rails' parts.

    >>> main_masks(rail=np.array([0, 0, 1]), mask=np.array([0, 2, 1]), area=np.array([1.0, 5.0, 3.0]), masks=3).tolist()
    [2, 1]
    """
    table = np.bincount(rail * masks + mask, area, label_count(rail) * masks).reshape(-1, masks)
    main: Colors = table.argmax(axis=1).astype(np.int8)
    return main


def rails_in_turn(rails: Graph, present: Colors, density: Density, is_over: Mask, masks: int) -> Colors:
    """Masks for a graph of rails alone. Those that lie in no bin over the limit keep theirs."""
    may_move = marked(len(rails), density.vertex[is_over[density.bin]]) & ~rails.is_fixed
    rails, colors = rails.with_fixed(np.where(may_move, FREE, present).astype(np.int8)), present
    for _ in range(BALANCE_CALLS):
        before, colors = colors, swap_for_balance(rails, colors, density, masks)
        if (colors == before).all():
            break
    return colors


def anchors_on(segments: Segments, scene: Scene, spines: Boxes, wanted: Colors) -> Colors:
    """For each segment its anchor or FREE, from the masks that are `wanted` for the spines' owners.

    Precolors and links come first, so the features that have any get no anchor.
    """
    graph, boxes = segments.graph, segments.boxes(scene)
    is_bound = marked(len(graph), segments.pins.holder, segments.links.touched)
    spine, box = overlapping_boxes(spines, boxes)
    segment = boxes.owner[box]
    anchors = uncolored(len(graph))
    anchors[segment] = wanted[spines.owner[spine]]
    is_bound_feature = marked(len(graph), graph.feature[is_bound])
    anchors[is_bound_feature[graph.feature]] = FREE
    return anchors


def color_anchored(
    scene: Scene, segments: Segments, anchors: Colors, bins: Bins, settings: Settings, hint: Colors | None
) -> steps.Coloring:
    """Steps 6 to 8, with anchors. The bounds would hold only for those, and are left out."""
    graph, rules = segments.graph, settings.rules
    if rules.stitch * STITCHES_FOR_A_CONFLICT > rules.conflict:
        settings = replace(settings, rules=Rules(rules.masks, conflict=STITCHES_FOR_A_CONFLICT, stitch=1))

    def solved(anchors: Colors, hint: Colors | None) -> steps.Coloring:
        held = segments.with_fixed(np.where(graph.is_fixed, graph.fixed, anchors))
        coloring = steps.solve(scene, held, steps.reduce(held.problem), bins, settings, hint)
        return steps.review(held, coloring, settings)

    coloring = solved(anchors, hint)
    in_conflict = graph.ends_of(graph.conflicting_contacts(coloring.colors))
    is_lifted = graph.grown(in_conflict, LIFTED) & (anchors != FREE)
    if is_lifted.any() and len(graph.cuts.u):
        relaxed = solved(np.where(is_lifted, FREE, anchors).astype(np.int8), coloring.colors)
        only_conflicts = Rules(rules.masks, conflict=1, stitch=0)
        coloring = coloring._replace(colors=graph.cheaper_of(coloring.colors, relaxed.colors, only_conflicts))
    return coloring._replace(bounds=coloring.bounds.cleared())
