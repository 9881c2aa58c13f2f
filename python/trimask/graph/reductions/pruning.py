"""Pruning: drop the cuts at which a stitch cannot help.

Take a segment A with at most two cuts, and the segment B *beyond* one of them. If every neighbor of A is a neighbor of
B too, then A can take B's mask. That adds no conflict, and at worst moves a stitch to A's other cut. So A and B merge.

        +-------:---------------+
        |   0   :       1       |        A is 0, which faces 2. B is 1, which faces 2 and 3.
        +-------:---------------+
        +-------------+   +-----+
        |      2      |   |  3  |
        +-------------+   +-----+

>>> graph = Graph.drawn(feature=[0, 0, 1, 2], contacts=[(0, 2), (1, 2), (1, 3)], cuts=[(0, 1)])
>>> Pruning(Problem.of(graph, masks=3)).label.tolist()
[0, 0, 1, 2]
"""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Coords, Index, Keys, Mask, changes, marked, offsets, spread
from ...runtime.pairs import pack, unpack
from ...runtime.sorting import contains, sort_order
from ..model import FREE, Graph
from .base import Problem, Reduction


class Pruning(Reduction):
    keeps_optimum = True

    def __init__(self, problem: Problem) -> None:
        self.label = problem.graph.joined(_useless_cuts(problem.graph, problem.merit))


def _useless_cuts(graph: Graph, merit: Coords) -> Index:
    """At most one for each segment. Where both of its cuts qualify, that is the one with less merit."""
    # A *move* gives a segment the mask from beyond one of its cuts. Each cut has two.
    mover, beyond = graph.cuts.both_ways()
    cut_of_move = np.tile(np.arange(len(graph.cuts.u)), 2)
    cuts_at = np.bincount(mover, minlength=len(graph))
    adjoining = np.sort(pack(mover, beyond))
    facing = _facing(graph, adjoining, of=cuts_at > 0)
    segment, neighbor = unpack(facing)
    degree = np.bincount(segment, minlength=len(graph))

    keeps_precolor = (graph.fixed[mover] == FREE) | (graph.fixed[mover] == graph.fixed[beyond])
    may_move = keeps_precolor & ~graph.ends_of(graph.ties)[mover]
    has_few_enough_neighbors = degree[mover] < degree[beyond] + cuts_at[beyond]  # a quick test before the exact one
    moves = np.flatnonzero((cuts_at[mover] <= 2) & has_few_enough_neighbors & may_move)

    # Each neighbor of the mover has to be close to the segment beyond, or to adjoin it.
    move, entry = spread(offsets(degree)[mover[moves]], degree[mover[moves]])
    needed = pack(beyond[moves][move], neighbor[entry])
    not_facing = np.flatnonzero(~contains(facing, needed))
    unshared = not_facing[~contains(adjoining, needed[not_facing])]
    moves = moves[~marked(len(moves), move[unshared])]

    cut = cut_of_move[moves]
    order = sort_order(mover[moves], merit[cut], cut)
    is_movers_first = changes(mover[moves][order])
    return cut[order[is_movers_first]]


def _facing(graph: Graph, adjoining: Keys, of: Mask) -> Keys:
    """The sorted, packed pairs (one of these segments, a neighbor that it could conflict with).

    A close segment of its own feature is a neighbor like any other, unless the two adjoin: on one mask, those are
    one piece.
    """
    u, v = graph.contacts
    can_conflict = graph.feature[u] != graph.feature[v]
    inner = np.flatnonzero(~can_conflict)
    can_conflict[inner] = ~contains(adjoining, pack(u[inner], v[inner]))
    u, v = u[can_conflict], v[can_conflict]
    return np.sort(np.concatenate([pack(u, v).compress(of[u]), pack(v, u).compress(of[v])]))
