"""The default method, as the flow sees it.

narrow     `quiet.py`         no candidates where the draft shows that no stitch is needed
solve      `solver.py`        the core's colors, after `plain_first.py` for components of a cell's size
improve    `restoration.py`   a second look at the conflicts, with the cuts that the reductions took
polish     `polishing.py`     further rounds, for a thorough effort
"""

from __future__ import annotations

import numpy as np

from ...config.settings import Settings
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...runtime.arrays import Colors, Mask
from ...stitches.candidates import Selection
from ..protocol import Method, Request, Solution
from .budget import LARGE, budget_of
from .plain_first import solve_plain_first, solved_within
from .polishing import polish
from .quiet import without_quiet_clusters
from .restoration import restore, windows_to_restore


def _are_done(request: Request) -> Mask:
    """The core's segments in large components that the draft has searched, and that have gained no cut since.

    They keep the draft's colors, and get no bound here. The bound on conflicts still covers them.
    """
    graph, label = request.core.graph, request.core.label
    if request.is_searched is None or not request.is_searched.any():
        return np.zeros(len(graph), bool)
    components = graph.components()
    not_searched = label[(label >= 0) & ~request.is_searched]
    has_something_new = components.holding(not_searched) | components.holding(graph.cuts.u)
    is_done: Mask = (~has_something_new & (np.bincount(components.label) >= LARGE))[components.label]
    return is_done


class Elimination(Method):
    def narrow(self, features: Graph, stitchable: Mask, draft: Colors) -> Selection:
        return without_quiet_clusters(features, stitchable, draft)

    def solve(self, request: Request) -> Solution:
        core, settings = request.core, request.settings
        hint = None if request.hint is None else core.restrict(request.whole, request.hint)
        is_done, budget = _are_done(request), budget_of(settings)
        if hint is not None and is_done.any():
            found = solved_within(core.problem, ~is_done, settings.rules, hint, budget, solve_plain_first)
        else:
            found = solve_plain_first(core.problem, settings.rules, hint, budget)
        return Solution(found.colors, found.bound)

    def improve(self, problem: Problem, colors: Colors, doubtful: Mask, settings: Settings) -> Colors:
        return restore(problem, colors, windows_to_restore(problem, doubtful), settings.rules)

    def polish(self, problem: Problem, colors: Colors, is_unproven: Mask, settings: Settings, number: int) -> Colors:
        return polish(problem, colors, is_unproven, settings.rules, number)


METHOD = Elimination()
