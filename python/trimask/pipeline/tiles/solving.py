"""Solve one tile or one crossing of seams, in its workspace (`workspace.py`).

This is the flow of `flow/flat.py`, where the present masks, which may be seeds, take the draft's place as the hint.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ...config.settings import Settings
from ...errors import Contradiction
from ...flow import steps
from ...flow.bounds import Bounds
from ...flow.proof import prove
from ...flow.rails import anchors_on, color_anchored, find_spines
from ...flow.unstitched import completed
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.sweep import touching_boxes
from ...graph.model import FREE, Graph, merged_colors
from ...runtime.arrays import Colors, Mask, label_count, marked
from ...runtime.progress import out_of_time
from ...stitches.candidates import Candidates, Selection
from ...stitches.segments import Segments
from .borders import Joined, join_across_borders
from .bound import Claims
from .evening import even_out_tile
from .grid import EVENING, HALO, REVISIT, SEAM, TILE, Box, Grid, Step, meets_any
from .mending import mend_tile
from .store import Store
from .view import TWO_PRECOLORS, Patch
from .workspace import Split, Workspace

FEW_HOT_PLACES = 16
"""Up to so many, only their surroundings are solved again. Those of more would cover most of the seams."""


def solve_step(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step, seconds: float | None) -> None:
    """Saves the step's patch. Under a time limit, a revisit goes on for so many seconds."""
    patch = None
    area = _around_hot_places(store, grid, step) if step.is_seam else grid.area(step)
    is_due = bool(area) and not (step.is_repair and out_of_time())
    if is_due and step.kind == EVENING:
        patch = even_out_tile(store, grid, settings, bins, step)
    elif is_due and grid.keeps_masks:
        patch = mend_tile(store, grid, settings, bins, step)
    elif is_due:
        until = None if seconds is None else time.time() + seconds
        work = Workspace(store, grid, settings, step, for_bins=grid.halo * settings.balance, area=area)
        solver = _Solver(work, bins, until, has_seeds=not grid.seeded.isdisjoint(step.tiles()))
        patch = solver.solve(boldly=True) or solver.solve(boldly=False)
        if patch is None and not step.is_repair:
            raise Contradiction(TWO_PRECOLORS)
    store.save(step.name, patch or Patch.none())


def _around_hot_places(store: Store, grid: Grid, step: Step) -> list[Box]:
    """The part of the seams where a tile left a cost that its held surroundings may have caused. It may be empty.

                +---+
        +-------+   +--+-----+--+
        |              |  x  |  |       The two arms of a seam, a hot place x, and the box around it.
        +-------+   +--+-----+--+
                +---+

    Only a polygon that lies within the area can change, so long wires need all of the seams.
    """
    patches = [store.load(Step(TILE, *tile).name, Patch) for tile in step.tiles() if tile in grid.drawn]
    arms = grid.area(step)
    hot = Boxes.join([patch.hot for patch in patches])
    hot = hot.take(meets_any(arms, hot))
    longest = max(patch.longest for patch in patches)
    has_long_wires = longest > SEAM * grid.distance
    if len(hot) and (len(hot) > FEW_HOT_PLACES or has_long_wires):
        return arms
    reach = HALO * grid.distance + longest
    area = []
    for arm in arms:
        surroundings = hot.take(arm.meets(hot)).grown(reach)
        area += [Box(*corners) for corners in arm.clip(surroundings).corners()]
    return area


