"""The last pass: each tile's pieces, what it counts among them, and the chip's exact sums of that.

Pieces of one mask that touch across a border are one piece, so a conflict between two long ones counts once.

        ==== a ====|==== b ====        The tiles list (a, b) and (c, d) with no spacing, and (a, c) and (b, d) as
        ==== c ====|==== d ====        too close. The chip has two pieces, and one conflict.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..config.rules import BY_DISTANCE, BY_SEPARATOR
from ..config.settings import Settings
from ..engine.bounds.native import Proofs, find_proofs
from ..engine.density.rails import Rails, find_spines
from ..engine.outcome import Changes, Conflicts
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.copies import Copies
from ..geometry.edges import Edges, without_idle_points
from ..geometry.facing import facings_within
from ..geometry.neighbors import Outlines, close_pairs, outlines
from ..geometry.polygons import Polygons
from ..geometry.windows import WindowAreas, Windows
from ..graph.components import components
from ..layer.marks import Touches, broken_same_mask
from ..layer.precolors import Precolored
from ..layer.scene import Known
from ..layer.violations import Violations, of_facings, of_outlines, of_separators
from ..layout.guard import bug
from ..layout.previous import compare
from ..layout.transfer import to_arrays, to_region
from ..runtime.arrays import Bools, Colors, Index, changes, marked, nothing, offsets, place_in_run
from ..runtime.pairs import Pairs, distinct_pairs, pair_keys
from ..runtime.records import record
from ..runtime.sorting import classes, contains, distinct, positions, sort_order
from .constraints import Constraints, are_far_reaching
from .density import save_windows
from .grid import PHASES, Box, Grid, Tile
from .interior import known_in
from .store import Store
from .survey import PRECOLOR_REMEDY, TilePrevious, result_name
from .view import View, home_first, load_view

_PART_BITS = 20
"""A piece's id in the chip is its polygon's id, followed by so many bits for its place within the polygon."""


@record
class TileMasks:
    polygons: Copies
    color: Colors


@record
class Tally:
    """Pieces go by their ids in the chip."""

    close: Conflicts
    """The pairs of one mask that break a rule. With no spacing, the two are one piece. A pair may be there often."""
    proofs: Proofs
    """That some of those are native."""
    separators: Constraints
    separated_at: Boxes
    """For each of their rows, a point of the piece."""
    same_mask: Constraints
    precolored: Index
    """The pieces that have a precolor and one of those separators."""
    near_one: Index
    near_other: Index
    """The pairs of one mask that are closer than the preferred distance. A pair may be in several tallies."""
    stitches: Boxes
    rails: Rails
    changes: Changes
    """The areas that differ from the previous masks, if there are any."""
    changed: Index
    """The pieces that hold those areas."""


def tally_tile(
    store: Store, grid: Grid, settings: Settings, bins: Bins, windows: Windows, prefix: str, tile: Tile
) -> None:
    """Saves the tile's masks, its density and its tally, under names with this prefix.

    The arrays here run over the pieces in view, and `source` is the view's polygon that each was cut from.
    """
    box = grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo + grid.sight)], PHASES)
    pieces, colors = view.pieces()
    source = pieces.feature()
    is_home, is_fragment = view.is_home[source], view.is_fragment[source]
    polygons = pieces.all_polygons()
    boxes = pieces.boxes(view.boxes)
    precolored, same_mask = view.drawing.precolors.located_in(polygons), Touches.of(view.drawing.same_mask, polygons)
    _verify_precolors(precolored, same_mask, source, colors, settings.dbu)

    separated = Touches.of(view.drawing.separators, polygons)
    is_far_reaching = are_far_reaching(separated.shapes, grid.halo)[separated.shape]
    is_doubtful = _may_conflict(view, known_in(view, store, grid, tile))[source]
    doubtful = outlines(polygons, settings.distance, boxes).of_owners(is_doubtful)
    found = Violations.join(
        [
            _too_close(doubtful, colors, is_home, settings),
            _facing(polygons, is_fragment, colors, box.grown(grid.halo), settings),
            of_separators(separated.take(~is_far_reaching), polygons),
        ]
    )
    found = found.take((colors[found.u] == colors[found.v]) & (found.u != found.v))
    in_conflict = Pairs(found.u, found.v)
    proofs = find_proofs(polygons, view.feature_id[source], in_conflict, settings.distance, settings.masks, boxes)
    is_precolored = marked(len(pieces), precolored.holder)
    polygon_id = np.where(view.is_slanted, view.long_feature, view.ids)  # Slanted fragments overlap, and are one.
    place_in_polygon = place_in_run(changes(source))
    ids = polygon_id[source] << _PART_BITS | place_in_polygon
    constrained = separated.take(is_far_reaching & is_home[separated.touched])

    own = boxes.take(is_home[boxes.owner])
    is_in_other_tiles = view.is_slanted[source]
    may_overhang = is_in_other_tiles[own.owner]
    own = Boxes.join([own.take(~may_overhang), box.clip(own.take(may_overhang))])
    if polygons.slanted().any():
        shares = _shares(polygons.bounds(), is_home, is_in_other_tiles, box)
        density, keys = bins.measure_exactly(polygons, shares)
        in_windows = windows.measure(polygons, colors, settings.masks, shares)
    else:
        density, keys = bins.measure(own)
        in_windows = windows.measure_boxes(own, colors, settings.masks)
    store.save(result_name(f"{prefix}bins", tile), WindowAreas(keys, density.by_mask(colors, settings.masks).T))
    save_windows(store, grid, windows, prefix, tile, in_windows)
    differences, changed = Changes.join([]), nothing()
    if grid.keeps_masks:
        previous = store.trunk.load(result_name("previous", tile), TilePrevious).masks
        is_changed, differences = compare(polygons.select(is_home), colors[is_home], previous)
        changed = ids[is_home][is_changed]
    near = Pairs.none()
    if settings.preferred_distance:
        shapes = outlines(polygons, settings.preferred_distance, boxes)
        near = _close_on_one_mask(shapes, colors, is_home, settings.preferred_distance).mapped(ids)
    tally = Tally(
        proofs=proofs,
        close=Conflicts.of(found.relabelled(ids), colors[found.u], is_precolored[found.u] & is_precolored[found.v]),
        separators=Constraints.of(constrained, ids, colors),
        separated_at=Boxes.at(*polygons.first_points()).take(constrained.touched),
        same_mask=Constraints.of(same_mask.take(is_home[same_mask.touched]), ids, colors),
        precolored=ids[constrained.touched[is_precolored[constrained.touched]]],
        near_one=near.u,
        near_other=near.v,
        stitches=pieces.stitches.take(view.is_home[pieces.stitches.owner]).placed(),
        rails=_rails(view, own, source, colors, bins, settings) if settings.density_limit else Rails.none(),
        changes=differences,
        changed=changed,
    )
    store.save(result_name(f"{prefix}masks", tile), TileMasks(Copies.of(polygons.select(is_home)), colors[is_home]))
    store.save(result_name(f"{prefix}counts", tile), tally)


def _rails(view: View, boxes: Boxes, polygon: Index, colors: Colors, bins: Bins, settings: Settings) -> Rails:
    """`boxes` are the tile's share of the pieces, and owned by them. `polygon` and `colors` run over the pieces."""
    ids = view.feature_id
    is_rail = marked(len(ids), find_spines(view.polygons, settings.distance).owner)
    is_long = is_rail | view.is_fragment  # Another tile may have a fragment's spine.
    scene = view.take(is_long).scene(settings)
    return Rails.of(boxes.take(is_rail[polygon[boxes.owner]]), ids[polygon], colors, bins, scene, ids[is_long])


