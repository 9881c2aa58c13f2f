"""The parts of long features that a tile has, and the *ports* at which they go on in other tiles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.polygons import Polygons
from ...geometry.sweep import touching_boxes
from ...io.binding import pya
from ...io.transfer import to_arrays, to_polygon, to_region
from ...runtime.arrays import Index
from ...runtime.pairs import Pairs
from ...stitches.precolored_stitches import pieces_between
from ...stitches.precolors import Overlaps
from .grid import Box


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
