"""What the steps of one search share: the best coloring so far, the factors in use, and the start.

The cost is a sum over the graph's edges, and each edge's cost is a few factors (`graph/costs.py`). To keep the tables
small, the search does not use all factors at once:

    an edge that is   has                                     and so
    exact             all the factors that it needs           is right under every coloring; others may be too high
    short             its *far* factors, the large ones, off  gets them once a coloring shows it to be wrong
    blind             no factors at all                       gets a plain one once it has been seen as a conflict
    trusted           is exact or blind, and not short        is never too high, and may enter a bound
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..config.rules import Weights
from ..graph.costs import NEAR, build_edge_costs
from ..graph.factors import Factors
from ..graph.model import FREE, Graph
from ..graph.reductions.base import Problem
from ..runtime.arrays import Bools, Colors, Costs, Index, marked, renumber, totals
from ..runtime.pairs import Pairs
from ..runtime.records import record
from ..runtime.sorting import classes
from .budget import Budget, generosity
from .elimination.ordering import TableBudget
from .elimination.window import Window
from .greedy import best_responses

FARTHER_BELOW = 15_000
"""Segments up to which the first windows grow further: as far as three times the radius."""
SMALL_COMPONENT = 150
"""Segments up to which a component gets its far factors from the start, so that the start can prove it."""
PLAIN_FACTOR = 2
"""Segments. The exemption of a conflict edge within a feature has more, so such a conflict edge has no plain factor at
all."""
HUB_RELUCTANCE = 1e3
"""How much a hub resists being clamped in a window. An ordinary segment has 1."""
STRONG_HUB_RELUCTANCE = 1e6
"""The same where there is no good color to hold the hub at yet."""
SEEDS_IN_A_SEARCH = 1000
"""Each seed of a budget stands for so many of its own, one for each pass."""
TRUNK_DEPTH = 8
"""A stitch edge lies on a trunk if at least so many follow it on both sides. Fewer would freeze the wires of cells
too."""


class Best:
    """The best coloring so far, component by component."""

    def __init__(self, graph: Graph, weights: Weights, colors: Colors) -> None:
        self.graph, self.weights = graph, weights
        self.components = graph.components()
        self.colors = colors
        self.cost = self.cost_of(self.colors)
        """For each component."""

    def cost_of(self, colors: Colors) -> Costs:
        return self.components.totals(self.graph.cost(colors, self.weights))

    def offer(self, colors: Colors) -> bool:
        """Take the components that are no worse. Returns whether any is better."""
        cost = self.cost_of(colors)
        is_no_worse = cost <= self.cost
        has_gained = bool((cost < self.cost).any())
        self.colors = np.where(is_no_worse[self.components.label], colors, self.colors)
        self.cost = np.minimum(cost, self.cost)
        return has_gained


class Search:
    """Its factors start out short. Far factors and blind conflict edges join once a coloring has shown that they
    matter."""

    def __init__(self, problem: Problem, weights: Weights, best: Best, budget: Budget) -> None:
        self.graph, self.is_coarse, self.weights, self.best = problem.graph, problem.is_coarse, weights, best
        self.budget = budget
        self.edge_costs = build_edge_costs(self.graph, weights, near=PLAIN_FACTOR if budget.is_plain else NEAR)
        component = best.components.label
        is_small = (np.bincount(component) <= SMALL_COMPONENT) & (not budget.is_plain)
        self._has_far_factors: Bools = is_small[component[self.edge_costs.booked_to]]
        """For each edge cost."""
        self._is_seen = np.zeros(len(self.edge_costs.blind.u), bool)
        """For each blind conflict edge, whether it has been a conflict, and is a plain factor since."""
        self._far_factors = self.edge_costs.factors.select(self.edge_costs.is_far)

    def factors_in_use(self) -> Bools:
        return ~self.edge_costs.is_far | self._has_far_factors[self.edge_costs.edge]

    def trusted_edges(self) -> Bools:
        """Those whose factors in use never give more than their true value."""
        return self.edge_costs.is_exact & ~self.edge_costs.having(~self.factors_in_use())

    def factors_at(self, segments: Bools) -> Factors:
        """The factors in use that a change of these segments can affect."""
        factors = self.edge_costs.factors
        seen_edges = Factors.pairs(self.edge_costs.blind.take(self._is_seen), self.weights.conflict)
        return factors.select(self.factors_in_use() & factors.touching(segments)) + seen_edges

    def blind_conflicts(self, colors: Colors, piece: Index) -> Bools:
        """For each blind conflict edge, whether it joins two pieces of one mask."""
        u, v = self.edge_costs.blind
        is_conflict: Bools = (colors[u] == colors[v]) & (piece[u] != piece[v])
        return is_conflict

    def correct_factors(self, colors: Colors, piece: Index) -> Bools:
        """Bring in what the factors in use miss of this coloring's cost. Returns the segments where they missed any."""
        edge_costs = self.edge_costs
        far_value = totals(edge_costs.edge[edge_costs.is_far], self._far_factors.values(colors), len(edge_costs))
        is_wrong = (far_value != 0) & ~self._has_far_factors
        is_unseen_conflict = self.blind_conflicts(colors, piece) & ~self._is_seen
        self._has_far_factors |= is_wrong
        self._is_seen |= is_unseen_conflict
        return marked(len(colors), edge_costs.booked_to[is_wrong], edge_costs.blind.u[is_unseen_conflict])

    def booked(self, by_edge: Costs) -> Costs:
        """From a value for each edge cost, one for each segment."""
        return totals(self.edge_costs.booked_to, by_edge, len(self.graph))

    def table_budget(self, extra: int, seed: int = 0) -> TableBudget:
        extra *= generosity(len(self.graph))
        return TableBudget(self.weights.masks, self.budget.table, extra, SEEDS_IN_A_SEARCH * self.budget.seed + seed)

    def far_around(self, centers: Bools) -> Bools:
        """The segments within the radius of the centers, and while that stays cheap, those farther out."""
        segments = self.graph.grown(centers, self.budget.radius)
        for _ in range(2 * self.budget.radius):
            if segments.sum() < min(FARTHER_BELOW, len(self.graph) // 2):
                segments = self.graph.grown(segments)
        return segments


@record
class Start:
    colors: Colors
    is_unsure: Bools
    """The segments at which a concession was made, so that a window may find better."""
    has_high_treewidth: Bools
    """For each component, whether a clamped vertex was left out, which makes these colors little better than greedy
    ones."""
    is_solved: Bools
    """For each component, whether these are the best colors for the stitch edges that it has."""
    bound: Costs
    """For the components that needed no concession and have no coarse segment, booked to their segments."""

    @classmethod
    def unproven(cls, best: Best) -> Start:
        """From colors of which nothing is known."""
        count, none = len(best.colors), np.zeros(best.components.number, bool)
        return cls(best.colors, np.ones(count, bool), ~none, none, np.zeros(count, np.int64))

    def or_else(self, search: Search, other: Colors) -> Start:
        """With the other colors in the unsolved components where they cost less. Nothing is sure about those."""
        best = search.best
        is_cheaper = (best.cost_of(other) < best.cost_of(self.colors)) & ~self.is_solved
        is_taken = is_cheaper[best.components.label]
        return replace(self, colors=np.where(is_taken, other, self.colors), is_unsure=self.is_unsure | is_taken)


def find_start(search: Search, hint: Colors | None) -> Start:
    """The first pass: eliminate the whole graph as one window. Where the tables would get too large, it concedes:

    - The *trunk* of a feature with many stitch edges in a row, such as a power rail, stays on one mask. Those edges
      would join the rows on its two sides into one graph of high treewidth.
    - Some crowded segments are *clamped*, and not solved for (`elimination/ordering.py`). Each copies the mask of an
      adjoining segment of its feature. One that has none is left out, and colored greedily afterwards.

    A component that needed neither, and whose edges are all trusted, is solved. One of high treewidth takes the hint,
    if there is any. Windows get further from that, even where it costs more at first.
    """
    graph, edge_costs, components = search.graph, search.edge_costs, search.best.components
    trunk = _trunk_stitch_edges(graph)
    on_trunk = graph.ends_of(graph.stitch_edges.take(trunk))
    merged = graph.tied(trunk)
    merged_fixed = graph.mapped(merged).fixed
    variable = renumber(merged_fixed == FREE)[merged]
    colors = np.maximum(merged_fixed, 0)[merged]

    factors = edge_costs.factors.select(search.factors_in_use())
    reluctance = np.where(on_trunk | graph.hubs(), STRONG_HUB_RELUCTANCE, 1.0)
    window = Window.of(
        factors, variable, colors, reluctance, search.table_budget(search.budget.start_extra), group=graph.feature
    )
    has_high_treewidth = components.holding(window.is_held)
    if hint is None:
        colors = window.solve(colors, ignore_clamped=True)
        colors = _color_greedily(graph, np.where(window.is_held, FREE, colors), search.weights)
    else:
        window = window.holding(has_high_treewidth[components.label])
        colors = np.where(window.is_held, hint, window.solve(colors, ignore_clamped=True))

    is_unsure = window.is_clamped | on_trunk
    is_exact = ~components.holding(is_unsure) & ~components.holding(edge_costs.booked_to[~search.trusted_edges()])
    is_proven = is_exact & ~components.holding(search.is_coarse)
    bound = search.booked(edge_costs.paid(colors)) * is_proven[components.label]
    # The factors leave blind conflict edges out. That keeps the bound true, but the colors may have a conflict at one.
    blind_conflicts = edge_costs.blind.take(search.blind_conflicts(colors, graph.pieces(colors)))
    is_solved = is_exact & ~components.holding(blind_conflicts.u)
    start = Start(colors, is_unsure, has_high_treewidth, is_solved, bound)
    return _with_plain_proofs(search, start) if search.budget.is_plain else start


def _with_plain_proofs(search: Search, start: Start) -> Start:
    """Plain factors price each conflict edge between two features, and none within one. That is never too much for
    a coloring without conflicts, and any other costs at least one conflict.

    So their least sum, up to the price of a conflict, is a lower bound. A component that has one already keeps that.
    """
    edge_costs, components = search.edge_costs, search.best.components
    in_use = search.factors_in_use()
    paid = totals(edge_costs.edge[in_use], edge_costs.factors.select(in_use).values(start.colors), len(edge_costs))
    least = np.minimum(components.totals(search.booked(paid)), search.weights.conflict)
    had_no_concession = ~components.holding(start.is_unsure)
    is_solved = start.is_solved | (had_no_concession & (search.best.cost_of(start.colors) == least))
    gets_bound = had_no_concession & ~components.holding(search.is_coarse) & (components.totals(start.bound) == 0)
    bound = start.bound.copy()
    bound[classes(components.label).first] += least * gets_bound
    return replace(start, is_solved=is_solved, bound=bound)


def _trunk_stitch_edges(graph: Graph) -> Index:
    """What is left of the features' trees when their leaves are plucked again and again."""
    stitch_edges = np.arange(len(graph.stitch_edges.u))
    for _ in range(TRUNK_DEPTH):
        ends = graph.stitch_edges.take(stitch_edges)
        degree = graph.degree(ends)
        stitch_edges = stitch_edges[(degree[ends.u] > 1) & (degree[ends.v] > 1)]
    family = graph.families()  # One with two precolors needs a stitch, so it keeps all its stitch edges.
    return stitch_edges[~graph.has_two_precolors(family)[family[graph.stitch_edges.u[stitch_edges]]]]


def _color_greedily(graph: Graph, colors: Colors, weights: Weights) -> Colors:
    edges = Pairs.join([graph.conflict_edges, graph.stitch_edges])
    weight = np.repeat([weights.conflict, -weights.stitch], [len(graph.conflict_edges.u), len(graph.stitch_edges.u)])
    return graph.keeping_ties(best_responses(colors, edges, weight, weights.masks))
