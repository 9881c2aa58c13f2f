"""A quick coloring: the start for separators, and the answer when time runs out early."""

from __future__ import annotations

import numpy as np

from ..graph.arrays import Array, marked, pack, scramble
from ..graph.model import FREE, Graph
from ..progress import checkpoint


def best_responses(colors: Array, u: Array, v: Array, weight: Array, masks: int) -> Array:
    """Give each FREE vertex, in a pseudo-random order, its cheapest mask. An edge costs its weight within one mask."""
    colors = colors.copy()
    n = len(colors)
    noise = scramble(np.arange(n), 6)
    rank = pack(noise >> 33, np.arange(n))
    own, other, weight = np.concatenate([u, v]), np.concatenate([v, u]), np.tile(weight, 2)
    todo = np.flatnonzero(colors == FREE)
    while len(todo):
        checkpoint()
        pending = colors[own] == FREE
        own, other, weight = own[pending], other[pending], weight[pending]
        seen = colors[other]
        waiting = marked(n, own[(seen == FREE) & (rank[other] > rank[own])])
        ready, todo = todo[~waiting[todo]], todo[waiting[todo]]
        known = (seen != FREE) & ~waiting[own]
        slot = np.searchsorted(ready, own[known]) * masks + seen[known]
        price = np.bincount(slot, weight[known], len(ready) * masks).reshape(-1, masks)
        colors[ready] = (price + (noise[ready, None] + np.arange(masks)) % masks / masks).argmin(axis=1)
    return colors


def greedy_coloring(graph: Graph, masks: int) -> Array:
    """A coloring that stitches only between different precolors."""
    colors = graph.fixed.copy()
    side, beyond = np.concatenate([graph.cut_u, graph.cut_v]), np.concatenate([graph.cut_v, graph.cut_u])
    while (reached := (colors[side] == FREE) & (colors[beyond] != FREE)).any():
        colors[side[reached]] = colors[beyond[reached]]
    label = graph.joined(colors[graph.cut_u] == colors[graph.cut_v])
    pieces = Graph(graph.feature, colors, graph.u, graph.v, graph.cut_u, graph.cut_v).mapped(label)[0]
    colored: Array = best_responses(pieces.fixed, pieces.u, pieces.v, np.ones(len(pieces.u)), masks)[label]
    return colored
