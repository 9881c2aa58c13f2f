"""The buckets of an elimination: which factors and messages each one gets.

Vertices are numbered in the order of elimination, and each has the bucket with its number. A factor lies in the bucket
of its first vertex. A message goes to the first vertex of its scope, the *parent*, so the buckets form a forest.

A table has one entry for each coloring of its variables, which are the *digits* of the entry's number, to the base
`masks`. The scope comes first, in ascending order, and the bucket's own vertex last:

    bucket 2 with the scope (5, 7), three masks:   entry = color[5] + 3 * color[7] + 9 * color[2]
    its message:                                   entry = color[5] + 3 * color[7]
"""

from __future__ import annotations

import itertools

import numpy as np

from ...graph.factors import Factors
from ...runtime.arrays import Colors, Counts, Index, lookup, nothing, offsets, run_sums
from ...runtime.pairs import Pairs, pack, unpack
from ...runtime.records import record
from ...runtime.sorting import distinct

NO_PARENT = -1


@record
class Scopes:
    """
    >>> scopes = Scopes.of(3, Pairs(np.array([0, 0, 1]), np.array([1, 2, 2])))
    >>> scopes.width.tolist(), scopes.parent.tolist(), scopes.digit.tolist()
    ([2, 1, 0], [1, 2, -1], [0, 1, 0])
    >>> scopes.digit_of(vertex=np.array([1, 2]), bucket=np.array([1, 1])).tolist()
    [1, 0]
    """

    width: Counts
    """For each bucket, the vertices in its scope."""
    start: Index
    """The offsets of the buckets' runs in the three arrays below."""
    member: Index
    """The vertices of all scopes."""
    bucket: Index
    """The bucket whose scope each member is in."""
    digit: Index
    """Which digit each member is in its bucket's table and message."""
    parent: Index
    """For each bucket, or NO_PARENT."""

    @classmethod
    def of(cls, count: int, members: Pairs) -> Scopes:
        """From pairs (bucket, vertex in its scope), in any order and with repeats."""
        bucket, member = unpack(distinct(pack(*members)))
        width = np.bincount(bucket, minlength=count)
        start = offsets(width)
        parent = lookup(member, np.where(width > 0, start[:-1], -1), dropped=NO_PARENT)
        return cls(width, start, member, bucket, np.arange(len(member)) - start[bucket], parent)

    def __len__(self) -> int:
        return len(self.width)

    def child_counts(self) -> Counts:
        return np.bincount(self.parent[self.width > 0], minlength=len(self))

    def levels(self) -> Counts:
        """For each bucket: 0 without children, and else one more than its highest child. One level is independent."""
        level, children_to_come = np.zeros(len(self), np.int64), self.child_counts()
        finished = np.flatnonzero(children_to_come == 0)
        for next_level in itertools.count(1):
            parent = self.parent[finished[self.width[finished] > 0]]
            if not len(parent):
                break
            np.subtract.at(children_to_come, parent, 1)
            finished = distinct(parent[children_to_come[parent] == 0])
            level[finished] = next_level
        return level

    def strides(self, masks: int) -> Counts:
        """For each member, what one step of its color adds to the number of an entry."""
        powers: Counts = masks ** np.arange(int(self.width.max()) + 1)
        return powers[self.digit]

    def digit_of(self, vertex: Index, bucket: Index) -> Index:
        """Which digit each vertex is in the table of a bucket that has it. Scopes are short, so this walks them."""
        digit = self.width[bucket]  # right for the bucket's own vertex
        searching = np.flatnonzero(bucket != vertex)
        at, vertex = self.start[bucket[searching]], vertex[searching]
        for candidate in range(int(self.width.max())):
            digit[searching] = candidate
            missed = np.flatnonzero(self.member[at] != vertex)
            searching, at, vertex = searching[missed], at[missed] + 1, vertex[missed]
        return digit


@record
class Buckets:
    scopes: Scopes
    preferred: Colors
    """For each bucket, the mask that wins a tie."""
    factors: Factors
    home: Index
    """The bucket of each factor."""
    subset: Index
    """For each factor, its vertices besides the bucket's own: bit d stands for digit d."""
    digit_in_parent: Index
    """For each member of a scope, which digit it is in the parent's table."""

    @classmethod
    def of(cls, scopes: Scopes, factors: Factors, preferred: Colors) -> Buckets:
        home = np.minimum.reduceat(factors.vertex, factors.starts()) if len(factors) else nothing()
        digit = scopes.digit_of(factors.vertex, np.repeat(home, factors.size))
        own_bit = 1 << scopes.width[home]
        subset = run_sums(1 << digit, offsets(factors.size)) - own_bit
        digit_in_parent = scopes.digit_of(scopes.member, scopes.parent[scopes.bucket])
        return cls(scopes, preferred, factors, home, subset, digit_in_parent)
