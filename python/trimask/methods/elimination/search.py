"""What the steps of one search share: the best coloring so far, the terms in use, and the effort to spend.

The cost is a sum of *charges*, one for each contact and each cut, and a charge is a few terms (`graph/costs.py`). To
keep the tables small, the search does not use all terms at once:

    a charge that is   has                                     and so
    exact              all the terms that it needs             is right under every coloring; others may be too high
    short              its *far* terms, the large ones, off    gets them once a coloring shows it to be wrong
    blind              no terms at all                         gets a plain one once it has been seen as a conflict
    trusted            is exact or blind, and not short        is never too high, and may enter a bound
"""

from __future__ import annotations

import numpy as np

from ...config.rules import Rules
from ...graph.costs import NEAR, build_charges
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...graph.terms import Terms
from ...runtime.arrays import Colors, Costs, Index, Mask, marked, totals
from .budget import Budget, generosity
from .ordering import Effort

WIDER_BELOW = 15_000
"""Segments up to which the first windows, and those for the bound, grow further: as far as three times the radius."""
SMALL_COMPONENT = 150
"""Segments up to which a component gets its far terms from the start, so that the start can prove it."""
PLAIN_TERM = 2
"""Segments. The excuse of a contact within a feature has more, so such a contact has no plain term at all."""
HUB_RELUCTANCE = 1e3
"""How much a hub resists being made a separator in a window. An ordinary segment has 1."""
STRONG_HUB_RELUCTANCE = 1e6
"""The same where there is no good color to hold the hub at yet."""
SEEDS_IN_A_SEARCH = 1000
"""Each seed of a budget stands for so many of its own, one for each pass."""


class Best:
    """The best coloring so far, component by component."""

    def __init__(self, graph: Graph, rules: Rules, colors: Colors) -> None:
        self.graph, self._rules = graph, rules
        self.components = graph.components()
        self.colors = colors
        self.cost = self.cost_of(self.colors)
        """For each component."""

    def cost_of(self, colors: Colors) -> Costs:
        return self.components.totals(self.graph.cost(colors, self._rules))

    def offer(self, colors: Colors) -> bool:
        """Take the components that are no worse. Returns whether any is better."""
        cost = self.cost_of(colors)
        is_no_worse = cost <= self.cost
        has_gained = bool((cost < self.cost).any())
        self.colors = np.where(is_no_worse[self.components.label], colors, self.colors)
        self.cost = np.minimum(cost, self.cost)
        return has_gained


class Search:
    """Its terms start out short. Far terms and blind contacts join once a coloring has shown that they matter."""

    def __init__(self, problem: Problem, rules: Rules, best: Best, budget: Budget) -> None:
        self.graph, self.is_coarse, self.rules, self.best = problem.graph, problem.is_coarse, rules, best
        self.budget = budget
        self.charges = build_charges(self.graph, rules, near=PLAIN_TERM if budget.is_plain else NEAR)
        component = best.components.label
        is_small = (np.bincount(component) <= SMALL_COMPONENT) & (not budget.is_plain)
        self._has_far_terms: Mask = is_small[component[self.charges.booked_to]]
        """For each charge."""
        self._is_seen = np.zeros(len(self.charges.blind.u), bool)
        """For each blind contact, whether it has been a conflict, and is a plain term since."""
        self._far_terms = self.charges.terms.select(self.charges.is_far)

    def terms_in_use(self) -> Mask:
        return ~self.charges.is_far | self._has_far_terms[self.charges.charge]

    def trusted_charges(self) -> Mask:
        """Those whose terms in use never give more than their true value."""
        return self.charges.is_exact & ~self.charges.having(~self.terms_in_use())

    def terms_at(self, segments: Mask) -> Terms:
        """The terms in use that a change of these segments can affect."""
        terms = self.charges.terms
        seen_contacts = Terms.pairs(self.charges.blind.take(self._is_seen), self.rules.conflict)
        return terms.select(self.terms_in_use() & terms.touching(segments)) + seen_contacts

    def blind_conflicts(self, colors: Colors, piece: Index) -> Mask:
        """For each blind contact, whether it joins two pieces of one mask."""
        u, v = self.charges.blind
        is_conflict: Mask = (colors[u] == colors[v]) & (piece[u] != piece[v])
        return is_conflict

    def correct_terms(self, colors: Colors, piece: Index) -> Mask:
        """Bring in what the terms in use miss of this coloring's cost. Returns the segments where they missed any."""
        charges = self.charges
        far_value = totals(charges.charge[charges.is_far], self._far_terms.values(colors), len(charges))
        is_wrong = (far_value != 0) & ~self._has_far_terms
        is_unseen_conflict = self.blind_conflicts(colors, piece) & ~self._is_seen
        self._has_far_terms |= is_wrong
        self._is_seen |= is_unseen_conflict
        return marked(len(colors), charges.booked_to[is_wrong], charges.blind.u[is_unseen_conflict])

    def booked(self, by_charge: Costs) -> Costs:
        """From a value for each charge, one for each segment."""
        return totals(self.charges.booked_to, by_charge, len(self.graph))

    def effort(self, spare: int, seed: int = 0) -> Effort:
        spare *= generosity(len(self.graph))
        return Effort(self.rules.masks, self.budget.table, spare, SEEDS_IN_A_SEARCH * self.budget.seed + seed)

    def widely_around(self, seeds: Mask) -> Mask:
        """The segments within the radius of the seeds, and while that stays cheap, those farther out."""
        segments = self.graph.grown(seeds, self.budget.radius)
        for _ in range(2 * self.budget.radius):
            if segments.sum() < min(WIDER_BELOW, len(self.graph) // 2):
                segments = self.graph.grown(segments)
        return segments
