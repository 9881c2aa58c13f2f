"""What a decomposition found, before it is written anywhere."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..config.settings import Settings
from ..geometry.boxes import Boxes
from ..geometry.diagonals import fit_for_files
from ..geometry.imprint import Imprint
from ..geometry.polygons import Polygons
from ..runtime.arrays import Array, Colors, Index, Mask, Reals
from ..stitches.scene import Drawing

COORDINATE_RANGE = -(2**31), 2**31 - 1
"""KLayout's."""


@dataclass(frozen=True)
class Conflicts:
    boxes: Boxes
    """The narrowest gap of each."""
    spacing: Reals
    """Its width, in database units."""
    mask: Colors
    is_precolored: Mask
    """Whether it lies between two precolors."""
    u: Index
    v: Index
    """The two pieces."""

    def __len__(self) -> int:
        return len(self.spacing)

    def _columns(self) -> tuple[Array, ...]:
        return self.spacing, self.mask, self.is_precolored, self.u, self.v

    def take(self, index: Index | Mask) -> Conflicts:
        return Conflicts(self.boxes.take(index), *(column[index] for column in self._columns()))

    @staticmethod
    def join(parts: Sequence[Conflicts]) -> Conflicts:
        columns = (np.concatenate(column) for column in zip(*(part._columns() for part in parts)))
        return Conflicts(Boxes.join([part.boxes for part in parts]), *columns)


@dataclass(frozen=True)
class Outcome:
    """The same for a flat run and a tiled one."""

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
    conflicts_bound: int
    """No coloring with the candidates has fewer conflicts."""
    bins: Boxes
    """Those that hold anything."""
    areas: Reals
    """By bin and mask."""
    notes: list[str]
    surroundings: Callable[[Boxes], Drawing]
    """What is drawn, at least near these places."""

    def layers(self) -> Iterator[tuple[int, Polygons]]:
        """The masks, then conflict markers and stitch markers, numbered in that order."""
        for mask, polygons in self.masks():
            yield mask, fit_for_files(polygons)
        yield self.settings.masks, marker_polygons(self.conflicts.boxes)
        yield self.settings.masks + 1, marker_polygons(self.stitches)


def marker_boxes(boxes: Boxes) -> Boxes:
    """Boxes that have an area, so that they survive KLayout's operations, and lie within its coordinate range."""
    has_no_width, has_no_height = boxes.width == 0, boxes.height == 0
    sides = boxes.x0 - has_no_width, boxes.y0 - has_no_height, boxes.x1 + has_no_width, boxes.y1 + has_no_height
    x0, y0, x1, y1 = (np.clip(side, *COORDINATE_RANGE) for side in sides)
    return Boxes(x0, y0, x1, y1, boxes.owner)


def marker_polygons(boxes: Boxes) -> Polygons:
    return Polygons.of_boxes(marker_boxes(boxes))
