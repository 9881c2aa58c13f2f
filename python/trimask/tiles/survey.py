"""The first pass: read and merge each tile once, and decide what belongs to it.

A feature belongs whole to one tile if it lies inside it, or if it is no larger than the halo. Any other is *long*, and
each tile that it crosses has *fragments* of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pya

from ..geometry.polygons import Boxes, Polygons
from ..geometry.strips import narrowest_width, strips
from ..geometry.transfer import to_arrays, to_polygon, to_region
from ..graph.arrays import Array
from ..graph.model import FREE
from ..guard import Imprint
from ..precolors import Precolors
from ..source import MAX_SHAPES, Source, require_flat
from .grid import Box, Grid, Tile
from .store import Store

TILE_TOO_FULL = "That is in one tile: use a smaller tile-size."


@dataclass(frozen=True)
class Sheet:
    """A tile's geometry: its own features, then its fragments."""

    polygons: Polygons
    bounds: Boxes
    owned: int
    keep_out: Boxes
    precolors: Precolors


@dataclass(frozen=True)
class Digest:
    """What the whole chip needs to know of a tile."""

    owned: int
    ports: Boxes
    """Where each fragment meets the tile's border."""
    slanted: Array
    precolor: Array
    """For each fragment."""
    narrowest: int
    corner: Array
    """The least x and y, if there are polygons."""
    imprint: Imprint
    """Of the tile's share of the input. Those of all tiles add up to the chip's."""


def tile_name(kind: str, tile: Tile) -> str:
    return f"{kind}-{tile[0]}-{tile[1]}"


def _ports(clipped: Polygons, box: Box) -> Boxes:
    x, y, following = clipped.x.astype(np.int64), clipped.y.astype(np.int64), clipped.successors()
    upright, level = (x == box.x0) | (x == box.x1), (y == box.y0) | (y == box.y1)
    along = (upright & (x[following] == x)) | (level & (y[following] == y))
    to_x, to_y = np.where(along, x[following], x), np.where(along, y[following], y)
    edges = Boxes(
        np.minimum(x, to_x), np.minimum(y, to_y), np.maximum(x, to_x), np.maximum(y, to_y), clipped.point_owners()
    )
    return edges.take(upright | level)


def _fragments(long: Polygons, box: Box) -> tuple[Polygons, Boxes]:
    """Clipping would round a slanted edge, so a polygon with one is its own fragment, and overlaps other tiles'."""
    window, slanted = pya.Region(pya.Box(*box.corners())), long.slanted()
    clipped = to_arrays((to_region(long.take(np.flatnonzero(~slanted))) & window).merged())
    kept: list[int] = []
    ports = [_ports(clipped, box)]
    for index in np.flatnonzero(slanted).tolist():
        inside = _ports(to_arrays((pya.Region(to_polygon(long, index)) & window).merged()), box)
        if len(inside):
            ports.append(inside.owned_by(np.full(len(inside), len(clipped) + len(kept))))
            kept.append(index)
    return Polygons.join([clipped, long.take(np.array(kept, np.int64))]), Boxes.join(ports)


def _share(features: Polygons, kept: Polygons, box: Box) -> Imprint:
    """The imprint of what lies in the box, whichever tile comes to own it.

    Pressing the corners of an axis-parallel polygon into the box clips it exactly. A slanted polygon cannot be
    clipped exactly, so it counts whole, in each tile that has `kept` it.
    """
    plain = features.take(np.flatnonzero(~features.slanted()))
    x, y = np.clip(plain.x.astype(np.int64), box.x0, box.x1), np.clip(plain.y.astype(np.int64), box.y0, box.y1)
    return Imprint.of(replace(plain, x=x, y=y)) + Imprint.of(kept.take(np.flatnonzero(kept.slanted())))


def survey_tile(source: Source, store: Store, grid: Grid, tile: Tile, measure: bool, guard: bool) -> None:
    """`measure` finds the narrowest width; `guard` counts the shapes first, where one tile might have too many."""
    box = grid.box(tile)
    reach = box.grown(grid.halo + 1)
    if guard:
        require_flat(source.count_within(pya.Box(*reach.corners()), MAX_SHAPES), TILE_TOO_FULL)
    drawing = source.read(pya.Box(*reach.corners()), pya.Box(*box.corners()))
    features, keep_out, precolors = drawing.features, drawing.keep_out, drawing.precolors
    b = features.bounds()
    small = (b.x1 - b.x0 <= grid.halo) & (b.y1 - b.y0 <= grid.halo)
    anchored = (b.x0 >= box.x0) & (b.x0 < box.x1) & (b.y0 >= box.y0) & (b.y0 < box.y1)
    owned = (small & anchored) | box.grown(-1).holds(b)
    long = features.take(np.flatnonzero(~small & ~owned & box.meets(b)))
    fragments, ports = _fragments(long, box)
    own = features.take(np.flatnonzero(owned))
    polygons = Polygons.join([own, fragments])
    narrowest = [narrowest_width(own), _narrowest_within(long, box)] if measure else []
    fixed = precolors.applied(np.full(len(fragments), FREE, np.int8), *precolors.in_polygons(fragments))
    corner = np.array([[polygons.x.min(), polygons.y.min()]] if len(polygons) else np.zeros((0, 2)), np.int64)
    store.save(tile_name("sheet", tile), Sheet(polygons, polygons.bounds(), len(own), keep_out, precolors))
    imprint = _share(features, polygons, box)
    digest = Digest(
        len(own), ports, fragments.slanted(), fixed, min(filter(None, narrowest), default=0), corner, imprint
    )
    store.save(tile_name("digest", tile), digest)


def _narrowest_within(long: Polygons, box: Box) -> int | None:
    """Far from the tile these polygons lack shapes, and may look narrower than they are."""
    widths = []
    for transposed in (False, True):
        found = strips(long.transposed() if transposed else long)
        b = found.boxes
        widths += (b.x1 - b.x0)[found.upright & box.meets(b.transposed(transposed))].tolist()
    return min(widths, default=None)
