"""Find the pairs of boxes that are close, without comparing all with all.

The plane is cut into horizontal *bands*, as high as two boxes. Each box is listed in every band that it reaches, when
it is grown upward and to the right by the distance. Within a band, the boxes are sorted by their left sides, and each
is compared with those that begin before it ends.

        band 1        +---+. .              B begins before the grown A ends, so they are compared.
        - - +-------+-| B |- - - - - -      C does not.
        band 0  A   |.+---+. .   +---+      A pair that shares several bands counts in the first of them.
            +-------+. . .       | C |

>>> u, v = close_boxes(Boxes.of((0, 0, 8, 4), (10, 2, 14, 6), (20, 0, 24, 2)), None, distance=3)
>>> u.tolist(), v.tolist()
([0], [1])
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..runtime.arrays import Bools, Coords, Index, batches, spread
from ..runtime.pairs import Pairs
from ..runtime.resources import in_threads
from ..runtime.sorting import sort_order
from .boxes import Boxes

PAIRS_AT_A_TIME = 100_000
"""Larger batches leave the processor's cache, and smaller ones spend the time in Python."""
BOXES_AT_A_TIME = 100_000
"""In a *storey*: a run of bands that is listed at once. Smaller ones save memory, and each takes a pass over all."""
_SAMPLING = 100
"""One box in so many helps to place the storeys."""
_ALL_BANDS = range(2**62)
_KEY_BITS = 61
"""A band's number times its length has to fit a word."""

Answer = TypeVar("Answer")
WORTH_A_THREAD = 20_000
"""Boxes. Fewer are listed in less time than a thread takes to start."""


class _Grid(NamedTuple):
    """The bands. Laid end to end they make one line, so that one sort orders the boxes in all of them."""

    x: int
    y: int
    length: int
    height: int
    distance: int

    @classmethod
    def over(cls, sets: Sequence[Boxes], distance: int) -> _Grid:
        x, y = min(int(boxes.x0.min()) for boxes in sets), min(int(boxes.y0.min()) for boxes in sets)
        length = max(int(boxes.x1.max()) for boxes in sets) - x + distance + 1
        rise = max(int(boxes.y1.max()) for boxes in sets) - y + distance
        usual_height = 3 * distance + int(2 * np.mean([boxes.height.mean() for boxes in sets]))
        least_height = rise * length >> _KEY_BITS
        return cls(x, y, length, max(usual_height, least_height, 1), distance)

    def listing(self, boxes: Boxes, bands: range = _ALL_BANDS) -> _Listing:
        first_band = (boxes.y0 - self.y) // self.height
        last_band = (boxes.y1 + (self.distance - 1 - self.y)) // self.height
        begin, end = np.maximum(first_band, bands.start), np.minimum(last_band + 1, bands.stop)
        box, band = spread(begin, end - begin)
        left = band * self.length + (boxes.x0 - self.x)[box]
        order = sort_order(left)
        box, left = box[order], left[order]
        right = left + (boxes.width + self.distance)[box]
        return _Listing(box, left, right, boxes.y0[box], boxes.y1[box] + self.distance, band[order] == first_band[box])

    def storeys(self, boxes: Boxes) -> list[range]:
        """Runs of bands, in each of which about BOXES_AT_A_TIME boxes begin."""
        sampled = np.sort((boxes.y0[::_SAMPLING] - self.y) // self.height)
        first_bands = sampled[:: BOXES_AT_A_TIME // _SAMPLING]
        limits = sorted({0, *first_bands[1:].tolist(), _ALL_BANDS.stop})
        return [range(begin, end) for begin, end in zip(limits, limits[1:])]

    def listing_within(self, boxes: Boxes, bands: range) -> _Listing:
        if bands == _ALL_BANDS:
            return self.listing(boxes)
        bottom, top = self.y + bands.start * self.height, min(self.y + bands.stop * self.height, _ALL_BANDS.stop)
        some = np.flatnonzero((boxes.y0 < top) & (boxes.y1 > bottom - self.distance))
        listing = self.listing(boxes.take(some), bands)
        return listing._replace(box=some[listing.box])


class _Listing(NamedTuple):
    """A row for each grown box and each band that it reaches, sorted by `left`."""

    box: Index
    left: Coords
    right: Coords
    """Along the line of all bands."""
    bottom: Coords
    top: Coords
    is_first_band: Bools


def _scan(
    own: _Listing, other: _Listing, first: Index, distance: int, use: Callable[[Index, Index], Answer]
) -> Iterator[Answer]:
    """Compare each row of `own` with the rows of `other` from its `first` on, as far as they begin before it ends."""
    count = np.searchsorted(other.left, own.right) - first

    def of_batch(rows: slice) -> Answer:
        i, j = spread(first[rows], count[rows])
        i += rows.start
        gap_y = np.maximum(other.bottom[j] - own.top[i], own.bottom[i] - other.top[j]) + distance
        is_first_meeting = own.is_first_band[i] | other.is_first_band[j]
        near = np.flatnonzero((gap_y < distance) & is_first_meeting)
        i, j, gap_y = i[near], j[near], np.maximum(gap_y[near], 0)
        gap_x = np.maximum(other.left[j] - own.right[i] + distance, 0)
        close = np.flatnonzero(gap_x * gap_x + gap_y * gap_y < distance * distance)
        return use(own.box[i[close]], other.box[j[close]])

    return in_threads(of_batch, batches(count, PAIRS_AT_A_TIME))


def sweep(a: Boxes, b: Boxes | None, distance: int, use: Callable[[Index, Index], Answer]) -> Iterator[Answer]:
    """Call `use(i, j)`, in batches, with each pair of boxes less than the distance (at least 1) apart.

    `i` counts in `a` and `j` in `b`. Without `b`, each pair within `a` comes once.
    """
    sets = [a] if b is None else [a, b]
    if not all(map(len, sets)):
        return
    grid = _Grid.over(sets, distance)
    if b is None:
        for bands in grid.storeys(a):
            own = grid.listing_within(a, bands)
            yield from _scan(own, own, np.arange(1, len(own.box) + 1), distance, use)
    else:  # First the pairs in which the box of `a` begins no later, then the others.
        of_a, of_b = (in_threads if len(a) + len(b) > WORTH_A_THREAD else map)(grid.listing, sets)
        yield from _scan(of_a, of_b, np.searchsorted(of_b.left, of_a.left), distance, use)
        yield from _scan(of_b, of_a, np.searchsorted(of_a.left, of_b.left, "right"), distance, lambda j, i: use(i, j))


def close_boxes(a: Boxes, b: Boxes | None, distance: int) -> Pairs:
    """All pairs (box of `a`, box of `b`) less than the distance apart; without `b`, those within `a`."""
    return Pairs.join(list(sweep(a, b, distance, Pairs)))


def touching_boxes(a: Boxes, b: Boxes | None) -> Pairs:
    """The pairs that share at least a point."""
    return close_boxes(a, b, 1)


def overlapping_boxes(a: Boxes, b: Boxes) -> Pairs:
    """The pairs that reach into each other."""
    i, j = touching_boxes(a, b)
    overlap_in_x = (a.x0[i] < b.x1[j]) & (b.x0[j] < a.x1[i])
    overlap_in_y = (a.y0[i] < b.y1[j]) & (b.y0[j] < a.y1[i])
    return Pairs(i, j).take(overlap_in_x & overlap_in_y)
