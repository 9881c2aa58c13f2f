"""The sites that each pair of sides needs. A library has far too many pairs to color each, so each trial decides many.

- A pair that is colored leaves a rim for each of its sides (`engine/abutment/rims.py`). Any two sides that have rims
  which suit each other can abut. A few rims for each side settle most pairs.
- A pair that cannot abut mostly shows that in the corners nearest to its sides (`engine/abutment/corners.py`). That
  proof is far quicker than a coloring.

The search takes some undecided pairs at random, tries the proof, and sketches a coloring for those that it leaves. It
goes on until each pair is decided or has had its sketch. The whole engine takes the few that are left. Then the gap
widens by a site for the pairs that failed.

Reference: B. Yu, X. Xu, J.-R. Gao, Y. Lin, Z. Li, C. Alpert and D. Pan, Methodology for standard cell compliance and
detailed placement for triple patterning lithography, IEEE TCAD 34, 2015, for coloring each cell's boundary ahead.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...engine.abutment.corners import CornerProofs
from ...engine.abutment.rims import Rims, can_meet
from ...runtime.arrays import Bools, Counts, Index, changes, offsets, spread
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint, current
from ...runtime.sorting import classes, sort_order
from .sides import Side
from .trials import Colored, Pair, Trials

NO_GAP_HELPS = 10_000
"""In place of a number of sites."""
FIRST_ROUNDS = 4
"""After so many, rims have settled most pairs that can abut, and all others get their proofs at once."""
PAIRS_IN_A_ROUND = 60
"""At least, if there are so many. A run of the engine takes as long for fewer."""
LAST_TRIES = 12
"""So many pairs that would stay open get a run each, of about half a second. With a thorough effort, all do."""


class Needs(NamedTuple):
    """For each two sides."""

    sites: Counts
    is_proven: Bools
    """Whether one site less was ruled out, and not merely left uncolored."""


def find_needs(sides: Sequence[Side], conflicts: Counts, pairs: Bools, site: int, trials: Trials) -> Needs:
    """`conflicts` are those of each side's cell alone, and `pairs` says for each two sides whether they can meet."""
    lengths, search = trials.settings.lengths, _Search(sides, conflicts, trials)
    overhang = max([side.extent.right for side in sides])
    widest = lengths.reach + 2 * (overhang + lengths.min_piece) + lengths.overlap  # That has room for a rail's stitch.
    sites, is_proven = np.zeros(pairs.shape, np.int16), np.ones(pairs.shape, bool)
    for count in range(-(-widest // site) + 1):
        pairs, is_ruled_out = search.failing(pairs, gap=count * site)
        sites[pairs], is_proven[pairs] = count + 1, is_ruled_out[pairs]
    sites[pairs] = NO_GAP_HELPS
    return Needs(sites, is_proven)


class _Search:
    """The tables have a row and a column for each side. The rims stay from one gap to the next."""

    def __init__(self, sides: Sequence[Side], conflicts: Counts, trials: Trials) -> None:
        self._sides, self._conflicts, self._trials = sides, conflicts, trials
        settings = trials.settings
        self._proofs = CornerProofs([side.corners() for side in sides], conflicts, settings.distance, settings.masks)
        self._margin = np.array([side.margin for side in sides])
        self._overhang = np.array([side.extent.right for side in sides])
        self._is_held = np.array([side.has_own_precolors for side in sides])
        self._last_tries = len(sides) ** 2 if settings.is_thorough else LAST_TRIES
        self._rims: list[Rims] = []
        self._side_of_rim: list[int] = []
        self._all_rims = Rims.none()
        """The same in one table, each owned by its number."""
        self._random = np.random.default_rng(0)

    def failing(self, pairs: Bools, gap: int) -> tuple[Bools, Bools]:
        """Those of the pairs that could not be colored at this gap, and those of them that are ruled out."""
        self._gap, self._undecided, self._ruled_out = gap, pairs.copy(), np.zeros_like(pairs)
        self._strike(first_rim=0)
        sketching = self._rounds()
        for chosen in itertools.islice(sketching, FIRST_ROUNDS):
            self._prove(chosen)
            self._color(chosen, self._trials.sketched)
        self._prove(self._waiting())
        for chosen in sketching:
            self._color(chosen, self._trials.sketched)
        for chosen in self._rounds():
            self._color(chosen, self._trials.colored)
        self._bound(self._waiting())
        last = Pairs(*(ends[: self._last_tries] for ends in self._waiting()))
        self._last_tries -= len(last.u)
        self._color(last, self._trials.colored_alone)
        return self._ruled_out | self._undecided, self._ruled_out

    def _waiting(self) -> Pairs:
        return Pairs(*np.nonzero(np.triu(self._undecided)))

    def _rounds(self) -> Iterator[Pairs]:
        """Each has a pair or a few for every other side, of those that are undecided by then. No pair comes twice."""
        is_tried = np.zeros_like(self._undecided)
        while (left := self._undecided & ~is_tried).any():
            if not self._gap:
                current().done = max(current().done, 0.1 + 0.6 * (1 - left.mean()) ** 200)
            sides, chosen = self._random.permutation(np.flatnonzero(left.any(axis=1)))[::2].tolist(), []
            for side in sides:
                others = self._random.permutation(np.flatnonzero(left[side]))[: PAIRS_IN_A_ROUND // len(sides) + 1]
                chosen.append(Pairs(np.minimum(others, side), np.maximum(others, side)))
            found = Pairs.join(chosen)
            is_tried[found.both_ways()] = True
            yield found.take(classes(*found).first)

    def _decide(self, one: Index | int, other: Index | int, *, can_abut: bool) -> None:
        self._undecided[one, other] = self._undecided[other, one] = False
        self._ruled_out[one, other] = self._ruled_out[other, one] = not can_abut

    def _prove(self, pairs: Pairs) -> None:
        """By their corners. That takes features which stay apart, so no rail may overhang as far as one."""
        margin, overhang = self._margin, self._overhang
        stay_apart = [margin[own] > np.maximum(overhang[other] - self._gap, 0) for own, other in (pairs, pairs[::-1])]
        pairs = pairs.take(stay_apart[0] & stay_apart[1])
        self._decide(*pairs.take(self._proofs.rule_out(pairs, self._gap)), can_abut=False)

    def _bound(self, pairs: Pairs) -> None:
        """By the whole cells, with all stitch candidates."""
        bounds = self._trials.unavoidable([(self._sides[a], self._sides[b]) for a, b in zip(*pairs)], self._gap)
        self._decide(*pairs.take(bounds > self._conflicts[pairs.u] + self._conflicts[pairs.v]), can_abut=False)

    def _color(self, pairs: Pairs, trial: Callable[[Sequence[Pair], int], list[Colored]]) -> None:
        """Those of the pairs that are still undecided."""
        known, pairs = len(self._rims), pairs.take(self._undecided[pairs.u, pairs.v])
        found = trial([(self._sides[a], self._sides[b]) for a, b in zip(*pairs)], self._gap)
        for one, other, colored in zip(pairs.u.tolist(), pairs.v.tolist(), found):
            self._take(one, other, colored)
        self._all_rims = Rims.join([self._all_rims, *self._rims[known:]])
        self._strike(first_rim=known)

    def _take(self, one: int, other: int, colored: Colored) -> None:
        allowed = self._conflicts[one] + self._conflicts[other]
        if colored.unavoidable > allowed:
            self._decide(one, other, can_abut=False)
        elif colored.conflicts <= allowed:
            self._decide(one, other, can_abut=True)
            for side, (conflicts, rim) in zip((one, other), colored.rims):
                if rim is not None and conflicts <= self._conflicts[side]:
                    self._rims.append(replace(rim, boxes=rim.boxes.owned_by(np.full(len(rim), len(self._rims)))))
                    self._side_of_rim.append(side)

    def _strike(self, first_rim: int) -> None:
        """Decide the pairs of which one side has a rim, from the first on, that suits a rim of the other."""
        if first_rim == len(self._rims):
            return
        settings, side_of_rim, count = self._trials.settings, np.array(self._side_of_rim), len(self._sides)
        every = self._all_rims.take(sort_order(side_of_rim[self._all_rims.boxes.owner]))
        rows_of_side = np.bincount(side_of_rim[every.boxes.owner], minlength=count)
        first_row = offsets(rows_of_side)
        has_a_rim = np.bincount(side_of_rim, minlength=count) > 0
        for own, side in zip(self._rims[first_rim:], self._side_of_rim[first_rim:]):
            checkpoint()
            partners = np.flatnonzero(self._undecided[side] & has_a_rim)
            is_empty = (rows_of_side[partners] == 0) | (len(own) == 0)  # One has nothing within reach of its side.
            self._decide(side, partners[is_empty], can_abut=True)
            partners = partners[~is_empty]
            others = every.take(spread(first_row[partners], rows_of_side[partners]).value)
            if len(others):
                partner = side_of_rim[others.boxes.owner[changes(others.boxes.owner)]]
                may_permute = ~(self._is_held[partner] & self._is_held[side])
                suits = can_meet(own, others, self._gap, settings.distance, settings.masks, may_permute)
                self._decide(side, partner[suits], can_abut=True)
