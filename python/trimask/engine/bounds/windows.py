"""A lower bound for the components that the start did not prove.

No edge cost is negative, so the least sum of any subset of the edge costs is a lower bound. The subset taken here is
one that elimination solves exactly, and that keeps most of the cost: the trusted edge costs that lie wholly within
windows around what costs, and touch neither a coarse segment nor a clamped vertex.
"""

from __future__ import annotations

import numpy as np

from ...graph.costs import EdgeCosts
from ...graph.model import Graph
from ...runtime.arrays import Bools, Colors, Costs, totals
from ...solver.elimination.ordering import TableBudget
from ...solver.elimination.window import Window
from ...solver.search import HUB_RELUCTANCE, Search

WORTH_BOUNDING = 0.5
"""The share of the cost that has to be stitches."""


def window_bound(search: Search, proven: Costs) -> Costs:
    """Booked to the segments, and zero in the components that have a bound in `proven`: two bounds do not add up."""
    graph, best = search.graph, search.best
    is_wanted = (best.cost > 0) & (best.components.totals(proven) == 0)
    cost = best.cost[is_wanted].sum()
    is_wanted = is_wanted[best.components.label]
    stitch_cost = search.weights.stitch * (graph.stitches(best.colors) & is_wanted[graph.stitch_edges.u]).sum()
    # Where most of the cost is conflicts, the bound on those (`uncolorable.py`) does better.
    if not cost or (stitch_cost < WORTH_BOUNDING * cost and not search.budget.bounds_every_cost):
        return np.zeros(len(graph), np.int64)

    around_costs = search.far_around(graph.costly(best.colors) & is_wanted)
    inside = (around_costs | graph.is_fixed) & is_wanted & ~search.is_coarse
    is_counted = search.trusted_edges() & search.edge_costs.lying_within(inside)
    table_budget = search.table_budget(search.budget.window_extra)
    return least_sum(graph, search.edge_costs, is_counted, inside & ~graph.is_fixed, best.colors, table_budget)


def least_sum(
    graph: Graph, edge_costs: EdgeCosts, is_counted: Bools, is_free: Bools, colors: Colors, table_budget: TableBudget
) -> Costs:
    """A bound on the counted edge costs, booked to the segments. They may touch only free and fixed segments."""
    reluctance = np.where(graph.hubs(), HUB_RELUCTANCE, 1.0)
    window = Window.of(
        edge_costs.factors_of(is_counted), graph.variables(is_free), colors, reluctance, table_budget, for_subsets=True
    )
    is_counted = is_counted & edge_costs.lying_within(~window.is_clamped)
    cheapest = window.solve(colors, edge_costs.factors_of(is_counted), ignore_clamped=True)
    return totals(edge_costs.booked_to, edge_costs.paid(cheapest) * is_counted, len(graph))
