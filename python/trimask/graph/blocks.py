"""Cut vertices, bridges and blocks, through NetworkX."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np

from ..progress import checkpoint
from .arrays import Array, marked
from .weighted import Weighted


def _network(u: Array, v: Array) -> nx.Graph:
    network = nx.Graph()
    for edge, (a, b) in enumerate(zip(u.tolist(), v.tolist())):
        network.add_edge(a, b, number=edge)
        if edge % 10_000 == 0:
            checkpoint()
    return network


def cut_vertices(n: int, u: Array, v: Array) -> Array:
    """Whether the removal of each vertex splits its component."""
    return marked(n, np.array(list(nx.articulation_points(_network(u, v))), np.int64))


def blocks(graph: Weighted, first: int | None = None) -> Iterator[Array]:
    """The edges of each bridge, and of each 2-vertex-connected part of what the bridges join.

    Each block shares at most one vertex with those before it, so permuting its masks always makes it fit.
    The block with the edge `first` comes first.
    """
    network = _network(graph.u, graph.v)
    found = [[bridge] for bridge in nx.bridges(network)]
    two_edge_connected = network.copy()
    two_edge_connected.remove_edges_from(block[0] for block in found)
    checkpoint()
    found += nx.biconnected_component_edges(two_edge_connected)
    edges = sorted(sorted(network[a][b]["number"] for a, b in block) for block in found)
    members = [sorted({*graph.u[block].tolist(), *graph.v[block].tolist()}) for block in edges]
    at: dict[int, list[int]] = {}
    for number, vertices in enumerate(members):
        for vertex in vertices:
            at.setdefault(vertex, []).append(number)
    roots = [number for number, block in enumerate(edges) if first in block]
    seen: set[int] = set()
    for root in (*roots, *range(len(edges))):
        queue = [] if root in seen else [root]
        seen.add(root)
        for number in queue:
            yield np.array(edges[number])
            fresh = [other for vertex in members[number] for other in at.pop(vertex, []) if other not in seen]
            seen.update(fresh)
            queue += fresh
