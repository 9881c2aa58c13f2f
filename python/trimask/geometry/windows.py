"""The DU of sliding windows: squares of a bin's size, a fifth of it apart, all over a layer.

        +-+-+-+-+-+-+-+
        | |#|#|#|#|#| |         The layer is measured once, in *cells*. A window is five by five of them,
        +-+-+-+-+-+-+-+         and goes by the row and the column of its upper right one.
        | |#|#|#|#|#| |

A large layer has too many windows to keep. So they come in portions, and only their DU is kept.

>>> pieces = Polygons.of_boxes(Boxes.of((0, 0, 4, 2), (8, 8, 12, 10)))
>>> windows = Windows.over(pieces.bounds().hull(), size=10)
>>> [du.tolist() for du in windows.uniformities(pieces, np.array([0, 1], np.int8), masks=2)()]
[[2.0, 2.0]]

The first window has all of one box and half of the other, and the second the reverse.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..graph.density import uniformity
from ..runtime.arrays import Array, Bools, Colors, Counts, Index, Keys, Reals, as_index, nothing, spread
from ..runtime.pairs import pack, unpack
from ..runtime.progress import checkpoint
from ..runtime.records import record
from ..runtime.resources import LEAST_QUICK_ITEMS, in_threads
from ..runtime.sorting import classes, sort_order
from .bins import Bins, Entries, Measured, Trapezoids
from .boxes import Boxes
from .polygons import Polygons
from .strips import rectangles

STEPS = 5
"""Cells along a window's side."""
ENTRIES_AT_A_TIME = 60_000
"""Pairs of box and cell. Larger portions take more memory, and smaller ones measure more cells twice."""
DENSE = 8
"""Windows for each entry, up to which a table of all of a block's cells is quicker than lists of those in use."""
MAX_STRIPS = 8
"""Into which a block is cut at once. Each takes a pass over all its boxes."""
_BUCKET_BITS = 44
"""The low bits of a DU that do not count for its bucket. That leaves 256 buckets from one power of two to the next."""

Uniformities = Callable[[], Iterable[Reals]]
"""Gives the DU of all windows that hold anything, in portions, as often as it is called."""


@record
class WindowAreas:
    """Of some windows that hold anything."""

    keys: Keys
    """Packed row and column."""
    areas: Reals
    """By mask and window."""

    def take(self, index: Index | Bools) -> WindowAreas:
        index = as_index(index)
        return WindowAreas(self.keys[index], self.areas.take(index, axis=1))

    def uniformities(self) -> Reals:
        return uniformity(self.areas.T)

    @staticmethod
    def sum(parts: Sequence[WindowAreas]) -> WindowAreas:
        parts = [part for part in parts if len(part.keys)]
        if not parts:
            return WindowAreas(nothing(), np.zeros((1, 0)))
        keys, areas = np.concatenate([part.keys for part in parts]), np.hstack([part.areas for part in parts])
        window, first = classes(keys)
        return WindowAreas(keys[first], np.array([np.bincount(window, of_mask) for of_mask in areas], float))


class _Block(NamedTuple):
    """The windows from a first column and row up to, but without, a last one."""

    first_column: int
    first_row: int
    end_column: int
    end_row: int

    def holds(self, keys: Keys) -> Bools:
        row, column = unpack(keys)
        return (
            (self.first_column <= column) & (column < self.end_column) & (self.first_row <= row) & (row < self.end_row)
        )

    def size(self) -> int:
        return (self.end_column - self.first_column) * (self.end_row - self.first_row)

    def strips(self, count: int) -> list[_Block]:
        """So many, side by side along its longer side."""
        if self.end_column - self.first_column > self.end_row - self.first_row:
            cuts = np.linspace(self.first_column, self.end_column, count + 1, dtype=int).tolist()
            return [self._replace(first_column=first, end_column=end) for first, end in zip(cuts, cuts[1:])]
        cuts = np.linspace(self.first_row, self.end_row, count + 1, dtype=int).tolist()
        return [self._replace(first_row=first, end_row=end) for first, end in zip(cuts, cuts[1:])]

    def is_small(self) -> bool:
        """Whether its strips would have mostly the same cells."""
        return max(self.end_column - self.first_column, self.end_row - self.first_row) <= MAX_STRIPS * STEPS


