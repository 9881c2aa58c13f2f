"""Components of a cell's size get a first try with *plain* terms: a price for each contact between two features.

What makes a cell's graph too wide for one table is mostly the terms that count several contacts of two pieces as one
conflict (`graph/costs.py`). A coloring without conflicts needs none of them. So the plain try solves most cells
exactly, and `start.py` proves it. For the others, its colors are the hint of the usual try.

>>> from trimask.graph.model import Graph
>>> ring = Graph.drawn(feature=[0, 0, *range(1, 41)], contacts=[(k, (k + 1) % 42) for k in range(1, 42)], cuts=[(0, 1)])
>>> rules = Rules(masks=2, conflict=10, stitch=1)
>>> found = solve_plain_first(Problem.of(ring, masks=2), rules, None, NORMAL)
>>> int(ring.cost(found.colors, rules).sum()), int(found.bound.sum())
(1, 1)
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...config.rules import Rules
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...runtime.arrays import Colors, Mask, renumber
from ..greedy import greedy_coloring
from .budget import NORMAL, PLAIN, Budget
from .solver import Proven, solve

CELL_SIZES = 30, 200
"""Segments. The usual try solves a smaller component at once, and the plain one seldom solves a larger one."""
MAX_SEGMENTS = 6000
"""In all such components. A layout with more is crowded, so that nearly all of them would need both tries."""

Solver = Callable[[Problem, Rules, Colors, Budget], Proven]


def solve_plain_first(problem: Problem, rules: Rules, hint: Colors | None, budget: Budget = NORMAL) -> Proven:
    """As `solve`."""
    graph, is_cell = problem.graph, _in_cells(problem.graph)
    if not 0 < is_cell.sum() <= MAX_SEGMENTS:
        return solve(problem, rules, hint, budget)
    start = greedy_coloring(graph, rules.masks) if hint is None else hint
    plain = solved_within(problem, is_cell, rules, start, PLAIN)
    usual = solved_within(problem, ~is_cell | plain.is_unsolved, rules, plain.colors, budget)
    components = graph.components()
    is_higher = (components.totals(plain.bound) > components.totals(usual.bound))[components.label]
    return usual._replace(bound=np.where(is_higher, plain.bound, usual.bound))


def _in_cells(graph: Graph) -> Mask:
    """Without cuts, all terms are plain anyway."""
    if not len(graph.cuts.u):
        return np.zeros(len(graph), bool)
    components = graph.components()
    size = np.bincount(components.label)
    is_cell: Mask = (size >= CELL_SIZES[0]) & (size <= CELL_SIZES[1])
    return is_cell[components.label]


def solved_within(
    problem: Problem, chosen: Mask, rules: Rules, hint: Colors, budget: Budget, solver: Solver = solve
) -> Proven:
    """`chosen` has whole components. The others keep the hint, and get no bound."""
    colors, bound, is_unsolved = hint.copy(), np.zeros(len(hint), np.int64), np.zeros(len(hint), bool)
    found = solver(problem.mapped(renumber(chosen)), rules, hint[chosen], budget)
    colors[chosen], bound[chosen], is_unsolved[chosen] = found
    return Proven(colors, bound, is_unsolved)
