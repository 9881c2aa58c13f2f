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

from ...config.rules import EdgeRules
from ...geometry.boxes import Boxes
from ...geometry.copies import Copies
from ...geometry.imprint import Imprint
from ...geometry.polygons import Polygons
from ...geometry.strips import narrowest_width, strips
from ...graph.model import uncolored
from ...io.binding import pya
from ...io.previous import read_earlier
from ...io.source import MAX_SHAPES, Source, require_flat
from ...io.transfer import to_arrays, to_polygon, to_region
from ...runtime.arrays import Colors, Coords, Mask
from ...stitches.earlier import Earlier
from ...stitches.marks import Touches
from ...stitches.scene import Drawing
from .grid import Box, Grid, Tile, meets_any
from .store import Store
from .tethers import Tethers, are_far_reaching

TILE_TOO_FULL = "That is in one tile: use a smaller tile-size."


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
    """What the survey is to do. It comes before the settings, which need the narrowest width."""

    distance: int
    edge_rules: EdgeRules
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
    drawing = drawing.with_facings(brief.edge_rules, brief.distance)
    drawing = with_marks_meeting([near], drawing)  # Farther out, the features lack shapes, and have false tips.
    bounds = drawing.features.bounds()
    is_small = (bounds.width <= grid.halo) & (bounds.height <= grid.halo)
    has_corner_here = (bounds.x0 >= box.x0) & (bounds.x0 < box.x1) & (bounds.y0 >= box.y0) & (bounds.y0 < box.y1)
    is_owned = (is_small & has_corner_here) | box.grown(-1).holds(bounds)
    own, long = drawing.features.select(is_owned), drawing.features.select(~is_small & ~is_owned & box.meets(bounds))
    fragments, ports = _fragments(long, box)
    polygons = Polygons.join([own, fragments])
    sheet = Sheet(replace(drawing, features=Polygons.none()), Copies.of(polygons), len(own))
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
        owned=len(own),
        ports=ports,
        is_slanted=fragments.slanted(),
        precolor=precolor[len(own) :],
        links=Tethers.of(Touches.of(drawing.links, polygons), number, precolor),
        separators=Tethers.of(Touches.of(tethering, polygons), number, precolor),
        narrowest=min(filter(None, widths), default=0),
        corner=np.array([polygons.bounds().hull().corners()[0][:2]] if len(polygons) else np.zeros((0, 2)), np.int64),
        imprint=_share(drawing.features, imprint, polygons, box),
    )
    store.save(tile_name("digest", tile), digest)


def with_marks_meeting(area: list[Box], drawing: Drawing) -> Drawing:
    """Without the separators, links and facings that lie elsewhere."""
    if not (len(drawing.separators) or len(drawing.links) or len(drawing.facings)):
        return drawing
    separators, links = (marks.select(meets_any(area, marks.bounds())) for marks in (drawing.separators, drawing.links))
    facings = drawing.facings.take(meets_any(area, drawing.facings.bounds()))
    return replace(drawing, separators=separators, links=links, facings=facings)


def _fragments(long: Polygons, box: Box) -> tuple[Polygons, Boxes]:
    """The fragments, and their ports.

    Clipping would round a slanted edge, so a polygon with one is its own fragment, and overlaps other tiles'.
    """
    window, is_slanted = pya.Region(pya.Box(*box.corners())), long.slanted()
    clipped = to_arrays((to_region(long.select(~is_slanted)) & window).merged())
    kept_whole: list[int] = []
    ports = [ports_of(clipped, box)]
    for index in np.flatnonzero(is_slanted).tolist():
        own_ports = ports_of(to_arrays((pya.Region(to_polygon(long, index)) & window).merged()), box)
        if len(own_ports):
            ports.append(own_ports.owned_by(np.full(len(own_ports), len(clipped) + len(kept_whole))))
            kept_whole.append(index)
    return Polygons.join([clipped, long.take(np.array(kept_whole, np.int64))]), Boxes.join(ports)


def ports_of(clipped: Polygons, box: Box) -> Boxes:
    """For each corner on the border: the edge that leaves it along the border, or else the corner alone."""
    x, y, following = clipped.x.astype(np.int64), clipped.y.astype(np.int64), clipped.successors()
    on_a_side, on_top_or_bottom = (x == box.x0) | (x == box.x1), (y == box.y0) | (y == box.y1)
    runs_along = (on_a_side & (x[following] == x)) | (on_top_or_bottom & (y[following] == y))
    to_x, to_y = np.where(runs_along, x[following], x), np.where(runs_along, y[following], y)
    sides = np.minimum(x, to_x), np.minimum(y, to_y), np.maximum(x, to_x), np.maximum(y, to_y)
    return Boxes(*sides, clipped.point_owners()).take(on_a_side | on_top_or_bottom)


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
