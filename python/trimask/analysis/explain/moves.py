"""The ways to widen a gap on the drawn layer: one edge moves back, or a wire's segment, or a whole shape."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.neighbors import outlines
from ...geometry.polygons import Polygons
from ...geometry.strips import strips
from ...geometry.sweep import close_boxes, touching_boxes
from ...geometry.transforms import Transforms, turned
from ...graph.components import components
from ...layer.violations import Violations
from ...runtime.arrays import Bools, Coords, Index, marked, round_up
from ...runtime.sorting import classes, least_by_group

EDGE, SEGMENT, SHAPE = "edge", "wire segment", "shape"
_STEPS = {"right": (1, 0), "left": (-1, 0), "up": (0, 1), "down": (0, -1)}
_DIRECTIONS = {step: name for name, step in _STEPS.items()}


class Move(NamedTuple):
    feature: int
    direction: str
    length: int
    trim: tuple[int, int, int, int]
    """(x0, y0, x1, y1) of the area that the edge at the gap passes over."""
    remainder: int
    """What that alone leaves of the feature behind the edge, where it is thinnest. It may be negative."""
    what: str = EDGE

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
    """Edits that might remove a conflict: one edge moves into its feature, until a neighbor is out of reach.

            +-------+---+            +---+
            |       |///|<-- gap --> |   |         The right edge moves left, and the hatched *trim* goes.
            +-------+---+            +---+

    The shortest first. They lie on the grid.

    >>> features = Polygons.of_boxes(Boxes.of((0, 0, 300, 30), (380, 0, 410, 30)))
    >>> [move[:5] for move in find_moves(features, Violations.join([]), Lengths(100, 10, 30))[:2]]
    [(0, 'left', 20, (280, 0, 300, 30), 280), (1, 'right', 20, (380, 0, 400, 30), 10)]
    """
    found = [_of_upright_edges(features, gaps, lengths, is_transposed=each) for each in (False, True)]
    return sorted(found[0] + found[1], key=lambda move: (move.length, move.feature, move.trim))


def carrying(move: Move, feature: Polygons) -> Iterator[tuple[Move, Polygons]]:
    """The move of an edge as that of its segment, and of the whole feature. Each comes with what that becomes.

            +--+     +--+            +--+     +--+
            |  |     |  |            |  +-----+  |       A *segment* is the edge, and the edges that face it at the
            |  +-----+  |     ->     +-----------+       wire's width. They move together, and those beside them grow
            +-----------+                                or shrink.

    >>> bent = Polygons.of_hulls([(0, 0), (0, 90), (20, 90), (20, 20), (90, 20), (90, 0)])
    >>> [(move.what, after.y.tolist()) for move, after in carrying(Move(0, "up", 5, (0, 0, 90, 5), 15), bent)]
    [('wire segment', [5, 90, 90, 25, 25, 5]), ('shape', [5, 95, 95, 25, 25, 5])]
    """
    dx, dy = (move.length * each for each in move.step)
    moves_along = _points_of_segment(move, feature)
    if not moves_along.all():
        after = Polygons(feature.x + dx * moves_along, feature.y + dy * moves_along, feature.size, feature.owner)
        old, new = Edges.of(feature), Edges.of(after)
        if (np.sign(old.dx) == np.sign(new.dx)).all() and (np.sign(old.dy) == np.sign(new.dy)).all():
            yield move._replace(what=SEGMENT), after
    yield move._replace(what=SHAPE), feature.shifted(dx, dy)


def _points_of_segment(move: Move, feature: Polygons) -> Bools:
    """All, where the edge is a wire's end and not its side."""
    is_transposed = move.step[0] == 0
    polygon, (x0, y0, x1, y1) = feature.transposed() if is_transposed else feature, move.edge
    places, found = Edges.of(feature).bounds(), strips(polygon)
    is_front = (places.x0 == x0) & (places.y0 == y0) & (places.x1 == x1) & (places.y1 == y1)
    across = found.boxes.width == move.remainder + move.length
    in_segment = components(len(places), found.rising[across], found.falling[across]).reached_from(is_front)
    extent = places.take(in_segment).hull().transposed(is_transposed)
    if extent.height[0] <= extent.width[0]:
        return np.ones(len(places), bool)
    return in_segment | marked(len(places), feature.successors()[in_segment])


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
    is_possible = is_upright[edge] & (length > 0) & ((length < depth[edge]) | (length <= lengths.reach))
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
    is_upright: Bools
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
