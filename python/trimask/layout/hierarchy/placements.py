"""A *placement* puts one cell into another: once, or as an array of *members*.

        row 1     3   4   5          A member lies at   origin + column * column step + row * row step.
        row 0     0   1   2          The steps may be skew, but not parallel. One that is never taken is zero.

>>> row_of_three = Placements.of_rows([Placement(parent=0, child=1, x=100, column_x=10, columns=3)])
>>> row_of_three.members(np.zeros(3, int), np.arange(3)).x.tolist()
[100, 110, 120]
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.transforms import Transforms
from ...runtime.arrays import Array, Bools, Coords, Counts, Index, Reals, spread
from ...runtime.pairs import Pairs
from ...runtime.records import record

_SLACK = 1e-6
"""Of a step, for the rounding of floats."""


class Placement(NamedTuple):
    parent: int
    child: int
    """The numbers of two cells."""
    orientation: int = 0
    """As in `geometry/transforms.py`. It turns the child, and not the steps."""
    x: int = 0
    y: int = 0
    """Where the first member lies in the parent. The steps to the next column and the next row follow."""
    column_x: int = 0
    column_y: int = 0
    row_x: int = 0
    row_y: int = 0
    columns: int = 1
    rows: int = 1


class _Steps(NamedTuple):
    """For each placement, a column step and a row step that are not parallel."""

    column_x: Reals
    column_y: Reals
    row_x: Reals
    row_y: Reals


@record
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
        table = np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, len(Placement._fields))
        return cls(*table.T.copy())

    def as_rows(self) -> Array:
        """A table with the fields of one `Placement` in each row."""
        return np.stack(list(vars(self).values()), axis=1)

    def __len__(self) -> int:
        return len(self.child)

    def take(self, index: Index | Bools | slice) -> Placements:
        return Placements(*(column[index] for column in vars(self).values()))

    @property
    def size(self) -> Counts:
        """The number of members."""
        return self.columns * self.rows

    def members(self, placement: Index, member: Index) -> Transforms:
        """For pairs of a placement and one of its members: from the child's coordinates to the parent's."""
        row, column = member // self.columns[placement], member % self.columns[placement]
        x = self.x[placement] + column * self.column_x[placement] + row * self.row_x[placement]
        y = self.y[placement] + column * self.column_y[placement] + row * self.row_y[placement]
        return Transforms(self.orientation[placement], x, y)

    def first_bounds(self, of_cells: Boxes) -> Boxes:
        """The bounds of each placement's first member. Here and below, `of_cells` has the bounds of each cell."""
        return Transforms(self.orientation, self.x, self.y).boxes(of_cells.take(self.child))

    def bounds(self, of_cells: Boxes) -> Boxes:
        """For each placement, the bounds of all its members together."""
        first = self.first_bounds(of_cells)
        along_x = np.stack([(self.columns - 1) * self.column_x, (self.rows - 1) * self.row_x])
        along_y = np.stack([(self.columns - 1) * self.column_y, (self.rows - 1) * self.row_y])
        x0, x1 = first.x0 + np.minimum(along_x, 0).sum(axis=0), first.x1 + np.maximum(along_x, 0).sum(axis=0)
        y0, y1 = first.y0 + np.minimum(along_y, 0).sum(axis=0), first.y1 + np.maximum(along_y, 0).sum(axis=0)
        return Boxes(x0, y0, x1, y1, np.arange(len(self)))

    def members_around(self, boxes: Boxes, of_cells: Boxes, at_most: int) -> Pairs:
        """The pairs (placement, member) where the member's bounds hold a box. `boxes` has one for each placement.

        The members are not searched. The shifts that take the first member around the box form a box themselves, whose
        corners limit the columns and rows. Within those limits, `at_most` members of each placement are tested.

            +--- first ---+           +-----+
            |             |           | box |
            +-------------+           +-----+
                          |---------------->|      the least shift along x
            |------------------------>|            the greatest

        >>> row_of_five = Placements.of_rows([Placement(parent=0, child=1, column_x=10, columns=5)])
        >>> of_cells = Boxes.of((0, 0, 55, 5), (0, 0, 15, 5))
        >>> row_of_five.members_around(Boxes.of((21, 1, 24, 2)), of_cells, at_most=5).v.tolist()
        [1, 2]
        """
        first = self.first_bounds(of_cells)
        shifts = Boxes(boxes.x1 - first.x1, boxes.y1 - first.y1, boxes.x0 - first.x0, boxes.y0 - first.y0, first.owner)
        corner_x = np.stack([shifts.x0, shifts.x0, shifts.x1, shifts.x1]).astype(float)
        corner_y = np.stack([shifts.y0, shifts.y1, shifts.y0, shifts.y1]).astype(float)
        column_of_corner, row_of_corner = self._in_steps(corner_x, corner_y)
        first_column, columns = _whole_numbers_among(column_of_corner, self.columns)
        first_row, rows = _whole_numbers_among(row_of_corner, self.rows)

        tested = np.minimum(columns * rows, at_most)
        placement, number = spread(np.zeros(len(self), np.int64), tested)
        row, column = np.divmod(number, columns[placement])
        row += first_row[placement]
        column += first_column[placement]
        member = row * self.columns[placement] + column
        bounds = self.members(placement, member).boxes(of_cells.take(self.child[placement]))
        return Pairs(placement, member).take(bounds.hold(boxes.take(placement)))

    def members_meeting(self, boxes: Boxes, of_cells: Boxes) -> Pairs:
        """As `members_around`, for bounds that share a point with the box: those hold the box turned inside out."""
        inside_out = Boxes(boxes.x1, boxes.y1, boxes.x0, boxes.y0, boxes.owner)
        return self.members_around(inside_out, of_cells, at_most=int(self.size.max(initial=0)))

    def _basis(self) -> _Steps:
        """The column step and the row step, where one that is zero is made up at right angles to the other."""
        has_columns, has_rows = self.columns > 1, self.rows > 1
        made_up_x, made_up_y = np.where(has_rows, self.row_y, 1), -self.row_x
        column_x = np.where(has_columns, self.column_x, made_up_x).astype(float)
        column_y = np.where(has_columns, self.column_y, made_up_y).astype(float)
        row_x, row_y = np.where(has_rows, self.row_x, -column_y), np.where(has_rows, self.row_y, column_x)
        return _Steps(column_x, column_y, row_x, row_y)

    def _in_steps(self, x: Reals, y: Reals) -> tuple[Reals, Reals]:
        """Shifts as fractional columns and rows, by Cramer's rule."""
        column_x, column_y, row_x, row_y = self._basis()
        determinant = column_x * row_y - column_y * row_x
        return (x * row_y - y * row_x) / determinant, (column_x * y - column_y * x) / determinant


def _whole_numbers_among(values: Reals, end: Counts) -> tuple[Index, Counts]:
    """For each column of values, the whole numbers in `range(end)` that lie among them: the first, and how many.

    >>> first, count = _whole_numbers_among(np.array([[0.5, -3.0], [2.0, 9.0]]), end=np.array([5, 5]))
    >>> first.tolist(), count.tolist()
    ([1, 0], [2, 5])
    """
    first = np.clip(np.ceil(values.min(axis=0) - _SLACK), 0, end).astype(np.int64)
    last = np.clip(np.floor(values.max(axis=0) + _SLACK), -1, end - 1).astype(np.int64)
    return first, np.maximum(last + 1 - first, 0)
