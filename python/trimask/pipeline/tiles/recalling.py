"""Lay earlier masks over the tiles, in place of the drafts, the seeds and the votes.

Each tile recalls its own polygons (`stitches/earlier.py`). But the pieces of a bloc are *shared*: they may go on in
another tile, which may have found another mask for its part, or none. So the chip decides on those.

        +----- tile 0 -----+----- tile 1 -----+
        |  == 1 ==::=== 2 =|= 2 =======       |        The two parts on mask 2 touch at a port, and are one piece.
        +------------------+------------------+        It takes the mask that had the most of it, or its precolor.

Only a stitch that lies right on a border is lost, since no fragment can hold it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...flow.mending import Traces
from ...geometry.boxes import Boxes
from ...geometry.neighbors import close_pairs
from ...geometry.outlines import outlines
from ...geometry.polygons import Polygons
from ...geometry.sweep import touching_boxes
from ...graph.components import components
from ...graph.model import FREE, any_colors, uncolored
from ...methods.greedy import best_responses
from ...runtime.arrays import Colors, Index, Mask, Reals, lookup, offsets, renumber
from ...runtime.pairs import Pairs
from ...runtime.sorting import classes
from ...stitches.cuts import Cuts
from ...stitches.earlier import MOST_MASKS, Overlay, legal_stitches, main_colors
from ...stitches.marks import Touches
from ...stitches.pieces import Pieces
from .grid import Box, Grid, Tile
from .store import Store
from .survey import Past, ports_of, tile_name
from .tethers import Tethers
from .view import KEPT, NO_BLOC, NOT_LONG, VOTE, Patch, Stitches, View, home_first, load_view


@dataclass(frozen=True, eq=False)
class Recalled:
    """A tile's polygons with their earlier stitches."""

    name: Index
    stitches: Stitches
    color: Colors
    """For each piece."""
    is_shared: Mask
    of_polygon: Index
    """One piece of each polygon."""
    below: Index
    above: Index
    """The pieces at each stitch."""


@dataclass(frozen=True, eq=False)
class Shared:
    """A tile's shared pieces, numbered among themselves."""

    areas: Reals
    """By piece and earlier mask."""
    precolor: Colors
    slanted_feature: Index
    """For a piece of a long feature with a slanted edge, which has one mask, its name; else NOT_LONG."""
    ports: Boxes
    links: Tethers
    new: Index
    neighbor: Index
    """Each piece without an earlier mask, with each neighbor: a shared piece, or -1 - its mask for any other."""


