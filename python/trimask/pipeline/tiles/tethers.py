"""Links and separators that may join polygons of different tiles, however far apart.

Every link is such a *tether*, and so is a separator that is larger than the halo. A tile reads each of them whole, so
a hash of its points names it in the whole chip. Three rules keep the tiles in agreement:

- What a tether touches belongs to a bloc (`blocs.py`), and so has a mask before any tile is solved.
- A step holds what a tether touches, unless all of the tether lies in the step's area.
- The tally matches up the tethers of all tiles.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...runtime.arrays import Colors, Index, Keys, Mask, run_sums
from ...runtime.hashing import scramble
from ...runtime.sorting import classes, sort_order
from ...stitches.marks import Touches


def are_far_reaching(separators: Polygons, halo: int) -> Mask:
    bounds = separators.bounds()
    is_large: Mask = np.maximum(bounds.width, bounds.height) > halo
    return is_large


@dataclass(frozen=True, eq=False)
class Tethers:
    """A row for each tether and each polygon or piece that it touches."""

    key: Keys
    bounds: Boxes
    """Of the tether, owned by what it touches."""
    color: Colors
    """The precolor or the mask of that."""

    @classmethod
    def of(cls, touches: Touches, name: Index, colors: Colors) -> Tethers:
        """`name` and `colors` run over what may be touched."""
        shapes = touches.shapes
        key = run_sums(scramble(scramble(shapes.x.astype(np.int64)) + shapes.y), shapes.first_point)
        bounds = shapes.bounds().take(touches.shape).owned_by(name[touches.touched])
        return cls(key[touches.shape], bounds, colors[touches.touched])

    @staticmethod
    def join(parts: Sequence[Tethers]) -> Tethers:
        key, color = np.concatenate([part.key for part in parts]), np.concatenate([part.color for part in parts])
        return Tethers(key, Boxes.join([part.bounds for part in parts]), color)

    def __len__(self) -> int:
        return len(self.key)

    @property
    def touched(self) -> Index:
        return self.bounds.owner

    def renamed(self, name: Index) -> Tethers:
        """With a new name for what is touched in each row."""
        return Tethers(self.key, self.bounds.owned_by(name), self.color)

    def rows(self) -> Touches:
        """As touches of the rows themselves, so that those of one tether can be paired."""
        tether = classes(self.key).label
        order = sort_order(tether)
        return Touches(Polygons.none(), tether[order], order)
