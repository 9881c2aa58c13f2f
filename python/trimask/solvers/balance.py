"""Density balance by Kempe swaps, which change neither conflicts nor stitches.

A chain is a connected set of pieces on two masks. Exchanging the two masks along it keeps every pair of neighbors
equal or unequal, and is done where it lowers the sum over bins and masks of area squared.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..graph.arrays import Array, components, marked, offsets, renumber
from ..graph.density import Density
from ..graph.model import FREE, Graph
from ..progress import checkpoint, out_of_time

SWEEPS = 2
ROUNDS = 4
"""Swaps per bin for each pair of masks in one sweep."""


def _choose(chains: Density, count: int, surplus: Array, pinned: Array) -> Array:
    """The chains to swap. Their areas, and `surplus` by bin, are the first mask's less the second's."""
    chain, where, area = chains.vertex, chains.bin, chains.area
    swapped = np.zeros(count, bool)
    for _ in range(ROUNDS):
        gain = np.bincount(chain, area * (surplus[where] - area), count)
        hopeful = np.flatnonzero(((gain > 0) & ~pinned & ~swapped)[chain])
        chain, where, area = chain[hopeful], where[hopeful], area[hopeful]
        if not len(chain):
            break
        # Only the best chain of each bin moves, so that the gains add up.
        rank = (gain[chain].astype(np.float32).view(np.int32).astype(np.int64) << 32) | chain
        order = np.argsort(where.astype(np.uint16 if chains.bins < 2**16 else np.int64), kind="stable")
        size = np.bincount(where, minlength=chains.bins)
        best = np.zeros(chains.bins, np.int64)
        best[size > 0] = np.maximum.reduceat(rank[order], offsets(size)[:-1][size > 0])
        moves = ~marked(count, chain[rank < best[where]])[chain]
        swapped[chain[moves]] = True
        surplus[where[moves]] -= 2 * area[moves]
    return swapped


def balance(pieces: Graph, colors: Array, density: Density, masks: int) -> Array:
    """Better balanced colors for a graph whose cuts are all stitches. Precolored pieces keep their mask."""
    colors = colors.copy()
    u, v = pieces.links()
    density = density.mapped(np.arange(len(pieces)))
    for _ in range(SWEEPS):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            involved = (colors == one) | (colors == other)
            number = renumber(involved)
            inside = np.flatnonzero(involved[u] & involved[v])
            count, chain = components(int(involved.sum()), number[u[inside]], number[v[inside]])
            entry = np.flatnonzero(involved[density.vertex])
            vertex, where = density.vertex[entry], density.bin[entry]
            area = np.where(colors[vertex] == one, density.area[entry], -density.area[entry])
            chains = Density(number[vertex], where, area, density.bins).mapped(chain)
            surplus = np.bincount(where, area, density.bins).astype(float)
            swapped = _choose(chains, count, surplus, marked(count, chain[pieces.fixed[involved] != FREE]))
            moved = np.flatnonzero(involved)[swapped[chain]]
            colors[moved] = one + other - colors[moved]
    return colors
