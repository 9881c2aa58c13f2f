"""Three-way partitioning for the largest cut and the best balance: backtracking, and Fiduccia-Mattheyses passes."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

from ..graph.model import FREE
from ..progress import optional_checkpoint

PARTS = range(3)
FORBIDDEN = 1e6
"""The price of two separated groups in one part, which is paid only where no partition avoids it."""
PATIENCE = 200
"""Moves without a new best after which a pass ends."""


@dataclass(frozen=True)
class Groups:
    """The paper's graph G_M."""

    weight: list[dict[int, float]]
    """The cost of sharing a part with each neighbor."""
    separated: list[set[int]]
    shares: list[dict[int, float]]
    """Each group's share of each bin."""
    beta: float

    def __len__(self) -> int:
        return len(self.weight)

    def cost(self, parts: Sequence[int]) -> float:
        state, total = _Partition(self), 0.0
        for group, part in enumerate(parts):
            total += state.prices(group)[part]
            state.put(group, part)
        return total


class _Partition:
    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.part = [FREE] * len(groups)
        self.pull = [[0.0] * 3 for _ in self.part]
        self.barred = [[0] * 3 for _ in self.part]
        self.load = {where: [0.0] * 3 for shares in groups.shares for where in shares}

    def put(self, group: int, part: int) -> None:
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
                prices[part] += self.groups.beta * share * (self.load[where][part] - share * (part == self.part[group]))
        return prices

    def best_move(self, group: int) -> tuple[float, int] | None:
        """The change in cost and the part, of the best move that joins no separated groups."""
        prices, own = self.prices(group), self.part[group]
        moves = [(prices[part] - prices[own], part) for part in PARTS if part != own and not self.barred[group][part]]
        return min(moves, default=None)


def backtrack(groups: Groups) -> list[int]:
    """The cheapest partition."""
    state = _Partition(groups)
    # Stitch edges have negative weights, so the groups still to come can lower the cost by this much.
    credit = [
        sum(min(w, 0) for g in range(first, len(groups)) for o, w in groups.weight[g].items() if o < g)
        for first in range(len(groups) + 1)
    ]
    best, best_cost = [], float("inf")

    def extend(group: int, cost: float, parts_used: int) -> None:
        nonlocal best, best_cost
        if cost + credit[group] >= best_cost - 1e-12:
            return
        if group == len(groups):
            best, best_cost = list(state.part), cost
            return
        for part, price in enumerate(state.prices(group)[: parts_used + 1]):
            state.put(group, part)
            extend(group + 1, cost + price, max(parts_used, part + 1))
            state.put(group, FREE)

    extend(0, 0.0, 0)
    return best


def seed_partition(groups: Groups) -> list[int]:
    """Place the groups one by one, always the one whose best part is clearest."""
    state = _Partition(groups)
    heap = [(0.0, -len(groups.weight[g]) - len(groups.separated[g]), g) for g in range(len(groups))]
    heapq.heapify(heap)
    while heap:
        group = heapq.heappop(heap)[2]
        if state.part[group] == FREE:
            prices = state.prices(group)
            state.put(group, prices.index(min(prices)))
            for other in {*groups.weight[group], *groups.separated[group]}:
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
    groups = state.groups
    heap = [(move[0], group) for group in range(len(groups)) if (move := state.best_move(group))]
    heapq.heapify(heap)
    origin: dict[int, int] = {}
    total = best = 0.0
    kept = 0
    while heap and len(origin) < kept + PATIENCE:
        expected, group = heapq.heappop(heap)
        move = None if group in origin else state.best_move(group)
        if move is None:
            continue
        if move[0] > expected + 1e-9:
            heapq.heappush(heap, (move[0], group))
            continue
        origin[group] = state.part[group]
        state.put(group, move[1])
        total += move[0]
        if total < best - 1e-7:
            best, kept = total, len(origin)
        for other in {*groups.weight[group], *groups.separated[group]} - origin.keys():
            if move := state.best_move(other):
                heapq.heappush(heap, (move[0], other))
    for group in list(origin)[kept:]:
        state.put(group, origin[group])
    return kept > 0
