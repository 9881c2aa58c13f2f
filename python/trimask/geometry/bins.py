r"""The grid of bins in which density is measured.

>>> bins = Bins(x=0, y=0, size=10, step=10)
>>> density, keys = bins.measure(Boxes.of((6, 0, 12, 5)))
>>> density.area.tolist(), bins.boxes(keys).corners()
([20.0, 10.0], [(0, 0, 10, 10), (10, 0, 20, 10)])
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import TrimaskError
from ..graph.density import Density
from ..runtime.arrays import Coords, Counts, Index, Keys, Reals, changes, marked, renumber, spread
from ..runtime.pairs import pack, unpack
from ..runtime.resources import LEAST_QUICK_ITEMS, in_threads
from ..runtime.sorting import classes
from .boxes import Boxes
from .edges import Edges
from .polygons import Polygons
from .strips import strips

MAX_ENTRIES = 100_000_000
"""Pairs of box and bin. More would take many gigabytes, and come from a slip in the options."""
ROUNDING = 1e-4
"""Of a square database unit. Less is no area."""
BOXES_AT_A_TIME = 20_000
"""Larger batches leave the processor's cache, and smaller ones spend the time in Python."""
SPARSE = 4
"""Bins for each entry, from which a table of all would take more memory than the entries do."""


class Entries(NamedTuple):
    """One for each box and each bin that it reaches into, in the order of the boxes."""

    owner: Index
    row: Index
    column: Index
    area: Reals


class Measured(NamedTuple):
    density: Density
    keys: Keys
    """The density numbers only the bins that hold anything. For each of those, its packed row and column."""


