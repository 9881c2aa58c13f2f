"""How much area each vertex has in each bin, and how evenly the masks share it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..config.rules import DensityLimit
from ..runtime.arrays import Bools, Colors, Index, Reals, changes, nothing
from ..runtime.records import record
from ..runtime.sorting import sort_order


@record
class Density:
    """A sparse table of areas, with one row of the three arrays for each entry.

    A pair of vertex and bin may have several entries, which add up.

    >>> density = Density(vertex=np.array([0, 1, 1]), bin=np.array([0, 0, 1]), area=np.array([6.0, 2.0, 5.0]), bins=2)
    >>> areas = density.by_mask(np.array([0, 1]), masks=2)
    >>> areas.tolist(), uniformity(areas).tolist()
    ([[6.0, 2.0], [0.0, 5.0]], [3.0, inf])
    """

    vertex: Index
    bin: Index
    area: Reals
    bins: int

    @classmethod
    def none(cls) -> Density:
        return cls(nothing(), nothing(), np.zeros(0), 0)

    def take(self, entries: Index) -> Density:
        return Density(self.vertex[entries], self.bin[entries], self.area[entries], self.bins)

    def __add__(self, other: Density) -> Density:
        vertex, place = np.append(self.vertex, other.vertex), np.append(self.bin, other.bin)
        return Density(vertex, place, np.append(self.area, other.area), self.bins)

    def less(self, other: Density) -> Density:
        return self + replace(other, area=-other.area)

    def mapped(self, label: Index) -> Density:
        """For new vertices, without those labelled -1: one entry per pair, sorted by vertex."""
        vertex = label[self.vertex]
        kept = replace(self, vertex=vertex)
        if vertex.min(initial=0) < 0:
            kept = kept.take(np.flatnonzero(vertex >= 0))
        order = sort_order(kept.vertex, kept.bin)
        vertex, place = kept.vertex.take(order), kept.bin.take(order)
        pair = np.cumsum(changes(vertex) | changes(place)) - 1
        area = np.bincount(pair, kept.area.take(order)).astype(float, copy=False)
        first = np.flatnonzero(changes(pair))
        return Density(vertex.take(first), place.take(first).astype(np.int64, copy=False), area, self.bins)

    def by_bin(self) -> Reals:
        return np.bincount(self.bin, self.area, self.bins).astype(float)

    def by_mask(self, colors: Colors, masks: int) -> Reals:
        """The areas as a table of bins by masks. FREE vertices do not count."""
        columns = masks + 1  # The first one collects what is FREE.
        cell = self.bin * columns + (colors[self.vertex] + 1)
        table = np.bincount(cell, self.area, self.bins * columns).reshape(-1, columns)
        return table[:, 1:].astype(float)


def uniformity(areas: Reals) -> Reals:
    """DU for each bin: the largest mask area over the smallest, infinite where a mask is missing."""
    by_mask = np.ascontiguousarray(areas.T)  # Reducing along rows of three took twelve times as long.
    least, most = by_mask.min(axis=0), by_mask.max(axis=0)
    has_all_masks = least > 0
    return np.where(has_all_masks, most / np.where(has_all_masks, least, 1), np.inf)


def are_judged(areas: Reals, limit: DensityLimit) -> Bools:
    is_full_enough: Bools = areas.sum(axis=1) >= max(limit.least_area, 1)
    return is_full_enough


def are_over(areas: Reals, limit: DensityLimit) -> Bools:
    """Whether each bin breaks the limit. Exactly the limit is legal."""
    is_over: Bools = are_judged(areas, limit) & (uniformity(areas) > limit.du)
    return is_over


def excess(areas: Reals, limit: DensityLimit) -> Reals:
    """For each bin, how far each mask's area lies beyond the limit of each other's, as a share of all its area.

    Unlike DU, this is finite, and falls with every step toward the limit.
    """
    beyond = np.maximum(areas[:, :, None] - limit.du * areas[:, None, :], 0).sum(axis=(1, 2))
    share: Reals = beyond / np.maximum(areas.sum(axis=1), 1) * are_judged(areas, limit)
    return share


def standing(areas: Reals, limit: DensityLimit, stitches: int) -> tuple[float, ...]:
    """Of two results, the better one has fewer bins over the limit, then less excess, and then fewer stitches."""
    return int(are_over(areas, limit).sum()), float(excess(areas, limit).sum()), stitches
