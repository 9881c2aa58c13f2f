"""Distances between boxes of `Outlines` of which at least one stands for a slanted edge.

Lines that do not cross are nearest at an end of one of them. So each end is dropped onto each line of the other side.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Coords, Mask, Reals
from ..runtime.pairs import Pairs
from .outlines import Outlines

UNDECIDED = 1e-4
"""A distance in floating point that is this near the limit is checked again in whole numbers."""


class Nearest(NamedTuple):
    squared: Reals
    """The square of the distance."""
    points: Reals
    """One row (x, y, x, y) for each pair: the two points that are so far apart."""


def nearest(shapes: Outlines, pairs: Pairs) -> Nearest:
    """Most such pairs are two edges, which take a tenth of the work of two rectangles."""
    are_edges = shapes.is_edge(pairs.u) & shapes.is_edge(pairs.v)
    squared, points = np.zeros(len(are_edges)), np.zeros((len(are_edges), 4))
    for chosen, lines_of in ((are_edges, shapes.edges), (~are_edges, shapes.sides)):
        if len(some := np.flatnonzero(chosen)):
            squared[some], points[some] = _between_lines(lines_of(pairs.u[some]), lines_of(pairs.v[some]))
    return Nearest(squared, points)


def are_closer(shapes: Outlines, pairs: Pairs, distance: int) -> Mask:
    """Whether each pair is less than the distance apart. The answer is exact."""
    gap = np.sqrt(nearest(shapes, pairs).squared)
    is_closer: Mask = gap < distance
    doubtful = np.flatnonzero(np.abs(gap - distance) < UNDECIDED)
    sides = zip(shapes.sides(pairs.u[doubtful]).tolist(), shapes.sides(pairs.v[doubtful]).tolist())
    is_closer[doubtful] = [_has_end_near(a, b, distance) or _has_end_near(b, a, distance) for a, b in sides]
    return is_closer


def _between_lines(a: Coords, b: Coords) -> Nearest:
    """`a` and `b` have a list of lines for each pair. In a list, each line begins where the one before it ends."""
    least, points = np.full(len(a), np.inf), np.zeros((4, len(a)))
    by_line = [np.ascontiguousarray(lines.transpose(1, 2, 0), float) for lines in (a, b)]  # line, coordinate, pair
    for own, other in (by_line, by_line[::-1]):
        ends = [*own[:, :2], own[-1, 2:]]
        for (x, y), line in itertools.product(ends, other):
            dx, dy = _way_to_line(x, y, line)
            squared = dx * dx + dy * dy
            nearer = np.flatnonzero(squared < least)
            least[nearer] = squared[nearer]
            points[:, nearer] = x[nearer], y[nearer], x[nearer] + dx[nearer], y[nearer] + dy[nearer]
    return Nearest(least, points.T)


def _way_to_line(x: Reals, y: Reals, line: Reals) -> tuple[Reals, Reals]:
    """From each point to the nearest point of its line."""
    x0, y0, x1, y1 = line
    run_x, run_y = x1 - x0, y1 - y0
    dx, dy = x0 - x, y0 - y
    share_of_run = np.clip(-(dx * run_x + dy * run_y) / np.maximum(run_x * run_x + run_y * run_y, 1), 0, 1)
    return dx + share_of_run * run_x, dy + share_of_run * run_y


def _has_end_near(own: list[list[int]], other: list[list[int]], distance: int) -> bool:
    """In Python's integers, which do not overflow."""
    ends = {(line[k], line[k + 1]) for line in own for k in (0, 2)}
    for (x, y), (x0, y0, x1, y1) in itertools.product(ends, other):
        dx, dy, run_x, run_y = x - x0, y - y0, x1 - x0, y1 - y0
        if min(dx * dx + dy * dy, (x - x1) ** 2 + (y - y1) ** 2) < distance**2:
            return True
        length_squared = run_x * run_x + run_y * run_y
        along, across = dx * run_x + dy * run_y, dx * run_y - dy * run_x  # both times the length
        if 0 < along < length_squared and across**2 < distance**2 * length_squared:
            return True
    return False
