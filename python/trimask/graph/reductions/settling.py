"""Settling clashes: of two cuts that are too close together to be stitches both, drop one.

The solvers know nothing of clashes, so this is what makes each of their colorings legal. It chooses before the masks
are known, and may drop the very cut that the optimum needs. `_rank` says which one stays.

        +---------:--:--:---------+
        |    0    :1 :2 :    3    |        The middle cut clashes with both others, and has less merit than the first.
        +---------:--:--:---------+

>>> from dataclasses import replace
>>> from trimask.graph.model import Graph
>>> from trimask.runtime.pairs import Pairs
>>> graph = Graph.drawn(feature=[0, 0, 0, 0], contacts=[], cuts=[(0, 1), (1, 2), (2, 3)])
>>> clashes = Pairs(np.array([0, 1]), np.array([1, 2]))
>>> wire = replace(Problem.of(graph, masks=3), merit=np.array([9, 5, 1]), clashes=clashes)
>>> settling = Settling(wire)
>>> settling.label.tolist(), settling.apply(wire).is_coarse.tolist()
([0, 1, 1, 2], [False, True, False])
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Index, Mask, inverse, marked, nothing
from ...runtime.sorting import sort_order
from .base import Problem, Reduction

ROUNDS = 8
"""After these, the worse cut of each remaining clash goes. More would save a few cuts in long chains of clashes."""


class Settling(Reduction):
    keeps_optimum = False

    def __init__(self, problem: Problem) -> None:
        self.label = problem.graph.joined(_losers(problem) if len(problem.clashes.u) else nothing())


def _rank(problem: Problem) -> Index:
    """For each cut. The higher rank wins a clash: first by precolors, then by freedom, and last by merit."""
    graph = problem.graph
    u, v = graph.cuts
    parts_two_precolors = graph.is_fixed[u] & graph.is_fixed[v] & graph.stitches(graph.fixed)
    degree = graph.degree(graph.contacts)
    freedom = -np.minimum(degree[u], degree[v])  # A segment with few neighbors easily finds another mask.
    return inverse(sort_order(parts_two_precolors, freedom, problem.merit))


def _losers(problem: Problem) -> Mask:
    """The cuts to drop. A cut goes only for a better one that is sure to stay."""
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
