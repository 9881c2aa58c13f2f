r"""Make slanted polygons fit a file exactly, by cutting them from corner to corner.

Files hold no holes, and GDS only so many points. KLayout's writer cuts along horizontal and vertical lines, which is
exact for axis-parallel polygons, but bends a slanted edge where it meets it off the grid. A *diagonal* ends at corners,
which are on the grid.

          /\                                  +---__
         /||\        A hole is joined to      |     /--+      A long contour is halved along
        / /\ \       the hull by a diagonal   |   /    |      a diagonal, again and again.
       / /__\ \      that is walked twice.    +--/__   |
      /________\                                    ---+

In this module, a contour is an array with one row (x, y) for each corner.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..runtime.arrays import Array, Bools, Coords, Index
from ..runtime.progress import checkpoint
from ..runtime.sorting import scramble
from .polygons import Polygons

MAX_POINTS = 4000
"""Of one GDS element that every reader accepts: its record stays under 32 kB, where a signed length ends."""
CORNERS_TRIED = 100
PARTNERS_TRIED = 8
"""A contour stays whole if none of so many pseudo-random corners sees one of its so many nearest partners."""
LEAST_SHARE = 8
"""Each half gets at least one in so many of the corners, so that the halving ends soon."""


def has_oversized(polygons: Polygons) -> bool:
    """Whether a slanted polygon is still too large, so that only GDS's multiple XY records keep it exact."""
    is_too_large = polygons.point_counts() > MAX_POINTS
    return bool(is_too_large.any() and polygons.select(is_too_large).slanted().any())


def exceeds_an_element(polygons: Polygons) -> Bools:
    """Whether each polygon has a hole or too many points for one GDS element."""
    exceeds: Bools = (polygons.contours > 1) | (polygons.point_counts() > MAX_POINTS)
    return exceeds


def fit_for_files(polygons: Polygons) -> Polygons:
    """The same area, in which no slanted polygon has a hole or too many points."""
    is_unfit = exceeds_an_element(polygons)
    if is_unfit.any():
        is_unfit[is_unfit] = polygons.select(is_unfit).slanted()
    if not is_unfit.any():
        return polygons
    parts = []
    for index in np.flatnonzero(is_unfit).tolist():
        polygon = polygons.part(slice(index, index + 1))
        points: Array = np.stack([polygon.x, polygon.y], axis=1).astype(np.int64)
        if np.ptp(points, axis=0).max() >= 2**31:  # Products would overflow, so Python's integers take over.
            points = points.astype(object)
        hull, *holes = sorted(np.split(points, polygon.start[1:-1]), key=_signed_area)
        parts += _halved(_bridged(hull, holes))
    return Polygons.join([polygons.select(~is_unfit), Polygons.of_hulls(*parts)])


