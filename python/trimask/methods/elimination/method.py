"""The default method, in three steps over one `Search`.

1. `start.py` eliminates the whole graph, making concessions where it is too wide. Most components need none, and are
   then solved.
2. `refinement.py` frees a window around each place that still costs something, holds the rest, and eliminates again.
3. `window_bound.py` bounds the components that the start did not prove.

Each step poses its problem as a `Window` (`windows.py`), which finds an order (`ordering.py`) and eliminates along it
(`eliminate.py`). What is minimized comes from `graph/costs.py`.

Four features that are all close to each other need a conflict with three masks, unless one of them has a useful cut:

>>> contacts = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], contacts=contacts, cuts=[(0, 1)])
>>> rules = Rules(masks=3, conflict=10, stitch=1)
>>> found = solve(Problem.of(graph, masks=3), rules)
>>> int(graph.cost(found.colors, rules).sum()), int(found.bound.sum())
(1, 1)
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...config.rules import Rules
from ...errors import OutOfTime
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...runtime.arrays import Colors, Costs, Mask
from ...stitches.candidates import Selection
from ..protocol import Method, Request, Solution
from .quiet import without_quiet_clusters
from .refinement import refine
from .search import Best, Search
from .start import Start, find_start
from .window_bound import window_bound


class Proven(NamedTuple):
    colors: Colors
    bound: Costs
    """As in `Solution`."""


def solve(problem: Problem, rules: Rules, start_from: Colors | None = None) -> Proven:
    """`start_from` is a coloring to refine, in place of the method's own start."""
    graph = problem.graph
    bound = np.zeros(len(graph), np.int64)
    if not len(graph):
        return Proven(graph.fixed, bound)
    best = Best(graph, rules)
    with suppress(OutOfTime):  # Both `best` and `bound` are valid at any time.
        search = Search(problem, rules, best)
        start = find_start(search) if start_from is None else Start.given(search, start_from)
        bound += start.bound
        refine(search, start)
        bound += window_bound(search, bound)
    return Proven(best.colors, bound)


class Elimination(Method):
    def solve(self, request: Request) -> Solution:
        found = solve(request.core.problem, request.settings.rules)
        return Solution(found.colors, found.bound)

    def narrow(self, features: Graph, stitchable: Mask, rules: Rules) -> Selection:
        return without_quiet_clusters(features, stitchable, rules)


METHOD = Elimination()
