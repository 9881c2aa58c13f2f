"""Among colorings of one cost and nearly one density, prefer those that repeat. They make fewer cells of masks.

Pieces are of one *kind* if they have the same area, and the same neighbors in the same places. Kinds go by geometry
alone, so a layout gets the same masks whether it comes flat or in cells. A chain (`chains.py`) is swapped where that
takes its pieces to the masks that most of their kinds have, as far as each bin's DU stays within the tolerance.

Here are three equal pairs of neighbors, and the last is colored the other way round:

>>> boxes = Boxes.of(*((x, 0, x + 5, 5) for x in (0, 10, 100, 110, 200, 210)))
>>> pairs = Graph.drawn(range(6), contacts=[(0, 1), (2, 3), (4, 5)])
>>> density = Density(vertex=np.arange(6), bin=np.zeros(6, int), area=np.full(6, 25.0), bins=1)
>>> colors = np.array([0, 1, 0, 1, 1, 0], np.int8)
>>> swap_for_repeats(pairs, colors, Kinds(pairs, boxes), Leeway.of(density, colors, masks=2), masks=2).tolist()
[0, 1, 0, 1, 0, 1]
"""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..config.rules import DensityLimit
from ..geometry.boxes import Boxes
from ..graph.density import Density, uniformity
from ..graph.model import Graph
from ..runtime.arrays import Colors, Coords, Index, Mask, Reals, changes, lookup, marked, place_in_run, totals
from ..runtime.hashing import scramble, top_bits
from ..runtime.progress import checkpoint, out_of_time
from ..runtime.sorting import hash_classes
from .chains import Chains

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


class Kinds:
    """`boxes` make up the pieces. Hubs do not count as neighbors, since each copy lies elsewhere along a rail."""

    def __init__(self, pieces: Graph, boxes: Boxes) -> None:
        count, of_box = len(pieces), boxes.width.astype(float) * boxes.height
        area = np.maximum(np.bincount(boxes.owner, of_box, count), 1)
        doubled_x = np.bincount(boxes.owner, of_box * (boxes.x0 + boxes.x1), count) / area
        doubled_y = np.bincount(boxes.owner, of_box * (boxes.y0 + boxes.y1), count) / area
        neighbors = pieces.contacts.both_ways()
        own, other = self._neighbors = neighbors.take(~pieces.hubs()[neighbors.v])
        self._pieces, self._shape = pieces, scramble(area.astype(np.int64))
        self._dx, self._dy = (_rounded(center[other] - center[own]) for center in (doubled_x, doubled_y))
        self.mirrored = self._labels(np.abs(self._dx), np.abs(self._dy))
        """The kind of each piece, where mirror images are alike. So mirrored instances can share a cell."""

    def _labels(self, dx: Coords, dy: Coords) -> Index:
        own, other = self._neighbors
        neighbor = top_bits(scramble(self._shape[other] + (dx << 32) + dy), 36)  # Floats add these up exactly.
        return hash_classes(scramble(self._shape + totals(own, neighbor, len(self._shape)))).label

    @cached_property
    def exact(self) -> Index:
        """Finer kinds, which settle what the others leave open, as between the two halves of a symmetric cell.

        In a large component, each piece is a kind of its own: a lattice's colors repeat only every few pieces.
        """
        count, component = len(self._pieces), self._pieces.components().label
        is_in_small = np.bincount(component)[component] <= SMALL_COMPONENT
        return np.where(is_in_small, self._labels(self._dx, self._dy), count + np.arange(count))

    def are_repetitive(self) -> bool:
        copies = np.bincount(self.mirrored)
        return bool(copies[copies >= COPIES].sum() >= WORTH_TRYING * len(self.mirrored))


def _rounded(way: Reals) -> Coords:
    """Alike for both signs, and at a threshold that is so odd that the errors of floats hardly ever tip it."""
    return np.trunc(way + 0.123 * np.sign(way)).astype(np.int64)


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

    def is_exceeded(self, bins: Index) -> Mask:
        areas = self.areas[bins]
        is_exceeded: Mask = (uniformity(areas) > self.du[bins]) | (areas.max(axis=1) > self.largest[bins])
        return is_exceeded


def swap_for_repeats(pieces: Graph, colors: Colors, kinds: Kinds, leeway: Leeway, masks: int) -> Colors:
    """For a graph whose cuts are all stitches."""
    links = pieces.links()
    for _ in range(SWEEPS):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            chains = Chains.of(pieces, links, colors, one, other)
            gain = _gains(chains, colors, kinds)
            is_wanted = (gain > 0) & ~chains.is_pinned
            if is_wanted.any():
                is_wanted = _affordable(chains, is_wanted, gain, colors, leeway)
            colors = chains.swapped(colors, is_wanted)
    return colors


def _gains(chains: Chains, colors: Colors, kinds: Kinds) -> Reals:
    """For each chain, how much more usual its pieces' masks would be for their kinds. A tie goes to the first mask."""
    involved = np.flatnonzero(chains.label >= 0)
    side, gain = np.where(colors[involved] == chains.one, 1, -1), np.zeros(len(involved))
    for kind, weight in ((kinds.mirrored[involved], 1), (kinds.exact[involved], TIE_BREAKING)):
        copies, lead = np.bincount(kind), np.bincount(kind, side)
        gain -= weight * side * np.where(copies > 1, (lead + 0.5) / np.maximum(copies, 1), 0)[kind]
    return np.bincount(chains.label[involved], gain, len(chains.is_pinned)).astype(float)


def _affordable(chains: Chains, is_wanted: Mask, gain: Reals, colors: Colors, leeway: Leeway) -> Mask:
    """The wanted swaps, less some in each bin that they would take too far. Swaps both ways make up for each other.

    The leeway's areas become those after the swaps.
    """
    areas, is_kept = leeway.areas, is_wanted.copy()
    moving = leeway.density.take(np.flatnonzero(lookup(is_wanted, chains.label, dropped=False)[leeway.density.vertex]))
    moved = chains.surplus(moving, colors).mapped(chains.label)
    shift = np.zeros(len(areas))

    def move(entries: Density, sign: int) -> Index:
        """Returns the bins that changed."""
        change = sign * entries.by_bin()
        bins = np.flatnonzero(change)
        shift[bins] += change[bins]
        areas[bins, chains.one] -= change[bins]
        areas[bins, chains.other] += change[bins]
        return bins

    is_exceeded, changed = np.zeros(len(areas), bool), move(moved, 1)
    while True:
        is_exceeded[changed] = leeway.is_exceeded(changed)
        culprits = moved.take(np.flatnonzero(is_exceeded[moved.bin]))
        culprits = culprits.take(np.flatnonzero(is_kept[culprits.vertex] & (culprits.area * shift[culprits.bin] > 0)))
        if not len(culprits.bin):
            return is_kept
        culprits = culprits.take(np.lexsort((gain[culprits.vertex] / np.abs(culprits.area), culprits.bin)))
        is_among_least = place_in_run(changes(culprits.bin)) <= np.bincount(culprits.bin)[culprits.bin] // HELD_BACK
        is_given_up = marked(len(is_kept), culprits.vertex[is_among_least])
        is_kept &= ~is_given_up
        changed = move(moved.take(np.flatnonzero(is_given_up[moved.vertex])), -1)
