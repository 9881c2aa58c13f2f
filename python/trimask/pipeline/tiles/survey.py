"""The first pass: read and merge each tile once, and decide what belongs to it.

A feature belongs whole to one tile if it lies inside it, or if it is no larger than the halo. Any other is *long*, and
each tile that it crosses has *fragments* of it.

        +-----------+-----------+
        |  [a]     [b]          |        a and b belong to the left tile: b is small, and its corner lies there.
        | ====== c =|========== |        c is long. Each tile has a fragment, with a *port* at the border.
        +-----------+-----------+
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...config.settings import Settings
from ...geometry.boxes import Boxes
from ...geometry.copies import Copies
from ...geometry.imprint import Imprint
from ...geometry.polygons import Polygons
from ...geometry.strips import narrowest_width, strips
from ...graph.model import uncolored
from ...io.binding import pya
from ...io.previous import read_earlier
from ...io.source import MAX_SHAPES, Source, require_flat
from ...runtime.arrays import Colors, Coords, Index, Mask
from ...stitches.earlier import Earlier
from ...stitches.marks import Touches
from ...stitches.precolored_stitches import (
    pieces_between,
    require_legal,
    require_no_overlaps,
    split_at_overlaps,
    with_pieces,
)
from ...stitches.scene import Drawing
from .fragments import cut_fragments
from .grid import Box, Grid, Tile, meets_any
from .store import Store
from .tethers import Tethers, are_far_reaching

TILE_TOO_FULL = "That is in one tile: use a smaller tile-size."
PRECOLOR_REMEDY = (
    " Tiles can also be the cause: a tile's border may leave no room, and a long feature with a slanted edge gets no "
    "stitch. Then try another tile-size, or none."
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A tile's geometry."""

    drawing: Drawing
    """Without its features."""
    features: Copies
    """Its own, then its fragments."""
    owned: int
    """The number of its own features."""


@dataclass(frozen=True, eq=False)
class Digest:
    """What the whole chip needs to know of a tile."""

    owned: int
    own_features: int
    """Fewer than `owned`, where precolors split a feature."""
    stitches: Boxes
    """Those that precolors make."""
    below: Index
    above: Index
    """For those of them that lie on long features, the fragments at their two sides."""
    ports: Boxes
    """Where each fragment meets the tile's border."""
    is_slanted: Mask
    precolor: Colors
    """For each fragment."""
    links: Tethers
    separators: Tethers
    """With the tile's polygons that they touch, and the precolors of those."""
    narrowest: int
    """The narrowest width, or 0 where none was measured."""
    corner: Coords
    """One row with the least x and y, if there are polygons."""
    imprint: Imprint
    """Of the tile's share of the input. Those of all tiles add up to the chip's."""

    @property
    def fragments(self) -> int:
        return len(self.is_slanted)


@dataclass(frozen=True, eq=False)
class Past:
    """What a tile needs to keep earlier masks."""

    earlier: Earlier
    long: Polygons
    """Its long features as far as it read them, and unclipped."""


def tile_name(kind: str, tile: Tile) -> str:
    return f"{kind}-{tile[0]}-{tile[1]}"


def tile_names(tile: Tile, *kinds: str) -> tuple[str, ...]:
    return tuple(tile_name(kind, tile) for kind in kinds)


class Brief(NamedTuple):
    """What the survey is to do."""

    as_given: Settings
    """Without the defaults that need the narrowest width."""
    measures_width: bool
    counts_first: bool
    """For an input of which one tile might have too many shapes."""


