"""What distances are measured between. The sweep finds close boxes, so every polygon is given as boxes.

An axis-parallel polygon is its rectangles, and the distance between two of those is exact. Any other polygon is its
edges. A slanted edge is covered by a row of small boxes, which only say where to measure:

                  +--/
                  | /|
               +--/--+        One large box would be close to far too much.
               | /|
               /--+
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Coords, Index, Mask, spread
from .boxes import Boxes
from .polygons import Polygons
from .strips import rectangles

BOX_SIZE = 4
"""Distances that a slanted edge may drift within one box. Smaller boxes have fewer false neighbors, but are more."""
MAX_BOXES = 1 << 14
"""For one edge."""
NOT_SLANTED = -1


@dataclass(frozen=True, eq=False)
class Outlines:
    boxes: Boxes
    """Owned by their polygons."""
    line: Index
    """For each box, its slanted edge among `lines`, or NOT_SLANTED."""
    lines: Coords
    """One row (x0, y0, x1, y1) for each edge."""

    def take(self, index: Index) -> Outlines:
        return Outlines(self.boxes.take(index), self.line[index], self.lines)

    def of_owners(self, keep: Mask) -> Outlines:
        return self.take(np.flatnonzero(keep[self.boxes.owner]))

    def relabelled(self, label: Index) -> Outlines:
        return replace(self, boxes=self.boxes.relabelled(label))

    def __add__(self, other: Outlines) -> Outlines:
        other_line = np.where(other.line == NOT_SLANTED, NOT_SLANTED, other.line.astype(np.int64) + len(self.lines))
        boxes = Boxes.join([self.boxes, other.boxes])
        return Outlines(boxes, np.concatenate([self.line, other_line]), np.concatenate([self.lines, other.lines]))

    def is_slanted(self, index: Index) -> Mask:
        is_slanted: Mask = self.line[index] != NOT_SLANTED
        return is_slanted

    def is_edge(self, index: Index) -> Mask:
        """Whether each of these boxes stands for one edge, and not for a rectangle."""
        boxes = self.boxes
        is_flat = (boxes.x0[index] == boxes.x1[index]) | (boxes.y0[index] == boxes.y1[index])
        is_edge: Mask = self.is_slanted(index) | is_flat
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
        return Outlines(boxes, np.full(len(boxes), NOT_SLANTED, np.int8), np.zeros((0, 4), np.int64))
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
