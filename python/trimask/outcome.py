"""What a decomposition starts from, and what it found, before it is written anywhere."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from .geometry.diagonals import fit_for_files
from .geometry.polygons import Boxes, Polygons
from .graph.arrays import Array
from .guard import Imprint
from .precolors import Precolors
from .settings import Settings


@dataclass(frozen=True)
class Drawing:
    """What a decomposition starts from."""

    features: Polygons
    keep_out: Boxes
    precolors: Precolors
    imprint: Imprint
    """Of the features, as KLayout gave them."""


@dataclass(frozen=True)
class Conflicts:
    """For each conflict: the gap, its width in database units, the mask, and the two pieces."""

    boxes: Boxes
    spacing: Array
    mask: Array
    precolored: Array
    u: Array
    v: Array

    def __len__(self) -> int:
        return len(self.spacing)

    def columns(self) -> tuple[Array, ...]:
        return self.spacing, self.mask, self.precolored, self.u, self.v

    def take(self, index: Array) -> Conflicts:
        return Conflicts(self.boxes.take(index), *(column[index] for column in self.columns()))

    @staticmethod
    def join(parts: Sequence[Conflicts]) -> Conflicts:
        columns = (np.concatenate(column) for column in zip(*(part.columns() for part in parts)))
        return Conflicts(Boxes.join([part.boxes for part in parts]), *columns)


@dataclass(frozen=True)
class Outcome:
    settings: Settings
    features: int
    drawn: Imprint
    """Of the input, for the guard."""
    masks: Callable[[], Iterator[tuple[int, Polygons]]]
    """Yields the masks' polygons in portions, each with the number of its mask."""
    conflicts: Conflicts
    stitches: Boxes
    bound: int
    """In the units of the rules' prices."""
    bins: Boxes
    areas: Array
    """Of each mask in each bin that holds anything."""
    notes: list[str]
    surroundings: Callable[[Boxes], Drawing]
    """What is drawn, at least near these places."""

    def layers(self) -> Iterator[tuple[int, Polygons]]:
        """The masks, then conflict markers and stitch markers, numbered in that order."""
        for mask, polygons in self.masks():
            yield mask, fit_for_files(polygons)
        yield self.settings.masks, marker_boxes(self.conflicts.boxes).polygons()
        yield self.settings.masks + 1, marker_boxes(self.stitches).polygons()


def marker_boxes(boxes: Boxes) -> Boxes:
    """Boxes that have an area, so that they survive KLayout's operations, and lie within its coordinate range."""
    flat_x, flat_y = boxes.x0 == boxes.x1, boxes.y0 == boxes.y1
    sides = boxes.x0 - flat_x, boxes.y0 - flat_y, boxes.x1 + flat_x, boxes.y1 + flat_y
    x0, y0, x1, y1 = (np.clip(side, -(2**31), 2**31 - 1) for side in sides)
    return Boxes(x0, y0, x1, y1, boxes.owner)
