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
from .budget import NORMAL, THOROUGH
from .solve import solve

RADIUS = 3
"""Edges from a conflict to the rim of its window."""
RESTORED_SEGMENTS = 2000
RESTORED_SHARE = 0.05
"""The segments to solve again: so many, and this share of all. More would lower the cost a little, and take longer."""
BUDGET = replace(NORMAL, start_extra=500_000, window_extra=500_000, passes=0)
"""The windows are many and small. Larger tables, and refining the start, took three times as long for little more."""
CLASH_ROUNDS = 4
"""A window that still has a clash after so many solutions keeps its present colors."""


WindowSolver = Callable[[Problem, Colors, Weights], Colors]
"""From the present colors to better ones, without regard to clashes."""
ONWARD, WITH_SPARES, AFRESH = TURNS = range(3)
SPARE_RADIUS = 2
"""Edges from a cost within which the spare stitch edges come back. More raises the treewidth along the rails."""


def _cheapest(problem: Problem, present: Colors, weights: Weights) -> Colors:
    core = reduce_graph(problem, lossless=True)
    hint = core.restrict(problem.graph, present)
    return core.invert(solve(core.problem, weights, hint, BUDGET).colors)


def restore(
    problem: Problem, colors: Colors, is_free: Bools, weights: Weights, solver: WindowSolver = _cheapest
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
    is_near_feature = marked(label_count(graph.feature), graph.feature[graph.grown(is_free)])
    is_near_stretch = marked(label_count(stretch), stretch[is_near_feature[graph.feature]])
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


def windows_to_restore(problem: Problem, centers: Bools) -> Bools:
    """The segments around the centers, where a stitch edge may have been dropped. The smallest windows go first."""
    graph = problem.graph
    may_be_dropped = problem.is_spare | marked(len(problem.is_spare), *problem.clashes)
    if not centers.any() or not may_be_dropped.any():
        return np.zeros(len(graph), bool)
    whole_components = graph.components().reached_from(centers)
    if whole_components.sum() <= RESTORED_SEGMENTS:  # Within a window, a rail would need a second stitch to go back.
        return whole_components & bool(whole_components[graph.stitch_edges.u[may_be_dropped]].any())
    is_free = graph.grown_up_to_hubs(centers, RADIUS) & ~graph.hubs()
    windows = graph.components_among(is_free)
    has_a_dropped_edge = windows.holding(graph.ends_of(graph.stitch_edges.take(may_be_dropped)))
    size = windows.totals(is_free) * has_a_dropped_edge
    is_chosen = smallest_within(size, limit=RESTORED_SEGMENTS + RESTORED_SHARE * len(graph))
    return is_chosen[windows.label]


def polish(problem: Problem, colors: Colors, is_unproven: Bools, weights: Weights, number: int) -> Colors:
    """Polishing, which is what `--effort thorough` adds: solve again, with larger tables and other choices.

    Each round breaks ties with another seed, and so gets other clamped vertices, other windows and other domains. The
    rounds take turns in what else they vary:

        round 0, 3, 6, ...    goes on from the present colors
        round 1, 4, 7, ...    does so with the spare stitch edges near the costly places, too
        round 2, 5, 8, ...    starts afresh

    Each component keeps its best colors, so no round does harm.

    The round with this number, on the components with an unproven segment. `problem` is not reduced yet.

    >>> from trimask.graph.model import Graph
    >>> conflict_edges = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
    >>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], conflict_edges=conflict_edges, stitch_edges=[(0, 1)])
    >>> problem, weights = replace(Problem.of(graph, masks=3), is_spare=np.array([True])), Weights(3, 10, 1)
    >>> colors, everywhere = np.array([0, 0, 0, 1, 2], np.int8), np.ones(5, bool)
    >>> [int(graph.cost(polish(problem, colors, everywhere, weights, k), weights).sum()) for k in range(2)]
    [10, 1]
    """
    graph, turn = problem.graph, number % len(TURNS)
    is_stitch = graph.stitches(colors)
    is_spare = problem.is_spare & ~is_stitch
    if turn == WITH_SPARES:
        is_spare &= ~graph.grown(graph.costly(colors), SPARE_RADIUS)[graph.stitch_edges.u]
    # The present stitches have to outlast the reductions, so the stitch edges that clash with them go first.
    own, other = problem.clashes.both_ways()
    label = graph.joined(marked(len(is_stitch), own[is_stitch[other]]))
    loosened = replace(problem, is_spare=is_spare).mapped(label)
    core = reduce_graph(loosened)

    polished = core.restrict(loosened.graph, merged_colors(colors, label))
    unproven = core.label[label[is_unproven]]
    is_open = core.graph.components().reached_from(unproven[unproven >= 0])
    hint = None if turn == AFRESH else polished[is_open]
    budget = replace(THOROUGH, seed=number + 1)
    solved = polished.copy()
    solved[is_open] = solve(core.problem.mapped(renumber(is_open)), weights, hint, budget).colors
    polished = core.graph.cheaper_of(polished, solved, weights)
    return graph.cheaper_of(colors, core.invert(polished)[label], weights)
