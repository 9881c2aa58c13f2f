"""A *placement* puts one cell into another: once, or as an array of *members*.

        row 1     3   4   5          A member lies at   origin + column * column step + row * row step.
        row 0     0   1   2          The steps may be skew, but not parallel. One that is never taken is zero.

>>> row_of_three = Placements.of_rows([Placement(parent=0, child=1, x=100, column_x=10, columns=3)])
>>> row_of_three.members(np.zeros(3, int), np.arange(3)).x.tolist()
[100, 110, 120]
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.transforms import Transforms
from ..runtime.arrays import Array, Coords, Counts, Index, Mask, Reals, spread
from ..runtime.pairs import Pairs

_SLACK = 1e-6
"""Of a step, for the rounding of floats."""


class Placement(NamedTuple):
    parent: int
    child: int
    orientation: int = 0
    x: int = 0
    y: int = 0
    column_x: int = 0
    column_y: int = 0
    row_x: int = 0
    row_y: int = 0
    columns: int = 1
    rows: int = 1


@dataclass(frozen=True, eq=False)
class Placements:
    """One array for each field of `Placement`."""

    parent: Index
    child: Index
    orientation: Index
    x: Coords
    y: Coords
    column_x: Coords
    column_y: Coords
    row_x: Coords
    row_y: Coords
    columns: Counts
    rows: Counts

    @classmethod
    def of_rows(cls, rows: Sequence[Placement]) -> Placements:
        return cls(*np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, len(Placement._fields)).T.copy())

    def as_rows(self) -> Array:
        return np.stack(list(vars(self).values()), axis=1)

    def __len__(self) -> int:
        return len(self.child)

    def take(self, index: Index | Mask | slice) -> Placements:
        return Placements(*(column[index] for column in vars(self).values()))

    @property
    def size(self) -> Counts:
        """The number of members."""
        return self.columns * self.rows

    def members(self, placement: Index, member: Index) -> Transforms:
        """From the child's coordinates to the parent's."""
        row, column = member // self.columns[placement], member % self.columns[placement]
        x = self.x[placement] + column * self.column_x[placement] + row * self.row_x[placement]
        y = self.y[placement] + column * self.column_y[placement] + row * self.row_y[placement]
        return Transforms(self.orientation[placement], x, y)

    def first_bounds(self, of_cells: Boxes) -> Boxes:
        """Of each placement's first member, given those of the cells."""
        return Transforms(self.orientation, self.x, self.y).boxes(of_cells.take(self.child))

    def bounds(self, of_cells: Boxes) -> Boxes:
        """Of all members together."""
        first = self.first_bounds(of_cells)
        along_x = np.stack([(self.columns - 1) * self.column_x, (self.rows - 1) * self.row_x])
        along_y = np.stack([(self.columns - 1) * self.column_y, (self.rows - 1) * self.row_y])
        x0, x1 = first.x0 + np.minimum(along_x, 0).sum(axis=0), first.x1 + np.maximum(along_x, 0).sum(axis=0)
        y0, y1 = first.y0 + np.minimum(along_y, 0).sum(axis=0), first.y1 + np.maximum(along_y, 0).sum(axis=0)
        return Boxes(x0, y0, x1, y1, np.arange(len(self)))

    def members_around(self, boxes: Boxes, of_cells: Boxes, at_most: int) -> Pairs:
        """For a box for each placement: the pairs (placement, member) where the member's bounds hold the box.

        The members are not searched. A member's shift has to lie in a box, whose corners limit its column and row.
        """
        first = self.first_bounds(of_cells)
        shifts = Boxes(boxes.x1 - first.x1, boxes.y1 - first.y1, boxes.x0 - first.x0, boxes.y0 - first.y0, first.owner)
        corner_x = np.stack([shifts.x0, shifts.x0, shifts.x1, shifts.x1]).astype(float)
        corner_y = np.stack([shifts.y0, shifts.y1, shifts.y0, shifts.y1]).astype(float)
        column_of_corner, row_of_corner = self._in_steps(corner_x, corner_y)
        first_column, columns = _whole_numbers_among(column_of_corner, self.columns)
        first_row, rows = _whole_numbers_among(row_of_corner, self.rows)

        placement, number = spread(np.zeros(len(self), np.int64), np.minimum(columns * rows, at_most))
        row, column = np.divmod(number, columns[placement])
        member = (first_row[placement] + row) * self.columns[placement] + first_column[placement] + column
        bounds = self.members(placement, member).boxes(of_cells.take(self.child[placement]))
        return Pairs(placement, member).take(bounds.hold(boxes.take(placement)))

    def members_meeting(self, boxes: Boxes, of_cells: Boxes) -> Pairs:
        """As `members_around`, for bounds that share a point with the box: those hold the box turned inside out."""
        inside_out = Boxes(boxes.x1, boxes.y1, boxes.x0, boxes.y0, boxes.owner)
        return self.members_around(inside_out, of_cells, at_most=int(self.size.max(initial=0)))

    def _basis(self) -> tuple[Reals, Reals, Reals, Reals]:
        """The column step and the row step, where one that is zero is made up at right angles to the other."""
        has_columns, has_rows = self.columns > 1, self.rows > 1
        made_up_x, made_up_y = np.where(has_rows, self.row_y, 1), -self.row_x
        column_x = np.where(has_columns, self.column_x, made_up_x).astype(float)
        column_y = np.where(has_columns, self.column_y, made_up_y).astype(float)
        return column_x, column_y, np.where(has_rows, self.row_x, -column_y), np.where(has_rows, self.row_y, column_x)

    def _in_steps(self, x: Reals, y: Reals) -> tuple[Reals, Reals]:
        """Shifts as fractional columns and rows, by Cramer's rule."""
        column_x, column_y, row_x, row_y = self._basis()
        determinant = column_x * row_y - column_y * row_x
        return (x * row_y - y * row_x) / determinant, (column_x * y - column_y * x) / determinant


def _whole_numbers_among(values: Reals, end: Counts) -> tuple[Index, Counts]:
    """For each column of values: the first whole number within their range and from 0 to `end`, and their count."""
    first = np.clip(np.ceil(values.min(axis=0) - _SLACK), 0, end).astype(np.int64)
    last = np.clip(np.floor(values.max(axis=0) + _SLACK), -1, end - 1).astype(np.int64)
    return first, np.maximum(last + 1 - first, 0)
