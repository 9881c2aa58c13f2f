"""What a task sees: the polygons of some tiles near an area, colored as the earlier phases left them.

Every polygon of every tile has a *name*, a number that is unique in the chip. A long feature goes by the name of its
first fragment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.copies import Copies, Repeated
from ...geometry.polygons import Polygons
from ...graph.model import uncolored
from ...runtime.arrays import Array, Colors, Index, Mask, marked, nothing, offsets, renumber
from ...stitches.cuts import Cuts
from ...stitches.pieces import Pieces
from ...stitches.scene import Drawing
from .bound import Claims
from .grid import TILE, Box, Grid, Step, Tile, meets_any
from .store import Store
from .survey import PRECOLOR_REMEDY, Sheet, tile_name, with_marks_meeting

TWO_PRECOLORS = "A long feature has two precolors with no room for a stitch between them." + PRECOLOR_REMEDY
VOTE = -1
"""The phase before the first tile is solved, with the drafts, the seeds and the votes."""
NOT_LONG = NO_BLOC = -1
KEPT = "kept"
"""The name of the patch with a tile's earlier masks."""


@dataclass(frozen=True, eq=False)
class Stitches:
    cuts: Cuts
    """Their edges count from their polygon's first point, so that they hold in any set of polygons."""
    below: Colors
    above: Colors

    @classmethod
    def of(cls, cuts: Cuts, polygons: Polygons, below: Colors, above: Colors) -> Stitches:
        return cls(cuts.with_edges_shifted(-polygons.first_point[cuts.owner]), below, above)

    @classmethod
    def none(cls) -> Stitches:
        return cls(Cuts.none(), uncolored(0), uncolored(0))

    @staticmethod
    def join(parts: Sequence[Stitches]) -> Stitches:
        below, above = np.concatenate([part.below for part in parts]), np.concatenate([part.above for part in parts])
        return Stitches(Cuts.join([part.cuts for part in parts]), below, above)

    def on(self, polygons: Polygons) -> Cuts:
        return self.cuts.with_edges_shifted(polygons.first_point[self.cuts.owner])

    def take(self, keep: Mask) -> Stitches:
        if keep.all():
            return self
        return Stitches(self.cuts.take(keep), self.below[keep], self.above[keep])

    def mapped(self, label: Index) -> Stitches:
        """On renumbered polygons, without those labelled -1."""
        return self.owned_by(label[self.cuts.owner])

    def owned_by(self, owner: Index) -> Stitches:
        """With a new owner for each, and without those that get -1."""
        return replace(self, cuts=self.cuts.owned_by(owner)).take(owner >= 0)


@dataclass(frozen=True, eq=False)
class Roster:
    """A tile's place in the chip."""

    first_name: int
    """Of its first polygon. The others follow."""
    long_feature: Index
    is_slanted: Mask
    """For each fragment: the name of its long feature, and that one's shape."""
    bloc: Index
    """For each polygon, or NO_BLOC."""
    anchor: Colors
    """For each polygon, the mask that a density limit wants for it as a rail, or FREE."""
    color: Colors
    """For each polygon: its bloc's mask, its anchor, its seed, or else FREE."""


@dataclass(frozen=True, eq=False)
class Patch:
    """What a step changed. `name` and `color` run over the polygons that it was free to change."""

    name: Index
    """In ascending order, so that those of one tile stand together."""
    color: Colors
    """It counts only for a polygon without stitches."""
    stitches: Stitches
    """Owned by positions in `name`."""
    claims: Claims
    hot: Boxes
    """The places that cost something and had fixed surroundings."""
    longest: int
    """The largest width or height of a polygon that the step saw."""
    notes: str

    @classmethod
    def none(cls) -> Patch:
        return cls(nothing(), uncolored(0), Stitches.none(), Claims.none(), Boxes.none(), 0, "")


