"""The bound by rows. Rails join the rows of a placed design into a graph of high treewidth, so each is cut lengthwise.

        [ cells of the upper row ]
        =====:=========:==========     Each row gets a copy of the rail, with the fingers and the conflict edges on its
        =====:=========:==========     side. The two copies share the price of each stitch edge. Any coloring then costs
        [ cells of the lower row ]     no more than it did, and each row is thin enough for elimination.

No edge cost is negative, so the least sum of any subset of them is a lower bound. That is found in a few *steps*:

- Where only one copy has a stitch, its share of that price rises. This is a subgradient step on the Lagrangian dual.
- An edge cost with far factors (`graph/costs.py`) would widen the tables, and is left out until a step's coloring has
  to pay it. Those of the vertices that elimination has to clamp stay out.

Here the rail has the segments 0 and 1. Three features lie above it and three below, and each three need its stitch:

>>> above = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> below = [(0, 5), (0, 6), (1, 6), (1, 7), (5, 6), (5, 7), (6, 7)]
>>> graph = Graph.drawn([0, 0, 1, 2, 3, 4, 5, 6], above + below, stitch_edges=[(0, 1)])
>>> bounds = Boxes.of((0, 0, 99, 1), *[(0, 5, 1, 6)] * 3, *[(0, -6, 1, -5)] * 3)
>>> rows = Rows.of(Problem.of(graph, masks=3), spines=bounds.take(np.array([0])), bounds=bounds, whole_up_to=0)
>>> rows.graph.components().label.tolist(), int(rows.bound(Weights(masks=3, conflict=10, stitch=1)).sum())
([0, 0, 1, 1, 1, 0, 0, 0, 1, 1], 1)

Reference: N. Komodakis, N. Paragios and G. Tziritas, MRF energy minimization and beyond via dual decomposition, 2011.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...config.rules import Weights
from ...errors import OutOfTime
from ...geometry.boxes import Boxes
from ...graph.components import Components
from ...graph.costs import EdgeCosts, build_edge_costs
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...runtime.arrays import Bools, Costs, Counts, Index, marked, renumber, totals
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.records import record
from ...runtime.sorting import classes, sort_order
from ...solver.budget import NORMAL, Budget, generosity
from ...solver.elimination.ordering import TableBudget
from .least_sum import least_sum

WHOLE_UP_TO = 300
"""Segments of a component that keeps its rails whole. Elimination can do that, and the bound is then tighter."""
SHARES = 16
"""The price of a rail's stitch edge is divided into so many, of which each copy has half at first."""
STEPS = 4, 3, 2, 2, 1, 0
"""For each step, the shares that move to the copy which alone has a stitch. More steps gain little."""
HOPELESS, LEAST_GAIN = 0.02, 0.0025
"""A component gets no further step if a larger share of it is clamped, or if it is large and has gained less."""
LONGEST_FINGER = 20
"""Segments. Of a longer one, a stub stays in the other row's copy, which only weakens the bound."""


