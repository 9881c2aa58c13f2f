"""What one step of a tiled run sees and may change. All around it is held as earlier phases left it.

The view has each long feature in fragments, one for each tile. Once they are split into segments, those that only a
border separates are joined again:

        tile 0        |        tile 1
    -----:------------|--------:---------       Segments 1 and 2 touch at the border.
      0  :     1      |   2    :    3           They are one segment, and all four are one feature.
    -----:------------|--------:---------
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..engine.bounds.partial import PartialBounds, relieved_segments
from ..engine.finishing import assemble, slide
from ..engine.recolor import FreePart, Present, Subproblem
from ..geometry.boxes import Boxes
from ..geometry.sweep import touching_boxes
from ..graph.components import components
from ..graph.model import FREE, merged_colors
from ..layer.marks import Touches
from ..layer.scene import Scene
from ..layer.stitches.candidates import Candidates, Selection, find_candidates
from ..layer.stitches.segments import Segments
from ..runtime.arrays import Bools, Colors, Index, marked
from ..runtime.pairs import Pairs
from ..runtime.sorting import classes
from .constraints import are_far_reaching
from .grid import SEAM, Box, Grid, Step, lies_in_any
from .interior import known_in
from .stakes import are_long_groups
from .store import Store
from .survey import PRECOLOR_REMEDY
from .view import NOT_LONG, Patch, Stitches, View, home_first, load_view


class Workspace(FreePart):
    """Its features are the view's polygons. One is free if the step may change any of it."""

    is_whole_layer = False

    def __init__(
        self,
        store: Store,
        grid: Grid,
        settings: Settings,
        step: Step,
        widest_margin: int,
        area: list[Box] | None = None,
    ) -> None:
        """It sees the step's area or a part of it, and what has a mask already within a margin.

        That margin widens up to `widest_margin`, so that the step has whole bins for their density.
        """
        self.step, self.area, self._settings, self._halo = step, area or grid.area(step), settings, grid.halo
        margin = max(grid.sight, min(settings.bin_size, widest_margin))
        self.seen = [box.grown(margin) for box in self.area]
        self.clear_of_seams = grid.clear_of_seams(step.tile)
        tiles = step.tiles() if step.is_seam else home_first(step.tile)
        view = load_view(store, grid, tiles, self.seen, step.phase)
        self.view = view = view.take((view.color != FREE) | lies_in_any(self.area, view.bounds))
        self.feature_bounds = view.bounds
        self.is_rail = view.is_fragment & are_long_groups(view, 2 * SEAM * grid.reach)
        """Whether each is too long for a seam to change all of it."""
        earlier = [box for other in grid.steps_seen_in(tiles, step.phase) for box in grid.area(other)]
        self.is_new = ~self.is_rail & (view.is_fragment | ~lies_in_any(earlier, view.bounds))
        """Whether no earlier step has been free to change each. Rails do not count."""
        self._borders = Boxes.join([grid.box(tile).outline() for tile in step.tiles()])
        known = None if step.is_seam else known_in(view, store, grid, tiles[0])
        present = Present(view.color, view.stitches.on(view.polygons), view.stitches.below, view.stitches.above)
        is_own_fragment = (view.is_home | step.is_seam) & ~view.is_slanted
        is_free = np.where(view.is_fragment, is_own_fragment, lies_in_any(self.area, view.bounds))
        super().__init__(view.scene(settings, known), present, is_free)

    def held_colors(self) -> Colors:
        is_fragment = self.view.is_fragment
        is_held = ~self.is_free | is_fragment | self._held_from_afar(self.scene.tied, self.scene.separated, is_fragment)
        return np.where(is_held, self.view.color, FREE).astype(np.int8)

    def offer(self, selection: Selection, settings: Settings, pitch: int = 0) -> Candidates:
        """No stitch lies on a tile's border, so the features that touch one may lack candidates."""
        drawing = replace(self.view.drawing, keep_out=Boxes.join([self.view.drawing.keep_out, self._borders]))
        selection = self.allowed(selection, settings)
        found = find_candidates(replace(self.scene, drawing=drawing), selection, settings.lengths, pitch)
        is_on_border = marked(len(self.is_free), touching_boxes(self.view.bounds, self._borders).u)
        return replace(found, is_examined=selection.features & ~is_on_border)

    def _held_from_afar(self, tied: Touches, separated: Touches, is_fragment: Bools) -> Bools:
        """The polygons or segments on a cross-tile constraint that leaves the area. `is_fragment` runs over the same.

        Between long wires, a long separator is the usual kind, and both wires are in view. So separators hold no
        fragments.
        """
        is_far_reaching = are_far_reaching(separated.shapes, self._halo)
        separated = separated.take(is_far_reaching[separated.shape])
        held = []
        for constraints in (tied, separated.take(~is_fragment[separated.touched])):
            leaves_area = ~lies_in_any(self.area, constraints.shapes.bounds())
            held.append(constraints.touched[leaves_area[constraints.shape]])
        return marked(len(is_fragment), *held)

    def hold(self, segments: Segments, present: Colors) -> Subproblem:
        """A segment is free if it lies wholly within the area, and no constraint holds it from beyond.

        The others keep their present masks, even where a precolor asks for another.
        """
        polygon = segments.graph.feature
        is_constrained = self._held_from_afar(segments.same_mask, segments.separators, self.view.is_fragment[polygon])
        is_free = self.is_free[polygon] & lies_in_any(self.area, segments.bounds(self.view.bounds)) & ~is_constrained
        precolored = segments.precolored.take(is_free[segments.precolored.holder])
        segments = replace(segments, precolored=precolored)
        fixed = precolored.applied_to(np.where(is_free, FREE, present).astype(np.int8))
        joined, label = join_across_borders(self.view, self.scene, segments.with_fixed(fixed))
        return Subproblem(self, joined, merged_colors(present, label), segments, label, is_free)

    def keeps_held_colors(self, subproblem: Subproblem, colors: Colors) -> bool:
        """Joining may have put two fixed colors into one segment. Where one is a precolor, the run is refused."""
        as_split, label, dbu = subproblem.as_split, subproblem.label, self._settings.dbu
        as_split.verify(colors[label], dbu, PRECOLOR_REMEDY)
        has_changed = colors[label] != self.present.on_segments(as_split.graph)
        is_overruled = marked(len(colors), label[has_changed & ~subproblem.is_free])
        precolored = subproblem.segments.precolored
        precolored.take(is_overruled[precolored.holder]).refuse(dbu, PRECOLOR_REMEDY)
        return not is_overruled.any()

    def patch(self, subproblem: Subproblem, colors: Colors, *, slides: bool) -> Patch:
        """What these colors change, without any bound. Stitches beside a conflict never slide."""
        graph, label = subproblem.segments.graph, subproblem.label
        in_conflict = graph.ends_of(graph.violated_edges(colors))
        still = in_conflict[label] | (not slides)
        is_relieved = relieved_segments(graph, subproblem.present, colors)[label]
        relieved = subproblem.places.take(is_relieved & ~self.view.is_fragment[subproblem.as_split.graph.feature])

        # The patch has a row for each free polygon, in the order of their ids.
        free = np.flatnonzero(self.is_free)
        free = free[np.argsort(self.view.ids[free], kind="stable")]
        row_of_polygon = np.full(len(self.is_free), -1)
        row_of_polygon[free] = np.arange(len(free))
        extent = np.maximum(self.view.bounds.width, self.view.bounds.height)
        return replace(
            Patch.none(),
            ids=self.view.ids[free],
            color=colors[subproblem.segments.of_feature[free]],
            stitches=self._stitches(subproblem.as_split, colors[label], still).mapped(row_of_polygon),
            partial_bounds=replace(PartialBounds.none(), relieved=relieved),
            longest=int(extent[~self.is_rail].max(initial=0)),
        )

    def _stitches(self, segments: Segments, colors: Colors, still: Bools) -> Stitches:
        """Those well inside the area slide, but for those of the `still` segments."""
        graph, settings, assembly = segments.graph, self._settings, assemble(self.scene, segments, colors)
        is_well_inside = lies_in_any(self.area, assembly.pieces.stitches.placed().grown(settings.lengths.reach))
        still = still | ~self.is_free[graph.feature]
        pieces = slide(self.scene, assembly, colors, settings, still=still, allowed=is_well_inside)
        below, above = graph.stitch_edges.take(graph.stitches(colors))
        return Stitches.of(pieces.stitches, self.view.polygons, colors[below], colors[above])


