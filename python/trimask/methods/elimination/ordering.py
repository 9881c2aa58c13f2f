"""The order of elimination, which decides how large the tables get.

Eliminating a vertex takes a table over it and its neighbors, and makes those neighbors of each other. The edges that
this adds are its *fill*. Going by least fill keeps the tables small:

        0 --- 1 --- 2        Vertex 0 has no fill, and goes at once. Any other would add a diagonal to the square.
              |     |
              3 --- 4

>>> edges = Pairs(np.array([0, 1, 1, 2, 3]), np.array([1, 2, 3, 4, 4]))
>>> order = find_order(edges, reluctance=np.ones(5), group=np.arange(5), effort=Effort(masks=3))
>>> int(order.round[0]), int(np.bincount(order.scopes.u).max())
(0, 2)

For NumPy's sake, each round takes many vertices with little fill, no two of them neighbors.

Where every remaining vertex has too many neighbors, a few crowded ones become *separators*, which get no table. A
separator is *tied* to a neighbor of its group, such as another segment of its feature, and takes that one's mask. One
without such a neighbor is left to the caller, who holds or ignores it.

Reference: H. Bodlaender and A. Koster, Treewidth computations I. Upper bounds, Information and Computation 208, 2010.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Counts, Index, Mask, Reals
from ...runtime.hashing import top_bits
from ...runtime.pairs import Pairs
from ...runtime.progress import optional_checkpoint
from .remainder import Remainder

MAX_TABLE = 3**13
"""Entries of the largest table."""
MAX_ENTRIES = 400_000_000
"""Entries of all tables of one problem. A third of them are kept, at five bytes each."""
TIE_PREFERENCE = 3
"""How much rather a vertex is made a separator if it can follow another one, which loses less than holding it."""
GOOD_SHARE = 0.2
"""This share of the vertices counts as having least fill. Less gives smaller tables, and more rounds."""
STALLED = 300
PATIENCE = 30
"""A round has stalled if it takes less than one in STALLED vertices, as on a long strip that is narrow only at its
ends. After PATIENCE such rounds in a row, the order widens or takes separators."""
AT_FULL_WIDTH = 8
SURELY_AT_FULL_WIDTH = 64
"""About one in 8 of the remaining vertices ends up with a table of the full width, and hardly fewer than one in 64."""
SEPARATOR = -1
"""In place of a round."""


@dataclass(frozen=True)
class Effort:
    masks: int
    table: int = 3**8
    """Entries of a table that any number of vertices may have."""
    spare: int = 3_000_000
    """Entries for all larger tables together."""
    seed: int = 0
    """Another seed breaks ties in another way, and so gives other separators."""


@dataclass(frozen=True, eq=False)
class Order:
    round: Index
    """The round in which each vertex is eliminated, or SEPARATOR."""
    scopes: Pairs
    """Each eliminated vertex, with each neighbor that it had at that time. These may become separators later."""
    tied_to: Index
    """For a separator, the vertex that it may follow without widening any table; else the vertex itself."""

    @property
    def separators(self) -> Mask:
        return self.round < 0

    @property
    def untied_separators(self) -> Mask:
        """Those that follow no vertex with a table."""
        return self.separators[self.tied_to]


class _Limit:
    """The most neighbors that a vertex may have for its elimination, as the effort is used up."""

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        variables_in_a_table = int(np.log(effort.table + 0.5) / np.log(effort.masks))
        self._usual = self.width = max(1, variables_in_a_table - 1)
        self._entries, self._spare = 0, effort.spare

    def _table(self, width: int) -> int:
        return int(self._effort.masks ** (width + 1))

    def adjust(self, needed: int, vertices_left: int) -> None:
        """Widen toward what is needed while the spare entries last, and narrow where memory would run out."""
        affordable = min(MAX_TABLE, self._spare // (vertices_left // AT_FULL_WIDTH + 1))
        while self.width < needed and self._table(self.width + 1) <= affordable:
            self.width += 1
        entries_left = MAX_ENTRIES - self._entries
        while self.width > 2 and vertices_left * self._table(self.width) // SURELY_AT_FULL_WIDTH > entries_left:
            self.width -= 1

    def spend(self, degrees: Counts) -> None:
        """Book the tables of vertices with these degrees."""
        tables = self._effort.masks ** (degrees + 1)
        self._entries += int(tables.sum())
        self._spare -= int(tables[tables > self._effort.table].sum())
        if self._spare <= 0:
            self.width = min(self.width, self._usual)


def find_order(edges: Pairs, reluctance: Reals, group: Index, effort: Effort) -> Order:
    """Separators are the vertices with the most neighbors for their `reluctance`. They tie within their `group`."""
    count = len(reluctance)
    graph, limit = Remainder(count, edges, effort.seed), _Limit(effort)
    eliminated_in, tied_to = np.full(count, SEPARATOR), np.arange(count)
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
            chosen = _separators(graph, graph.degree > limit.width, reluctance, can_be_tied=partner >= 0)
            is_tied = chosen & (partner >= 0)
            tied_to[graph.name[is_tied]] = graph.name[partner[is_tied]]
            graph.separate(chosen, heir=partner)
        else:
            chosen = _with_least_fill(graph, graph.degree <= limit.width)
            eliminated_in[graph.name[chosen]] = len(scopes)
            stalled_rounds = stalled_rounds + 1 if STALLED * chosen.sum() < left else 0
            limit.spend(graph.degree[chosen])
            scopes.append(graph.eliminate(chosen))
    while not np.array_equal(tied_to[tied_to], tied_to):  # A separator's partner may have become one later.
        tied_to = tied_to[tied_to]
    return Order(eliminated_in, Pairs.join(scopes), tied_to)


def _with_least_fill(graph: Remainder, is_narrow: Mask) -> Mask:
    """Narrow vertices with little fill, no two of them neighbors."""
    fill = graph.fill(is_narrow)
    count_up_to_fill = np.bincount(fill.compress(is_narrow)).cumsum()
    tolerated = count_up_to_fill.searchsorted(min(count_up_to_fill[-1], len(graph) * GOOD_SHARE))
    fill_then_degree_then_chance = fill << 48 | graph.degree << 42 | top_bits(graph.noise, 42)
    return graph.local_minima(is_narrow & (fill <= tolerated), fill_then_degree_then_chance)


def _separators(graph: Remainder, is_wide: Mask, reluctance: Reals, can_be_tied: Mask) -> Mask:
    """Wide vertices that are more crowded than the wide ones around them."""
    chance = 1 + top_bits(graph.noise, 20) / 2**21  # from 1 to 1.5
    crowding = graph.degree / reluctance[graph.name] * chance
    return graph.local_minima(is_wide, -crowding * np.where(can_be_tied, TIE_PREFERENCE, 1))
