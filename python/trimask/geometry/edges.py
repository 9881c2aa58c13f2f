"""Many directed edges, with the inside to their right, and which of a polygon's edges are *tips*.

        +-->--+            A tip is a short edge between two convex corners: the end of a line.
        ^     v            Here the top is one. The step at the right is as short, but has a concave corner.
        |     +-->--+
        |           |

>>> step = Polygons.of_hulls([(0, 0), (0, 90), (30, 90), (30, 50), (60, 50), (60, 0)])
>>> corners = Corners.of(step)
>>> corners.edges.take(corners.are_tips(width=30)).corners()
[(0, 90, 30, 90)]
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Coords, Counts, Reals, inverse, nothing, run_sums
from ..runtime.pairs import Pairs
from ..runtime.records import record
from .boxes import Boxes, PointPairs
from .polygons import Polygons
from .sweep import touching_boxes

_SAFE_PRODUCT = 2.0**60
"""A cross product that floats put below this fits a word. Above it, they have its sign right."""


@record
class Edges(PointPairs):
    """Each runs from (x0, y0) to (x1, y1)."""

    @classmethod
    def none(cls) -> Edges:
        return cls(nothing(), nothing(), nothing(), nothing(), nothing())

    @classmethod
    def of(cls, polygons: Polygons) -> Edges:
        """One for each point, and so numbered as in `Polygons`."""
        x, y, following = polygons.x.astype(np.int64), polygons.y.astype(np.int64), polygons.successors()
        return cls(x, y, x[following], y[following], polygons.point_owners())

    @classmethod
    def between(cls, starts: Boxes, ends: Boxes) -> Edges:
        """From points to points, which are boxes without extent."""
        return cls(starts.x0, starts.y0, ends.x0, ends.y0, np.arange(len(starts)))

    @staticmethod
    def join(parts: Sequence[Edges]) -> Edges:
        return Edges(*(np.concatenate(column) for column in zip(*(part.columns() for part in (Edges.none(), *parts)))))

    @property
    def dx(self) -> Coords:
        return self.x1 - self.x0

    @property
    def dy(self) -> Coords:
        return self.y1 - self.y0

    def length(self) -> Reals:
        length: Reals = np.hypot(self.dx, self.dy)
        return length

    def is_slanted(self) -> Bools:
        is_slanted: Bools = (self.dx != 0) & (self.dy != 0)
        return is_slanted

    def lifted(self, by: Coords) -> Edges:
        return replace(self, y0=self.y0 + by, y1=self.y1 + by)

    def reversed(self, where: Bools) -> Edges:
        swapped = self.x1, self.y1, self.x0, self.y0
        x0, y0, x1, y1 = (np.where(where, other, own) for other, own in zip(swapped, self.columns()))
        return Edges(x0, y0, x1, y1, self.owner)

    def transposed(self, where: Bools | bool = True) -> Edges:
        """With x and y exchanged. They are reversed too, so that the inside stays to their right."""
        swapped = self.y1, self.x1, self.y0, self.x0
        x0, y0, x1, y1 = (np.where(where, other, own) for other, own in zip(swapped, self.columns()))
        return Edges(x0, y0, x1, y1, self.owner)

    def bounds(self) -> Boxes:
        x0, x1 = np.minimum(self.x0, self.x1), np.maximum(self.x0, self.x1)
        return Boxes(x0, np.minimum(self.y0, self.y1), x1, np.maximum(self.y0, self.y1), self.owner)

    def alongside(self, other: Edges) -> Edges:
        """Edge by edge, the part that is level with the other one. Where either is slanted, that is the whole edge."""
        limits, is_whole = other.bounds(), self.is_slanted() | other.is_slanted()

        def clipped(values: Coords, run: Coords, low: Coords, high: Coords) -> Coords:
            return np.where(is_whole | (run == 0), values, np.clip(values, low, high))

        x0, x1 = (clipped(x, self.dx, limits.x0, limits.x1) for x in (self.x0, self.x1))
        y0, y1 = (clipped(y, self.dy, limits.y0, limits.y1) for y in (self.y0, self.y1))
        return Edges(x0, y0, x1, y1, self.owner)

    def side_of(self, x: Coords, y: Coords) -> Counts:
        """For each edge and its point: 1 if that lies to the left, -1 to the right, and 0 in line."""
        return turn(self.dx, self.dy, x - self.x0, y - self.y0)


def turn(ax: Coords, ay: Coords, bx: Coords, by: Coords) -> Counts:
    """The sign of the cross product. Whole numbers may overflow on the way, but a small result is right even so."""
    rough = ax.astype(float) * by - ay.astype(float) * bx
    return np.where(np.abs(rough) > _SAFE_PRODUCT, np.sign(rough), np.sign(ax * by - ay * bx)).astype(np.int8)


def coinciding(these: Edges, those: Edges) -> Pairs:
    """The pairs that run the same way along one line, and share more than a point."""
    pairs = touching_boxes(these.bounds(), those.bounds())
    a, b = these.take(pairs.u), those.take(pairs.v)
    same_way = (np.sign(a.dx) == np.sign(b.dx)) & (np.sign(a.dy) == np.sign(b.dy))
    pairs, a, b = pairs.take(same_way), a.take(same_way), b.take(same_way)
    in_line = (a.side_of(b.x0, b.y0) == 0) & (a.side_of(b.x1, b.y1) == 0)
    end_to_end = ((a.x1 == b.x0) & (a.y1 == b.y0)) | ((a.x0 == b.x1) & (a.y0 == b.y1))
    return pairs.take(in_line & ~end_to_end)


class Corners(NamedTuple):
    """The edges of polygons, with the kind of corner at their ends."""

    edges: Edges
    begins_convex: Bools
    ends_convex: Bools

    @classmethod
    def of(cls, polygons: Polygons) -> Corners:
        """They are numbered as in `Polygons`."""
        edges, following = Edges.of(polygons), polygons.successors()
        ends_convex = turn(edges.dx, edges.dy, edges.dx[following], edges.dy[following]) < 0
        return cls(edges, ends_convex[inverse(following)], ends_convex)

    def are_tips(self, width: int) -> Bools:
        """As in KLayout, a slanted edge's length is rounded."""
        are_tips: Bools = self.begins_convex & self.ends_convex & (self.edges.length() < width + 0.5)
        return are_tips


def without_idle_points(polygons: Polygons) -> Polygons:
    """Without the points that are there twice or lie within a straight edge. A cut at a corner leaves such points."""

    def keeping(polygons: Polygons, kept: Bools) -> Polygons:
        return Polygons(polygons.x[kept], polygons.y[kept], run_sums(kept, polygons.start), polygons.owner)

    edges = Edges.of(polygons)
    polygons = keeping(polygons, (edges.dx != 0) | (edges.dy != 0))
    edges, before = Edges.of(polygons), inverse(polygons.successors())
    return keeping(polygons, turn(edges.dx[before], edges.dy[before], edges.dx, edges.dy) != 0)


def doubled_areas(polygons: Polygons) -> Counts:
    """Twice the area of each polygon, by the shoelace formula."""
    edges = Edges.of(polygons)
    return run_sums(edges.dx * (edges.y0 + edges.y1), polygons.first_point)
