"""Lay previous masks over the tiles, in place of the previews, the presets and the tiles' votes.

Each tile matches its own polygons to them (`engine/previous/matching.py`). But the pieces of a group are *shared*: they
may go on in another tile, which may have found another mask for its part, or none. So those go to the election.

        +----- tile 0 -----+----- tile 1 -----+
        |  == 1 ==::=== 2 =|= 2 =======       |        The two parts on mask 2 touch at a port, and are one piece.
        +------------------+------------------+        It takes the mask that had the most of it, or its precolor.

Only a stitch that lies right on a border is lost, since no fragment can hold it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..engine.previous.matching import MOST_MASKS, Overlay, legal_stitches, main_colors
from ..engine.previous.repair import Traces
from ..geometry.boxes import Boxes
from ..geometry.neighbors import close_pairs, outlines
from ..geometry.polygons import Polygons
from ..graph.components import components
from ..graph.model import FREE, any_colors, uncolored
from ..layer.marks import Touches
from ..layer.stitches.split import Pieces
from ..layer.stitches.stretches import Stretches
from ..runtime.arrays import Bools, Colors, Index, Reals, lookup, offsets, renumber
from ..runtime.pairs import Pairs
from ..runtime.records import record
from ..runtime.sorting import classes
from .constraints import Constraints
from .grid import Box, Grid, Tile
from .store import Store
from .survey import TilePrevious, joined_at_ports, ports_of, result_name
from .view import KEPT, NO_GROUP, NOT_LONG, VOTE, Patch, Stitches, View, home_first, load_view
from .votes import Votes, elect


@record
class Matched:
    """A tile's polygons with their previous stitches."""

    ids: Index
    """For each polygon."""
    stitches: Stitches
    """Still without their masks."""
    color: Colors
    is_shared: Bools
    """Both run over the pieces."""
    of_polygon: Index
    """One piece of each polygon."""
    below: Index
    above: Index
    """The pieces at each stitch."""


@record
class Shared:
    """A tile's shared pieces, numbered among themselves."""

    areas: Reals
    """By piece and previous mask."""
    precolor: Colors
    """For each piece, or FREE."""
    slanted_feature: Index
    """For a piece of a long feature with a slanted edge, which has one mask, its id; else NOT_LONG."""
    ports: Boxes
    same_mask: Constraints
    new: Index
    neighbor: Index
    """Each piece without a previous mask, with each neighbor: a shared piece, or -1 - its mask for any other."""


def match_tile(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    """Saves what the tile has matched, the traces of the edits in it, and its shared pieces."""
    box, previous = grid.box(tile), store.trunk.load(result_name("previous", tile), TilePrevious)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
    everything, view = view.polygons, view.take(view.is_home)
    stitches = _stitches(view, previous, box, settings) if settings.stitches else Stretches.none()
    pieces = Pieces.of(view.polygons, stitches)
    polygons, source = pieces.all_polygons(), pieces.feature()
    overlay = Overlay(polygons, previous.masks)
    colors, is_shared = main_colors(overlay.areas), view.group[source] != NO_GROUP

    of_polygon = classes(source).first
    unknown = uncolored(len(stitches))
    on_polygons = Stitches.of(stitches, view.polygons, unknown, unknown)
    matched = Matched(view.ids, on_polygons, colors, is_shared, of_polygon, *pieces.at_stitches())
    store.save(result_name("matched", tile), matched)
    removed = Overlay(everything, previous.masks).removed(within=box.as_boxes())
    store.save(
        result_name("traces", tile), Traces(Boxes.join([overlay.added(colors), removed]), previous.masks.conflicts)
    )

    shared, source = polygons.select(is_shared), source[is_shared]
    precolor = view.drawing.precolors.located_in(shared).applied_to(uncolored(len(shared)))
    ports = ports_of(shared, box)
    has_ports = view.is_fragment[source] & ~view.is_slanted[source]
    new, neighbor = _neighbors_of_new(polygons, colors, is_shared, settings.distance)
    described = Shared(
        areas=overlay.areas[is_shared],
        precolor=precolor,
        slanted_feature=np.where(view.is_slanted[source], view.long_feature[source], NOT_LONG),
        ports=ports.take(has_ports[ports.owner]),
        same_mask=Constraints.of(Touches.of(view.drawing.same_mask, shared), np.arange(len(shared)), precolor),
        new=new,
        neighbor=neighbor,
    )
    store.save(result_name("shared", tile), described)


def _stitches(view: View, previous: TilePrevious, box: Box, settings: Settings) -> Stretches:
    """Those of long features are judged on the unclipped polygons: a border does not end a piece."""
    own = view.polygons.select(~view.is_fragment)
    drawing = replace(view.drawing, features=Polygons.join([own, previous.long]))
    legal = legal_stitches(drawing, np.arange(len(drawing.features)), previous.masks, settings.lengths)
    on_long = legal.take((legal.owner >= len(own)) & box.grown(-1).holds(legal.placed()))
    on_fragments = on_long.across(view.polygons)
    may_be_split = view.is_fragment & ~view.is_slanted
    return Stretches.join([legal.take(legal.owner < len(own)), on_fragments.take(may_be_split[on_fragments.owner])])


def _neighbors_of_new(pieces: Polygons, colors: Colors, is_shared: Bools, distance: int) -> Pairs:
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
    colors = elect(colors, Votes.against(Pairs(vertex[new], vertex[neighbor])), masks)
    return dict(zip(tiles, np.split(colors[group], first[1:-1])))


def _joints(found: list[Shared], first: Index) -> Pairs:
    """The pairs of shared pieces that must have one mask. `first` is the number of each tile's first piece."""
    at_ports = joined_at_ports([each.ports for each in found], first)

    same_mask = Constraints.join(
        [each.same_mask.with_ids(each.same_mask.touched + start) for each, start in zip(found, first)]
    )
    tied = same_mask.rows().chains().mapped(same_mask.touched)

    ids = np.concatenate([each.slanted_feature for each in found])
    slanted = np.flatnonzero(ids != NOT_LONG)
    feature, first_of_feature = classes(ids[slanted])
    of_one_slanted_feature = Pairs(slanted, slanted[first_of_feature[feature]])
    return Pairs.join([at_ports, tied, of_one_slanted_feature])


def publish_kept(store: Store, tile: Tile, of_shared: Colors) -> None:
    """Save the patch that comes before all steps. `of_shared` has the masks that `agree` gave the shared pieces."""
    matched = store.load(result_name("matched", tile), Matched)
    agreed = lookup(of_shared, renumber(matched.is_shared), dropped=FREE)
    colors = np.where(matched.is_shared, agreed, matched.color).astype(np.int8)
    stitches = replace(matched.stitches, below=colors[matched.below], above=colors[matched.above])
    stitches = stitches.take(stitches.below != stitches.above)
    patch = replace(Patch.none(), ids=matched.ids, color=colors[matched.of_polygon], stitches=stitches)
    store.save(result_name(KEPT, tile), patch)
