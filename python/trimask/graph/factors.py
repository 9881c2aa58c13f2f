"""Cost functions as sums of *factors*. A factor is a weight that is due where a set of vertices shares one mask.

That one kind of factor says all that the solver needs:

    a conflict between a and b     +10 on {a, b}
    a stitch between a and b       +1 on {a}, which is always due, and -1 on {a, b}
    a neighbor held on mask 2      +10 on {a}, due only on mask 2

>>> factors = Factors.pairs(Pairs(np.array([0, 1]), np.array([1, 2])), weight=10)
>>> factors.values(np.array([0, 0, 1])).tolist()
[10, 0]
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..runtime.arrays import Bools, Colors, Costs, Counts, Index, marked, offsets, totals
from ..runtime.pairs import Pairs, distinct_pairs, pack, pairs_within_runs, unpack
from ..runtime.records import record
from ..runtime.sorting import distinct, hash_classes, scramble
from .model import FREE, uncolored

_COLOR_SLOTS = 5
"""FREE and four masks. Their hashes come before those of the vertices."""


@record
class Factors:
    size: Counts
    """The number of vertices of each factor."""
    vertex: Index
    """The vertices of all factors, as one run for each factor."""
    weight: Costs
    color: Colors
    """The mask that the factor's vertices must share for it to be due, or FREE if any will do."""

    @classmethod
    def pairs(cls, pairs: Pairs, weight: int | Costs) -> Factors:
        count = len(pairs.u)
        return cls(np.full(count, 2), np.stack(pairs, axis=1).ravel(), np.full(count, weight), uncolored(count))

    @classmethod
    def constants(cls, vertex: Index, weight: int) -> Factors:
        """Factors that are always due."""
        count = len(vertex)
        return cls(np.ones(count, np.int64), vertex, np.full(count, weight), uncolored(count))

    @staticmethod
    def join(parts: Sequence[Factors]) -> Factors:
        columns = zip(*((part.size, part.vertex, part.weight, part.color) for part in parts))
        return Factors(*(np.concatenate(column) for column in columns))

    def __add__(self, other: Factors) -> Factors:
        return Factors.join([self, other]) if len(other) else self

    def __len__(self) -> int:
        return len(self.size)

    def starts(self) -> Index:
        """Where each factor's run begins in `vertex`."""
        return offsets(self.size)[:-1]

    def factor_of_entry(self) -> Index:
        """The factor that each entry of `vertex` belongs to."""
        return np.repeat(np.arange(len(self)), self.size)

    def select(self, keep: Bools) -> Factors:
        kept, vertex = np.flatnonzero(keep), self.vertex.compress(np.repeat(keep, self.size))
        return Factors(self.size[kept], vertex, self.weight[kept], self.color[kept])

    def touching(self, vertices: Bools) -> Bools:
        """Whether each factor has one of the marked vertices."""
        return marked(len(self), self.factor_of_entry()[vertices[self.vertex]])

    def values(self, colors: Colors) -> Costs:
        """What each factor comes to under a coloring."""
        color_of_first = colors[self.vertex[self.starts()]]
        wanted = np.where(self.color == FREE, color_of_first, self.color)
        disagrees = colors[self.vertex] != np.repeat(wanted, self.size)
        is_void = marked(len(self), self.factor_of_entry()[disagrees])
        return np.where(is_void, 0, self.weight)

    def edges(self) -> Pairs:
        """The pairs of vertices that share a factor."""
        first, second = pairs_within_runs(self.size)
        return distinct_pairs(self.vertex[first], self.vertex[second])

    def restricted(self, label: Index, colors: Colors) -> Factors:
        """The same function of fewer variables, but for a constant.

        Vertices with one label become one variable. Those labelled -1 are held at their `colors`, which then become
        the color of their factors.

        >>> factors = Factors.pairs(Pairs(np.array([0]), np.array([1])), weight=10)
        >>> left = factors.restricted(label=np.array([0, -1]), colors=np.array([0, 2]))
        >>> left.vertex.tolist(), left.weight.tolist(), left.color.tolist()
        ([0], [10], [2])
        """
        factor, variable = self.factor_of_entry(), label[self.vertex]
        is_held = variable < 0
        held_factor, held_color = factor[is_held], colors[self.vertex[is_held]]
        color = self.color.copy()
        color[held_factor] = held_color

        held_ones_differ = marked(len(self), held_factor[color[held_factor] != held_color])
        suits_own_color = (self.color == FREE) | (self.color == color)
        can_be_due = suits_own_color & ~held_ones_differ

        entry = np.flatnonzero(~is_held & can_be_due[factor])
        factor, variable = unpack(distinct(pack(factor[entry], variable[entry])))
        size = np.bincount(factor, minlength=len(self))
        is_constant = (size == 0) | ((size == 1) & (color == FREE))
        return Factors(size, variable, self.weight, color).select(~is_constant).merged()

    def merged(self) -> Factors:
        """Add up the factors with equal vertices and color, told by a hash. Those that cancel stay, with no weight."""
        if not len(self):
            return self
        hashes = scramble(np.arange(FREE, int(self.vertex.max()) + _COLOR_SLOTS), seed=2)
        color_hash, vertex_hash = hashes[:_COLOR_SLOTS], hashes[_COLOR_SLOTS:]
        factor_hash = np.add.reduceat(vertex_hash[self.vertex], self.starts()) + color_hash[self.color - FREE]
        kind, first = hash_classes(factor_hash)
        weight = np.zeros(len(self), np.int64)
        weight[first] = totals(kind, self.weight, len(first))
        return replace(self, weight=weight).select(marked(len(self), first))
