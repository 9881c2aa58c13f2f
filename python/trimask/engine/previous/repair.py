"""Repair previous masks after an edit: give masks to what is new, and remove the conflicts that it has made.

A conflict that the previous run marked is *known*. That run has tried to remove it, and one more try would now and then
succeed, and so change masks that nobody edited. So it stays, unless it is near an edit or part of a wall. The other
conflicts are *open*.

Open conflicts go by the least means that will do: by small windows and then by larger ones (`fewest_changes.py`), and
at last by fresh masks (`afresh.py`).

A whole layer and a tile both go through `repair`.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...config.rules import Weights
from ...config.settings import Settings
from ...errors import OutOfTime
from ...geometry.boxes import Boxes
from ...geometry.sweep import touching_boxes
from ...graph.model import FREE, Graph, merged_colors
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...layer.stitches.candidates import Candidates, Selection
from ...layer.stitches.segments import Segments
from ...layer.stitches.split import Pieces
from ...runtime.arrays import Bools, Colors, Counts, marked
from ...runtime.pairs import Pairs
from ...runtime.progress import stage
from ...runtime.records import record
from ...solver.budget import budget_of
from ...solver.restoration import held_around
from ...solver.solve import solve_plain_first
from ..bounds.uncolorable import UncolorableSubgraphs, find_uncolorable_subgraphs
from ..finishing import Held, measure_conflicts
from ..recolor import FreePart, Goal, Present, Subproblem, recolor
from ..unstitched import completed
from .afresh import recolor_afresh, without_walls
from .fewest_changes import remove_conflicts

FEATURE_RADIUS = 4
"""Neighbors of neighbors, so far out, get candidates. More find a few more ways out, and take longer."""
RADII = 3, 9
"""Edges from a conflict to the rim of its window. The first is quick and mostly enough."""
AROUND_A_PRECOLOR = 3
"""Stitch edges. Where a feature has a new precolor or same-mask shape, its segments so near that place lose their
masks. Those farther away keep theirs, so that one precolor does not recolor a whole rail."""
NEAR_AN_EDIT = 12
"""Coloring distances within which an edit may have made a conflict avoidable."""
MANY = 20
"""Ends of conflicts that the windows have left. For so many, a fresh search with stitches is worth its time."""
LUCK = 0.01
"""By this share of their conflicts, two searches differ by chance. That is no reason to recolor a whole block."""
SAMPLE = 200
QUICK_RADIUS = 2
"""So many segments in known conflicts get so small a window, as a test. More would tell better, and take longer."""
WORTH_REOPENING = 0.05
"""If that test removes this many conflicts for each of its segments, no conflict counts as known any more."""


@record
class Traces:
    """Where the layout was edited since the previous run, and where that run left conflicts."""

    edits: Boxes
    conflicts: Boxes


class Repaired(NamedTuple):
    """The arrays run over the subproblem's segments."""

    subproblem: Subproblem
    colors: Colors
    is_new: Bools
    """Those that had no mask to keep."""
    is_open: Bools
    """Those at which conflicts were to be removed."""
    unavoidable: Counts
    """Conflicts that no coloring avoids."""

    @classmethod
    def unchanged(cls, subproblem: Subproblem) -> Repaired:
        nowhere = np.zeros(len(subproblem.present), bool)
        return cls(subproblem, subproblem.present, nowhere, nowhere, np.zeros(len(nowhere), np.int64))

    def held(self) -> Held:
        return Held(segments=~self.is_new, stitches=self.subproblem.segments.graph.stitches(self.subproblem.present))


