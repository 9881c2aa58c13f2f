"""A lower bound for the components that the start did not prove.

No charge is negative, so the least sum of any subset of the charges is a lower bound. The subset taken here is one that
elimination solves exactly, and that keeps most of the cost: the trusted charges that lie wholly within windows around
what costs, and touch neither a coarse segment nor a separator.
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Costs, Mask, renumber
from .search import HUB_RELUCTANCE, WINDOW_SPARE, Search
from .windows import Window


def window_bound(search: Search, proven: Costs) -> Costs:
    """Booked to the segments, and zero in the components that have a bound in `proven`: two bounds do not add up."""
    graph, charges, best = search.graph, search.charges, search.best
    is_unproven = ((best.cost > 0) & (best.components.totals(proven) == 0))[best.components.label]
    if not is_unproven.any():
        return np.zeros(len(graph), np.int64)

    def lying_within(segments: Mask) -> Mask:
        return ~charges.having(charges.terms.touching(~segments))

    around_costs = search.widely_around(graph.costly(best.colors) & is_unproven)
    inside = (around_costs | graph.is_fixed) & is_unproven & ~search.is_coarse
    is_counted = search.trusted_charges() & lying_within(inside)

    variable = renumber(inside & ~graph.is_fixed)
    reluctance = np.where(graph.hubs(), HUB_RELUCTANCE, 1.0)
    effort = search.effort(WINDOW_SPARE)
    window = Window.of(charges.terms_of(is_counted), variable, best.colors, reluctance, effort, for_subsets=True)
    is_counted &= lying_within(~window.separators)
    cheapest = window.solve(best.colors, charges.terms_of(is_counted), ignore_separators=True)
    return search.booked(charges.paid(cheapest) * is_counted)
