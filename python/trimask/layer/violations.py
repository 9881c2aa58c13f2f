"""Measure which polygons of one mask break a rule, and which rule. This is what conflicts are counted from.

>>> from trimask.config.rules import TIP_TO_TIP, EdgeRule, EdgeRules
>>> wires = Polygons.of_boxes(Boxes.of((0, 0, 200, 30), (300, 0, 500, 30)))
>>> lengths = Lengths(120, 10, 30, edge_rules=EdgeRules((EdgeRule(TIP_TO_TIP, spacing=180, width=40),)))
>>> found = all_violations(wires, Polygons.none(), lengths)
>>> found.spacing.tolist(), lengths.spacings[found.rule[0]], found.boxes.corners()
([100.0], 180, [(200, 0, 300, 30)])
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..config.rules import BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE, Lengths
from ..geometry.boxes import Boxes
from ..geometry.edges import Edges, without_idle_points
from ..geometry.facing import Facings, facings_within
from ..geometry.neighbors import Outlines, gaps, outlines
from ..geometry.polygons import Polygons
from ..runtime.arrays import Bools, Index, Keys, Reals, changes, nothing
from ..runtime.pairs import pair_keys
from ..runtime.records import record
from .marks import Touches


@record
class Violations:
    u: Index
    v: Index
    """The two polygons."""
    rule: Index
    """As `config/rules.py` numbers them."""
    spacing: Reals
    """As it was found, in database units. For a separator, which asks for none, it is infinite."""
    boxes: Boxes
    """Over the gap, or over the separator."""
    ends: Edges
    """From a point of one polygon to a point of the other, within a unit. But for a separator, it crosses the gap."""

    def __len__(self) -> int:
        return len(self.rule)

    @staticmethod
    def join(parts: Sequence[Violations]) -> Violations:
        columns = zip((nothing(), nothing(), nothing(), np.zeros(0)), *((p.u, p.v, p.rule, p.spacing) for p in parts))
        u, v, rule, spacing = (np.concatenate(column) for column in columns)
        boxes, ends = Boxes.join([part.boxes for part in parts]), Edges.join([part.ends for part in parts])
        return Violations(u, v, rule, spacing, boxes, ends)

    def take(self, index: Index | Bools | slice) -> Violations:
        boxes, ends = self.boxes.take(index), self.ends.take(index)
        return Violations(self.u[index], self.v[index], self.rule[index], self.spacing[index], boxes, ends)

    def relabelled(self, label: Index) -> Violations:
        return replace(self, u=label[self.u], v=label[self.v])

    def shifted(self, dx: int, dy: int) -> Violations:
        return replace(self, boxes=self.boxes.shifted(dx, dy), ends=self.ends.shifted(dx, dy))

    def worst_of_each(self, pair: Keys, lengths: Lengths) -> Index:
        """For each pair, in order, the violation that falls shortest of its rule."""
        order = np.lexsort((self.spacing - np.array(lengths.spacings)[self.rule], pair))
        return order[changes(pair[order])]

    def one_for_each_pair(self, lengths: Lengths) -> Violations:
        found = self.take(self.u != self.v)
        return found.take(found.worst_of_each(pair_keys(found.u, found.v), lengths))


def of_distance(polygons: Polygons, distance: int) -> Violations:
    return of_outlines(outlines(polygons, distance), distance)


def of_outlines(shapes: Outlines, distance: int) -> Violations:
    found = gaps(shapes, distance)
    return Violations(*found.pairs, np.full(len(found), BY_DISTANCE), found.spacing, found.boxes, found.ends)


def of_facings(facings: Facings) -> Violations:
    ends = Edges.between(facings.own.middles(), facings.other.middles())
    return Violations(*facings.owners(), FIRST_EDGE_RULE + facings.rule, facings.gap, facings.bounds(), ends)


def of_separators(touches: Touches, polygons: Polygons) -> Violations:
    positions = touches.pair_positions()
    count, boxes = len(positions.u), touches.shapes.bounds().take(touches.shape[positions.u])
    u, v = positions.mapped(touches.touched)
    points = Boxes.at(*polygons.first_points())
    ends = Edges.between(points.take(u), points.take(v))
    return Violations(u, v, np.full(count, BY_SEPARATOR), np.full(count, np.inf), boxes, ends)


def of_process_rules(polygons: Polygons, separators: Polygons, lengths: Lengths) -> Violations:
    """All but those of the distance. A pair may be there many times, and a polygon may face itself."""
    facings = facings_within(without_idle_points(polygons), lengths.edge_rules)
    return Violations.join([of_facings(facings), of_separators(Touches.of(separators, polygons), polygons)])


def all_violations(polygons: Polygons, separators: Polygons, lengths: Lengths) -> Violations:
    """One for each pair."""
    found = [of_distance(polygons, lengths.distance), of_process_rules(polygons, separators, lengths)]
    return Violations.join(found).one_for_each_pair(lengths)
