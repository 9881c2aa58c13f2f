"""Many polygons as flat arrays of their points.

A polygon has one *contour* for its hull, and one for each hole. An *edge* has the number of the point that it leaves.

        1 ----> 2
        ^       |        As in KLayout, hulls run clockwise and holes counterclockwise.
        |       v        So the inside is always to the right of an edge.
        0 <---- 3

>>> polygons = Polygons.of_boxes(Boxes.of((0, 0, 4, 2), (6, 0, 7, 1)))
>>> polygons.x.tolist(), polygons.successors().tolist()
([0, 0, 4, 4, 6, 6, 7, 7], [1, 2, 3, 0, 5, 6, 7, 4])
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..runtime.arrays import Bools, Coords, Counts, Index, batches, marked, nothing, offsets, spread
from ..runtime.records import record
from ..runtime.sorting import sort_order
from .boxes import Boxes

POINTS_AT_A_TIME = 100_000
"""In one batch of work. Larger batches leave the processor's cache, and smaller ones spend the time in Python."""
COARSEST = 0.01
"""Micrometers. A coarser pitch of all coordinates is that of tracks, and no manufacturing grid."""


@record
class Polygons:
    x: Coords
    y: Coords
    """The points, as one run for each contour."""
    size: Counts
    """The number of points of each contour."""
    owner: Index
    """The polygon of each contour, in ascending order."""

    @classmethod
    def none(cls) -> Polygons:
        return cls(nothing(), nothing(), nothing(), nothing())

    @classmethod
    def of_boxes(cls, boxes: Boxes) -> Polygons:
        x = np.stack([boxes.x0, boxes.x0, boxes.x1, boxes.x1], axis=1).ravel()
        y = np.stack([boxes.y0, boxes.y1, boxes.y1, boxes.y0], axis=1).ravel()
        return cls(x, y, np.full(len(boxes), 4), np.arange(len(boxes)))

    @classmethod
    def of_hulls(cls, *hulls: Sequence[tuple[int, int]] | Coords) -> Polygons:
        """From the points (x, y) of each polygon, clockwise."""
        x, y = np.concatenate(hulls).astype(np.int64).T
        return cls(x, y, np.array([len(hull) for hull in hulls]), np.arange(len(hulls)))

    @staticmethod
    def join(parts: Sequence[Polygons]) -> Polygons:
        """The first part decides how they are kept (`copies.py`)."""
        return parts[0]._joined(parts) if parts else Polygons.none()

    @classmethod
    def _joined(cls, parts: Sequence[Polygons]) -> Polygons:
        polygons_before = offsets(np.array([len(part) for part in parts]))
        return Polygons(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.size for part in parts]),
            np.concatenate([part.owner + before for part, before in zip(parts, polygons_before)]),
        )

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1 if len(self.owner) else 0

    @cached_property
    def start(self) -> Index:
        """Where the points of each contour start, and where the last ones end."""
        return offsets(self.size)

    @cached_property
    def contours(self) -> Counts:
        """The number of contours of each polygon."""
        return np.bincount(self.owner, minlength=len(self))

    @cached_property
    def first_point(self) -> Index:
        """Where the points of each polygon start, and where the last ones end."""
        return self.start[offsets(self.contours)]

    def first_points(self) -> tuple[Coords, Coords]:
        return self.x[self.first_point[:-1]], self.y[self.first_point[:-1]]

    def point_counts(self) -> Counts:
        return np.diff(self.first_point)

    def successors(self) -> Index:
        """For each point, the next one along its contour."""
        following = np.arange(1, len(self.x) + 1)
        following[self.start[1:] - 1] = self.start[:-1]
        return following

    def point_owners(self) -> Index:
        return np.repeat(self.owner, self.size)

    def slanted(self) -> Bools:
        """Whether each polygon has an edge that is not parallel to an axis."""
        following = self.successors()
        slanted_edges = np.flatnonzero((self.x != self.x[following]) & (self.y != self.y[following]))
        return marked(len(self), np.searchsorted(self.first_point, slanted_edges, side="right") - 1)

    def bounds(self) -> Boxes:
        first = self.first_point[:-1]
        if not len(first):
            return Boxes.none()
        x0, y0 = (np.minimum.reduceat(values, first).astype(np.int64) for values in (self.x, self.y))
        x1, y1 = (np.maximum.reduceat(values, first).astype(np.int64) for values in (self.x, self.y))
        return Boxes(x0, y0, x1, y1, np.arange(len(first)))

    def take(self, index: Index) -> Polygons:
        owner, contour = spread(offsets(self.contours)[index], self.contours[index])
        points = spread(self.start[contour], self.size[contour]).value
        return Polygons(self.x[points], self.y[points], self.size[contour], owner)

    def select(self, keep: Bools) -> Polygons:
        return self.take(np.flatnonzero(keep))

    def part(self, span: slice) -> Polygons:
        """Consecutive polygons, without a copy."""
        if span == slice(0, len(self)):
            return self
        first, end = np.searchsorted(self.owner, [span.start, span.stop])
        points = slice(self.start[first], self.start[end])
        return Polygons(self.x[points], self.y[points], self.size[first:end], self.owner[first:end] - span.start)

    def batches(self) -> list[slice]:
        """Spans for `part`, of a size that suits NumPy."""
        if len(self.x) <= POINTS_AT_A_TIME:
            return [slice(0, len(self))] if len(self) else []
        return batches(self.point_counts(), POINTS_AT_A_TIME)

    def transposed(self) -> Polygons:
        """With x and y exchanged, which reverses the orientation."""
        return Polygons(self.y, self.x, self.size, self.owner)

    def moved(self, dx: Coords, dy: Coords) -> Polygons:
        """Each polygon moved by its own offset."""
        owner = self.point_owners()
        return Polygons(self.x + dx[owner], self.y + dy[owner], self.size, self.owner)

    def shifted(self, dx: int, dy: int) -> Polygons:
        """All by one offset."""
        return Polygons(self.x.astype(np.int64) + dx, self.y.astype(np.int64) + dy, self.size, self.owner)

    def in_reading_order(self) -> Polygons:
        """Sorted by first point. For KLayout's merged polygons, that order depends on the geometry alone."""
        x, y = self.first_points()
        return self.take(sort_order(y, x))


def drawn_grid(polygons: Polygons, dbu: float) -> int:
    """In database units. Slanted polygons are left out: merging puts their crossings anywhere.

    >>> from trimask.geometry.boxes import Boxes
    >>> drawn_grid(Polygons.of_boxes(Boxes.of((0, 0, 65, 130), (190, 0, 260, 70))), dbu=0.001)
    5
    """
    plain = polygons.select(~polygons.slanted())
    pitch, coarsest = int(np.gcd.reduce(np.append(plain.x, plain.y))), max(round(COARSEST / dbu), 1)
    return max(pitch, 1) if pitch <= coarsest else math.gcd(pitch, coarsest)
