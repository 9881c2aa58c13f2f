"""Split polygons at cuts by rerouting their contours, which keeps slanted edges and holes exact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..graph.arrays import Array, changes, components, offsets, sort_order, spread
from .candidates import Cuts
from .polygons import Polygons
from .strips import strips


@dataclass(frozen=True)
class Split:
    """The parts, each with the overlaps at its ends, numbered along the outline of their polygon."""

    parts: Polygons
    source: Array
    """The polygon of each part."""
    below: Array
    above: Array
    """The parts at the two sides of each cut."""


def _cycles(following: Array) -> tuple[Array, Array]:
    """The cycle of each element of a permutation, and the order that runs through each cycle from its first element."""
    index = np.arange(len(following))
    cycle = components(len(following), index, following)[1]
    head = np.zeros(len(following), np.int64)
    head[cycle[::-1]] = index[::-1]
    last = following == head[cycle]
    jump, remaining = np.where(last, index, following), (~last).astype(np.int64)
    while not last[jump].all():
        remaining, jump = remaining + remaining[jump], jump[jump]
    return cycle, sort_order(cycle, -remaining)


def split(polygons: Polygons, cuts: Cuts) -> Split:
    """Walking along a contour, one crosses the wire at the far end of each overlap, and goes on at the other side."""
    b, n, points = cuts.boxes, len(cuts), len(polygons.x)
    edge = np.concatenate([cuts.rising, cuts.falling])
    order = sort_order(edge, np.concatenate([b.y0, -b.y0]))
    edge, cut, rises = edge[order], np.tile(np.arange(n), 2)[order], order < n
    crossing = np.empty(2 * n, np.int64)
    crossing[order] = np.arange(2 * n)
    twin = crossing[(order + n) % max(2 * n, 1)]

    # Each crossing adds two points after its edge's first: where one part leaves the edge, and where the next joins it.
    leave = edge + 1 + 2 * np.arange(2 * n)
    copies = 1 + 2 * np.bincount(edge, minlength=points)
    contour_start = offsets(copies)[polygons.start]

    def coordinates(low: Array, high: Array) -> tuple[Array, Array]:
        x, y = np.repeat(polygons.x, copies), np.repeat(polygons.y, copies)
        for at, place in ((leave, np.where(rises, high, low)), (leave + 1, np.where(rises, low, high))):
            along_x = cuts.along_x[cut]
            x[at[along_x]], y[at[~along_x]] = place[along_x], place[~along_x]
        return x, y

    arc_start = np.sort(np.concatenate([contour_start[:-1], leave + 1]))
    arc_size = np.diff(np.append(arc_start, contour_start[-1]))
    first_arc, joining = np.searchsorted(arc_start, contour_start), np.searchsorted(arc_start, leave + 1)
    following = np.empty(len(arc_start), np.int64)
    following[first_arc[1:] - 1] = first_arc[:-1]
    following[joining - 1] = joining[twin]
    cycle, route = _cycles(following)
    source = np.zeros(int(cycle.max(initial=-1)) + 1, np.int64)
    source[cycle] = np.repeat(polygons.owner, np.diff(first_arc))
    size = np.bincount(cycle, arc_size).astype(np.int64)
    node = spread(arc_start[route], arc_size[route])[1]

    part = np.arange(len(size))
    holed = np.flatnonzero(polygons.contours > 1)
    if len(holed):  # Contours that face each other across a strip bound the same part.
        x, y = coordinates(b.y0[cut], b.y0[cut])
        abutting = Polygons(x[node], y[node], size, source).take(holed)
        contour = np.repeat(np.flatnonzero(polygons.contours[source] > 1), abutting.size)
        found = strips(abutting)
        part = components(len(size), contour[found.rising], contour[found.falling])[1]
        by_part = sort_order(part)
        node = node[spread(offsets(size)[by_part], size[by_part])[1]]
        size, source = size[by_part], source[by_part]
    x, y = coordinates(b.y0[cut], b.y1[cut])
    owner = np.sort(part)
    joins = part[cycle[joining[crossing]]]
    return Split(Polygons(x[node], y[node], size, owner), source[changes(owner)], joins[n:], joins[:n])
