r"""Make the SDPs fewer and smaller: by blocks, and by the speed-ups of the paper's sections 5.1 to 5.3.

        0           4
        | \       / |        Three blocks: two triangles, and the bridge between them.
        |  2 --- 3  |        2 and 3 are cut vertices.
        | /       \ |
        1           5

>>> from trimask.graph.model import Graph
>>> edges = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]
>>> [block.tolist() for block in blocks(Weighted.of(Graph.drawn(range(6), edges)))]
[[0, 1, 2], [3], [4, 5, 6]]
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ...graph.components import components
from ...graph.model import FREE, Graph
from ...runtime.arrays import Bools, Colors, Index, marked
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint
from .weighted import MASKS, Weighted

EDGES_BETWEEN_CHECKPOINTS = 10_000


def _network(edges: Pairs) -> nx.Graph:
    network = nx.Graph()
    for number, (u, v) in enumerate(zip(edges.u.tolist(), edges.v.tolist())):
        network.add_edge(u, v, number=number)
        if number % EDGES_BETWEEN_CHECKPOINTS == 0:
            checkpoint()
    return network


def cut_vertices(vertices: int, edges: Pairs) -> Bools:
    """Whether the removal of each vertex splits its component."""
    return marked(vertices, np.array(list(nx.articulation_points(_network(edges))), np.int64))


def _edges_by_block(graph: Weighted) -> list[list[int]]:
    """Each bridge, and each 2-vertex-connected part of what the bridges join."""
    network = _network(Pairs(graph.u, graph.v))
    bridges = list(nx.bridges(network))
    two_edge_connected = network.copy()
    two_edge_connected.remove_edges_from(bridges)
    checkpoint()
    found = [*([bridge] for bridge in bridges), *nx.biconnected_component_edges(two_edge_connected)]
    return sorted(sorted(network[u][v]["number"] for u, v in block) for block in found)


def blocks(graph: Weighted, first_edge: int | None = None) -> Iterator[Index]:
    """The edges of each block, breadth first, starting from the block with `first_edge`.

    So each block shares at most one vertex with those before it, and permuting its masks always makes it fit.
    """
    edges = _edges_by_block(graph)
    members = [sorted({*graph.u[block].tolist(), *graph.v[block].tolist()}) for block in edges]
    blocks_at: dict[int, list[int]] = {}
    for block, vertices in enumerate(members):
        for vertex in vertices:
            blocks_at.setdefault(vertex, []).append(block)
    first_blocks = [block for block, own in enumerate(edges) if first_edge in own]
    seen: set[int] = set()
    for root in (*first_blocks, *range(len(edges))):
        queue = [] if root in seen else [root]
        seen.add(root)
        for block in queue:
            yield np.array(edges[block])
            adjacent = [other for vertex in members[block] for other in blocks_at.pop(vertex, []) if other not in seen]
            seen.update(adjacent)
            queue += adjacent


@dataclass
class SpeedUps:
    """The benchmark turns them off one at a time."""

    stitch_forbiddance: bool = True
    clustering: bool = True
    fast_trial: bool = True


SPEED_UPS = SpeedUps()


def without_cut_vertices(features: Graph, in_core: Bools) -> Bools:
    """Stitch forbiddance: a feature that holds two parts of the core together stays whole, to keep them two blocks.

    One with a precolor may need a stitch all the same.
    """
    inner_edges = features.conflict_edges.take(in_core[features.conflict_edges.u] & in_core[features.conflict_edges.v])
    return in_core & (~cut_vertices(len(features), inner_edges) | features.is_fixed)


def cluster(graph: Weighted) -> Index:
    r"""Vertex clustering: labels that merge the vertices with the same conflict neighbors, two of which conflict.

          1
        / | \       1 and 2 take two masks, which leaves the same one to 0 and 3.
       0  |  3
        \ | /
          2

    >>> cluster(Weighted.of(Graph.drawn(range(4), conflict_edges=[(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]))).tolist()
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

    >>> fast_trial(Weighted.of(Graph.drawn(range(3), conflict_edges=[(0, 1), (0, 2), (1, 2)]))).tolist()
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
