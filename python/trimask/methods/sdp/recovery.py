"""Density-aware recovery (the paper's section 4.3): a peeled feature takes the free mask that is scarcest around it."""

from __future__ import annotations

import numpy as np

from ...graph.density import Density
from ...graph.model import FREE, uncolored
from ...runtime.arrays import Colors, Index, Reals, changes, offsets, place_in_run, spread, totals
from ...runtime.sorting import sort_order
from .weighted import MASKS


class Recovery:
    """A `Chooser` that keeps track of the area of each mask in each bin. It may be asked about a feature again."""

    def __init__(self, features: Density, load: Reals, count: int) -> None:
        """`features` is sorted by feature. `load` has the core's areas, by bin and mask."""
        self._features, self._load = features, load
        self._entry_count = np.bincount(features.vertex, minlength=count)
        self._first_entry = offsets(self._entry_count)
        self._size = totals(features.vertex, np.sqrt(features.area), count)
        self._chosen = uncolored(count)

    def __call__(self, ready: Index, taken: Index) -> Colors:
        colors = np.zeros(len(ready), np.int8)
        for now in self._turns(ready):
            colors[now] = self._choose(ready[now], taken[now])
        return colors

    def _turns(self, ready: Index) -> list[Index]:
        """Positions in `ready`. A turn has one feature of each bin, and small ones come last to even things out."""
        first_bin = np.append(self._features.bin, 0)[self._first_entry[ready]]
        by_bin = sort_order(first_bin, -self._size[ready])
        turn = place_in_run(changes(first_bin[by_bin]))
        return np.split(by_bin[sort_order(turn)], np.cumsum(np.bincount(turn))[:-1])

    def _choose(self, features: Index, taken: Index) -> Colors:
        row, entry = spread(self._first_entry[features], self._entry_count[features])
        where, area = self._features.bin[entry], self._features.area[entry]
        earlier_choice = self._chosen[features][row]
        np.subtract.at(self._load, (where, earlier_choice), area * (earlier_choice != FREE))
        prices = [np.bincount(row, area * self._load[where, mask], len(features)) for mask in range(MASKS)]
        is_taken = taken[:, None] >> np.arange(MASKS) & 1
        colors: Colors = np.where(is_taken, np.inf, np.stack(prices, axis=1)).argmin(axis=1).astype(np.int8)
        np.add.at(self._load, (where, colors[row]), area)
        self._chosen[features] = colors
        return colors