@dataclass(frozen=True, eq=False)
class View:
    """The arrays run over the drawing's polygons."""

    drawing: Drawing
    bounds: Boxes
    stitches: Stitches
    name: Index
    is_home: Mask
    """Whether it is of the first tile."""
    long_feature: Index
    """For a fragment, the name of its long feature; else NOT_LONG."""
    is_slanted: Mask
    """Whether it is a fragment of a long feature with a slanted edge, which is never stitched."""
    bloc: Index
    anchor: Colors
    color: Colors

    @property
    def polygons(self) -> Polygons:
        return self.drawing.features

    @property
    def is_fragment(self) -> Mask:
        is_fragment: Mask = self.long_feature != NOT_LONG
        return is_fragment

    @property
    def feature_name(self) -> Index:
        """The name of each polygon's feature, which the fragments of a long feature share."""
        return np.where(self.is_fragment, self.long_feature, self.name)

    def pieces(self) -> tuple[Pieces, Colors]:
        pieces = Pieces.of(self.polygons, self.stitches.on(self.polygons))
        return pieces, pieces.gather(self.color, self.stitches.below, self.stitches.above)

    def _columns(self) -> tuple[Array, ...]:
        return self.name, self.is_home, self.long_feature, self.is_slanted, self.bloc, self.anchor, self.color

    def take(self, keep: Mask) -> View:
        if keep.all():
            return self
        index = np.flatnonzero(keep)
        drawing = replace(self.drawing, features=self.polygons.take(index))
        columns = (column[index] for column in self._columns())
        return View(drawing, self.bounds.take(index), self.stitches.mapped(renumber(keep)), *columns)

    @staticmethod
    def join(views: Sequence[View]) -> View:
        polygons_before = offsets(np.array([len(view.name) for view in views]))
        stitches = [view.stitches.mapped(np.arange(len(view.name)) + k) for view, k in zip(views, polygons_before)]
        return View(
            Drawing.join([view.drawing for view in views]),
            Boxes.join([view.bounds for view in views]),
            Stitches.join(stitches),
            *(np.concatenate(column) for column in zip(*(view._columns() for view in views))),
        )


def roster_name(tile: Tile, phase: int) -> str:
    """The vote has rosters of its own: a file that is written twice might be seen in its first state."""
    return tile_name("ballot" if phase == VOTE else "roster", tile)


def load_view(store: Store, grid: Grid, tiles: list[Tile], area: list[Box], phase: int) -> View:
    """The polygons that meet one of the boxes, as they are before a phase. At least one of the tiles must be drawn."""
    patch_of = cache(lambda step: store.load(step.name, Patch))
    views = []
    for tile in tiles:
        if tile in grid.drawn:
            sheet = store.trunk.load(tile_name("sheet", tile), Sheet)
            roster = (store.trunk if phase == VOTE else store).load(roster_name(tile, phase), Roster)
            patches = [patch_of(step) for step in grid.steps_changing(tile) if step.phase < phase]
            if grid.keeps_masks and phase != VOTE:
                patches.insert(0, store.load(tile_name(KEPT, tile), Patch))
            sheet = replace(sheet, drawing=with_marks_meeting(area, sheet.drawing))
            seen = _meeting(area, sheet.features, grid.halo)
            views.append(_patched(sheet, roster, patches, seen, is_home=tile == tiles[0]))
    return View.join(views)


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


def _patched(sheet: Sheet, roster: Roster, patches: list[Patch], seen: Index, *, is_home: bool) -> View:
    """The view of the sheet's polygons that are `seen`. Each patch replaces the masks and stitches of some."""
    polygons, color, stitches = Repeated(sheet.features).take(seen), roster.color[seen], Stitches.none()
    sheet_to_view = np.full(len(sheet.features), -1)
    sheet_to_view[seen] = np.arange(len(seen))
    for patch in patches:
        # The patch's rows first:end are those of this tile. `label` leads from them into the view.
        first, end = patch.name.searchsorted([roster.first_name, roster.first_name + len(sheet_to_view)])
        label = sheet_to_view.take(patch.name[first:end] - roster.first_name)
        seen_rows = np.flatnonzero(label >= 0)
        if not len(seen_rows):
            continue
        replaced = label[seen_rows]
        color[replaced] = patch.color[first + seen_rows]

        is_outdated = marked(len(seen), replaced)[stitches.cuts.owner]
        row = patch.stitches.cuts.owner
        of_this_tile = patch.stitches.take((row >= first) & (row < end))
        new_stitches = of_this_tile.owned_by(label[of_this_tile.cuts.owner - first])
        stitches = Stitches.join([stitches.take(~is_outdated), new_stitches])
    return View(
        replace(sheet.drawing, features=polygons),
        polygons.bounds(),
        stitches,
        name=roster.first_name + seen,
        is_home=np.full(len(seen), is_home),
        long_feature=np.append(np.full(sheet.owned, NOT_LONG), roster.long_feature)[seen],
        is_slanted=np.append(np.zeros(sheet.owned, bool), roster.is_slanted)[seen],
        bloc=roster.bloc[seen],
        anchor=roster.anchor[seen],
        color=color,
    )


def home_first(tile: Tile) -> list[Tile]:
    """A tile, then its eight neighbors."""
    return sorted(Step(TILE, *tile).tiles(), key=lambda other: other != tile)
