"""Among colorings of one cost and nearly one density, prefer those that repeat. They make fewer cells of masks.

Pieces are of one *kind* if they have the same area, and the same neighbors in the same places. Kinds go by geometry
alone, so a layout gets the same masks whether it comes flat or in cells. A chain (`kempe.py`) is swapped where that
takes its pieces to the masks that most of their kinds have, as far as each bin's DU stays within its `Leeway`.

Here are three equal pairs of neighbors, and the last is colored the other way round:

>>> from trimask.geometry.boxes import Boxes
>>> from trimask.graph.density import Density
>>> boxes = Boxes.of(*((x, 0, x + 5, 5) for x in (0, 10, 100, 110, 200, 210)))
>>> pairs = Graph.drawn(range(6), conflict_edges=[(0, 1), (2, 3), (4, 5)])
>>> density = Density(vertex=np.arange(6), bin=np.zeros(6, int), area=np.full(6, 25.0), bins=1)
>>> colors = np.array([0, 1, 0, 1, 1, 0], np.int8)
>>> kinds = Kinds(pairs, Bodies.of(boxes, count=6))
>>> swap_for_repeats(pairs, colors, kinds, Leeway.by_tolerance(density, colors, masks=2), masks=2).tolist()
[0, 1, 0, 1, 0, 1]
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...graph.model import Graph
from ...runtime.arrays import Bools, Colors, Coords, Index, Keys, Reals, label_count, totals
from ...runtime.pairs import Pairs
from ...runtime.resources import in_threads
from ...runtime.sorting import hash_classes, scramble, top_bits
from .footprints import Bodies
from .kempe import Chains, sweep_chains
from .leeway import Leeway

SWEEPS = 2
"""Passes over all pairs of masks. More save about a hundredth of the cells each."""
COPIES = 3
WORTH_TRYING = 0.8
"""At least this share of the pieces has to be of kinds with so many copies. In other layouts, the time and the density
would be spent for a few cells less."""
TIE_BREAKING = 0.01
"""The weight of the exact kinds. With more, mirror images go their own ways."""
SMALL_COMPONENT = 100
"""Pieces: about as many as a cell has."""
EDGES_AT_A_TIME = 150_000
"""Larger batches take more memory, and each batch takes a pass over all pieces."""
_ODD_OFFSET = 0.123
"""Added before a length is cut to a whole number. Few lengths lie so near the threshold that floats' errors tip it."""


class Kinds:
    """Hubs do not count as neighbors, since each copy lies elsewhere along a rail."""

    def __init__(self, pieces: Graph, bodies: Bodies) -> None:
        self._pieces, self._is_hub = pieces, pieces.hubs()
        self._shape = scramble(bodies.area.astype(np.int64))
        self._centers = bodies.doubled_x, bodies.doubled_y
        self.mirrored = self._labels(np.abs)
        """The kind of each piece, where mirror images are alike. So mirrored instances can share a cell."""

    def _labels(self, seen: Callable[[Coords], Coords]) -> Index:
        """`seen` gives what counts of the way to a neighbor, along one axis."""
        conflict_edges, count = self._pieces.conflict_edges, len(self._shape)

        def of_batch(first: int) -> Keys:
            some = slice(first, first + EDGES_AT_A_TIME)
            own, other = Pairs(conflict_edges.u[some], conflict_edges.v[some]).both_ways()
            dx, dy = (seen(_rounded(center[other] - center[own])) for center in self._centers)
            neighbor = top_bits(scramble(self._shape[other] + (dx << 32) + dy), 36)  # Floats add these up exactly.
            return totals(own, neighbor * ~self._is_hub[other], count)

        surroundings = sum(in_threads(of_batch, range(0, len(conflict_edges.u), EDGES_AT_A_TIME)))
        return hash_classes(scramble(self._shape + surroundings)).label

    def exact(self) -> Index:
        """Finer kinds, which settle what the others leave open, as between the two halves of a symmetric cell.

        In a large component, each piece is a kind of its own: a lattice's colors repeat only every few pieces.
        """
        component = self._pieces.components().label
        is_in_large = np.bincount(component)[component] > SMALL_COMPONENT
        label = self._labels(np.positive)
        label[is_in_large] = label_count(label) + np.arange(is_in_large.sum())
        return label

    def are_repetitive(self) -> bool:
        copies = np.bincount(self.mirrored)
        return bool(copies[copies >= COPIES].sum() >= WORTH_TRYING * len(self.mirrored))


def _rounded(way: Reals) -> Coords:
    """Alike for both signs."""
    return np.trunc(way + _ODD_OFFSET * np.sign(way)).astype(np.int64)


def swap_for_repeats(pieces: Graph, colors: Colors, kinds: Kinds, leeway: Leeway, masks: int) -> Colors:
    """For a graph whose stitch edges are all stitches."""

    exact = kinds.exact()

    def choose(chains: Chains, colors: Colors) -> Bools:
        gain = _gains(chains, colors, kinds.mirrored, exact)
        return leeway.grant(chains, (gain > 0) & ~chains.is_precolored, colors, gain)

    return sweep_chains(pieces, colors, masks, SWEEPS, choose)


def _gains(chains: Chains, colors: Colors, mirrored: Index, exact: Index) -> Reals:
    """For each chain, how much more usual its pieces' masks would be for their kinds."""
    involved = np.flatnonzero(chains.label >= 0)
    side = chains.sides(colors[involved])
    leaning = _leaning(mirrored[involved], side) + TIE_BREAKING * _leaning(exact[involved], side)
    return np.bincount(chains.label[involved], -side * leaning, len(chains.is_precolored)).astype(float)


def _leaning(kind: Index, side: Index) -> Reals:
    """For each piece, the mean side of its kind. A tie leans to the side 1, and a piece without copies to neither.

    >>> _leaning(kind=np.array([0, 0, 1, 1, 2]), side=np.array([-1, -1, 1, -1, 1])).tolist()
    [-0.75, -0.75, 0.25, 0.25, 0.0]
    """
    copies, lead = np.bincount(kind), np.bincount(kind, side)
    return np.where(copies > 1, (lead + 0.5) / np.maximum(copies, 1), 0)[kind]
