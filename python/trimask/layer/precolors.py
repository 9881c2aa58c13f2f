"""Precolored shapes: which features and segments they fix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from ..errors import Contradiction
from ..geometry.boxes import Boxes
from ..geometry.edges import doubled_areas
from ..geometry.points import inner_points, locate, seamless_covers
from ..geometry.polygons import Polygons
from ..graph.model import FREE, uncolored
from ..runtime.arrays import Bools, Colors, Index, Reals
from ..runtime.pairs import Pairs
from ..runtime.records import record


def joined_with_colors(per_mask: Sequence[Polygons]) -> tuple[Polygons, Colors]:
    counts = np.array([len(polygons) for polygons in per_mask], int)
    return Polygons.join(per_mask), np.repeat(np.arange(len(per_mask)), counts).astype(np.int8)


@record
class Overlaps:
    """The places where two precolors overlap. `layer/stitches/precolored.py` makes stitches of them."""

    boxes: Boxes
    x: Reals
    y: Reals
    """A point inside each."""
    along_x: Bools
    below: Colors
    above: Colors
    """The masks that go on at its two ends. Both are FREE unless it is a box with one of its masks at each end."""

    @classmethod
    def none(cls) -> Overlaps:
        return cls(Boxes.none(), np.zeros(0), np.zeros(0), np.zeros(0, bool), uncolored(0), uncolored(0))

    @classmethod
    def of(cls, shared: Polygons, masks: tuple[int, int], alone: Sequence[Polygons]) -> Overlaps:
        """`shared` is what these two masks have in common. `alone` has the rest of each mask's precolors."""
        shapes, color = joined_with_colors(alone)
        boxes, count = shared.bounds(), len(shared)
        is_box = doubled_areas(shared) == 2 * boxes.area
        along_x, below, above = np.zeros(count, bool), uncolored(count), uncolored(count)
        for is_along_x in (False, True):
            point, shape = locate(shapes, *_beyond_ends(boxes, np.full(count, is_along_x)))
            at_ends = uncolored(2 * count)
            at_ends[point] = color[shape]
            low, high = at_ends.reshape(2, count)
            fits = is_box & np.isin(low, masks) & np.isin(high, masks) & (low != high)
            along_x[fits], below[fits], above[fits] = is_along_x, low[fits], high[fits]
        return cls(boxes, *inner_points(shared), along_x, below, above)

    @staticmethod
    def join(parts: Sequence[Overlaps]) -> Overlaps:
        columns = zip(*((part.x, part.y, part.along_x, part.below, part.above) for part in parts))
        return Overlaps(Boxes.join([part.boxes for part in parts]), *(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.x)

    @property
    def is_end_to_end(self) -> Bools:
        is_end_to_end: Bools = self.below != FREE
        return is_end_to_end

    def take(self, keep: Bools) -> Overlaps:
        x, y = self.x[keep], self.y[keep]
        return Overlaps(self.boxes.take(keep), x, y, self.along_x[keep], self.below[keep], self.above[keep])


def _beyond_ends(boxes: Boxes, along_x: Bools) -> tuple[Reals, Reals]:
    """The x and y of the points half a unit below each box along its wire, and then of those above."""
    upright, along_x = boxes.transposed(along_x), np.tile(along_x, 2)
    across = np.tile((upright.x0 + upright.x1) / 2, 2)
    along = np.append(upright.y0 - 0.5, upright.y1 + 0.5)
    return np.where(along_x, along, across), np.where(along_x, across, along)


@record
class Precolors:
    """A point inside each precolored shape, and its mask. No point lies where two precolors overlap."""

    x: Reals
    y: Reals
    color: Colors
    boxes: Boxes
    """They cover the shapes. No stitch is placed within them, so a shape lies in the one segment that has its point."""
    overlaps: Overlaps = field(default_factory=Overlaps.none)

    @classmethod
    def of(cls, per_mask: Sequence[Polygons]) -> Precolors:
        shapes, color = joined_with_colors(per_mask)
        return cls(*inner_points(shapes), color, seamless_covers(shapes))

    @classmethod
    def none(cls) -> Precolors:
        return cls(np.zeros(0), np.zeros(0), uncolored(0), Boxes.none())

    @classmethod
    def join(cls, parts: Sequence[Precolors]) -> Precolors:
        x, y, color = (np.concatenate(column) for column in zip(*((part.x, part.y, part.color) for part in parts)))
        boxes, overlaps = Boxes.join([part.boxes for part in parts]), Overlaps.join([part.overlaps for part in parts])
        return cls(x, y, color, boxes, overlaps)

    def with_ends_of(self, stitches: Overlaps) -> Precolors:
        """With a point at each end of these, for a tile whose own points may not reach both pieces."""
        x, y = _beyond_ends(stitches.boxes, stitches.along_x)
        return Precolors.join([self, Precolors(x, y, np.append(stitches.below, stitches.above), Boxes.none())])

    def place(self, shape: int, dbu: float) -> str:
        return f"({self.x[shape] * dbu:.10g}, {self.y[shape] * dbu:.10g}) um"

    def located_in(self, polygons: Polygons) -> Precolored:
        return Precolored(self, *(locate(polygons, self.x, self.y) if len(self.x) else Pairs.none()))


@record
class Precolored:
    """Pairs of a precolored shape, and the polygon or segment that holds it."""

    precolors: Precolors
    shape: Index
    holder: Index

    def take(self, index: Bools) -> Precolored:
        return Precolored(self.precolors, self.shape[index], self.holder[index])

    def relabelled(self, label: Index) -> Precolored:
        return replace(self, holder=label[self.holder])

    def __add__(self, other: Precolored) -> Precolored:
        return Precolored(self.precolors, np.append(self.shape, other.shape), np.append(self.holder, other.holder))

    def applied_to(self, fixed: Colors) -> Colors:
        """Of two different precolors in one holder, the last one wins. `verify` finds the other."""
        fixed = fixed.copy()
        fixed[self.holder] = self.precolors.color[self.shape]
        return fixed

    def overruled_by(self, colors: Colors) -> Precolored:
        return self.take(colors[self.holder] != self.precolors.color[self.shape])

    def are_kept_by(self, colors: Colors) -> bool:
        return not len(self.overruled_by(colors).shape)

    def verify(self, colors: Colors, dbu: float, remedy: str = "") -> None:
        """Refuse colors of the holders that take a precolored shape off its mask."""
        self.overruled_by(colors).refuse(dbu, remedy)

    def refuse(self, dbu: float, remedy: str = "") -> None:
        """Raise for the first of these shapes, if there is any."""
        if len(self.shape):
            place = self.precolors.place(self.shape[0], dbu)
            raise Contradiction(
                f"The feature at {place} touches two precolors, and there is no room for a stitch "
                "between them. Leave a straight stretch of wire between the precolored shapes, allow stitches there, "
                f"or lower overlap and min-piece.{remedy}"
            )
