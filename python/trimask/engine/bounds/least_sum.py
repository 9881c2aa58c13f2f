"""The least sum of some edge costs. None is ever negative, so that is a lower bound on the sum of all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...graph.costs import EdgeCosts
from ...graph.model import Graph
from ...runtime.arrays import Bools, Colors, Costs
from ...solver.elimination.ordering import TableBudget
from ...solver.elimination.window import Window
from ...solver.search import HUB_RELUCTANCE


class LeastSum(NamedTuple):
    paid: Costs
    """For each edge cost. Those that touch a clamped segment are left out."""
    colors: Colors
    is_clamped: Bools


def least_sum(graph: Graph, edge_costs: EdgeCosts, is_counted: Bools, table_budget: TableBudget) -> LeastSum:
    reluctance, colors = np.where(graph.hubs(), HUB_RELUCTANCE, 1.0), np.maximum(graph.fixed, 0)
    factors, variables = edge_costs.factors_of(is_counted), graph.variables(~graph.is_fixed)
    window = Window.of(factors, variables, colors, reluctance, table_budget, for_subsets=True)
    is_counted = is_counted & edge_costs.lying_within(~window.is_clamped)
    cheapest = window.solve(colors, edge_costs.factors_of(is_counted), ignore_clamped=True)
    return LeastSum(edge_costs.paid(cheapest) * is_counted, cheapest, window.is_clamped)
