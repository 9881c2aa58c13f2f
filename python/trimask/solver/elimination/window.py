"""A window: some vertices are solved exactly while all others are held at their colors.

>>> from trimask.runtime.pairs import Pairs
>>> path = Factors.pairs(Pairs(np.array([0, 1, 2]), np.array([1, 2, 3])), weight=1)
>>> colors = np.array([0, 0, 1, 1], np.int8)
>>> window = Window.of(path, np.array([-1, 0, 1, -1]), colors, reluctance=np.ones(4), table_budget=TableBudget(masks=2))
>>> window.solve(colors).tolist()
[0, 1, 0, 1]
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...graph.factors import Factors
from ...runtime.arrays import Bools, Colors, Index, Reals, label_count, lookup, marked
from ...runtime.records import record
from .eliminate import eliminate
from .ordering import CLAMPED, Order, TableBudget, find_order


@record
class Window:
    variable: Index
    """The variable of each vertex, or -1 where it is held. Vertices with one variable move together."""
    factors: Factors
    """Over the variables."""
    order: Order
    masks: int

    @classmethod
    def of(
        cls,
        factors: Factors,
        variable: Index,
        colors: Colors,
        reluctance: Reals,
        table_budget: TableBudget,
        *,
        group: Index | None = None,
        for_subsets: bool = False,
    ) -> Window:
        """`reluctance` and `group` run over the vertices, and steer the choice of clamped vertices as in `find_order`.

        Factors that cancel need no room in a table. A window `for_subsets` makes room for them all the same, so that it
        can solve any subset of the factors.
        """
        factors = factors.restricted(variable, colors)
        effective = factors.select(factors.weight != 0)
        is_free, count = variable >= 0, label_count(variable)
        variable_reluctance = np.ones(count)
        variable_reluctance[variable[is_free]] = reluctance[is_free]
        variable_group = np.arange(count)
        if group is not None:
            variable_group[variable[is_free]] = group[is_free]
        edges = (factors if for_subsets else effective).edges()
        order = find_order(edges, variable_reluctance, variable_group, table_budget)
        return cls(variable, effective, order, table_budget.masks)

    @property
    def is_clamped(self) -> Bools:
        """The vertices that were to be free, but would have made the tables too large."""
        return lookup(self.order.is_clamped, self.variable, dropped=False)

    @property
    def is_held(self) -> Bools:
        """The clamped vertices that follow no other variable."""
        return lookup(self.order.is_held, self.variable, dropped=False)

    def holding(self, vertices: Bools) -> Window:
        """With these vertices clamped and held too. They have to be whole components."""
        order = self.order
        is_held = marked(len(order.round), self.variable[vertices & (self.variable >= 0)])
        rounds = np.where(is_held, CLAMPED, order.round)
        leader = np.where(is_held, np.arange(len(is_held)), order.leader)
        return replace(self, order=Order(rounds, order.scopes.take(~is_held[order.scopes.u]), leader))

    def solve(self, colors: Colors, subset: Factors | None = None, *, ignore_clamped: bool = False) -> Colors:
        """The best colors for the window's factors, or for a `subset` of them, given over the vertices.

        With `ignore_clamped`, the factors of the clamped vertices that follow no other are left out.
        """
        order, is_free = self.order, self.variable >= 0
        present = np.zeros(len(order.round), np.int8)
        present[self.variable[is_free]] = colors[is_free]
        factors = self.factors if subset is None else subset.restricted(self.variable, colors)
        if order.is_clamped.any():
            if ignore_clamped:
                factors = factors.select(~factors.touching(order.is_held))
            factors = factors.restricted(np.where(order.is_held, -1, order.leader), present)
        best = eliminate(factors, order, self.masks, preferred=present)
        solved = colors.copy()
        solved[is_free] = best[order.leader[self.variable[is_free]]]
        return solved
