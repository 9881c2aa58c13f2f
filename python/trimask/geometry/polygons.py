"""Polygons and boxes as flat arrays of database units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..graph.arrays import Array, marked, offsets, sort_order, spread


@dataclass(frozen=True)
class Polygons:
    """Closed contours, sorted by polygon. As in KLayout, hulls run clockwise and holes counterclockwise."""

    x: Array
    y: Array
    size: Array
    """The number of points of each contour."""
    owner: Array
    """The polygon of each contour."""

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1 if len(self.owner) else 0

    @cached_property
    def start(self) -> Array:
        return offsets(self.size)

    @cached_property
    def contours(self) -> Array:
        """The number of contours of each polygon."""
        return np.bincount(self.owner, minlength=len(self))

    @cached_property
    def first_point(self) -> Array:
        """Where the points of each polygon start, and where the last ones end."""
        first: Array = self.start[offsets(self.contours)]
        return first

    def successors(self) -> Array:
        """The next point along the contour. Edges are numbered by the point that they leave."""
        following = np.arange(1, len(self.x) + 1)
        following[self.start[1:] - 1] = self.start[:-1]
        return following

    def point_owners(self) -> Array:
        return np.repeat(self.owner, self.size)

    def slanted(self) -> Array:
        """Whether each polygon has an edge that is not parallel to an axis."""
        following = self.successors()
        points = np.flatnonzero((self.x != self.x[following]) & (self.y != self.y[following]))
        return marked(len(self), np.searchsorted(self.first_point, points, side="right") - 1)

    def take(self, index: Array) -> Polygons:
        owner, contour = spread(offsets(self.contours)[index], self.contours[index])
        points = spread(self.start[contour], self.size[contour])[1]
        return Polygons(self.x[points], self.y[points], self.size[contour], owner)

    def part(self, span: slice) -> Polygons:
        """Consecutive polygons, without a copy."""
        first, last = np.searchsorted(self.owner, [span.start, span.stop])
        points = slice(self.start[first], self.start[last])
        return Polygons(self.x[points], self.y[points], self.size[first:last], self.owner[first:last] - span.start)

    def transposed(self) -> Polygons:
        """With x and y exchanged, which reverses the orientation."""
        return Polygons(self.y, self.x, self.size, self.owner)

    def moved(self, dx: Array, dy: Array) -> Polygons:
        """Each polygon moved by its own offset."""
        owner = self.point_owners()
        return Polygons(self.x + dx[owner], self.y + dy[owner], self.size, self.owner)

    def bounds(self) -> Boxes:
        first = self.first_point[:-1]
        if not len(first):
            return Boxes(first, first, first, first, first)
        sides = [f.reduceat(z, first).astype(np.int64) for f in (np.minimum, np.maximum) for z in (self.x, self.y)]
        return Boxes(sides[0], sides[1], sides[2], sides[3], np.arange(len(first)))

    def reading_order(self) -> Array:
        """The order by first point, which for KLayout's merged polygons depends on the geometry alone."""
        first = self.first_point[:-1]
        return sort_order(self.y[first], self.x[first])

    @staticmethod
    def join(parts: Sequence[Polygons]) -> Polygons:
        if not parts:
            return Polygons(*np.zeros((4, 0), np.int64))
        before = offsets(np.array([len(part) for part in parts]))
        return Polygons(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.size for part in parts]),
            np.concatenate([part.owner + count for part, count in zip(parts, before)]),
        )


@dataclass(frozen=True)
class Boxes:
    """Axis-parallel boxes, each a part of the polygon `owner`."""

    x0: Array
    y0: Array
    x1: Array
    y1: Array
    owner: Array

    def __len__(self) -> int:
        return len(self.owner)

    def columns(self) -> tuple[Array, ...]:
        return self.x0, self.y0, self.x1, self.y1, self.owner

    def take(self, index: Array | slice) -> Boxes:
        return Boxes(*(column[index] for column in self.columns()))

    def owned_by(self, owner: Array) -> Boxes:
        return Boxes(self.x0, self.y0, self.x1, self.y1, owner)

    def transposed(self, where: Array | bool = True) -> Boxes:
        pairs = (self.y0, self.x0), (self.x0, self.y0), (self.y1, self.x1), (self.x1, self.y1)
        x0, y0, x1, y1 = (np.where(where, swapped, plain) for swapped, plain in pairs)
        return Boxes(x0, y0, x1, y1, self.owner)

    def grown(self, margin: int) -> Boxes:
        return Boxes(self.x0 - margin, self.y0 - margin, self.x1 + margin, self.y1 + margin, self.owner)

    def polygons(self) -> Polygons:
        x = np.stack([self.x0, self.x0, self.x1, self.x1], axis=1).ravel()
        y = np.stack([self.y0, self.y1, self.y1, self.y0], axis=1).ravel()
        return Polygons(x, y, np.full(len(self), 4), np.arange(len(self)))

    @staticmethod
    def join(parts: Sequence[Boxes]) -> Boxes:
        if not parts:
            return Boxes(*np.zeros((5, 0), np.int64))
        return Boxes(*(np.concatenate(column) for column in zip(*(part.columns() for part in parts))))
