"""What a task sees: the polygons of some tiles near an area, colored as the earlier phases left them.

Every polygon of every tile has an *id*, a number that is unique in the chip. A long feature goes by the id of its
first fragment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..engine.bounds.partial import PartialBounds
from ..geometry.boxes import Boxes
from ..geometry.copies import Copies, Repeated
from ..geometry.polygons import Polygons
from ..graph.model import uncolored
from ..layer.scene import Drawing, Known, Scene, find_neighbors
from ..layer.stitches.split import Pieces
from ..layer.stitches.stretches import Stretches
from ..runtime.arrays import Array, Bools, Colors, Index, marked, nothing, offsets, renumber
from ..runtime.records import record
from .grid import TILE, Box, Grid, Step, Tile, hull_of, meets_any
from .store import Store
from .survey import PRECOLOR_REMEDY, TileShapes, result_name, with_marks_meeting

TWO_PRECOLORS = "A long feature has two precolors with no room for a stitch between them." + PRECOLOR_REMEDY
VOTE = -1
"""The phase before the first tile is solved, with the previews, the presets and the votes."""
NOT_LONG = NO_GROUP = -1
KEPT = "kept"
"""The name of the patch with a tile's previous masks."""


@record
class Stitches:
    stretches: Stretches
    """Their edges count from their polygon's first point, so that they hold in any set of polygons."""
    below: Colors
    above: Colors

    @classmethod
    def of(cls, stretches: Stretches, polygons: Polygons, below: Colors, above: Colors) -> Stitches:
        return cls(stretches.with_edges_shifted(-polygons.first_point[stretches.owner]), below, above)

    @classmethod
    def none(cls) -> Stitches:
        return cls(Stretches.none(), uncolored(0), uncolored(0))

    @staticmethod
    def join(parts: Sequence[Stitches]) -> Stitches:
        below, above = np.concatenate([part.below for part in parts]), np.concatenate([part.above for part in parts])
        return Stitches(Stretches.join([part.stretches for part in parts]), below, above)

    def on(self, polygons: Polygons) -> Stretches:
        return self.stretches.with_edges_shifted(polygons.first_point[self.stretches.owner])

    def take(self, keep: Bools) -> Stitches:
        if keep.all():
            return self
        return Stitches(self.stretches.take(keep), self.below[keep], self.above[keep])

    def mapped(self, label: Index) -> Stitches:
        """On renumbered polygons, without those labelled -1."""
        return self.owned_by(label[self.stretches.owner])

    def owned_by(self, owner: Index) -> Stitches:
        """With a new owner for each, and without those that get -1."""
        return replace(self, stretches=self.stretches.owned_by(owner)).take(owner >= 0)


@record
class TileIds:
    """A tile's place in the chip."""

    first_id: int
    """Of its first polygon. The others follow."""
    long_feature: Index
    is_slanted: Bools
    """For each fragment: the id of its long feature, and that one's shape."""
    group: Index
    """For each polygon, or NO_GROUP."""
    anchor: Colors
    """For each polygon, the mask that a density limit wants for it as a rail, or FREE."""
    color: Colors
    """For each polygon: its group's mask, its anchor, its preset, or else FREE."""

    @classmethod
    def none(cls) -> TileIds:
        return cls(0, nothing(), np.zeros(0, bool), nothing(), uncolored(0), uncolored(0))


@record
class Patch:
    """What a step changed. `ids` and `color` run over the polygons that it was free to change."""

    ids: Index
    """In ascending order, so that those of one tile stand together."""
    color: Colors
    """It counts only for a polygon without stitches."""
    stitches: Stitches
    """Owned by positions in `ids`."""
    partial_bounds: PartialBounds
    border_costs: Boxes
    """The places that cost something and had fixed surroundings."""
    longest: int
    """The largest width or height of a polygon that the step saw, but for rails."""
    notes: str

    @classmethod
    def none(cls) -> Patch:
        return cls(nothing(), uncolored(0), Stitches.none(), PartialBounds.none(), Boxes.none(), 0, "")


@record
class View:
    """The arrays run over the drawing's polygons."""

    drawing: Drawing
    bounds: Boxes
    boxes: Boxes
    """The polygons' rectangles. Those of fragments end with the view."""
    stitches: Stitches
    ids: Index
    is_home: Bools
    """Whether it is of the first tile."""
    long_feature: Index
    """For a fragment, the id of its long feature; else NOT_LONG."""
    is_slanted: Bools
    """Whether it is a fragment of a long feature with a slanted edge, which is never stitched."""
    group: Index
    anchor: Colors
    color: Colors

    @property
    def polygons(self) -> Polygons:
        return self.drawing.features

    @property
    def is_fragment(self) -> Bools:
        is_fragment: Bools = self.long_feature != NOT_LONG
        return is_fragment

    @property
    def feature_id(self) -> Index:
        """The id of each polygon's feature, which the fragments of a long feature share."""
        return np.where(self.is_fragment, self.long_feature, self.ids)

    def scene(self, settings: Settings, known: Known | None = None) -> Scene:
        return find_neighbors(self.drawing, settings, known, self.boxes)

    def pieces(self) -> tuple[Pieces, Colors]:
        pieces = Pieces.of(self.polygons, self.stitches.on(self.polygons))
        return pieces, pieces.gather(self.color, self.stitches.below, self.stitches.above)

    def _columns(self) -> tuple[Array, ...]:
        return self.ids, self.is_home, self.long_feature, self.is_slanted, self.group, self.anchor, self.color

    def take(self, keep: Bools) -> View:
        if keep.all():
            return self
        index = np.flatnonzero(keep)
        drawing = replace(self.drawing, features=self.polygons.take(index))
        columns = (column[index] for column in self._columns())
        label = renumber(keep)
        boxes = self.boxes.take(keep[self.boxes.owner]).relabelled(label)
        return View(drawing, self.bounds.take(index), boxes, self.stitches.mapped(label), *columns)

    @staticmethod
    def join(views: Sequence[View]) -> View:
        polygons_before = offsets(np.array([len(view.ids) for view in views]))
        stitches = [view.stitches.mapped(np.arange(len(view.ids)) + k) for view, k in zip(views, polygons_before)]
        return View(
            Drawing.join([view.drawing for view in views]),
            Boxes.join([view.bounds for view in views]),
            Boxes.join([view.boxes.owned_by(view.boxes.owner + k) for view, k in zip(views, polygons_before)]),
            Stitches.join(stitches),
            *(np.concatenate(column) for column in zip(*(view._columns() for view in views))),
        )