def survey_tile(source: Source, store: Store, grid: Grid, tile: Tile, brief: Brief) -> None:
    """Saves the tile's sheet and digest, and its past if there are earlier masks."""
    box = grid.box(tile)
    near = box.grown(grid.halo + 1)
    reach = pya.Box(*near.grown(grid.edge_sight).corners())
    if brief.counts_first:
        require_flat(source.count_within(reach, MAX_SHAPES), TILE_TOO_FULL)
    drawing, imprint = source.read(reach, tile=pya.Box(*box.corners()))
    overlaps, lengths = drawing.precolors.overlaps, brief.as_given.lengths
    require_legal(overlaps.take(box.meets(overlaps.boxes)), drawing.keep_out, brief.as_given)
    facings = split_at_overlaps(drawing).with_facings(lengths.edge_rules, lengths.distance).facings
    # Farther out than `near`, the features lack shapes, and have false tips.
    drawing = with_marks_meeting([near], replace(drawing, facings=facings))
    bounds = drawing.features.bounds()
    is_small = (bounds.width <= grid.halo) & (bounds.height <= grid.halo)
    is_owned = (is_small & box.has_corner_of(bounds)) | box.grown(-1).holds(bounds)
    own, long = drawing.features.select(is_owned), drawing.features.select(~is_small & ~is_owned & box.meets(bounds))
    own_pieces, fragments = pieces_between(overlaps, own), cut_fragments(long, box, overlaps, grid.halo)
    share = _share(drawing.features, imprint, Polygons.join([own, fragments.polygons]), box)
    polygons = Polygons.join([own_pieces.all_polygons(), fragments.polygons])
    owned = len(polygons) - len(fragments.polygons)
    stitches = Boxes.join([own_pieces.stitches.placed(), fragments.stitches])
    if len(overlaps):
        drawing = with_pieces(drawing, polygons, stitches)
        require_no_overlaps(drawing, brief.as_given.dbu, PRECOLOR_REMEDY)
    sheet = Sheet(replace(drawing, features=Polygons.none()), Copies.of(polygons), owned)
    store.save(tile_name("sheet", tile), sheet)

    if source.previous is not None:
        earlier = read_earlier(source.previous, polygons, pya.Box(*near.corners()))
        store.save(tile_name("past", tile), Past(earlier, long))

    widths = [narrowest_width(own), _narrowest_within(long, box)] if brief.measures_width else []
    number, precolor = (
        np.arange(len(polygons)),
        drawing.precolors.pins_in(polygons).applied_to(uncolored(len(polygons))),
    )
    tethering = drawing.separators.select(are_far_reaching(drawing.separators, grid.halo))
    digest = Digest(
        owned=owned,
        own_features=len(own),
        stitches=stitches,
        below=fragments.at_stitches.u,
        above=fragments.at_stitches.v,
        ports=fragments.ports,
        is_slanted=fragments.polygons.slanted(),
        precolor=precolor[owned:],
        links=Tethers.of(Touches.of(drawing.links, polygons), number, precolor),
        separators=Tethers.of(Touches.of(tethering, polygons), number, precolor),
        narrowest=min(filter(None, widths), default=0),
        corner=np.array([polygons.bounds().hull().corners()[0][:2]] if len(polygons) else np.zeros((0, 2)), np.int64),
        imprint=share,
    )
    store.save(tile_name("digest", tile), digest)


def with_marks_meeting(area: list[Box], drawing: Drawing) -> Drawing:
    """Without the separators, links and facings that lie elsewhere."""
    if not (len(drawing.separators) or len(drawing.links) or len(drawing.facings)):
        return drawing
    separators, links = (marks.select(meets_any(area, marks.bounds())) for marks in (drawing.separators, drawing.links))
    facings = drawing.facings.take(meets_any(area, drawing.facings.bounds()))
    return replace(drawing, separators=separators, links=links, facings=facings)


def _share(features: Polygons, imprint: Imprint, kept: Polygons, box: Box) -> Imprint:
    """From the imprint of the features, that of what lies in the box, whichever tile comes to own it.

    Pressing the corners of an axis-parallel polygon into the box clips it exactly. A slanted polygon cannot be
    clipped exactly, so it counts whole, in each tile that has `kept` it.
    """
    slanted_or_outside = features.select(features.slanted() | ~box.holds(features.bounds()))
    plain = slanted_or_outside.select(~slanted_or_outside.slanted())
    x, y = np.clip(plain.x.astype(np.int64), box.x0, box.x1), np.clip(plain.y.astype(np.int64), box.y0, box.y1)
    clipped = Polygons(x, y, plain.size, plain.owner)
    return imprint - Imprint.of(slanted_or_outside) + Imprint.of(clipped) + Imprint.of(kept.select(kept.slanted()))


def _narrowest_within(long: Polygons, box: Box) -> int | None:
    """Far from the tile these polygons lack shapes, and may look narrower than they are."""
    widths = []
    for transposed in (False, True):
        found = strips(long.transposed() if transposed else long)
        widths += found.boxes.width[found.is_upright & box.meets(found.boxes.transposed(transposed))].tolist()
    return min(widths, default=None)
