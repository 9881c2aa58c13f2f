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

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...graph.density import Density
from ...runtime.arrays import Colors, Counts, Index, Reals, changes, marked, nothing, offsets, spread
from ...runtime.sorting import sort_order

GRIDS = 7
"""Each takes time. Four leave the median DU 2% higher."""
LATTICE = [(column, 2 * column % GRIDS) for column in range(GRIDS)]


class _Table(NamedTuple):
    """The entries of piece `p` are those from `start[p]` to `start[p + 1]`."""

    start: Index
    bin: Index
    area: Reals


class Footprints:
    """Several densities as one, from which the entries of any pieces can be taken without a pass over all.

    >>> one = Density(vertex=np.array([0, 1]), bin=np.array([0, 0]), area=np.array([6.0, 2.0]), bins=1)
    >>> found = Footprints([one, one], pieces=2).of(np.array([1]))
    >>> found.vertex.tolist(), found.bin.tolist(), found.area.tolist()
    ([1, 1], [0, 1], [2.0, 2.0])
    """

    def __init__(self, densities: Iterable[Density], pieces: int) -> None:
        self._tables: list[_Table] = []
        self.bins = 0
        self.sizes: Counts = np.zeros(pieces, np.int64)
        """For each piece, how many entries it has."""
        for density in densities:
            if (density.vertex[1:] < density.vertex[:-1]).any():
                density = density.take(sort_order(density.vertex))
            sizes = np.bincount(density.vertex, minlength=pieces)
            # At 64 bits, these tables would be the peak of a large layout's memory.
            start, place = offsets(sizes).astype(np.int32), (density.bin + self.bins).astype(np.int32)
            self._tables.append(_Table(start, place, density.area.astype(np.float32)))
            self.bins += density.bins
            self.sizes += sizes

    def of(self, pieces: Index) -> Density:
        found: list[tuple[Index, Index, Reals]] = [(nothing(), nothing(), np.zeros(0))]
        for table in self._tables:
            first = table.start[pieces]
            row, entry = spread(first, table.start[pieces + 1] - first)
            found.append((pieces[row], table.bin[entry], table.area[entry]))
        vertex, place, area = (np.concatenate(column) for column in zip(*found))
        return Density(vertex, place, area, self.bins)

    def of_each_mask(self, colors: Colors, masks: int) -> Reals:
        """The areas, with a row for each mask and a column for each bin."""
        areas = np.zeros(masks * self.bins)
        for table in self._tables:
            row_start = np.repeat(colors.astype(np.int64) * self.bins, np.diff(table.start))
            areas += np.bincount(row_start + table.bin, table.area, len(areas))
        return areas.reshape(masks, self.bins)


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
    """Fewer boxes with nearly the same density, sorted by piece.

    A piece that is no larger than a bin becomes one box with its area and its center, in the shape of its bounds.

    >>> ell = Boxes.of((0, 0, 40, 10), (0, 10, 10, 40)).owned_by(np.array([0, 0]))
    >>> stand_ins(ell, Bodies.of(ell, 1), bin_size=100).corners()
    [(1, 1, 27, 27)]
    """
    if (boxes.owner[1:] < boxes.owner[:-1]).any():
        boxes = boxes.take(sort_order(boxes.owner))
    is_first = changes(boxes.owner)
    first = np.flatnonzero(is_first)
    width = np.maximum.reduceat(boxes.x1, first) - np.minimum.reduceat(boxes.x0, first)
    height = np.maximum.reduceat(boxes.y1, first) - np.minimum.reduceat(boxes.y0, first)
    is_small = (np.maximum(width, height) <= bin_size) & (np.minimum(width, height) > 0)
    small, width, height = boxes.owner[first[is_small]], width[is_small], height[is_small]

    scale = np.sqrt(bodies.area[small] / width / height)
    width, height = np.rint(scale * width), np.rint(scale * height)
    left, bottom = np.rint((bodies.doubled_x[small] - width) / 2), np.rint((bodies.doubled_y[small] - height) / 2)
    is_replaced = marked(len(bodies.area), small)
    kept = boxes.take(is_first | ~is_replaced[boxes.owner])
    place = np.flatnonzero(is_replaced[kept.owner])
    kept.x0[place], kept.y0[place], kept.x1[place], kept.y1[place] = left, bottom, left + width, bottom + height
    return kept


def in_windows(boxes: Boxes, size: int) -> Iterator[Density]:
    """The area of the boxes' owners in each of the grids.

    Beyond the boxes' bounds, a layer ends or a tile cannot see. So a window counts only if it lies within them, or
    sticks out by less than the grids are apart. Bounds that are under two windows wide have the grids closer together.
    """
    if not len(boxes):
        return
    left, bottom, right, top = boxes.hull().corners()[0]
    # Where a window's lower left corner can lie so that it is just within the bounds.
    last_x, last_y = max(left, right - size), max(bottom, top - size)
    span_x, span_y = min(last_x - left, size), min(last_y - bottom, size)
    for column, row in LATTICE:
        bins = Bins(left + column * span_x // GRIDS, bottom + row * span_y // GRIDS, size, size)
        density, keys = bins.measure(boxes)
        windows = bins.boxes(keys)
        sticks_out_by = np.maximum(windows.x0 - last_x, windows.y0 - last_y)
        yield replace(density, area=density.area * (sticks_out_by <= size // GRIDS)[density.bin])