def ids_name(tile: Tile, phase: int) -> str:
    """The votes have a file of their own: a file that is written twice might be seen in its first state."""
    return result_name("ids-for-votes" if phase == VOTE else "ids", tile)


def load_view(store: Store, grid: Grid, tiles: list[Tile], area: list[Box], phase: int) -> View:
    """The polygons that meet one of the boxes, as they are before a phase. At least one of the tiles must be drawn."""
    of_steps = [(step.tiles(), store.load(step.name, Patch)) for step in grid.steps_seen_in(tiles, phase)]
    views: list[View] = []
    for tile in tiles:
        if tile not in grid.drawn and tile not in grid.barring:
            continue
        shapes, tile_ids, patches = store.trunk.load(result_name("shapes", tile), TileShapes), TileIds.none(), []
        if tile in grid.drawn:
            tile_ids = (store.trunk if phase == VOTE else store).load(ids_name(tile, phase), TileIds)
            patches = [patch for changed, patch in of_steps if tile in changed]
            if grid.keeps_masks and phase != VOTE:
                patches.insert(0, store.load(result_name(KEPT, tile), Patch))
        shapes = replace(shapes, drawing=with_marks_meeting(area, shapes.drawing))
        seen = _meeting(area, shapes.features, grid.halo)
        if len(seen) or tile in grid.barring or not views:
            view = _patched(shapes, tile_ids, patches, seen, is_home=tile == tiles[0])
            views.append(_without_far_boxes(view, hull_of(area)))
    return View.join(views)


def _without_far_boxes(view: View, limit: Boxes) -> View:
    """Most of a neighbor's rails lie far out of sight."""
    of_fragment = (view.is_fragment & ~view.is_slanted)[view.boxes.owner]
    return replace(view, boxes=Boxes.join([view.boxes.take(~of_fragment), view.boxes.take(of_fragment).within(limit)]))


def _meeting(area: list[Box], copies: Copies, halo: int) -> Index:
    """The polygons that meet the area.

    One that is no larger than the halo does so only if its first point is that near, so most need no bounds.
    """
    originals = copies.originals.bounds()
    is_large = np.maximum(originals.width, originals.height) > halo
    first_points = Boxes(copies.x, copies.y, copies.x, copies.y, copies.original)
    begins_near = meets_any([box.grown(halo) for box in area], first_points)
    near = np.flatnonzero(begins_near | is_large.take(copies.original))
    bounds = Repeated(copies.take(near)).bounds()
    return near[meets_any(area, bounds)]


def _patched(shapes: TileShapes, tile_ids: TileIds, patches: list[Patch], seen: Index, *, is_home: bool) -> View:
    """The view of the tile's polygons that are `seen`. Each patch replaces the masks and stitches of some."""
    polygons, color, stitches = Repeated(shapes.features).take(seen), tile_ids.color[seen], Stitches.none()
    tile_to_view = np.full(len(shapes.features), -1)
    tile_to_view[seen] = np.arange(len(seen))
    for patch in patches:
        # The patch's rows first:end are those of this tile. `label` leads from them into the view.
        first, end = patch.ids.searchsorted([tile_ids.first_id, tile_ids.first_id + len(tile_to_view)])
        label = tile_to_view.take(patch.ids[first:end] - tile_ids.first_id)
        seen_rows = np.flatnonzero(label >= 0)
        if not len(seen_rows):
            continue
        replaced = label[seen_rows]
        color[replaced] = patch.color[first + seen_rows]

        is_outdated = marked(len(seen), replaced)[stitches.stretches.owner]
        row = patch.stitches.stretches.owner
        of_this_tile = patch.stitches.take((row >= first) & (row < end))
        new_stitches = of_this_tile.owned_by(label[of_this_tile.stretches.owner - first])
        stitches = Stitches.join([stitches.take(~is_outdated), new_stitches])
    return View(
        replace(shapes.drawing, features=polygons),
        polygons.bounds(),
        shapes.features.take(seen).placed(shapes.boxes),
        stitches,
        ids=tile_ids.first_id + seen,
        is_home=np.full(len(seen), is_home),
        long_feature=np.append(np.full(shapes.owned, NOT_LONG), tile_ids.long_feature)[seen],
        is_slanted=np.append(np.zeros(shapes.owned, bool), tile_ids.is_slanted)[seen],
        group=tile_ids.group[seen],
        anchor=tile_ids.anchor[seen],
        color=color,
    )


def home_first(tile: Tile) -> list[Tile]:
    """A tile, then its eight neighbors."""
    return sorted(Step(TILE, *tile).tiles(), key=lambda other: other != tile)
