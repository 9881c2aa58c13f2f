"""The conflict edges within a tile, which its preview finds, and which its later steps need not find again.

A polygon of another tile reaches into this one by at most the halo. The *interior* begins a distance farther in, so all
conflict edges of a polygon there are with the tile's own.

        | <---- halo ----> | <- distance -> |
      [=|== a ===========] |                |  [ b ]       a belongs to the tile at the left, and is as large as can be.
        |                  |                |              b lies in the interior, and so out of its reach.
      border
"""

from __future__ import annotations

import numpy as np

from ..layer.scene import Known, Scene
from ..runtime.arrays import Bools, Index, nothing, renumber
from ..runtime.pairs import Pairs
from ..runtime.records import record
from .grid import Grid, Tile
from .store import Store
from .survey import result_name
from .view import View


@record
class Interior:
    """It numbers the tile's polygons from 0, in the order of their ids."""

    first_id: int
    """Of polygon 0."""
    u: Index
    v: Index
    """The two ends of each conflict edge among the tile's polygons, also of those outside the interior."""
    is_inside: Bools
    """For each polygon, whether it lies in the interior."""

    @classmethod
    def none(cls) -> Interior:
        return cls(0, nothing(), nothing(), np.zeros(0, bool))

    @classmethod
    def of(cls, view: View, scene: Scene, grid: Grid, tile: Tile) -> Interior:
        """From a view with all the tile's polygons. Process rules add conflict edges that depend on what is in view."""
        if not view.is_home.any() or len(scene.drawing.facings) or len(scene.drawing.separators):
            return cls.none()
        u, v = (ends.astype(np.int32) for ends in scene.graph.conflict_edges.mapped(renumber(view.is_home)))
        interior = grid.box(tile).grown(-grid.halo - grid.reach - 1)
        return cls(int(view.ids[0]), u, v, is_inside=interior.holds(view.bounds)[view.is_home])


def known_in(view: View, store: Store, grid: Grid, tile: Tile) -> Known | None:
    """The preview's conflict edges, renumbered for a view whose home is the tile. None where all have to be found anew.

    A run from previous masks has no previews. A slanted fragment reaches into other tiles, and leaves them no interior.
    """
    if grid.keeps_masks or tile not in grid.drawn or view.is_slanted.any():
        return None
    interior = store.trunk.load(result_name("interior", tile), Interior)
    if not interior.is_inside.any():
        return None
    # Two numbers for each polygon that is both the tile's and in view.
    in_view = np.flatnonzero(view.is_home)
    in_tile = view.ids[in_view] - interior.first_id
    tile_to_view = np.full(len(interior.is_inside), -1)
    tile_to_view[in_tile] = in_view
    is_complete = np.zeros(len(view.ids), bool)
    is_complete[in_view] = interior.is_inside[in_tile]
    return Known(Pairs(interior.u, interior.v).mapped(tile_to_view), is_complete)
