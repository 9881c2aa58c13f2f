"""What a colored cell shows to its neighbor, and whether two such *rims* can meet without a conflict.

        =======+====== rail     Each side of a cell has its own coordinates. The side is x = 0, the cell lies to its
          :    |  +-+  |        left, and y = 0 is the bottom of the row. A neighbor's rim is mirrored to x = gap.
          :       | |  |
          :  +----+ |  |        A rim is the rectangles of the pieces within reach of the side, with their masks. The
        ==:==+======+==+ rail   test on two rims never passes a conflict, but may refuse a pair that has none.
        -reach        x = 0

>>> from trimask.config.rules import Lengths
>>> pads = Polygons.of_boxes(Boxes.of((-60, 0, -30, 30), (-60, 60, -30, 90)))
>>> seat = Seats(Transforms.identity(1), zones=Boxes.of((-100, 0, 0, 90)), rails=Boxes.none(), lines=np.zeros(0, int))
>>> rim = rims_of(pads, np.array([0, 1], np.int8), seat, Lengths(100, 10, 30)).rims
>>> [bool(can_meet(rim, rim, gap, 100, masks=3, may_permute=np.array([True]))[0]) for gap in (0, 40)]
[False, True]
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...config.rules import TIP_TO_TIP, Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges, without_idle_points
from ...geometry.facing import Profile
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...geometry.transforms import Transforms
from ...graph.model import uncolored
from ...runtime.arrays import Array, Bools, Colors, Coords, Index, changes, marked, nothing
from ...runtime.pairs import Pairs, pack, unpack
from ...runtime.records import record
from ...runtime.sorting import distinct, sort_order

NO_RAIL = -(2**40)
_BITS = 4
"""For a set of masks."""


class Seats(NamedTuple):
    """Where some sides lie among colored pieces. The boxes are in each side's own coordinates."""

    placement: Transforms
    """From those coordinates. None turns, or mirrors y."""
    zones: Boxes
    """For each side, the area within reach of it."""
    rails: Boxes
    """The ends of the sides' rails, each as long as a piece has to be, and owned by its side."""
    lines: Coords
    """For each rail, the height by which it is joined to a neighbor's."""


@record
class Rims:
    """The arrays run over rectangles, those of each rim in a row."""

    boxes: Boxes
    """Owned by their rims."""
    piece: Index
    color: Colors
    line: Coords
    """Of the rail that the rectangle's piece holds, or NO_RAIL. The pieces of one rail in two cells become one."""
    joins: Coords
    """Of a rail that its piece holds, or has a conflict with. Being too close to more of that adds no conflict."""
    is_rail: Bools
    """Whether the rectangle stands for the end of that rail."""
    ahead: Coords
    to_tips: Coords
    """For a tip or a wide edge, the spacing that it needs straight ahead: to anything, and to a tip. Else 0."""

    @classmethod
    def none(cls) -> Rims:
        return cls(Boxes.none(), nothing(), uncolored(0), nothing(), nothing(), np.zeros(0, bool), nothing(), nothing())

    def _columns(self) -> tuple[Array, ...]:
        return self.piece, self.color, self.line, self.joins, self.is_rail, self.ahead, self.to_tips

    def __len__(self) -> int:
        return len(self.boxes)

    def take(self, index: Index | Bools | slice) -> Rims:
        return Rims(self.boxes.take(index), *(column[index] for column in self._columns()))

    def relabelled(self, label: Index) -> Rims:
        return replace(self, boxes=self.boxes.relabelled(label))

    @staticmethod
    def join(parts: Sequence[Rims]) -> Rims:
        columns = zip(*(part._columns() for part in parts))
        return Rims(Boxes.join([part.boxes for part in parts]), *map(np.concatenate, columns))


class Found(NamedTuple):
    rims: Rims
    """One for each seat. A side without a piece in reach has no rectangle."""
    is_sound: Bools
    """For each, whether the test holds. A stitch at a rail's end breaks it, as a slant does under edge rules."""


def rims_of(pieces: Polygons, colors: Colors, seats: Seats, lengths: Lengths, conflicts: Pairs | None = None) -> Found:
    """`conflicts` are pairs of pieces that have one within their own cell."""
    rectangles, count = covers(pieces), len(seats.zones)
    placed_rails = seats.placement.take(seats.rails.owner).boxes(seats.rails)
    rail, rectangle = overlapping_boxes(placed_rails, rectangles)
    rail, holder = unpack(distinct(pack(rail, rectangles.owner[rectangle])))
    is_stitched = np.bincount(rail, minlength=len(seats.rails)) > 1
    line_of_piece = np.full(len(pieces), NO_RAIL)
    line_of_piece[holder] = seats.lines[rail]
    joins, (one, other) = line_of_piece.copy(), (conflicts or Pairs.none()).both_ways()
    np.maximum.at(joins, one, line_of_piece[other])

    def rows(boxes: Boxes, piece: Index, *, is_rail: bool = False, ahead: int = 0, to_tips: int = 0) -> Rims:
        flags, spacings = np.full(len(piece), is_rail), (np.full(len(piece), each) for each in (ahead, to_tips))
        return Rims(boxes, piece, colors[piece], line_of_piece[piece], joins[piece], flags, *spacings)

    body = rows(*_within_zones(rectangles, seats))
    parts = [body, replace(rows(seats.rails.take(rail), holder, is_rail=True), line=seats.lines[rail])]
    is_unsound = marked(count, seats.rails.owner[is_stitched])
    if lengths.edge_rules:
        is_unsound |= marked(count, body.boxes.owner[pieces.slanted()[body.piece]])
        subjects = Profile.of(without_idle_points(pieces), lengths.edge_rules).subjects
        for rule, edges in zip(lengths.edge_rules.rules, subjects):
            is_upright = (edges.dx == 0) & (np.abs(edges.dy) > rule.run)
            near = _facing_the_sides(edges.take(is_upright), seats)
            is_between_tips = rule.kind == TIP_TO_TIP
            parts.append(rows(*near, to_tips=rule.spacing) if is_between_tips else rows(*near, ahead=rule.spacing))
    rims = Rims.join(parts)
    return Found(rims.take(sort_order(rims.boxes.owner)), ~is_unsound)