@dataclass(frozen=True)
class Bins:
    """Squares of `size`, one every `step` from the point (x, y). With a step below the size, they overlap."""

    x: int
    y: int
    size: int
    step: int

    @classmethod
    def over(cls, extent: Boxes, size: int, step: int, origin: tuple[int, int] | None) -> Bins:
        """For a layer within this one box. They begin at its corner, or at the origin.

        Where the layer begins before the origin, so do the bins, by whole steps.

        >>> Bins.over(Boxes.of((-5, 70, 99, 99)), size=10, step=10, origin=(0, 0))
        Bins(x=-10, y=0, size=10, step=10)
        """
        corner = extent.corners()[0][:2]
        x, y = (min(given, low - (low - given) % step) for given, low in zip(origin or corner, corner))
        return cls(x, y, size, step)

    def _reached(self, low: Coords, high: Coords) -> tuple[Index, Counts]:
        """Along one axis: the first bin that each range reaches into, and how many it does."""
        first = np.maximum((low - self.size) // self.step + 1, 0)
        last = (high - 1) // self.step
        return first, np.maximum(last + 1 - first, 0)

    def _length_within(self, low: Coords, high: Coords, number: Index) -> Coords:
        begin = number * self.step
        length: Coords = np.minimum(high, begin + self.size) - np.maximum(low, begin)
        return length

    def count_entries(self, boxes: Boxes) -> float:
        _, columns = self._reached(boxes.x0 - self.x, boxes.x1 - self.x)
        _, rows = self._reached(boxes.y0 - self.y, boxes.y1 - self.y)
        return float(np.dot(columns.astype(float), rows))

    def entries(self, boxes: Boxes) -> Entries:
        """Each box is sliced by rows, and each slice by columns."""
        boxes = boxes.shifted(-self.x, -self.y)
        box, row = spread(*self._reached(boxes.y0, boxes.y1))
        height = self._length_within(boxes.y0.take(box), boxes.y1.take(box), row).astype(float)
        first_column, columns = self._reached(boxes.x0, boxes.x1)
        of_slice, column = spread(first_column.take(box), columns.take(box))
        box = box.take(of_slice)
        width = self._length_within(boxes.x0.take(box), boxes.x1.take(box), column)
        return Entries(boxes.owner.take(box), row.take(of_slice), column, width * height.take(of_slice))

    def _summed_entries(self, boxes: Boxes) -> tuple[Index, Keys, Reals]:
        """Owner, bin and area. Most of a polygon's boxes follow each other in one bin, and make one entry."""
        owner, row, column, area = self.entries(boxes)
        key = pack(row, column)
        is_first = changes(owner) | changes(key)
        first = np.flatnonzero(is_first)
        return owner.take(first), key.take(first), np.bincount(is_first.cumsum() - 1, area).astype(float, copy=False)

    def measure(self, boxes: Boxes) -> Measured:
        """The area of the boxes' owners in the bins that they reach."""
        firsts = range(0, len(boxes) + 1, BOXES_AT_A_TIME)
        parts = [boxes.take(slice(first, first + BOXES_AT_A_TIME)) for first in firsts]
        _require_few(sum(map(self.count_entries, parts)))
        columns = list(zip(*in_threads(self._summed_entries, parts, LEAST_QUICK_ITEMS)))
        area, key, owner = (np.concatenate(columns.pop()) for _ in range(3))  # Each lets go of its parts.
        number, keys = _numbered(key)
        return Measured(Density(owner, number, area, len(keys)), keys)

    def measure_exactly(self, polygons: Polygons, limits: Boxes | None = None) -> Measured:
        """Slower, but right for slanted polygons too. Each counts only within its box of `limits`."""
        trapezoids = self.sliced(polygons)
        bounds = trapezoids.bounds()
        return self.measure_within(trapezoids, bounds if limits is None else bounds.clipped(limits.take(bounds.owner)))

    def sliced(self, polygons: Polygons) -> Trapezoids:
        trapezoids = Trapezoids.of(polygons)
        _require_few((trapezoids.top - trapezoids.bottom).sum() / self.step)
        return trapezoids.sliced(self.y, self.step)

    def measure_within(self, trapezoids: Trapezoids, bounds: Boxes) -> Measured:
        """Each trapezoid counts within its own box of `bounds`, and for that box's owner."""
        rough, keys = self.measure(bounds.owned_by(np.arange(len(bounds))))  # Its vertices are the trapezoids.
        within_bin = bounds.take(rough.vertex).clipped(self.boxes(keys).take(rough.bin))
        area = trapezoids.take(rough.vertex).area_in(within_bin)
        entry = np.flatnonzero(area > ROUNDING)
        is_used = marked(len(keys), rough.bin[entry])
        owner, number = bounds.owner[rough.vertex[entry]], renumber(is_used)[rough.bin[entry]]
        return Measured(Density(owner, number, area[entry], int(is_used.sum())), keys[is_used])

    def measure_in(self, keys: Keys, boxes: Boxes) -> Density:
        """With the bins numbered as in an earlier measurement, which gave these keys and covered the boxes."""
        density, own_keys = self.measure(boxes)
        return Density(density.vertex, np.searchsorted(keys, own_keys)[density.bin], density.area, len(keys))

    def boxes(self, keys: Keys) -> Boxes:
        row, column = unpack(keys)
        x, y = self.x + column * self.step, self.y + row * self.step
        return Boxes(x, y, x + self.size, y + self.size, np.arange(len(keys)))


def _require_few(entries: float) -> None:
    if entries > MAX_ENTRIES:
        raise TrimaskError("The layer covers too many density bins. Use a larger bin-size, or check the distance.")


def _numbered(key: Keys) -> tuple[Index, Keys]:
    """The number of each entry's bin among those in use, and the keys of those.

    Unless the bins lie far apart, a table of all rows and columns does this in a third of the time of sorting.
    """
    if not len(key):
        return key, key
    row, column = unpack(key)
    first_row, first_column = int(row.min()), int(column.min())
    rows, columns = int(row.max()) + 1 - first_row, int(column.max()) + 1 - first_column
    if rows * columns > SPARSE * len(key):
        number, first = classes(key)
        return number, key[first]
    place = row * columns + column - (first_row * columns + first_column)
    del row, column  # On a large layout, this is the peak of the memory.
    is_used = marked(rows * columns, place)
    row, column = np.divmod(np.flatnonzero(is_used), columns)
    return renumber(is_used)[place], pack(row + first_row, column + first_column)


class Trapezoids(NamedTuple):
    r"""The exact area of slanted polygons within boxes. Each strip (`strips.py`) is a trapezoid.

              +-----+
             /   :   \          The area to the right of a line at x is the integral of how far the right side lies
            /    :    \         beyond it, less the same for the left side. A box takes that at both of its sides.
           +-----:-----+

    >>> triangle = Trapezoids.of(Polygons.of_hulls([(0, 0), (0, 4), (4, 0)]))
    >>> triangle.area_in(Boxes.of((1, 1, 9, 9))).tolist()
    [2.0]
    """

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
