r"""DSATUR: a coloring that grows outward from one place, for lattices, whose treewidth is too high for elimination.

In a via array or among routing tracks, a few masks decide all the others. A coloring that begins in many places falls
into *domains*, which meet in *walls* of conflicts that no window can remove. So this one follows what is forced as far
as that goes. Only then does it make a choice: at the vertex with the fewest masks left, for the mask of its twins.

        0 --- 2 --- 4
         \   / \   / \        Once 0 and 1 have masks, each further vertex has just one left.
          \ /   \ /   \
           1 --- 3 --- 5

>>> conflict_edges = [(k, k + step) for step in (1, 2) for k in range(6 - step)]
>>> dsatur(Graph.drawn(range(6), conflict_edges, fixed=[0, 1] + [FREE] * 4), masks=3).tolist()
[0, 1, 2, 0, 1, 2]

A vertex that has no mask left waits until the end. Its mask would be wrong, and would force wrong ones on others.

Reference: D. Brelaz, New methods to color the vertices of a graph, Communications of the ACM 22, 1979 (DSATUR).
"""

from __future__ import annotations

import heapq
from collections import deque

import numpy as np

from ..graph.model import FREE, Graph
from ..graph.twins import find_twins
from ..runtime.arrays import Colors, offsets
from ..runtime.pairs import Pairs, pack, unpack
from ..runtime.progress import optional_checkpoint
from ..runtime.sorting import scramble, sort_order, top_bits
from .greedy import best_responses

VERTICES_BETWEEN_CHECKPOINTS = 8192
"""With more, a time limit or a wish to cancel is noticed later."""
_CHANCE_BITS = 20
"""They break ties among vertices of one degree, and fit one word together with it."""


def dsatur(graph: Graph, masks: int, seed: int = 0) -> Colors:
    """For a graph without stitch edges. It begins at the fixed vertices, or else at one with the most neighbors."""
    colors = _grown(graph, _Dsatur(graph, masks), seed)
    return best_responses(colors, graph.conflict_edges, np.ones(len(graph.conflict_edges.u)), masks)


def dsatur_without_conflicts(graph: Graph, masks: int) -> Colors | None:
    """The same if it has no conflict. Otherwise None, as soon as that shows."""
    colors = _grown(graph, _Dsatur(graph, masks, gives_up=True), seed=0)
    return None if (colors == FREE).any() or len(graph.monochromatic_edges(colors).u) else colors


def _grown(graph: Graph, state: _Dsatur, seed: int) -> Colors:
    """FREE where no mask was left."""
    for vertex in np.flatnonzero(graph.is_fixed).tolist():
        state.put(vertex, int(graph.fixed[vertex]))
    state.spread()
    chance = top_bits(scramble(np.arange(len(graph)), seed), _CHANCE_BITS)
    for vertex in sort_order(-graph.degree(graph.conflict_edges), chance).tolist():
        if state.is_open(vertex) and not state.has_given_up:
            state.put(vertex, state.best_mask(vertex))
            state.spread()
    return np.array(state.color, np.int8)


class _Lists:
    """For each vertex, the other ends of its pairs."""

    def __init__(self, pairs: Pairs, vertices: int) -> None:
        own, other = unpack(np.sort(pack(*pairs.both_ways())))
        self._start: list[int] = offsets(np.bincount(own, minlength=vertices)).tolist()
        self._other: list[int] = other.tolist()

    def of(self, vertex: int) -> list[int]:
        return self._other[self._start[vertex] : self._start[vertex + 1]]


class _Dsatur:
    """Plain Python, since each step depends on the one before."""

    def __init__(self, graph: Graph, masks: int, *, gives_up: bool = False) -> None:
        count = len(graph)
        self._gives_up, self.has_given_up = gives_up, False
        """At the first vertex that has no mask left."""
        self.color = [FREE] * count
        self._neighbors = _Lists(graph.conflict_edges, count)
        self._twins = _Lists(find_twins(graph.conflict_edges, count, masks), count)
        self._taken = [0] * count
        """For each vertex, a bit for each mask that a neighbor has."""
        self._masks_left = [[mask for mask in range(masks) if not taken >> mask & 1] for taken in range(1 << masks)]
        """For each value of those bits."""
        self._colored_neighbors = [0] * count
        self._colored_twins = [0] * count
        self._forced: deque[int] = deque()
        self._since_last_choice: list[int] = []
        """The vertices that have been colored since."""
        self._front: list[tuple[int, int, int, int, int]] = []
        """A heap of the vertices that await a choice. A vertex enters again whenever it becomes more urgent."""
        self._steps = 0

    def is_open(self, vertex: int) -> bool:
        """Whether it has no mask yet, and could take one without a conflict."""
        return self.color[vertex] == FREE and bool(self._masks_left[self._taken[vertex]])

    def put(self, vertex: int, mask: int) -> None:
        color, taken, bit = self.color, self._taken, 1 << mask
        color[vertex] = mask
        for other in self._neighbors.of(vertex):
            if color[other] == FREE and not taken[other] & bit:
                taken[other] |= bit
                if len(self._masks_left[taken[other]]) == 1:
                    self._forced.append(other)
        self._since_last_choice.append(vertex)
        self._steps += 1
        if self._steps % VERTICES_BETWEEN_CHECKPOINTS == 0:
            optional_checkpoint()

    def spread(self) -> None:
        """Go on until no open vertex has a colored neighbor."""
        while not self.has_given_up:
            if self._forced:
                vertex = self._forced.popleft()
            else:
                self._extend_front()
                if not self._front:
                    return
                vertex = heapq.heappop(self._front)[-1]
            if self.is_open(vertex):
                self.put(vertex, self.best_mask(vertex))
            elif self.color[vertex] == FREE:
                self.has_given_up = self._gives_up

    def _extend_front(self) -> None:
        """This waits until a choice is due. By then, most of the vertices that it would deal with have a mask."""
        color = self.color
        for vertex in self._since_last_choice:
            for around, count in ((self._neighbors, self._colored_neighbors), (self._twins, self._colored_twins)):
                for other in around.of(vertex):
                    if color[other] == FREE:
                        count[other] += 1
                        heapq.heappush(self._front, self._urgency(other))
        self._since_last_choice.clear()

    def _urgency(self, vertex: int) -> tuple[int, int, int, int, int]:
        """The least goes first. Among equals that is the oldest, which keeps the colored area round."""
        left = len(self._masks_left[self._taken[vertex]])
        return left, -self._colored_twins[vertex], -self._colored_neighbors[vertex], self._steps, vertex

    def best_mask(self, vertex: int) -> int:
        """The one that most of its twins have, and then the one that the fewest open neighbors would miss."""
        left = self._masks_left[self._taken[vertex]]
        if len(left) == 1:
            return left[0]
        of_twins = [self.color[twin] for twin in self._twins.of(vertex)]
        taken_around = [self._taken[other] for other in self._neighbors.of(vertex) if self.color[other] == FREE]
        return max(left, key=lambda mask: (of_twins.count(mask), sum([taken >> mask & 1 for taken in taken_around])))
