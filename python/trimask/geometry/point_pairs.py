"""What boxes and edges have in common: each is two points and an owner, kept as one array for each number."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from ..runtime.arrays import Array, Coords, Index, Mask, as_index

Self = TypeVar("Self", bound="PointPairs")


@dataclass(frozen=True, eq=False)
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

    def take(self: Self, index: Index | Mask | slice) -> Self:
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
