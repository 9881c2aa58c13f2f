"""The paper's decomposition graph, with conflict and stitch edges, and its reductions that need no solver."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .arrays import Array, classes, components, nothing, pair_keys, totals
from .model import FREE, Graph


@dataclass(frozen=True)
class Weighted:
    """Distinct edges with `u < v`; each stands for so many conflict edges and so many stitch edges."""

    n: int
    u: Array
    v: Array
    conflicts: Array
    stitches: Array

    @classmethod
    def of(cls, graph: Graph) -> Weighted:
        """Contacts within a feature are left out: an edge cannot say that they count only across another mask."""
        apart = graph.feature[graph.u] != graph.feature[graph.v]
        u, v = np.concatenate([graph.u[apart], graph.cut_u]), np.concatenate([graph.v[apart], graph.cut_v])
        is_conflict = np.arange(len(u)) < apart.sum()
        return cls(len(graph), u, v, is_conflict * 1, ~is_conflict * 1).mapped(np.arange(len(graph)))

    def mapped(self, label: Array) -> Weighted:
        """Merge the vertices with equal labels, and their edges."""
        u, v = label[self.u], label[self.v]
        kept = u != v
        u, v = np.minimum(u, v)[kept], np.maximum(u, v)[kept]
        edge, first = classes(pair_keys(u, v))
        conflicts, stitches = (totals(edge, count[kept], len(first)) for count in (self.conflicts, self.stitches))
        return Weighted(int(label.max(initial=-1)) + 1, u[first], v[first], conflicts, stitches)

    def induced(self, edges: Array) -> tuple[Weighted, Array]:
        """The graph of these edges, and its vertices' numbers here."""
        vertices, ends = np.unique(np.concatenate([self.u[edges], self.v[edges]]), return_inverse=True)
        u, v = ends.reshape(2, -1)
        return Weighted(len(vertices), u, v, self.conflicts[edges], self.stitches[edges]), vertices

    def weights(self, alpha: float) -> Array:
        """What each edge adds to the cost where its ends share a mask."""
        weights: Array = self.conflicts - alpha * self.stitches
        return weights

    def cost(self, colors: Array, alpha: float) -> float:
        same = colors[self.u] == colors[self.v]
        return float(self.conflicts[same].sum() + alpha * self.stitches[~same].sum())

    def neighbors(self, counts: Array) -> list[set[int]]:
        """For each vertex, those joined to it by an edge whose count is not zero."""
        adjacent: list[set[int]] = [set() for _ in range(self.n)]
        for a, b in zip(self.u[counts > 0].tolist(), self.v[counts > 0].tolist()):
            adjacent[a].add(b)
            adjacent[b].add(a)
        return adjacent


def cluster(graph: Weighted) -> Array:
    """Vertex clustering: labels that merge the vertices with the same conflict neighbors, two of which conflict.

    Those two take two masks, which leaves the same one to all the vertices in question.
    """
    adjacent = graph.neighbors(graph.conflicts)
    alike = defaultdict(list)
    for vertex, others in enumerate(adjacent):
        alike[frozenset(others)].append(vertex)
    u, v = [nothing()], [nothing()]
    for shared, vertices in alike.items():
        if len(vertices) > 1 and any([adjacent[other] & shared for other in shared]):
            u.append(np.array(vertices[:-1]))
            v.append(np.array(vertices[1:]))
    return components(graph.n, np.concatenate(u), np.concatenate(v))[1]


def fast_trial(graph: Weighted) -> Array | None:
    """A coloring with neither conflict nor stitch, if removing vertices of low degree finds one."""
    conflicts, stitches = graph.neighbors(graph.conflicts), graph.neighbors(graph.stitches)
    stack, left, queue = [], set(range(graph.n)), list(range(graph.n))
    while queue:
        vertex = queue.pop()
        if vertex in left and len(conflicts[vertex] & left) < 3 and len(stitches[vertex] & left) < 2:
            left.remove(vertex)
            stack.append(vertex)
            queue += sorted((conflicts[vertex] | stitches[vertex]) & left)
    if left:
        return None
    colors = [FREE] * graph.n
    for vertex in reversed(stack):
        partner = {colors[other] for other in stitches[vertex]} - {FREE}
        legal = (partner or {0, 1, 2}) - {colors[other] for other in conflicts[vertex]}
        if not legal:  # The partner's mask is taken, which the paper overlooks.
            return None
        colors[vertex] = min(legal)
    return np.array(colors, np.int8)
