"""Cut polygons into maximal horizontal strips: the spaces between an edge on the left and an edge on the right."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..graph.arrays import Array, batches, changes, classes, sort_order, spread
from ..progress import in_threads
from .polygons import Boxes, Polygons
from .sweep import close_boxes

POINTS_AT_A_TIME = 100_000
MAX_CROSSINGS = 100
"""Slabs per edge, on average, up to which arrays beat a sweep."""


@dataclass(frozen=True)
class Strips:
    """A strip with slanted sides is given as the box of equal height and area."""

    boxes: Boxes
    rising: Array
    falling: Array
    """The edges at the strip's two sides, by their direction along y."""
    upright: Array
    """Whether both sides are vertical."""


def _sliced(low: Array, count: Array, rises: Array, order: Callable[[Array, Array], Array]) -> tuple[Array, ...]:
    """Each strip's two edges and two levels, by listing every edge in every slab that it crosses."""

    def crossings(edges: Array) -> tuple[Array, Array, Array]:
        row, slab = spread(low[edges], count[edges])
        return edges[row], slab, order(edges[row], slab)

    up, slab, up_order = crossings(np.flatnonzero(rises))
    down, _, down_order = crossings(np.flatnonzero(~rises))
    partner = np.empty_like(up)
    partner[up_order] = down[down_order]
    begin = np.flatnonzero(changes(up) | changes(partner))
    return up[begin], partner[begin], slab[begin], slab[np.append(begin, len(up))[1:] - 1] + 1


def _swept(low: Array, high: Array, rises: Array, heights: Array, foot: Array, slope: Array) -> tuple[Array, ...]:
    """The same by a sweep, for a comb with teeth of many lengths, whose list of crossings would be quadratic."""
    events: list[tuple[list[int], list[int]]] = [([], []) for _ in heights]
    for e, (first, last) in enumerate(zip(low.tolist(), high.tolist())):
        events[last][0].append(e)
        events[first][1].append(e)
    lines, up, y = list(zip(foot.tolist(), slope.tolist(), heights[low].tolist())), rises.tolist(), heights.tolist()
    rows: tuple[list[int], list[int]] = ([], [])  # falling and rising edges, from left to right
    opened: dict[int, tuple[int, int]] = {}
    found = []

    def place(e: int, slab: int) -> int:
        middle, row = (y[slab] + y[slab + 1]) / 2, rows[up[e]]
        first, last, own = 0, len(row), (lines[e][0] + lines[e][1] * (middle - lines[e][2]), e)
        while first < last:
            half = (first + last) // 2
            x, run, bottom = lines[row[half]]
            first, last = (half + 1, last) if (x + run * (middle - bottom), row[half]) < own else (first, half)
        return first

    for level, (ending, starting) in enumerate(events):
        places = [(e, place(e, level - 1)) for e in ending]
        changed = {rows[True][at] for _, at in places}
        for e, at in sorted(places, key=lambda item: -item[1]):
            del rows[up[e]][at]
        for e in starting:
            rows[up[e]].insert(place(e, level), e)
        changed.update(rows[True][place(e, level)] for e in starting)
        for e in changed:
            if e in opened:
                found.append((e, *opened.pop(e), level))
            if high[e] > level:
                opened[e] = rows[False][place(e, level)], level
    return tuple(np.array(sorted(found, key=lambda strip: (strip[0], strip[2])), np.int64).reshape(-1, 4).T)


