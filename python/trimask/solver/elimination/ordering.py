"""The order of elimination, which decides how large the tables get.

Eliminating a vertex takes a table over it and its neighbors, and makes those neighbors of each other. The edges that
this adds are its *fill*. Going by least fill keeps the tables small:

        0 --- 1 --- 2        Vertex 0 has no fill, and goes at once. Any other would add a diagonal to the square.
              |     |
              3 --- 4

>>> edges = Pairs(np.array([0, 1, 1, 2, 3]), np.array([1, 2, 3, 4, 4]))
>>> order = find_order(edges, reluctance=np.ones(5), group=np.arange(5), table_budget=TableBudget(masks=3))
>>> int(order.round[0]), int(np.bincount(order.scopes.u).max())
(0, 2)

For NumPy's sake, each round takes many vertices with little fill, no two of them neighbors.

Where every remaining vertex has too many neighbors, a few crowded ones are *clamped*: they get no table, as in cutset
conditioning. A clamped vertex *follows* a neighbor of its group, such as another segment of its feature, and takes that
one's mask. One without such a neighbor is *held* at its color, or ignored.

Reference: H. Bodlaender and A. Koster, Treewidth computations I. Upper bounds, Information and Computation 208, 2010.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Array, Bools, Counts, Index, Keys, Reals, offsets, renumber, run_sums, spread
from ...runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ...runtime.progress import optional_checkpoint
from ...runtime.records import record
from ...runtime.sorting import merged_distinct, scramble, top_bits

MAX_TABLE = 3**13
"""Entries of the largest table."""
MAX_ENTRIES = 400_000_000
"""Entries of all tables of one problem. A third of them are kept, at five bytes each."""
FOLLOWING_PREFERENCE = 3
"""How much rather a vertex is clamped if it can follow another one, which loses less than holding it."""
GOOD_SHARE = 0.2
"""This share of the vertices counts as having least fill. Less gives smaller tables, and more rounds."""
STALLED = 300
PATIENCE = 30
"""A round has stalled if it takes less than one in STALLED vertices, as on a long strip that is narrow only at its
ends. After PATIENCE such rounds in a row, the order widens or clamps vertices."""
AT_FULL_WIDTH = 8
SURELY_AT_FULL_WIDTH = 64
"""About one in 8 of the remaining vertices ends up with a table of the full width, and hardly fewer than one in 64."""
CLAMPED = -1
"""In place of a round."""
SLOTS_PER_EDGE = 64
MAX_SLOT_BITS = 26
"""The size of the table of hashed edges. A smaller one has more false hits, and a larger one leaves the cache."""


@dataclass(frozen=True)
class TableBudget:
    masks: int
    table: int = 3**8
    """Entries of a table that any number of vertices may have."""
    extra: int = 3_000_000
    """Entries for all larger tables together."""
    seed: int = 0
    """Another seed breaks ties in another way, and so gives other clamped vertices."""


@record
class Order:
    round: Index
    """The round in which each vertex is eliminated, or CLAMPED."""
    scopes: Pairs
    """Each eliminated vertex, with each neighbor that it had at that time. These may be clamped later."""
    leader: Index
    """For a clamped vertex, the vertex that it may follow without widening any table; else the vertex itself."""

    @property
    def is_clamped(self) -> Bools:
        return self.round < 0

    @property
    def is_held(self) -> Bools:
        """Those that follow no vertex with a table."""
        return self.is_clamped[self.leader]


class _Limit:
    """The most neighbors that a vertex may have for its elimination, as the budget is used up."""

    def __init__(self, table_budget: TableBudget) -> None:
        self._table_budget = table_budget
        variables_in_a_table = int(np.log(table_budget.table + 0.5) / np.log(table_budget.masks))
        self._usual = self.width = max(1, variables_in_a_table - 1)
        self._entries, self._extra = 0, table_budget.extra

    def _table(self, width: int) -> int:
        return int(self._table_budget.masks ** (width + 1))

    def adjust(self, needed: int, vertices_left: int) -> None:
        """Widen toward what is needed while the extra entries last, and narrow where memory would run out."""
        affordable = min(MAX_TABLE, self._extra // (vertices_left // AT_FULL_WIDTH + 1))
        while self.width < needed and self._table(self.width + 1) <= affordable:
            self.width += 1
        entries_left = MAX_ENTRIES - self._entries
        while self.width > 2 and vertices_left * self._table(self.width) // SURELY_AT_FULL_WIDTH > entries_left:
            self.width -= 1

    def spend(self, degrees: Counts) -> None:
        """Book the tables of vertices with these degrees."""
        tables = self._table_budget.masks ** (degrees + 1)
        self._entries += int(tables.sum())
        self._extra -= int(tables[tables > self._table_budget.table].sum())
        if self._extra <= 0:
            self.width = min(self.width, self._usual)


def find_order(edges: Pairs, reluctance: Reals, group: Index, table_budget: TableBudget) -> Order:
    """It clamps the vertices with the most neighbors for their `reluctance`. Those follow one of their `group`."""
    count = len(reluctance)
    graph, limit = Remainder(count, edges, table_budget.seed), _Limit(table_budget)
    eliminated_in, leader = np.full(count, CLAMPED), np.arange(count)
    scopes: list[Pairs] = []
    stalled_rounds = 0
    while left := len(graph):
        optional_checkpoint()
        degrees = graph.degree
        if stalled_rounds > PATIENCE:  # Act as if the few narrow vertices were not there.
            degrees, stalled_rounds = degrees[degrees > limit.width], 0
        needed = int(degrees.min(initial=left + limit.width))
        limit.adjust(needed, left)

        if needed > limit.width:
            partner = graph.partners(group)
            chosen = _to_clamp(graph, graph.degree > limit.width, reluctance, can_follow=partner >= 0)
            follows = chosen & (partner >= 0)
            leader[graph.name[follows]] = graph.name[partner[follows]]
            graph.clamp(chosen, heir=partner)
        else:
            chosen = _with_least_fill(graph, graph.degree <= limit.width)
            eliminated_in[graph.name[chosen]] = len(scopes)
            stalled_rounds = stalled_rounds + 1 if STALLED * chosen.sum() < left else 0
            limit.spend(graph.degree[chosen])
            scopes.append(graph.eliminate(chosen))
    while not np.array_equal(leader[leader], leader):  # A clamped vertex's partner may have become one later.
        leader = leader[leader]
    return Order(eliminated_in, Pairs.join(scopes), leader)


def _with_least_fill(graph: Remainder, is_narrow: Bools) -> Bools:
    """Narrow vertices with little fill, no two of them neighbors."""
    fill = graph.fill(is_narrow)
    count_up_to_fill = np.bincount(fill.compress(is_narrow)).cumsum()
    tolerated = count_up_to_fill.searchsorted(min(count_up_to_fill[-1], len(graph) * GOOD_SHARE))
    fill_then_degree_then_chance = fill << 48 | graph.degree << 42 | top_bits(graph.noise, 42)
    return graph.local_minima(is_narrow & (fill <= tolerated), fill_then_degree_then_chance)


def _to_clamp(graph: Remainder, is_crowded: Bools, reluctance: Reals, can_follow: Bools) -> Bools:
    """Of the vertices with too many neighbors, those that are more crowded than the ones around them."""
    chance = 1 + top_bits(graph.noise, 20) / 2**21  # from 1 to 1.5
    crowding = graph.degree / reluctance[graph.name] * chance
    return graph.local_minima(is_crowded, -crowding * np.where(can_follow, FOLLOWING_PREFERENCE, 1))


class Remainder:
    """The graph of the vertices that an order has not dealt with yet.

    The vertices are numbered consecutively, and so anew after each removal. `name` has their original numbers.
    """

    def __init__(self, count: int, edges: Pairs, seed: int) -> None:
        self.name: Index = np.arange(count)
        self.noise = scramble(self.name, seed)
        """A hash of each vertex, for breaking ties. The sum of two is a hash of their edge."""
        self._fill = np.zeros(count, np.int64)
        self._is_fill_stale = np.ones(count, bool)
        # Counting fill asks for very many edges. A table of hashes is fast, and a false hit only misjudges a score.
        self._has_edge = np.zeros(1 << min((SLOTS_PER_EDGE * len(edges.u)).bit_length(), MAX_SLOT_BITS), bool)
        self._has_edge[self._slot(self.noise[edges.u], self.noise[edges.v])] = True
        self._set_edges(np.sort(pack(*edges.both_ways())))

    def __len__(self) -> int:
        return len(self.name)

    def _slot(self, noise: Keys, other_noise: Keys) -> Index:
        return (noise + other_noise) & (len(self._has_edge) - 1)

    def _set_edges(self, keys: Keys) -> None:
        """From sorted, packed edges in both directions. Each vertex then has a run of neighbors in `_target`."""
        self._source, self._target = unpack(keys)
        self.degree: Counts = np.bincount(self._source, minlength=len(self))
        self._start = offsets(self.degree)

    def _neighbors(self, vertices: Index) -> Index:
        """One run for each of the vertices."""
        return self._target[spread(self._start[vertices], self.degree[vertices]).value]

    def fill(self, wanted: Bools) -> Counts:
        """The pairs of its neighbors that are no edge, for each vertex. Only the wanted ones are brought up to date."""
        stale = np.flatnonzero(wanted & self._is_fill_stale)
        degree, noise = self.degree[stale], self.noise[self._neighbors(stale)]
        first, second = pairs_within_runs(degree)
        is_edge = self._has_edge[self._slot(noise[first], noise[second])]
        pairs = degree * (degree - 1) // 2
        self._fill[stale] = pairs - run_sums(is_edge, offsets(pairs))
        self._is_fill_stale[stale] = False
        return self._fill

    def local_minima(self, is_eligible: Bools, score: Array) -> Bools:
        """The eligible vertices that score lower than all their eligible neighbors. No two of them are neighbors."""
        eligible = np.flatnonzero(is_eligible)
        own, rival = eligible.repeat(self.degree[eligible]), self._neighbors(eligible)
        rivalries = np.flatnonzero(is_eligible[rival])
        own, rival = own[rivalries], rival[rivalries]
        loses = (score[own] > score[rival]) | ((score[own] == score[rival]) & (own > rival))
        chosen = is_eligible.copy()
        chosen[own.compress(loses)] = False
        return chosen

    def partners(self, group_by_name: Index) -> Index:
        """For each vertex a neighbor of its own group, or -1."""
        group = group_by_name[self.name]
        within_group = np.flatnonzero(group[self._source] == group[self._target])
        partner = np.full(len(self), -1)
        partner[self._source[within_group]] = self._target[within_group]
        return partner

    def eliminate(self, chosen: Bools) -> Pairs:
        """Take out vertices that are not neighbors, and connect each one's neighbors. Returns their edges, by name."""
        vertices = np.flatnonzero(chosen)
        degree, neighbors = self.degree[vertices], self._neighbors(vertices)
        edges = Pairs(self.name[vertices].repeat(degree), self.name[neighbors])
        first, second = pairs_within_runs(degree)
        self._remove(chosen, neighbors, new_edges=Pairs(neighbors[first], neighbors[second]))
        return edges

    def clamp(self, chosen: Bools, heir: Index) -> None:
        """Take out vertices that are not neighbors. Each one's edges go to its heir, or vanish where that is -1."""
        vertices = np.flatnonzero(chosen)
        neighbors = self._neighbors(vertices)
        heirs = heir[vertices].repeat(self.degree[vertices])
        self._remove(chosen, neighbors, new_edges=Pairs(heirs, neighbors).take((heirs >= 0) & (heirs != neighbors)))

    def _remove(self, chosen: Bools, neighbors: Index, new_edges: Pairs) -> None:
        self._is_fill_stale[neighbors] = True
        self._has_edge[self._slot(self.noise[new_edges.u], self.noise[new_edges.v])] = True
        number = renumber(~chosen)
        old_keys = pack(number.repeat(self.degree), number.take(self._target))  # A -1 at either end makes it negative.
        old_keys = old_keys.compress(old_keys >= 0)
        u, v = number[new_edges.u], number[new_edges.v]

        staying = np.flatnonzero(~chosen)
        self.name, self.noise = self.name[staying], self.noise[staying]
        self._fill, self._is_fill_stale = self._fill[staying], self._is_fill_stale[staying]
        self._set_edges(merged_distinct(old_keys, np.concatenate([pack(u, v), pack(v, u)])))
