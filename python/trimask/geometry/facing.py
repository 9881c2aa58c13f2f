"""Where edges face each other straight ahead, at less than the spacing of an edge rule (`config/rules.py`).

        --------+ . . . . . +--
            tip |    gap    |          A *facing* is such a pair of edges, each cut down to their common run.
        --------+ . . . . . |          Nothing in between shields them. An edge that lies only beside the
                            |          dotted lane does not count.

>>> from trimask.config.rules import TIP_TO_SIDE
>>> shapes = Polygons.of_boxes(Boxes.of((0, 0, 200, 30), (330, -100, 360, 20)))
>>> rules = EdgeRules((EdgeRule(TIP_TO_SIDE, spacing=160, width=30),))
>>> found = facings_within(shapes, rules)
>>> found.own.corners(), found.other.corners(), found.gap.tolist()
([(200, 20, 200, 0)], [(330, 0, 330, 20)], [130.0])

Slanted edges face each other as in KLayout's projection metric: at an angle below 90 degrees, where each reaches into
the other's lane, and where one of them throws a long enough shadow on the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.rules import TIP_TO_TIP, WIDE, EdgeRule, EdgeRules
from ..runtime.arrays import Bools, Coords, Index, Reals, changes, nothing
from ..runtime.pairs import Pairs
from ..runtime.progress import checkpoint
from ..runtime.records import record
from ..runtime.sorting import distinct, sort_order
from .boxes import Boxes
from .edges import Corners, Edges, coinciding
from .polygons import Polygons
from .strips import strips
from .sweep import overlapping_boxes, sweep

_SLACK = 1e-9
"""Of an edge's length. Less of it in a lane is a rounding error."""


class Profile(NamedTuple):
    """The edges of some polygons, as the rules see them."""

    edges: Edges
    subjects: list[Edges]
    """For each rule, the tips or wide edges that it is about."""

    @classmethod
    def of(cls, polygons: Polygons, rules: EdgeRules) -> Profile:
        """For polygons without idle points."""
        corners = Corners.of(polygons)
        tips = corners.edges.take(corners.are_tips(rules.tip_width))
        subjects = [_wide(polygons, rule.width, rules) if rule.kind == WIDE else tips for rule in rules.rules]
        return cls(corners.edges, subjects)

    @classmethod
    def of_wire_ends(cls, ends: Edges, rules: EdgeRules) -> Profile:
        """Each is a tip or wide by its length alone."""
        length = ends.length()
        is_subject = [
            length >= least_wide(rule.width) if rule.kind == WIDE else length <= rule.width for rule in rules.rules
        ]
        return cls(ends, [ends.take(chosen) for chosen in is_subject])


def _wide(polygons: Polygons, width: int, rules: EdgeRules) -> Edges:
    is_slanted = polygons.slanted()
    plain, slanted = np.flatnonzero(~is_slanted), np.flatnonzero(is_slanted)
    found = [wide_edges(polygons.take(plain), width).relabelled(plain)]
    if len(slanted):
        assert rules.wide_edges_of_slanted is not None
        found.append(rules.wide_edges_of_slanted(polygons.take(slanted), width).relabelled(slanted))
    return Edges.join(found)


@record
class Facings:
    """The arrays run over the facings."""

    own: Edges
    other: Edges
    gap: Reals
    rule: Index
    """Its place among the edge rules."""

    @classmethod
    def none(cls) -> Facings:
        return cls(Edges.none(), Edges.none(), np.zeros(0), nothing())

    @staticmethod
    def join(parts: Sequence[Facings]) -> Facings:
        parts = [Facings.none(), *parts]
        own, other = Edges.join([part.own for part in parts]), Edges.join([part.other for part in parts])
        gap, rule = np.concatenate([part.gap for part in parts]), np.concatenate([part.rule for part in parts])
        return Facings(own, other, gap, rule)

    def __len__(self) -> int:
        return len(self.rule)

    def take(self, index: Index | Bools) -> Facings:
        return Facings(self.own.take(index), self.other.take(index), self.gap[index], self.rule[index])

    def swapped(self) -> Facings:
        return Facings(self.other, self.own, self.gap, self.rule)

    def lifted(self, by: Coords) -> Facings:
        return Facings(self.own.lifted(by), self.other.lifted(by), self.gap, self.rule)

    def owners(self) -> Pairs:
        return Pairs(self.own.owner, self.other.owner)

    def is_slanted(self) -> Bools:
        return self.own.is_slanted() | self.other.is_slanted()

    def beyond(self, distance: int) -> Facings:
        """Without those that the distance forbids anyway."""
        return self.take((self.gap >= distance) | self.is_slanted())

    def bounds(self) -> Boxes:
        """Around both edges, and so over the gap."""
        a, b = self.own.bounds(), self.other.bounds()
        low = np.minimum(a.x0, b.x0), np.minimum(a.y0, b.y0)
        return Boxes(*low, np.maximum(a.x1, b.x1), np.maximum(a.y1, b.y1), np.arange(len(self)))

    def with_other_on(self, edges: Edges) -> Facings:
        """Once for each of these edges that the other side lies on: cut down to it, and with its owner."""
        facing, edge = coinciding(self.other, edges)
        found, carrier = self.take(facing), edges.take(edge)
        other = found.other.alongside(carrier).owned_by(carrier.owner)
        return Facings(found.own.alongside(other), other, found.gap, found.rule)

    def on(self, edges: Edges) -> Facings:
        """With both sides so placed. That carries facings over to other polygons that have the same outline."""
        return self.with_other_on(edges).swapped().with_other_on(edges).swapped()