@record
class Rows:
    graph: Graph
    """The problem's segments, and after them the second copies."""
    is_coarse: Bools
    segment: Index
    stitch_edge: Index
    """The problem's own, for each of the graph's."""
    components: Components
    """Of the problem."""

    @classmethod
    def of(cls, problem: Problem, spines: Boxes, bounds: Boxes, whole_up_to: int = WHOLE_UP_TO) -> Rows:
        """`spines` are the long straight stretches of the rails. `bounds` has a box for each feature."""
        graph, components = problem.graph, problem.graph.components()
        longest_spine = np.full(len(bounds), -1)
        by_length = sort_order(np.maximum(spines.width, spines.height))
        longest_spine[spines.owner[by_length]] = by_length
        spine = longest_spine[graph.feature]
        on_rail = (spine >= 0) & (np.bincount(components.label) > whole_up_to)[components.label]
        second = np.where(on_rail, len(graph) + renumber(on_rail), np.arange(len(graph)))
        segment = np.append(np.arange(len(graph)), np.flatnonzero(on_rail))

        def copy_facing(own: Index, other: Index) -> Index:
            """All edges to one feature go to one copy, so that no conflict counts twice."""
            at = np.flatnonzero(on_rail[own])
            is_beyond = _lie_beyond(bounds.take(graph.feature[other[at]]), spines.take(spine[own[at]]))
            return np.where(marked(len(own), at[is_beyond]), second[own], own)

        u, v = graph.conflict_edges
        is_within_rail = on_rail[u] & (graph.feature[u] == graph.feature[v])
        within, (u, v) = graph.conflict_edges.take(is_within_rail), graph.conflict_edges.take(~is_within_rail)
        between = Pairs(copy_facing(u, v), copy_facing(v, u))
        doubled = np.flatnonzero(on_rail[graph.stitch_edges.u])
        both = Graph(
            feature=np.append(graph.feature, len(bounds) + graph.feature[on_rail]),
            fixed=graph.fixed[segment],
            conflict_edges=distinct_pairs(*Pairs.join([between, within, within.mapped(second)])),
            stitch_edges=Pairs.join([graph.stitch_edges, graph.stitch_edges.take(doubled).mapped(second)]),
            ties=graph.ties,
        )
        is_needed = ~on_rail[segment] | both.ends_of(between) | both.ends_of(both.ties) | both.is_fixed
        is_kept = _with_ways_between(both, is_needed)
        label = renumber(is_kept)
        stitch_edge = np.append(np.arange(len(graph.stitch_edges.u)), doubled)[both.stitch_edges_kept_by(label)]
        segment = segment[is_kept]
        return cls(both.mapped(label), problem.is_coarse[segment], segment, stitch_edge, components)

    def bound(self, weights: Weights, budget: Budget = NORMAL) -> Costs:
        """Booked to one segment of each of the problem's components. It ends early when the time does."""
        graph, count = self.graph, self.components.number
        best, bound = np.zeros(count, np.int64), np.zeros(len(self.components.label), np.int64)
        with suppress(OutOfTime):
            costs = build_edge_costs(graph, weights)
            component = self.components.label[self.segment]
            size = np.bincount(component, minlength=count)
            of_edge, shares = component[costs.booked_to], self._equal_shares(costs)
            stitch_edges = slice(len(costs) - len(self.stitch_edge), None)  # Their edge costs come last.
            is_trusted = costs.is_exact & costs.lying_within(~self.is_coarse)
            is_used, is_rising = is_trusted & ~costs.having(costs.is_far), np.ones(count, bool)
            extra = generosity(max(len(graph), 1)) * budget.start_extra
            for seed, step in enumerate(STEPS):
                shared = replace(costs.factors, weight=costs.factors.weight * shares[costs.edge])
                table_budget = TableBudget(weights.masks, budget.relaxed_table, extra, seed)
                found = least_sum(graph, replace(costs, factors=shared), is_used & is_rising[of_edge], table_budget)
                before, best = best, np.maximum(best, -(-totals(of_edge, found.paid, count) // SHARES))

                is_missed = is_trusted & ~is_used & (costs.paid(found.colors) > 0)
                excess = self._stitches_beyond_the_other_copy(graph.stitches(found.colors))
                is_used |= is_missed
                shares[stitch_edges] = np.clip(shares[stitch_edges] + step * excess, 0, SHARES)
                may_rise = marked(count, of_edge[is_missed], of_edge[stitch_edges][excess != 0])
                is_hopeless = totals(component, found.is_clamped, count) > HOPELESS * size
                has_stalled = (size > WHOLE_UP_TO) & (best < (1 + LEAST_GAIN) * before)
                is_rising &= may_rise & ~is_hopeless & ~has_stalled
                if not is_rising.any():
                    break
        bound[classes(self.components.label).first] = best
        return bound

    def _equal_shares(self, costs: EdgeCosts) -> Counts:
        """For each edge cost. Both copies of a rail may see one conflict of the rail with itself, so each pays half."""
        graph, factors = self.graph, costs.factors
        is_doubled = np.bincount(self.segment)[self.segment] > 1
        in_a_copy = graph.whole_features(is_doubled)
        feature = graph.feature[factors.vertex]
        leaves_feature = feature != np.repeat(feature[factors.starts()], factors.size)
        is_within = ~marked(len(costs), costs.edge[factors.factor_of_entry()[leaves_feature]])
        shares: Counts = np.where(is_within & in_a_copy[costs.booked_to], SHARES // 2, SHARES)
        shares[len(costs) - len(self.stitch_edge) :] = SHARES // np.bincount(self.stitch_edge)[self.stitch_edge]
        return shares

    def _stitches_beyond_the_other_copy(self, is_stitch: Bools) -> Counts:
        """For each stitch edge 1, 0 or -1. It is 0 where there is no other copy."""
        copies, stitches = np.bincount(self.stitch_edge), totals(self.stitch_edge, is_stitch, 0)
        excess: Counts = copies[self.stitch_edge] * is_stitch - stitches[self.stitch_edge]
        return excess


def _lie_beyond(boxes: Boxes, spines: Boxes) -> Bools:
    """Box by box: above a spine along x, or to the right of one along y."""
    own, other = boxes.middles(), spines.middles()
    return np.where(spines.width > spines.height, own.y0 > other.y0, own.x0 > other.x0)


def _with_ways_between(graph: Graph, is_needed: Bools) -> Bools:
    """The needed segments, and those that join them along their features."""
    is_kept = graph.whole_features(is_needed)
    for _ in range(LONGEST_FINGER if not is_needed.all() else 0):
        u, v = graph.stitch_edges
        is_a_leaf = graph.degree(graph.stitch_edges.take(is_kept[u] & is_kept[v])) <= 1
        is_kept &= is_needed | ~is_a_leaf
    return is_kept
