"""The grid of tiles, and the areas that are solved on it, phase by phase.

+-------+-------+-------+
|   2   |   3   |   2   |        Tiles are solved in four phases, so that no two of one phase are neighbors.
+-----[ 7 ]---[ 6 ]-----+        Then the seams are solved in four more, as a cross around each corner.
|   0   |   1   |   0   |        A thorough run revisits the tiles in four more,
+-------+-------+-------+        and a density limit has them evened out in four, and balanced in four last ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np

from ..geometry.boxes import Boxes
from ..runtime.arrays import Bools

Tile = tuple[int, int]
"""Column and row."""
TILE_PHASES = 4
TILE, SEAMS, REVISIT, DENSITY, BALANCE = KINDS = range(5)
"""Of steps, in their order."""
PHASES = len(KINDS) * TILE_PHASES
HALO = 40
SEAM = 50
"""Coloring distances by which a tile's step reaches beyond it, and a seam's to each side. Wider ones repair more, and
repeat more work. The wires of a flip-flop are about 30 long, and should fit into a halo."""
HALOS_IN_A_TILE = 8
"""At least. A smaller tile has a narrower halo."""


@dataclass(frozen=True)
class Box:
    x0: int
    y0: int
    x1: int
    y1: int

    def grown(self, margin: int) -> Box:
        return Box(self.x0 - margin, self.y0 - margin, self.x1 + margin, self.y1 + margin)

    def as_boxes(self) -> Boxes:
        return Boxes.of((self.x0, self.y0, self.x1, self.y1))

    def holds(self, boxes: Boxes) -> Bools:
        """As `Boxes.hold`, and `meets` as `Boxes.meet`. Every view calls these, and plain numbers need no arrays."""
        return (boxes.x0 >= self.x0) & (boxes.x1 <= self.x1) & (boxes.y0 >= self.y0) & (boxes.y1 <= self.y1)

    def meets(self, boxes: Boxes) -> Bools:
        return (boxes.x1 >= self.x0) & (boxes.x0 <= self.x1) & (boxes.y1 >= self.y0) & (boxes.y0 <= self.y1)

    def has_corner_of(self, boxes: Boxes) -> Bools:
        """Whether each one's lower left corner lies here. The right and the upper side belong to the next tile."""
        return (boxes.x0 >= self.x0) & (boxes.x0 < self.x1) & (boxes.y0 >= self.y0) & (boxes.y0 < self.y1)

    def clip(self, boxes: Boxes) -> Boxes:
        return boxes.clipped(self.as_boxes())

    def corners(self) -> list[int]:
        """Within KLayout's range of coordinates."""
        return [min(max(z, 1 - 2**31), 2**31 - 2) for z in (self.x0, self.y0, self.x1, self.y1)]

    def outline(self) -> Boxes:
        """The four sides, one unit wide to each side."""
        x0, y0, x1, y1 = self.x0, self.y0, self.x1, self.y1
        return Boxes.of((x0, y0, x0, y1), (x1, y0, x1, y1), (x0, y0, x1, y0), (x0, y1, x1, y1)).grown(1)


def hull_of(area: Sequence[Box]) -> Boxes:
    return Boxes.of(*map(astuple, area)).hull()


def lies_in_any(area: Sequence[Box], boxes: Boxes) -> Bools:
    return reduce(np.logical_or, [box.holds(boxes) for box in area], np.zeros(len(boxes), bool))


def meets_any(area: Sequence[Box], boxes: Boxes) -> Bools:
    return reduce(np.logical_or, [box.meets(boxes) for box in area])


@dataclass(frozen=True)
class Step:
    """One solve: of a tile and its halo, or of the seams that meet at a tile's lower left corner.

    Steps of one phase are two tiles apart, and so never read what another one writes.
    """

    kind: int
    column: int
    row: int

    @property
    def tile(self) -> Tile:
        return self.column, self.row

    @property
    def is_seam(self) -> bool:
        return self.kind == SEAMS

    @property
    def is_follow_up(self) -> bool:
        """Whether it follows the tiles' first steps, so that all that it sees has a mask already."""
        return self.kind != TILE

    @property
    def phase(self) -> int:
        return TILE_PHASES * self.kind + 2 * (self.row % 2) + self.column % 2

    @property
    def name(self) -> str:
        kind = ("tile", "seam", "revisit", "density", "balance")[self.kind]
        return f"{kind}-{self.column}-{self.row}"

    def tiles(self) -> list[Tile]:
        """Those that it may read and change."""
        offsets = (-1, 0) if self.is_seam else (-1, 0, 1)
        return [(self.column + dx, self.row + dy) for dy in offsets for dx in offsets]


