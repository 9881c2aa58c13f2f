"""Bring bins under a density limit by moving single segments to other masks, which may take stitches.

        +-------:-------:-------+          +-------:-------:-------+
        |   1   :   1   :   1   |   ->     |   2   :   1   :   3   |      A strap that fills its bin alone.
        +-------:-------:-------+          +-------:-------:-------+

A bin's *excess* is how far its masks' areas lie beyond the limit of each other, as a share of all area in it. In each
round, every bin takes the move that removes the most excess for its stitches. No move adds a conflict, or takes a bin
over the limit. Stitches that leave their bin over the limit all the same are wasted, so the search then starts again
without that bin.

>>> from dataclasses import replace
>>> strap = Graph.drawn(feature=[0, 0, 0], conflict_edges=[], stitch_edges=[(0, 1), (1, 2)])
>>> thirds = Density(vertex=np.arange(3), bin=np.zeros(3, int), area=np.array([5.0, 4.0, 5.0]), bins=1)
>>> density = Areas(thirds, overlaps=replace(Density.none(), bins=1))
>>> sorted(even_out(strap, np.zeros(3, np.int8), density, 3, DensityLimit(du=1.3, least_area=1)).tolist())
[0, 1, 2]
>>> even_out(strap, np.zeros(3, np.int8), density, 3, DensityLimit(du=1.2, least_area=1)).tolist()
[0, 0, 0]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...config.rules import DensityLimit
from ...graph.density import Density, are_over, excess
from ...graph.model import FREE, Graph
from ...runtime.arrays import Bools, Colors, Counts, Index, Reals, inverse, marked, offsets, spread
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint, out_of_time
from ...runtime.sorting import least_by_group

ROUNDS = 40
"""Moves in one bin, at most."""
STARTS = 3
"""A bin may have needed the moves of a neighbor that is then left out. After so many starts, the waste stays."""
LEAST_GAIN = 0.02
"""The excess that a stitch has to remove, unless it takes a bin under the limit. Less would spend many on one bin."""
ROUNDING = 1e-9
"""A gain that is no larger than this comes from rounding."""
MOVE_PRICE = 0.1
"""What a move itself counts, in stitches, so that moves without a new stitch have a rank too."""


class Areas(NamedTuple):
    segments: Density
    """One entry for each pair, sorted by segment. The overlap at a stitch edge belongs to the segment above it."""
    overlaps: Density
    """Of the stitch edges. At a stitch, the segment below has that area too."""

    def by_mask(self, graph: Graph, colors: Colors, masks: int) -> Reals:
        below_stitch = np.where(graph.stitches(colors), colors[graph.stitch_edges.u], FREE)
        return self.segments.by_mask(colors, masks) + self.overlaps.by_mask(below_stitch, masks)


def even_out(graph: Graph, colors: Colors, areas: Areas, masks: int, limit: DensityLimit) -> Colors:
    """No two stitch edges of the graph may clash."""
    is_aim, evened = np.ones(areas.segments.bins, bool), colors
    for _ in range(STARTS):
        evened = _Search(graph, areas, masks, limit, is_aim).run(colors)
        has_failed = is_aim & are_over(areas.by_mask(graph, evened, masks), limit)
        if not has_failed.any() or out_of_time():
            break
        is_aim = is_aim & ~has_failed
    return evened


class _Moves(NamedTuple):
    segment: Index
    color: Colors

    def take(self, index: Index | Bools) -> _Moves:
        return _Moves(self.segment[index], self.color[index])


class _Search:
    """One start. `is_aim` marks the bins that it tries to bring under the limit."""

    def __init__(self, graph: Graph, areas: Areas, masks: int, limit: DensityLimit, is_aim: Bools) -> None:
        self.graph, self.areas, self.masks, self.limit, self.is_aim = graph, areas, masks, limit, is_aim
        self.density = areas.segments
        self.entries = np.bincount(self.density.vertex, minlength=len(graph))
        self.may_move = ~graph.is_fixed & ~graph.ends_of(graph.ties)
        self.rivals = graph.unless_adjoining(graph.conflict_edges).both_ways()

    def run(self, colors: Colors) -> Colors:
        # A conflict under a rule on runs may be one in the graph alone. It has to stay so.
        in_conflict = self.graph.ends_of(self.graph.violated_edges(colors))
        self.may_move &= ~self.graph.grown(in_conflict)
        for _ in range(ROUNDS):
            checkpoint()
            areas = self.areas.by_mask(self.graph, colors, self.masks)
            is_open = self.is_aim & are_over(areas, self.limit)
            moves, worth = self._rated(self._free_moves(colors, is_open), colors, areas)
            moves = self._independent(moves, worth)
            if not len(moves.segment) or out_of_time():
                break
            colors = self._made(moves, colors)
        return colors

    def _free_moves(self, colors: Colors, is_open: Bools) -> _Moves:
        """Of the segments in open bins, to the masks that no neighbor has."""
        is_free = np.ones((len(colors), self.masks), bool)
        is_free[self.rivals.u, colors[self.rivals.v]] = False
        is_free[np.arange(len(colors)), colors] = False
        in_open_bin = marked(len(colors), self.density.vertex[is_open[self.density.bin]])
        segment, color = np.nonzero(is_free & (self.may_move & in_open_bin)[:, None])
        return _Moves(segment, color.astype(np.int8))

    def _entries_of(self, moves: _Moves) -> Pairs:
        """The pairs (move, entry of the density)."""
        return Pairs(*spread(offsets(self.entries)[moves.segment], self.entries[moves.segment]))

    def _rated(self, moves: _Moves, colors: Colors, areas: Reals) -> tuple[_Moves, Reals]:
        """The moves that are worth making, and how much."""
        gain, does_harm = self._effects(moves, colors, areas)
        new_stitches = self._new_stitches(moves, colors)
        is_worth_it = (gain > LEAST_GAIN * new_stitches + ROUNDING) & ~does_harm
        worth = gain / (new_stitches + MOVE_PRICE)
        return moves.take(is_worth_it), worth[is_worth_it]

    def _effects(self, moves: _Moves, colors: Colors, areas: Reals) -> tuple[Reals, Bools]:
        """For each move its gain, and whether it takes a bin over the limit.

        The gain is the excess that it removes, and 1 for each bin that it brings under the limit.
        """
        move, entry = self._entries_of(moves)
        place, area = self.density.bin[entry], self.density.area[entry]
        before, after = areas[place], areas[place]  # Two copies, with a row for each entry.
        row = np.arange(len(entry))
        after[row, colors[moves.segment[move]]] -= area
        after[row, moves.color[move]] += area

        was_over, is_over = are_over(before, self.limit), are_over(after, self.limit)
        removed = (excess(before, self.limit) - excess(after, self.limit)) * self.is_aim[place]
        comes_under = was_over & ~is_over & self.is_aim[place]
        gain: Reals = np.bincount(move, removed + comes_under, len(moves.segment)).astype(float, copy=False)
        return gain, marked(len(gain), move[is_over & ~was_over])

    def _new_stitches(self, moves: _Moves, colors: Colors) -> Counts:
        """For each move: how many more stitches it makes than it removes, or 0."""
        own, beyond = self.graph.stitch_edges.both_ways()
        # For each segment and mask, the stitch edges that have this mask beyond them.
        adjoining = np.bincount(own * self.masks + colors[beyond], minlength=len(colors) * self.masks)
        made = adjoining[moves.segment * self.masks + colors[moves.segment]]
        removed = adjoining[moves.segment * self.masks + moves.color]
        new_stitches: Counts = np.maximum(made - removed, 0)
        return new_stitches

    def _independent(self, moves: _Moves, worth: Reals) -> _Moves:
        """The moves that are the best in all their bins, and better than those of their neighbors."""
        rank = inverse(np.argsort(-worth, kind="stable"))
        move, entry = self._entries_of(moves)
        place = self.density.bin[entry]
        best_in_bin = least_by_group(place, rank[move], at_most=np.full(self.density.bins, len(rank)))
        is_best = ~marked(len(rank), move[rank[move] > best_in_bin[place]])
        moves = moves.take(is_best)

        rank_at = np.full(len(self.graph), len(rank))
        rank_at[moves.segment] = rank[is_best]
        u, v = self.graph.edges().both_ways()
        has_better_neighbor = marked(len(self.graph), u[rank_at[v] < rank_at[u]])
        return moves.take(~has_better_neighbor[moves.segment])

    def _made(self, moves: _Moves, colors: Colors) -> Colors:
        """A move may part a piece into two that conflict, or that both have the old one's conflict. Where a feature
        gains a conflict, its moves are taken back, and never tried again."""
        graph, before = self.graph, self._conflicts(colors)
        while True:
            moved = colors.copy()
            moved[moves.segment] = moves.color
            has_gained = self._conflicts(moved) > before
            is_bad = has_gained[graph.feature[moves.segment]]
            if not is_bad.any():
                return moved
            self.may_move[moves.segment[is_bad]] = False
            moves = moves.take(~is_bad)

    def _conflicts(self, colors: Colors) -> Index:
        """For each feature, those that it takes part in."""
        feature = self.graph.feature
        return np.bincount(feature[np.concatenate(self.graph.conflicts(colors))], minlength=feature[-1] + 1)
