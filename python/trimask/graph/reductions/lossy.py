"""The reductions that may lose the optimum. Both drop stitch edges before any mask is known."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Bools, Index, inverse, marked, nothing
from ...runtime.sorting import sort_order
from .base import Problem, Reduction

ROUNDS = 8
"""After these, the worse stitch edge of each remaining clash goes. More would save a few stitch edges in long chains of
clashes."""


class Settling(Reduction):
    """Settling clashes: of two stitch edges that are too close together to be stitches both, drop one.

    The solvers know nothing of clashes, so this is what makes each of their colorings legal. It chooses before the
    masks are known, and may drop the very stitch edge that the optimum needs. `_rank` says which one stays.

            +---------:--:--:---------+
            |    0    :1 :2 :    3    |        The middle one clashes with both others, and loses to the first.
            +---------:--:--:---------+

    >>> from dataclasses import replace
    >>> from trimask.graph.model import Graph
    >>> from trimask.runtime.pairs import Pairs
    >>> graph = Graph.drawn(feature=[0, 0, 0, 0], conflict_edges=[], stitch_edges=[(0, 1), (1, 2), (2, 3)])
    >>> clashes = Pairs(np.array([0, 1]), np.array([1, 2]))
    >>> wire = replace(Problem.of(graph, masks=3), merit=np.array([9, 5, 1]), clashes=clashes)
    >>> settling = Settling(wire)
    >>> settling.label.tolist(), settling.apply(wire).is_coarse.tolist()
    ([0, 1, 1, 2], [False, True, False])
    """

    keeps_optimum = False

    def __init__(self, problem: Problem) -> None:
        self.label = problem.graph.joined(_losers(problem) if len(problem.clashes.u) else nothing())


def _rank(problem: Problem) -> Index:
    """For each stitch edge. The higher rank wins a clash: first by precolors, then by freedom, and last by merit."""
    graph = problem.graph
    u, v = graph.stitch_edges
    parts_two_precolors = graph.is_fixed[u] & graph.is_fixed[v] & graph.stitches(graph.fixed)
    degree = graph.degree(graph.conflict_edges)
    freedom = -np.minimum(degree[u], degree[v])  # A segment with few neighbors easily finds another mask.
    return inverse(sort_order(parts_two_precolors, freedom, problem.merit))


def _losers(problem: Problem) -> Bools:
    """The stitch edges to drop. A stitch edge goes only for a better one that is sure to stay."""
    rank = _rank(problem)
    first, second = problem.clashes
    first_is_worse = rank[first] < rank[second]
    worse, better = np.where(first_is_worse, first, second), np.where(first_is_worse, second, first)
    is_dropped = np.zeros(len(rank), bool)
    for _ in range(ROUNDS):
        is_threatened = marked(len(rank), worse)
        is_dropped[worse[~is_threatened[better]]] = True
        is_open = ~is_dropped[worse] & ~is_dropped[better]
        worse, better = worse[is_open], better[is_open]
    is_dropped[worse] = True
    return is_dropped


class Thinning(Reduction):
    """Thinning: drop the *spare* stitch edges, which `layer/stitches/valleys.py` finds along power rails and other very
    long wires.

    All of a rail's stitch edges would join the rows on its two sides into one graph of high treewidth, which costs more
    than the choice gains.

    A stretch with two different precolors keeps its stitch edges. Stretches that are tied count as one.

    >>> from dataclasses import replace
    >>> import numpy as np
    >>> from trimask.graph.model import Graph
    >>> rail = Problem.of(Graph.drawn([0, 0, 0, 0], conflict_edges=[], stitch_edges=[(0, 1), (1, 2), (2, 3)]), masks=3)
    >>> Thinning(replace(rail, is_spare=np.array([True, False, True]))).label.tolist()
    [0, 0, 1, 1]
    """

    keeps_optimum = False

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        stretch = graph.tied(problem.is_spare)
        needs_a_stitch = graph.has_two_precolors(stretch)[stretch[graph.stitch_edges.u]]
        self.label = graph.joined(problem.is_spare & ~needs_a_stitch)