class _Near(NamedTuple):
    boxes: Boxes
    """In the coordinates of their sides, and owned by those."""
    piece: Index


def _within_zones(boxes: Boxes, seats: Seats) -> _Near:
    """`boxes` are owned by their pieces."""
    zones = seats.placement.boxes(seats.zones)
    seat, box = overlapping_boxes(zones, boxes)
    inside = boxes.take(box).clipped(zones.take(seat)).owned_by(seat)
    return _Near(seats.placement.take(seat).inverted().boxes(inside), boxes.owner[box])


def _facing_the_sides(edges: Edges, seats: Seats) -> _Near:
    """Of upright edges. One that runs down has its piece to its left."""
    bounds = edges.bounds()
    seat, edge = touching_boxes(seats.placement.boxes(seats.zones), bounds)
    faces_out = (edges.dy[edge] < 0) == (seats.placement.orientation[seat] == 0)
    seat, edge = seat[faces_out], edge[faces_out]
    return _Near(seats.placement.take(seat).inverted().boxes(bounds.take(edge).owned_by(seat)), edges.owner[edge])


class Contacts(NamedTuple):
    """Tables with a row for each rectangle of some rims, and a column for each of others."""

    must_differ: Bools
    must_agree: Bools
    """In their masks. Two that touch, and are not of one rail, get both."""


def contacts(own: Rims, others: Rims, gap: int, distance: int) -> Contacts:
    a, b = own.boxes, others.boxes
    apart_x = np.maximum(gap - a.x1[:, None] - b.x1, 0)
    apart_y = np.maximum(a.y0[:, None] - b.y1, b.y0 - a.y1[:, None])
    squared = apart_x * apart_x + np.maximum(apart_y, 0) ** 2
    is_close = squared < distance * distance
    if own.ahead.any() or others.ahead.any() or own.to_tips.any():
        between_tips = np.minimum(own.to_tips[:, None], others.to_tips)
        needed = np.maximum(np.maximum(own.ahead[:, None], others.ahead), between_tips)
        is_close |= (apart_y < 0) & (apart_x < needed)
    of_one_rail = (own.line[:, None] == others.line) & (others.line != NO_RAIL)
    are_its_ends = of_one_rail & own.is_rail[:, None] & others.is_rail
    is_paid_for = (own.joins[:, None] == others.line) & (others.line != NO_RAIL)
    is_paid_for |= (own.line[:, None] == others.joins) & (others.joins != NO_RAIL)
    return Contacts(is_close & ~of_one_rail & ~is_paid_for, are_its_ends | ((squared == 0) & ~of_one_rail))


def can_meet(own: Rims, others: Rims, gap: int, distance: int, masks: int, may_permute: Bools) -> Bools:
    """For each of the other rims, whether it suits the one own rim: as it is, or if it may, with its masks permuted."""
    must_differ, must_agree = contacts(own, others, gap, distance)
    own_mask = (1 << own.color.astype(np.uint8))[:, None]
    all_but_own = own_mask ^ (1 << masks) - 1
    barred = np.bitwise_or.reduce(must_differ * own_mask | must_agree * all_but_own, axis=0).astype(np.int64)
    first_of_rim = np.flatnonzero(changes(others.boxes.owner))
    ruled_out = np.bitwise_or.reduceat(barred << _BITS * others.color.astype(np.int64), first_of_rim)
    suits: Bools = np.where(
        may_permute, _allows_a_permutation(masks)[ruled_out], ruled_out & _as_bits(range(masks)) == 0
    )
    return suits


def _as_bits(permutation: Sequence[int]) -> int:
    """A group of bits for each of the other rim's masks, with the own mask set that it becomes."""
    return sum(1 << _BITS * other + own for other, own in enumerate(permutation))


@cache
def _allows_a_permutation(masks: int) -> Bools:
    """For each set of bits that are ruled out."""
    ruled_out = np.arange(1 << _BITS * masks)
    allows: Bools = np.any([ruled_out & _as_bits(each) == 0 for each in itertools.permutations(range(masks))], axis=0)
    return allows
