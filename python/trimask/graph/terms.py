"""Cost functions as sums of terms of one kind: a weight that is due where a set of vertices shares a mask."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import (
    Array,
    distinct,
    distinct_pairs,
    hash_classes,
    marked,
    offsets,
    pack,
    scramble,
    spread,
    totals,
    unpack,
)
from .model import FREE


@dataclass(frozen=True)
class Terms:
    """Term `t` adds `weight[t]` where its vertices all have one mask, and that is `color[t]` unless it is FREE."""

    size: Array
    vertex: Array
    """The vertices of all terms, term by term."""
    weight: Array
    color: Array

    @classmethod
    def pairs(cls, u: Array, v: Array, weight: int | Array) -> Terms:
        n = len(u)
        return cls(np.full(n, 2), np.stack([u, v], axis=1).ravel(), np.full(n, weight), np.full(n, FREE, np.int8))

    def __add__(self, other: Terms) -> Terms:
        pairs = zip(
            (self.size, self.vertex, self.weight, self.color), (other.size, other.vertex, other.weight, other.color)
        )
        return Terms(*(np.concatenate(pair) for pair in pairs)) if len(other) else self

    def __len__(self) -> int:
        return len(self.size)

    def rows(self) -> Array:
        """The term of each entry in `vertex`."""
        return np.repeat(np.arange(len(self)), self.size)

    def first(self) -> Array:
        """One vertex of each term."""
        vertex: Array = self.vertex[offsets(self.size)[:-1]]
        return vertex

    def select(self, keep: Array) -> Terms:
        return Terms(self.size[keep], self.vertex[np.repeat(keep, self.size)], self.weight[keep], self.color[keep])

    def touching(self, vertices: Array) -> Array:
        """Whether each term has one of the marked vertices."""
        return marked(len(self), self.rows()[vertices[self.vertex]])

    def values(self, colors: Array) -> Array:
        wanted = np.where(self.color == FREE, colors[self.first()], self.color)
        differs = colors[self.vertex] != np.repeat(wanted, self.size)
        return np.where(marked(len(self), self.rows()[differs]), 0, self.weight)

    def edges(self) -> tuple[Array, Array]:
        """The pairs of vertices that share a term."""
        at = np.arange(len(self.vertex))
        row, later = spread(at + 1, np.repeat(offsets(self.size)[1:], self.size) - at - 1)
        return distinct_pairs(self.vertex[row], self.vertex[later])

    def restricted(self, label: Array, colors: Array) -> Terms:
        """The terms over new vertices `label`; those labelled -1 are held at their `colors`. Constants are dropped."""
        row, vertex = self.rows(), label[self.vertex]
        held = vertex < 0
        held_row, held_color = row[held], colors[self.vertex[held]]
        color = self.color.copy()
        color[held_row] = held_color
        possible = ~marked(len(self), held_row[color[held_row] != held_color])
        possible &= (self.color == FREE) | (self.color == color)
        live = np.flatnonzero(~held & possible[row])
        row, vertex = unpack(distinct(pack(row[live], vertex[live])))
        size = np.bincount(row, minlength=len(self))
        return Terms(size, vertex, self.weight, color).select((size > 1) | ((size == 1) & (color != FREE))).merged()

    def merged(self) -> Terms:
        """Add up equal terms, which are told by a 64-bit hash. Those that cancel stay, with no weight."""
        if not len(self):
            return self
        noise = scramble(np.arange(-1, int(self.vertex.max()) + 5), 2)
        key = np.add.reduceat(noise[self.vertex + 5], offsets(self.size)[:-1]) + noise[self.color + 1]
        label, first = hash_classes(key)
        weight = np.zeros(len(self), np.int64)
        weight[first] = totals(label, self.weight, len(first))
        return Terms(self.size, self.vertex, weight, self.color).select(marked(len(self), first))
