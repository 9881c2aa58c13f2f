"""A cost that the chip cannot undercut without stitches. A result that is no dearer needs no run without them.

Each tile has its own *floor*, and they add up. Stitches mostly save much, so the floors of a few tiles will do.
"""

from __future__ import annotations

from ..config.settings import Settings
from ..engine.unstitched import color_unstitched, unstitched_floor
from ..runtime.progress import out_of_time
from .grid import Grid, Tile
from .interior import known_in
from .lattices import Features
from .store import Store
from .survey import result_name
from .view import VOTE, load_view


def find_floor(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    """Saves it. Only the tile's own polygons take part, so that no conflict is in two floors."""
    floor, weights = 0, settings.weights
    if not out_of_time():
        view = load_view(store, grid, [tile], [grid.box(tile).grown(grid.halo)], VOTE)
        features = Features.of(view, view.scene(settings, known_in(view, store, grid, tile)).graph)
        graph, is_long = features.graph, features.holding(view.is_fragment)
        # Two long features may meet in other tiles as well, and are one conflict in the chip.
        shared = int((is_long[graph.conflict_edges.u] & is_long[graph.conflict_edges.v]).sum())
        floor = unstitched_floor(graph, color_unstitched(graph, weights), weights) - shared * weights.conflict
    store.save(result_name("floor", tile), max(floor, 0))
