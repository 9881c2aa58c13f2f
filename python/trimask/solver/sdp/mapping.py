"""Partition-based mapping: from the SDP's inner products to masks (the paper's Algorithm 1).

Two vertices whose vectors nearly agree are united in a group, and two whose vectors stand about 120 degrees apart are
to be separated. What is left is a far smaller graph of groups, which is split into three parts, for the largest cut
and the best balance.

A few groups are searched in full. More get a greedy start and then Fiduccia-Mattheyses passes, which accept moves at a
loss in order to get out of a local minimum, and take back those that led nowhere.

>>> triangle_and_partner = [{1: 1.0, 2: 1.0, 3: -0.1}, {0: 1.0, 2: 1.0}, {0: 1.0, 1: 1.0}, {0: -0.1}]
>>> groups = Groups(triangle_and_partner, separated=[set()] * 4, shares=[{}] * 4, beta=0)
>>> backtrack(groups)
[0, 1, 2, 0]
>>> groups.cost(improve(groups, [0, 0, 0, 1]))
-0.1

Reference: C. Fiduccia and R. Mattheyses, A linear-time heuristic for improving network partitions, DAC 1982.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...graph.model import FREE
from ...runtime.arrays import Colors, Index, Reals
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.progress import optional_checkpoint
from .program import Program, row_products
from .weighted import Weighted, adjacent_sets

UNION = 0.9
SEPARATE = -0.4
"""Inner products above and below which the SDP is taken at its word. One mask is 1, and two masks are -0.5."""
MAX_BACKTRACK = 7
"""Groups up to which all partitions are searched, as in the paper."""
ALL_PAIRS = 64
"""In larger blocks only vertices up to two edges apart are compared, since all pairs would be quadratic."""
DECIMALS = 4
"""Products are rounded, so that the solvers' last digits do not decide the order of unions."""
PARTS = range(3)
FORBIDDEN = 1e6
"""The price of two separated groups in one part, which is paid only where no partition avoids it."""
PATIENCE = 200
"""Moves without a new best after which a pass ends. The original goes on through all groups, for little gain."""


def _pairs_to_compare(graph: Weighted) -> Pairs:
    if graph.n <= ALL_PAIRS:
        return Pairs(*np.triu_indices(graph.n, 1))
    adjacent = sparse.csr_matrix((np.ones(len(graph.u)), (graph.u, graph.v)), (graph.n, graph.n))
    adjacent += adjacent.T
    has_few_neighbors = np.diff(adjacent.indptr) <= ALL_PAIRS  # A way through a rail would join all its neighbors.
    two_edges_apart = adjacent @ sparse.diags(1.0 * has_few_neighbors) @ adjacent
    u, v = (adjacent + two_edges_apart).nonzero()
    return distinct_pairs(u.astype(np.int64), v.astype(np.int64))


def unite(vertices: int, pairs: Pairs, products: Reals) -> Index:
    """The group of each vertex. The most alike pairs go first, and no union joins a pair that is to be separated.

    >>> unite(3, Pairs(np.array([0, 1, 0]), np.array([1, 2, 2])), products=np.array([0.99, 0.95, -0.5])).tolist()
    [0, 0, 1]
    """
    group = list(range(vertices))
    members = [[vertex] for vertex in range(vertices)]
    barred_from = adjacent_sets(vertices, pairs.take(products < SEPARATE))
    alike = pairs.take(np.argsort(-products, kind="stable")[: (products > UNION).sum()])
    for u, v in zip(alike.u.tolist(), alike.v.tolist()):
        small, large = sorted((group[u], group[v]), key=lambda each: len(members[each]))
        if small != large and barred_from[large].isdisjoint(members[small]):
            for vertex in members[small]:
                group[vertex] = large
            members[large] += members[small]
            barred_from[large] |= barred_from[small]
    return np.unique(group, return_inverse=True)[1]


def group_graph(program: Program, group: Index, separated: Pairs) -> Groups:
    merged = program.graph.mapped(group)
    weight: list[dict[int, float]] = [{} for _ in range(merged.n)]
    for u, v, edge_weight in zip(merged.u.tolist(), merged.v.tolist(), merged.weights(program.alpha).tolist()):
        weight[u][v] = weight[v][u] = edge_weight
    shares: list[dict[int, float]] = [{} for _ in range(merged.n)]
    entries = program.shares.tocoo()
    for owner, where, share in zip(group[entries.row].tolist(), entries.col.tolist(), entries.data.tolist()):
        shares[owner][where] = shares[owner].get(where, 0.0) + share
    return Groups(weight, adjacent_sets(merged.n, separated.mapped(group)), shares, program.beta)


def map_to_masks(program: Program, vectors: Reals | None) -> Colors:
    """Without vectors, where no solver gave any, the partitioning works on the graph alone."""
    pairs = _pairs_to_compare(program.graph)
    products = np.zeros(len(pairs.u))
    if vectors is not None:
        products = np.round(row_products(vectors[pairs.u], vectors[pairs.v]), DECIMALS)
    group = unite(program.graph.n, pairs, products)
    groups = group_graph(program, group, separated=pairs.take(products < SEPARATE))
    parts = backtrack(groups) if len(groups) <= MAX_BACKTRACK else improve(groups, seed_partition(groups))
    # A threshold can be wrong, so single vertices get the last word.
    singles = group_graph(program, np.arange(program.graph.n), separated=Pairs.none())
    return np.array(improve(singles, np.array(parts)[group].tolist()), np.int8)


