"""Pairs of indices, such as edges. Packed into one word each, they can be sorted and searched like numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Counts, Index, Keys, as_index, nothing, spread
from .sorting import distinct

HALF_WORD = 32


class Pairs(NamedTuple):
    """Pair `k` is `(u[k], v[k])`."""

    u: Index
    v: Index

    @classmethod
    def none(cls) -> Pairs:
        return cls(nothing(), nothing())

    def take(self, index: Index | Bools) -> Pairs:
        index = as_index(index)
        return Pairs(self.u[index], self.v[index])

    def mapped(self, label: Index) -> Pairs:
        """Under new numbers, without the pairs that lose an end."""
        u, v = label[self.u], label[self.v]
        is_kept = (u | v) >= 0  # A -1 at either end makes it negative.
        return Pairs(u, v) if is_kept.all() else Pairs(u, v).take(np.flatnonzero(is_kept))

    def both_ways(self) -> Pairs:
        """Each pair as it is, and then each one reversed."""
        return Pairs(np.concatenate([self.u, self.v]), np.concatenate([self.v, self.u]))

    @staticmethod
    def join(parts: Sequence[Pairs]) -> Pairs:
        return Pairs(*(np.concatenate(ends) for ends in zip(Pairs.none(), *parts)))


def pack(u: Index, v: Index) -> Keys:
    """One word for each ordered pair. The words sort by `u`, and then by `v`."""
    keys: Keys = (u.astype(np.int64, copy=False) << HALF_WORD) | v
    return keys


def unpack(keys: Keys) -> Pairs:
    return Pairs(keys >> HALF_WORD, keys & ((1 << HALF_WORD) - 1))


def pair_keys(u: Index, v: Index) -> Keys:
    """One word for each pair, whichever end comes first."""
    return pack(np.minimum(u, v), np.maximum(u, v))


def distinct_pairs(u: Index, v: Index) -> Pairs:
    """The distinct unordered pairs of different indices, sorted, with the smaller index first.

    >>> u, v = distinct_pairs(np.array([3, 1, 2, 0]), np.array([1, 3, 2, 5]))
    >>> u.tolist(), v.tolist()
    ([0, 1], [5, 3])
    """
    return unpack(distinct(pair_keys(u, v).compress(u != v)))


def pairs_within_runs(counts: Counts) -> Pairs:
    """For a flat array of runs with these lengths: the positions of all pairs that share a run.

    >>> u, v = pairs_within_runs(np.array([3, 2]))
    >>> u.tolist(), v.tolist()
    ([0, 0, 1, 3], [1, 2, 2, 4])
    """
    run_end = counts.cumsum().repeat(counts)
    following = np.arange(1, len(run_end) + 1)
    return Pairs(*spread(following, run_end - following))