def _shares(bounds: Boxes, is_home: Bools, is_in_other_tiles: Bools, box: Box) -> Boxes:
    """For each piece, the box in which its area counts for this tile. That of another tile's piece has no height."""
    x0, y0, x1, y1 = (
        np.where(is_in_other_tiles, part, whole) for part, whole in zip(box.clip(bounds).sides(), bounds.sides())
    )
    return Boxes(x0, y0, x1, np.where(is_home, y1, y0), bounds.owner)


def _verify_precolors(precolored: Precolored, same_mask: Touches, polygon: Index, colors: Colors, dbu: float) -> None:
    """A piece that a same-mask shape held on another mask than its precolor's shows only here."""
    overruled = precolored.overruled_by(colors)
    for shape, piece in zip(overruled.shape[:1], overruled.holder):
        holding = same_mask.shape[polygon[same_mask.touched] == polygon[piece]]
        if len(holding):
            one_side = f"mask {precolored.precolors.color[shape] + 1} at {precolored.precolors.place(shape, dbu)}"
            raise broken_same_mask(
                same_mask.place(holding[0], dbu), one_side, f"mask {colors[piece] + 1} in another tile", PRECOLOR_REMEDY
            )
    overruled.refuse(dbu, PRECOLOR_REMEDY)


def _may_conflict(view: View, known: Known | None) -> Bools:
    """The polygons that have to be measured: all but those whose known neighbors are whole, and on other masks."""
    if known is None:
        return np.ones(len(view.ids), bool)
    is_stitched = marked(len(view.ids), view.stitches.stretches.owner)
    u, v = known.conflict_edges
    may_share_a_mask = (view.color[u] == view.color[v]) | is_stitched[u] | is_stitched[v]
    in_doubt = known.conflict_edges.take(may_share_a_mask)
    may_conflict: Bools = ~known.is_complete | is_stitched | marked(len(view.ids), *in_doubt)
    return may_conflict


