"""How much area each vertex has in each bin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, classes


@dataclass(frozen=True)
class Density:
    """A sparse table; a pair of vertex and bin may have several entries."""

    vertex: Array
    bin: Array
    area: Array
    bins: int

    def mapped(self, label: Array) -> Density:
        """For new vertices, without those labelled -1: one entry per pair, sorted by vertex."""
        vertex = label[self.vertex]
        kept = np.flatnonzero(vertex >= 0)
        vertex, where = vertex[kept], self.bin[kept]
        entry, first = classes(vertex, where)
        return Density(vertex[first], where[first], np.bincount(entry, self.area[kept], len(first)), self.bins)

    def by_mask(self, colors: Array, masks: int) -> Array:
        """The area of each mask in each bin. Vertices with a negative color do not count."""
        slot = self.bin * (masks + 1) + (colors[self.vertex] + 1)
        return np.bincount(slot, self.area, self.bins * (masks + 1)).reshape(-1, masks + 1)[:, 1:].astype(float)


def uniformity(areas: Array) -> Array:
    """DU for each bin: the largest mask area over the smallest, infinite where a mask is missing."""
    least = areas.min(axis=1)
    ratio: Array = np.where(least > 0, areas.max(axis=1) / np.where(least > 0, least, 1), np.inf)
    return ratio
