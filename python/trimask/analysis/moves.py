"""Edits that might remove a conflict: one edge moves into its feature, until a neighbor is out of reach.

        +-------+---+            +---+
        |       |///|<-- gap --> |   |         The right edge moves left, and the hatched *trim* goes.
        +-------+---+            +---+

>>> features = Polygons.of_boxes(Boxes.of((0, 0, 300, 30), (380, 0, 410, 30)))
>>> [tuple(move) for move in find_moves(features, Violations.join([]), Lengths(100, 10, 30))]
[(0, 'left', 20, (280, 0, 300, 30), 280), (1, 'right', 20, (380, 0, 400, 30), 10)]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config.rules import Lengths
from ..geometry.boxes import Boxes
from ..geometry.edges import Edges
from ..geometry.outlines import outlines
from ..geometry.polygons import Polygons
from ..geometry.strips import strips
from ..geometry.sweep import close_boxes, touching_boxes
from ..geometry.transforms import Transforms, turned
from ..runtime.arrays import Coords, Index, Mask, marked, round_up
from ..runtime.sorting import classes, least_by_group
from ..stitches.violations import Violations

_STEPS = {"right": (1, 0), "left": (-1, 0), "up": (0, 1), "down": (0, -1)}
_DIRECTIONS = {step: name for name, step in _STEPS.items()}


class Move(NamedTuple):
    feature: int
    direction: str
    length: int
    trim: tuple[int, int, int, int]
    """(x0, y0, x1, y1) of the area that goes."""
    remainder: int
    """What is left of the feature behind the edge, where it is thinnest."""

    @property
    def step(self) -> tuple[int, int]:
        """The direction as a unit vector."""
        return _STEPS[self.direction]

    @property
    def edge(self) -> tuple[int, int, int, int]:
        """Its two ends before the move."""
        (x0, y0, x1, y1), (dx, dy) = self.trim, self.step
        return (x1 if dx < 0 else x0), (y1 if dy < 0 else y0), (x0 if dx > 0 else x1), (y0 if dy > 0 else y1)

    def transformed(self, transform: Transforms) -> Move:
        x0, y0, x1, y1 = transform.boxes(Boxes.of(self.trim)).corners()[0]
        dx, dy = turned(transform.orientation, *np.array(self.step)[:, None])
        return self._replace(direction=_DIRECTIONS[int(dx[0]), int(dy[0])], trim=(x0, y0, x1, y1))


def find_moves(features: Polygons, gaps: Violations, lengths: Lengths) -> list[Move]:
    """The shortest first. They lie on the grid, and cut no feature through."""
    found = [_of_upright_edges(features, gaps, lengths, is_transposed=each) for each in (False, True)]
    return sorted(found[0] + found[1], key=lambda move: (move.length, move.feature, move.trim))


def _of_upright_edges(features: Polygons, gaps: Violations, lengths: Lengths, *, is_transposed: bool) -> list[Move]:
    """The moves to the left and right. Transposed, the same steps give those up and down."""
    polygons = features.transposed() if is_transposed else features
    edges = Edges.of(polygons)
    depth, is_upright = _behind(edges, polygons)
    inward = np.where((edges.dy > 0) != is_transposed, 1, -1)  # Exchanging x and y reverses the contours.

    places = edges.bounds()
    by_distance = _to_clear_neighbors(places, inward, outlines(polygons, lengths.distance).boxes, lengths.distance)
    by_rule = _to_widen_gaps(places, gaps, lengths, is_transposed=is_transposed)
    edge = np.append(by_distance.edge, by_rule.edge)
    length = round_up(np.append(by_distance.length, by_rule.length), lengths.grid)
    is_possible = is_upright[edge] & (length > 0) & (length < depth[edge])
    edge, length = edge[is_possible], length[is_possible]
    distinct = classes(edge, length).first
    edge, length = edge[distinct], length[distinct]

    old = places.take(edge)
    new_x = old.x0 + inward[edge] * length
    trims = Boxes(np.minimum(old.x0, new_x), old.y0, np.maximum(old.x0, new_x), old.y1, old.owner)
    directions = [_DIRECTIONS[(0, sign) if is_transposed else (sign, 0)] for sign in inward[edge].tolist()]
    corners, remainder = trims.transposed(is_transposed).corners(), depth[edge] - length
    return list(map(Move, old.owner.tolist(), directions, length.tolist(), corners, remainder.tolist()))


class _Behind(NamedTuple):
    """For each edge, what its feature has behind it."""

    depth: Coords
    """The width of the narrowest strip that ends at the edge."""
    is_upright: Mask
    """Whether the edge ends a strip, and all its strips have two upright sides."""


def _behind(edges: Edges, polygons: Polygons) -> _Behind:
    found = strips(polygons)
    side = np.append(found.rising, found.falling)  # Each strip has two rows, one for the edge at each end.
    width, is_slanted = np.tile(found.boxes.width, 2), ~np.tile(found.is_upright, 2)
    depth = least_by_group(side, width, at_most=np.full(len(edges), width.max()))
    faces_a_slope = marked(len(edges), side[is_slanted])
    return _Behind(depth, marked(len(edges), side) & ~faces_a_slope)


class _Retreats(NamedTuple):
    """How far some edges would have to move. An edge may have several rows."""

    edge: Index
    length: Coords


def _to_clear_neighbors(edges: Boxes, inward: Coords, shapes: Boxes, distance: int) -> _Retreats:
    """For each edge, and each box of another feature in front of it. `inward` is the sign of each edge's move.

                  +-------+
                  | other |
                  +-------+
     ---+           gap_y         The edge retreats until it is `needed` from the box along x. With gap_y, that
    own |<-ahead->                makes a right triangle whose long side is the distance.
     ---+
    """
    edge, shape = close_boxes(edges, shapes, distance)
    own, other = edges.take(edge), shapes.take(shape)
    ahead = np.where(inward[edge] > 0, own.x0 - other.x1, other.x0 - own.x0)
    needed = np.ceil(np.sqrt(distance**2 - own.gap_y(other) ** 2)).astype(np.int64)
    is_foreign = own.owner != other.owner
    return _Retreats(edge[is_foreign], (needed - ahead)[is_foreign])


def _to_widen_gaps(edges: Boxes, gaps: Violations, lengths: Lengths, *, is_transposed: bool) -> _Retreats:
    """For the rules on tips and wide parts, whose gaps lie straight ahead. A separator asks for no spacing."""
    gaps = gaps.take(np.isfinite(gaps.spacing))
    edge, gap = touching_boxes(edges, gaps.boxes.transposed(is_transposed))
    short = np.array(lengths.spacings)[gaps.rule[gap]] - gaps.spacing[gap]
    return _Retreats(edge, np.ceil(short).astype(np.int64))
