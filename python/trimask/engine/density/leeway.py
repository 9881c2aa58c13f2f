"""Of the swaps that some other aim wants, those that leave each bin even enough.

Here two of four equal pieces would leave the first mask, and a limit of 2 lets neither:

>>> from trimask.graph.model import Graph
>>> pieces, colors = Graph.drawn(range(4), conflict_edges=[]), np.array([0, 0, 1, 1], np.int8)
>>> density = Density(vertex=np.arange(4), bin=np.zeros(4, int), area=np.ones(4), bins=1)
>>> leeway = Leeway.up_to_limit(density, colors, 2, DensityLimit(du=2, least_area=1))
>>> leeway.grant(Chains.of(pieces, pieces.edges(), colors, 0, 1), colors == 0, colors).tolist()
[False, False, False, False]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...config.rules import DensityLimit
from ...graph.density import Density, are_judged, uniformity
from ...runtime.arrays import Bools, Colors, Index, Reals, changes, lookup, marked, place_in_run
from .kempe import Chains

TOLERANCE = 1.05
"""The factor by which a bin's DU may grow for colorings that repeat."""
HELD_BACK = 4
"""Of the swaps that take a bin too far, one in so many is given up in each round. Fewer would take more rounds."""


class Leeway(NamedTuple):
    """How uneven each bin may get."""

    density: Density
    areas: Reals
    """By bin and mask. They follow the swaps."""
    du: Reals
    """The most that each bin may have."""
    largest: Reals
    """The most area on one mask. It takes the place of DU in the bins that lack a mask."""

    @classmethod
    def by_tolerance(cls, density: Density, colors: Colors, masks: int, limit: DensityLimit | None = None) -> Leeway:
        """A bin's DU may grow by the tolerance, but not over a `limit`, or further over it."""
        areas = density.by_mask(colors, masks)
        du = uniformity(areas)
        allowed = TOLERANCE * du if limit is None else np.minimum(TOLERANCE * du, np.maximum(du, limit.du))
        return cls(density, areas, allowed, np.where(np.isinf(du), TOLERANCE * areas.max(axis=1), np.inf))

    @classmethod
    def up_to_limit(cls, density: Density, colors: Colors, masks: int, limit: DensityLimit) -> Leeway:
        """A bin may go as far as the limit. One that is over it gets no worse."""
        areas = density.by_mask(colors, masks)
        du = np.where(are_judged(areas, limit), uniformity(areas), np.inf)
        lacks_a_mask = np.isinf(du) & are_judged(areas, limit)
        return cls(density, areas, np.maximum(du, limit.du), np.where(lacks_a_mask, areas.max(axis=1), np.inf))

    def grant(self, chains: Chains, is_wanted: Bools, colors: Colors, gain: Reals | None = None) -> Bools:
        """The wanted swaps that the bins can bear. The areas then count them as made.

        Swaps in opposite directions cancel out, so all are made first. Each round takes back some that gain least for
        their area. With none left, every bin would be as it was.
        """
        if not is_wanted.any():
            return is_wanted
        trial = _Trial(chains, is_wanted, colors, self)
        while len((culprits := trial.culprits()).bin):
            gain_for_area = (1 if gain is None else gain[culprits.vertex]) / np.abs(culprits.area)
            culprits = culprits.take(np.lexsort((gain_for_area, culprits.bin)))
            given_up = np.bincount(culprits.bin)[culprits.bin] // HELD_BACK
            trial.take_back(culprits.vertex[place_in_run(changes(culprits.bin)) <= given_up])
        return trial.is_kept

    def is_exceeded(self, bins: Index) -> Bools:
        areas = self.areas[bins]
        is_exceeded: Bools = (uniformity(areas) > self.du[bins]) | (areas.max(axis=1) > self.largest[bins])
        return is_exceeded


class _Trial:
    """Swaps that are made in the leeway's areas, and may be taken back. In its tables, a vertex is a chain."""

    def __init__(self, chains: Chains, is_wanted: Bools, colors: Colors, leeway: Leeway) -> None:
        self._chains, self._leeway, self.is_kept = chains, leeway, is_wanted.copy()
        is_moving = lookup(is_wanted, chains.label, dropped=False)
        moving = leeway.density.take(np.flatnonzero(is_moving[leeway.density.vertex]))
        self._moved = chains.surplus(moving, colors).mapped(chains.label)
        """The area that each swap takes from the first mask to the second, by bin."""
        self._shift = np.zeros(len(leeway.areas))
        self._is_exceeded = np.zeros(len(leeway.areas), bool)
        """For each bin: the sum of those areas, and whether that is too much."""
        self._move(self._moved.by_bin())

    def _move(self, by_bin: Reals) -> None:
        bins = np.flatnonzero(by_bin)
        self._shift[bins] += by_bin[bins]
        self._leeway.areas[bins, self._chains.one] -= by_bin[bins]
        self._leeway.areas[bins, self._chains.other] += by_bin[bins]
        self._is_exceeded[bins] = self._leeway.is_exceeded(bins)

    def culprits(self) -> Density:
        """The entries of the kept swaps that push a bin the way in which it has gone too far."""
        found = self._moved.take(np.flatnonzero(self._is_exceeded[self._moved.bin]))
        return found.take(np.flatnonzero(self.is_kept[found.vertex] & (found.area * self._shift[found.bin] > 0)))

    def take_back(self, chains: Index) -> None:
        is_given_up = marked(len(self.is_kept), chains)
        self.is_kept &= ~is_given_up
        self._move(-self._moved.take(np.flatnonzero(is_given_up[self._moved.vertex])).by_bin())
