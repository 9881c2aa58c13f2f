"""A lower bound on the conflicts, however many stitches are used: whether a conflict is the layout's fault.

Leaving conflict edges out never adds a conflict. So the least number of conflicts over any subset of the conflict
edges, with the stitches for free, is a lower bound. The subset taken here is small enough to be solved exactly, and
keeps the *uncolorable subgraphs* that cause the conflicts:

1. Only the conflict edges near the conflicts of a good coloring stay.
2. Those of coarse segments go, since a candidate that was left out might remove them.
3. Those of a segment with fewer conflict edges than masks go, again and again: a stitch or two would remove them.

Four features that are all close to each other are an uncolorable subgraph. The stitch edge in the first one does not
help:

>>> conflict_edges = [(0, 2), (0, 3), (0, 4), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], conflict_edges=conflict_edges, stitch_edges=[(0, 1)])
>>> colors, everywhere = np.array([0, 0, 0, 1, 2]), np.ones(5, bool)
>>> subgraphs = find_uncolorable_subgraphs(Problem.of(graph, masks=3), colors, among=everywhere)
>>> subgraphs.label.tolist(), subgraphs.unavoidable.tolist()
([0, -1, 0, 0, 0], [1])
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Weights
from ...graph.components import components
from ...graph.costs import build_edge_costs
from ...graph.model import FREE, Graph
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...runtime.arrays import Bools, Colors, Counts, Index, lookup, nothing, renumber, totals
from ...runtime.pairs import Pairs, pair_keys
from ...runtime.sorting import classes
from ...solver.budget import NORMAL, Budget, generosity
from ...solver.elimination.ordering import TableBudget
from .least_sum import least_sum

CROWDED = 0.5
"""With this share of all segments near a conflict, going farther only merges the uncolorable subgraphs into one that is
too large to solve."""
MAX_ROUNDS = 30
"""Of step 3. What is left after them only takes more time."""
MAX_HARMLESS_STITCH_EDGES = 3
"""A coarse segment without conflict edges only joins others. With more stitch edges, it could do so for two pieces at
once."""


class UncolorableSubgraphs(NamedTuple):
    label: Index
    """The uncolorable subgraph of each segment, or -1."""
    unavoidable: Counts
    """For each uncolorable subgraph, conflicts that no coloring can avoid. It may be 0."""

    def booked(self) -> Counts:
        """For each segment: the conflicts of each uncolorable subgraph are booked to one of its segments."""
        in_a_subgraph = np.flatnonzero(self.label >= 0)
        booked = np.zeros(len(self.label), np.int64)
        booked[in_a_subgraph[classes(self.label[in_a_subgraph]).first]] = self.unavoidable
        return booked

    def may_be_avoidable(self, graph: Graph, colors: Colors) -> Pairs:
        """The violated edges outside the subgraphs, and those of the subgraphs that have more than they must."""
        conflicts = graph.violated_edges(colors)
        piece = graph.pieces(colors)
        conflict, first_edge = classes(pair_keys(*conflicts.mapped(piece)))
        subgraph = np.full(len(first_edge), -1)  # of each conflict, which may have several conflict edges
        of_edge = np.maximum(self.label[conflicts.u], self.label[conflicts.v])
        subgraph[conflict[of_edge >= 0]] = of_edge[of_edge >= 0]
        has_too_many = np.bincount(subgraph[subgraph >= 0], minlength=len(self.unavoidable)) > self.unavoidable
        return conflicts.take(lookup(has_too_many, subgraph, dropped=True)[conflict])


def find_uncolorable_subgraphs(
    problem: Problem, colors: Colors, among: Bools, budget: Budget = NORMAL
) -> UncolorableSubgraphs:
    """`problem` is as it was before any reduction, and `among` marks the segments to consider."""
    graph = problem.graph
    near_conflicts = graph.grown(graph.ends_of(graph.violated_edges(colors)) & among)
    if near_conflicts.mean() >= CROWDED and len(graph) > budget.bound_crowded:
        near_conflicts[:] = False
    for _ in range(budget.bound_radius - 1):
        if near_conflicts.mean() < CROWDED:
            near_conflicts = graph.grown(near_conflicts)
    conflict_edges = _tight_edges(graph, near_conflicts & among & ~problem.is_coarse, problem.masks)
    in_a_subgraph = graph.ends_of(conflict_edges)
    if not in_a_subgraph.any():
        return UncolorableSubgraphs(np.full(len(graph), -1), nothing())
    subgraph = components(len(graph), *conflict_edges).label
    subgraph, first = classes(subgraph[in_a_subgraph])
    label = np.full(len(graph), -1)
    label[in_a_subgraph] = subgraph

    # Only the subgraphs' edges and precolors stay, and only the features that have a part in a subgraph.
    is_coarse = problem.is_coarse & (graph.degree(graph.stitch_edges) > MAX_HARMLESS_STITCH_EDGES)
    fixed = np.where(in_a_subgraph, graph.fixed, FREE).astype(np.int8)
    loosened = replace(problem, graph=replace(graph, conflict_edges=conflict_edges, fixed=fixed), is_coarse=is_coarse)
    has_a_subgraph = graph.whole_features(in_a_subgraph)
    core = reduce_graph(loosened.mapped(renumber(has_a_subgraph)), lossless=True)
    conflicts = _least_conflicts(core.problem, budget)

    core_segment = core.label[in_a_subgraph[has_a_subgraph]]
    subgraph_of_core = np.zeros(len(core.graph), np.int64)
    subgraph_of_core[core_segment[core_segment >= 0]] = subgraph[core_segment >= 0]
    return UncolorableSubgraphs(label, totals(subgraph_of_core, conflicts, len(first)))


def _tight_edges(graph: Graph, among: Bools, masks: int) -> Pairs:
    """Step 3, on the conflict edges among these segments. A precolored or tied segment keeps its conflict edges,
    however few."""
    u, v = graph.conflict_edges
    conflict_edges = graph.unless_adjoining(graph.conflict_edges.take(np.flatnonzero(among[u] & among[v])))
    is_constrained = graph.is_fixed | graph.ends_of(graph.ties)
    for _ in range(MAX_ROUNDS):
        is_tight = (graph.degree(conflict_edges) >= masks) | is_constrained
        stays = is_tight[conflict_edges.u] & is_tight[conflict_edges.v]
        if stays.all():
            break
        conflict_edges = conflict_edges.take(stays)
    return conflict_edges


def _least_conflicts(problem: Problem, budget: Budget) -> Counts:
    """Booked to the segments."""
    graph = problem.graph
    if not len(graph.conflict_edges.u):
        return np.zeros(len(graph), np.int64)
    edge_costs = build_edge_costs(graph, Weights.conflicts_only(problem.masks), budget.bound_earlier)
    is_counted = (
        edge_costs.is_exact
        & edge_costs.having(edge_costs.factors.weight != 0)
        & edge_costs.lying_within(~problem.is_coarse)
    )
    table_budget = TableBudget(problem.masks, budget.bound_table, generosity(len(graph)) * budget.bound_extra)
    return totals(edge_costs.booked_to, least_sum(graph, edge_costs, is_counted, table_budget).paid, len(graph))
