"""The graph of the vertices that an order has not dealt with yet."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Array, Counts, Index, Keys, Mask, offsets, renumber, run_sums, spread
from ...runtime.hashing import scramble
from ...runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ...runtime.sorting import merged_distinct

SLOTS_PER_EDGE = 64
MAX_SLOT_BITS = 26
"""The size of the table of hashed edges. A smaller one has more false hits, and a larger one leaves the cache."""


class Remainder:
    """The vertices are numbered consecutively, and so anew after each removal. `name` has their original numbers."""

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

    def fill(self, wanted: Mask) -> Counts:
        """The pairs of its neighbors that are no edge, for each vertex. Only the wanted ones are brought up to date."""
        stale = np.flatnonzero(wanted & self._is_fill_stale)
        degree, noise = self.degree[stale], self.noise[self._neighbors(stale)]
        first, second = pairs_within_runs(degree)
        is_edge = self._has_edge[self._slot(noise[first], noise[second])]
        pairs = degree * (degree - 1) // 2
        self._fill[stale] = pairs - run_sums(is_edge, offsets(pairs))
        self._is_fill_stale[stale] = False
        return self._fill

    def local_minima(self, is_eligible: Mask, score: Array) -> Mask:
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

    def eliminate(self, chosen: Mask) -> Pairs:
        """Take out vertices that are not neighbors, and connect each one's neighbors. Returns their edges, by name."""
        vertices = np.flatnonzero(chosen)
        degree, neighbors = self.degree[vertices], self._neighbors(vertices)
        edges = Pairs(self.name[vertices].repeat(degree), self.name[neighbors])
        first, second = pairs_within_runs(degree)
        self._remove(chosen, neighbors, new_edges=Pairs(neighbors[first], neighbors[second]))
        return edges

    def separate(self, chosen: Mask, heir: Index) -> None:
        """Take out vertices that are not neighbors. Each one's edges go to its heir, or vanish where that is -1."""
        vertices = np.flatnonzero(chosen)
        neighbors = self._neighbors(vertices)
        heirs = heir[vertices].repeat(self.degree[vertices])
        self._remove(chosen, neighbors, new_edges=Pairs(heirs, neighbors).take((heirs >= 0) & (heirs != neighbors)))

    def _remove(self, chosen: Mask, neighbors: Index, new_edges: Pairs) -> None:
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
