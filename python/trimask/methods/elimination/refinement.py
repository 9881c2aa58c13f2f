"""Refinement: free a window around each place that costs something, hold all else, and solve the windows exactly.

One pass solves all its windows together. An exact solution can have missed something only where it was hindered: at
a separator, or at the window's edge. So each segment counts its *tries*, and is a seed for the next pass only while it
has some left:

    near a separator                                   loses one try
    elsewhere                                          loses all
    changed by a gainful pass, and hindered there      gets them back
    its terms had to be corrected                      gets them back

The passes end when hardly any of the costly segments has a try left.

Reference: P. Shaw, Using constraint programming and local search methods to solve vehicle routing problems, 1998,
which names this large neighborhood search.
"""

from __future__ import annotations

import numpy as np

from .search import HUB_RELUCTANCE, Search
from .start import Start
from .windows import Window

TRIES = 2
"""Passes without a gain before a place is closed: one with separators held, and one with them tied."""
NEARBY = 2
"""Links within which a segment counts as near a separator, a concession or a corrected term."""
EDGE_DEPTH = 3
"""Links within which a segment counts as near the edge of its window."""


def refine(search: Search, start: Start) -> None:
    """Improve `search.best`."""
    graph, best = search.graph, search.best
    colors = start.colors
    best.offer(colors)
    tries = np.where(graph.grown(start.is_unsure, NEARBY), TRIES, 0)
    # A separator is reluctant to be one again, so that each pass tries others. That halves with each pass.
    added_reluctance = np.where(graph.hubs(), HUB_RELUCTANCE, 0.0)
    for number in range(1, search.budget.passes + 1):
        piece = graph.pieces(colors)
        was_corrected = search.correct_terms(colors, piece)
        tries[graph.grown(was_corrected, NEARBY)] = TRIES
        is_open = (best.cost > 0) & ~start.is_solved
        is_costly = graph.costly(colors) & is_open[best.components.label]
        seeds = is_costly if number == 1 else is_costly & (tries > 0)
        if seeds.sum() <= search.budget.negligible_share * is_costly.sum():
            return

        around_seeds = search.widely_around(seeds) if number == 1 else graph.grown(seeds, search.budget.radius)
        is_free = graph.with_tied(around_seeds) & ~graph.is_fixed
        # A held separator lets its neighbors move alone, and a tied one moves with its piece. Each finds other gains.
        ties_to = piece if number % 2 == 0 else None
        effort = search.effort(search.budget.window_spare, seed=number)
        window = Window.of(
            search.terms_at(is_free), graph.variables(is_free), colors, 1 + added_reluctance, effort, group=ties_to
        )
        before, colors = colors, window.solve(colors)
        has_gained = best.offer(colors)

        added_reluctance = added_reluctance / 2 + window.separators
        near_separator = graph.grown(window.separators, NEARBY)
        tries = np.where(near_separator, tries - 1, 0)
        if has_gained:
            near_edge = graph.grown(~is_free & ~graph.is_fixed, EDGE_DEPTH)
            near_change = graph.grown(colors != before)
            tries[near_change & (near_separator | near_edge)] = TRIES
