"""Color one graph: exactly by elimination where its treewidth allows, and else by a search over exact windows.

1. Components that need no search are set aside: those that cost nothing, and the copies among equal ones
   (`graph/equal_components.py`). What may be a lattice gets a try by DSATUR alone.
2. `find_start` in `search.py` eliminates the whole graph, and clamps vertices where the tables would get too large.
   Most components need none clamped, and are then solved.
3. Where the treewidth is far too high, as in a via array, `dsatur.py` and `domains.py` offer another start. So does a
   hint.
4. `neighborhood_search.py` frees a window around each place that still costs something, holds the rest, and eliminates
   again.

Each step but DSATUR poses its problem as a `Window` of `elimination/`. What is minimized comes from `graph/costs.py`.

Four features that are all close to each other need a conflict with three masks, unless one of them can be stitched:

>>> conflict_edges = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], conflict_edges=conflict_edges, stitch_edges=[(0, 1)])
>>> weights = Weights(masks=3, conflict=10, stitch=1)
>>> found = solve(Problem.of(graph, masks=3), weights)
>>> int(graph.cost(found.colors, weights).sum()), int(found.bound.sum())
(1, 1)
"""

from __future__ import annotations

from contextlib import suppress
from typing import Callable, NamedTuple

import numpy as np

from ..config.rules import Weights
from ..errors import OutOfTime
from ..graph.clusters import Clusters
from ..graph.equal_components import find_models
from ..graph.model import Graph
from ..graph.reductions.base import Problem
from ..runtime.arrays import Bools, Colors, Costs, marked, renumber, totals
from .budget import LARGE, NORMAL, PLAIN, Budget
from .domains import permute_domains
from .dsatur import dsatur, dsatur_without_conflicts
from .greedy import greedy_coloring
from .neighborhood_search import refine
from .search import Best, Search, Start, find_start

MID_SIZES = 30, 200
"""Segments in the components that `solve_plain_first` tries with plain factors, as a standard cell has. The full
factors solve a smaller component at once, and the plain ones seldom solve a larger one."""
MAX_SEGMENTS = 6000
"""In all such components. A layout with more is crowded, so that nearly all of them would need both tries."""


class Proven(NamedTuple):
    colors: Colors
    bound: Costs
    """As in `Solution`."""
    is_unsolved: Bools
    """The segments of the components for which there may be better colors."""
    was_crowded: bool = False
    """Whether any component had a high treewidth."""


Solver = Callable[[Problem, Weights, "Colors | None", Budget], Proven]


def solve(problem: Problem, weights: Weights, hint: Colors | None = None, budget: Budget = NORMAL) -> Proven:
    """No component comes to cost more than it does under the hint."""
    graph = problem.graph
    bound, is_unsolved = np.zeros(len(graph), np.int64), np.zeros(len(graph), bool)
    if not len(graph):
        return Proven(graph.fixed, bound, is_unsolved)
    best = Best(graph, weights, greedy_coloring(graph, weights.masks) if hint is None else hint)

    has_cost = (best.cost > 0)[best.components.label]
    model = find_models(graph, best.components, problem.is_coarse)
    is_open = marked(len(graph), model[has_cost])
    if is_open.all():
        return _searched(problem, best, hint, budget)
    colors, was_crowded = best.colors.copy(), False
    if is_open.any():
        rest, open_hint = problem.mapped(renumber(is_open)), None if hint is None else hint[is_open]
        found = _searched(rest, Best(rest.graph, weights, colors[is_open]), open_hint, budget)
        colors[is_open], bound[is_open], is_unsolved[is_open], was_crowded = found
        best.offer(np.where(has_cost, colors[model], best.colors))
    return Proven(best.colors, bound[model], is_unsolved[model] & has_cost, was_crowded)


def _searched(problem: Problem, best: Best, hint: Colors | None, budget: Budget) -> Proven:
    graph, weights = problem.graph, best.weights
    bound = np.zeros(len(graph), np.int64)
    is_unsolved, was_crowded = np.ones(len(graph), bool), False
    with suppress(OutOfTime):  # These three are valid at any time: `best`, `bound` and `is_unsolved`.
        if hint is None and _may_be_a_lattice(best):
            flawless = dsatur_without_conflicts(graph, weights.masks)
            if flawless is not None:
                return Proven(flawless, bound, is_unsolved=np.zeros(len(graph), bool))
        search = Search(problem, weights, best, budget)
        start = find_start(search, hint)
        best.offer(start.colors)
        bound, was_crowded = start.bound, bool(start.has_high_treewidth.any())
        start = start.or_else(search, _by_dsatur(search, start) if hint is None else hint)
        refine(search, start)
        is_unsolved = (~start.is_solved & (best.cost > best.components.totals(bound)))[best.components.label]
    return Proven(best.colors, bound, is_unsolved, was_crowded)


