"""Each feature as a tree of its segments, so that "these two segments are one piece" has a simple test:
all segments on the path between them share a mask.

A feature with a hole has loops, and its tree leaves a cut of each loop out. There the test misses the other way round.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Index, Mask, inverse
from ..runtime.pairs import Pairs, distinct_pairs
from .model import Graph

MAX_PATH = 12
"""Steps after which a path is given up. Longer paths are rare, and would make every row of paths as wide."""


class Paths(NamedTuple):
    segments: Index
    """One row for each path: its segments in no particular order, some of them repeated."""
    is_complete: Mask


@dataclass(frozen=True, eq=False)
class Forest:
    """The segments get new numbers, their *ranks*, in which each comes after its parent. A feature keeps its range.

    >>> wire = Graph.drawn(feature=[0, 0, 0, 0], contacts=[], cuts=[(0, 1), (1, 2), (1, 3)])
    >>> forest = Forest.of(wire)
    >>> forest.parent.tolist()
    [0, 0, 1, 1]
    >>> sorted(set(forest.paths(np.array([2]), np.array([3])).segments[0].tolist()))
    [1, 2, 3]
    """

    rank: Index
    """For each segment."""
    segment: Index
    """For each rank."""
    parent: Index
    """The rank of each rank's parent. A root is its own parent."""
    has_loop: Mask
    """For each segment or rank, whether its feature has a loop."""

    @classmethod
    def of(cls, graph: Graph) -> Forest:
        cuts = distinct_pairs(*graph.cuts)
        lower, higher = cuts
        # Segments are numbered along the outline, so each has one lower neighbor, but in features with holes.
        parent, rank = np.arange(len(graph)), np.arange(len(graph))
        parent[higher[::-1]] = lower[::-1]
        has_two_parents = np.bincount(higher, minlength=len(graph)) > 1
        is_irregular = np.isin(graph.feature, graph.feature[has_two_parents])
        _search_breadth_first(np.flatnonzero(is_irregular), cuts.take(is_irregular[lower]), parent, rank)

        closes_loop = (parent[lower] != higher) & (parent[higher] != lower)
        has_loop = np.isin(graph.feature, graph.feature[lower[closes_loop]])
        segment = inverse(rank)
        return cls(rank, segment, rank[parent[segment]].astype(np.int32), has_loop)

    def paths(self, a: Index, b: Index) -> Paths:
        """The path between each pair of ranks of one feature. The end with the higher rank climbs, until both meet."""
        visited = [a, b]
        for _ in range(MAX_PATH):
            low, high = np.minimum(a, b), np.maximum(a, b)
            a, b = low, np.where(low == high, high, self.parent[high])
            if (a == b).all():
                break
            visited.append(b)
        return Paths(np.stack(visited, axis=1), is_complete=a == b)


def _search_breadth_first(segments: Index, cuts: Pairs, parent: Index, rank: Index) -> None:
    """Overwrite the parents and ranks of these segments, which are whole features."""
    adjacent: dict[int, list[int]] = {segment: [] for segment in segments.tolist()}
    for u, v in zip(cuts.u.tolist(), cuts.v.tolist()):
        adjacent[u].append(v)
        adjacent[v].append(u)
    seen: set[int] = set()
    for root in adjacent:
        if root in seen:
            continue
        seen.add(root)
        queue = [root]
        for position, segment in enumerate(queue):
            rank[segment] = root + position
            children = [other for other in adjacent[segment] if other not in seen]
            parent[children] = segment
            seen.update(children)
            queue += children
