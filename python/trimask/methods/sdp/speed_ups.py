"""The paper's three speed-ups (its sections 5.1 to 5.3). Each spares some SDPs, or makes them smaller."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...graph.components import components
from ...graph.model import FREE, Graph
from ...runtime.arrays import Colors, Index, Mask
from ...runtime.pairs import Pairs
from .blocks import cut_vertices
from .weighted import MASKS, Weighted


@dataclass
class SpeedUps:
    """The benchmark turns them off one at a time."""

    stitch_forbiddance: bool = True
    clustering: bool = True
    fast_trial: bool = True


SPEED_UPS = SpeedUps()


def without_cut_vertices(features: Graph, in_core: Mask) -> Mask:
    """Stitch forbiddance: a feature that holds two parts of the core together stays whole, to keep them two blocks.

    One with a precolor may need a stitch all the same.
    """
    inner_contacts = features.contacts.take(in_core[features.contacts.u] & in_core[features.contacts.v])
    return in_core & (~cut_vertices(len(features), inner_contacts) | features.is_fixed)


def cluster(graph: Weighted) -> Index:
    r"""Vertex clustering: labels that merge the vertices with the same conflict neighbors, two of which conflict.

          1
        / | \       1 and 2 take two masks, which leaves the same one to 0 and 3.
       0  |  3
        \ | /
          2

    >>> cluster(Weighted.of(Graph.drawn(range(4), contacts=[(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]))).tolist()
    [0, 1, 2, 0]
    """
    adjacent = graph.neighbors(graph.conflicts)
    with_neighbors = defaultdict(list)
    for vertex, neighbors in enumerate(adjacent):
        with_neighbors[frozenset(neighbors)].append(vertex)
    merged = []
    for shared, vertices in with_neighbors.items():
        if len(vertices) > 1 and any([adjacent[neighbor] & shared for neighbor in shared]):
            merged.append(Pairs(np.array(vertices[:-1]), np.array(vertices[1:])))
    return components(graph.n, *Pairs.join(merged)).label


def fast_trial(graph: Weighted) -> Colors | None:
    """A coloring with neither conflict nor stitch, if removing vertices of low degree finds one.

    >>> fast_trial(Weighted.of(Graph.drawn(range(3), contacts=[(0, 1), (0, 2), (1, 2)]))).tolist()
    [0, 1, 2]
    """
    conflicts, stitches = graph.neighbors(graph.conflicts), graph.neighbors(graph.stitches)
    removed = []
    left, to_try = set(range(graph.n)), list(range(graph.n))
    while to_try:
        vertex = to_try.pop()
        if vertex in left and len(conflicts[vertex] & left) < MASKS and len(stitches[vertex] & left) < 2:
            left.remove(vertex)
            removed.append(vertex)
            to_try += sorted((conflicts[vertex] | stitches[vertex]) & left)
    if left:
        return None
    colors = [FREE] * graph.n
    for vertex in reversed(removed):
        partner_mask = {colors[other] for other in stitches[vertex]} - {FREE}
        legal = (partner_mask or set(range(MASKS))) - {colors[other] for other in conflicts[vertex]}
        if not legal:  # The partner's mask is taken, which the paper overlooks.
            return None
        colors[vertex] = min(legal)
    return np.array(colors, np.int8)
