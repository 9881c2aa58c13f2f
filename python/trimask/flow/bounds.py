"""Lower bounds, component by component."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..config.rules import Rules
from ..graph.reductions.chain import Core
from ..methods.protocol import Solution
from ..runtime.arrays import Costs, Index, Mask, lookup, marked

PEELED = -1


@dataclass(frozen=True)
class Bounds:
    """A lower bound for each component of the core. They add up, since no two share a feature or a contact."""

    component: Index
    """For each segment of the whole graph, or PEELED."""
    value: Costs
    is_improvable: Mask
    """For each component, whether coarse segments may be what keeps its bound below its cost."""

    @classmethod
    def of(cls, core: Core, solution: Solution, rules: Rules) -> Bounds:
        found = core.graph.components()
        component = lookup(found.label, core.label, dropped=PEELED)
        if solution.bound is None:
            return cls(component, np.zeros(found.number, np.int64), np.zeros(found.number, bool))
        value, cost = found.totals(solution.bound), found.totals(core.graph.cost(solution.colors, rules))
        return cls(component, value, found.holding(core.problem.is_coarse) & (value < cost))

    def without(self, segments: Mask) -> Bounds:
        """With no bound for the components that hold one of these segments."""
        is_dropped = marked(len(self.value), self.component[segments & (self.component != PEELED)])
        return Bounds(self.component, np.where(is_dropped, 0, self.value), self.is_improvable & ~is_dropped)

    def reached_from(self, segments: Index) -> Mask:
        """Whether each segment shares its component with one of these. All peeled ones count as one component."""
        return marked(len(self.value) + 1, self.component[segments])[self.component]
