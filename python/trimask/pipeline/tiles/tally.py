"""The last pass: each tile's pieces, and what it counts among them. `chip_counts.py` adds those up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...config.settings import Settings
from ...flow.outcome import Changes, Conflicts
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.copies import Copies
from ...geometry.edges import Edges, without_idle_points
from ...geometry.facing import facings_within
from ...geometry.neighbors import close_pairs
from ...geometry.outlines import Outlines, outlines
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles
from ...io.previous import compare
from ...io.transfer import to_arrays, to_region
from ...runtime.arrays import Colors, Index, Keys, Mask, Reals, changes, marked, nothing, place_in_run
from ...runtime.pairs import Pairs
from ...stitches.marks import Touches, broken_link
from ...stitches.precolors import Pins
from ...stitches.scene import Known
from ...stitches.violations import Violations, of_distance, of_facings, of_separators
from .grid import PHASES, Box, Grid, Tile
from .interior import known_in
from .rail_plan import Rails
from .store import Store
from .survey import PRECOLOR_REMEDY, Past, tile_name
from .tethers import Tethers, are_far_reaching
from .view import View, home_first, load_view

_PART_BITS = 20
"""A piece's name in the chip is its polygon's name, followed by so many bits for its place within the polygon."""


@dataclass(frozen=True, eq=False)
class TileMasks:
    polygons: Copies
    color: Colors


@dataclass(frozen=True, eq=False)
class Tally:
    """Pieces go by their names in the chip."""

    close: Conflicts
    """The pairs of one mask that break a rule. With no spacing, the two are one piece. A pair may be there often."""
    separators: Tethers
    links: Tethers
    pinned: Index
    """The pieces that have a precolor and one of those separators."""
    stitches: Boxes
    bins: Keys
    areas: Reals
    """By bin and mask."""
    rails: Rails
    changes: Changes
    changed: Index
    """The areas and the pieces that differ from the earlier masks, if there are any."""


def tally_tile(store: Store, grid: Grid, settings: Settings, bins: Bins, prefix: str, tile: Tile) -> None:
    """Saves the tile's masks and its tally, under names with this prefix.

    The arrays here run over the pieces in view, and `source` is the view's polygon that each was cut from.
    """
    box = grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo + grid.sight)], PHASES)
    pieces, colors = view.pieces()
    source = pieces.feature()
    is_home, is_fragment = view.is_home[source], view.is_fragment[source]
    polygons = pieces.all_polygons()
    boxes = rectangles(polygons)
    pins, links = view.drawing.precolors.pins_in(polygons), Touches.of(view.drawing.links, polygons)
    _verify_precolors(pins, links, source, colors, settings.dbu)

    separated = Touches.of(view.drawing.separators, polygons)
    is_tether = are_far_reaching(separated.shapes, grid.halo)[separated.shape]
    is_doubtful = _may_conflict(view, known_in(view, store, grid, tile))[source]
    doubtful = outlines(polygons, settings.distance, boxes).of_owners(is_doubtful)
    found = Violations.join(
        [
            _too_close(polygons, doubtful, colors, is_home, settings),
            _facing(polygons, is_fragment, colors, box.grown(grid.halo), settings),
            of_separators(separated.take(~is_tether)),
        ]
    )
    found = found.take((colors[found.u] == colors[found.v]) & (found.u != found.v))
    is_pinned = marked(len(pieces), pins.holder)
    polygon_name = np.where(view.is_slanted, view.long_feature, view.name)  # Slanted fragments overlap, and are one.
    place_in_polygon = place_in_run(changes(source))
    name = polygon_name[source] << _PART_BITS | place_in_polygon
    tethered = separated.take(is_tether & is_home[separated.touched])

    own = boxes.take(is_home[boxes.owner])
    is_in_other_tiles = view.is_slanted[source]
    may_overhang = is_in_other_tiles[own.owner]
    own = Boxes.join([own.take(~may_overhang), box.clip(own.take(may_overhang))])
    density, keys = bins.measure(own)
    if polygons.slanted().any():
        density, keys = bins.measure_exactly(polygons, _shares(polygons.bounds(), is_home, is_in_other_tiles, box))
    differences, changed = Changes.join([]), nothing()
    if grid.keeps_masks:
        earlier = store.trunk.load(tile_name("past", tile), Past).earlier
        is_changed, differences = compare(polygons.select(is_home), colors[is_home], earlier)
        changed = name[is_home][is_changed]
    tally = Tally(
        close=Conflicts(found.relabelled(name), colors[found.u], is_pinned[found.u] & is_pinned[found.v]),
        separators=Tethers.of(tethered, name, colors),
        links=Tethers.of(links.take(is_home[links.touched]), name, colors),
        pinned=name[tethered.touched[is_pinned[tethered.touched]]],
        stitches=pieces.stitches.take(view.is_home[pieces.stitches.owner]).placed(),
        bins=keys,
        areas=density.by_mask(colors, settings.masks),
        rails=Rails.of(view, own, source, colors, bins, settings) if settings.density_limit else Rails.none(),
        changes=differences,
        changed=changed,
    )
    store.save(tile_name(f"{prefix}masks", tile), TileMasks(Copies.of(polygons.select(is_home)), colors[is_home]))
    store.save(tile_name(f"{prefix}counts", tile), tally)


def _shares(bounds: Boxes, is_home: Mask, is_in_other_tiles: Mask, box: Box) -> Boxes:
    """For each piece, the box in which its area counts for this tile. That of another tile's piece has no height."""
    x0, y0, x1, y1 = (
        np.where(is_in_other_tiles, part, whole) for part, whole in zip(box.clip(bounds).sides(), bounds.sides())
    )
    return Boxes(x0, y0, x1, np.where(is_home, y1, y0), bounds.owner)


