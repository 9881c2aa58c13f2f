"""The first pass: read and merge each tile once, and decide what belongs to it.

A feature belongs whole to one tile if it lies inside it, or if it is no larger than the *halo*, the margin that is
solved with each tile. Any other is *long*, and each tile that it crosses has *fragments* of it.

        +-----------+-----------+
        |  [a]     [b]          |        a and b belong to the left tile: b is small, and its corner lies there.
        | ====== c =|========== |        c is long. Each tile has a fragment, with a *port* at the border.
        +-----------+-----------+
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..engine.previous.matching import PreviousMasks
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.copies import Copies
from ..geometry.edges import Edges
from ..geometry.polygons import Polygons
from ..geometry.strips import narrowest_width, rectangles, strips
from ..geometry.sweep import touching_boxes
from ..graph.model import uncolored
from ..layer.marks import Touches
from ..layer.precolors import Overlaps
from ..layer.scene import Drawing
from ..layer.stitches.precolored import (
    pieces_between,
    require_legal,
    require_no_overlaps,
    split_at_overlaps,
    with_pieces,
)
from ..layout.binding import pya
from ..layout.previous import read_previous
from ..layout.source import MAX_SHAPES, Source, require_flat
from ..layout.transfer import to_arrays, to_polygon, to_region
from ..runtime.arrays import Bools, Colors, Index
from ..runtime.pairs import Pairs
from ..runtime.records import record
from .constraints import Constraints, are_far_reaching
from .grid import Box, Grid, Tile, meets_any
from .store import Store, digest

TILE_TOO_FULL = "That is in one tile: use a smaller tile-size."
PRECOLOR_REMEDY = (
    " Tiles can also be the cause: a tile's border may leave no room, and a long feature with a slanted edge gets no "
    "stitch. Then try another tile-size, or none."
)


@record
class TileShapes:
    """A tile's geometry."""

    drawing: Drawing
    """Without its features."""
    features: Copies
    """Its own, then its fragments."""
    boxes: Boxes
    """The rectangles of their originals."""
    owned: int
    """The number of its own features."""


@record
class TileSummary:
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
    is_slanted: Bools
    precolor: Colors
    """For each fragment."""
    same_mask: Constraints
    separators: Constraints
    """With the tile's polygons that they touch, and the precolors of those."""
    narrowest: int
    """The narrowest width, or 0 where none was measured."""
    extent: Boxes
    """The one box around the polygons, if there are any."""
    checksum: Checksum
    """Of the tile's share of the input. Those of all tiles add up to the chip's."""
    has_barred: bool
    """Whether it has keep-outs or precolors."""
    look: str
    """Equal only for tiles that are shifted copies of each other."""

    @property
    def fragments(self) -> int:
        return len(self.is_slanted)


@record
class TilePrevious:
    """What a tile needs to keep previous masks."""

    masks: PreviousMasks
    long: Polygons
    """Its long features as far as it read them, and unclipped."""


def result_name(result: str, tile: Tile) -> str:
    return f"{result}-{tile[0]}-{tile[1]}"


def result_names(tile: Tile, *results: str) -> tuple[str, ...]:
    return tuple(result_name(result, tile) for result in results)


class SurveyOptions(NamedTuple):
    """What the survey is to do."""

    as_given: Settings
    """Without the defaults that need the narrowest width."""
    measures_width: bool
    counts_first: bool
    """For an input of which one tile might have too many shapes."""


