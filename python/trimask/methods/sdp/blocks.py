r"""Cut vertices, bridges and blocks, through NetworkX.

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

from collections.abc import Iterator

import networkx as nx
import numpy as np

from ...runtime.arrays import Index, Mask, marked
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint
from .weighted import Weighted

EDGES_BETWEEN_CHECKPOINTS = 10_000


def _network(edges: Pairs) -> nx.Graph:
    network = nx.Graph()
    for number, (u, v) in enumerate(zip(edges.u.tolist(), edges.v.tolist())):
        network.add_edge(u, v, number=number)
        if number % EDGES_BETWEEN_CHECKPOINTS == 0:
            checkpoint()
    return network


def cut_vertices(vertices: int, edges: Pairs) -> Mask:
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
