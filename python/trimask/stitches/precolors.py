"""Precolored shapes: which features and segments they fix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Contradiction
from ..geometry.boxes import Boxes
from ..geometry.points import covers, inner_points, locate
from ..geometry.polygons import Polygons
from ..graph.model import uncolored
from ..runtime.arrays import Colors, Index, Mask, Reals
from ..runtime.pairs import Pairs


def joined_with_colors(per_mask: Sequence[Polygons]) -> tuple[Polygons, Colors]:
    counts = np.array([len(polygons) for polygons in per_mask], int)
    return Polygons.join(per_mask), np.repeat(np.arange(len(per_mask)), counts).astype(np.int8)


@dataclass(frozen=True, eq=False)
class Precolors:
    """A point inside each precolored shape, and its mask."""

    x: Reals
    y: Reals
    color: Colors
    boxes: Boxes
    """They cover the shapes. No stitch is placed within them, so a shape lies in the one segment that has its point."""

    @classmethod
    def of(cls, per_mask: Sequence[Polygons]) -> Precolors:
        shapes, color = joined_with_colors(per_mask)
        return cls(*inner_points(shapes), color, covers(shapes))

    @classmethod
    def none(cls) -> Precolors:
        return cls(np.zeros(0), np.zeros(0), uncolored(0), Boxes.none())

    @classmethod
    def join(cls, parts: Sequence[Precolors]) -> Precolors:
        x, y, color = (np.concatenate(column) for column in zip(*((part.x, part.y, part.color) for part in parts)))
        return cls(x, y, color, Boxes.join([part.boxes for part in parts]))

    def place(self, shape: int, dbu: float) -> str:
        return f"({self.x[shape] * dbu:.10g}, {self.y[shape] * dbu:.10g}) um"

    def pins_in(self, polygons: Polygons) -> Pins:
        return Pins(self, *(locate(polygons, self.x, self.y) if len(self.x) else Pairs.none()))


@dataclass(frozen=True, eq=False)
class Pins:
    """Pairs of a precolored shape, and the polygon or segment that holds it."""

    precolors: Precolors
    shape: Index
    holder: Index

    def take(self, index: Mask) -> Pins:
        return Pins(self.precolors, self.shape[index], self.holder[index])

    def relabelled(self, label: Index) -> Pins:
        return replace(self, holder=label[self.holder])

    def __add__(self, other: Pins) -> Pins:
        return Pins(self.precolors, np.append(self.shape, other.shape), np.append(self.holder, other.holder))

    def applied_to(self, fixed: Colors) -> Colors:
        """Of two different precolors in one holder, the last one wins. `verify` finds the other."""
        fixed = fixed.copy()
        fixed[self.holder] = self.precolors.color[self.shape]
        return fixed

    def overruled_by(self, colors: Colors) -> Pins:
        return self.take(colors[self.holder] != self.precolors.color[self.shape])

    def are_kept_by(self, colors: Colors) -> bool:
        return not len(self.overruled_by(colors).shape)

    def verify(self, colors: Colors, dbu: float, remedy: str = "") -> None:
        """Refuse colors of the holders that take a precolored shape off its mask."""
        self.overruled_by(colors).refuse(dbu, remedy)

    def refuse(self, dbu: float, remedy: str = "") -> None:
        """Raise for the first of these pins, if there is any."""
        if len(self.shape):
            place = self.precolors.place(self.shape[0], dbu)
            raise Contradiction(
                f"The feature at {place} touches two precolors, and there is no room for a stitch "
                "between them. Leave a straight stretch of wire between the precolored shapes, allow stitches there, "
                f"or lower overlap and min-piece.{remedy}"
            )
