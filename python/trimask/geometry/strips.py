"""Cut polygons into *strips*: the spaces between one edge on the left and one on the right, as high as both go on.

        +---+         +---+
        | 1 |         | 2 |        Three strips. The heights of a polygon's corners are its *levels*,
        +...+---------+...+        and between two levels lies a *slab*. Within a slab, rising and falling
        |        0        |        edges alternate, so the k-th rising edge faces the k-th falling one.
        +-----------------+

>>> cup = Polygons.of_hulls([(0, 0), (0, 5), (1, 5), (1, 2), (8, 2), (8, 5), (9, 5), (9, 0)])
>>> strips(cup).boxes.corners()
[(0, 0, 9, 2), (0, 2, 1, 5), (8, 2, 9, 5)]
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array, Bools, Coords, Counts, Index, Reals, changes, spread
from ..runtime.records import record
from ..runtime.resources import in_threads
from ..runtime.sorting import classes, sort_order
from .boxes import Boxes
from .copies import Repeated
from .polygons import Polygons

MAX_CROSSINGS = 100
"""Slabs per edge, on average, up to which listing them all in arrays beats a sweep in Python."""


@record
class Strips:
    boxes: Boxes
    """Owned by their polygons. A strip with slanted sides is given as the box of equal height and area."""
    rising: Index
    falling: Index
    """The edges at the strip's two sides, by their direction along y."""
    is_upright: Bools
    """Whether both sides are vertical."""


class _Edges:
    """The edges that are not horizontal, and the levels that they run between."""

    def __init__(self, polygons: Polygons) -> None:
        x, y = polygons.x.astype(np.int64), polygons.y.astype(np.int64)
        following = polygons.successors()
        self.point: Index = np.flatnonzero(y != y[following])
        """The number of each among all edges of the polygons."""
        end = following[self.point]
        self.owner = polygons.point_owners()[self.point]
        self.x: Coords = x[self.point]
        self.y: Coords = y[self.point]
        self.rises: Bools = y[end] > self.y
        self.slope: Reals = (x[end] - self.x) / (y[end] - self.y)
        """Of x over y."""
        self.has_slanted = bool(self.slope.any())

        heights = np.concatenate([self.y, y[end]])
        level, first = classes(np.tile(self.owner, 2), heights)
        self.height: Coords = heights[first]
        """Of each level. The levels of all polygons are numbered in one row; a slab has the number of its bottom."""
        from_level, to_level = level.reshape(2, -1)
        self.bottom: Index = np.minimum(from_level, to_level)
        self.slabs: Counts = np.abs(from_level - to_level)

    def x_at(self, edge: Index, y: Array) -> Reals:
        x: Reals = self.x[edge] + self.slope[edge] * (y - self.y[edge])
        return x

    def whole_x_at(self, edge: Index, y: Reals) -> Coords:
        """Rounded alike wherever the polygon lies."""
        x: Coords = self.x[edge] + np.rint(self.slope[edge] * (y - self.y[edge])).astype(np.int64)
        return x


class _Spans(NamedTuple):
    """Strips, by their edges among `_Edges` and their levels. They are sorted by rising edge and bottom."""

    rising: Index
    falling: Index
    bottom: Index
    top: Index


def strips(polygons: Polygons) -> Strips:
    edges = _Edges(polygons)
    is_comb = edges.slabs.sum() > MAX_CROSSINGS * len(edges.point)
    rising, falling, bottom, top = _swept(edges) if is_comb else _listed(edges)
    y0, y1 = edges.height[bottom], edges.height[top]
    one_side, other_side = edges.x[rising], edges.x[falling]
    if edges.has_slanted:
        one_side, other_side = (edges.whole_x_at(side, (y0 + y1) / 2) for side in (rising, falling))
    boxes = Boxes(np.minimum(one_side, other_side), y0, np.maximum(one_side, other_side), y1, edges.owner[rising])
    is_upright = (edges.slope[rising] == 0) & (edges.slope[falling] == 0)
    return Strips(boxes, edges.point[rising], edges.point[falling], is_upright)


class _Crossings(NamedTuple):
    """A row for each edge and each slab that it crosses."""

    edge: Index
    slab: Index
    left_to_right: Index
    """The order of the rows by slab, and then by x."""


