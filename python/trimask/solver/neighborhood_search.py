"""Large neighborhood search: free a window, hold all else, solve the window exactly, and do so again.

`search_windows` is the loop, and its caller chooses each window. `refine` chooses them around what costs. The repair of
previous masks and the election of the tiles' groups free all that they have.

Reference: P. Shaw, Using constraint programming and local search methods to solve vehicle routing problems, 1998.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..graph.factors import Factors
from ..runtime.arrays import Bools, Colors, Index, Reals
from .elimination.ordering import TableBudget
from .elimination.window import Window
from .search import HUB_RELUCTANCE, Search, Start

TRIES = 2
"""Passes without a gain before a place is closed: one that holds the clamped vertices, and one in which they follow."""
NEARBY = 2
"""Edges within which a segment counts as near a clamped vertex, a concession or a corrected factor."""
RIM_DEPTH = 3
"""Edges within which a segment counts as near the rim of its window."""


class Neighborhood(NamedTuple):
    """What one pass solves. The fields are those of `Window.of`."""

    factors: Factors
    variable: Index
    table_budget: TableBudget
    group: Index | None = None


class Progress(NamedTuple):
    passes: int
    colors: Colors
    before: Colors
    is_clamped: Bools
    """The colors before the last pass, and the vertices that it could not solve for."""


def search_windows(
    colors: Colors, choose: Callable[[Progress], Neighborhood | None], added_reluctance: Reals | None = None
) -> Colors:
    """Solve the windows that `choose` gives, until that is None.

    A clamped vertex is reluctant to be clamped again, so that each pass tries others. That halves with each pass.
    """
    added = np.zeros(len(colors)) if added_reluctance is None else added_reluctance
    progress = Progress(0, colors, colors, np.zeros(len(colors), bool))
    while (chosen := choose(progress)) is not None:
        colors = progress.colors
        window = Window.of(chosen.factors, chosen.variable, colors, 1 + added, chosen.table_budget, group=chosen.group)
        progress = Progress(progress.passes + 1, window.solve(colors), colors, window.is_clamped)
        added = added / 2 + window.is_clamped
    return progress.colors


def refine(search: Search, start: Start) -> None:
    """Improve `search.best`, by windows around the places that cost something."""
    search_windows(start.colors, _AroundCosts(search, start).choose, np.where(search.graph.hubs(), HUB_RELUCTANCE, 0.0))


class _AroundCosts:
    """One pass solves all its windows together. It can have missed something only at a clamped vertex, or at the rim
    of a window. So each segment counts its *tries*, and is the center of a window only while it has some left:

        near a clamped vertex                                loses one try
        elsewhere                                            loses all
        changed by a gainful pass, near a clamp or a rim     gets them back
        its factors had to be corrected                      gets them back

    The passes end when hardly any of the costly segments has a try left, or when one has gained next to nothing.
    """

    def __init__(self, search: Search, start: Start) -> None:
        self._search, self._is_solved = search, start.is_solved
        self._tries = np.where(search.graph.grown(start.is_unsure, NEARBY), TRIES, 0)
        self._is_free = np.zeros(len(search.graph), bool)

    def choose(self, progress: Progress) -> Neighborhood | None:
        search, colors, number = self._search, progress.colors, progress.passes + 1
        graph, best, budget = search.graph, search.best, search.budget
        before, has_gained = best.cost.sum(), best.offer(colors)
        has_gained_little = has_gained and before - best.cost.sum() < budget.negligible_gain * before
        if number > budget.passes or (progress.passes and has_gained_little):
            return None
        if progress.passes:
            self._count_tries(progress, has_gained)
        piece = graph.pieces(colors)
        self._tries[graph.grown(search.correct_factors(colors, piece), NEARBY)] = TRIES

        is_open = (best.cost > 0) & ~self._is_solved
        is_costly = graph.costly(colors) & is_open[best.components.label]
        centers = is_costly if number == 1 else is_costly & (self._tries > 0)
        if centers.sum() <= budget.negligible_share * is_costly.sum():
            return None
        around_centers = search.far_around(centers) if number == 1 else graph.grown(centers, budget.radius)
        self._is_free = is_free = graph.with_tied(around_centers) & ~graph.is_fixed
        # A clamped vertex that is held lets its neighbors move alone. One that follows its piece finds other gains.
        group = piece if number % 2 == 0 else None
        table_budget = search.table_budget(budget.window_extra, seed=number)
        return Neighborhood(search.factors_at(is_free), graph.variables(is_free), table_budget, group)

    def _count_tries(self, progress: Progress, has_gained: bool) -> None:
        graph = self._search.graph
        near_clamped = graph.grown(progress.is_clamped, NEARBY)
        self._tries = np.where(near_clamped, self._tries - 1, 0)
        if has_gained:
            near_rim = graph.grown(~self._is_free & ~graph.is_fixed, RIM_DEPTH)
            near_change = graph.grown(progress.colors != progress.before)
            self._tries[near_change & (near_clamped | near_rim)] = TRIES