def survey_tile(source: Source, store: Store, grid: Grid, tile: Tile, survey_options: SurveyOptions) -> None:
    """Saves the tile's shapes and summary, and its previous masks if there are any."""
    box = grid.box(tile)
    near = box.grown(grid.halo + 1)
    reach = pya.Box(*near.grown(grid.edge_sight).corners())
    if survey_options.counts_first:
        require_flat(source.count_within(reach, MAX_SHAPES), TILE_TOO_FULL)
    drawing, checksum = source.read(reach, tile=pya.Box(*box.corners()))
    overlaps, lengths = drawing.precolors.overlaps, survey_options.as_given.lengths
    require_legal(overlaps.take(box.meets(overlaps.boxes)), drawing.keep_out, survey_options.as_given)
    facings = split_at_overlaps(drawing).with_facings(lengths.edge_rules, lengths.distance).facings
    # Farther out than `near`, the features lack shapes, and have false tips.
    drawing = with_marks_meeting([near], replace(drawing, facings=facings))
    bounds = drawing.features.bounds()
    is_small = (bounds.width <= grid.halo) & (bounds.height <= grid.halo)
    is_owned = (is_small & box.has_corner_of(bounds)) | box.grown(-1).holds(bounds)
    own, long = drawing.features.select(is_owned), drawing.features.select(~is_small & ~is_owned & box.meets(bounds))
    own_pieces, fragments = pieces_between(overlaps, own), cut_fragments(long, box, overlaps, grid.halo)
    share = _share(drawing.features, checksum, Polygons.join([own, fragments.polygons]), box)
    polygons = Polygons.join([own_pieces.all_polygons(), fragments.polygons])
    owned = len(polygons) - len(fragments.polygons)
    stitches = Boxes.join([own_pieces.stitches.placed(), fragments.stitches])
    if len(overlaps):
        drawing = with_pieces(drawing, polygons, stitches)
        require_no_overlaps(drawing, survey_options.as_given.dbu, PRECOLOR_REMEDY)
    copies = Copies.of(polygons)
    shapes = TileShapes(replace(drawing, features=Polygons.none()), copies, rectangles(copies.originals), owned)
    store.save(result_name("shapes", tile), shapes)

    if source.previous is not None:
        previous = read_previous(source.previous, polygons, pya.Box(*near.corners()))
        store.save(result_name("previous", tile), TilePrevious(previous, long))

    widths = [narrowest_width(own), _narrowest_within(long, box)] if survey_options.measures_width else []
    number, precolor = (
        np.arange(len(polygons)),
        drawing.precolors.located_in(polygons).applied_to(uncolored(len(polygons))),
    )
    far_separators = drawing.separators.select(are_far_reaching(drawing.separators, grid.halo))
    summary = TileSummary(
        owned=owned,
        own_features=len(own),
        stitches=stitches,
        below=fragments.at_stitches.u,
        above=fragments.at_stitches.v,
        ports=fragments.ports,
        is_slanted=fragments.polygons.slanted(),
        precolor=precolor[owned:],
        same_mask=Constraints.of(Touches.of(drawing.same_mask, polygons), number, precolor),
        separators=Constraints.of(Touches.of(far_separators, polygons), number, precolor),
        narrowest=min(filter(None, widths), default=0),
        extent=polygons.bounds().hull() if len(polygons) else Boxes.none(),
        checksum=share,
        has_barred=bool(len(drawing.barred())),
        look=_look(shapes, box),
    )
    store.save(result_name("summary", tile), summary)


def _look(shapes: TileShapes, box: Box) -> str:
    """A digest of the polygons. A tile with any other shapes goes by its place, and so equals no other.

    Facings need not count. They follow from the polygons around, and equal steps have equal neighbors.
    """
    drawing, copies, originals = shapes.drawing, shapes.features, shapes.features.originals
    if drawing.has_marks or len(drawing.barred()) or len(drawing.stitches):
        return repr(box)
    x, y = copies.x.astype(np.int64) - box.x0, copies.y.astype(np.int64) - box.y0
    patterns = originals.x, originals.y, originals.size, originals.owner
    return digest(*patterns, copies.original, x, y, np.array([shapes.owned]))


def with_marks_meeting(area: list[Box], drawing: Drawing) -> Drawing:
    """Without the separators, same-mask shapes and facings that lie elsewhere."""
    if not (len(drawing.separators) or len(drawing.same_mask) or len(drawing.facings)):
        return drawing
    separators, same_mask = (
        marks.select(meets_any(area, marks.bounds())) for marks in (drawing.separators, drawing.same_mask)
    )
    facings = drawing.facings.take(meets_any(area, drawing.facings.bounds()))
    return replace(drawing, separators=separators, same_mask=same_mask, facings=facings)


def _share(features: Polygons, checksum: Checksum, kept: Polygons, box: Box) -> Checksum:
    """From the checksum of the features, that of what lies in the box, whichever tile comes to own it.

    Pressing the corners of an axis-parallel polygon into the box clips it exactly. A slanted polygon cannot be
    clipped exactly, so it counts whole, in each tile that has `kept` it.
    """
    slanted_or_outside = features.select(features.slanted() | ~box.holds(features.bounds()))
    plain = slanted_or_outside.select(~slanted_or_outside.slanted())
    x, y = np.clip(plain.x.astype(np.int64), box.x0, box.x1), np.clip(plain.y.astype(np.int64), box.y0, box.y1)
    clipped = Polygons(x, y, plain.size, plain.owner)
    return checksum - Checksum.of(slanted_or_outside) + Checksum.of(clipped) + Checksum.of(kept.select(kept.slanted()))


