"""The grid of bins in which density is measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import TrimaskError
from ..graph.arrays import Array, classes, pack, renumber, spread, unpack
from ..graph.density import Density
from .polygons import Boxes

MAX_ENTRIES = 100_000_000


@dataclass(frozen=True)
class Bins:
    """Squares of `size`, one every `step` from the layer's lower left corner. A bin's key packs row and column."""

    x: int
    y: int
    size: int
    step: int

    def _reach(self, low: Array, high: Array) -> tuple[Array, Array]:
        first = np.maximum((low - self.size) // self.step + 1, 0)
        return first, np.maximum((high - 1) // self.step + 1 - first, 0)

    def measure(self, boxes: Boxes) -> tuple[Density, Array]:
        """The area of the boxes' owners in the bins that they reach, and those bins' keys."""
        x0, x1, y0, y1 = boxes.x0 - self.x, boxes.x1 - self.x, boxes.y0 - self.y, boxes.y1 - self.y
        (column, columns), (row, rows) = self._reach(x0, x1), self._reach(y0, y1)
        if np.dot(columns.astype(float), rows) > MAX_ENTRIES:
            raise TrimaskError("The layer covers too many density bins. Use a larger bin-size, or check the distance.")
        box, row = spread(row, rows)
        height = np.minimum(y1[box], row * self.step + self.size) - np.maximum(y0[box], row * self.step)
        part, column = spread(column[box], columns[box])
        box, row = box[part], row[part]
        width = np.minimum(x1[box], column * self.step + self.size) - np.maximum(x0[box], column * self.step)
        label, first = _compact(row, column)
        return Density(boxes.owner[box], label, width * height[part].astype(float), len(first)), pack(
            row[first], column[first]
        )

    def boxes(self, keys: Array) -> Boxes:
        row, column = unpack(keys)
        x, y = self.x + column * self.step, self.y + row * self.step
        return Boxes(x, y, x + self.size, y + self.size, np.arange(len(keys)))


def _compact(row: Array, column: Array) -> tuple[Array, Array]:
    """`classes`, without its sort where the grid is small enough for a table."""
    if not len(row):
        return row, row
    columns = int(column.max() - column.min()) + 1
    if int(row.max() - row.min() + 1) * columns > 4 * len(row):
        return classes(row, column)
    cell = (row - row.min()) * columns + column - column.min()
    member = np.full(int(cell.max()) + 1, -1)
    member[cell] = np.arange(len(cell))
    return renumber(member >= 0)[cell], member[member >= 0]
