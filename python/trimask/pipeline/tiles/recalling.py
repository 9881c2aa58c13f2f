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
from .fragments import joined_at_ports, ports_of
from .grid import Box, Grid, Tile
from .store import Store
from .survey import Past, tile_name
from .tethers import Tethers
from .view import KEPT, NO_BLOC, NOT_LONG, VOTE, Patch, Stitches, View, home_first, load_view


@dataclass(frozen=True, eq=False)
class Recalled:
    """A tile's polygons with their earlier stitches."""

    name: Index
    """For each polygon."""
    stitches: Stitches
    """Still without their masks."""
    color: Colors
    is_shared: Mask
    """Both run over the pieces."""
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
    """For each piece, or FREE."""
    slanted_feature: Index
    """For a piece of a long feature with a slanted edge, which has one mask, its name; else NOT_LONG."""
    ports: Boxes
    links: Tethers
    new: Index
    neighbor: Index
    """Each piece without an earlier mask, with each neighbor: a shared piece, or -1 - its mask for any other."""


def recall_tile(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    """Saves what the tile recalls, the traces of the edits in it, and its shared pieces."""
    box, past = grid.box(tile), store.trunk.load(tile_name("past", tile), Past)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
    everything, view = view.polygons, view.take(view.is_home)
    stitches = _stitches(view, past, box, settings) if settings.stitches else Cuts.none()
    pieces = Pieces.of(view.polygons, stitches)
    polygons, source = pieces.all_polygons(), pieces.feature()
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
    new, neighbor = _neighbors_of_new(polygons, colors, is_shared, settings.distance)
    described = Shared(
        areas=overlay.areas[is_shared],
        precolor=precolor,
        slanted_feature=np.where(view.is_slanted[source], view.long_feature[source], NOT_LONG),
        ports=ports.take(has_ports[ports.owner]),
        links=Tethers.of(Touches.of(view.drawing.links, shared), np.arange(len(shared)), precolor),
        new=new,
        neighbor=neighbor,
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
    """`Shared.new` and `Shared.neighbor`. `colors` and `is_shared` run over the pieces."""
    is_new = is_shared & (colors == FREE)
    if not is_new.any():
        return Pairs.none()
    pairs = close_pairs(outlines(pieces, distance), distance).both_ways()
    will_have_a_mask = is_shared | (colors != FREE)
    own, other = pairs.take(is_new[pairs.u] & will_have_a_mask[pairs.v])
    number = renumber(is_shared)
    return Pairs(number[own], np.where(is_shared[other], number[other], -1 - colors[other]))


def agree(tiles: Mapping[Tile, Shared], masks: int) -> dict[Tile, Colors]:
    """A mask for each shared piece. One that had none avoids those of its neighbors.

    Here the pieces of all tiles are numbered in one row. Those that must have one mask form a *group*.
    """
    found = list(tiles.values())
    first = offsets(np.array([len(each.precolor) for each in found]))
    groups, group = components(first[-1], *_joints(found, first))
    areas = np.zeros((groups, MOST_MASKS))
    np.add.at(areas, group, np.concatenate([each.areas for each in found]))
    precolor = any_colors(np.concatenate([each.precolor for each in found]), group, groups)
    colors = np.where(precolor != FREE, precolor, main_colors(areas))

    # Each mask is a further vertex after the groups. `vertex[-1 - mask]` finds it, as `Shared.neighbor` needs.
    vertex = np.append(group, groups + np.arange(masks)[::-1])
    colors = np.append(colors, np.arange(masks, dtype=np.int8))
    new = np.concatenate([each.new + start for each, start in zip(found, first)])
    neighbor = np.concatenate([each.neighbor + start * (each.neighbor >= 0) for each, start in zip(found, first)])
    edges = Pairs(vertex[new], vertex[neighbor])
    edges = edges.take(edges.u != edges.v)
    colors = best_responses(colors, edges, np.ones(len(edges.u)), masks)
    return dict(zip(tiles, np.split(colors[group], first[1:-1])))


def _joints(found: list[Shared], first: Index) -> Pairs:
    """The pairs of shared pieces that must have one mask. `first` is the number of each tile's first piece."""
    at_ports = joined_at_ports([each.ports for each in found], first)

    links = Tethers.join([each.links.renamed(each.links.touched + start) for each, start in zip(found, first)])
    linked = links.rows().chains().mapped(links.touched)

    name = np.concatenate([each.slanted_feature for each in found])
    slanted = np.flatnonzero(name != NOT_LONG)
    feature, first_of_feature = classes(name[slanted])
    of_one_slanted_feature = Pairs(slanted, slanted[first_of_feature[feature]])
    return Pairs.join([at_ports, linked, of_one_slanted_feature])


def publish_kept(store: Store, tile: Tile, of_shared: Colors) -> None:
    """Save the patch that comes before all steps. `of_shared` has the masks that `agree` gave the shared pieces."""
    recalled = store.load(tile_name("recalled", tile), Recalled)
    agreed = lookup(of_shared, renumber(recalled.is_shared), dropped=FREE)
    colors = np.where(recalled.is_shared, agreed, recalled.color).astype(np.int8)
    stitches = replace(recalled.stitches, below=colors[recalled.below], above=colors[recalled.above])
    stitches = stitches.take(stitches.below != stitches.above)
    patch = replace(Patch.none(), name=recalled.name, color=colors[recalled.of_polygon], stitches=stitches)
    store.save(tile_name(KEPT, tile), patch)
