"""The usual goal of `recolor`: the fewest conflicts, and then the fewest stitches. These are its steps.

select_features    the features that may need a stitch
solve              reduce the graph, color what is left, and undo the reductions
review             find the conflicts that are unavoidable, and take a second look at the others
polish             for a thorough effort, solve again and again
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..config.rules import Weights
from ..config.settings import Settings
from ..errors import OutOfTime
from ..geometry.bins import Bins
from ..graph.model import FREE, Graph
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import Core, reduce_graph
from ..graph.reductions.peeling import Peeling
from ..layer.scene import Scene
from ..layer.stitches.candidates import Candidates, Selection
from ..layer.stitches.segments import Segments
from ..runtime.arrays import Bools, Colors, lookup, marked
from ..runtime.progress import abandonable, ending_at, out_of_time, stage
from ..runtime.records import record
from ..solver import polishing, restoration
from ..solver.budget import LARGE, PLAIN, budget_of
from ..solver.greedy import greedy_coloring
from ..solver.method import Request, Solution, other_method
from ..solver.solve import Solver, solve_by_clusters, solve_plain_first, solved_within
from ..solver.solve import solve as solve_graph
from .bounds.components import LowerBounds
from .bounds.uncolorable import find_uncolorable_subgraphs
from .recolor import FreePart, Goal, Subproblem
from .unstitched import completed

POLISHING_ROUNDS = 4
"""Without a time limit. Each takes about as long as one or two normal runs, and gains less than the one before."""
WORTH_NARROWING = 0.5
"""With a larger share of the features in need of candidates, all get them. A hub that changes mask does bear on the
quiet clusters, so leaving them out can raise the cost, and has to save much time in return."""


class Coloring(NamedTuple):
    segments: Segments
    colors: Colors
    """For each segment."""
    lower_bounds: LowerBounds
    notes: Sequence[str]
    """Sentences for the report."""
    was_crowded: bool = False
    """As in `Solution`."""
    doubtful: Bools | bool = False
    """The segments at which the review found a conflict that may be avoidable."""

    def cost(self, weights: Weights) -> int:
        return int(self.segments.graph.cost(self.colors, weights).sum())

    def unproven(self, weights: Weights) -> Bools:
        """The segments of the components that cost more than their lower bounds."""
        proven, cost = self.lower_bounds, self.segments.graph.cost(self.colors, weights)
        return lookup(proven.totals(cost) > proven.value, proven.component, dropped=False)

    def without_bounds(self) -> Coloring:
        return self._replace(lower_bounds=self.lower_bounds.cleared())


@record
class Cheapest(Goal[Coloring]):
    settings: Settings
    bins: Bins
    """For a method that balances the density itself."""
    starts_from_present: bool = False
    """Whether the search begins with the present masks. That pays only where most features have one."""
    may_stitch: Bools | bool = True
    """The features that may get new candidates."""

    def candidates(self, part: FreePart) -> Candidates:
        unstitched = part.present.of_feature if self.starts_from_present and part.is_whole_layer else None
        selection = select_features(part.scene, self.held_colors(part), self.settings, unstitched)
        return part.offer(selection._replace(features=selection.features & self.may_stitch), self.settings)

    def held_colors(self, part: FreePart) -> Colors:
        return part.held_colors()

    def hint(self, subproblem: Subproblem) -> Colors | None:
        """The present masks. The segments that have none get masks without a new stitch."""
        if not self.starts_from_present:
            return None
        graph, present = subproblem.segments.graph, subproblem.present
        return completed(graph, present, self.settings.weights) if (present == FREE).any() else present

    def solve(self, subproblem: Subproblem) -> Coloring:
        scene, segments, hint = subproblem.scene, subproblem.segments, self.hint(subproblem)
        solver = solve_plain_first if subproblem.part.is_whole_layer else solve_by_clusters
        return review(solve(scene, segments, self.bins, self.settings, hint, solver=solver), self.settings)


@record
class Sketch(Goal[Colors]):
    """Only the plain try of `solve_plain_first`, for all components."""

    settings: Settings

    def candidates(self, part: FreePart) -> Candidates:
        return part.offer(select_features(part.scene, part.held_colors(), self.settings), self.settings)

    def solve(self, subproblem: Subproblem) -> Colors:
        core, weights = reduce_graph(subproblem.segments.problem), self.settings.weights
        found = solve_graph(core.problem, weights, greedy_coloring(core.graph, weights.masks), PLAIN)
        return core.invert(core.graph.keeping_ties(found.colors))


def select_features(scene: Scene, held: Colors, settings: Settings, unstitched: Colors | None = None) -> Selection:
    """The features that peeling leaves. `held` is FREE for the features that may change.

    `unstitched` is a coloring of the whole layer without stitches, which shows where none is needed. Once the time is
    up, only the features with a given mask are selected: two precolors may not do without a stitch.
    """
    if not settings.stitches:
        return Selection.of(np.zeros(len(scene.graph), bool))
    graph = scene.graph.with_fixed(scene.drawing.precolors.located_in(scene.features).applied_to(held))
    if out_of_time():
        return Selection.of(graph.is_fixed)
    in_core = Peeling(Problem.of(graph, settings.masks)).stays
    if method := other_method(settings):
        return Selection.of(method.stitchable(graph, in_core))
    if unstitched is None or not in_core.any():
        return Selection.of(in_core)
    return _without_quiet_clusters(graph, in_core, unstitched)


def _without_quiet_clusters(features: Graph, stitchable: Bools, unstitched_colors: Colors) -> Selection:
    """Leave out the parts that have no conflict in a coloring without stitches.

        ==================================  hub (a power rail)
          [ quiet ]  [ conflict ] [ quiet ]    clusters: what stays connected when the hubs are taken out
        ==================================  hub

    A quiet component needs no stitch. Nor do most quiet clusters of a placed design. Finding candidates on them would
    take most of the run's time for nothing.
    """
    graph, feature = features.subgraph(stitchable), np.flatnonzero(stitchable)
    is_troubled = graph.ends_of(graph.monochromatic_edges(unstitched_colors[stitchable])) | graph.is_fixed
    in_troubled_component = graph.components().reached_from(is_troubled)
    is_hub = graph.hubs() & in_troubled_component
    if is_hub.any():
        needs_candidates = graph.components_among(~is_hub).reached_from(is_troubled)
        if needs_candidates.sum() <= WORTH_NARROWING * in_troubled_component.sum():
            return Selection(
                features=marked(len(features), feature[needs_candidates | is_hub]),
                only_near_others=marked(len(features), feature[is_hub & ~graph.is_fixed]),
            )
    return Selection.of(marked(len(features), feature[in_troubled_component]))


def solve(
    scene: Scene,
    segments: Segments,
    bins: Bins,
    settings: Settings,
    hint: Colors | None = None,
    was_searched: Bools | None = None,
    solver: Solver = solve_plain_first,
) -> Coloring:
    """`hint` has good colors to start from. `was_searched` marks the segments whose hint a search could not prove."""
    whole, weights = segments.graph, settings.weights
    with stage("reduce", 0.25):
        core = reduce_graph(segments.problem)
    with stage("solve", 0.3), abandonable(False):  # The solvers watch the time, and always have colors to give.
        if method := other_method(settings):
            request = Request(core, whole, settings, lambda: bins.measure(segments.boxes(scene)).density, hint)
            solution = method.solve(request)
        else:
            core_hint = None if hint is None else core.restrict(whole, hint)
            solution = _eliminated(core, core_hint, _are_done(core, was_searched), settings, solver)
        colors = core.invert(core.graph.keeping_ties(solution.colors), solution.choose)
        bounds = LowerBounds.of(whole, core, solution, weights)
        return Coloring(segments, colors, bounds, solution.notes, solution.was_crowded)


def _eliminated(core: Core, hint: Colors | None, is_done: Bools, settings: Settings, solver: Solver) -> Solution:
    weights, budget = settings.weights, budget_of(settings)
    if hint is not None and is_done.any():
        found = solved_within(core.problem, ~is_done, weights, hint, budget, solver)
    else:
        found = solver(core.problem, weights, hint, budget)
    return Solution(found.colors, found.bound, was_crowded=found.was_crowded)


def _are_done(core: Core, was_searched: Bools | None) -> Bools:
    """The core's segments in large components that were searched before, and have gained no stitch edge since.

    They keep the hint, and get no bound here. The bound on conflicts still covers them.
    """
    graph, label = core.graph, core.label
    if was_searched is None or not was_searched.any():
        return np.zeros(len(graph), bool)
    components = graph.components()
    not_searched = label[(label >= 0) & ~was_searched]
    has_something_new = components.holding(not_searched) | components.holding(graph.stitch_edges.u)
    is_done: Bools = (~has_something_new & (np.bincount(components.label) >= LARGE))[components.label]
    return is_done


def review(coloring: Coloring, settings: Settings, is_settled: Bools | bool = False) -> Coloring:
    """Bound the conflicts, and solve again around the others with all candidates. Both end when the time does.

    A crowded graph with such conflicts also gets one quick round of polishing. `is_settled` marks the segments whose
    conflicts are known to be unavoidable.
    """
    segments, colors, proven, notes, was_crowded, doubtful = coloring
    problem, graph, weights, budget = segments.problem, segments.graph, settings.weights, budget_of(settings)
    with abandonable(False), stage("review", 0.7), suppress(OutOfTime):
        conflicts = graph.cost(colors, Weights.conflicts_only(settings.masks))
        is_unproven = lookup(proven.totals(conflicts) > proven.conflicts, proven.component, dropped=False)
        if is_unproven.any():
            subgraphs = find_uncolorable_subgraphs(problem, colors, is_unproven, budget)
            proven = proven.with_conflicts(proven.totals(subgraphs.booked()), weights)
            doubtful = (
                graph.ends_of(subgraphs.may_be_avoidable(graph, colors)) & is_unproven & np.logical_not(is_settled)
            )
            if other_method(settings) is None:
                windows = restoration.windows_to_restore(problem, doubtful, budget)
                solver = restoration.cheapest_within(budget, centers=int(doubtful.sum()))
                colors = restoration.restore(problem, colors, windows, weights, solver)
                if was_crowded and doubtful.any() and len(graph.stitch_edges.u):
                    colors = polishing.polish(problem, colors, doubtful, weights, polishing.QUICK_ROUND)
    return Coloring(segments, colors, proven, notes, doubtful=doubtful)


def polish(coloring: Coloring, settings: Settings, *, first: int = 0, until: float | None = None) -> Coloring:
    """The usual number of rounds from the `first` one, or as many as fit `until` a time. A proof ends them early."""
    problem, weights = coloring.segments.problem, settings.weights
    with stage("polish", 0.75), ending_at(until), suppress(OutOfTime):
        for number in itertools.count(first) if until else range(first, first + POLISHING_ROUNDS):
            is_unproven = coloring.unproven(weights)
            if out_of_time() or not is_unproven.any():
                break
            colors = polishing.polish(problem, coloring.colors, is_unproven, weights, polishing.thorough_round(number))
            coloring = coloring._replace(colors=colors)
    return coloring
