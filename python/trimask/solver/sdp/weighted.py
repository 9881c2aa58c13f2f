"""The paper's decomposition graph. Its cost is a plain sum over edges, and so may count one conflict twice."""

from __future__ import annotations

import numpy as np

from ...graph.model import Graph
from ...runtime.arrays import Colors, Counts, Index, Reals, label_count, totals
from ...runtime.pairs import Pairs, pair_keys, unpack
from ...runtime.records import record
from ...runtime.sorting import classes

MASKS = 3


@record
class Weighted:
    """`n` vertices, and distinct edges with `u < v`. Each stands for so many conflict edges and so many stitch edges.

    >>> graph = Weighted.of(Graph.drawn(feature=[0, 0, 1], conflict_edges=[(0, 2), (1, 2)], stitch_edges=[(0, 1)]))
    >>> graph.cost(np.array([0, 1, 2]), alpha=0.1), graph.cost(np.array([0, 0, 0]), alpha=0.1)
    (0.1, 2.0)
    """

    n: int
    u: Index
    v: Index
    conflicts: Counts
    stitches: Counts

    @classmethod
    def of(cls, graph: Graph) -> Weighted:
        """Conflict edges within a feature are left out: an edge cannot say that they count only across another mask."""
        between_features = graph.conflict_edges.take(
            graph.feature[graph.conflict_edges.u] != graph.feature[graph.conflict_edges.v]
        )
        u, v = Pairs.join([between_features, graph.stitch_edges])
        is_conflict = np.arange(len(u)) < len(between_features.u)
        unsorted = cls(len(graph), u, v, is_conflict.astype(np.int64), (~is_conflict).astype(np.int64))
        return unsorted.mapped(np.arange(len(graph)))

    def mapped(self, label: Index) -> Weighted:
        """Merge the vertices with equal labels, and their edges."""
        u, v = label[self.u], label[self.v]
        is_kept = u != v
        keys = pair_keys(u, v)[is_kept]
        edge, first = classes(keys)
        conflicts = totals(edge, self.conflicts[is_kept], len(first))
        stitches = totals(edge, self.stitches[is_kept], len(first))
        return Weighted(label_count(label), *unpack(keys[first]), conflicts, stitches)

    def induced(self, edges: Index) -> tuple[Weighted, Index]:
        """The graph of these edges, and its vertices' numbers here."""
        vertices, ends = np.unique(np.concatenate([self.u[edges], self.v[edges]]), return_inverse=True)
        u, v = ends.reshape(2, -1)
        return Weighted(len(vertices), u, v, self.conflicts[edges], self.stitches[edges]), vertices

    def weights(self, alpha: float) -> Reals:
        """What each edge adds to the cost where its ends share a mask. `alpha` is the price of a stitch."""
        weights: Reals = self.conflicts - alpha * self.stitches
        return weights

    def cost(self, colors: Colors, alpha: float) -> float:
        is_same = colors[self.u] == colors[self.v]
        return float(self.conflicts[is_same].sum() + alpha * self.stitches[~is_same].sum())

    def neighbors(self, counts: Counts) -> list[set[int]]:
        """For each vertex, those joined to it by an edge whose count is not zero."""
        return adjacent_sets(self.n, Pairs(self.u, self.v).take(counts > 0))


def adjacent_sets(vertices: int, edges: Pairs) -> list[set[int]]:
    adjacent: list[set[int]] = [set() for _ in range(vertices)]
    for u, v in zip(edges.u.tolist(), edges.v.tolist()):
        adjacent[u].add(v)
        adjacent[v].add(u)
    return adjacent
