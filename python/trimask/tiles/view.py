"""What a task sees: the polygons of some tiles near an area, colored as the earlier phases left them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..geometry.candidates import Cuts
from ..geometry.polygons import Boxes, Polygons
from ..graph.arrays import Array, marked, renumber
from ..graph.model import FREE
from ..precolors import Precolors
from .bound import Claims
from .grid import Box, Grid, Step, Tile
from .store import Store
from .survey import Sheet, tile_name

PRECOLOR_REMEDY = (
    " Tiles can also be the cause: a tile's border may leave no room, and a long feature with a slanted edge gets no "
    "stitch. Then try another tile-size, or none."
)
VOTE = -1
"""The phase before the first tile is solved, in which long features get their masks."""


@dataclass(frozen=True)
class Stitches:
    """Edges count from their polygon's first point, so that they hold in any set of polygons."""

    cuts: Cuts
    below: Array
    above: Array

    def take(self, index: Array) -> Stitches:
        return Stitches(self.cuts.take(index), self.below[index], self.above[index])

    def mapped(self, label: Array) -> Stitches:
        """On renumbered polygons, without those labelled -1."""
        kept = self.take(label[self.cuts.boxes.owner] >= 0)
        return replace(kept, cuts=replace(kept.cuts, boxes=kept.cuts.boxes.owned_by(label[kept.cuts.boxes.owner])))

    def on(self, polygons: Polygons) -> Cuts:
        return self.cuts.shifted(polygons.first_point[self.cuts.boxes.owner])

    @staticmethod
    def join(parts: list[Stitches]) -> Stitches:
        below, above = (
            np.concatenate([np.zeros(0, np.int8), *(getattr(p, side) for p in parts)]) for side in ("below", "above")
        )
        return Stitches(Cuts.join([part.cuts for part in parts]), below, above)


@dataclass(frozen=True)
class Roster:
    """A tile's place in the chip: the name of its first polygon, and the long feature of each fragment."""

    first_name: int
    rail: Array
    """A long feature's name is that of its first fragment."""
    slanted: Array
    color: Array


@dataclass(frozen=True)
class Patch:
    """What a step changed. The color holds for a polygon without stitches."""

    name: Array
    color: Array
    stitches: Stitches
    claims: Claims
    hot: Boxes
    """The places that cost something and had fixed surroundings."""
    notes: str


@dataclass(frozen=True)
class View:
    polygons: Polygons
    bounds: Boxes
    name: Array
    home: Array
    """Whether each polygon is of the first tile."""
    rail: Array
    """-1 but for fragments."""
    slanted: Array
    """Whether it is a fragment of a long feature with a slanted edge, which is never stitched."""
    color: Array
    stitches: Stitches
    keep_out: Boxes
    precolors: Precolors

    def take(self, keep: Array) -> View:
        if keep.all():
            return self
        index = np.flatnonzero(keep)
        name, home, rail, slanted, color = (
            column[index] for column in (self.name, self.home, self.rail, self.slanted, self.color)
        )
        stitches = self.stitches.mapped(renumber(keep))
        return View(
            self.polygons.take(index),
            self.bounds.take(index),
            name,
            home,
            rail,
            slanted,
            color,
            stitches,
            self.keep_out,
            self.precolors,
        )


def roster_name(tile: Tile, phase: int) -> str:
    """The vote has rosters of its own: a file that is written twice might be seen in its first state."""
    return tile_name("ballot" if phase == VOTE else "roster", tile)


def load_view(store: Store, grid: Grid, tiles: list[Tile], area: list[Box], phase: int) -> View:
    """The polygons that meet one of the boxes. At least one of the tiles must be drawn."""

    @cache
    def patch_of(step: Step) -> Patch | None:
        return store.load(step.name, Patch) if step.phase < phase else None

    views = []
    for tile in tiles:
        if tile not in grid.drawn:
            continue
        sheet, roster = store.load(tile_name("sheet", tile), Sheet), store.load(roster_name(tile, phase), Roster)
        n = len(sheet.bounds)
        color, stitches = np.append(np.full(sheet.owned, FREE, np.int8), roster.color), Stitches.join([])
        for patch in filter(None, map(patch_of, grid.steps_changing(tile))):
            index = patch.name - roster.first_name
            index[index >= n] = -1
            color[index[index >= 0]] = patch.color[index >= 0]
            unchanged = ~marked(n, index[index >= 0])[stitches.cuts.boxes.owner]
            stitches = Stitches.join([stitches.take(unchanged), patch.stitches.mapped(index)])
        rail, slanted = (
            np.append(np.full(sheet.owned, -1), roster.rail),
            np.append(np.zeros(sheet.owned, bool), roster.slanted),
        )
        names, home = roster.first_name + np.arange(n), np.full(n, tile == tiles[0])
        whole = View(
            sheet.polygons, sheet.bounds, names, home, rail, slanted, color, stitches, sheet.keep_out, sheet.precolors
        )
        views.append(whole.take(np.any([box.meets(sheet.bounds) for box in area], axis=0)))

    before = np.cumsum([0, *(len(view.name) for view in views)])
    name, home, rail, slanted, color = (
        np.concatenate([getattr(view, column) for view in views])
        for column in ("name", "home", "rail", "slanted", "color")
    )
    return View(
        Polygons.join([view.polygons for view in views]),
        Boxes.join([view.bounds for view in views]),
        *(name, home, rail, slanted, color),
        Stitches.join([view.stitches.mapped(first + np.arange(len(view.name))) for view, first in zip(views, before)]),
        Boxes.join([view.keep_out for view in views]),
        Precolors.join([view.precolors for view in views]),
    )


def home_first(tile: Tile) -> list[Tile]:
    """A tile, then its eight neighbors."""
    return sorted(Step(False, *tile).tiles(), key=lambda other: other != tile)
