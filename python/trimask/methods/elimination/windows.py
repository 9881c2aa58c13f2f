"""A window: some vertices are solved exactly while all others are held at their colors.

>>> from trimask.runtime.pairs import Pairs
>>> path = Terms.pairs(Pairs(np.array([0, 1, 2]), np.array([1, 2, 3])), weight=1)
>>> colors = np.array([0, 0, 1, 1], np.int8)
>>> window = Window.of(path, np.array([-1, 0, 1, -1]), colors, reluctance=np.ones(4), effort=Effort(masks=2))
>>> window.solve(colors).tolist()
[0, 1, 0, 1]
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...graph.model import FREE
from ...graph.terms import Terms
from ...runtime.arrays import Colors, Index, Mask, Reals, label_count, lookup, marked, renumber
from .eliminate import eliminate
from .ordering import SEPARATOR, Effort, Order, find_order

DESCENT_PASSES = 8
"""At most so many windows in `descend`."""


@dataclass(frozen=True, eq=False)
class Window:
    variable: Index
    """The variable of each vertex, or -1 where it is held. Vertices with one variable move together."""
    terms: Terms
    """Over the variables."""
    order: Order
    masks: int

    @classmethod
    def of(
        cls,
        terms: Terms,
        variable: Index,
        colors: Colors,
        reluctance: Reals,
        effort: Effort,
        *,
        group: Index | None = None,
        for_subsets: bool = False,
    ) -> Window:
        """`reluctance` and `group` run over the vertices, and steer the choice of separators as in `find_order`.

        Terms that cancel need no room in a table. A window `for_subsets` makes room for them all the same, so that it
        can solve any subset of the terms.
        """
        terms = terms.restricted(variable, colors)
        effective = terms.select(terms.weight != 0)
        is_free, count = variable >= 0, label_count(variable)
        variable_reluctance = np.ones(count)
        variable_reluctance[variable[is_free]] = reluctance[is_free]
        variable_group = np.arange(count)
        if group is not None:
            variable_group[variable[is_free]] = group[is_free]
        edges = (terms if for_subsets else effective).edges()
        return cls(variable, effective, find_order(edges, variable_reluctance, variable_group, effort), effort.masks)

    @property
    def separators(self) -> Mask:
        """The vertices that were to be free, but would have made the tables too large."""
        return lookup(self.order.separators, self.variable, dropped=False)

    @property
    def untied_separators(self) -> Mask:
        """The separators that follow no other variable."""
        return lookup(self.order.untied_separators, self.variable, dropped=False)

    def holding(self, vertices: Mask) -> Window:
        """With these vertices as untied separators too. They have to be whole components."""
        order = self.order
        is_held = marked(len(order.round), self.variable[vertices & (self.variable >= 0)])
        rounds = np.where(is_held, SEPARATOR, order.round)
        tied_to = np.where(is_held, np.arange(len(is_held)), order.tied_to)
        return replace(self, order=Order(rounds, order.scopes.take(~is_held[order.scopes.u]), tied_to))

    def solve(self, colors: Colors, subset: Terms | None = None, *, ignore_separators: bool = False) -> Colors:
        """The best colors for the window's terms, or for a `subset` of them, given over the vertices.

        Untied separators are held at their colors. With `ignore_separators`, their terms are left out.
        """
        order, is_free = self.order, self.variable >= 0
        present = np.zeros(len(order.round), np.int8)
        present[self.variable[is_free]] = colors[is_free]
        terms = self.terms if subset is None else subset.restricted(self.variable, colors)
        if order.separators.any():
            if ignore_separators:
                terms = terms.select(~terms.touching(order.untied_separators))
            terms = terms.restricted(np.where(order.untied_separators, -1, order.tied_to), present)
        best = eliminate(terms, order, self.masks, preferred=present)
        solved = colors.copy()
        solved[is_free] = best[order.tied_to[self.variable[is_free]]]
        return solved


def descend(terms: Terms, fixed: Colors, colors: Colors, masks: int) -> Colors:
    """Improve colors by windows over everything, each with other separators than those before."""
    added_reluctance = np.zeros(len(fixed))
    for seed in range(DESCENT_PASSES):
        window = Window.of(terms, renumber(fixed == FREE), colors, 1 + added_reluctance, Effort(masks, seed=seed))
        colors = window.solve(colors)
        added_reluctance = added_reluctance / 2 + window.separators
        if not window.separators.any():
            break
    return colors