def strips(polygons: Polygons) -> Strips:
    x, y = polygons.x.astype(np.int64), polygons.y.astype(np.int64)
    following = polygons.successors()
    edge = np.flatnonzero(y != y[following])
    end = following[edge]
    owner = polygons.point_owners()[edge]
    rises = y[end] > y[edge]
    slope = (x[end] - x[edge]) / (y[end] - y[edge])
    # Slabs lie between the heights of a polygon's corners. Within one, rising and falling edges alternate.
    heights = np.concatenate([y[edge], y[end]])
    level, first = classes(np.tile(owner, 2), heights)
    heights, level = heights[first], level.reshape(2, -1)
    low, count = np.minimum(*level), np.abs(level[0] - level[1])
    any_slanted = bool(slope.any())

    def x_at(e: Array, height: Array) -> Array:
        position: Array = x[edge[e]] + slope[e] * (height - y[edge[e]])
        return position

    if count.sum() > MAX_CROSSINGS * len(edge):
        up, down, bottom, top = _swept(
            low, low + count, rises, heights, x_at(np.arange(len(edge)), heights[low]), slope
        )
    else:

        def order(e: Array, slab: Array) -> Array:
            if any_slanted:
                return np.lexsort((x_at(e, (heights[slab] + heights[slab + 1]) / 2), slab))
            return sort_order(slab, x[edge[e]])

        up, down, bottom, top = _sliced(low, count, rises, order)
    y0, y1 = heights[bottom], heights[top]
    a, b = x[edge[up]], x[edge[down]]
    if any_slanted:
        a, b = (np.rint(x_at(e, (y0 + y1) / 2)).astype(np.int64) for e in (up, down))
    boxes = Boxes(np.minimum(a, b), y0, np.maximum(a, b), y1, owner[up])
    return Strips(boxes, edge[up], edge[down], (slope[up] == 0) & (slope[down] == 0))


def _covers(polygons: Polygons, found: Strips) -> Boxes:
    following = polygons.successors()
    ends = polygons.x[np.array([found.rising, found.falling, following[found.rising], following[found.falling]])]
    b = found.boxes
    return Boxes(ends.min(axis=0).astype(np.int64), b.y0, ends.max(axis=0).astype(np.int64), b.y1, b.owner)


def covers(polygons: Polygons) -> Boxes:
    """Boxes that cover the polygons: exactly, or with some excess beside slanted edges."""
    return _covers(polygons, strips(polygons))


def inner_points(polygons: Polygons) -> tuple[Array, Array]:
    """A point strictly inside each polygon, in floating point."""
    found = strips(polygons)
    first = np.flatnonzero(changes(found.boxes.owner))
    y = (found.boxes.y0[first] + found.boxes.y1[first]) / 2
    return (_x_at(polygons, found.rising[first], y) + _x_at(polygons, found.falling[first], y)) / 2, y


def _x_at(polygons: Polygons, edge: Array, height: Array) -> Array:
    end = polygons.successors()[edge]
    x0, y0, x1, y1 = (z.astype(float) for z in (polygons.x[edge], polygons.y[edge], polygons.x[end], polygons.y[end]))
    position: Array = x0 + (x1 - x0) * (height - y0) / (y1 - y0)
    return position


def locate(polygons: Polygons, x: Array, y: Array) -> tuple[Array, Array]:
    """The pairs (point, polygon) where the point lies in the polygon or on its edge."""
    found = strips(polygons)
    corners = (np.floor(x), np.floor(y), np.ceil(x), np.ceil(y), np.arange(len(x)))
    point, strip = close_boxes(Boxes(*(z.astype(np.int64) for z in corners)), _covers(polygons, found), 1)
    x, y = x[point], y[point]
    inside = (found.boxes.y0[strip] <= y) & (y <= found.boxes.y1[strip])
    inside &= (_x_at(polygons, found.rising[strip], y) <= x) & (x <= _x_at(polygons, found.falling[strip], y))
    return point[inside], found.boxes.owner[strip[inside]]


def point_batches(polygons: Polygons) -> list[slice]:
    return batches(np.diff(polygons.first_point), POINTS_AT_A_TIME)


def rectangles(polygons: Polygons) -> Boxes:
    """Disjoint boxes that make up the polygons; for slanted polygons, only their area is right."""

    def of_batch(span: slice) -> Boxes:
        boxes = strips(polygons.part(span)).boxes
        return boxes.owned_by(boxes.owner + span.start)

    return Boxes.join(list(in_threads(of_batch, point_batches(polygons))))


def narrowest_width(polygons: Polygons) -> int | None:
    """The least width between two facing axis-parallel edges, if there are any."""

    def of_batch(span: slice) -> Array:
        part = polygons.part(span)
        found = strips(part), strips(part.transposed())
        return np.concatenate([np.sort((s.boxes.x1 - s.boxes.x0)[s.upright])[:1] for s in found])

    return min((int(w) for widths in in_threads(of_batch, point_batches(polygons)) for w in widths), default=None)
