"""The grid of bins in which density is measured.

>>> bins = Bins(x=0, y=0, size=10, step=10)
>>> density, keys = bins.measure(Boxes.of((6, 0, 12, 5)))
>>> density.area.tolist(), bins.boxes(keys).corners()
([20.0, 10.0], [(0, 0, 10, 10), (10, 0, 20, 10)])
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import TrimaskError
from ..graph.density import Density
from ..runtime.arrays import Coords, Counts, Index, Keys, marked, renumber, spread
from ..runtime.pairs import pack, unpack
from ..runtime.sorting import classes
from .boxes import Boxes
from .polygons import Polygons
from .trapezoids import Trapezoids

MAX_ENTRIES = 100_000_000
"""Pairs of box and bin. More would take many gigabytes, and come from a slip in the options."""
ROUNDING = 1e-4
"""Of a square database unit. Less is no area."""
SPARSE = 4
"""With more bins than this for each entry, numbering the bins by a table takes longer than by a sort."""


class Measured(NamedTuple):
    density: Density
    keys: Keys
    """The density numbers only the bins that hold anything. For each of those, its packed row and column."""


@dataclass(frozen=True)
class Bins:
    """Squares of `size`, one every `step` from the point (x, y). With a step below the size, they overlap."""

    x: int
    y: int
    size: int
    step: int

    def _reached(self, low: Coords, high: Coords) -> tuple[Index, Counts]:
        """Along one axis: the first bin that each range reaches into, and how many it does."""
        first = np.maximum((low - self.size) // self.step + 1, 0)
        last = (high - 1) // self.step
        return first, np.maximum(last + 1 - first, 0)

    def _length_within(self, low: Coords, high: Coords, number: Index) -> Coords:
        begin = number * self.step
        length: Coords = np.minimum(high, begin + self.size) - np.maximum(low, begin)
        return length

    def measure(self, boxes: Boxes) -> Measured:
        """The area of the boxes' owners in the bins that they reach."""
        x0, x1, y0, y1 = boxes.x0 - self.x, boxes.x1 - self.x, boxes.y0 - self.y, boxes.y1 - self.y
        first_column, columns = self._reached(x0, x1)
        first_row, rows = self._reached(y0, y1)
        if np.dot(columns.astype(float), rows) > MAX_ENTRIES:
            raise TrimaskError("The layer covers too many density bins. Use a larger bin-size, or check the distance.")
        # Each box is sliced by rows, and each slice by columns.
        box, row = spread(first_row, rows)
        height = self._length_within(y0[box], y1[box], row)
        of_slice, column = spread(first_column[box], columns[box])
        box, row = box[of_slice], row[of_slice]
        area = self._length_within(x0[box], x1[box], column) * height[of_slice].astype(float)
        number, example = _numbered(row, column)
        return Measured(Density(boxes.owner[box], number, area, len(example)), pack(row[example], column[example]))

    def measure_exactly(self, polygons: Polygons, limits: Boxes | None = None) -> Measured:
        """Slower, but right for slanted polygons too. Each counts only within its box of `limits`."""
        trapezoids = Trapezoids.of(polygons)
        bounds = trapezoids.bounds()
        if limits is not None:
            bounds = bounds.clipped(limits.take(bounds.owner))
        rough, keys = self.measure(bounds.owned_by(np.arange(len(bounds))))
        area = trapezoids.take(rough.vertex).area_in(
            bounds.take(rough.vertex).clipped(self.boxes(keys).take(rough.bin))
        )
        entry = np.flatnonzero(area > ROUNDING)
        is_used = marked(len(keys), rough.bin[entry])
        owner, number = bounds.owner[rough.vertex[entry]], renumber(is_used)[rough.bin[entry]]
        return Measured(Density(owner, number, area[entry], int(is_used.sum())), keys[is_used])

    def measure_in(self, keys: Keys, boxes: Boxes) -> Density:
        """With the bins numbered as in an earlier measurement, which gave these keys and covered the boxes."""
        density, own_keys = self.measure(boxes)
        return Density(density.vertex, np.searchsorted(keys, own_keys)[density.bin], density.area, len(keys))

    def boxes(self, keys: Keys) -> Boxes:
        row, column = unpack(keys)
        x, y = self.x + column * self.step, self.y + row * self.step
        return Boxes(x, y, x + self.size, y + self.size, np.arange(len(keys)))


def _numbered(row: Index, column: Index) -> tuple[Index, Index]:
    """The number of each entry's bin among those in use, and one entry of each such bin."""
    if not len(row):
        return row, row
    rows, columns = int(row.max() - row.min()) + 1, int(column.max() - column.min()) + 1
    if rows * columns > SPARSE * len(row):
        return classes(row, column)
    cell = (row - row.min()) * columns + column - column.min()
    entry_in_cell = np.full(int(cell.max()) + 1, -1)
    entry_in_cell[cell] = np.arange(len(cell))
    is_used = entry_in_cell >= 0
    return renumber(is_used)[cell], entry_in_cell[is_used]
