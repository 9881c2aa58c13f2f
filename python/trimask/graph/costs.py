"""Write the cost of a coloring as a sum of local factors, which is the form that elimination can minimize.

The cost counts pairs of *pieces*, and two pieces may meet at many conflict edges. A factor for each conflict edge would
count such a conflict many times. So each conflict edge gets an *edge cost*: the price of a conflict where its segments
share a mask, unless one of its exemptions holds (`exemptions.py`). With the exemptions E and F, inclusion and exclusion
give

    edge cost = price * ([a, b share a mask] - [all of E do] - [all of F do] + [all of E and F do])

and each bracket is a factor. Each stitch edge has an edge cost too, which is the price of a stitch.

        +-------:-------+
        |   0   :   1   |        Conflict edge (0, 2) is the first between its features, and has no exemption.
        +-------:-------+        Conflict edge (1, 2) is exempt where 0, 1 and 2 share a mask.
        +---------------+
        |       2       |
        +---------------+

>>> graph = Graph.drawn(feature=[0, 0, 1], conflict_edges=[(0, 2), (1, 2)], stitch_edges=[(0, 1)])
>>> edge_costs = build_edge_costs(graph, Weights(masks=3, conflict=10, stitch=1))
>>> sets = np.split(edge_costs.factors.vertex, edge_costs.factors.starts()[1:])
>>> for edge, weight, members in zip(edge_costs.edge, edge_costs.factors.weight, sets):
...     print(f"edge {edge}: {weight:+3} on {members}")
edge 0: +10 on [0 2]
edge 1: +10 on [1 2]
edge 1: -10 on [0 1 2]
edge 2:  +1 on [0]
edge 2:  -1 on [0 1]
>>> edge_costs.paid(np.array([0, 0, 0])).tolist()
[10, 0, 0]

`Graph.cost` is the truth that the tests hold these factors against. A new kind of cost goes into both, here as one more
group in `build_edge_costs`; docs/development.md lists what else rests on today's two prices.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.rules import Weights
from ..runtime.arrays import Bools, Colors, Costs, Index, changes, marked, totals
from ..runtime.pairs import Pairs, distinct_pairs, pack
from ..runtime.progress import optional_checkpoint
from ..runtime.records import record
from ..runtime.sorting import sort_order
from .exemptions import MAX_EARLIER, NO_EXEMPTION, Exemptions, Forest, find_exemptions
from .factors import Factors
from .model import Graph, uncolored

NEAR = 5
"""A factor with more segments is *far*. Far factors seldom matter and make tables large, so they are used on demand."""
EDGES_AT_A_TIME = 20_000
"""Keeps the tables of paths small, and lets the progress bar move."""


@record
class EdgeCosts:
    """Factors, grouped into edge costs: first one for each conflict edge, then one for each stitch edge.

    No edge cost is ever negative. So leaving out whole edge costs can only lower the optimum, which is how bounds are
    made.
    """

    factors: Factors
    edge: Index
    """For each factor, the edge cost that it belongs to."""
    is_far: Bools
    """For each factor. Without its far factors, an edge cost is still never negative, but it may be wrong."""
    is_exact: Bools
    """For each edge cost, whether all its exemptions were found. The others may be too high, and stay out of bounds."""
    booked_to: Index
    """For each edge cost, one of its segments."""
    blind: Pairs
    """Conflict edges within one feature that have no factors, because the path between their ends is too long."""

    def __len__(self) -> int:
        return len(self.booked_to)

    def paid(self, colors: Colors) -> Costs:
        """What each edge cost comes to under a coloring."""
        return totals(self.edge, self.factors.values(colors), len(self))

    def having(self, factors: Bools) -> Bools:
        """Whether each edge cost has one of these factors."""
        return marked(len(self), self.edge[factors])

    def lying_within(self, segments: Bools) -> Bools:
        """Whether all factors of each edge cost have only these segments."""
        return ~self.having(self.factors.touching(~segments))

    def factors_of(self, edge_costs: Bools) -> Factors:
        return self.factors.select(edge_costs[self.edge])


class _Group(NamedTuple):
    """Some factors on their way into `EdgeCosts`."""

    factors: Factors
    edge: Index
    is_far: Bools


def build_edge_costs(graph: Graph, weights: Weights, max_earlier: int = MAX_EARLIER, near: int = NEAR) -> EdgeCosts:
    """The edge costs add up to `graph.cost`, but for those that are not exact and for blind conflict edges."""
    forest = Forest.of(graph)
    conflict_edges = _edges_that_can_conflict(graph, forest)
    edge_count = len(conflict_edges.u)
    is_exact = ~_spoiled_by_loops(conflict_edges, graph.feature, forest)
    is_blind = np.zeros(edge_count, bool)

    groups = []
    for batch in _batches_of_whole_features(graph.feature[conflict_edges.u]):
        optional_checkpoint()
        some = Pairs(conflict_edges.u[batch], conflict_edges.v[batch])
        exemptions = find_exemptions(some, graph.feature, forest, max_earlier)
        is_exact[batch] &= exemptions.are_all
        is_blind[batch] = exemptions.is_blind
        for factors, edge, is_far in _conflict_factors(some, exemptions, weights.conflict, near):
            over_segments = replace(factors, vertex=forest.segment[factors.vertex])
            groups.append(_Group(over_segments, batch.start + edge, is_far))
    groups += _stitch_factors(graph.stitch_edges, weights.stitch, first_edge=edge_count)

    return EdgeCosts(
        factors=Factors.join([group.factors for group in groups]),
        edge=np.concatenate([group.edge for group in groups]),
        is_far=np.concatenate([group.is_far for group in groups]),
        is_exact=np.concatenate([is_exact, np.ones(len(graph.stitch_edges.u), bool)]),
        booked_to=np.concatenate([forest.segment[conflict_edges.u], graph.stitch_edges.u]),
        blind=conflict_edges.take(is_blind).mapped(forest.segment),
    )


def _edges_that_can_conflict(graph: Graph, forest: Forest) -> Pairs:
    """As ranks, in the order that `find_exemptions` needs. Two segments at one stitch edge never conflict, and are left
    out."""
    u, v = graph.unless_adjoining(graph.conflict_edges)
    a, b = distinct_pairs(forest.rank[u], forest.rank[v])
    order = sort_order(graph.feature[a], graph.feature[b])
    return Pairs(a[order].astype(np.int32), b[order].astype(np.int32))


def _batches_of_whole_features(feature: Index) -> list[slice]:
    """Slices of the conflict edges, given their first features. Those of one feature exempt each
    other."""
    feature_start = np.flatnonzero(changes(feature))
    batch_start = feature_start[changes(feature_start // EDGES_AT_A_TIME)].tolist()
    return [slice(begin, end) for begin, end in zip(batch_start, [*batch_start[1:], len(feature)])]


def _spoiled_by_loops(conflict_edges: Pairs, feature: Index, forest: Forest) -> Bools:
    """The conflict edges that may have an exemption the other way round a loop, where the forest does not look."""
    a, b = conflict_edges
    is_first_of_features = changes(pack(feature[a], feature[b]))
    has_no_exemption = is_first_of_features & (feature[a] != feature[b])
    is_spoiled: Bools = (forest.has_loop[a] | forest.has_loop[b]) & ~has_no_exemption
    return is_spoiled


def _conflict_factors(conflict_edges: Pairs, exemptions: Exemptions, price: int, near: int) -> list[_Group]:
    """The inclusion and exclusion from the top of this module, for all conflict edges at once.

    Round k adds each conflict edge's k-th exemption, with a factor for every subset of the exemptions before it. After
    any round the edge cost is a whole formula, and so not negative. To keep that true without the far factors, all
    factors of a round and of the later rounds count as far as soon as one of them is too large.
    """
    is_far_by_now = exemptions.own_path > near
    priced = np.flatnonzero(~exemptions.is_blind)
    groups = [_Group(Factors.pairs(conflict_edges.take(priced), price), priced, is_far_by_now[priced])]
    for newest, choice in enumerate(exemptions.chosen):
        edge = np.flatnonzero(choice != NO_EXEMPTION)
        for companions in _subsets_largest_first(newest):
            union = exemptions.sets.union([exemptions.chosen[exemption, edge] for exemption in (*companions, newest)])
            is_far_by_now[edge[union.size > near]] = True  # The round's largest union, its first, decides this.
            weight = price if len(companions) % 2 else -price
            factors = Factors(union.size, union.flat(), np.full(len(edge), weight), uncolored(len(edge)))
            groups.append(_Group(factors, edge, is_far_by_now[edge]))
    return groups


def _subsets_largest_first(count: int) -> list[tuple[int, ...]]:
    """Of the numbers below `count`.

    >>> _subsets_largest_first(2)
    [(0, 1), (0,), (1,), ()]
    """
    return [subset for size in range(count, -1, -1) for subset in itertools.combinations(range(count), size)]


def _stitch_factors(stitch_edges: Pairs, price: int, first_edge: int) -> list[_Group]:
    """Each stitch edge pays for a stitch, and gets that back where its two segments share a mask."""
    edge = first_edge + np.arange(len(stitch_edges.u))
    is_far = np.zeros(len(edge), bool)
    return [
        _Group(Factors.constants(stitch_edges.u, price), edge, is_far),
        _Group(Factors.pairs(stitch_edges, -price), edge, is_far),
    ]
