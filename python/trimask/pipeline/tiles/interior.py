"""The contacts within a tile, which its draft finds, and which its later steps need not find again.

A polygon of another tile reaches into this one by at most the halo. The *interior* begins a distance farther in, so all
contacts of a polygon there are with the tile's own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Index, Mask, nothing
from ...runtime.pairs import Pairs
from ...stitches.scene import Known, Scene
from .grid import Grid, Tile
from .store import Store
from .survey import tile_name
from .view import View


@dataclass(frozen=True, eq=False)
class Interior:
    """The tile's polygons count from the first one's name."""

    first_name: int
    u: Index
    v: Index
    is_inside: Mask

    @classmethod
    def none(cls) -> Interior:
        return cls(0, nothing(), nothing(), np.zeros(0, bool))

    @classmethod
    def of(cls, home: View, scene: Scene, grid: Grid, tile: Tile) -> Interior:
        """From the view of all the tile's polygons. Process rules add contacts that depend on what is in view."""
        if not len(home.name) or len(scene.drawing.facings) or len(scene.drawing.separators):
            return cls.none()
        u, v = (ends.astype(np.int32) for ends in scene.graph.contacts)
        return cls(int(home.name[0]), u, v, grid.box(tile).grown(-grid.halo - grid.distance - 1).holds(home.bounds))


def known_in(view: View, store: Store, grid: Grid, tile: Tile) -> Known | None:
    """For a view whose home is the tile. A slanted fragment reaches into other tiles, and leaves them no interior."""
    if grid.keeps_masks or tile not in grid.drawn or view.is_slanted.any():
        return None
    interior = store.trunk.load(tile_name("interior", tile), Interior)
    if not interior.is_inside.any():
        return None
    home = np.flatnonzero(view.is_home)
    in_tile, label = view.name[home] - interior.first_name, np.full(len(interior.is_inside), -1)
    label[in_tile] = home
    is_complete = np.zeros(len(view.name), bool)
    is_complete[home] = interior.is_inside[in_tile]
    return Known(Pairs(interior.u, interior.v).mapped(label), is_complete)
