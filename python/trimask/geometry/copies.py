"""Polygons that are shifted copies of a few *originals*. What does not depend on the place is worked out once for each.

>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 4, 4), (9, 0, 11, 4), (20, 5, 24, 9)))
>>> copies = Copies.among(squares)
>>> len(copies.originals), copies.original.tolist(), Repeated(copies).bounds().corners()[2]
(2, [0, 1, 0], (20, 5, 24, 9))
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..runtime.arrays import Bools, Coords, Counts, Index, as_index, batches, marked, offsets, renumber, spread
from ..runtime.records import record
from ..runtime.resources import in_threads
from ..runtime.sorting import equal_runs
from .boxes import Boxes
from .polygons import POINTS_AT_A_TIME, Polygons


@record
class Copies:
    """The arrays run over the copies."""

    originals: Polygons
    """Each has its first point at (0, 0)."""
    original: Index
    x: Coords
    y: Coords
    """Of the first point."""

    @classmethod
    def of(cls, polygons: Polygons) -> Copies:
        """Plain polygons become the one copy of themselves each."""
        if isinstance(polygons, Repeated):
            return polygons.copies
        x, y = polygons.first_points()
        return cls(polygons.moved(-x, -y), np.arange(len(polygons)), x, y)

    @classmethod
    def among(cls, polygons: Polygons) -> Copies:
        """For polygons without holes. Each batch finds its own originals first, which keeps the arrays small."""
        parts = in_threads(lambda span: cls.of(polygons.part(span)).shared(), polygons.batches())
        return cls.join(list(parts)).shared()

    @classmethod
    def join(cls, parts: Sequence[Copies]) -> Copies:
        originals_before = offsets(np.array([len(part.originals) for part in parts]))
        return cls(
            Polygons.join([part.originals for part in parts]),
            np.concatenate([part.original + before for part, before in zip(parts, originals_before)]),
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
        )

    def shared(self) -> Copies:
        """For originals without holes. Equal ones become one, unless another has their hash."""
        originals = self.originals
        label, first = equal_runs((originals.x.astype(np.int64) << 32) + originals.y, originals.size)
        return Copies(originals.take(first), label[self.original], self.x, self.y)

    def __len__(self) -> int:
        return len(self.original)

    def take(self, index: Index | Bools | slice) -> Copies:
        index = as_index(index)
        return Copies(self.originals, self.original[index], self.x[index], self.y[index])

    def placed(self, boxes: Boxes) -> Boxes:
        """From boxes that the originals own, in their order, those of the copies."""
        count = np.bincount(boxes.owner, minlength=len(self.originals))
        copy, box = spread(offsets(count)[self.original], count[self.original])
        x, y = self.x[copy], self.y[copy]
        return Boxes(boxes.x0[box] + x, boxes.y0[box] + y, boxes.x1[box] + x, boxes.y1[box] + y, copy)

    def without_spare_originals(self) -> Copies:
        is_used = marked(len(self.originals), self.original)
        if is_used.all():
            return self
        return Copies(self.originals.select(is_used), renumber(is_used)[self.original], self.x, self.y)


class Repeated(Polygons):
    """Copies that pass for polygons.

    Their counts, bounds and rectangles are cheap, and `take`, `select` and `join` give copies again. `part` writes out
    its own points, as plain polygons. Anything that reads `x`, `y`, `size` or `owner` writes out all, and keeps them.
    """

    def __init__(self, copies: Copies) -> None:
        self.copies = copies

    @cached_property
    def written_out(self) -> Polygons:
        copies = self.copies
        unmoved, points = copies.originals.take(copies.original), self.point_counts()
        return replace(unmoved, x=unmoved.x + copies.x.repeat(points), y=unmoved.y + copies.y.repeat(points))

    x = property(lambda self: self.written_out.x)
    y = property(lambda self: self.written_out.y)
    size = property(lambda self: self.written_out.size)
    owner = property(lambda self: self.written_out.owner)

    @classmethod
    def _joined(cls, parts: Sequence[Polygons]) -> Polygons:
        return cls(Copies.join([Copies.of(part) for part in parts]))

    def __len__(self) -> int:
        return len(self.copies)

    @cached_property
    def contours(self) -> Counts:
        return self.copies.originals.contours[self.copies.original]

    @cached_property
    def first_point(self) -> Index:
        return offsets(self.point_counts())

    def first_points(self) -> tuple[Coords, Coords]:
        copies, (x, y) = self.copies, self.copies.originals.first_points()
        return x[copies.original] + copies.x, y[copies.original] + copies.y

    def point_counts(self) -> Counts:
        return self.copies.originals.point_counts()[self.copies.original]

    def slanted(self) -> Bools:
        return self.copies.originals.slanted()[self.copies.original]

    def bounds(self) -> Boxes:
        copies = self.copies
        own = copies.originals.bounds().take(copies.original)
        return Boxes(own.x0 + copies.x, own.y0 + copies.y, own.x1 + copies.x, own.y1 + copies.y, np.arange(len(own)))

    def take(self, index: Index) -> Polygons:
        return Repeated(self.copies.take(index).without_spare_originals())

    def part(self, span: slice) -> Polygons:
        return self.written_out if span == slice(0, len(self)) else Repeated(self.copies.take(span)).written_out

    def batches(self) -> list[slice]:
        return batches(self.point_counts(), POINTS_AT_A_TIME)
