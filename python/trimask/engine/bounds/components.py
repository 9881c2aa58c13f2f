"""Lower bounds, component by component."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.rules import Weights
from ...graph.model import Graph
from ...graph.reductions.chain import Core
from ...runtime.arrays import Bools, Costs, Counts, Index, lookup, marked, totals
from ...runtime.records import record
from ...solver.method import Solution

PEELED = -1


@record
class LowerBounds:
    """Lower bounds for each component of the core. They add up, since no two share a feature or a conflict edge."""

    component: Index
    """For each segment of the whole graph, or PEELED."""
    value: Costs
    conflicts: Counts
    """On the conflicts alone, with any number of stitches."""
    is_improvable: Bools
    """For each component, whether its bound is below its cost."""

    @classmethod
    def of(cls, whole: Graph, core: Core, solution: Solution, weights: Weights) -> LowerBounds:
        found = core.graph.components()
        component = lookup(found.label, core.label, dropped=PEELED)
        if solution.bound is None:
            zero = np.zeros(found.number, np.int64)
            return cls(component, zero, zero, np.zeros(found.number, bool))
        value, cost = found.totals(solution.bound), found.totals(core.graph.cost(solution.colors, weights))
        at_stitch_edges = component[whole.stitch_edges.u]
        has_stitch_edges = marked(found.number, at_stitch_edges[at_stitch_edges != PEELED])
        conflicts = np.where(has_stitch_edges, 0, value // weights.conflict)
        return cls(component, value, conflicts, value < cost)

    def totals(self, by_segment: Counts) -> Counts:
        """For each component, the sum over its segments."""
        in_core = self.component != PEELED
        return totals(self.component[in_core], by_segment[in_core], len(self.value))

    def one_of_each(self, by_segment: Index) -> Index:
        """For each component, the value of one of its segments."""
        in_core, chosen = self.component != PEELED, np.zeros(len(self.value), np.int64)
        chosen[self.component[in_core]] = by_segment[in_core]
        return chosen

    def with_conflicts(self, conflicts: Counts, weights: Weights) -> LowerBounds:
        """Raised by another bound on the conflicts."""
        conflicts = np.maximum(self.conflicts, conflicts)
        return replace(self, value=np.maximum(self.value, weights.conflict * conflicts), conflicts=conflicts)

    def cleared(self) -> LowerBounds:
        return self.without(self.component != PEELED)

    def without(self, segments: Bools) -> LowerBounds:
        """With no bounds for the components that hold one of these segments."""
        stays = ~marked(len(self.value), self.component[segments & (self.component != PEELED)])
        return LowerBounds(self.component, self.value * stays, self.conflicts * stays, self.is_improvable & stays)

    def reached_from(self, segments: Index) -> Bools:
        """Whether each segment shares its component with one of these. All peeled ones count as one component."""
        return marked(len(self.value) + 1, self.component[segments])[self.component]
