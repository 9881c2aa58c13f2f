"""A quick proof that two sides cannot abut, from the corners of their features alone.

        --+   :   +--        Whatever the stitches, each corner lies on some mask. Two corners of different features
        --o   :   o--        that are closer than the distance need different masks, or those features have a conflict.
              :              So where the corners cannot be colored, as these four cannot with three masks, the
        --o   :   o--        features cannot either.
        --+   :   +--

>>> from trimask.graph.model import uncolored
>>> ends = Corners(np.array([-30, -30]), np.array([0, 60]), np.array([0, 1]), fixed=uncolored(2))
>>> proofs, itself = CornerProofs([ends], np.array([0]), distance=100, masks=3), Pairs(np.array([0]), np.array([0]))
>>> [bool(proofs.rule_out(itself, gap)[0]) for gap in (0, 20)]
[True, False]
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...config.rules import Weights
from ...graph.model import Graph
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...runtime.arrays import Bools, Colors, Coords, Counts, Index, Keys, batches, offsets, spread, totals
from ...runtime.pairs import Pairs, distinct_pairs, pair_keys
from ...runtime.progress import checkpoint
from ...solver.solve import solve

RAIL = -1
"""In place of a feature's number. Rails count as one feature, since neighbors join them."""
MAX_CORNERS = 1000
"""Of one cell, that are measured each against each."""
DISTANCES_AT_A_TIME = 500_000


class Corners(NamedTuple):
    """Of a cell, in the coordinates of one of its sides (`rims.py`)."""

    x: Coords
    y: Coords
    feature: Index
    fixed: Colors

    def take(self, index: Index | Bools) -> Corners:
        return Corners(*(column[index] for column in self))

    def close_pairs(self, distance: int) -> Pairs:
        is_close = (self.x[:, None] - self.x) ** 2 + (self.y[:, None] - self.y) ** 2 < distance**2
        return Pairs(*np.nonzero(np.triu(is_close & (self.feature[:, None] != self.feature))))


class _Binding(NamedTuple):
    """What has to hold among a side's near corners, if a neighbor is to add no conflict."""

    edges: Pairs
    minds_rails: Bools
    """For each corner, whether it has to differ from a neighbor's rail too. That may be one piece with the own rail."""
    is_known: bool = True


class CornerProofs:
    """For sides whose features stay apart from their neighbors', but for the rails."""

    def __init__(self, sides: Sequence[Corners], conflicts: Counts, distance: int, masks: int) -> None:
        """`conflicts` are those of each side's cell alone."""
        self._distance, self._masks = distance, masks
        near = [corners.take(corners.x > -distance) for corners in sides]
        edges, minds_rails, is_known = zip(*map(self._binding, sides, near, conflicts.tolist()))
        self._corners = Corners(*map(np.concatenate, zip(*near)))
        self._minds_rails, self._has_proofs = np.concatenate(minds_rails), np.array(is_known)
        self._edges = Pairs.join(edges)
        """Each side's corners are numbered from 0 in these."""
        self._corner_count = np.array([len(corners.x) for corners in near])
        self._edge_count = np.array([len(own.u) for own in edges])

    def _binding(self, whole: Corners, near: Corners, conflicts: int) -> _Binding:
        """A cell with one conflict of its own may have that at the side. Those two features are then excused.

        Two features cannot have that conflict if the cell's corners stay uncolorable without the edges between them.
        """
        is_no_rail = near.feature != RAIL
        unknown = _Binding(Pairs.none(), is_no_rail, is_known=False)
        if len((whole if conflicts else near).x) > MAX_CORNERS or conflicts > 1:
            return unknown
        edges = near.close_pairs(self._distance)
        if not conflicts:
            return _Binding(edges, is_no_rail)

        def key(one: Index, other: Index) -> Keys:
            return pair_keys(one - RAIL, other - RAIL)

        every, count = whole.close_pairs(self._distance), len(whole.x)
        of_edges = key(near.feature[edges.u], near.feature[edges.v])
        with_rails = key(near.feature, np.full(len(near.x), RAIL))
        suspects, of_every = np.union1d(of_edges, with_rails), key(whole.feature[every.u], whole.feature[every.v])
        trials = [*(every.take(of_every != suspect) for suspect in suspects), every]
        joined = Pairs.join([Pairs(own.u + k * count, own.v + k * count) for k, own in enumerate(trials)])
        trial = np.repeat(np.arange(len(trials)), count)
        is_uncolorable = self._are_uncolorable(np.tile(whole.fixed, len(trials)), joined, trial, len(trials))
        if not is_uncolorable[-1]:
            return unknown
        binding = suspects[is_uncolorable[:-1]]
        return _Binding(edges.take(np.isin(of_edges, binding)), is_no_rail & np.isin(with_rails, binding))

    def rule_out(self, pairs: Pairs, gap: int) -> Bools:
        """For each pair of sides, whether its cells are sure to have more conflicts at this gap than alone."""
        is_ruled_out = np.zeros(len(pairs.u), bool)
        tried = np.flatnonzero(self._has_proofs[pairs.u] & self._has_proofs[pairs.v])
        sizes = self._corner_count[pairs.u[tried]] * self._corner_count[pairs.v[tried]]
        for span in batches(sizes, DISTANCES_AT_A_TIME) if len(tried) else []:
            checkpoint()
            is_ruled_out[tried[span]] = self._rule_out(pairs.take(tried[span]), gap)
        return is_ruled_out

    def _rule_out(self, pairs: Pairs, gap: int) -> Bools:
        """All in one graph. Each pair has two *seats*, an even one and the next, with a copy of a side's corners."""
        side = np.column_stack(pairs).ravel()
        count, first = self._corner_count[side], offsets(self._corner_count[side])
        seat, corner = spread(offsets(self._corner_count)[side], count)
        x, y, feature, fixed = self._corners.take(corner)

        edge_seat, edge = spread(offsets(self._edge_count)[side], self._edge_count[side])
        within = Pairs(*(end + first[edge_seat] for end in self._edges.take(edge)))
        of_first = np.flatnonzero(seat % 2 == 0)
        row, v = spread(first[seat[of_first] + 1], count[seat[of_first] + 1])
        u = of_first[row]
        is_close = (gap - x[u] - x[v]) ** 2 + (y[u] - y[v]) ** 2 < self._distance**2
        is_rail, minds_rails = feature == RAIL, self._minds_rails[corner]
        across = Pairs(u, v).take(is_close & (minds_rails[u] | ~is_rail[v]) & (minds_rails[v] | ~is_rail[u]))
        return self._are_uncolorable(fixed, Pairs.join([within, across]), seat // 2, len(pairs.u))

    def _are_uncolorable(self, fixed: Colors, edges: Pairs, owner: Index, owners: int) -> Bools:
        """For each owner of some vertices. It is false too where the solver proves nothing."""
        graph = Graph.unstitched(fixed, distinct_pairs(*edges))
        core = reduce_graph(Problem.of(graph, self._masks), lossless=True)
        bound = solve(core.problem, Weights.conflicts_only(self._masks)).bound
        return totals(owner[core.graph.feature], bound, owners) > 0
