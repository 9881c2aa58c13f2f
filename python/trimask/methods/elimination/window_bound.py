"""A lower bound for the components that the start did not prove.

No charge is negative, so the least sum of any subset of the charges is a lower bound. The subset taken here is one that
elimination solves exactly, and that keeps most of the cost: the trusted charges that lie wholly within windows around
what costs, and touch neither a coarse segment nor a separator.
"""

from __future__ import annotations

import numpy as np

from ...graph.costs import Charges
from ...graph.model import Graph
from ...runtime.arrays import Colors, Costs, Mask, totals
from .ordering import Effort
from .search import HUB_RELUCTANCE, Search
from .windows import Window

WORTH_BOUNDING = 0.5
"""The share of the cost that has to be stitches."""


def window_bound(search: Search, proven: Costs) -> Costs:
    """Booked to the segments, and zero in the components that have a bound in `proven`: two bounds do not add up."""
    graph, best = search.graph, search.best
    is_wanted = (best.cost > 0) & (best.components.totals(proven) == 0)
    cost = best.cost[is_wanted].sum()
    is_wanted = is_wanted[best.components.label]
    stitch_cost = search.rules.stitch * (graph.stitches(best.colors) & is_wanted[graph.cuts.u]).sum()
    # Where most of the cost is conflicts, the bound on those (`conflict_bound.py`) does better.
    if not cost or (stitch_cost < WORTH_BOUNDING * cost and not search.budget.bounds_every_cost):
        return np.zeros(len(graph), np.int64)

    around_costs = search.widely_around(graph.costly(best.colors) & is_wanted)
    inside = (around_costs | graph.is_fixed) & is_wanted & ~search.is_coarse
    is_counted = search.trusted_charges() & search.charges.lying_within(inside)
    effort = search.effort(search.budget.window_spare)
    return least_sum(graph, search.charges, is_counted, inside & ~graph.is_fixed, best.colors, effort)


def least_sum(graph: Graph, charges: Charges, is_counted: Mask, is_free: Mask, colors: Colors, effort: Effort) -> Costs:
    """A bound on the counted charges, booked to the segments. They may touch only free and fixed segments."""
    reluctance = np.where(graph.hubs(), HUB_RELUCTANCE, 1.0)
    window = Window.of(
        charges.terms_of(is_counted), graph.variables(is_free), colors, reluctance, effort, for_subsets=True
    )
    is_counted = is_counted & charges.lying_within(~window.separators)
    cheapest = window.solve(colors, charges.terms_of(is_counted), ignore_separators=True)
    return totals(charges.booked_to, charges.paid(cheapest) * is_counted, len(graph))
