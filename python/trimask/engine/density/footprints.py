"""What balance evens out: each piece's area in the bins or windows that it reaches.

A process checks density in windows that slide, so balance must not suit one grid of bins. It takes the bins of seven
grids as its windows. Their corners form a lattice, in which no two share a column or a row:

        . . . . . x .
        . . . x . . .
        . x . . . . .       One bin of the first grid, and where the others begin within it.
        . . . . . . x
        . . . . x . .       Seven grids placed so balance better than nine that are placed three by three.
        . . x . . . .
        x . . . . . .

Reference: I. H. Sloan and S. Joe, Lattice Methods for Multiple Integration, Oxford University Press, 1994.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geometry.bins import SPARSE, Bins
from ...geometry.boxes import Boxes
from ...graph.density import Density
from ...runtime.arrays import Colors, Coords, Counts, Index, Reals, batches, changes, offsets, spread, totals
from ...runtime.resources import LEAST_QUICK_ITEMS, in_threads, make_room_for
from ...runtime.sorting import classes, sort_order

GRIDS = 7
"""Each takes time. Four leave the median DU 2% higher."""
ENTRIES_AT_A_TIME = 60_000
"""Larger batches leave the processor's cache, and smaller ones spend the time in Python."""


class Footprints(NamedTuple):
    """A density from which the entries of any pieces can be taken without a pass over all.

    The entries of piece `p` are those from `start[p]` to `start[p + 1]`. They have 32 bits, since they would else be
    the peak of a large layout's memory.

    >>> density = Density(vertex=np.array([1, 0, 1]), bin=np.array([0, 0, 1]), area=np.array([2.0, 6.0, 3.0]), bins=2)
    >>> found = Footprints.of(density, pieces=2).take(np.array([1]))
    >>> found.vertex.tolist(), found.bin.tolist(), found.area.tolist()
    ([0, 0], [0, 1], [2.0, 3.0])
    """

    start: Index
    bin: Index
    area: Reals
    bins: int

    @classmethod
    def of(cls, density: Density, pieces: int) -> Footprints:
        density = density.take(sort_order(density.vertex))
        start = offsets(np.bincount(density.vertex, minlength=pieces))
        return cls(start, density.bin.astype(np.int32), density.area.astype(np.float32), density.bins)

    @property
    def sizes(self) -> Counts:
        """For each piece, how many entries it has."""
        return np.diff(self.start)

    def take(self, pieces: Index) -> Density:
        """Its vertices count within `pieces`."""
        first = self.start[pieces]
        row, entry = spread(first, self.start[pieces + 1] - first)
        return Density(row, self.bin.take(entry), self.area.take(entry), self.bins)

    def of_each_mask(self, colors: Colors, masks: int) -> Reals:
        """The areas, with a row for each mask and a column for each bin."""
        areas, sizes = np.zeros((masks, self.bins), np.float32), self.sizes
        for pieces in batches(sizes, ENTRIES_AT_A_TIME):
            own = slice(self.start[pieces.start], self.start[pieces.stop])
            first_bin = int(self.bin[own].min(initial=self.bins))  # Neighbors in the order are neighbors in the plane.
            cell = (self.bin[own] - first_bin).astype(np.int64) * masks + colors[pieces].repeat(sizes[pieces])
            count = int(self.bin[own].max(initial=first_bin - 1)) + 1 - first_bin
            areas[:, first_bin : first_bin + count] += (
                np.bincount(cell, self.area[own], count * masks).reshape(-1, masks).T
            )
        return areas


class Bodies(NamedTuple):
    """Each piece's area and center."""

    area: Reals
    doubled_x: Reals
    doubled_y: Reals
    """Of the center. Doubled, they are whole numbers for a box."""

    @classmethod
    def of(cls, boxes: Boxes, count: int) -> Bodies:
        """`boxes` make up `count` pieces."""
        of_box = boxes.area
        area = np.maximum(np.bincount(boxes.owner, of_box, count), 1)
        doubled_x = np.bincount(boxes.owner, of_box * (boxes.x0 + boxes.x1), count) / area
        return cls(area, doubled_x, np.bincount(boxes.owner, of_box * (boxes.y0 + boxes.y1), count) / area)


