"""Solve one tile or one crossing of seams, with everything around it held as earlier phases left it.

This is the flow of `flow/flat.py` with four additions:

- The stitches so far stay candidates, so the present coloring is always among the choices.
- The segments outside the step's area are fixed at their present masks.
- Fragments are joined across the tiles' borders before the graph is solved.
- The present masks, which may be seeds, take the draft's place as the hint.

So arrays here run over three things: the view's *polygons*, the segments of the `_Split` that they are cut into, and
the *joined* segments that are solved. `label` leads from the second to the third.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...errors import TrimaskError
from ...flow import steps
from ...flow.bounds import Bounds
from ...flow.proof import prove
from ...flow.rails import anchors_on, color_anchored, find_spines
from ...flow.unstitched import color_unstitched
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...graph.density import Density, are_over
from ...graph.model import FREE, Graph, merged_colors
from ...runtime.arrays import Colors, Index, Mask, marked, renumber
from ...runtime.progress import out_of_time
from ...stitches.candidates import Candidates, Selection
from ...stitches.marks import Touches
from ...stitches.scene import Scene
from ...stitches.segments import Segments, present_colors
from .borders import Joined, join_across_borders
from .bound import Claims, relieved_segments
from .grid import EVENING, REVISIT, TILE, Box, Grid, Step, lies_in_any, meets_any
from .store import Store
from .tethers import are_far_reaching
from .view import PRECOLOR_REMEDY, Patch, Stitches, View, home_first, load_view


def solve_step(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step, seconds: float | None) -> None:
    """Saves the step's patch. Under a time limit, a revisit goes on for so many seconds."""
    patch = None
    if not step.is_repair or (not out_of_time() and (not step.is_seam or _is_hot(store, grid, step))):
        until = None if seconds is None else time.time() + seconds
        solver = _Solver(_view_for(store, grid, settings, step), grid, settings, bins, step, until)
        if step.kind == EVENING:
            patch = solver.even_out(grid.box((step.column, step.row)).grown(grid.halo + _margin(grid, settings, step)))
        else:
            patch = solver.solve(stitch_fragments=True) or solver.solve(stitch_fragments=False)
        if patch is None and not step.is_repair:
            raise TrimaskError(
                "A long feature has two precolors with no room for a stitch between them." + PRECOLOR_REMEDY
            )
    store.save(step.name, patch or Patch.none())


def _is_hot(store: Store, grid: Grid, step: Step) -> bool:
    """Whether a tile left a cost at these seams that its held surroundings may have caused."""
    hot = Boxes.join([store.load(Step(TILE, *tile).name, Patch).hot for tile in step.tiles() if tile in grid.drawn])
    return bool(meets_any(grid.area(step), hot).any())


def _margin(grid: Grid, settings: Settings, step: Step) -> int:
    """How far a step looks beyond its area. Evening has to see whole bins, but none that another step is changing."""
    for_bins = (grid.size - 2 * grid.halo) // 2 if step.kind == EVENING else grid.halo * settings.balance
    return max(grid.sight, min(settings.bin_size, for_bins))


def _view_for(store: Store, grid: Grid, settings: Settings, step: Step) -> View:
    """What lies in the step's area, and what has a mask already and is near enough to bear on that."""
    area = grid.area(step)
    reach = _margin(grid, settings, step)
    tiles = step.tiles() if step.is_seam else home_first((step.column, step.row))
    view = load_view(store, grid, tiles, [box.grown(reach) for box in area], step.phase)
    return view.take((view.color != FREE) | lies_in_any(area, view.bounds))


@dataclass(frozen=True)
class _Split:
    """The view's polygons cut into segments, before fragments are joined. The arrays run over those segments."""

    segments: Segments
    bounds: Boxes
    present: Colors
    """As the earlier phases left them, or FREE."""
    is_free: Mask
    """Whether this step may change the mask."""

    @property
    def polygon(self) -> Index:
        return self.segments.graph.feature


