"""The default method, as the flow sees it.

narrow     `quiet.py`         no candidates where the draft shows that no stitch is needed
solve      `solver.py`        the core's colors, after `plain_first.py` for components of a cell's size
improve    `restoration.py`   a second look at the conflicts, with the cuts that the reductions took
polish     `polishing.py`     further rounds, for a thorough effort
"""

from __future__ import annotations

from ...config.settings import Settings
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...runtime.arrays import Colors, Mask
from ...stitches.candidates import Selection
from ..protocol import Method, Request, Solution
from .budget import budget_of
from .plain_first import solve_plain_first
from .polishing import polish
from .quiet import without_quiet_clusters
from .restoration import restore, windows_to_restore


class Elimination(Method):
    def narrow(self, features: Graph, stitchable: Mask, draft: Colors) -> Selection:
        return without_quiet_clusters(features, stitchable, draft)

    def solve(self, request: Request) -> Solution:
        core, settings = request.core, request.settings
        hint = None if request.hint is None else core.restrict(request.whole, request.hint)
        found = solve_plain_first(core.problem, settings.rules, hint, budget_of(settings))
        return Solution(found.colors, found.bound)

    def improve(self, problem: Problem, colors: Colors, doubtful: Mask, settings: Settings) -> Colors:
        return restore(problem, colors, windows_to_restore(problem, doubtful), settings.rules)

    def polish(self, problem: Problem, colors: Colors, is_unproven: Mask, settings: Settings, number: int) -> Colors:
        return polish(problem, colors, is_unproven, settings.rules, number)


METHOD = Elimination()
