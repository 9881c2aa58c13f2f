r"""The exact area of slanted polygons within boxes. Each strip (`strips.py`) is a trapezoid.

          +-----+
         /   :   \          The area to the right of a line at x is the integral of how far the right side lies beyond
        /    :    \         it, less the same for the left side. A box takes that at both of its sides.
       +-----:-----+

>>> triangle = Trapezoids.of(Polygons.of_hulls([(0, 0), (0, 4), (4, 0)]))
>>> triangle.area_in(Boxes.of((1, 1, 9, 9))).tolist()
[2.0]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Coords, Index, Reals, spread
from .boxes import Boxes
from .edges import Edges
from .polygons import Polygons
from .strips import strips


class Trapezoids(NamedTuple):
    left: Edges
    right: Edges
    """The whole edges, which may go on above and below."""
    bottom: Coords
    top: Coords

    @classmethod
    def of(cls, polygons: Polygons) -> Trapezoids:
        found, edges = strips(polygons), Edges.of(polygons)
        return cls(edges.take(found.rising), edges.take(found.falling), found.boxes.y0, found.boxes.y1)

    def take(self, index: Index) -> Trapezoids:
        return Trapezoids(self.left.take(index), self.right.take(index), self.bottom[index], self.top[index])

    def sliced(self, y: int, step: int) -> Trapezoids:
        """The slanted ones are cut at every step from y. A long diagonal's bounds would else be far larger than it."""
        is_slanted = (self.left.dx != 0) | (self.right.dx != 0)
        first, last = (self.bottom - y) // step, (self.top - 1 - y) // step
        trapezoid, row = spread(first, np.where(is_slanted, last + 1 - first, 1))
        whole, is_slanted = self.take(trapezoid), is_slanted[trapezoid]
        bottom = np.maximum(whole.bottom, y + row * step)
        top = np.where(is_slanted, np.minimum(whole.top, y + (row + 1) * step), whole.top)
        return whole._replace(bottom=bottom, top=top)

    def bounds(self) -> Boxes:
        """Owned by their polygons."""
        left = np.floor(np.minimum(_x_at(self.left, self.bottom), _x_at(self.left, self.top))).astype(np.int64)
        right = np.ceil(np.maximum(_x_at(self.right, self.bottom), _x_at(self.right, self.top))).astype(np.int64)
        return Boxes(left, self.bottom, right, self.top, self.left.owner)

    def area_in(self, boxes: Boxes) -> Reals:
        """Of each trapezoid in its own box."""
        bottom = np.maximum(self.bottom, boxes.y0)
        top = np.maximum(np.minimum(self.top, boxes.y1), bottom)

        def mean_x(side: Edges) -> Reals:
            """Of the side, pressed into the box, from the box's left."""
            low, high = _x_at(side, bottom) - boxes.x0, _x_at(side, top) - boxes.x0
            return _mean_above_zero(low, high) - _mean_above_zero(low - boxes.width, high - boxes.width)

        area: Reals = (top - bottom) * (mean_x(self.right) - mean_x(self.left))
        return area


def _x_at(edges: Edges, y: Coords) -> Reals:
    x: Reals = edges.x0 + edges.dx.astype(float) * ((y - edges.y0) / edges.dy)
    return x


def _mean_above_zero(first: Reals, last: Reals) -> Reals:
    """The mean of max(x, 0), where x runs evenly from the first value to the last."""
    low, high = np.minimum(first, last), np.maximum(first, last)
    crosses = (low < 0) & (high > 0)
    of_triangle = high * high / np.where(crosses, 2 * (high - low), 1)
    mean: Reals = np.where(crosses, of_triangle, np.maximum((low + high) / 2, 0))
    return mean
