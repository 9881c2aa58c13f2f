"""The first pass: eliminate the whole graph as one window.

Where that would take too large tables, it makes two concessions:

- The *trunk* of a feature with many cuts in a row, such as a power rail, stays on one mask. Its cuts would tie the
  rows on its two sides into one wide graph.
- Some crowded segments become *separators*, which are not solved for (`ordering.py`). A separator copies the mask of an
  adjoining segment of its feature. One that has none is left out of the problem, and colored greedily afterwards.

A component that needed neither, and whose charges are all trusted (`search.py`), is solved.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...config.rules import Rules
from ...graph.model import FREE, Graph
from ...runtime.arrays import Colors, Costs, Index, Mask, renumber, totals
from ...runtime.pairs import Pairs
from ...runtime.sorting import classes
from ..greedy import best_responses
from .search import STRONG_HUB_RELUCTANCE, Search
from .windows import Window

TRUNK_DEPTH = 8
"""A cut lies on a trunk if at least so many follow it on both sides. Fewer would freeze the wires of cells too."""


@dataclass(frozen=True, eq=False)
class Start:
    colors: Colors
    is_unsure: Mask
    """The segments at which a concession was made, so that a window may find better."""
    is_wide: Mask
    """For each component, whether a separator was left out, which makes these colors little better than greedy ones."""
    is_solved: Mask
    """For each component, whether these are the best colors for the cuts that it has."""
    bound: Costs
    """For the components that needed no concession and have no coarse segment, booked to their segments."""

    def or_else(self, search: Search, other: Colors) -> Start:
        """With the other colors in the unsolved components where they cost less. Nothing is sure about those."""
        best = search.best
        is_cheaper = (best.cost_of(other) < best.cost_of(self.colors)) & ~self.is_solved
        is_taken = is_cheaper[best.components.label]
        return replace(self, colors=np.where(is_taken, other, self.colors), is_unsure=self.is_unsure | is_taken)


def find_start(search: Search, hint: Colors | None) -> Start:
    """Wide components take the hint, if any. Windows get further from it, even where it costs more at first."""
    graph, charges, components = search.graph, search.charges, search.best.components
    trunk = _trunk_cuts(graph)
    on_trunk = graph.ends_of(graph.cuts.take(trunk))
    merged = graph.tied(trunk)
    merged_fixed = graph.mapped(merged).fixed
    variable = renumber(merged_fixed == FREE)[merged]
    colors = np.maximum(merged_fixed, 0)[merged]

    terms = charges.terms.select(search.terms_in_use())
    reluctance = np.where(on_trunk | graph.hubs(), STRONG_HUB_RELUCTANCE, 1.0)
    window = Window.of(
        terms, variable, colors, reluctance, search.effort(search.budget.start_spare), group=graph.feature
    )
    is_wide = components.holding(window.untied_separators)
    if hint is None:
        colors = window.solve(colors, ignore_separators=True)
        colors = _color_greedily(graph, np.where(window.untied_separators, FREE, colors), search.rules)
    else:
        window = window.holding(is_wide[components.label])
        colors = np.where(window.untied_separators, hint, window.solve(colors, ignore_separators=True))

    is_unsure = window.separators | on_trunk
    is_exact = ~components.holding(is_unsure) & ~components.holding(charges.booked_to[~search.trusted_charges()])
    is_proven = is_exact & ~components.holding(search.is_coarse)
    bound = search.booked(charges.paid(colors)) * is_proven[components.label]
    # The terms leave blind contacts out. That keeps the bound true, but the colors may have a conflict at one.
    blind_conflicts = charges.blind.take(search.blind_conflicts(colors, graph.pieces(colors)))
    is_solved = is_exact & ~components.holding(blind_conflicts.u)
    start = Start(colors, is_unsure, is_wide, is_solved, bound)
    return _with_plain_proofs(search, start) if search.budget.is_plain else start


def _with_plain_proofs(search: Search, start: Start) -> Start:
    """Plain terms charge each contact between two features, and none within one. That is never too much for a coloring
    without conflicts, and any other costs at least one conflict.

    So their least sum, up to the price of a conflict, is a lower bound. A component that has one already keeps that.
    """
    charges, components = search.charges, search.best.components
    in_use = search.terms_in_use()
    paid = totals(charges.charge[in_use], charges.terms.select(in_use).values(start.colors), len(charges))
    least = np.minimum(components.totals(search.booked(paid)), search.rules.conflict)
    had_no_concession = ~components.holding(start.is_unsure)
    is_solved = start.is_solved | (had_no_concession & (search.best.cost_of(start.colors) == least))
    gets_bound = had_no_concession & ~components.holding(search.is_coarse) & (components.totals(start.bound) == 0)
    bound = start.bound.copy()
    bound[classes(components.label).first] += least * gets_bound
    return replace(start, is_solved=is_solved, bound=bound)


def _trunk_cuts(graph: Graph) -> Index:
    """What is left of the features' trees when their leaves are plucked again and again."""
    cuts = np.arange(len(graph.cuts.u))
    for _ in range(TRUNK_DEPTH):
        ends = graph.cuts.take(cuts)
        degree = graph.degree(ends)
        cuts = cuts[(degree[ends.u] > 1) & (degree[ends.v] > 1)]
    family = graph.families()  # One with two precolors needs a stitch, so it keeps all its cuts.
    return cuts[~graph.has_two_precolors(family)[family[graph.cuts.u[cuts]]]]


def _color_greedily(graph: Graph, colors: Colors, rules: Rules) -> Colors:
    weight = np.repeat([rules.conflict, -rules.stitch], [len(graph.contacts.u), len(graph.cuts.u)])
    return graph.keeping_ties(best_responses(colors, Pairs.join([graph.contacts, graph.cuts]), weight, rules.masks))
