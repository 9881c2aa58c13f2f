"""Same-mask shapes and separators that may join polygons of different tiles, however far apart.

Every same-mask shape is such a *cross-tile constraint*, and so is a separator that is larger than the halo. A tile
reads each of them whole, so a hash of its points names it in the whole chip. Three rules keep the tiles in agreement:

- What a constraint touches belongs to a group (`groups.py`), and so has a mask before any tile is solved.
- A step holds what a constraint touches, unless all of the constraint lies in the step's area.
- The tally matches up the constraints of all tiles.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.polygons import Polygons
from ..layer.marks import Touches
from ..runtime.arrays import Bools, Colors, Index, Keys, run_sums
from ..runtime.records import record
from ..runtime.sorting import classes, scramble, sort_order


def are_far_reaching(separators: Polygons, halo: int) -> Bools:
    bounds = separators.bounds()
    is_large: Bools = np.maximum(bounds.width, bounds.height) > halo
    return is_large


@record
class Constraints:
    """A row for each constraint and each polygon or piece that it touches."""

    key: Keys
    bounds: Boxes
    """Of the constraint, owned by what it touches."""
    color: Colors
    """The precolor or the mask of that."""

    @classmethod
    def of(cls, touches: Touches, ids: Index, colors: Colors) -> Constraints:
        """`ids` and `colors` run over what may be touched."""
        shapes = touches.shapes
        key = run_sums(scramble(scramble(shapes.x.astype(np.int64)) + shapes.y), shapes.first_point)
        bounds = shapes.bounds().take(touches.shape).owned_by(ids[touches.touched])
        return cls(key[touches.shape], bounds, colors[touches.touched])

    @staticmethod
    def join(parts: Sequence[Constraints]) -> Constraints:
        key, color = np.concatenate([part.key for part in parts]), np.concatenate([part.color for part in parts])
        return Constraints(key, Boxes.join([part.bounds for part in parts]), color)

    def __len__(self) -> int:
        return len(self.key)

    @property
    def touched(self) -> Index:
        return self.bounds.owner

    def with_ids(self, ids: Index) -> Constraints:
        """With a new id for what is touched in each row."""
        return Constraints(self.key, self.bounds.owned_by(ids), self.color)

    def rows(self) -> Touches:
        """As touches of the rows themselves, so that those of one constraint can be paired."""
        constraint = classes(self.key).label
        order = sort_order(constraint)
        return Touches(Polygons.none(), constraint[order], order)
