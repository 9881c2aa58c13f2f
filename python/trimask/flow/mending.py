"""Mend masks that are to be kept. For a run with `previous`, this stands in for steps 2 to 10 of `steps.py`.

    unsound            the segments without a mask, or against a precolor or a link
    conflict_starts    the segments from which the windows around conflicts grow
    select_around      the features of both, and their surroundings, get stitch candidates
    open_places        where something has happened since the earlier run
    mend               gives masks where there are none, and opens windows around the avoidable conflicts there

A conflict that the earlier run marked is *known*. That run has tried to remove it, and one more try would now and then
succeed, and so change masks that nobody edited. So it stays, unless it is near an edit.

A whole layer (`keeping.py`) and a tile go through the same steps.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..config.rules import Rules
from ..config.settings import Settings
from ..errors import OutOfTime
from ..geometry.boxes import Boxes
from ..geometry.sweep import touching_boxes
from ..graph.model import FREE, Graph, merged_colors
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..methods.elimination.budget import budget_of
from ..methods.elimination.conflict_bound import Knots, find_knots
from ..methods.elimination.plain_first import solve_plain_first
from ..methods.elimination.repair import repair
from ..methods.elimination.restoration import held_around
from ..runtime.arrays import Colors, Counts, Mask, marked
from ..runtime.pairs import Pairs
from ..stitches.candidates import Selection
from ..stitches.pieces import Pieces
from ..stitches.scene import Scene
from ..stitches.segments import Segments
from . import steps
from .unstitched import completed

FEATURE_RADIUS = 4
"""Neighbors of neighbors, so far out, get candidates. More find a few more ways out, and take longer."""
RADII = 3, 9
"""Links from a conflict to the edge of its window. The first is quick and mostly enough."""
AROUND_A_PRECOLOR = 3
"""Cuts within which a feature gives up its masks where it has a new precolor or link. A rail keeps the rest."""
NEAR_AN_EDIT = 12
"""Distances within which an edit may have made a conflict avoidable."""
SAMPLE = 200
QUICK_RADIUS = 2
"""So many segments in known conflicts get so small a window, as a test. More would tell better, and take longer."""
WORTH_REOPENING = 0.05
"""If that test removes this many conflicts for each of its segments, no conflict counts as known any more."""


@dataclass(frozen=True, eq=False)
class Traces:
    """What tells the places where something has happened since the earlier run."""

    edits: Boxes
    conflicts: Boxes
    """The earlier markers."""


class Mended(NamedTuple):
    colors: Colors
    is_new: Mask
    """The segments that had no mask to keep."""
    unavoidable: Counts
    """Conflicts that no coloring avoids, booked to segments."""


def _disobeying(graph: Graph, present: Colors) -> Mask:
    """The segments that are not on the mask of their precolor, or of those that they are tied to."""
    broken_ties = graph.ties.take(present[graph.ties.u] != present[graph.ties.v])
    is_off_its_precolor: Mask = graph.is_fixed & (graph.fixed != present)
    return graph.with_tied(graph.ends_of(broken_ties)) | is_off_its_precolor


def _starts_of(graph: Graph, conflicts: Pairs) -> Mask:
    """The ends of the conflicts, but no hub where the other end will do: all around a rail is too much."""
    own, other = conflicts.both_ways()
    is_hub = graph.hubs()
    return marked(len(graph), own[~is_hub[own] | is_hub[other]])


def _around(graph: Graph, starts: Mask, radius: int) -> Mask:
    """The segments within so many links. Only the first step may lead on from a hub."""
    return graph.grown_up_to_hubs(graph.grown(starts), radius - 1)


def unsound(segments: Segments, present: Colors) -> Mask:
    is_unsound: Mask = (present == FREE) | _disobeying(segments.graph, present)
    is_unsound[segments.pins.overruled_by(present).holder] = True  # It may have two precolors.
    return is_unsound


def conflict_starts(graph: Graph, present: Colors) -> Mask:
    return _starts_of(graph, graph.conflicting_contacts(present))


def select_around(features: Graph, to_mend: Mask, settings: Settings) -> Selection:
    chosen = _around(features, to_mend, FEATURE_RADIUS) & settings.stitches
    return Selection(chosen, only_near_others=chosen & features.hubs() & ~to_mend)


def open_places(
    scene: Scene, pieces: Pieces, colors: Colors, in_conflict: Mask, traces: Traces, settings: Settings
) -> Boxes:
    """Around the edits, and at the conflicts that have no marker. `in_conflict` runs over the features."""
    conflicts = steps.measure_conflicts(scene.drawing, pieces, colors, in_conflict[pieces.feature()], settings)
    places = conflicts.boxes.take(conflicts.found.spacing > 0)  # The fragments of tiles touch.
    is_known = meeting(places, traces.conflicts) & (not settings.is_thorough)
    return Boxes.join([places.take(~is_known).grown(1), traces.edits.grown(NEAR_AN_EDIT * settings.lengths.reach)])


def meeting(boxes: Boxes, others: Boxes) -> Mask:
    """Whether each of the boxes touches any of the others."""
    return marked(len(boxes), touching_boxes(boxes, others).u)


def mend(segments: Segments, present: Colors, is_open: Mask, settings: Settings, *, tries_the_others: bool) -> Mended:
    """Give masks to the segments that need new ones, and then repair the conflicts at the segments that are open.

    With `tries_the_others`, a sample of the known conflicts decides whether all are opened. If the result breaks a
    precolor or a link, any coloring would.
    """
    problem, graph = segments.problem, segments.graph
    has_no_mask = present == FREE
    has_wrong_mask = unsound(segments, present) & ~has_no_mask
    is_new = _near_along_wires(graph, has_wrong_mask) | has_no_mask
    colors = _with_new_masks(segments, present, is_new, settings)
    if not segments.obey(colors):
        family = graph.families()
        is_new = np.isin(family, family[is_new])
        colors = _with_new_masks(segments, present, is_new, settings)

    unavoidable = np.zeros(len(graph), np.int64)
    with suppress(OutOfTime):
        knots = find_knots(problem, colors, np.ones(len(graph), bool), budget_of(settings))
        unavoidable = knots.booked()
        is_open = is_open | _around(graph, is_new, RADII[0])
        if tries_the_others and _have_become_avoidable(problem, colors, knots, ~is_open, settings.rules):
            is_open = np.ones(len(graph), bool)
        for radius in RADII:
            starts = _starts_of(graph, knots.may_be_avoidable(graph, colors)) & is_open
            before, colors = colors, _repaired(problem, colors, starts, radius, settings.rules)
            is_open |= graph.grown(colors != before)  # A conflict may have moved.
    return Mended(colors, is_new, unavoidable)


def _repaired(problem: Problem, colors: Colors, starts: Mask, radius: int, rules: Rules) -> Colors:
    graph = problem.graph
    is_free = _around(graph, starts, radius) & (starts | ~graph.hubs())
    return repair(problem, colors, graph.with_tied(is_free), rules)


def _have_become_avoidable(problem: Problem, colors: Colors, knots: Knots, among: Mask, rules: Rules) -> bool:
    """Whether a quick try removes a good share of the known conflicts, as it does once a lock or a rule has gone.

    It takes no cut that a reduction may have kept from the earlier run, unless that run made no stitches at all.
    """
    graph = problem.graph
    starts = np.flatnonzero(_starts_of(graph, knots.may_be_avoidable(graph, colors)) & among)
    if not len(starts):
        return False
    sample = starts[:: len(starts) // SAMPLE + 1]
    is_stitch = graph.stitches(colors)
    may_have_been_dropped = problem.is_spare | marked(len(is_stitch), *problem.clashes)
    label = graph.joined(may_have_been_dropped & ~is_stitch & is_stitch.any())
    plain, colors = problem.mapped(label), merged_colors(colors, label)
    tried = _repaired(plain, colors, marked(len(colors), label[sample]), QUICK_RADIUS, rules)
    gain = len(plain.graph.conflicts(colors).u) - len(plain.graph.conflicts(tried).u)
    return gain >= WORTH_REOPENING * len(sample)


def _near_along_wires(graph: Graph, chosen: Mask) -> Mask:
    wires = replace(graph, contacts=Pairs.none())
    return graph.with_tied(wires.grown(chosen, AROUND_A_PRECOLOR))


def _with_new_masks(segments: Segments, present: Colors, is_new: Mask, settings: Settings) -> Colors:
    """The usual solver colors the new segments, with all others held."""
    is_new = segments.graph.with_tied(is_new)
    if not is_new.any():
        return present
    local, label = held_around(segments.problem, present, is_new)
    kept = np.where(is_new, FREE, present).astype(np.int8)
    hint = completed(local.graph, merged_colors(kept, label), settings.rules)
    core = reduce_graph(local)
    found = solve_plain_first(core.problem, settings.rules, core.restrict(local.graph, hint), budget_of(settings))
    local_colors = core.invert(core.graph.keeping_ties(found.colors))
    return np.where(label >= 0, local_colors[label], present)
