"""Connected components.

`scipy.sparse.csgraph` has them too, but importing it took 0.27 s, which is half of a small layout's whole run.

Every vertex starts as the root of a tree. In each round, every edge between two trees *hooks* the larger root below the
smaller one, and pointer jumping flattens the trees again.

Reference: Y. Shiloach and U. Vishkin, An O(log n) parallel connectivity algorithm, Journal of Algorithms 3, 1982.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array, Bools, Costs, Index, as_index, marked, totals
from ..runtime.pairs import distinct_pairs

UNSORTED_ROUNDS = 2
"""Most graphs are done after so few rounds, and would only lose time by sorting their edges."""


class Components(NamedTuple):
    """A partition of the vertices, numbered by the smallest vertex of each part."""

    number: int
    """How many there are."""
    label: Index
    """The component of each vertex."""

    def totals(self, values: Array) -> Costs:
        """For each component, the sum of its vertices' values."""
        return totals(self.label, values, self.number)

    def holding(self, vertices: Index | Bools) -> Bools:
        """For each component, whether it has one of these vertices."""
        return marked(self.number, self.label[as_index(vertices)])

    def reached_from(self, vertices: Index | Bools) -> Bools:
        """For each vertex, whether its component has one of these vertices."""
        return self.holding(vertices)[self.label]


def components(vertices: int, u: Index, v: Index) -> Components:
    """The components of the graph with edges `(u, v)`.

    >>> found = components(4, np.array([3]), np.array([1]))
    >>> found.number, found.label.tolist()
    (3, [0, 1, 2, 1])
    """
    root = np.arange(vertices)
    hooked_by_round = []
    while len(u):
        hooked = np.maximum(u, v)
        root[hooked] = np.minimum(u, v)
        hooked_by_round.append(hooked)
        _flatten(root, hooked)
        u, v = root[u], root[v]
        between_trees = np.flatnonzero(u != v)
        u, v = u[between_trees], v[between_trees]
        if len(hooked_by_round) > UNSORTED_ROUNDS:
            # Of several hooks for one root, the last one counts. Unless that leads to the smallest vertex,
            # a star may lose only one leaf a round.
            u, v = distinct_pairs(u, v)
            u, v = u[::-1], v[::-1]
    for hooked in reversed(hooked_by_round[:-1]):  # Their roots were hooked in later rounds.
        root[hooked] = root[root[hooked]]
    is_root = root == np.arange(vertices)
    number_of_root = np.cumsum(is_root) - 1
    return Components(int(is_root.sum()), number_of_root[root])


def _flatten(root: Index, vertices: Index) -> None:
    """Point these vertices straight at their roots. Each step halves the way there."""
    while len(vertices):
        parent = root[vertices]
        grandparent = root[parent]
        root[vertices] = grandparent
        vertices = vertices.compress(grandparent != parent)
