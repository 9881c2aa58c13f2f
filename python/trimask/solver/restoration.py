"""Restoration: around a cost that remains, bring back the stitch edges that lossy reductions took, and solve again.

The lossy reductions choose among the stitch edges before any mask is known. A small window can afford all of them, and
can deal with clashes afterwards: where two stitches of its solution clash, one of the two stitch edges goes, and it
solves again. The present stitches never go, so the present coloring stays among the choices.

Here the only useful stitch edge is a spare one:

>>> from trimask.graph.model import Graph
>>> conflict_edges = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], conflict_edges=conflict_edges, stitch_edges=[(0, 1)])
>>> problem, weights = replace(Problem.of(graph, masks=3), is_spare=np.array([True])), Weights(3, conflict=10, stitch=1)
>>> thinned = np.array([0, 0, 0, 1, 2], np.int8)
>>> restored = restore(problem, thinned, np.ones(5, bool), weights)
>>> int(graph.cost(thinned, weights).sum()), int(graph.cost(restored, weights).sum())
(10, 1)
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ..config.rules import Weights
from ..graph.model import merged_colors
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..runtime.arrays import Bools, Colors, Index, inverse, label_count, marked, renumber, smallest_within
from ..runtime.sorting import sort_order
from .budget import NORMAL, Budget
from .solve import solve

RESTORED_SEGMENTS = 2000
RESTORED_SHARE = 0.05
"""The segments to solve again: so many, and this share of all. More would lower the cost a little, and take longer."""
FEW_CENTERS = 100
"""Segments in conflict, up to which each of them is worth large tables."""
CLASH_ROUNDS = 4
"""A window that still has a clash after so many solutions keeps its present colors."""


WindowSolver = Callable[[Problem, Colors, Weights], Colors]
"""From the present colors to better ones, without regard to clashes."""


def cheapest_within(budget: Budget, centers: int = 0) -> WindowSolver:
    extra = budget.restored_extra if centers > FEW_CENTERS else budget.start_extra
    within = replace(budget, passes=budget.restored_passes, start_extra=extra)

    def solved(problem: Problem, present: Colors, weights: Weights) -> Colors:
        core = reduce_graph(problem, lossless=True)
        hint = core.restrict(problem.graph, present)
        return core.invert(solve(core.problem, weights, hint, within).colors)

    return solved


_USUAL_SOLVER = cheapest_within(NORMAL)


def restore(
    problem: Problem, colors: Colors, is_free: Bools, weights: Weights, solver: WindowSolver = _USUAL_SOLVER
) -> Colors:
    """Colors that cost no more, and differ only in the free segments. `problem` is as it was before any reduction."""
    graph = problem.graph
    is_free = is_free & ~graph.is_fixed & ~graph.with_tied(~is_free)
    if not is_free.any():
        return colors
    local, label = held_around(problem, colors, is_free)
    present = merged_colors(colors, label)
    solved = local.graph.cheaper_of(present, _solved_without_clashes(local, present, weights, solver), weights)
    restored = np.where(is_free, solved[label], colors)
    # Two pieces may also meet beyond the features that took part, so the whole graph has the last word.
    return graph.cheaper_of(colors, restored, weights)


def held_around(problem: Problem, colors: Colors, is_free: Bools) -> tuple[Problem, Index]:
    """The features near the free segments, with a fixed segment for each held stretch; and the labels for that."""
    graph = problem.graph
    u, v = graph.stitch_edges
    stretch = graph.joined(~is_free[u] & ~is_free[v] & ~graph.stitches(colors))
    is_near_stretch = marked(label_count(stretch), stretch[graph.whole_features(graph.grown(is_free))])
    label = renumber(is_near_stretch)[stretch]
    held = graph.with_fixed(np.where(is_free, graph.fixed, colors))
    return replace(problem, graph=held).mapped(label), label


def _solved_without_clashes(problem: Problem, present: Colors, weights: Weights, solver: WindowSolver) -> Colors:
    graph = problem.graph
    is_present = graph.stitches(present)
    rank = inverse(sort_order(is_present, problem.merit))
    is_dropped, colors = np.zeros(len(rank), bool), present
    for _ in range(CLASH_ROUNDS):
        label = graph.joined(is_dropped)
        colors = solver(problem.mapped(label), merged_colors(present, label), weights)[label]
        is_stitch = graph.stitches(colors)
        first, second = problem.clashes.take(is_stitch[problem.clashes.u] & is_stitch[problem.clashes.v])
        if not len(first):
            return colors
        is_dropped[np.where(rank[first] < rank[second], first, second)] = True

    windows = graph.components_among(~graph.is_fixed)
    at_a_clash = graph.ends_of(graph.stitch_edges.take(np.append(first, second)))
    return np.where(windows.reached_from(at_a_clash), present, colors)


def windows_to_restore(problem: Problem, centers: Bools, budget: Budget) -> Bools:
    """The segments around the centers, where a stitch edge may have been dropped. The smallest windows go first."""
    graph = problem.graph
    may_be_dropped = problem.is_spare | marked(len(problem.is_spare), *problem.clashes)
    if not centers.any() or not may_be_dropped.any():
        return np.zeros(len(graph), bool)
    whole_components = graph.components().reached_from(centers)
    if whole_components.sum() <= RESTORED_SEGMENTS:  # Within a window, a rail would need a second stitch to go back.
        return whole_components & bool(whole_components[graph.stitch_edges.u[may_be_dropped]].any())
    is_free = graph.grown_up_to_hubs(centers, budget.restored_radius) & ~graph.hubs()
    windows = graph.components_among(is_free)
    has_a_dropped_edge = windows.holding(graph.ends_of(graph.stitch_edges.take(may_be_dropped)))
    size = windows.totals(is_free) * has_a_dropped_edge
    is_chosen = smallest_within(size, limit=RESTORED_SEGMENTS + RESTORED_SHARE * len(graph))
    return is_chosen[windows.label]
