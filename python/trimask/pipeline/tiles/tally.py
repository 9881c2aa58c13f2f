"""The last pass: each tile's pieces, and the chip's exact counts.

Pieces of one mask that touch across a border are one piece, so a conflict between two long ones counts once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...flow.outcome import Conflicts
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.neighbors import close_pairs
from ...geometry.outlines import outlines
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles
from ...graph.components import components
from ...runtime.arrays import Colors, Keys, Reals, changes, marked, place_in_run
from ...runtime.pairs import pair_keys
from ...runtime.sorting import classes
from ...stitches.pieces import Pieces
from .grid import PHASES, Grid, Tile
from .store import Store
from .survey import tile_name
from .view import PRECOLOR_REMEDY, home_first, load_view

_PART_BITS = 20
"""A piece's name in the chip is its polygon's name, followed by so many bits for its place within the polygon."""


@dataclass(frozen=True)
class TileMasks:
    polygons: Polygons
    color: Colors


@dataclass(frozen=True)
class Tally:
    close: Conflicts
    """Pieces by their names in the chip. With no spacing, they are one piece."""
    stitches: Boxes
    bins: Keys
    areas: Reals
    """By bin and mask."""


def tally_tile(store: Store, grid: Grid, settings: Settings, bins: Bins, tile: Tile) -> None:
    """Saves the tile's masks and its tally."""
    box, distance = grid.box(tile), settings.distance
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo + distance)], PHASES)
    pieces = Pieces.of(view.polygons, view.stitches.on(view.polygons))
    colors = pieces.gather(view.color, view.stitches.below, view.stitches.above)
    source = pieces.feature()
    is_home = view.is_home[source]
    polygons = pieces.polygons(np.ones(len(pieces), bool))
    boxes = rectangles(polygons)
    pins = view.drawing.precolors.pins_in(polygons)
    pins.verify(colors, settings.dbu, PRECOLOR_REMEDY)

    u, v = close_pairs(outlines(polygons, distance, boxes), distance)
    counts_here = (colors[u] == colors[v]) & (is_home[u] | is_home[v])
    close = steps.measure_conflicts(pieces, colors, marked(len(pieces), u[counts_here], v[counts_here]), settings)
    is_pinned = marked(len(pieces), pins.holder)
    polygon_name = np.where(view.is_slanted, view.long_feature, view.name)  # Slanted fragments overlap, and are one.
    name = polygon_name[source] << _PART_BITS | place_in_run(changes(source))
    close = replace(close, is_precolored=is_pinned[close.u] & is_pinned[close.v], u=name[close.u], v=name[close.v])

    own = boxes.take(is_home[boxes.owner])
    may_overhang = view.is_fragment[source[own.owner]]
    density, keys = bins.measure(Boxes.join([own.take(~may_overhang), box.clip(own.take(may_overhang))]))
    stitches = pieces.stitches.take(view.is_home[pieces.stitches.owner]).placed()
    store.save(tile_name("masks", tile), TileMasks(polygons.select(is_home), colors[is_home]))
    store.save(tile_name("counts", tile), Tally(close, stitches, keys, density.by_mask(colors, settings.masks)))


def chip_conflicts(tallies: list[Tally]) -> Conflicts:
    """The narrowest gap for each pair of the chip's pieces."""
    close = Conflicts.join([tally.close for tally in tallies])
    named = classes(np.append(close.u, close.v))
    u, v = named.label.reshape(2, -1)
    touch = close.spacing == 0
    piece = components(len(named.first), u[touch], v[touch]).label
    pair = pair_keys(piece[u], piece[v])
    order = np.lexsort((close.spacing, pair))
    are_two_pieces = piece[u] != piece[v]
    return close.take(order[changes(pair[order]) & are_two_pieces[order]])


def chip_areas(tallies: list[Tally]) -> tuple[Keys, Reals]:
    """The keys of the bins that hold anything, and their areas by mask."""
    keys = np.concatenate([tally.bins for tally in tallies])
    areas = np.concatenate([tally.areas for tally in tallies])
    same_bin = classes(keys)
    areas = np.stack([np.bincount(same_bin.label, of_mask) for of_mask in areas.T], axis=1).astype(float)
    holds_anything = areas.any(axis=1)
    return keys[same_bin.first][holds_anything], areas[holds_anything]