@dataclass(frozen=True)
class Groups:
    """The paper's graph G_M."""

    weight: list[dict[int, float]]
    """The cost of sharing a part with each neighbor."""
    separated: list[set[int]]
    """The groups that each one must not share a part with."""
    shares: list[dict[int, float]]
    """Each group's share of each bin."""
    beta: float

    def __len__(self) -> int:
        return len(self.weight)

    def neighbors(self, group: int) -> set[int]:
        return {*self.weight[group], *self.separated[group]}

    def cost(self, parts: Sequence[int]) -> float:
        state, total = _Partition(self), 0.0
        for group, part in enumerate(parts):
            total += state.prices(group)[part]
            state.put(group, part)
        return total


class _Move(NamedTuple):
    change: float
    """Of the cost."""
    part: int


class _Partition:
    """The parts so far, with running sums from which any group's prices follow quickly."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.part = [FREE] * len(groups)
        self.pull = [[0.0] * 3 for _ in self.part]
        """For each group and part, the weight of its neighbors there."""
        self.barred = [[0] * 3 for _ in self.part]
        """For each group and part, the groups there that it is separated from."""
        self.load = {where: [0.0] * 3 for shares in groups.shares for where in shares}
        """For each bin and part, the share that it has."""

    def put(self, group: int, part: int) -> None:
        """Move the group to a part, or with FREE, take it out."""
        for changed, sign in ((self.part[group], -1), (part, 1)):
            if changed != FREE:
                for other, weight in self.groups.weight[group].items():
                    self.pull[other][changed] += sign * weight
                for other in self.groups.separated[group]:
                    self.barred[other][changed] += sign
                for where, share in self.groups.shares[group].items():
                    self.load[where][changed] += sign * share
        self.part[group] = part

    def prices(self, group: int) -> list[float]:
        """What the group costs in each part, given all the others."""
        prices = [pull + FORBIDDEN * barred for pull, barred in zip(self.pull[group], self.barred[group])]
        for where, share in self.groups.shares[group].items():
            for part in PARTS:
                load_of_others = self.load[where][part] - share * (part == self.part[group])
                prices[part] += self.groups.beta * share * load_of_others
        return prices

    def best_move(self, group: int) -> _Move | None:
        """Of those that join no separated groups, if there are any."""
        prices, own = self.prices(group), self.part[group]
        moves = [(prices[part] - prices[own], part) for part in PARTS if part != own and not self.barred[group][part]]
        return _Move(*min(moves)) if moves else None


def backtrack(groups: Groups) -> list[int]:
    """The cheapest partition."""
    state = _Partition(groups)
    # Stitch edges have negative weights, so the groups still to come can lower the cost by this much.
    refunds = [
        (group, min(weight, 0))
        for group, neighbors in enumerate(groups.weight)
        for other, weight in neighbors.items()
        if other < group
    ]
    credit = [sum(refund for group, refund in refunds if group >= first) for first in range(len(groups) + 1)]
    best, best_cost = [], float("inf")

    def extend(group: int, cost: float, parts_used: int) -> None:
        nonlocal best, best_cost
        if cost + credit[group] >= best_cost - 1e-12:
            return
        if group == len(groups):
            best, best_cost = list(state.part), cost
            return
        for part, price in enumerate(state.prices(group)[: parts_used + 1]):  # All unused parts are alike.
            state.put(group, part)
            extend(group + 1, cost + price, max(parts_used, part + 1))
            state.put(group, FREE)

    extend(0, 0.0, 0)
    return best


def seed_partition(groups: Groups) -> list[int]:
    """Place the groups one by one, always the one whose best part is clearest."""
    state = _Partition(groups)
    # By the lead of the best part over the second, then over the third. Without any lead, by degree.
    heap = [(0.0, -len(groups.weight[g]) - len(groups.separated[g]), g) for g in range(len(groups))]
    heapq.heapify(heap)
    while heap:
        group = heapq.heappop(heap)[2]
        if state.part[group] == FREE:
            prices = state.prices(group)
            state.put(group, prices.index(min(prices)))
            for other in groups.neighbors(group):
                if state.part[other] == FREE:
                    low, middle, high = sorted(state.prices(other))
                    heapq.heappush(heap, (low - middle, round(low - high), other))
    return state.part


def improve(groups: Groups, parts: Sequence[int]) -> list[int]:
    """Each pass moves every group at most once, best move first even at a loss, and keeps its best prefix."""
    state = _Partition(groups)
    for group, part in enumerate(parts):
        state.put(group, part)
    while _one_pass(state):
        optional_checkpoint()
    return state.part


def _one_pass(state: _Partition) -> bool:
    """Returns whether it gained anything."""
    groups = state.groups
    heap = [(move.change, group) for group in range(len(groups)) if (move := state.best_move(group))]
    heapq.heapify(heap)
    came_from: dict[int, int] = {}  # in the order of the moves
    total = best_total = 0.0
    moves_to_keep = 0
    while heap and len(came_from) < moves_to_keep + PATIENCE:
        expected, group = heapq.heappop(heap)
        move = None if group in came_from else state.best_move(group)
        if move is None:
            continue
        if move.change > expected + 1e-9:  # The entry is stale: other moves have made this one worse.
            heapq.heappush(heap, (move.change, group))
            continue
        came_from[group] = state.part[group]
        state.put(group, move.part)
        total += move.change
        if total < best_total - 1e-7:
            best_total, moves_to_keep = total, len(came_from)
        for other in groups.neighbors(group) - came_from.keys():
            if move := state.best_move(other):
                heapq.heappush(heap, (move.change, other))
    for group in list(came_from)[moves_to_keep:]:
        state.put(group, came_from[group])
    return moves_to_keep > 0
