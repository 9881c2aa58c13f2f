"""Make slanted polygons fit a file exactly, by cutting them from corner to corner.

Files hold no holes, and GDS only so many points. KLayout's writer cuts along horizontal and vertical lines, which is
exact for axis-parallel polygons, but bends a slanted edge where it meets it off the grid.
"""

from __future__ import annotations

import numpy as np

from ..graph.arrays import Array, scramble
from ..progress import checkpoint
from .polygons import Polygons

MAX_POINTS = 4000
"""Of one GDS element that every reader accepts: its record stays under 32 kB, where a signed length ends."""


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def _leads_inside(contour: Array, at: Array, toward: Array) -> Array:
    """Whether the way from corners to points starts inside the polygon, which lies right of its edges."""
    corner = contour[at]
    arriving, leaving = corner - contour[at - 1], contour[(at + 1) % len(contour)] - corner
    first, second = _cross(arriving, toward - corner) < 0, _cross(leaving, toward - corner) < 0
    return np.where(_cross(arriving, leaving) < 0, first & second, first | second)


def _is_clear(p: Array, q: Array, starts: Array, ends: Array) -> bool:
    """Whether no edge crosses the line from p to q, and no corner lies on it between them."""
    side = _cross(q - p, starts - p)
    if ((side == 0) & (((starts - p) * (starts - q)).sum(axis=1) < 0)).any():
        return False
    across = np.flatnonzero(np.sign(side) * np.sign(_cross(q - p, ends - p)) < 0)
    start, run = starts[across], ends[across] - starts[across]
    return not (np.sign(_cross(run, p - start)) * np.sign(_cross(run, q - start)) < 0).any()


def _visible(own: Array, at: int, other: Array, choices: Array, contours: list[Array], tries: int) -> int | None:
    """The nearest of the choices among the other contour's corners that can be joined to this corner."""
    p = own[at]
    choices = choices[_leads_inside(other, choices, p) & _leads_inside(own, np.full(len(choices), at), other[choices])]
    starts, ends = np.concatenate(contours), np.concatenate([np.roll(c, -1, axis=0) for c in contours])
    nearest = choices[np.argsort(((other[choices] - p).astype(float) ** 2).sum(axis=1), kind="stable")]
    for j in nearest[:tries]:
        if _is_clear(p, other[j], starts, ends):
            return int(j)
    return None


def _bridged(hull: Array, holes: list[Array]) -> Array:
    """One contour. From the top down, each hole sees what has been joined so far, or touches it."""
    holes = sorted(holes, key=lambda hole: hole[:, 1].max())
    while holes:
        checkpoint()
        hole = holes.pop()
        for at in np.argsort(-hole[:, 1], kind="stable").tolist():
            j = _visible(hole, at, hull, np.arange(len(hull)), [hull, hole, *holes], len(hull))
            if j is not None:
                break
        hull = np.concatenate([hull[: (j or 0) + 1], hole[at:], hole[: at + 1], hull[j or 0 :]])
    return hull


def _with_feet(contour: Array, at: int) -> tuple[Array, int]:
    """Add corners where the horizontal and the vertical through a corner meet an edge on the grid."""
    for axis in (0, 1):
        run, way = np.roll(contour, -1, axis=0) - contour, contour[at, axis] - contour[:, axis]
        edge = np.flatnonzero((way * run[:, axis] > 0) & (np.abs(way) < np.abs(run[:, axis])))
        edge = edge[run[edge, 1 - axis] * way[edge] % run[edge, axis] == 0]
        feet = contour[edge] + run[edge] * way[edge, None] // run[edge, axis, None]
        contour, at = np.insert(contour, edge + 1, feet, axis=0), at + int((edge < at).sum())
    return contour, at


def _halved(whole: Array) -> list[Array]:
    """Parts with few enough points. One that no cut is found for stays as it is."""
    for attempt in range(100 * (len(whole) > MAX_POINTS)):
        checkpoint()
        contour, at = _with_feet(whole, int(scramble(np.array([attempt]))[0] % len(whole)))
        n = len(contour)
        least = n - len(whole) + n // 8 + 2
        j = _visible(contour, at, contour, (at + np.arange(least, n - least + 1)) % n, [contour], 8)
        if j is not None:
            low, high = sorted((at, j))
            return _halved(contour[low : high + 1]) + _halved(np.concatenate([contour[high:], contour[: low + 1]]))
    return [whole]


def has_oversized(polygons: Polygons) -> bool:
    """Whether a slanted polygon is still too large, so that only GDS's multiple XY records keep it exact."""
    return bool(polygons.take(np.flatnonzero(np.diff(polygons.first_point) > MAX_POINTS)).slanted().any())


def fit_for_files(polygons: Polygons) -> Polygons:
    """The same area, in which no slanted polygon has a hole or too many points."""
    unfit = (polygons.contours > 1) | (np.diff(polygons.first_point) > MAX_POINTS)
    if unfit.any():
        unfit[unfit] = polygons.take(np.flatnonzero(unfit)).slanted()
    if not unfit.any():
        return polygons
    parts = []
    for index in np.flatnonzero(unfit).tolist():
        one = polygons.part(slice(index, index + 1))
        points = np.stack([one.x, one.y], axis=1).astype(np.int64)
        points = (
            points.astype(object) if np.ptp(points, axis=0).max() >= 2**31 else points
        )  # Products must not overflow.
        contours = sorted(
            np.split(points, one.start[1:-1]), key=lambda c: _cross(c - c[0], np.roll(c, -1, axis=0) - c[0]).sum()
        )
        parts += _halved(_bridged(contours[0], contours[1:]))
    x, y = np.concatenate(parts).astype(np.int64).T
    cut = Polygons(x, y, np.array([len(part) for part in parts]), np.arange(len(parts)))
    return Polygons.join([polygons.take(np.flatnonzero(~unfit)), cut])
