"""Which polygons are closer than a distance, and where. Distances are Euclidean and exact."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..graph.arrays import Array, changes, distinct, nothing, pair_keys, spread, unpack
from .polygons import Boxes, Polygons
from .strips import rectangles
from .sweep import close_boxes, sweep


class Crowded(Exception):
    """There are more close pairs than the caller allows."""


@dataclass(frozen=True)
class Outlines:
    """What distances are measured between: the rectangles of axis-parallel polygons, and the edges of the others.

    A slanted edge is covered by a row of small boxes; `line` names their edge in `lines`, and is -1 elsewhere.
    """

    boxes: Boxes
    line: Array
    lines: Array

    def take(self, index: Array) -> Outlines:
        return Outlines(self.boxes.take(index), self.line[index], self.lines)

    def edges(self, index: Array) -> Array:
        """One line (x0, y0, x1, y1) for each box that stands for an edge."""
        lines, slanted = np.stack(self.boxes.take(index).columns()[:4], axis=1), self.line[index] >= 0
        lines[slanted] = self.lines[self.line[index][slanted]]
        return lines[:, None]

    def sides(self, index: Array) -> Array:
        """Four lines (x0, y0, x1, y1) for each box: its sides, or four times its slanted edge."""
        b = self.boxes.take(index)
        corners = np.array([[b.x0, b.y0], [b.x0, b.y1], [b.x1, b.y1], [b.x1, b.y0]]).transpose(2, 0, 1)
        sides = np.concatenate([corners, np.roll(corners, -1, axis=1)], axis=2)
        slanted = self.line[index] >= 0
        sides[slanted] = self.lines[self.line[index][slanted], None]
        return sides


def outlines(polygons: Polygons, distance: int, boxes: Boxes | None = None) -> Outlines:
    """`boxes` are the polygons' rectangles, where the caller has them."""
    boxes = rectangles(polygons) if boxes is None else boxes
    slanted = polygons.slanted()
    if not slanted.any():
        return Outlines(boxes, np.full(len(boxes), -1, np.int8), np.zeros((0, 4), np.int64))
    plain = boxes.take(~slanted[boxes.owner])
    owner = polygons.point_owners()
    point = np.flatnonzero(slanted[owner])
    end = polygons.successors()[point]
    lines = np.stack([polygons.x[point], polygons.y[point], polygons.x[end], polygons.y[end]], axis=1).astype(np.int64)
    run = lines[:, 2:] - lines[:, :2]
    drift = np.abs(run).min(axis=1)
    parts = np.minimum(drift // (4 * distance) + 1, 1 << 14)
    line, part = spread(np.zeros_like(parts), parts)
    ends = [lines[line, :2] + run[line] * (part + step)[:, None] // parts[line, None] for step in (0, 1)]
    low, high = np.minimum(*ends), np.maximum(*ends) + (parts[line, None] > 1)
    edges = Boxes(low[:, 0], low[:, 1], high[:, 0], high[:, 1], owner[point][line])
    line = np.concatenate([np.full(len(plain), -1), np.where(drift[line] > 0, line, -1)])
    return Outlines(Boxes.join([plain, edges]), line, lines)


def _foot(x: Array, y: Array, line: Array) -> tuple[Array, Array, Array]:
    """From points to lines (x0, y0, x1, y1): the squared distance, and the way there."""
    run_x, run_y, dx, dy = line[2] - line[0], line[3] - line[1], line[0] - x, line[1] - y
    along = np.clip(-(dx * run_x + dy * run_y) / np.maximum(run_x * run_x + run_y * run_y, 1), 0, 1)
    dx, dy = dx + along * run_x, dy + along * run_y
    return dx * dx + dy * dy, dx, dy


def _nearest_points(a: Array, b: Array) -> tuple[Array, Array]:
    """For two sets of lines per row, which do not cross: the squared distance, and the nearest points (x, y, x, y)."""
    best, where = np.full(len(a), np.inf), np.zeros((4, len(a)))
    one, two = (np.ascontiguousarray(lines.transpose(1, 2, 0), float) for lines in (a, b))
    for own, other in ((one, two), (two, one)):
        for (x, y), line in itertools.product([*own[:, :2], own[-1, 2:]], other):
            squared, dx, dy = _foot(x, y, line)
            better = np.flatnonzero(squared < best)
            best[better] = squared[better]
            where[:, better] = x[better], y[better], x[better] + dx[better], y[better] + dy[better]
    return best, where.T


def _slanted_distances(shapes: Outlines, i: Array, j: Array) -> tuple[Array, Array]:
    """As `_nearest_points`. Most such pairs are two edges, which take a tenth of the work of two boxes."""
    b = shapes.boxes
    thin = [(shapes.line[k] >= 0) | (b.x0[k] == b.x1[k]) | (b.y0[k] == b.y1[k]) for k in (i, j)]
    edges, others = np.flatnonzero(thin[0] & thin[1]), np.flatnonzero(~(thin[0] & thin[1]))
    squared, points = np.zeros(len(i)), np.zeros((len(i), 4))
    squared[edges], points[edges] = _nearest_points(shapes.edges(i[edges]), shapes.edges(j[edges]))
    squared[others], points[others] = _nearest_points(shapes.sides(i[others]), shapes.sides(j[others]))
    return squared, points


def _exactly_closer(a: Array, b: Array, distance: int) -> bool:
    """The same test in whole numbers, for the pairs that floating point cannot decide."""
    for own, other in ((a.tolist(), b.tolist()), (b.tolist(), a.tolist())):
        for px, py in {(line[k], line[k + 1]) for line in own for k in (0, 2)}:
            for x0, y0, x1, y1 in other:
                dx, dy, rx, ry = px - x0, py - y0, x1 - x0, y1 - y0
                if min(dx * dx + dy * dy, (px - x1) ** 2 + (py - y1) ** 2) < distance**2:
                    return True
                length = rx * rx + ry * ry
                if 0 < dx * rx + dy * ry < length and (dx * ry - dy * rx) ** 2 < distance**2 * length:
                    return True
    return False


def _confirmed(shapes: Outlines, i: Array, j: Array, distance: int) -> Array:
    """Of pairs whose boxes are close, those of different polygons that are close themselves."""
    close: Array = shapes.boxes.owner[i] != shapes.boxes.owner[j]
    if len(shapes.lines):
        doubt = np.flatnonzero(close & ((shapes.line[i] >= 0) | (shapes.line[j] >= 0)))
        gap = np.sqrt(_slanted_distances(shapes, i[doubt], j[doubt])[0])
        close[doubt] = gap < distance
        doubt = doubt[np.abs(gap - distance) < 1e-4]
        close[doubt] = [_exactly_closer(a, b, distance) for a, b in zip(shapes.sides(i[doubt]), shapes.sides(j[doubt]))]
    return close


def close_pairs(shapes: Outlines, distance: int, limit: int | None = None) -> tuple[Array, Array]:
    """The distinct pairs of owners that are less than the distance apart."""
    owner = shapes.boxes.owner

    def keys(i: Array, j: Array) -> Array:
        close = _confirmed(shapes, i, j, distance)
        return distinct(pair_keys(owner[i[close]], owner[j[close]]))

    found, count = [nothing()], 0
    for batch in sweep(shapes.boxes, None, distance, keys):
        found.append(batch)
        count += len(batch)
        if limit is not None and count > 2 * limit:
            found = [distinct(np.concatenate(found))]
            count = len(found[0])
            if count > limit:
                raise Crowded
    pairs = distinct(np.concatenate(found))
    if limit is not None and len(pairs) > limit:
        raise Crowded
    return unpack(pairs)


@dataclass(frozen=True)
class Gaps:
    """The narrowest place between polygons `u` and `v`: its width, and a box that spans it."""

    u: Array
    v: Array
    spacing: Array
    boxes: Boxes

    def __len__(self) -> int:
        return len(self.u)

    def take(self, index: Array) -> Gaps:
        return Gaps(self.u[index], self.v[index], self.spacing[index], self.boxes.take(index))


def gaps(shapes: Outlines, distance: int) -> Gaps:
    """One gap for each pair of owners less than the distance apart, sorted by pair."""
    i, j = close_boxes(shapes.boxes, None, distance)
    close = _confirmed(shapes, i, j, distance)
    i, j = i[close], j[close]
    a, b = shapes.boxes.take(i), shapes.boxes.take(j)
    inner = np.stack(
        [np.maximum(a.x0, b.x0), np.maximum(a.y0, b.y0), np.minimum(a.x1, b.x1), np.minimum(a.y1, b.y1)], 1
    )
    squared = (np.maximum(inner[:, :2] - inner[:, 2:], 0).astype(float) ** 2).sum(axis=1)
    slanted = np.flatnonzero((shapes.line[i] >= 0) | (shapes.line[j] >= 0))
    squared[slanted], points = _slanted_distances(shapes, i[slanted], j[slanted])
    inner[slanted] = np.rint(points)
    low, high = np.minimum(inner[:, :2], inner[:, 2:]), np.maximum(inner[:, :2], inner[:, 2:])
    key = pair_keys(a.owner, b.owner)
    order = np.lexsort((low[:, 0], low[:, 1], -(high - low).sum(axis=1), squared, key))
    best = order[changes(key[order])]
    boxes = Boxes(low[best, 0], low[best, 1], high[best, 0], high[best, 1], np.arange(len(best)))
    return Gaps(*unpack(key[best]), np.sqrt(squared[best]), boxes)