def stand_ins(boxes: Boxes, bodies: Bodies, bin_size: int) -> Boxes:
    """Fewer boxes with nearly the same density, sorted by piece, and in 32 bits.

    A piece that is no larger than a bin becomes one box with its area and its center, in the shape of its bounds.

    >>> ell = Boxes.of((0, 0, 40, 10), (0, 10, 10, 40)).owned_by(np.array([0, 0]))
    >>> stand_ins(ell, Bodies.of(ell, 1), bin_size=100).corners()
    [(1, 1, 27, 27)]
    """
    if (boxes.owner[1:] < boxes.owner[:-1]).any():
        boxes = boxes.take(sort_order(boxes.owner))
    start = offsets(np.bincount(boxes.owner))
    parts = [
        boxes.take(slice(start[span.start], start[span.stop])) for span in batches(np.diff(start), ENTRIES_AT_A_TIME)
    ]
    return Boxes.join([_stand_ins_of(part, bodies, bin_size) for part in parts])


def _stand_ins_of(boxes: Boxes, bodies: Bodies, bin_size: int) -> Boxes:
    is_first = changes(boxes.owner)
    first = np.flatnonzero(is_first)
    width = np.maximum.reduceat(boxes.x1, first) - np.minimum.reduceat(boxes.x0, first)
    height = np.maximum.reduceat(boxes.y1, first) - np.minimum.reduceat(boxes.y0, first)
    is_small = (np.maximum(width, height) <= bin_size) & (np.minimum(width, height) > 0)
    small, width, height = boxes.owner[first[is_small]], width[is_small], height[is_small]

    scale = np.sqrt(bodies.area[small] / width / height)
    width, height = np.rint(scale * width), np.rint(scale * height)
    left, bottom = np.rint((bodies.doubled_x[small] - width) / 2), np.rint((bodies.doubled_y[small] - height) / 2)
    is_replaced = is_small[is_first.cumsum() - 1]
    is_kept = is_first | ~is_replaced
    kept, place = boxes.take(is_kept), np.flatnonzero(is_replaced[is_kept])
    kept.x0[place], kept.y0[place], kept.x1[place], kept.y1[place] = left, bottom, left + width, bottom + height
    return Boxes(*(column.astype(np.int32) for column in kept.columns()))


def in_windows(boxes: Boxes, pieces: int, size: int, grids: int = GRIDS) -> Footprints:
    """The area of the pieces in all grids. They own the boxes, which are sorted by piece.

    Beyond the boxes' bounds, a layer ends or a tile cannot see. So a window counts only if it lies within them, or
    sticks out by less than the grids are apart. Bounds that are under two windows wide have the grids closer together.
    """
    if not len(boxes):
        return Footprints.of(Density.none(), pieces)
    left, bottom, right, top = boxes.hull().corners()[0]
    x, columns = _along_one_axis(left, right, size, np.arange(grids))
    y, rows = _along_one_axis(bottom, top, size, 2 * np.arange(grids) % grids)
    bins, width = Bins(0, 0, size, size), int(columns.max())
    across, up = boxes.x1 / size - boxes.x0 / size + 1, boxes.y1 / size - boxes.y0 / size + 1
    counts = (grids * across * up).astype(np.int64)  # of entries, on average
    all_windows = grids * width * int(rows.max())
    is_sparse = all_windows > SPARSE * counts.sum()

    make_room_for(8 * int(counts.sum()))

    def of_batch(span: slice) -> tuple[Counts, Index, Reals]:
        """Each box is measured once for each grid, as that grid sees it from its corner."""
        some = boxes.take(span)
        x0, x1 = (np.minimum(side[:, None] - x, columns * size).ravel() for side in (some.x0, some.x1))
        y0, y1 = (np.minimum(side[:, None] - y, rows * size).ravel() for side in (some.y0, some.y1))
        grid = np.tile(np.arange(grids), len(some))
        found = bins.entries(Boxes(x0, y0, x1, y1, np.arange(len(x0))))
        window = (found.row * width + found.column) * grids + grid.take(found.owner)
        of_box = np.bincount(found.owner, minlength=len(x0)).reshape(-1, grids).sum(axis=1)
        return of_box, window if is_sparse else window.astype(np.int32), found.area.astype(np.float32)

    parts = list(zip(*in_threads(of_batch, batches(counts, ENTRIES_AT_A_TIME), LEAST_QUICK_ITEMS)))
    area, window, of_box = (np.concatenate(parts.pop()) for _ in range(3))  # Each lets go of its parts.
    make_room_for(window.nbytes + area.nbytes)
    if is_sparse:
        window, first = classes(window)
        all_windows = len(first)
    return Footprints(offsets(totals(boxes.owner, of_box, pieces)), window, area, all_windows)


def _along_one_axis(low: int, high: int, size: int, lattice: Index) -> tuple[Coords, Counts]:
    """For each grid: where its first window begins, and how many it has."""
    last = max(low, high - size)  # where a window begins that is just within the bounds
    first = low + lattice * min(last - low, size) // len(lattice)
    return first, (last + size // len(lattice) - first) // size + 1