class _Solver:
    def __init__(self, view: View, grid: Grid, settings: Settings, bins: Bins, step: Step, until: float | None) -> None:
        self.view, self.bins, self.step, self.until = view, bins, step, until
        self.settings = replace(settings, is_thorough=False)  # That effort is for `polish` alone.
        self.has_seeds = not grid.seeded.isdisjoint(step.tiles())
        self.area = grid.area(step)
        self.borders = Boxes.join([grid.box(tile).outline() for tile in step.tiles()])
        is_own_fragment = (view.is_home | step.is_seam) & ~view.is_slanted
        self.is_mutable: Mask = np.where(view.is_fragment, is_own_fragment, lies_in_any(self.area, view.bounds))
        """For each polygon, whether the step may change any of it."""
        self.scene = steps.find_neighbors(view.drawing, settings)
        self.halo = grid.halo

    def solve(self, *, stitch_fragments: bool) -> Patch | None:
        """None where a dropped candidate left no way to keep the held colors."""
        scene, settings = self.scene, self.settings
        split = self._held(steps.cut(scene, self._candidates(self._selected(stitch_fragments)), settings))
        joined = join_across_borders(self.view, split.segments)
        segments = joined.segments
        hint = self._hint(segments.graph, merged_colors(split.present, joined.label))
        if (self.view.anchor != FREE).any():
            segments, coloring = self._anchored(segments, hint)
        else:
            coloring = steps.solve(scene, segments, steps.reduce(segments.problem), self.bins, settings, hint)
            coloring = steps.review(segments, coloring, settings)
        if self.step.kind == REVISIT:
            coloring = steps.polish(segments, coloring, settings, until=self.until)
        if not self._keeps_held_colors(split, joined.label, coloring.colors):
            return None
        return self._solved_patch(split, joined, coloring._replace(colors=self._balanced(segments, coloring.colors)))

    def _anchored(self, segments: Segments, hint: Colors | None) -> tuple[Segments, steps.Coloring]:
        """The segments come back with the rails fixed as they were colored, so that no later move takes them off."""
        spines = find_spines(self.view.polygons, self.settings.distance)
        anchors = anchors_on(segments, self.scene, spines, self.view.anchor)
        coloring = color_anchored(self.scene, segments, anchors, self.bins, self.settings, hint)
        return segments.with_fixed(np.where(anchors != FREE, coloring.colors, segments.graph.fixed)), coloring

    def even_out(self, seen: Box) -> Patch | None:
        """Only the bins that lie wholly in what is `seen` are known, so nothing moves in the others."""
        view, scene, settings = self.view, self.scene, self.settings
        assert settings.density_limit is not None
        pieces, colors = view.pieces()
        density, keys = self.bins.measure(pieces.boxes(scene.boxes))
        bins = self.bins.boxes(keys)
        uneven = bins.take(are_over(density.by_mask(colors, settings.masks), settings.density_limit) & seen.holds(bins))
        if not len(uneven):
            return None
        new = steps.offer_for_evening(self._off_borders(), self.is_mutable, uneven, settings)
        split = self._held(steps.cut(scene, new.behind(pieces.stitches, settings.lengths), settings).settled())
        segments, label = joined = join_across_borders(view, split.segments)
        present, boxes = merged_colors(split.present, label), segments.boxes(scene)
        in_unknown_bin = marked(len(present), boxes.owner[overlapping_boxes(boxes, bins.take(~seen.holds(bins))).u])
        held = segments.with_fixed(np.where(segments.graph.is_fixed | in_unknown_bin, present, FREE).astype(np.int8))
        return self._patch(split, joined, steps.even_out(scene, held, present, self.bins, settings))

    def _hint(self, graph: Graph, present: Colors) -> Colors | None:
        """The present colors, completed without stitches. Without seeds, too few are there in a tile's first step."""
        if self.step.is_repair:
            return present
        if not self.has_seeds:
            return None
        piece = graph.pieces(present)
        pieces = graph.with_fixed(np.where(graph.is_fixed, graph.fixed, present)).mapped(piece)
        return color_unstitched(Graph.unstitched(pieces.fixed, pieces.contacts), self.settings.rules).colors[piece]

    def _solved_patch(self, split: _Split, joined: Joined, coloring: steps.Coloring) -> Patch:
        """The colors here run over the joined segments."""
        graph, label, colors = joined.segments.graph, joined.label, coloring.colors
        if self.step.is_repair:
            colors = graph.cheaper_of(merged_colors(split.present, label), colors, self.settings.rules)
        has_held_surroundings = coloring.bounds.reached_from(
            label[~split.is_free | self.view.is_fragment[split.polygon]]
        )
        is_hot = graph.costly(coloring.colors) & has_held_surroundings
        # A component's bound holds for the chip only if nothing in it was held.
        bounds = self._proven(split, joined, coloring.bounds.without(has_held_surroundings))
        patch = self._patch(split, joined, colors)
        claims = Claims.of(bounds, split.bounds.owned_by(label), patch.claims.relieved)
        return replace(patch, claims=claims, hot=split.bounds.take(is_hot[label]), notes="\n".join(coloring.notes))

    def _patch(self, split: _Split, joined: Joined, colors: Colors) -> Patch:
        """With the new colors of the joined segments, and without any bound."""
        graph, label = joined.segments.graph, joined.label
        in_conflict = graph.ends_of(graph.conflicting_contacts(colors))
        is_relieved = relieved_segments(graph, merged_colors(split.present, label), colors)[label]
        return replace(
            Patch.none(),
            name=self.view.name[self.is_mutable],
            color=colors[joined.segments.of_feature][self.is_mutable],
            stitches=self._stitches(split, colors[label], in_conflict[label]).mapped(renumber(self.is_mutable)),
            claims=replace(
                Claims.none(), relieved=split.bounds.take(is_relieved & ~self.view.is_fragment[split.polygon])
            ),
        )

    def _proven(self, split: _Split, joined: Joined, bounds: Bounds) -> Bounds:
        """Each bound counts once in the chip: in the step of the tile that has all of its component."""
        count, label = len(joined.segments.graph), joined.label
        counts_elsewhere = marked(count, label[~self.view.is_home[split.polygon] | self.step.is_repair])
        polygon = np.empty(count, np.int64)
        polygon[label] = split.polygon
        return prove(bounds.without(counts_elsewhere), polygon, self.scene, self.settings)

    def _selected(self, stitch_fragments: bool) -> Mask:
        """The polygons that get new candidates."""
        is_fragment = self.view.is_fragment
        is_tethered = self._tethered(self.scene.linked, self.scene.separated, is_fragment)
        held = np.where(self.is_mutable & ~is_fragment & ~is_tethered, FREE, self.view.color).astype(np.int8)
        may_get_stitches: Mask = self.is_mutable & (stitch_fragments | ~is_fragment)
        return steps.select_features(self.scene, self.settings, held=held).features & may_get_stitches

    def _tethered(self, linked: Touches, separated: Touches, is_fragment: Mask) -> Mask:
        """What a tether touches that leaves the area. Between long wires, a long separator is the usual kind, and
        both wires are in view. So separators hold no fragments."""
        separated = separated.take(are_far_reaching(separated.shapes, self.halo)[separated.shape])
        tethers = linked, separated.take(~is_fragment[separated.touched])
        held = [each.touched[~lies_in_any(self.area, each.shapes.bounds())[each.shape]] for each in tethers]
        return marked(len(is_fragment), *held)

    def _off_borders(self) -> Scene:
        drawing = self.view.drawing
        return replace(self.scene, drawing=replace(drawing, keep_out=Boxes.join([drawing.keep_out, self.borders])))

    def _candidates(self, selected: Mask) -> Candidates:
        """The view's stitches come first. No new candidate lies on a border, or clashes with one of those."""
        view, settings = self.view, self.settings
        new = steps.offer_candidates(self._off_borders(), Selection.of(selected), settings)
        is_on_border = marked(len(selected), touching_boxes(view.bounds, self.borders).u)
        return replace(new, is_examined=selected & ~is_on_border).behind(
            view.stitches.on(view.polygons), settings.lengths
        )

    def _held(self, segments: Segments) -> _Split:
        """Fix the segments that do not lie wholly within the area, or are tethered beyond it.

        Only the others answer for their precolors.
        """
        bounds, polygon = segments.bounds(self.view.bounds), segments.graph.feature
        is_tethered = self._tethered(segments.links, segments.separators, self.view.is_fragment[polygon])
        is_free = self.is_mutable[polygon] & lies_in_any(self.area, bounds) & ~is_tethered
        present = present_colors(segments.graph, self.view.color, self.view.stitches.below, self.view.stitches.above)
        pins = segments.pins.take(is_free[segments.pins.holder])
        fixed = pins.applied_to(np.where(is_free, FREE, present).astype(np.int8))
        return _Split(replace(segments, pins=pins).with_fixed(fixed), bounds, present, is_free)

    def _keeps_held_colors(self, split: _Split, label: Index, colors: Colors) -> bool:
        """Joining may have put two fixed colors into one segment. Where one is a precolor, the run is refused."""
        pins = split.segments.pins.relabelled(label)
        split.segments.verify(colors[label], self.settings.dbu, PRECOLOR_REMEDY)
        is_overruled = marked(len(colors), label[~split.is_free & (colors[label] != split.present)])
        pins.take(is_overruled[pins.holder]).refuse(self.settings.dbu, PRECOLOR_REMEDY)
        return not is_overruled.any()

    def _balanced(self, segments: Segments, colors: Colors) -> Colors:
        piece = segments.graph.pieces(colors)

        def measure() -> Density:
            return self.bins.measure(segments.boxes(self.scene).relabelled(piece)).density

        return steps.balance(segments.graph, colors, piece, measure, self.settings)

    def _stitches(self, split: _Split, colors: Colors, in_conflict: Mask) -> Stitches:
        """Those well inside the area slide, unless that would upset the evening."""
        assembly = steps.assemble(self.scene, split.segments, colors)
        is_well_inside = lies_in_any(self.area, assembly.pieces.stitches.placed().grown(self.settings.lengths.reach))
        still = in_conflict | ~self.is_mutable[split.polygon] | (self.step.kind == EVENING)
        pieces = steps.slide(self.scene, assembly, colors, self.settings, still=still, allowed=is_well_inside)
        graph = split.segments.graph
        below, above = graph.cuts.take(graph.stitches(colors))
        return Stitches.of(pieces.stitches, self.view.polygons, colors[below], colors[above])
