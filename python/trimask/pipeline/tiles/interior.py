"""The contacts within a tile, which its draft finds, and which its later steps need not find again.

A polygon of another tile reaches into this one by at most the halo. The *interior* begins a distance farther in, so all
contacts of a polygon there are with the tile's own.

        | <---- halo ----> | <- distance -> |
      [=|== a ===========] |                |  [ b ]       a belongs to the tile at the left, and is as large as can be.
        |                  |                |              b lies in the interior, and so out of its reach.
      border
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
    """It numbers the tile's polygons from 0, in the order of their names."""

    first_name: int
    """Of polygon 0."""
    u: Index
    v: Index
    """The two ends of each contact among the tile's polygons, also of those outside the interior."""
    is_inside: Mask
    """For each polygon, whether it lies in the interior."""

    @classmethod
    def none(cls) -> Interior:
        return cls(0, nothing(), nothing(), np.zeros(0, bool))

    @classmethod
    def of(cls, home: View, scene: Scene, grid: Grid, tile: Tile) -> Interior:
        """From the view of all the tile's polygons. Process rules add contacts that depend on what is in view."""
        if not len(home.name) or len(scene.drawing.facings) or len(scene.drawing.separators):
            return cls.none()
        u, v = (ends.astype(np.int32) for ends in scene.graph.contacts)
        interior = grid.box(tile).grown(-grid.halo - grid.distance - 1)
        return cls(int(home.name[0]), u, v, is_inside=interior.holds(home.bounds))


def known_in(view: View, store: Store, grid: Grid, tile: Tile) -> Known | None:
    """The draft's contacts, renumbered for a view whose home is the tile. None where all have to be found anew.

    A run from earlier masks has no drafts. A slanted fragment reaches into other tiles, and leaves them no interior.
    """
    if grid.keeps_masks or tile not in grid.drawn or view.is_slanted.any():
        return None
    interior = store.trunk.load(tile_name("interior", tile), Interior)
    if not interior.is_inside.any():
        return None
    # Two numbers for each polygon that is both the tile's and in view.
    in_view = np.flatnonzero(view.is_home)
    in_tile = view.name[in_view] - interior.first_name
    tile_to_view = np.full(len(interior.is_inside), -1)
    tile_to_view[in_tile] = in_view
    is_complete = np.zeros(len(view.name), bool)
    is_complete[in_view] = interior.is_inside[in_tile]
    return Known(Pairs(interior.u, interior.v).mapped(tile_to_view), is_complete)