def recall_tile(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    box, past = grid.box(tile), store.trunk.load(tile_name("past", tile), Past)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
    everything, view = view.polygons, view.take(view.is_home)
    stitches = _stitches(view, past, box, settings) if settings.stitches else Cuts.none()
    pieces = Pieces.of(view.polygons, stitches)
    polygons, source = pieces.polygons(np.ones(len(pieces), bool)), pieces.feature()
    overlay = Overlay(polygons, past.earlier)
    colors, is_shared = main_colors(overlay.areas), view.bloc[source] != NO_BLOC

    of_polygon = classes(source).first
    unknown = uncolored(len(stitches))
    on_polygons = Stitches.of(stitches, view.polygons, unknown, unknown)
    recalled = Recalled(view.name, on_polygons, colors, is_shared, of_polygon, *pieces.at_stitches())
    store.save(tile_name("recalled", tile), recalled)
    removed = Overlay(everything, past.earlier).removed(within=box.as_boxes())
    store.save(tile_name("traces", tile), Traces(Boxes.join([overlay.added(colors), removed]), past.earlier.conflicts))

    shared, source = polygons.select(is_shared), source[is_shared]
    precolor = view.drawing.precolors.pins_in(shared).applied_to(uncolored(len(shared)))
    ports = ports_of(shared, box)
    has_ports = view.is_fragment[source] & ~view.is_slanted[source]
    described = Shared(
        overlay.areas[is_shared],
        precolor,
        np.where(view.is_slanted[source], view.long_feature[source], NOT_LONG),
        ports.take(has_ports[ports.owner]),
        Tethers.of(Touches.of(view.drawing.links, shared), np.arange(len(shared)), precolor),
        *_neighbors_of_new(polygons, colors, is_shared, settings.distance),
    )
    store.save(tile_name("shared", tile), described)


def _stitches(view: View, past: Past, box: Box, settings: Settings) -> Cuts:
    """Those of long features are judged on the unclipped polygons: a border does not end a piece."""
    own = view.polygons.select(~view.is_fragment)
    drawing = replace(view.drawing, features=Polygons.join([own, past.long]))
    legal = legal_stitches(drawing, np.arange(len(drawing.features)), past.earlier, settings.lengths)
    on_long = legal.take((legal.owner >= len(own)) & box.grown(-1).holds(legal.placed()))
    on_fragments = on_long.across(view.polygons)
    may_be_cut = view.is_fragment & ~view.is_slanted
    return Cuts.join([legal.take(legal.owner < len(own)), on_fragments.take(may_be_cut[on_fragments.owner])])


def _neighbors_of_new(pieces: Polygons, colors: Colors, is_shared: Mask, distance: int) -> Pairs:
    is_new = is_shared & (colors == FREE)
    if not is_new.any():
        return Pairs.none()
    pairs = close_pairs(outlines(pieces, distance), distance).both_ways()
    own, other = pairs.take(is_new[pairs.u] & (is_shared | (colors != FREE))[pairs.v])
    number = renumber(is_shared)
    return Pairs(number[own], np.where(is_shared[other], number[other], -1 - colors[other]))


def agree(tiles: Mapping[Tile, Shared], masks: int) -> dict[Tile, Colors]:
    """A mask for each shared piece. One that had none avoids those of its neighbors."""
    found = list(tiles.values())
    first = offsets(np.array([len(each.precolor) for each in found]))
    count, piece = components(first[-1], *_joints(found, first))
    areas = np.zeros((count, MOST_MASKS))
    np.add.at(areas, piece, np.concatenate([each.areas for each in found]))
    precolor = any_colors(np.concatenate([each.precolor for each in found]), piece, count)
    colors = np.where(precolor != FREE, precolor, main_colors(areas))

    # The masks themselves are further vertices, at the positions -1, -2 and so on.
    vertex = np.append(piece, count + np.arange(masks)[::-1])
    new = np.concatenate([each.new + start for each, start in zip(found, first)])
    neighbor = np.concatenate([each.neighbor + start * (each.neighbor >= 0) for each, start in zip(found, first)])
    edges = Pairs(vertex[new], vertex[neighbor])
    edges = edges.take(edges.u != edges.v)
    colors = best_responses(np.append(colors, np.arange(masks, dtype=np.int8)), edges, np.ones(len(edges.u)), masks)
    return dict(zip(tiles, np.split(colors[piece], first[1:-1])))


def _joints(found: list[Shared], first: Index) -> Pairs:
    """The pairs of shared pieces that must have one mask."""
    ports = Boxes.join([each.ports.owned_by(each.ports.owner + start) for each, start in zip(found, first)])
    links = Tethers.join([each.links.renamed(each.links.touched + start) for each, start in zip(found, first)])
    name = np.concatenate([each.slanted_feature for each in found])
    slanted = np.flatnonzero(name != NOT_LONG)
    feature, one_of_it = classes(name[slanted])
    at_ports, linked = touching_boxes(ports, None).mapped(ports.owner), links.rows().chains().mapped(links.touched)
    return Pairs.join([at_ports, linked, Pairs(slanted, slanted[one_of_it[feature]])])


def publish_kept(store: Store, tile: Tile, of_shared: Colors) -> None:
    """Save the patch that comes before all steps."""
    recalled = store.load(tile_name("recalled", tile), Recalled)
    colors = np.where(recalled.is_shared, lookup(of_shared, renumber(recalled.is_shared), FREE), recalled.color)
    colors = colors.astype(np.int8)
    stitches = replace(recalled.stitches, below=colors[recalled.below], above=colors[recalled.above])
    stitches = stitches.take(stitches.below != stitches.above)
    patch = replace(Patch.none(), name=recalled.name, color=colors[recalled.of_polygon], stitches=stitches)
    store.save(tile_name(KEPT, tile), patch)