@dataclass(frozen=True)
class Grid:
    x: int
    y: int
    width: Fraction | int
    height: Fraction | int
    """Of a tile. With a fraction, the borders are rounded down."""
    columns: int
    rows: int
    reach: int
    """The largest spacing that any rule asks for."""
    edge_sight: int = 0
    preferred_distance: int = 0
    has_separators: bool = False
    keeps_masks: bool = False
    """Whether the run starts from previous masks."""
    drawn: frozenset[Tile] = frozenset()
    """The tiles that hold anything, once the survey has found them. They alone tell which results must exist."""
    preset: frozenset[Tile] = frozenset()
    """Those among them that have presets."""
    barring: frozenset[Tile] = frozenset()
    """The tiles with keep-outs or precolors. Those may lie on a neighbor's feature, even where nothing else does."""
    holds_rails: bool = False
    """Whether the sample has shown that stitches in the rails save next to nothing (`rows.py`)."""
    later_kinds: tuple[int, ...] = ()
    """The kinds of steps that each tile gets after the seams, from REVISIT on."""

    @property
    def size(self) -> int:
        """The shorter side of a tile."""
        return int(min(self.width, self.height))

    @property
    def halo(self) -> int:
        """A feature up to this size belongs to one tile, even across a border."""
        return min(self.size // HALOS_IN_A_TILE, HALO * self.reach)

    @property
    def sight(self) -> int:
        """How far from a polygon anything can bear on its masks, but for cross-tile constraints."""
        return max(self.reach, self.edge_sight, self.preferred_distance, self.halo * self.has_separators)

    def around(self, tile: Tile) -> Grid:
        """As much of the grid as a task at this tile can need: it reads what its neighbors' neighbors wrote."""
        near = [(tile[0] + dx, tile[1] + dy) for dx in range(-2, 3) for dy in range(-2, 3)]
        drawn, preset, barring = (tiles.intersection(near) for tiles in (self.drawn, self.preset, self.barring))
        return replace(self, drawn=drawn, preset=preset, barring=barring)

    def takes(self, step: Step) -> bool:
        """Whether the step is part of the run."""
        if not step.is_seam:
            return step.tile in self.drawn
        is_inner = 0 < step.column < self.columns or 0 < step.row < self.rows
        return is_inner and not self.drawn.isdisjoint(step.tiles())

    def steps(self) -> list[Step]:
        """All of the run, in the order of their phases."""
        return self.steps_seen_in(list(self.drawn), PHASES)

    def steps_seen_in(self, tiles: Sequence[Tile], phase: int) -> list[Step]:
        """The steps before a phase that a view of these tiles shows, in their order. Whoever loads it waits for them.

        A tile's step changes only the halo of its neighbors. No view reaches that far into its outer tiles.
        """
        corners = {(column + dx, row + dy) for column, row in tiles for dx in (0, 1) for dy in (0, 1)}
        steps = [Step(kind, *tile) for kind in (TILE, *self.later_kinds) for tile in tiles]
        steps += [Step(SEAMS, *corner) for corner in corners]
        earlier = [step for step in steps if step.phase < phase and self.takes(step)]
        return sorted(earlier, key=lambda step: (step.phase, step.row, step.column))

    def box(self, tile: Tile) -> Box:
        x0, x1 = (self.x + column * self.width // 1 for column in (tile[0], tile[0] + 1))
        y0, y1 = (self.y + row * self.height // 1 for row in (tile[1], tile[1] + 1))
        return Box(x0, y0, x1, y1)

    def clear_of_seams(self, tile: Tile) -> Box:
        return self.box(tile).grown(-SEAM * self.reach)

    def area(self, step: Step) -> list[Box]:
        """What lies within one of these boxes may change in the step."""
        tile = self.box(step.tile)
        if not step.is_seam:
            return [tile.grown(self.halo)]
        x, y, half_x, half_y = tile.x0, tile.y0, self.width // 2, self.height // 2
        band = min(self.size // 2, SEAM * self.reach)
        return [Box(x - band, y - half_y, x + band, y + half_y), Box(x - half_x, y - band, x + half_x, y + band)]