def repair(part: FreePart, traces: Traces, settings: Settings, *, had_walls: bool = False) -> Repaired:
    """Look at the present masks as they are, and recolor only if something is wrong with them.

    Where walls have to go first, the repair then begins again from the masks without them, with `had_walls`.
    """
    with stage("recall", 0.2):
        as_it_is = part.split(part.offer(Selection.of(np.zeros_like(part.is_free)), settings), settings)
    graph, present = as_it_is.segments.graph, as_it_is.present
    conflicts, is_invalid = graph.violated_edges(present), _without_a_valid_mask(as_it_is.segments, present)
    if not len(conflicts.u) and not is_invalid.any():
        return Repaired.unchanged(as_it_is)

    is_start = _starts_of(graph, conflicts)
    if had_walls:  # As in a fresh run, two hubs in conflict get no candidates for that alone.
        is_start &= ~graph.hubs()
    elif part.is_whole_layer:  # A tile could only move a wall to its border.
        with stage("solve", 0.2):
            colors = without_walls(as_it_is.segments, present, settings.weights)
        if (colors != present).any():
            below, above = (colors[side] for side in graph.stitch_edges)
            mended = Present(merged_colors(colors, graph.feature), part.present.stitches, below, above)
            return repair(FreePart(part.scene, mended), traces, settings, had_walls=True)
    open_places = _open_places(part, _features_of(as_it_is, graph.ends_of(conflicts)), traces, settings)
    if not part.is_whole_layer:  # A tile proves nothing, so it need not look at known conflicts.
        is_start &= _segments_at(as_it_is, open_places)
    faulty = _features_of(as_it_is, is_start | is_invalid)
    if not faulty.any():
        return Repaired.unchanged(as_it_is)
    return recolor(part, FewestChanges(settings, faulty, open_places)).result


def _features_of(subproblem: Subproblem, segments: Bools) -> Bools:
    return marked(len(subproblem.part.is_free), subproblem.as_split.graph.feature[segments[subproblem.label]])


def _segments_at(subproblem: Subproblem, places: Boxes) -> Bools:
    own = subproblem.places
    return marked(len(subproblem.present), own.owner[touching_boxes(own, places).u])


def _open_places(part: FreePart, in_conflict: Bools, traces: Traces, settings: Settings) -> Boxes:
    """Around the edits, and at the conflicts that have no marker. `in_conflict` runs over the features."""
    of_feature, stitches, below, above = part.present
    pieces = Pieces.of(part.scene.features, stitches)
    colors = pieces.gather(of_feature, below, above)
    conflicts = measure_conflicts(part.scene.drawing, pieces, colors, in_conflict[pieces.feature()], settings)
    places = conflicts.boxes.take(conflicts.found.spacing > 0)  # The fragments of tiles touch.
    is_known = marked(len(places), touching_boxes(places, traces.conflicts).u) & (not settings.is_thorough)
    return Boxes.join([places.take(~is_known).grown(1), traces.edits.grown(NEAR_AN_EDIT * settings.lengths.reach)])


@record
class FewestChanges(Goal[Repaired]):
    settings: Settings
    faulty: Bools
    """The features that have a conflict, or lack a valid mask. They and their surroundings get candidates."""
    open_places: Boxes
    moves_stitches: ClassVar[bool] = True

    def candidates(self, part: FreePart) -> Candidates:
        features = part.scene.graph
        chosen = _around(features, self.faulty, FEATURE_RADIUS)
        return part.offer(Selection(chosen, only_near_others=chosen & features.hubs() & ~self.faulty), self.settings)

    def solve(self, subproblem: Subproblem) -> Repaired:
        """If the result breaks a precolor or a same-mask shape, any coloring would."""
        is_whole_layer = subproblem.part.is_whole_layer
        settings = self.settings if is_whole_layer else self.settings.at_normal_effort  # A tile is revisited instead.
        problem, graph, weights = subproblem.segments.problem, subproblem.segments.graph, settings.weights
        with stage("solve", 0.5):
            colors, is_new = _with_valid_masks(subproblem.segments, subproblem.present, settings)
            is_open = _segments_at(subproblem, self.open_places) | _around(graph, is_new, RADII[0])
            unavoidable = np.zeros(len(graph), np.int64)
            with suppress(OutOfTime):
                subgraphs = find_uncolorable_subgraphs(problem, colors, np.ones(len(graph), bool), budget_of(settings))
                unavoidable = subgraphs.booked()
                if is_whole_layer and _have_become_avoidable(problem, colors, subgraphs, ~is_open, weights):
                    is_open = np.ones(len(graph), bool)
                for radius in RADII:
                    starts = _starts_of(graph, subgraphs.may_be_avoidable(graph, colors)) & is_open
                    before, colors = colors, _repaired(problem, colors, starts, radius, weights)
                    is_open |= graph.grown(colors != before)  # A conflict may have moved.
                starts = _starts_of(graph, subgraphs.may_be_avoidable(graph, colors)) & is_open
                if is_whole_layer and starts.any():
                    colors = recolor_afresh(problem, colors, starts, weights, LUCK, with_stitches=starts.sum() >= MANY)
        return Repaired(subproblem, colors, is_new, is_open, unavoidable)


