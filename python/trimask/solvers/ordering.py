"""A min-fill elimination order, found for many vertices at a time.

Each round eliminates an independent set of vertices with little fill-in. Where every remaining vertex would need too
large a table, a few with many neighbors become separators. A separator is tied to a neighbor of its group, such as
another segment of its feature, and takes that one's mask; one without such a neighbor is held or ignored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..graph.arrays import Array, distinct, nothing, offsets, pack, scramble, spread, unpack
from ..progress import optional_checkpoint

TIE_PREFERENCE = 3
"""How much rather a vertex is made a separator if it can follow another one."""
SHARE = 0.2
"""Strict min-fill would take a round for each vertex, so this share of the vertices counts as best."""
PATIENCE = 30
"""Rounds in a row that may eliminate next to nothing."""
MAX_TABLE = 3**13
"""Entries of the largest table."""
MAX_ENTRIES = 400_000_000
"""Entries of all tables of one problem. A third of them are kept, at five bytes each."""


@dataclass(frozen=True)
class Effort:
    masks: int
    table: int = 3**8
    """Entries of a table that any number of vertices may have."""
    spare: int = 3_000_000
    """Entries for all larger tables together."""
    seed: int = 0


@dataclass(frozen=True)
class Order:
    """The round in which each vertex is eliminated (-1 for separators), and its neighbors at that time."""

    round: Array
    vertex: Array
    neighbor: Array
    """Separators may stand among the neighbors."""
    tied_to: Array
    """For a separator, the vertex that it may follow without widening any table; else the vertex itself."""

    @property
    def separators(self) -> Array:
        return self.round < 0


class _Remainder:
    """The graph of the vertices not yet eliminated, numbered consecutively, with edges in both directions."""

    def __init__(self, n: int, u: Array, v: Array, seed: int) -> None:
        self.name, self.noise = np.arange(n), scramble(np.arange(n), seed)
        self.fill, self.stale = np.zeros(n, np.int64), np.ones(n, bool)
        # A table of hashed edges answers most of the work, counting fill-in. A false hit only misjudges a score.
        self.hashed = np.zeros(1 << min((64 * len(u)).bit_length(), 26), bool)
        self.hashed[(self.noise[u] + self.noise[v]) & (len(self.hashed) - 1)] = True
        self._index(np.sort(np.concatenate([pack(u, v), pack(v, u)])))

    def _index(self, keys: Array) -> None:
        self.source, self.target = unpack(keys)
        self.degree = np.bincount(self.source, minlength=len(self.name))
        self.start = offsets(self.degree)

    def _neighbor_pairs(self, vertices: Array) -> tuple[Array, Array, Array, Array]:
        """The vertices' neighbors, and for each pair of one vertex's: two positions among them, and its hash."""
        row, at = spread(self.start[vertices], self.degree[vertices])
        first, second = spread(np.arange(1, len(at) + 1), self.start[vertices + 1][row] - at - 1)
        neighbor = self.target[at]
        noise = self.noise[neighbor]
        return neighbor, first, second, (noise[first] + noise[second]) & (len(self.hashed) - 1)

    def least_fill(self, narrow: Array) -> Array:
        redo = np.flatnonzero(narrow & self.stale)
        pairs = self.degree[redo] * (self.degree[redo] - 1) // 2
        self.fill[redo] = pairs - np.diff(offsets(self.hashed[self._neighbor_pairs(redo)[3]])[offsets(pairs)])
        self.stale[redo] = False
        share = np.bincount(self.fill[narrow]).cumsum()
        tolerance = share.searchsorted(min(share[-1], len(self.name) * SHARE))
        return self.local_minima(
            narrow & (self.fill <= tolerance), self.fill << 48 | self.degree << 42 | self.noise >> 21
        )

    def local_minima(self, eligible: Array, score: Array) -> Array:
        """The eligible vertices that beat all their eligible neighbors."""
        rivals = np.flatnonzero(eligible[self.source] & eligible[self.target])
        own, other = self.source[rivals], self.target[rivals]
        beaten = (score[own] > score[other]) | ((score[own] == score[other]) & (own > other))
        chosen = eligible.copy()
        chosen[own[beaten]] = False
        return chosen

    def partners(self, group: Array) -> Array:
        """For each vertex a neighbor of its own group, or -1."""
        group, partner = group[self.name], np.full(len(self.name), -1)
        alike = np.flatnonzero(group[self.source] == group[self.target])
        partner[self.source[alike]] = self.target[alike]
        return partner

    def remove(self, chosen: Array, heir: Array | None = None) -> Array:
        """Take out independent vertices, and return their packed edges.

        Each one's neighbors are connected to each other or, where heirs are given, to its heir unless that is -1.
        """
        leaving = chosen[self.source]
        gone = np.flatnonzero(leaving)
        edges = pack(self.name[self.source[gone]], self.name[self.target[gone]])
        self.stale[self.target[gone]] = True
        stay = np.flatnonzero(~chosen)
        new = (~chosen).cumsum() - 1
        keys = pack(new[self.source], new[self.target])[~(leaving | chosen[self.target])]
        if heir is None:
            neighbor, first, second, _ = self._neighbor_pairs(np.flatnonzero(chosen))
            a, b = neighbor[first], neighbor[second]
        else:
            a, b = heir[self.source[gone]], self.target[gone]
            a, b = a[(a >= 0) & (a != b)], b[(a >= 0) & (a != b)]
        self.hashed[(self.noise[a] + self.noise[b]) & (len(self.hashed) - 1)] = True
        keys = distinct(np.concatenate([keys, pack(new[a], new[b]), pack(new[b], new[a])]))
        self.name, self.noise, self.fill, self.stale = (
            self.name[stay],
            self.noise[stay],
            self.fill[stay],
            self.stale[stay],
        )
        self._index(keys)
        return edges


def find_order(u: Array, v: Array, reluctance: Array, group: Array, effort: Effort) -> Order:
    """Order the graph with edges (u, v). Separators have the most neighbors for their `reluctance`."""
    masks = effort.masks
    graph = _Remainder(len(reluctance), u, v, effort.seed)
    eliminated_in, tied_to = np.full(len(reluctance), -1), np.arange(len(reluctance))
    width = usual = max(1, int(np.log(effort.table + 0.5) / np.log(masks)) - 1)
    scopes: list[Array] = []
    entries, slow, spare = 0, 0, effort.spare
    while left := len(graph.name):
        optional_checkpoint()
        width = width if spare > 0 else min(width, usual)
        # A long strip that is narrow only at its ends would take a round for each vertex.
        least = int((graph.degree[graph.degree > width] if slow > PATIENCE else graph.degree).min(initial=left + width))
        # About one in eight of the vertices that are left ends up at the full width.
        slow *= slow <= PATIENCE
        while least > width and masks ** (width + 2) <= min(MAX_TABLE, spare // (left // 8 + 1)):
            width += 1
        while width > 2 and entries + left * masks ** (width + 1) // 64 > MAX_ENTRIES:
            width -= 1
        if least > width:
            crowded = graph.degree / reluctance[graph.name] * (1 + (graph.noise >> 43) / 2**21)
            partner = graph.partners(group)
            chosen = graph.local_minima(graph.degree > width, -crowded * np.where(partner < 0, 1, TIE_PREFERENCE))
            tied_to[graph.name[chosen & (partner >= 0)]] = graph.name[partner[chosen & (partner >= 0)]]
            graph.remove(chosen, partner)
            continue
        chosen = graph.least_fill(graph.degree <= width)
        eliminated_in[graph.name[chosen]] = len(scopes)
        slow = slow + 1 if 300 * chosen.sum() < left else 0
        sizes = masks ** (graph.degree[chosen] + 1)
        entries, spare = entries + int(sizes.sum()), spare - int(sizes[sizes > effort.table].sum())
        scopes.append(graph.remove(chosen))
    while not np.array_equal(tied_to[tied_to], tied_to):
        tied_to = tied_to[tied_to]
    return Order(eliminated_in, *unpack(np.concatenate([nothing(), *scopes])), tied_to)
