"""The last pass: each tile's pieces, and the chip's exact counts.

Pieces of one mask that touch across a border are one piece, so a conflict between two long ones counts once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..flow import find_conflicts
from ..geometry.bins import Bins
from ..geometry.neighbors import close_pairs, outlines
from ..geometry.pieces import Pieces
from ..geometry.polygons import Boxes, Polygons
from ..geometry.strips import rectangles
from ..graph.arrays import Array, changes, classes, components, marked
from ..outcome import Conflicts
from ..settings import Settings
from .grid import Grid, Tile
from .store import Store
from .survey import tile_name
from .view import PRECOLOR_REMEDY, home_first, load_view

_PART_BITS = 20
_LAST_PHASE = 8


@dataclass(frozen=True)
class Masks:
    polygons: Polygons
    color: Array


@dataclass(frozen=True)
class Counts:
    close: Conflicts
    """Pieces by their names in the chip. With no spacing, they are one piece."""
    stitches: Boxes
    bins: Array
    areas: Array


def tally_tile(store: Store, grid: Grid, settings: Settings, bins: Bins, tile: Tile) -> None:
    box, distance = grid.box(tile), settings.distance
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo + distance)], _LAST_PHASE)
    stitches = view.stitches.on(view.polygons)
    pieces = Pieces.of(view.polygons, stitches)
    colors, source = pieces.labels(view.color, view.stitches.below, view.stitches.above), pieces.sources()
    index = np.arange(len(source))
    part = index - np.maximum.accumulate(np.where(changes(source), index, 0))
    names, home = np.where(view.slanted, view.rail, view.name)[source] << _PART_BITS | part, view.home[source]

    polygons = pieces.polygons(index >= 0)
    boxes = rectangles(polygons)
    u, v = close_pairs(outlines(polygons, distance, boxes), distance)
    same = (colors[u] == colors[v]) & (home[u] | home[v])
    close = find_conflicts(pieces, colors, marked(len(pieces), u[same], v[same]), distance)
    shape, holder = view.precolors.in_polygons(polygons)
    view.precolors.verify(colors, shape, holder, settings.dbu, PRECOLOR_REMEDY)
    pinned = marked(len(pieces), holder)
    close = replace(close, precolored=pinned[close.u] & pinned[close.v], u=names[close.u], v=names[close.v])

    overhangs = (view.rail >= 0)[source][boxes.owner]
    own = Boxes.join([boxes.take(home[boxes.owner] & ~overhangs), box.clip(boxes.take(home[boxes.owner] & overhangs))])
    density, keys = bins.measure(own)
    store.save(tile_name("masks", tile), Masks(polygons.take(np.flatnonzero(home)), colors[home]))
    counts = Counts(
        close, stitches.take(view.home[stitches.boxes.owner]).placed(), keys, density.by_mask(colors, settings.masks)
    )
    store.save(tile_name("counts", tile), counts)


def chip_conflicts(counts: list[Counts]) -> Conflicts:
    close = Conflicts.join([tile.close for tile in counts])
    number, first = classes(np.append(close.u, close.v))
    u, v = number.reshape(2, -1)
    touching = close.spacing == 0
    piece = components(len(first), u[touching], v[touching])[1]
    low, high = np.minimum(piece[u], piece[v]), np.maximum(piece[u], piece[v])
    order = np.lexsort((close.spacing, high, low))
    order = order[(changes(low[order]) | changes(high[order])) & (low != high)[order]]
    return close.take(order)


def chip_areas(counts: list[Counts]) -> tuple[Array, Array]:
    """The keys of the bins that hold anything, and their areas by mask."""
    keys, areas = np.concatenate([tile.bins for tile in counts]), np.concatenate([tile.areas for tile in counts])
    label, first = classes(keys)
    areas = np.stack([np.bincount(label, column) for column in areas.T], axis=1)
    return keys[first][areas.any(axis=1)], areas[areas.any(axis=1)]
