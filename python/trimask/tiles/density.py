"""A chip's bins and sliding windows (`geometry/windows.py`), which are too many to keep in memory.

A tile saves its share of the areas in the bins, and those are added up one row of tiles after the other. So are the
windows on its *rim*. Of those that only its own pieces can reach, it saves the DU.

        +-----------------+
        |  rim            |        A neighbor's pieces may reach into the tile by its halo.
        |   +---------+   |        So only the windows inside the inner box are whole.
        |   |  whole  |   |
        |   +---------+   |        Results go by names with a `prefix`, as those of the tally do.
        +-----------------+
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Callable

import numpy as np

from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.windows import Uniformities, WindowAreas, Windows
from ..runtime.arrays import Keys, Reals
from ..runtime.progress import checkpoint
from .grid import Grid, Tile
from .store import Store
from .survey import result_name


def save_windows(
    store: Store, grid: Grid, windows: Windows, prefix: str, tile: Tile, own: Iterable[WindowAreas]
) -> None:
    """`own` has the areas of the tile's share of the pieces."""
    inside, rim = grid.box(tile).grown(-grid.halo), []
    whole: list[Reals] = [np.zeros(0)]
    for portion in own:
        is_whole = inside.holds(windows.boxes(portion.keys))
        whole.append(portion.uniformities()[is_whole])
        rim.append(portion.take(~is_whole))
    store.save(result_name(f"{prefix}windows", tile), np.concatenate(whole))
    store.save(result_name(f"{prefix}rim", tile), WindowAreas.sum(rim))


def _added_up(store: Store, grid: Grid, name: str, boxes: Callable[[Keys], Boxes]) -> Iterator[WindowAreas]:
    """From the tiles' results of this name. A bin or a window comes once no later row of tiles can reach it."""
    unfinished = WindowAreas.sum([])
    for row, in_row in itertools.groupby(sorted(grid.drawn, key=lambda tile: tile[::-1]), key=lambda tile: tile[1]):
        checkpoint()
        found = WindowAreas.sum([unfinished, *(store.load(result_name(name, tile), WindowAreas) for tile in in_row)])
        is_finished = boxes(found.keys).y1 <= grid.box((0, row)).y1 - grid.halo
        yield found.take(is_finished)
        unfinished = found.take(~is_finished)
    yield unfinished


def chip_bins(store: Store, grid: Grid, bins: Bins, prefix: str) -> Iterator[WindowAreas]:
    """Those that hold anything, in portions and in the order of their keys."""
    for found in _added_up(store, grid, f"{prefix}bins", bins.boxes):
        if len(holding := np.flatnonzero(found.areas.any(axis=0))):
            yield found.take(holding)


def chip_uniformities(store: Store, grid: Grid, windows: Windows, prefix: str) -> Uniformities:
    """They can be read for as long as the work folder is there."""
    names = [result_name(f"{prefix}windows", tile) for tile in grid.drawn]
    for row, on_rims in enumerate(_added_up(store, grid, f"{prefix}rim", windows.boxes)):
        names.append(f"{prefix}rims-{row}")
        store.save(names[-1], on_rims.uniformities())
    return lambda: (store.load(name, np.ndarray) for name in names)
