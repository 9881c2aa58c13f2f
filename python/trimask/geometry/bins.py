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
from ..runtime.arrays import Coords, Counts, Index, Keys, Reals, changes, marked, offsets, renumber, spread
from ..runtime.pairs import pack, unpack
from ..runtime.sorting import distinct
from ..runtime.threads import in_threads
from .boxes import Boxes
from .polygons import Polygons
from .trapezoids import Trapezoids

MAX_ENTRIES = 100_000_000
"""Pairs of box and bin. More would take many gigabytes, and come from a slip in the options."""
ROUNDING = 1e-4
"""Of a square database unit. Less is no area."""
BOXES_AT_A_TIME = 50_000
"""Larger batches leave the processor's cache, and smaller ones spend the time in Python."""


class _Reaches(NamedTuple):
    """For each box, the bins that it reaches into."""

    first_column: Index
    columns: Counts
    first_row: Index
    rows: Counts

    def entries(self) -> float:
        return float(np.dot(self.columns.astype(float), self.rows))


class _Entries(NamedTuple):
    """One for each box and each bin that it reaches into."""

    owner: Index
    key: Keys
    area: Reals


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

    def _reaches(self, boxes: Boxes) -> _Reaches:
        return _Reaches(
            *self._reached(boxes.x0 - self.x, boxes.x1 - self.x), *self._reached(boxes.y0 - self.y, boxes.y1 - self.y)
        )

    def _entries(self, boxes: Boxes) -> _Entries:
        """Each box is sliced by rows, and each slice by columns."""
        first_column, columns, first_row, rows = self._reaches(boxes)
        box, row = spread(first_row, rows)
        height = self._length_within(boxes.y0[box] - self.y, boxes.y1[box] - self.y, row)
        of_slice, column = spread(first_column[box], columns[box])
        box = box[of_slice]
        width = self._length_within(boxes.x0[box] - self.x, boxes.x1[box] - self.x, column)
        return _Entries(boxes.owner[box], pack(row[of_slice], column), width * height[of_slice].astype(float))

    def measure(self, boxes: Boxes) -> Measured:
        """The area of the boxes' owners in the bins that they reach."""
        firsts = range(0, len(boxes) + 1, BOXES_AT_A_TIME)
        parts = [boxes.take(slice(first, first + BOXES_AT_A_TIME)) for first in firsts]
        counts = np.array(list(in_threads(lambda part: self._reaches(part).entries(), parts)))
        _require_few(counts.sum())
        start = offsets(counts.astype(np.int64))
        owner, key, area = (np.empty(start[-1], kind) for kind in (np.int64, np.int64, float))
        for part, found in enumerate(in_threads(self._entries, parts)):
            own = slice(start[part], start[part + 1])
            owner[own], key[own], area[own] = found
        number, keys = _numbered(key)
        return Measured(Density(owner, number, area, len(keys)), keys)

    def measure_exactly(self, polygons: Polygons, limits: Boxes | None = None) -> Measured:
        """Slower, but right for slanted polygons too. Each counts only within its box of `limits`."""
        trapezoids = Trapezoids.of(polygons)
        _require_few((trapezoids.top - trapezoids.bottom).sum() / self.step)
        trapezoids = trapezoids.sliced(self.y, self.step)
        bounds = trapezoids.bounds()
        if limits is not None:
            bounds = bounds.clipped(limits.take(bounds.owner))
        rough, keys = self.measure(bounds.owned_by(np.arange(len(bounds))))  # Its vertices are the trapezoids.
        within_bin = bounds.take(rough.vertex).clipped(self.boxes(keys).take(rough.bin))
        area = trapezoids.take(rough.vertex).area_in(within_bin)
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


def _require_few(entries: float) -> None:
    if entries > MAX_ENTRIES:
        raise TrimaskError("The layer covers too many density bins. Use a larger bin-size, or check the distance.")


def _numbered(key: Keys) -> tuple[Index, Keys]:
    """The number of each entry's bin among those in use, and the keys of those.

    Entries in a row mostly share their bin, so only the first of each such run is looked up.
    """
    starts_run = changes(key)
    of_runs = key[starts_run]
    keys = distinct(of_runs)
    return np.searchsorted(keys, of_runs)[np.cumsum(starts_run) - 1], keys