def facings_within(polygons: Polygons, rules: EdgeRules) -> Facings:
    """A polygon may also face itself."""
    if not rules:
        return Facings.none()
    profile = Profile.of(polygons, rules)
    return find_facings(profile, profile, rules)


def find_facings(subject: Profile, target: Profile, rules: EdgeRules) -> Facings:
    """Of the first profile's tips and wide edges with the edges of the second, whoever owns them."""
    found = []
    for number, rule in enumerate(rules.rules):
        checkpoint()
        own = subject.subjects[number]
        other = target.subjects[number] if rule.kind == TIP_TO_TIP else target.edges
        if rule.run:
            own, other = (edges.take(edges.length() > rule.run) for edges in (own, other))
        found.append(_facings(own, other, rule, number))
    return Facings.join(found)


def _facings(own: Edges, other: Edges, rule: EdgeRule, number: int) -> Facings:
    own_dx, own_dy, other_dx, other_dy = (run.astype(float) for run in (own.dx, own.dy, other.dx, other.dy))

    def of_batch(i: Index, j: Index) -> Facings:
        are_opposed = own_dx[i] * other_dx[j] + own_dy[i] * other_dy[j] < 0
        a, b = own.take(i[are_opposed]), other.take(j[are_opposed])
        from_a, from_b = _sight(a, b, rule.spacing), _sight(b, a, rule.spacing)
        is_long_enough = np.maximum(from_a.shadow, from_b.shadow) >= rule.run + 0.5
        faces = from_a.is_in_lane & from_b.is_in_lane & is_long_enough
        a, b, gap = a.take(faces), b.take(faces), np.minimum(from_a.gap, from_b.gap)[faces]
        return Facings(a.alongside(b), b.alongside(a), gap, np.full(len(a), number))

    return Facings.join(list(sweep(_lanes(own, rule.spacing), other.bounds(), 1, of_batch)))


def _lanes(edges: Edges, depth: int) -> Boxes:
    """Boxes around all that lies straight ahead of each edge. Ahead is to the left."""
    bounds = edges.bounds()
    ahead_x, ahead_y = -np.sign(edges.dy) * depth, np.sign(edges.dx) * depth
    x0, x1 = bounds.x0 + np.minimum(ahead_x, 0), bounds.x1 + np.maximum(ahead_x, 0)
    y0, y1 = bounds.y0 + np.minimum(ahead_y, 0), bounds.y1 + np.maximum(ahead_y, 0)
    return Boxes(x0, y0, x1, y1, edges.owner)


class _Sight(NamedTuple):
    """For each pair of edges."""

    is_in_lane: Bools
    gap: Reals
    """To the nearest point in the lane."""
    shadow: Reals
    """The length of the other edge's projection on this one."""


