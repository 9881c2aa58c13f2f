"""Many placements on the grid: a quarter turn, perhaps after a mirroring at the x axis, and then a shift.

The *orientations* have KLayout's numbers: 0 to 3 turn counterclockwise by so many quarters, and 4 to 7 mirror first.

>>> turned = Transforms(orientation=np.array([1]), x=np.array([10]), y=np.array([0]))
>>> turned.boxes(Boxes.of((0, 0, 4, 2))).corners()
[(8, 0, 10, 4)]
>>> turned.inverted().boxes(Boxes.of((8, 0, 10, 4))).corners()
[(0, 0, 4, 2)]
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Bools, Coords, Index
from ..runtime.records import record
from .boxes import Boxes
from .polygons import Polygons

MIRRORED, ORIENTATIONS = 4, 8
_XX, _XY, _YX, _YY = np.array(
    [
        (1, 0, 0, 1),
        (0, -1, 1, 0),
        (-1, 0, 0, -1),
        (0, 1, -1, 0),
        (1, 0, 0, -1),
        (0, 1, 1, 0),
        (-1, 0, 0, 1),
        (0, -1, -1, 0),
    ]
).T
"""The entries of each orientation's matrix."""


def turned(orientation: Index, x: Coords, y: Coords) -> tuple[Coords, Coords]:
    """Each vector in its own orientation."""
    return _XX[orientation] * x + _XY[orientation] * y, _YX[orientation] * x + _YY[orientation] * y


@record
class Transforms:
    """Each method applies the first transform to the first thing that it is given, and so on."""

    orientation: Index
    x: Coords
    y: Coords

    @classmethod
    def identity(cls, count: int) -> Transforms:
        return cls(*np.zeros((3, count), np.int64))

    @staticmethod
    def join(parts: Sequence[Transforms]) -> Transforms:
        columns = zip(*((part.orientation, part.x, part.y) for part in parts))
        return Transforms(*map(np.concatenate, columns))

    def take(self, index: Index | Bools) -> Transforms:
        return Transforms(self.orientation[index], self.x[index], self.y[index])

    def points(self, x: Coords, y: Coords) -> tuple[Coords, Coords]:
        x, y = turned(self.orientation, x, y)
        return x + self.x, y + self.y

    def after(self, inner: Transforms) -> Transforms:
        """First `inner`, and then this."""
        inner_turns = np.where(self.orientation >= MIRRORED, -inner.orientation, inner.orientation)
        mirroring = (self.orientation ^ inner.orientation) & MIRRORED
        return Transforms(mirroring + (self.orientation + inner_turns) % 4, *self.points(inner.x, inner.y))

    def inverted(self) -> Transforms:
        """A mirroring is its own inverse."""
        orientation = np.where(self.orientation >= MIRRORED, self.orientation, -self.orientation % 4)
        return Transforms(orientation, *turned(orientation, -self.x, -self.y))

    def boxes(self, boxes: Boxes) -> Boxes:
        (x0, y0), (x1, y1) = self.points(boxes.x0, boxes.y0), self.points(boxes.x1, boxes.y1)
        return Boxes(np.minimum(x0, x1), np.minimum(y0, y1), np.maximum(x0, x1), np.maximum(y0, y1), boxes.owner)

    def into_each(self, box: Boxes) -> Boxes:
        """One box, as it lies before each of the transforms: in the coordinates of each placed cell."""
        return self.inverted().boxes(box.take(np.zeros_like(self.orientation)))

    def polygons(self, polygons: Polygons) -> Polygons:
        """A mirrored contour is reversed, so that hulls still run clockwise."""
        of_point = self.take(polygons.point_owners())
        position = np.arange(len(polygons.x))
        first_plus_last = np.repeat(polygons.start[:-1] + polygons.start[1:] - 1, polygons.size)
        source = np.where(of_point.orientation >= MIRRORED, first_plus_last - position, position)
        return Polygons(*of_point.points(polygons.x[source], polygons.y[source]), polygons.size, polygons.owner)