def _cross(a: Coords, b: Coords) -> Coords:
    """Positive where `b` points to the left of `a`."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def _following(contour: Coords) -> Coords:
    return np.roll(contour, -1, axis=0)


def _edges(contour: Coords) -> Coords:
    """Their starts, and their ends."""
    return np.stack([contour, _following(contour)])


def _signed_area(contour: Coords) -> int:
    """Doubled, and negative for a hull."""
    return int(_cross(contour - contour[0], _following(contour) - contour[0]).sum())


def _leads_inside(contour: Coords, at: Index, toward: Coords) -> Bools:
    """Whether the way from corners to points starts inside the polygon, which lies right of its edges."""
    corner = contour[at]
    arriving, leaving = corner - contour[at - 1], contour[(at + 1) % len(contour)] - corner
    right_of_arriving, right_of_leaving = _cross(arriving, toward - corner) < 0, _cross(leaving, toward - corner) < 0
    is_convex = _cross(arriving, leaving) < 0
    return np.where(is_convex, right_of_arriving & right_of_leaving, right_of_arriving | right_of_leaving)


def _is_clear(p: Coords, q: Coords, starts: Coords, ends: Coords) -> bool:
    """Whether no edge crosses the line from p to q, and no corner lies on it between them."""
    side = _cross(q - p, starts - p)
    is_between = ((starts - p) * (starts - q)).sum(axis=1) < 0
    if ((side == 0) & is_between).any():
        return False
    straddling = np.flatnonzero(np.sign(side) * np.sign(_cross(q - p, ends - p)) < 0)
    start, run = starts[straddling], ends[straddling] - starts[straddling]
    parts_p_from_q = np.sign(_cross(run, p - start)) * np.sign(_cross(run, q - start)) < 0
    return not parts_p_from_q.any()


def _prolongs_a_slanted_edge(p: Coords, q: Coords, starts: Coords, ends: Coords) -> bool:
    """KLayout would join the two, cut them again when it merges, and on that occasion bend them to a corner nearby."""
    is_in_line = (_cross(q - p, starts - p) == 0) & (_cross(q - p, ends - p) == 0)
    in_line = np.concatenate([starts[is_in_line], ends[is_in_line]])
    return bool((p != q).all() and ((in_line == p).all(axis=1) | (in_line == q).all(axis=1)).any())


def _visible(
    own: Coords, at: int, other: Coords, choices: Index, obstacles: Coords, tries: int, *, is_choosy: bool = True
) -> int | None:
    """The nearest of the choices among the other contour's corners that a diagonal joins to the corner `own[at]`.

    `obstacles` are edges, as `_edges` gives them. A choosy search leaves out the diagonals that a reader may bend.
    """
    corner = own[at]
    faces_corner = _leads_inside(other, choices, corner)
    is_faced = _leads_inside(own, np.full(len(choices), at), other[choices])
    choices = choices[faces_corner & is_faced]
    squared_distance = ((other[choices] - corner).astype(float) ** 2).sum(axis=1)
    for choice in choices[np.argsort(squared_distance, kind="stable")][:tries]:
        diagonal = corner, other[choice]
        if _is_clear(*diagonal, *obstacles) and not (is_choosy and _prolongs_a_slanted_edge(*diagonal, *obstacles)):
            return int(choice)
    return None


def _bridged(hull: Coords, holes: list[Coords]) -> Coords:
    """One contour. From the top down, each hole sees what has been joined so far, or touches it."""
    holes = sorted(holes, key=lambda hole: hole[:, 1].max())
    hole_edges = np.hstack([_edges(hull[:0]), *map(_edges, holes)])
    while holes:
        checkpoint()
        hole, obstacles = holes.pop(), np.hstack([_edges(hull), hole_edges])
        hole_edges = hole_edges[:, : -len(hole)]
        from_the_top = np.argsort(-hole[:, 1], kind="stable").tolist()
        for is_choosy, at in itertools.product((True, False), from_the_top):
            partner = _visible(hole, at, hull, np.arange(len(hull)), obstacles, len(hull), is_choosy=is_choosy)
            if partner is not None:
                break
        partner = partner or 0
        hull = np.concatenate([hull[: partner + 1], hole[at:], hole[: at + 1], hull[partner:]])
    return hull


def _with_feet(contour: Coords, at: int) -> tuple[Coords, int]:
    """Add corners where the horizontal and the vertical through a corner meet an edge on the grid.

    A comb's teeth would else have no partner along its straight back. Also returns the corner's new number.
    """
    for axis in (0, 1):
        run = _following(contour) - contour
        way = contour[at, axis] - contour[:, axis]
        edge = np.flatnonzero((way * run[:, axis] > 0) & (np.abs(way) < np.abs(run[:, axis])))
        is_on_grid = run[edge, 1 - axis] * way[edge] % run[edge, axis] == 0
        edge = edge[is_on_grid]
        feet = contour[edge] + run[edge] * way[edge, None] // run[edge, axis, None]
        contour, at = np.insert(contour, edge + 1, feet, axis=0), at + int((edge < at).sum())
    return contour, at


def _halved(whole: Coords) -> list[Coords]:
    """Parts with few enough points. One that no diagonal is found for stays as it is."""
    if len(whole) <= MAX_POINTS:
        return [whole]
    for corner in (scramble(np.arange(CORNERS_TRIED)) % len(whole)).tolist():
        checkpoint()
        contour, at = _with_feet(whole, corner)
        count = len(contour)
        least_apart = count - len(whole) + count // LEAST_SHARE + 2
        choices = (at + np.arange(least_apart, count - least_apart + 1)) % count
        partner = _visible(contour, at, contour, choices, _edges(contour), PARTNERS_TRIED)
        if partner is not None:
            low, high = sorted((at, partner))
            return _halved(contour[low : high + 1]) + _halved(np.concatenate([contour[high:], contour[: low + 1]]))
    return [whole]
