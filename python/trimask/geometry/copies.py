"""Polygons that are shifted copies of a few *originals*. What does not depend on the place is worked out once for each.

>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 4, 4), (9, 0, 11, 4), (20, 5, 24, 9)))
>>> copies = Copies.among(squares)
>>> len(copies.originals), copies.original.tolist(), copies.bounds().corners()[2]
(2, [0, 1, 0], (20, 5, 24, 9))
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Coords, Index, Mask, offsets, spread
from ..runtime.runs import equal_runs
from ..runtime.threads import in_threads
from .boxes import Boxes
from .polygons import Polygons


@dataclass(frozen=True)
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
        """Each polygon as the one copy of itself."""
        x, y = (values[polygons.first_point[:-1]] for values in (polygons.x, polygons.y))
        return cls(polygons.moved(-x, -y), np.arange(len(polygons)), x, y)

    @classmethod
    def among(cls, polygons: Polygons) -> Copies:
        """For polygons without holes. Each batch finds its own originals first, which keeps the arrays small."""
        parts = list(in_threads(lambda span: cls.of(polygons.part(span)).shared(), polygons.batches()))
        originals_before = offsets(np.array([len(part.originals) for part in parts]))
        return cls(
            Polygons.join([part.originals for part in parts]),
            np.concatenate([part.original + before for part, before in zip(parts, originals_before)]),
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
        ).shared()

    def shared(self) -> Copies:
        """With each original only once."""
        originals = self.originals
        label, first = equal_runs((originals.x.astype(np.int64) << 32) + originals.y, originals.size)
        return Copies(originals.take(first), label[self.original], self.x, self.y)

    def __len__(self) -> int:
        return len(self.original)

    def take(self, index: Index | Mask) -> Copies:
        return Copies(self.originals, self.original[index], self.x[index], self.y[index])

    def placed(self, boxes: Boxes) -> Boxes:
        """From boxes that the originals own, in their order, those of the copies."""
        count = np.bincount(boxes.owner, minlength=len(self.originals))
        copy, box = spread(offsets(count)[self.original], count[self.original])
        x, y = self.x[copy], self.y[copy]
        return Boxes(boxes.x0[box] + x, boxes.y0[box] + y, boxes.x1[box] + x, boxes.y1[box] + y, copy)

    def bounds(self) -> Boxes:
        return self.placed(self.originals.bounds())

    def polygons(self) -> Repeated:
        whole = self.originals.take(self.original)
        points = self.originals.point_counts()[self.original]
        x, y = whole.x + np.repeat(self.x, points), whole.y + np.repeat(self.y, points)
        return Repeated(x, y, whole.size, whole.owner, self)


@dataclass(frozen=True)
class Repeated(Polygons):
    """Polygons that know what they are copies of. Any part of them is plain `Polygons` again."""

    copies: Copies

    def slanted(self) -> Mask:
        return self.copies.originals.slanted()[self.copies.original]

    def bounds(self) -> Boxes:
        return self.copies.bounds()