def _sight(own: Edges, other: Edges, depth: int) -> _Sight:
    """How each edge sees the other one of its pair, which is opposed to it.

                  o last
          + . . x . . . +  depth     The lane lies straight ahead of the own edge. The other edge is in it from where it
          :   / leaves  :            is both level with the own edge and within the depth, until either of those ends.
          : /           :
          x enters      :               ^ ahead
        / :             :               |
      o   +---- own --->+               +--> along
    first
    """
    length = own.length()

    def along_and_ahead(x: Coords, y: Coords) -> tuple[Reals, Reals]:
        dx, dy = (x - own.x0).astype(float), (y - own.y0).astype(float)
        return (dx * own.dx + dy * own.dy) / length, (dy * own.dx - dx * own.dy) / length

    # Walked backward, the other edge runs the same way. `enters` and `leaves` are shares of that walk.
    along_first, ahead_first = along_and_ahead(other.x1, other.y1)
    along_last, ahead_last = along_and_ahead(other.x0, other.y0)
    run, drift = along_last - along_first, ahead_last - ahead_first
    is_parallel = np.abs(drift) < _SLACK
    at_zero, at_depth = ((limit - ahead_first) / np.where(is_parallel, 1, drift) for limit in (0, depth))
    enters_depth = np.where(is_parallel, 0, np.minimum(at_zero, at_depth))
    leaves_depth = np.where(is_parallel, 1, np.maximum(at_zero, at_depth))
    enters = np.maximum(-along_first / run, enters_depth).clip(min=0)
    leaves = np.minimum((length - along_first) / run, leaves_depth).clip(max=1)

    is_in_depth = ~is_parallel | ((ahead_first > 0) & (np.rint(ahead_first) < depth))
    gap = ahead_first + np.minimum(enters * drift, leaves * drift)
    shadow = np.clip(along_last, 0, length) - np.clip(along_first, 0, length)
    return _Sight(is_in_depth & (leaves - enters > _SLACK), gap, shadow)


def least_wide(width: int) -> int:
    """The side of the smallest wide square. Layout tools shrink a shape by half the width from each side, in whole
    units, and call wide what remains. So an odd width is itself wide."""
    return width // 2 * 2 + 1


def wide_edges(polygons: Polygons, width: int) -> Edges:
    """The edges of the wide parts of axis-parallel polygons: the stretches against which a wide square fits.

            +===========+
            #           #                  The doubled lines are wide edges. The square may reach
            #    pad    +--------------+   beyond the end of its edge, as it does beside the wire.
            #           .     wire     |
            #           +--------------+
            +===========+

    >>> pad = Polygons.of_hulls([(0, 0), (0, 90), (90, 90), (90, 30), (300, 30), (300, 0)])
    >>> sorted(wide_edges(pad, width=80).corners())
    [(0, 0, 0, 90), (0, 90, 90, 90), (90, 0, 0, 0), (90, 90, 90, 30)]
    """
    side, edges = least_wide(width), Edges.of(polygons)
    upright = _upright_wide_edges(polygons, edges, side)
    level = _upright_wide_edges(polygons.transposed(), edges.transposed(), side).transposed()
    return Edges.join([upright, level])


def _upright_wide_edges(polygons: Polygons, edges: Edges, side: int) -> Edges:
    """A square fits where strips that span its width follow each other for its height."""
    found = strips(polygons)
    is_wide = found.boxes.width >= side
    rows = found.boxes.take(is_wide)
    edges = edges.take(distinct(np.append(found.rising[is_wide], found.falling[is_wide])))

    # The lane beside each edge, in which its squares would lie.
    extent = edges.bounds()
    left = np.where(edges.dy > 0, edges.x0, edges.x0 - side)
    lanes = Boxes(left, extent.y0 - side, left + side, extent.y1 + side, edges.owner)
    lane, row = overlapping_boxes(lanes, rows)
    spans_lane = (rows.x0[row] <= lanes.x0[lane]) & (rows.x1[row] >= lanes.x1[lane])
    lane, row = Pairs(lane, row).take(spans_lane & (rows.owner[row] == lanes.owner[lane]))

    lane, bottom, top = _stacked(lane, rows.y0[row], rows.y1[row])
    parts = edges.take(lane)
    parts = replace(parts, y0=np.clip(parts.y0, bottom, top), y1=np.clip(parts.y1, bottom, top))
    return parts.take((top - bottom >= side) & (parts.dy != 0))


class _Stacks(NamedTuple):
    lane: Index
    bottom: Coords
    top: Coords


def _stacked(lane: Index, bottom: Coords, top: Coords) -> _Stacks:
    """Join the rows of a lane that lie right on top of each other.

    >>> stacks = _stacked(lane=np.zeros(3, int), bottom=np.array([0, 4, 9]), top=np.array([4, 7, 12]))
    >>> stacks.bottom.tolist(), stacks.top.tolist()
    ([0, 9], [7, 12])
    """
    order = sort_order(lane, bottom)
    lane, bottom, top = lane[order], bottom[order], top[order]
    begins_stack = changes(lane) | (bottom != np.roll(top, 1))
    ends_stack = np.roll(begins_stack, -1)
    return _Stacks(lane[begins_stack], bottom[begins_stack], top[ends_stack])