def _crossings(edges: _Edges, chosen: Bools) -> _Crossings:
    some = np.flatnonzero(chosen)
    row, slab = spread(edges.bottom[some], edges.slabs[some])
    edge = some[row]
    if not edges.has_slanted:
        return _Crossings(edge, slab, sort_order(slab, edges.x[edge]))
    middle = (edges.height[slab] + edges.height[slab + 1]) / 2
    return _Crossings(edge, slab, np.lexsort((edges.x_at(edge, middle), slab)))


def _listed(edges: _Edges) -> _Spans:
    """List every edge in every slab. A strip goes on while a rising edge keeps its partner."""
    up, down = _crossings(edges, edges.rises), _crossings(edges, ~edges.rises)
    partner = np.empty_like(up.edge)
    partner[up.left_to_right] = down.edge[down.left_to_right]
    first = np.flatnonzero(changes(up.edge) | changes(partner))
    last = np.append(first, len(partner))[1:] - 1
    return _Spans(up.edge[first], partner[first], up.slab[first], up.slab[last] + 1)


def _swept(edges: _Edges) -> _Spans:
    """The same by a sweep upward, for a comb with teeth of many lengths, whose list of crossings would be quadratic."""
    height, rises, slope = edges.height.tolist(), edges.rises.tolist(), edges.slope.tolist()
    bottom, top = edges.bottom.tolist(), (edges.bottom + edges.slabs).tolist()
    foot = edges.x_at(np.arange(len(rises)), edges.height[edges.bottom]).tolist()
    starting: list[list[int]] = [[] for _ in height]
    ending: list[list[int]] = [[] for _ in height]
    for edge in range(len(rises)):
        starting[bottom[edge]].append(edge)
        ending[top[edge]].append(edge)
    rising: list[int] = []  # The edges in the present slab, from left to right.
    falling: list[int] = []

    def row_of(edge: int) -> list[int]:
        return rising if rises[edge] else falling

    def place(edge: int, slab: int) -> int:
        """Where the edge stands in its row, or belongs. Python 3.9's `bisect` takes no key."""
        middle, row = (height[slab] + height[slab + 1]) / 2, row_of(edge)
        own = foot[edge] + slope[edge] * (middle - height[bottom[edge]]), edge
        low, high = 0, len(row)
        while low < high:
            half = (low + high) // 2
            other = row[half]
            is_left = (foot[other] + slope[other] * (middle - height[bottom[other]]), other) < own
            low, high = (half + 1, high) if is_left else (low, half)
        return low

    open_strips: dict[int, tuple[int, int]] = {}  # by rising edge: the falling edge and the bottom level
    found = []
    for level in range(len(height)):
        leaving = sorted(((place(edge, level - 1), edge) for edge in ending[level]), reverse=True)
        affected = {rising[at] for at, _ in leaving}
        for at, edge in leaving:
            del row_of(edge)[at]
        for edge in starting[level]:
            row_of(edge).insert(place(edge, level), edge)
        affected.update(rising[place(edge, level)] for edge in starting[level])
        for edge in affected:
            if edge in open_strips:
                found.append((edge, *open_strips.pop(edge), level))
            if top[edge] > level:
                open_strips[edge] = falling[place(edge, level)], level
    found.sort(key=lambda strip: (strip[0], strip[2]))
    return _Spans(*np.array(found, np.int64).reshape(-1, 4).T)


def rectangles(polygons: Polygons) -> Boxes:
    """Disjoint boxes that make up the polygons; for slanted polygons, only their area is right."""
    if isinstance(polygons, Repeated):
        return polygons.copies.placed(rectangles(polygons.copies.originals))

    def of_batch(span: slice) -> Boxes:
        boxes = strips(polygons.part(span)).boxes
        return boxes.owned_by(boxes.owner + span.start)

    return Boxes.join(list(in_threads(of_batch, polygons.batches())))


def narrowest_width(polygons: Polygons) -> int | None:
    """The least width between two facing axis-parallel edges, if there are any."""
    if isinstance(polygons, Repeated):
        return narrowest_width(polygons.copies.originals)

    def of_batch(span: slice) -> list[int]:
        part = polygons.part(span)
        widths = [found.boxes.width[found.is_upright] for found in (strips(part), strips(part.transposed()))]
        return [int(width.min()) for width in widths if len(width)]

    return min(itertools.chain(*in_threads(of_batch, polygons.batches())), default=None)