def _may_be_a_lattice(best: Best) -> bool:
    """DSATUR alone colors most lattices, in a quarter of the time that the start takes to give up on them."""
    graph = best.graph
    has_only_conflict_edges = not (len(graph.stitch_edges.u) or len(graph.ties.u))
    return has_only_conflict_edges and np.bincount(best.components.label).max() >= LARGE and not graph.hubs().any()


def _by_dsatur(search: Search, start: Start) -> Colors:
    """The start's colors, but DSATUR's in the components of high treewidth. A graph with stitch edges has a hint."""
    graph, masks, seed = search.graph, search.weights.masks, search.budget.seed
    colors = start.colors.copy()
    if start.has_high_treewidth.any() and not len(graph.stitch_edges.u):
        chosen = start.has_high_treewidth[search.best.components.label]
        subgraph = graph.subgraph(chosen)
        group = subgraph.tied()
        colors[chosen] = dsatur(subgraph.mapped(group) if len(subgraph.ties.u) else subgraph, masks, seed)[group]
        search.best.offer(colors)
        if len(subgraph.monochromatic_edges(colors[chosen]).u):
            colors[chosen] = permute_domains(subgraph, colors[chosen], masks, seed)
    return colors


def solve_plain_first(problem: Problem, weights: Weights, hint: Colors | None, budget: Budget = NORMAL) -> Proven:
    """As `solve`, but components of a cell's size first get *plain* factors: one for each edge between two features.

    A cell's treewidth comes mostly from the factors that count several edges between two pieces as one conflict. A
    coloring without conflicts needs none of those. So the plain try solves and proves most cells. For the others, its
    colors are the hint of the usual try.

    >>> ring = Graph.drawn([0, 0, *range(1, 41)], [(k, (k + 1) % 42) for k in range(1, 42)], stitch_edges=[(0, 1)])
    >>> weights = Weights(masks=2, conflict=10, stitch=1)
    >>> found = solve_plain_first(Problem.of(ring, masks=2), weights, hint=None)
    >>> int(ring.cost(found.colors, weights).sum()), int(found.bound.sum())
    (1, 1)
    """
    graph, is_mid_size = problem.graph, _in_mid_size_components(problem.graph)
    if not 0 < is_mid_size.sum() <= MAX_SEGMENTS:
        return solve(problem, weights, hint, budget)
    start = greedy_coloring(graph, weights.masks) if hint is None else hint
    plain = solved_within(problem, is_mid_size, weights, start, PLAIN)
    usual = solved_within(problem, ~is_mid_size | plain.is_unsolved, weights, plain.colors, budget)
    components = graph.components()
    is_higher = (components.totals(plain.bound) > components.totals(usual.bound))[components.label]
    return usual._replace(bound=np.where(is_higher, plain.bound, usual.bound))


def _in_mid_size_components(graph: Graph) -> Bools:
    """Without stitch edges, all factors are plain anyway."""
    if not len(graph.stitch_edges.u):
        return np.zeros(len(graph), bool)
    components = graph.components()
    size = np.bincount(components.label)
    is_mid_size: Bools = (size >= MID_SIZES[0]) & (size <= MID_SIZES[1])
    return is_mid_size[components.label]


def solve_by_clusters(problem: Problem, weights: Weights, hint: Colors | None, budget: Budget = NORMAL) -> Proven:
    """As `solve_plain_first`, for a graph with much that is held. A cluster beside a fixed segment gets no bound."""
    graph, clusters = problem.graph, Clusters.of(problem)
    apart, original = clusters.problem.graph, clusters.original
    found = solve_plain_first(clusters.problem, weights, None if hint is None else hint[original], budget)
    bound = totals(original, found.bound * ~apart.components().reached_from(apart.is_fixed), len(graph))
    is_unsolved = marked(len(graph), original[found.is_unsolved])
    return Proven(clusters.invert(found.colors, graph), bound, is_unsolved, found.was_crowded)


def solved_within(
    problem: Problem, chosen: Bools, weights: Weights, hint: Colors, budget: Budget, solver: Solver = solve
) -> Proven:
    """`chosen` has whole components. The others keep the hint, and get no bound."""
    colors, bound, is_unsolved = hint.copy(), np.zeros(len(hint), np.int64), np.zeros(len(hint), bool)
    found = solver(problem.mapped(renumber(chosen)), weights, hint[chosen], budget)
    colors[chosen], bound[chosen], is_unsolved[chosen], was_crowded = found
    return Proven(colors, bound, is_unsolved, was_crowded)
