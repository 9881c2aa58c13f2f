"""The DU of a chip's sliding windows (`geometry/windows.py`), which are too many to keep in memory.

A tile saves the DU of the windows that only its own pieces can reach. Of those on its *rim*, it saves its share of the
areas, and those are added up one row of tiles after the other.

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

import numpy as np

from ..geometry.windows import Uniformities, WindowAreas, Windows
from ..runtime.arrays import Reals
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


def chip_uniformities(store: Store, grid: Grid, windows: Windows, prefix: str) -> Uniformities:
    """They can be read for as long as the work folder is there."""
    tiles = sorted(grid.drawn, key=lambda tile: tile[::-1])
    on_rims, unfinished = [], WindowAreas.sum([])
    for row, in_row in itertools.groupby(tiles, key=lambda tile: tile[1]):
        checkpoint()
        shares = [store.load(result_name(f"{prefix}rim", tile), WindowAreas) for tile in in_row]
        found = WindowAreas.sum([unfinished, *shares])
        is_finished = windows.boxes(found.keys).y1 <= grid.box((0, row)).y1 - grid.halo
        on_rims.append(found.uniformities()[is_finished])
        unfinished = found.take(~is_finished)
    on_rims.append(unfinished.uniformities())

    def portions() -> Iterator[Reals]:
        yield from on_rims
        for tile in tiles:
            yield store.load(result_name(f"{prefix}windows", tile), np.ndarray)

    return portions
