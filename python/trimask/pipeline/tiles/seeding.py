"""Seeding: color the domains that cross tiles by growing outward from one tile, before any tile is solved.

Left alone, each tile of a via array would take the masks in an order of its own, and every border would be a wall. So
the rigid tiles (`drafts.py`) go in *waves*. Each one colors itself and its halo without stitches, holding what earlier
neighbors chose, and keeps the masks of its far-reaching domains as *seeds*:

        +---+---+---+
        | 3 | 4 | 5 |        The waves of nine rigid tiles. No two tiles of one wave are neighbors.
        +---+---+---+
        | 2 | 3 | 4 |
        +---+---+---+
        | 0 | 1 | 2 |
        +---+---+---+

The seeds are the present masks when the first tiles are solved. They hold a tile's surroundings, and give it a start.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...flow.unstitched import color_unstitched
from ...graph.model import FREE, uncolored
from ...runtime.arrays import Colors, Index, lookup, marked, nothing
from ...runtime.progress import out_of_time
from ...runtime.sorting import contains, positions
from .drafts import SIDES, Draft, Features, far_reaching
from .grid import Grid, Tile
from .store import Store
from .survey import tile_name
from .view import VOTE, home_first, load_view


@dataclass(frozen=True, eq=False)
class Seeds:
    name: Index
    """Of features. A long one may be there several times."""
    color: Colors

    @staticmethod
    def join(parts: Sequence[Seeds]) -> Seeds:
        names, colors = [part.name for part in parts], [part.color for part in parts]
        return Seeds(np.concatenate([nothing(), *names]), np.concatenate([uncolored(0), *colors]))

    def among(self, names: Index) -> Seeds:
        """Those with one of these ascending names."""
        is_asked_for = contains(names, self.name)
        return Seeds(self.name[is_asked_for], self.color[is_asked_for])

    def looked_up(self, names: Index) -> Colors:
        """As `of`, for names in any order, where the seeds' own names are distinct and ascending."""
        return lookup(self.color, positions(self.name, names), dropped=FREE).astype(np.int8)

    def of(self, names: Index) -> Colors:
        """For these ascending names: the seed of each, or FREE."""
        colors, found = uncolored(len(names)), self.among(names)
        colors[np.searchsorted(names, found.name)] = found.color
        return colors


def waves(drafts: Mapping[Tile, Draft]) -> dict[Tile, int]:
    """The wave of each tile that shares a rigid side with another: the first one after those of its earlier neighbors.

    >>> rigid = Draft(np.ones(4, bool), precolors=0, floor=0, can_stitch=False, must_stitch=False)
    >>> waves({(0, 0): rigid, (1, 0): rigid, (0, 1): rigid, (2, 0): rigid, (5, 5): rigid})
    {(0, 0): 0, (1, 0): 1, (0, 1): 2, (2, 0): 2}
    """
    wave: dict[Tile, int] = {}
    for tile in _outward(drafts):
        wave[tile] = 1 + max([wave.get(other, -1) for other in home_first(tile)])
    return wave


def _outward(drafts: Mapping[Tile, Draft]) -> Iterator[Tile]:
    """Breadth first, across rigid sides. Precolors decide the order of the masks, so it begins where most are."""
    seen = set()
    for root in sorted(drafts, key=lambda tile: -drafts[tile].precolors):
        if root in seen or not _across_rigid_sides(drafts, root):
            continue
        seen.add(root)
        queue = deque([root])
        while queue:
            yield (tile := queue.popleft())
            new = [other for other in _across_rigid_sides(drafts, tile) if other not in seen]
            seen.update(new)
            queue.extend(new)


def _across_rigid_sides(drafts: Mapping[Tile, Draft], tile: Tile) -> list[Tile]:
    neighbors = []
    for side, (dx, dy) in enumerate(SIDES):
        other, opposite = (tile[0] + dx, tile[1] + dy), SIDES.index((-dx, -dy))
        if other in drafts and drafts[tile].rigid_sides[side] and drafts[other].rigid_sides[opposite]:
            neighbors.append(other)
    return neighbors


def seed_tile(store: Store, grid: Grid, settings: Settings, earlier: Sequence[Tile], tile: Tile) -> None:
    """Saves the seeds of the tile's own features and fragments. `earlier` are the neighbors that have theirs."""
    seeds = Seeds.join([])
    if not out_of_time():
        area = grid.box(tile).grown(grid.halo)
        view = load_view(store, grid, home_first(tile), [area], VOTE)
        features = Features.of(view, steps.find_neighbors(view.drawing, settings))
        held = Seeds.join([store.load(tile_name("seeds", other), Seeds) for other in earlier]).of(features.name)
        graph = features.graph.with_fixed(np.where(features.graph.is_fixed, features.graph.fixed, held))
        colors = color_unstitched(graph, settings.rules).colors

        domain = features.domains(colors, settings.masks)
        goes_on = marked(len(domain), domain[held != FREE])[domain]
        is_rigid = features.holding(far_reaching(domain[features.of_polygon], area.clip(view.bounds), grid))
        is_seed = (is_rigid | goes_on) & features.holding(view.is_home)
        seeds = Seeds(features.name[is_seed], colors[is_seed])
    store.save(tile_name("seeds", tile), seeds)
