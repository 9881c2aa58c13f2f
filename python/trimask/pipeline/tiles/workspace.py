"""What one step sees and may change, with everything around it held as earlier phases left it.

Arrays here run over three things: the view's *polygons*, the segments of the `Split` that they are cut into, and the
*joined* segments, in which the fragments are joined across the tiles' borders. `label` leads from the second to the
third.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...geometry.boxes import Boxes
from ...graph.model import FREE, merged_colors
from ...runtime.arrays import Colors, Index, Mask, marked
from ...stitches.candidates import Candidates
from ...stitches.marks import Touches
from ...stitches.scene import Scene
from ...stitches.segments import Segments, present_colors
from .borders import Joined
from .bound import Claims, relieved_segments
from .grid import Box, Grid, Step, lies_in_any
from .interior import known_in
from .store import Store
from .survey import PRECOLOR_REMEDY
from .tethers import are_far_reaching
from .view import Patch, Stitches, home_first, load_view


@dataclass(frozen=True, eq=False)
class Split:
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


class Workspace:
    def __init__(
        self, store: Store, grid: Grid, settings: Settings, step: Step, for_bins: int, area: list[Box] | None = None
    ) -> None:
        """It sees the step's area or a part of it, and what has a mask already within a margin.

        `for_bins` is the length to which that margin may widen, so that it has whole bins for their density.
        """
        self.step, self.area, self._halo = step, area or grid.area(step), grid.halo
        self.settings = replace(settings, is_thorough=False)  # That effort is for `polish` alone.
        margin = max(grid.sight, min(settings.bin_size, for_bins))
        self.seen = [box.grown(margin) for box in self.area]
        tiles = step.tiles() if step.is_seam else home_first((step.column, step.row))
        view = load_view(store, grid, tiles, self.seen, step.phase)
        self.view = view = view.take((view.color != FREE) | lies_in_any(self.area, view.bounds))
        self.borders = Boxes.join([grid.box(tile).outline() for tile in step.tiles()])
        is_own_fragment = (view.is_home | step.is_seam) & ~view.is_slanted
        self.is_mutable: Mask = np.where(view.is_fragment, is_own_fragment, lies_in_any(self.area, view.bounds))
        """For each polygon, whether the step may change any of it."""
        known = None if step.is_seam else known_in(view, store, grid, tiles[0])
        self.scene = steps.find_neighbors(view.drawing, settings, known)

    def off_borders(self) -> Scene:
        """The scene to find candidates in: no stitch lies on a tile's border."""
        drawing = self.view.drawing
        return replace(self.scene, drawing=replace(drawing, keep_out=Boxes.join([drawing.keep_out, self.borders])))

    def cut(self, candidates: Candidates, *, with_rivals: bool = False) -> Segments:
        """The stitches so far stay candidates, so the present coloring is always among the choices."""
        present = self.view.stitches.on(self.view.polygons)
        candidates = candidates.behind(present, self.settings.lengths, with_rivals=with_rivals)
        return steps.cut(self.scene, candidates, self.settings)

    def tethered(self, linked: Touches, separated: Touches, is_fragment: Mask) -> Mask:
        """Which polygons or segments a tether touches that leaves the area. `is_fragment` runs over the same.

        Between long wires, a long separator is the usual kind, and both wires are in view. So separators hold no
        fragments.
        """
        is_far_reaching = are_far_reaching(separated.shapes, self._halo)
        separated = separated.take(is_far_reaching[separated.shape])
        held = []
        for tethers in (linked, separated.take(~is_fragment[separated.touched])):
            leaves_area = ~lies_in_any(self.area, tethers.shapes.bounds())
            held.append(tethers.touched[leaves_area[tethers.shape]])
        return marked(len(is_fragment), *held)

    def held(self, segments: Segments) -> Split:
        """Fix the segments that do not lie wholly within the area, or are tethered beyond it.

        Only the others answer for their precolors.
        """
        bounds, polygon = segments.bounds(self.view.bounds), segments.graph.feature
        is_tethered = self.tethered(segments.links, segments.separators, self.view.is_fragment[polygon])
        is_free = self.is_mutable[polygon] & lies_in_any(self.area, bounds) & ~is_tethered
        present = present_colors(segments.graph, self.view.color, self.view.stitches.below, self.view.stitches.above)
        pins = segments.pins.take(is_free[segments.pins.holder])
        fixed = pins.applied_to(np.where(is_free, FREE, present).astype(np.int8))
        return Split(replace(segments, pins=pins).with_fixed(fixed), bounds, present, is_free)

    def keeps_held_colors(self, split: Split, label: Index, colors: Colors) -> bool:
        """Joining may have put two fixed colors into one segment. Where one is a precolor, the run is refused."""
        pins = split.segments.pins.relabelled(label)
        split.segments.verify(colors[label], self.settings.dbu, PRECOLOR_REMEDY)
        is_overruled = marked(len(colors), label[~split.is_free & (colors[label] != split.present)])
        pins.take(is_overruled[pins.holder]).refuse(self.settings.dbu, PRECOLOR_REMEDY)
        return not is_overruled.any()

    def patch(self, split: Split, joined: Joined, colors: Colors, *, slides: bool) -> Patch:
        """With these colors of the joined segments, and without any bound. Stitches beside a conflict never slide."""
        graph, label = joined.segments.graph, joined.label
        in_conflict = graph.ends_of(graph.conflicting_contacts(colors))
        still = in_conflict[label] | (not slides)
        is_relieved = relieved_segments(graph, merged_colors(split.present, label), colors)[label]
        relieved = split.bounds.take(is_relieved & ~self.view.is_fragment[split.polygon])

        # The patch has a row for each mutable polygon, in the order of their names.
        mutable = np.flatnonzero(self.is_mutable)
        mutable = mutable[np.argsort(self.view.name[mutable], kind="stable")]
        row_of_polygon = np.full(len(self.is_mutable), -1)
        row_of_polygon[mutable] = np.arange(len(mutable))
        extent = np.maximum(self.view.bounds.width, self.view.bounds.height)
        return replace(
            Patch.none(),
            name=self.view.name[mutable],
            color=colors[joined.segments.of_feature[mutable]],
            stitches=self._stitches(split, colors[label], still).mapped(row_of_polygon),
            claims=replace(Claims.none(), relieved=relieved),
            longest=int(extent.max(initial=0)),
        )

    def _stitches(self, split: Split, colors: Colors, still: Mask) -> Stitches:
        """Those well inside the area slide, but for those of the `still` segments."""
        assembly = steps.assemble(self.scene, split.segments, colors)
        is_well_inside = lies_in_any(self.area, assembly.pieces.stitches.placed().grown(self.settings.lengths.reach))
        still = still | ~self.is_mutable[split.polygon]
        pieces = steps.slide(self.scene, assembly, colors, self.settings, still=still, allowed=is_well_inside)
        graph = split.segments.graph
        below, above = graph.cuts.take(graph.stitches(colors))
        return Stitches.of(pieces.stitches, self.view.polygons, colors[below], colors[above])
