"""A quick coloring: the first one of a search, and the answer when time runs out early.

Each vertex takes its cheapest mask, given those that chose before it. The order is pseudo-random, so that all vertices
that come before their uncolored neighbors can choose at once, and a few rounds suffice.

Reference: M. Jones and P. Plassmann, A parallel graph coloring heuristic, SIAM J. Scientific Computing 14, 1993.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..graph.model import FREE, Graph
from ..runtime.arrays import Array, Colors, marked
from ..runtime.pairs import Pairs, pack
from ..runtime.progress import checkpoint
from ..runtime.sorting import scramble, top_bits


def best_responses(colors: Colors, edges: Pairs, weight: Array, masks: int) -> Colors:
    """Color the FREE vertices. An edge costs its weight, which may be negative, where its ends share a mask.

    >>> triangle = Pairs(np.array([0, 0, 1]), np.array([1, 2, 2]))
    >>> best_responses(np.array([2, FREE, 0]), triangle, np.ones(3), masks=3).tolist()
    [2, 1, 0]
    """
    colors = colors.copy()
    count = len(colors)
    noise = scramble(np.arange(count), seed=6)
    precedence = pack(top_bits(noise, 30), np.arange(count))
    own, other = edges.both_ways()
    weight = np.tile(weight, 2)
    pending = np.flatnonzero(colors == FREE)
    while len(pending):
        checkpoint()
        is_open = colors[own] == FREE
        own, other, weight = own[is_open], other[is_open], weight[is_open]
        seen = colors[other]
        is_waiting = marked(count, own[(seen == FREE) & (precedence[other] > precedence[own])])
        ready, pending = pending[~is_waiting[pending]], pending[is_waiting[pending]]

        counts_now = (seen != FREE) & ~is_waiting[own]
        cell = np.searchsorted(ready, own[counts_now]) * masks + seen[counts_now]
        price = np.bincount(cell, weight[counts_now], len(ready) * masks).reshape(-1, masks)
        tie_break = (noise[ready, None] + np.arange(masks)) % masks / masks  # below 1
        colors[ready] = (price + tie_break).argmin(axis=1)
    return colors


def greedy_coloring(graph: Graph, masks: int) -> Colors:
    """A coloring that stitches only between different precolors, or to keep a tie."""
    colors = graph.fixed.copy()
    side, beyond = graph.stitch_edges.both_ways()
    while (reached := (colors[side] == FREE) & (colors[beyond] != FREE)).any():  # Precolors spread along features.
        colors[side[reached]] = colors[beyond[reached]]
    piece = graph.pieces(colors)
    pieces = replace(graph, fixed=colors, ties=Pairs.none()).mapped(piece)
    of_piece = best_responses(pieces.fixed, pieces.conflict_edges, np.ones(len(pieces.conflict_edges.u)), masks)
    return graph.keeping_ties(of_piece[piece])
