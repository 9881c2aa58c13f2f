"""Among colorings of one cost and nearly one density, prefer those that repeat. They make fewer cells of masks.

Pieces are of one *kind* if they have the same area, and the same neighbors in the same places. Kinds go by geometry
alone, so a layout gets the same masks whether it comes flat or in cells. A chain (`kempe.py`) is swapped where that
takes its pieces to the masks that most of their kinds have, as far as each bin's DU stays within the tolerance.

Here are three equal pairs of neighbors, and the last is colored the other way round:

>>> boxes = Boxes.of(*((x, 0, x + 5, 5) for x in (0, 10, 100, 110, 200, 210)))
>>> pairs = Graph.drawn(range(6), conflict_edges=[(0, 1), (2, 3), (4, 5)])
>>> density = Density(vertex=np.arange(6), bin=np.zeros(6, int), area=np.full(6, 25.0), bins=1)
>>> colors = np.array([0, 1, 0, 1, 1, 0], np.int8)
>>> kinds = Kinds(pairs, Bodies.of(boxes, count=6))
>>> swap_for_repeats(pairs, colors, kinds, Leeway.of(density, colors, masks=2), masks=2).tolist()
[0, 1, 0, 1, 0, 1]
"""

from __future__ import annotations

from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...config.rules import DensityLimit
from ...geometry.boxes import Boxes
from ...graph.density import Density, uniformity
from ...graph.model import Graph
from ...runtime.arrays import Bools, Colors, Coords, Index, Keys, Reals, changes, lookup, marked, place_in_run, totals
from ...runtime.pairs import Pairs
from ...runtime.resources import in_threads
from ...runtime.sorting import hash_classes, scramble, top_bits
from .kempe import Chains, sweep_chains

TOLERANCE = 1.05
"""The factor by which a bin's DU may grow."""
SWEEPS = 2
"""Passes over all pairs of masks. More save about a hundredth of the cells each."""
COPIES = 3
WORTH_TRYING = 0.8
"""At least this share of the pieces has to be of kinds with so many copies. In other layouts, the time and the density
would be spent for a few cells less."""
TIE_BREAKING = 0.01
"""The weight of the exact kinds. With more, mirror images go their own ways."""
HELD_BACK = 4
"""Of the swaps that take a bin too far, one in so many is given up in each round. Fewer would take more rounds."""
SMALL_COMPONENT = 100
"""Pieces: about as many as a cell has."""
EDGES_AT_A_TIME = 150_000
"""Larger batches take more memory, and each batch takes a pass over all pieces."""
_ODD_OFFSET = 0.123
"""Added before a length is cut to a whole number. Few lengths lie so near the threshold that floats' errors tip it."""


class Bodies(NamedTuple):
    """All that kinds need to know of the pieces' geometry."""

    area: Reals
    doubled_x: Reals
    doubled_y: Reals
    """Of the center."""

    @classmethod
    def of(cls, boxes: Boxes, count: int) -> Bodies:
        """`boxes` make up so many pieces."""
        of_box = boxes.area
        area = np.maximum(np.bincount(boxes.owner, of_box, count), 1)
        doubled_x = np.bincount(boxes.owner, of_box * (boxes.x0 + boxes.x1), count) / area
        return cls(area, doubled_x, np.bincount(boxes.owner, of_box * (boxes.y0 + boxes.y1), count) / area)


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

    @cached_property
    def exact(self) -> Index:
        """Finer kinds, which settle what the others leave open, as between the two halves of a symmetric cell.

        In a large component, each piece is a kind of its own: a lattice's colors repeat only every few pieces.
        """
        count, component = len(self._pieces), self._pieces.components().label
        is_in_small = np.bincount(component)[component] <= SMALL_COMPONENT
        return np.where(is_in_small, self._labels(np.positive), count + np.arange(count))

    def are_repetitive(self) -> bool:
        copies = np.bincount(self.mirrored)
        return bool(copies[copies >= COPIES].sum() >= WORTH_TRYING * len(self.mirrored))


def _rounded(way: Reals) -> Coords:
    """Alike for both signs."""
    return np.trunc(way + _ODD_OFFSET * np.sign(way)).astype(np.int64)


class Leeway(NamedTuple):
    """How uneven each bin may get."""

    density: Density
    areas: Reals
    """By bin and mask. They follow the swaps."""
    du: Reals
    largest: Reals
    """The most area on one mask. It takes the place of DU in the bins that lack a mask."""

    @classmethod
    def of(cls, density: Density, colors: Colors, masks: int, limit: DensityLimit | None = None) -> Leeway:
        """No bin goes over a `limit`, or further over it."""
        areas = density.by_mask(colors, masks)
        du = uniformity(areas)
        allowed = TOLERANCE * du if limit is None else np.minimum(TOLERANCE * du, np.maximum(du, limit.du))
        return cls(density, areas, allowed, np.where(np.isinf(du), TOLERANCE * areas.max(axis=1), np.inf))

    def is_exceeded(self, bins: Index) -> Bools:
        areas = self.areas[bins]
        is_exceeded: Bools = (uniformity(areas) > self.du[bins]) | (areas.max(axis=1) > self.largest[bins])
        return is_exceeded


def swap_for_repeats(pieces: Graph, colors: Colors, kinds: Kinds, leeway: Leeway, masks: int) -> Colors:
    """For a graph whose stitch edges are all stitches."""

    def choose(chains: Chains, colors: Colors) -> Bools:
        gain = _gains(chains, colors, kinds)
        is_wanted = (gain > 0) & ~chains.is_precolored
        return _affordable(_Trial(chains, is_wanted, colors, leeway), gain) if is_wanted.any() else is_wanted

    return sweep_chains(pieces, colors, masks, SWEEPS, choose)


def _gains(chains: Chains, colors: Colors, kinds: Kinds) -> Reals:
    """For each chain, how much more usual its pieces' masks would be for their kinds."""
    involved = np.flatnonzero(chains.label >= 0)
    side = chains.sides(colors[involved])
    leaning = _leaning(kinds.mirrored[involved], side) + TIE_BREAKING * _leaning(kinds.exact[involved], side)
    return np.bincount(chains.label[involved], -side * leaning, len(chains.is_precolored)).astype(float)


def _leaning(kind: Index, side: Index) -> Reals:
    """For each piece, the mean side of its kind. A tie leans to the side 1, and a piece without copies to neither.

    >>> _leaning(kind=np.array([0, 0, 1, 1, 2]), side=np.array([-1, -1, 1, -1, 1])).tolist()
    [-0.75, -0.75, 0.25, 0.25, 0.0]
    """
    copies, lead = np.bincount(kind), np.bincount(kind, side)
    return np.where(copies > 1, (lead + 0.5) / np.maximum(copies, 1), 0)[kind]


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


def _affordable(trial: _Trial, gain: Reals) -> Bools:
    """The swaps that stay. Those both ways make up for each other, so all are made first.

    Each round takes back some that gain least for their area. With none left, every bin would be as it was.
    """
    while len((culprits := trial.culprits()).bin):
        gain_for_area = gain[culprits.vertex] / np.abs(culprits.area)
        culprits = culprits.take(np.lexsort((gain_for_area, culprits.bin)))
        is_among_least = place_in_run(changes(culprits.bin)) <= np.bincount(culprits.bin)[culprits.bin] // HELD_BACK
        trial.take_back(culprits.vertex[is_among_least])
    return trial.is_kept
