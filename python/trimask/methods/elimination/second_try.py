"""A second try for small components, such as lone cells, that were too wide to be solved exactly.

What makes a cell wide is mostly the terms that count several contacts of two pieces as one conflict (`graph/costs.py`).
A coloring with few conflicts hardly needs those. So this try starts without them, and spends their room on larger
tables. Each component keeps the better colors of the two tries, and the better bound.
"""

from __future__ import annotations

import numpy as np

from ...config.rules import Rules
from ...graph.reductions.base import Problem
from ...runtime.arrays import renumber
from .budget import LEAN
from .solver import Proven, solve

MAX_COMPONENT = 200
MAX_SEGMENTS = 6000
"""Of one unsolved component, and of all. Beyond either, the try would add much time for little gain."""


def second_try(problem: Problem, first: Proven, rules: Rules) -> Proven:
    graph, is_open = problem.graph, first.is_unsolved
    if not len(graph.cuts.u) or not 0 < is_open.sum() <= MAX_SEGMENTS:
        return first
    components = graph.components()
    if components.totals(is_open).max() > MAX_COMPONENT:
        return first
    colors, bound = first.colors.copy(), np.zeros_like(first.bound)
    colors[is_open], bound[is_open], _ = solve(problem.mapped(renumber(is_open)), rules, budget=LEAN)
    is_higher = (components.totals(bound) > components.totals(first.bound))[components.label]
    return Proven(graph.cheaper_of(first.colors, colors, rules), np.where(is_higher, bound, first.bound), is_open)
