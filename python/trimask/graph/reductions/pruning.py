"""Pruning: drop the stitch edges at which a stitch cannot help.

Take a segment A with at most two stitch edges, and the segment B *beyond* one of them. If every neighbor of A is a
neighbor of B too, then A can take B's mask. That adds no conflict, and at worst moves a stitch to A's other stitch
edge. So A and B merge.

        +-------:---------------+
        |   0   :       1       |        A is 0, which faces 2. B is 1, which faces 2 and 3.
        +-------:---------------+
        +-------------+   +-----+
        |      2      |   |  3  |
        +-------------+   +-----+

>>> graph = Graph.drawn(feature=[0, 0, 1, 2], conflict_edges=[(0, 2), (1, 2), (1, 3)], stitch_edges=[(0, 1)])
>>> Pruning(Problem.of(graph, masks=3)).label.tolist()
[0, 0, 1, 2]
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Bools, Coords, Index, Keys, changes, marked, offsets, spread
from ...runtime.pairs import pack, unpack
from ...runtime.sorting import contains, sort_order
from ..model import FREE, Graph
from .base import Problem, Reduction


class Pruning(Reduction):
    keeps_optimum = True

    def __init__(self, problem: Problem) -> None:
        self.label = problem.graph.joined(_useless_stitch_edges(problem.graph, problem.merit))


def _useless_stitch_edges(graph: Graph, merit: Coords) -> Index:
    """At most one for each segment. Where both of its stitch edges qualify, that is the one with less merit."""
    # A *move* gives a segment the mask from beyond one of its stitch edges. Each stitch edge has two.
    mover, beyond = graph.stitch_edges.both_ways()
    edge_of_move = np.tile(np.arange(len(graph.stitch_edges.u)), 2)
    stitch_edges_at = np.bincount(mover, minlength=len(graph))
    adjoining = np.sort(pack(mover, beyond))
    facing = _facing(graph, adjoining, of=stitch_edges_at > 0)
    segment, neighbor = unpack(facing)
    degree = np.bincount(segment, minlength=len(graph))

    keeps_precolor = (graph.fixed[mover] == FREE) | (graph.fixed[mover] == graph.fixed[beyond])
    may_move = keeps_precolor & ~graph.ends_of(graph.ties)[mover]
    has_few_enough_neighbors = (
        degree[mover] < degree[beyond] + stitch_edges_at[beyond]
    )  # a quick test before the exact one
    moves = np.flatnonzero((stitch_edges_at[mover] <= 2) & has_few_enough_neighbors & may_move)

    # Each neighbor of the mover has to be close to the segment beyond, or to adjoin it.
    move, entry = spread(offsets(degree)[mover[moves]], degree[mover[moves]])
    needed = pack(beyond[moves][move], neighbor[entry])
    not_facing = np.flatnonzero(~contains(facing, needed))
    unshared = not_facing[~contains(adjoining, needed[not_facing])]
    moves = moves[~marked(len(moves), move[unshared])]

    edge = edge_of_move[moves]
    order = sort_order(mover[moves], merit[edge], edge)
    is_movers_first = changes(mover[moves][order])
    return edge[order[is_movers_first]]


def _facing(graph: Graph, adjoining: Keys, of: Bools) -> Keys:
    """The sorted, packed pairs (one of these segments, a neighbor that it could conflict with).

    A close segment of its own feature is a neighbor like any other, unless the two adjoin: on one mask, those are
    one piece.
    """
    u, v = graph.conflict_edges
    can_conflict = graph.feature[u] != graph.feature[v]
    inner = np.flatnonzero(~can_conflict)
    can_conflict[inner] = ~contains(adjoining, pack(u[inner], v[inner]))
    u, v = u[can_conflict], v[can_conflict]
    return np.sort(np.concatenate([pack(u, v).compress(of[u]), pack(v, u).compress(of[v])]))