class Joined(NamedTuple):
    segments: Segments
    label: Index
    """The new number of each old segment."""


def join_across_borders(view: View, scene: Scene, segments: Segments) -> Joined:
    graph = segments.graph
    u, v = Pairs.join([_touching_fragments(view, scene, segments), _of_one_slanted_feature(view, segments)])
    feature = components(len(view.ids), graph.feature[u], graph.feature[v]).label[graph.feature]
    label = classes(feature, components(len(graph), u, v).label).label  # sorted by feature, as a graph has to be

    # Fragments of one long feature that meet only beyond the view are most likely one piece, and so no conflict.
    long_feature = view.long_feature[graph.feature]
    a, b = graph.conflict_edges
    meet_beyond = (long_feature[a] != NOT_LONG) & (long_feature[a] == long_feature[b]) & (feature[a] != feature[b])
    graph = replace(graph, feature=feature, conflict_edges=graph.conflict_edges.take(~meet_beyond))
    return Joined(replace(segments, problem=replace(segments.problem, graph=graph)).mapped(label), label)


def _touching_fragments(view: View, scene: Scene, segments: Segments) -> Pairs:
    """The pairs of segments that belong to different fragments, and touch."""
    boxes = segments.boxes(scene)
    boxes = boxes.take((view.is_fragment & ~view.is_slanted)[segments.graph.feature[boxes.owner]])
    touching = touching_boxes(boxes, None).mapped(boxes.owner)
    u, v = touching.mapped(segments.graph.feature)
    are_of_one_feature = view.long_feature[u] == view.long_feature[v]  # The pieces at a stitch of precolors are not.
    return touching.take((u != v) & are_of_one_feature)


def _of_one_slanted_feature(view: View, segments: Segments) -> Pairs:
    """Each fragment of a slanted long feature, with the first one of that feature. They are never cut."""
    slanted = np.flatnonzero(view.is_slanted)
    feature, first = classes(view.long_feature[slanted])
    return Pairs(slanted, slanted[first[feature]]).mapped(segments.of_feature)
