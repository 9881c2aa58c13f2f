"""Many axis-parallel boxes, as one array for each side. Edges share their base class, `PointPairs`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..runtime.arrays import Array, Bools, Coords, Index, Reals, as_index
from ..runtime.records import record

Self = TypeVar("Self", bound="PointPairs")


@record
class PointPairs:
    """From (x0, y0) to (x1, y1), in database units."""

    x0: Coords
    y0: Coords
    x1: Coords
    y1: Coords
    owner: Index
    """What each is a part of: a polygon, a segment or a piece."""

    def __len__(self) -> int:
        return len(self.owner)

    def columns(self) -> tuple[Array, ...]:
        return self.x0, self.y0, self.x1, self.y1, self.owner

    def corners(self) -> list[tuple[int, int, int, int]]:
        """(x0, y0, x1, y1) for each."""
        return list(zip(self.x0.tolist(), self.y0.tolist(), self.x1.tolist(), self.y1.tolist()))

    def take(self: Self, index: Index | Bools | slice) -> Self:
        index = as_index(index)
        return type(self)(*(column[index] for column in self.columns()))

    def owned_by(self: Self, owner: Index) -> Self:
        """With a new owner for each."""
        return type(self)(self.x0, self.y0, self.x1, self.y1, owner)

    def relabelled(self: Self, label: Index) -> Self:
        """With a new number for each owner."""
        return self.owned_by(label[self.owner])

    def shifted(self: Self, dx: int, dy: int) -> Self:
        return type(self)(self.x0 + dx, self.y0 + dy, self.x1 + dx, self.y1 + dy, self.owner)

    def middles(self) -> Boxes:
        """As boxes without extent, rounded down."""
        return Boxes.at((self.x0 + self.x1) // 2, (self.y0 + self.y1) // 2)


@record
class Boxes(PointPairs):
    """A box includes its edges, and may be a line or a point."""

    @classmethod
    def of(cls, *corners: tuple[int, int, int, int]) -> Boxes:
        """From (x0, y0, x1, y1) for each box. Each is its own owner."""
        x0, y0, x1, y1 = np.array(corners, np.int64).reshape(-1, 4).T
        return cls(x0, y0, x1, y1, np.arange(len(corners)))

    @classmethod
    def at(cls, x: Coords, y: Coords) -> Boxes:
        """Points, as boxes without extent."""
        x, y = x.astype(np.int64), y.astype(np.int64)
        return cls(x, y, x, y, np.arange(len(x)))

    @classmethod
    def none(cls) -> Boxes:
        return cls.of()

    @staticmethod
    def join(parts: Sequence[Boxes]) -> Boxes:
        if not parts:
            return Boxes.none()
        return Boxes(*(np.concatenate(column) for column in zip(*(part.columns() for part in parts))))

    @property
    def width(self) -> Coords:
        return self.x1 - self.x0

    @property
    def height(self) -> Coords:
        return self.y1 - self.y0

    @property
    def area(self) -> Reals:
        area: Reals = self.width * self.height.astype(float)
        return area

    def sides(self) -> tuple[Coords, Coords, Coords, Coords]:
        return self.x0, self.y0, self.x1, self.y1

    def transposed(self, where: Bools | bool = True) -> Boxes:
        """With x and y exchanged, in all boxes or in some."""
        swapped = self.y0, self.x0, self.y1, self.x1
        x0, y0, x1, y1 = (np.where(where, other, own) for other, own in zip(swapped, self.sides()))
        return Boxes(x0, y0, x1, y1, self.owner)

    def grown(self, margin: int) -> Boxes:
        return Boxes(self.x0 - margin, self.y0 - margin, self.x1 + margin, self.y1 + margin, self.owner)

    def hull(self) -> Boxes:
        """The one box around all."""
        return Boxes.of((int(self.x0.min()), int(self.y0.min()), int(self.x1.max()), int(self.y1.max())))

    def hold(self, other: Boxes) -> Bools:
        """Box by box, whether the other one lies within."""
        return (self.x0 <= other.x0) & (other.x1 <= self.x1) & (self.y0 <= other.y0) & (other.y1 <= self.y1)

    def meet(self, other: Boxes) -> Bools:
        """Box by box, whether the two share a point."""
        return (self.x0 <= other.x1) & (other.x0 <= self.x1) & (self.y0 <= other.y1) & (other.y0 <= self.y1)

    def clipped(self, limits: Boxes) -> Boxes:
        """Box by box, pressed into the other one."""
        x0, x1 = (np.clip(x, limits.x0, limits.x1) for x in (self.x0, self.x1))
        y0, y1 = (np.clip(y, limits.y0, limits.y1) for y in (self.y0, self.y1))
        return Boxes(x0, y0, x1, y1, self.owner)

    def within(self, limit: Boxes) -> Boxes:
        """Those that meet one box, pressed into it."""
        is_inside = limit.hold(self)
        return self if is_inside.all() else self.take(self.meet(limit)).clipped(limit)

    def gap_x(self, other: Boxes) -> Coords:
        """Box by box, the space between the two along x; 0 where their ranges meet."""
        gap: Coords = np.maximum(np.maximum(other.x0 - self.x1, self.x0 - other.x1), 0)
        return gap

    def gap_y(self, other: Boxes) -> Coords:
        gap: Coords = np.maximum(np.maximum(other.y0 - self.y1, self.y0 - other.y1), 0)
        return gap