class _Solver:
    def __init__(self, work: Workspace, bins: Bins, until: float | None, *, has_seeds: bool) -> None:
        self.work, self.bins, self.until, self.has_seeds = work, bins, until, has_seeds
        self.view, self.scene, self.settings, self.step = work.view, work.scene, work.settings, work.step

    def solve(self, *, boldly: bool) -> Patch | None:
        """None where a dropped candidate left no way to keep the held colors. Unless `boldly`, there is less risk of
        that: the fragments get no new candidates, and the rails no anchors."""
        scene, settings = self.scene, self.settings
        split = self.work.held(self.work.cut(self._candidates(self._selected(stitch_fragments=boldly))))
        joined = join_across_borders(self.view, split.segments)
        segments = joined.segments
        hint = self._hint(segments.graph, merged_colors(split.present, joined.label))
        if boldly and (self.view.anchor != FREE).any():
            segments, coloring = self._anchored(segments, hint)
        else:
            coloring = steps.solve(scene, segments, steps.reduce(segments.problem), self.bins, settings, hint)
            coloring = steps.review(segments, coloring, settings)
        if self.step.kind == REVISIT:
            coloring = steps.polish(segments, coloring, settings, until=self.until)
        if not self.work.keeps_held_colors(split, joined.label, coloring.colors):
            return None
        return self._patch(split, joined, coloring._replace(colors=self._balanced(segments, coloring.colors)))

    def _anchored(self, segments: Segments, hint: Colors | None) -> tuple[Segments, steps.Coloring]:
        """The segments come back with the rails fixed as they were colored, so that no later move takes them off."""
        spines = find_spines(self.view.polygons, self.settings.distance)
        anchors = anchors_on(segments, self.scene, spines, self.view.anchor)
        coloring = color_anchored(self.scene, segments, anchors, self.bins, self.settings, hint)
        return segments.with_fixed(np.where(anchors != FREE, coloring.colors, segments.graph.fixed)), coloring

    def _candidates(self, selected: Mask) -> Candidates:
        new = steps.offer_candidates(self.work.off_borders(), Selection.of(selected), self.settings)
        is_on_border = marked(len(selected), touching_boxes(self.view.bounds, self.work.borders).u)
        return replace(new, is_examined=selected & ~is_on_border)

    def _hint(self, graph: Graph, present: Colors) -> Colors | None:
        """The present colors, completed without stitches. Without seeds, too few are there in a tile's first step."""
        if self.step.is_repair:
            return present
        return completed(graph, present, self.settings.rules) if self.has_seeds else None

    def _patch(self, split: Split, joined: Joined, coloring: steps.Coloring) -> Patch:
        """The colors here run over the joined segments."""
        graph, label, colors = joined.segments.graph, joined.label, coloring.colors
        if self.step.is_repair:
            colors = graph.cheaper_of(merged_colors(split.present, label), colors, self.settings.rules)
        is_held = ~split.is_free | self.view.is_fragment[split.polygon]
        has_held_surroundings = coloring.bounds.reached_from(label[is_held])
        is_hot = graph.costly(coloring.colors) & has_held_surroundings
        # A component's bound holds for the chip only if nothing in it was held.
        bounds = self._proven(split, joined, coloring.bounds.without(has_held_surroundings))
        patch = self.work.patch(split, joined, colors, slides=True)
        claims = Claims.of(bounds, split.bounds.owned_by(label), patch.claims.relieved)
        return replace(patch, claims=claims, hot=split.bounds.take(is_hot[label]), notes="\n".join(coloring.notes))

    def _proven(self, split: Split, joined: Joined, bounds: Bounds) -> Bounds:
        """Each bound counts once in the chip: in the step of the tile that has all of its component."""
        count, label = len(joined.segments.graph), joined.label
        counts_elsewhere = marked(count, label[~self.view.is_home[split.polygon] | self.step.is_repair])
        polygon = np.empty(count, np.int64)
        polygon[label] = split.polygon
        return prove(bounds.without(counts_elsewhere), polygon, self.scene, self.settings)

    def _selected(self, *, stitch_fragments: bool) -> Mask:
        """The polygons that get new candidates."""
        is_fragment = self.view.is_fragment
        is_tethered = self.work.tethered(self.scene.linked, self.scene.separated, is_fragment)
        held = np.where(self.work.is_mutable & ~is_fragment & ~is_tethered, FREE, self.view.color).astype(np.int8)
        may_get_stitches: Mask = self.work.is_mutable & (stitch_fragments | ~is_fragment)
        return steps.select_features(self.scene, self.settings, held=held).features & may_get_stitches

    def _balanced(self, segments: Segments, colors: Colors) -> Colors:
        piece = segments.graph.pieces(colors)
        boxes = segments.boxes(self.scene).relabelled(piece)
        return steps.balance(
            segments.graph, colors, piece, steps.Weighed.of(boxes, label_count(piece), self.bins), self.settings
        )