def _close_on_one_mask(shapes: Outlines, colors: Colors, is_home: Bools, distance: int) -> Pairs:
    """The pairs with a piece of this tile."""
    masks = range(colors.max(initial=0) + 1)
    pairs = Pairs.join([close_pairs(shapes.of_owners(colors == mask), distance) for mask in masks])
    return pairs.take(is_home[pairs.u] | is_home[pairs.v])


def _too_close(shapes: Outlines, colors: Colors, is_home: Bools, settings: Settings) -> Violations:
    """Among the pieces whose `shapes` are given. A sweep finds the suspects, and only those are measured."""
    is_suspect = marked(len(colors), *_close_on_one_mask(shapes, colors, is_home, settings.distance))
    by_mask = [shapes.of_owners(is_suspect & (colors == mask)) for mask in range(settings.masks)]
    return Violations.join([of_outlines(own, settings.distance) for own in by_mask])


def _facing(polygons: Polygons, is_fragment: Bools, colors: Colors, box: Box, settings: Settings) -> Violations:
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


def _are_one_piece(close: Violations) -> Bools:
    touch: Bools = (close.spacing == 0) & (close.rule == BY_DISTANCE)
    return touch


def chip_conflicts(tallies: list[Tally], settings: Settings) -> Conflicts:
    """The worst violation for each pair of the chip's pieces."""
    same_mask = Constraints.join([tally.same_mask for tally in tallies])
    if len(same_mask.rows().broken(same_mask.color)):
        raise bug("The tiles put pieces that a same-mask shape touches on different masks")
    close = Conflicts.join([*(tally.close for tally in tallies), _far_separator_conflicts(tallies)])
    numbered = classes(np.append(close.found.u, close.found.v))  # Consecutive numbers, in place of the sparse ids.
    u, v = numbered.label.reshape(2, -1)
    touch = _are_one_piece(close.found)
    piece = components(len(numbered.first), u[touch], v[touch]).label
    pair = pair_keys(piece[u], piece[v])
    worst = close.found.worst_of_each(pair, settings.lengths)
    worst = worst[piece[u[worst]] != piece[v[worst]]]

    proofs = Proofs.join([each.proofs for each in tallies])
    first_row = offsets(np.array([len(each.close) for each in tallies]))[:-1]
    row = proofs.conflict + np.repeat(first_row, [len(each.proofs.conflict) for each in tallies])
    by_pair = sort_order(pair[worst])
    conflict = by_pair[positions(pair[worst][by_pair], pair[row])]
    return close.take(worst).proven_by(replace(proofs, conflict=conflict), settings.masks)


def _far_separator_conflicts(tallies: list[Tally]) -> Conflicts:
    """The pairs of one mask that a long separator touches, in whichever tiles."""
    separators = Constraints.join([tally.separators for tally in tallies])
    precolored = np.sort(np.concatenate([tally.precolored for tally in tallies]))
    is_precolored = contains(precolored, separators.touched)
    rows = separators.rows().all_pairs()
    a, b = rows.take(separators.color[rows.u] == separators.color[rows.v])
    rule, spacing = np.full(len(a), BY_SEPARATOR), np.full(len(a), np.inf)
    points = Boxes.join([tally.separated_at for tally in tallies])
    ends = Edges.between(points.take(a), points.take(b))
    found = Violations(separators.touched[a], separators.touched[b], rule, spacing, separators.bounds.take(a), ends)
    return Conflicts.of(found, separators.color[a], is_precolored[a] & is_precolored[b])


def _in_the_chip(tallies: list[Tally], ids: Index) -> Index:
    """For pieces of tiles: numbers that are equal for those that are one piece across borders."""
    close = Violations.join([tally.close.found for tally in tallies])
    touching = close.take(_are_one_piece(close))
    numbered = classes(np.concatenate([touching.u, touching.v, ids]))
    u, v, asked = np.split(numbered.label, [len(touching), 2 * len(touching)])
    return components(len(numbered.first), u, v).label[asked]


def chip_changes(tallies: list[Tally]) -> Changes:
    changed = _in_the_chip(tallies, np.concatenate([tally.changed for tally in tallies]))
    return replace(Changes.join([tally.changes for tally in tallies]), pieces=len(distinct(changed)))


def chip_close_pairs(tallies: list[Tally]) -> int:
    near = Pairs.join([Pairs(tally.near_one, tally.near_other) for tally in tallies])
    u, v = _in_the_chip(tallies, np.append(near.u, near.v)).reshape(2, -1)
    return len(distinct_pairs(u, v).u)
