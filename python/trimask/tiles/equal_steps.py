"""Steps that see the same, as in a memory or an array of cores. The first is solved, and the others copy its patch.

        +---+---+---+---+---+---+
        | a | b | c | b | c | d |        A row of equal tiles. Those at the ends have other neighbors,
        +---+---+---+---+---+---+        and every other one has its neighbors solved before it.

Two steps are equal if their tiles look alike, and the earlier steps that they see are equal too. So all is known before
any is solved, and the masks do not depend on which worker is first.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.arrays import Index
from .grid import Box, Grid, Step, Tile
from .store import Store
from .view import Patch

Look = Callable[[Sequence[Tile]], Hashable]
"""Equal only for blocks of tiles that have the same polygons with the same masks, joined to the same features."""


def find_models(grid: Grid, steps: Sequence[Step], look: Look, pitch: int) -> dict[Step, Step]:
    """For each step, the first one that equals it. Their places have to differ by a multiple of the `pitch`.

    >>> row = frozenset((column, 0) for column in range(6))
    >>> grid = Grid(0, 0, width=100, height=100, columns=6, rows=1, reach=1, drawn=row)
    >>> models = find_models(grid, grid.steps(), lambda tiles: tuple(tile in row for tile in tiles), pitch=1)
    >>> [models[Step(0, column, 0)].column for column in range(6)]
    [0, 1, 2, 3, 2, 5]
    """
    first_by_signature: dict[Hashable, Step] = {}
    models: dict[Step, Step] = {}
    for step in steps:
        corner, tiles = grid.box(step.tile), step.tiles()
        places = [_seen_from(corner, grid.box(tile)) for tile in tiles]
        earlier = grid.steps_seen_in(tiles, step.phase)
        history = [(models[other], other.column - step.column, other.row - step.row) for other in earlier]
        signature = step.kind, corner.x0 % pitch, corner.y0 % pitch, *places, look(tiles), *history
        models[step] = first_by_signature.setdefault(signature, step)
    return models


def _seen_from(corner: Box, box: Box) -> tuple[int, int, int, int]:
    return box.x0 - corner.x0, box.y0 - corner.y0, box.x1 - corner.x0, box.y1 - corner.y0


class Shift(NamedTuple):
    """From a model to its copy."""

    dx: int
    dy: int
    first_id: Index
    to_id: Index
    """For each of the model's tiles, in ascending order: its first id, and that of the copy's tile."""

    @classmethod
    def between(cls, model: Step, copy: Step, grid: Grid, first_id: Mapping[Tile, int]) -> Shift:
        ids = [(first_id[own], first_id[other]) for own, other in zip(model.tiles(), copy.tiles()) if own in first_id]
        start, end = grid.box(model.tile), grid.box(copy.tile)
        return cls(end.x0 - start.x0, end.y0 - start.y0, *np.array(ids).T)


def copy_step(store: Store, model: Step, step: Step, shift: Shift) -> None:
    patch, (dx, dy, first_id, to_id) = store.load(model.name, Patch), shift
    tile, bounds = first_id.searchsorted(patch.ids, side="right") - 1, patch.partial_bounds
    moved = replace(
        patch,
        ids=patch.ids + (to_id - first_id)[tile],
        stitches=replace(patch.stitches, stretches=patch.stitches.stretches.shifted(dx, dy)),
        partial_bounds=replace(bounds, proven=bounds.proven.shifted(dx, dy), relieved=bounds.relieved.shifted(dx, dy)),
        border_costs=patch.border_costs.shifted(dx, dy),
    )
    store.save(step.name, moved)