def _with_valid_masks(segments: Segments, present: Colors, settings: Settings) -> tuple[Colors, Bools]:
    """Colors that keep all precolors and same-mask shapes if any do, and the segments that got new ones for that."""
    graph, has_no_mask = segments.graph, present == FREE
    has_wrong_mask = _without_a_valid_mask(segments, present) & ~has_no_mask
    is_new = _near_along_wires(graph, has_wrong_mask) | has_no_mask
    colors = _with_new_masks(segments, present, is_new, settings)
    if not segments.obey(colors):
        family = graph.families()
        is_new = np.isin(family, family[is_new])
        colors = _with_new_masks(segments, present, is_new, settings)
    return colors, is_new


def _starts_of(graph: Graph, conflicts: Pairs) -> Bools:
    """The ends of the conflicts, but no hub where the other end will do: all around a rail is too much."""
    own, other = conflicts.both_ways()
    is_hub = graph.hubs()
    return marked(len(graph), own[~is_hub[own] | is_hub[other]])


def _around(graph: Graph, starts: Bools, radius: int) -> Bools:
    """The segments within so many edges. Only the first step may lead on from a hub."""
    return graph.grown_up_to_hubs(graph.grown(starts), radius - 1)


def _without_a_valid_mask(segments: Segments, present: Colors) -> Bools:
    is_invalid: Bools = (present == FREE) | segments.graph.disobeying(present)
    is_invalid[segments.precolored.overruled_by(present).holder] = True  # It may have two precolors.
    return is_invalid


def _repaired(problem: Problem, colors: Colors, starts: Bools, radius: int, weights: Weights) -> Colors:
    graph = problem.graph
    is_free = _around(graph, starts, radius) & (starts | ~graph.hubs())
    return remove_conflicts(problem, colors, graph.with_tied(is_free), weights)


def _have_become_avoidable(
    problem: Problem, colors: Colors, subgraphs: UncolorableSubgraphs, among: Bools, weights: Weights
) -> bool:
    """Whether a quick try removes a good share of the known conflicts, as it does once a lock or a rule has gone.

    The try leaves out the spare and the clashing candidates, which the previous run may never have had. With them it
    would gain where nothing has changed. If that run made no stitches at all, the try has every candidate.
    """
    graph = problem.graph
    starts = np.flatnonzero(_starts_of(graph, subgraphs.may_be_avoidable(graph, colors)) & among)
    if not len(starts):
        return False
    sample = starts[:: len(starts) // SAMPLE + 1]
    is_stitch = graph.stitches(colors)
    may_have_been_dropped = problem.is_spare | marked(len(is_stitch), *problem.clashes)
    label = graph.joined(may_have_been_dropped & ~is_stitch & is_stitch.any())
    plain, colors = problem.mapped(label), merged_colors(colors, label)
    tried = _repaired(plain, colors, marked(len(colors), label[sample]), QUICK_RADIUS, weights)
    gain = len(plain.graph.conflicts(colors).u) - len(plain.graph.conflicts(tried).u)
    return gain >= WORTH_REOPENING * len(sample)


def _near_along_wires(graph: Graph, chosen: Bools) -> Bools:
    wires = replace(graph, conflict_edges=Pairs.none())
    return graph.with_tied(wires.grown(chosen, AROUND_A_PRECOLOR))


def _with_new_masks(segments: Segments, present: Colors, is_new: Bools, settings: Settings) -> Colors:
    """The usual solver colors the new segments, with all others held."""
    is_new = segments.graph.with_tied(is_new)
    if not is_new.any():
        return present
    local, label = held_around(segments.problem, present, is_new)
    kept = np.where(is_new, FREE, present).astype(np.int8)
    hint = completed(local.graph, merged_colors(kept, label), settings.weights)
    core = reduce_graph(local)
    found = solve_plain_first(core.problem, settings.weights, core.restrict(local.graph, hint), budget_of(settings))
    local_colors = core.invert(core.graph.keeping_ties(found.colors))
    return np.where(label >= 0, local_colors[label], present)
