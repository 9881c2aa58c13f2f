"""Stretches of straight wire: wire sections, stitch candidates and stitches are all of this kind.

Wires run along x or along y. To write everything once, each stretch is kept in its wire's *upright frame*, in which the
wire runs along y. For a wire along x, that means x and y exchanged.

                 |       |
          rising ^-------| y1
           edge  |///////|       falling
                 |-------v y0     edge
                 |       |
                 x0     x1
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.polygons import Polygons
from ...geometry.strips import strips
from ...geometry.sweep import touching_boxes
from ...runtime.arrays import Bools, Coords, Index, as_index, nothing
from ...runtime.records import record
from ...runtime.sorting import classes


@record
class Stretches:
    boxes: Boxes
    """In the upright frame, and owned by their polygons. For a stitch, this is the overlap that both masks cover."""
    along_x: Bools
    rising: Index
    falling: Index
    """The polygon's edges at the two sides."""
    ideal: Coords
    """Where a stitch would begin if there were no neighbors: the nearest place that is clear of corners."""

    @classmethod
    def none(cls) -> Stretches:
        return cls(Boxes.none(), np.zeros(0, bool), nothing(), nothing(), nothing())

    @staticmethod
    def join(parts: Sequence[Stretches]) -> Stretches:
        parts = [Stretches.none(), *parts]
        columns = zip(*((part.along_x, part.rising, part.falling, part.ideal) for part in parts))
        return Stretches(Boxes.join([part.boxes for part in parts]), *(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.boxes)

    @property
    def owner(self) -> Index:
        return self.boxes.owner

    def take(self, index: Index | Bools) -> Stretches:
        index = as_index(index)
        boxes = self.boxes.take(index)
        return Stretches(boxes, self.along_x[index], self.rising[index], self.falling[index], self.ideal[index])

    def between(self, low: Coords, high: Coords) -> Stretches:
        """Other stretches of the same wires."""
        return replace(self, boxes=replace(self.boxes, y0=low, y1=high))

    def lengthened(self, margin: int) -> Stretches:
        """At both ends."""
        return self.between(self.boxes.y0 - margin, self.boxes.y1 + margin)

    def shifted(self, dx: int, dy: int) -> Stretches:
        """By a way in the layout's own coordinates."""
        boxes = self.placed().shifted(dx, dy).transposed(self.along_x)
        return replace(self, boxes=boxes, ideal=self.ideal + np.where(self.along_x, dx, dy))

    def placed(self) -> Boxes:
        """The stretches in the layout's own coordinates."""
        return self.boxes.transposed(self.along_x)

    def ends(self) -> Edges:
        """The edges at which the pieces of stitches here would end: all those below, and then all those above."""
        x0, y0, x1, y1 = self.boxes.sides()
        height = np.append(y1, y0)  # Each piece reaches over the overlap, so the lower one ends at its top.
        ends = Edges(np.append(x0, x1), height, np.append(x1, x0), height, np.arange(2 * len(x0)))
        return ends.transposed(np.tile(self.along_x, 2))

    def owned_by(self, owner: Index) -> Stretches:
        return replace(self, boxes=self.boxes.owned_by(owner))

    def with_edges_shifted(self, by: Index) -> Stretches:
        return replace(self, rising=self.rising + by, falling=self.falling + by)

    def across(self, polygons: Polygons) -> Stretches:
        """Those of the candidates that also lie right across a wire of other polygons, with the edges and owners
        there."""
        found = []
        for along_x in (False, True):
            stretches, wires = (
                self.take(self.along_x == along_x),
                strips(polygons.transposed() if along_x else polygons),
            )
            stretch, wire = pairs = touching_boxes(stretches.boxes, wires.boxes)
            own, other = stretches.boxes.take(stretch), wires.boxes.take(wire)
            fits = (other.hold(own) | own.hold(other)) & (other.width == own.width) & wires.is_upright[wire]
            stretch, wire = pairs.take(np.flatnonzero(fits)[classes(stretch[fits]).first])
            stretches = stretches.take(stretch).owned_by(wires.boxes.owner[wire])
            found.append(replace(stretches, rising=wires.rising[wire], falling=wires.falling[wire]))
        return Stretches.join(found)

    def moved_over(self, old: Polygons, new: Polygons, owner: Index) -> Stretches:
        """The same candidates in another set of polygons, where they belong to `owner`."""
        return self.with_edges_shifted(new.first_point[owner] - old.first_point[self.owner]).owned_by(owner)