def _verify_precolors(pins: Pins, links: Touches, polygon: Index, colors: Colors, dbu: float) -> None:
    """A piece that a link held on another mask than its precolor's shows only here."""
    overruled = pins.overruled_by(colors)
    for shape, piece in zip(overruled.shape[:1], overruled.holder):
        holding = links.shape[polygon[links.touched] == polygon[piece]]
        if len(holding):
            one_side = f"mask {pins.precolors.color[shape] + 1} at {pins.precolors.place(shape, dbu)}"
            raise broken_link(
                links.place(holding[0], dbu), one_side, f"mask {colors[piece] + 1} in another tile", PRECOLOR_REMEDY
            )
    overruled.refuse(dbu, PRECOLOR_REMEDY)


def _may_conflict(view: View, known: Known | None) -> Mask:
    """The polygons that have to be measured: all but those whose known neighbors are whole, and on other masks."""
    if known is None:
        return np.ones(len(view.name), bool)
    is_stitched = marked(len(view.name), view.stitches.cuts.owner)
    u, v = known.contacts
    may_share_a_mask = (view.color[u] == view.color[v]) | is_stitched[u] | is_stitched[v]
    in_doubt = known.contacts.take(may_share_a_mask)
    may_conflict: Mask = ~known.is_complete | is_stitched | marked(len(view.name), *in_doubt)
    return may_conflict


def _too_close(polygons: Polygons, shapes: Outlines, colors: Colors, is_home: Mask, settings: Settings) -> Violations:
    """Among the polygons whose `shapes` are given. A sweep finds the suspects, and only those are measured."""
    distance = settings.distance
    u, v = Pairs.join([close_pairs(shapes.of_owners(colors == mask), distance) for mask in range(settings.masks)])
    counts_here = is_home[u] | is_home[v]
    is_suspect = marked(len(colors), u[counts_here], v[counts_here])
    by_mask = [np.flatnonzero(is_suspect & (colors == mask)) for mask in range(settings.masks)]
    return Violations.join([of_distance(polygons.take(some), settings.distance).relabelled(some) for some in by_mask])


def _facing(polygons: Polygons, is_fragment: Mask, colors: Colors, box: Box, settings: Settings) -> Violations:
    """The facings that meet the box. Fragments are merged for this, since borders make no tips and end no runs."""
    found = []
    for mask in range(settings.masks if settings.lengths.edge_rules else 0):
        on_mask = np.flatnonzero(colors == mask)
        pieces = without_idle_points(polygons.take(on_mask))
        merged = to_arrays(to_region(pieces.select(is_fragment[on_mask])).merged())
        whole = Polygons.join([pieces.select(~is_fragment[on_mask]), merged])
        facings = facings_within(whole, settings.lengths.edge_rules)
        facings = facings.take(box.meets(facings.bounds()) & (facings.own.owner != facings.other.owner))
        found.append(of_facings(facings.on(Edges.of(pieces))).relabelled(on_mask))
    return Violations.join(found)