class Windows(NamedTuple):
    """They begin at the layer's lower left corner, and end within a cell of its other sides, if it is large enough."""

    cells: Bins
    columns: int
    rows: int
    """Of cells."""

    @classmethod
    def over(cls, extent: Boxes, size: int) -> Windows:
        """For a layer within this one box."""
        (left, bottom, right, top), step = extent.corners()[0], max(size // STEPS, 1)
        columns, rows = (max(STEPS, -(-side // step)) for side in (right - left, top - bottom))
        return cls(Bins(left, bottom, step, step), columns, rows)

    def boxes(self, keys: Keys) -> Boxes:
        cells, before = self.cells.boxes(keys), (STEPS - 1) * self.cells.step
        return Boxes(cells.x0 - before, cells.y0 - before, cells.x1, cells.y1, cells.owner)

    def uniformities(self, pieces: Polygons, colors: Colors, masks: int, limits: Boxes | None = None) -> Uniformities:
        found = list(
            in_threads(WindowAreas.uniformities, self.measure(pieces, colors, masks, limits), LEAST_QUICK_ITEMS)
        )
        return lambda: found

    def measure(
        self, pieces: Polygons, colors: Colors, masks: int, limits: Boxes | None = None
    ) -> Iterator[WindowAreas]:
        """Each window is in one portion. A piece counts only within its box of `limits`."""
        trapezoids = self.cells.sliced(pieces) if pieces.slanted().any() else None
        boxes = rectangles(pieces) if trapezoids is None else trapezoids.bounds()
        if limits is not None:
            boxes = boxes.clipped(limits.take(boxes.owner))
        return self.measure_boxes(boxes, colors, masks, trapezoids)

    def measure_boxes(
        self, boxes: Boxes, colors: Colors, masks: int, trapezoids: Trapezoids | None = None
    ) -> Iterator[WindowAreas]:
        """For boxes that pieces own. With `trapezoids`, only one of those counts within each box."""
        colors, boxes = colors[boxes.owner], boxes.owned_by(np.arange(len(boxes)))

        def of_block(found: tuple[_Block, Boxes]) -> WindowAreas:
            block, some = found
            if trapezoids is None and block.size() < DENSE * self.cells.count_entries(some):
                return _summed_in_a_table(self.cells.entries(some), block, colors, masks)
            if trapezoids is None:
                measured = self.cells.measure(some)
            else:
                measured = self.cells.measure_within(trapezoids.take(some.owner), some)
            areas = _summed(measured, colors, masks)
            return areas.take(block.holds(areas.keys) & areas.areas.any(axis=0))

        return in_threads(
            of_block, self._in_blocks(self._around(boxes), boxes) if len(boxes) else (), LEAST_QUICK_ITEMS
        )

    def _around(self, boxes: Boxes) -> _Block:
        """The windows that may have any of the boxes. A tile has few of the chip's."""
        left, bottom, right, top = boxes.hull().shifted(-self.cells.x, -self.cells.y).corners()[0]
        first_column, first_row = (max(side // self.cells.step, STEPS - 1) for side in (left, bottom))
        end_column, end_row = (side // self.cells.step + STEPS for side in (right, top))
        return _Block(first_column, first_row, min(end_column, self.columns), min(end_row, self.rows))

    def _in_blocks(self, block: _Block, boxes: Boxes) -> Iterator[tuple[_Block, Boxes]]:
        """Parts of the block that have few enough entries, each with what its windows have of the boxes."""
        checkpoint()
        corners = pack(
            np.array([block.first_row, block.end_row - 1]), np.array([block.first_column, block.end_column - 1])
        )
        boxes = boxes.within(self.boxes(corners).hull())
        portions = round(self.cells.count_entries(boxes) / ENTRIES_AT_A_TIME)
        if portions > 1 and not block.is_small():
            for strip in block.strips(min(portions, MAX_STRIPS)):
                yield from self._in_blocks(strip, boxes)
        elif len(boxes):
            yield block, boxes


def _summed_in_a_table(cells: Entries, block: _Block, colors: Colors, masks: int) -> WindowAreas:
    """The block's windows that hold anything. Where most do, this takes half the time of `_summed`."""
    first_row, first_column = block.first_row - (STEPS - 1), block.first_column - (STEPS - 1)
    rows, columns = block.end_row - first_row, block.end_column - first_column
    place = (cells.row - first_row) * columns + (cells.column - first_column)
    cell = colors.take(cells.owner).astype(np.int64) * (rows * columns) + place
    table: Array = np.bincount(cell, cells.area, masks * rows * columns).reshape(masks, rows, columns)
    table = _added([table[:, step : rows - (STEPS - 1) + step] for step in range(STEPS)])
    table = _added([table[:, :, step : columns - (STEPS - 1) + step] for step in range(STEPS)])
    keys = pack(np.arange(block.first_row, block.end_row)[:, None], np.arange(block.first_column, block.end_column))
    found = WindowAreas(keys.ravel(), table.reshape(masks, -1).astype(float, copy=False))
    holding = np.flatnonzero(found.areas.any(axis=0))
    return found if len(holding) == len(found.keys) else found.take(holding)


def _added(tables: Sequence[Array]) -> Array:
    """In place, which takes half the time of `sum`."""
    total: Array = tables[0] + tables[1]
    for table in tables[2:]:
        total += table
    return total


def _summed(cells: Measured, colors: Colors, masks: int) -> WindowAreas:
    """All windows that have any of the cells."""
    along_rows = _running_sums(WindowAreas(cells.keys, cells.density.by_mask(colors, masks).T))
    row, column = unpack(along_rows.keys)
    by_column = replace(along_rows, keys=pack(column, row)).take(sort_order(column))
    along_both = _running_sums(by_column)
    column, row = unpack(along_both.keys)
    return replace(along_both, keys=pack(row, column))


def _running_sums(cells: WindowAreas) -> WindowAreas:
    """For sorted keys: at each key, the sum of its cell and the four before it.

    Up to four empty cells are put in after each one. Then the cells that add up are neighbors in the arrays.

    >>> found = _running_sums(WindowAreas(np.array([0, 2, 50]), np.array([[1.0, 2.0, 4.0]])))
    >>> found.keys.tolist(), found.areas.astype(int).tolist()
    ([0, 1, 2, 3, 4, 5, 6, 50, 51, 52, 53, 54], [[1, 1, 3, 3, 3, 2, 2, 4, 4, 4, 4, 4]])
    """
    taken: Counts = np.minimum(np.diff(cells.keys, append=np.iinfo(np.int64).max), STEPS)
    keys = spread(cells.keys, taken).value
    areas = np.zeros((len(cells.areas), len(keys)))
    areas[:, np.cumsum(taken) - taken] = cells.areas
    sums = areas.copy()
    for shift in range(1, STEPS):
        sums[:, shift:] += areas[:, :-shift]
    return WindowAreas(keys, sums)


def median(uniformities: Uniformities) -> float:
    """Infinite without any window. One pass counts the values in buckets, and the next sorts those of the middle ones.

    `np.median` would need all values in memory twice, which is half a gigabyte for ten million features.

    >>> median(lambda: [np.array([1.0, np.inf]), np.array([4.0, 1.5])])
    2.75
    """

    def buckets(values: Reals) -> Index:
        """The bits of positive floats, read as integers, sort as the floats do."""
        return (np.minimum(values, 2.0**64).view(np.int64) - np.float64(1).view(np.int64)) >> _BUCKET_BITS

    counts = np.zeros(buckets(np.array([np.inf]))[0] + 1, np.int64)
    for values in uniformities():
        counts += np.bincount(buckets(values), minlength=len(counts))
    up_to = np.cumsum(counts)
    ranks = np.array([up_to[-1] - 1, up_to[-1]]) // 2
    low, high = np.searchsorted(up_to, ranks, side="right")
    if high >= len(counts) - 1:
        return np.inf
    middle = [values[(low <= (bucket := buckets(values))) & (bucket <= high)] for values in uniformities()]
    return float(np.sort(np.concatenate(middle))[ranks - (up_to[low] - counts[low])].mean())
