"""Which polygons are closer than a distance, and where. Distances are Euclidean, and exactly the distance is not close.

Both the graph's conflict edges and the markers of conflicts come from here. The sweep finds the boxes within the
distance, and `_are_close` confirms them. So a longer spacing for some edges has to widen the one and be judged in the
other.

>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 10, 10), (13, 14, 23, 24)))
>>> len(close_pairs(outlines(squares, 5), 5).u)
0
>>> found = gaps(outlines(squares, 6), 6)
>>> found.spacing.tolist(), found.boxes.corners(), found.ends.corners()
([5.0], [(10, 10, 13, 14)], [(10, 10, 13, 14)])
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Coords, Index, Keys, Reals, changes, marked, nothing, spread
from ..runtime.pairs import Pairs, pair_keys, unpack
from ..runtime.records import record
from ..runtime.sorting import distinct
from .boxes import Boxes
from .edges import Edges
from .polygons import Polygons
from .strips import rectangles
from .sweep import close_boxes, sweep

_WHOLE_EDGES = 1 << 20
"""As the distance for outlines, it leaves slanted edges in one box each."""
BOX_SIZE = 4
"""Coloring distances that a slanted edge may drift within one box. Smaller boxes have fewer false neighbors, but are
more."""
MAX_BOXES = 1 << 14
"""For one edge."""
NOT_SLANTED = -1
UNDECIDED = 1e-4
"""A distance in floating point that is this near the limit is checked again in whole numbers."""


class Crowded(Exception):
    """There are more close pairs than the caller allows."""


def _are_close(shapes: Outlines, boxes: Pairs, distance: int) -> Bools:
    """Of pairs of close boxes, those that show two different polygons to be close."""
    is_close: Bools = shapes.boxes.owner[boxes.u] != shapes.boxes.owner[boxes.v]
    if len(shapes.lines):
        slanted = np.flatnonzero(is_close & (shapes.is_slanted(boxes.u) | shapes.is_slanted(boxes.v)))
        is_close[slanted] = are_closer(shapes, boxes.take(slanted), distance)
    return is_close


def close_pairs(shapes: Outlines, distance: int, limit: float = math.inf) -> Pairs:
    """The distinct pairs of owners that are less than the distance apart. More than the limit raises Crowded."""
    owner = shapes.boxes.owner

    def owner_keys(i: Index, j: Index) -> Keys:
        i, j = Pairs(i, j).take(_are_close(shapes, Pairs(i, j), distance))
        return distinct(pair_keys(owner[i], owner[j]))

    def united(batches_of_keys: list[Keys]) -> Keys:
        keys = distinct(np.concatenate(batches_of_keys))
        if len(keys) > limit:
            raise Crowded
        return keys

    found, count = [nothing()], 0
    for keys in sweep(shapes.boxes, None, distance, owner_keys):
        found.append(keys)
        count += len(keys)
        if count > 2 * limit:  # Batches repeat each other's pairs. Find out before the memory is full.
            found = [united(found)]
            count = len(found[0])
    return unpack(united(found))


def touching_polygons(polygons: Polygons) -> Pairs:
    """The distinct pairs whose outlines share a point."""
    return close_pairs(outlines(polygons, _WHOLE_EDGES), distance=1)


@record
class Gaps:
    """The narrowest place between each of some pairs of polygons."""

    pairs: Pairs
    spacing: Reals
    boxes: Boxes
    """Each spans its gap."""
    ends: Edges
    """Each leads across its gap, from a point of one polygon to the nearest point of the other."""

    def __len__(self) -> int:
        return len(self.spacing)


def gaps(shapes: Outlines, distance: int) -> Gaps:
    """One gap for each pair of owners less than the distance apart, sorted by pair."""
    pairs = close_boxes(shapes.boxes, None, distance)
    pairs = pairs.take(_are_close(shapes, pairs, distance))
    a, b = shapes.boxes.take(pairs.u), shapes.boxes.take(pairs.v)
    # Between two rectangles, the gap is their intersection, turned inside out where they are apart.
    inner_sides = np.maximum(a.x0, b.x0), np.maximum(a.y0, b.y0), np.minimum(a.x1, b.x1), np.minimum(a.y1, b.y1)
    ends = np.stack(inner_sides, axis=1)
    squared = a.gap_x(b).astype(float) ** 2 + a.gap_y(b).astype(float) ** 2
    slanted = np.flatnonzero(shapes.is_slanted(pairs.u) | shapes.is_slanted(pairs.v))
    squared[slanted], points = nearest(shapes, pairs.take(slanted))
    ends[slanted] = np.rint(points)
    low, high = np.minimum(ends[:, :2], ends[:, 2:]), np.maximum(ends[:, :2], ends[:, 2:])

    # Of each pair's gaps the narrowest, of those the longest, and of those the lowest and leftmost.
    key, extent = pair_keys(a.owner, b.owner), (high - low).sum(axis=1)
    order = np.lexsort((low[:, 0], low[:, 1], -extent, squared, key))
    best = order[changes(key[order])]
    boxes = Boxes(low[best, 0], low[best, 1], high[best, 0], high[best, 1], np.arange(len(best)))
    is_slanted = marked(len(key), slanted)[best, None]
    x0, y0, x1, y1 = np.where(is_slanted, ends[best], _across_the_middle(boxes, a.take(best), b.take(best))).T
    return Gaps(unpack(key[best]), np.sqrt(squared[best]), boxes, Edges(x0, y0, x1, y1, boxes.owner))


def _across_the_middle(gaps: Boxes, a: Boxes, b: Boxes) -> Coords:
    """For each gap between two rectangles, a row (x, y, x, y) with the point of each that is nearest to its middle."""
    middle = gaps.middles()
    on_a, on_b = middle.clipped(a), middle.clipped(b)
    return np.stack([on_a.x0, on_a.y0, on_b.x0, on_b.y0], axis=1)


@record
class Outlines:
    """What distances are measured between. The sweep finds close boxes, so every polygon is given as boxes.

    An axis-parallel polygon is its rectangles, and the distance between two of those is exact. Any other polygon is its
    edges. A slanted edge is covered by a row of small boxes, which only say where to measure:

                      +--/
                      | /|
                   +--/--+        One large box would be close to far too much.
                   | /|
                   /--+
    """

    boxes: Boxes
    """Owned by their polygons."""
    line: Index
    """For each box, its slanted edge among `lines`, or NOT_SLANTED."""
    lines: Coords
    """One row (x0, y0, x1, y1) for each edge."""

    @classmethod
    def of_boxes(cls, boxes: Boxes) -> Outlines:
        return cls(boxes, np.full(len(boxes), NOT_SLANTED, np.int8), np.zeros((0, 4), np.int64))

    def take(self, index: Index) -> Outlines:
        return Outlines(self.boxes.take(index), self.line[index], self.lines)

    def of_owners(self, keep: Bools) -> Outlines:
        return self.take(np.flatnonzero(keep[self.boxes.owner]))

    def relabelled(self, label: Index) -> Outlines:
        return replace(self, boxes=self.boxes.relabelled(label))

    def __add__(self, other: Outlines) -> Outlines:
        other_line = np.where(other.line == NOT_SLANTED, NOT_SLANTED, other.line.astype(np.int64) + len(self.lines))
        boxes = Boxes.join([self.boxes, other.boxes])
        return Outlines(boxes, np.concatenate([self.line, other_line]), np.concatenate([self.lines, other.lines]))

    def is_slanted(self, index: Index) -> Bools:
        is_slanted: Bools = self.line[index] != NOT_SLANTED
        return is_slanted

    def is_edge(self, index: Index) -> Bools:
        """Whether each of these boxes stands for one edge, and not for a rectangle."""
        boxes = self.boxes
        is_flat = (boxes.x0[index] == boxes.x1[index]) | (boxes.y0[index] == boxes.y1[index])
        is_edge: Bools = self.is_slanted(index) | is_flat
        return is_edge

    def edges(self, index: Index) -> Coords:
        """For each of these boxes, which stand for edges: a list of one line (x0, y0, x1, y1)."""
        lines = np.stack(self.boxes.take(index).sides(), axis=1)
        is_slanted = self.is_slanted(index)
        lines[is_slanted] = self.lines[self.line[index][is_slanted]]
        return lines[:, None]

    def sides(self, index: Index) -> Coords:
        """For each of these boxes, a list of four lines: its sides, or four times its slanted edge."""
        x0, y0, x1, y1 = self.boxes.take(index).sides()
        corners = np.array([[x0, y0], [x0, y1], [x1, y1], [x1, y0]]).transpose(2, 0, 1)
        sides = np.concatenate([corners, np.roll(corners, -1, axis=1)], axis=2)
        is_slanted = self.is_slanted(index)
        sides[is_slanted] = self.lines[self.line[index][is_slanted], None]
        return sides


def outlines(polygons: Polygons, distance: int, boxes: Boxes | None = None) -> Outlines:
    """`boxes` are the polygons' rectangles, where the caller has them."""
    boxes = rectangles(polygons) if boxes is None else boxes
    is_slanted = polygons.slanted()
    if not is_slanted.any():
        return Outlines.of_boxes(boxes)
    plain = boxes.take(~is_slanted[boxes.owner])

    owner = polygons.point_owners()
    edge = np.flatnonzero(is_slanted[owner])
    end = polygons.successors()[edge]
    lines = np.stack([polygons.x[edge], polygons.y[edge], polygons.x[end], polygons.y[end]], axis=1).astype(np.int64)
    origin, run = lines[:, :2], lines[:, 2:] - lines[:, :2]
    drift = np.abs(run).min(axis=1)  # 0 for an axis-parallel edge
    box_count = np.minimum(drift // (BOX_SIZE * distance) + 1, MAX_BOXES)

    line, step = spread(np.zeros_like(box_count), box_count)
    steps = box_count[line, None]
    one_end = origin[line] + run[line] * step[:, None] // steps
    other_end = origin[line] + run[line] * (step + 1)[:, None] // steps
    low = np.minimum(one_end, other_end)
    high = np.maximum(one_end, other_end) + (steps > 1)  # The ends within an edge were rounded down.
    edge_boxes = Boxes(low[:, 0], low[:, 1], high[:, 0], high[:, 1], owner[edge][line])
    line_of_box = np.concatenate([np.full(len(plain), NOT_SLANTED), np.where(drift[line] > 0, line, NOT_SLANTED)])
    return Outlines(Boxes.join([plain, edge_boxes]), line_of_box, lines)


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


def are_closer(shapes: Outlines, pairs: Pairs, distance: int) -> Bools:
    """Whether each pair is less than the distance apart. The answer is exact."""
    gap = np.sqrt(nearest(shapes, pairs).squared)
    is_closer: Bools = gap < distance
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