def _narrowest_within(long: Polygons, box: Box) -> int | None:
    """Far from the tile these polygons lack shapes, and may look narrower than they are."""
    widths = []
    for transposed in (False, True):
        found = strips(long.transposed() if transposed else long)
        widths += found.boxes.width[found.is_upright & box.meets(found.boxes.transposed(transposed))].tolist()
    return min(widths, default=None)


class TileFragments(NamedTuple):
    polygons: Polygons
    ports: Boxes
    stitches: Boxes
    """Those that precolors make."""
    at_stitches: Pairs
    """The two fragments at each."""


def cut_fragments(long: Polygons, box: Box, overlaps: Overlaps, halo: int) -> TileFragments:
    """Clipping would round a slanted edge, so a polygon with one is its own fragment, and overlaps other tiles'."""
    detours, is_slanted = _detours(overlaps, box, halo), long.slanted()
    clipped = to_arrays((to_region(long.select(~is_slanted)) & _window(box, detours)).merged())
    pieces = pieces_between(overlaps, clipped)
    polygons = [pieces.all_polygons()]
    ports = [ports_of(polygons[0], box), _ports_on(detours, polygons[0])]

    window, number = pya.Region(pya.Box(*box.corners())), len(pieces)
    for index in np.flatnonzero(is_slanted).tolist():
        own_ports = ports_of(to_arrays((pya.Region(to_polygon(long, index)) & window).merged()), box)
        if len(own_ports):
            polygons.append(long.take(np.array([index])))
            ports.append(own_ports.owned_by(np.full(len(own_ports), number)))
            number += 1
    return TileFragments(Polygons.join(polygons), Boxes.join(ports), pieces.stitches.placed(), pieces.at_stitches())


def _detours(overlaps: Overlaps, box: Box, halo: int) -> Boxes:
    """The boxes around the stitches of precolors that lie on the tile's border. The border goes around them.

    -------+--+--|--+-------
       1   :  |both|:   2          Each belongs to the tile that has its lower left corner.
    -------+--+--|--+-------
               border
    """
    around = overlaps.boxes.take(overlaps.is_end_to_end).grown(1)
    is_on_border = box.meets(around) & ~box.grown(-1).holds(around)
    return around.take(is_on_border & (np.maximum(around.width, around.height) <= halo))


def _window(box: Box, detours: Boxes) -> pya.Region:
    window = pya.Region(pya.Box(*box.corners()))
    if not len(detours):
        return window
    is_own = box.has_corner_of(detours)
    gained, lost = (to_region(Polygons.of_boxes(detours.take(which))) for which in (is_own, ~is_own))
    return (window | gained) - lost


def _ports_on(detours: Boxes, fragments: Polygons) -> Boxes:
    """The fragments' edges that lie on the outline of a detour."""
    if not len(detours):
        return Boxes.none()
    edges = Edges.of(fragments).bounds()
    edge, detour = touching_boxes(edges, detours)
    own, around = edges.take(edge), detours.take(detour)
    on_a_side = (own.width == 0) & ((own.x0 == around.x0) | (own.x0 == around.x1))
    on_top_or_bottom = (own.height == 0) & ((own.y0 == around.y0) | (own.y0 == around.y1))
    return own.clipped(around).take(on_a_side | on_top_or_bottom)


def ports_of(clipped: Polygons, box: Box) -> Boxes:
    """For each corner on the border: the edge that leaves it along the border, or else the corner alone."""
    x, y, following = clipped.x.astype(np.int64), clipped.y.astype(np.int64), clipped.successors()
    on_a_side, on_top_or_bottom = (x == box.x0) | (x == box.x1), (y == box.y0) | (y == box.y1)
    runs_along = (on_a_side & (x[following] == x)) | (on_top_or_bottom & (y[following] == y))
    to_x, to_y = np.where(runs_along, x[following], x), np.where(runs_along, y[following], y)
    sides = np.minimum(x, to_x), np.minimum(y, to_y), np.maximum(x, to_x), np.maximum(y, to_y)
    return Boxes(*sides, clipped.point_owners()).take(on_a_side | on_top_or_bottom)


def joined_at_ports(by_tile: Sequence[Boxes], first: Index) -> Pairs:
    """The pairs of the ports' owners that go on in each other. `first` is the number of each tile's first owner.

    Two ports of one tile meet only where the pieces at a stitch of precolors run along its border.
    """
    ports = Boxes.join([own.owned_by(own.owner + start) for own, start in zip(by_tile, first)])
    tile = np.repeat(np.arange(len(by_tile)), [len(own) for own in by_tile])
    touching = touching_boxes(ports, None)
    return touching.take(tile[touching.u] != tile[touching.v]).mapped(ports.owner)
