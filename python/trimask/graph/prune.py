"""Pruning: drop the stitch candidates that cannot help, or that lie too close to a better one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, changes, contains, marked, offsets, pack, renumber, sort_order, spread, unpack
from .model import FREE, Graph
from .peel import Chooser, Peeling, peel


@dataclass(frozen=True)
class Core:
    """What is left to solve after peeling and pruning, and the way back."""

    graph: Graph
    steps: tuple[Peeling | Array, ...]
    """Peelings, and the labels of mergings."""
    label: Array
    """The core's segment for each original one, or -1 where that was peeled."""
    coarse: Array
    """For each of the core's segments, whether it holds a candidate that was dropped at the risk of the optimum."""

    def recover(self, colors: Array, masks: int, choose: Chooser | None = None) -> Array:
        for step in reversed(self.steps):
            colors = step.recover(colors, masks, choose) if isinstance(step, Peeling) else colors[step]
        return colors


def _directed(u: Array, v: Array, wanted: Array) -> Array:
    """Each edge as a packed pair (from, to), once from each of its wanted ends."""
    return np.concatenate([pack(u, v)[wanted[u]], pack(v, u)[wanted[v]]])


def useless_cuts(graph: Graph, merit: Array) -> Array:
    """One cut of each segment that has at most two, and only neighbors that the segment beyond that cut has too.

    Giving the segment the mask from beyond that cut adds no stitch and no conflict. A close segment of its own feature
    is a neighbor like any other, unless the two adjoin: on one mask, those are one piece.
    Where both cuts qualify, the one with less merit goes.
    """
    n = len(graph)
    side, beyond = np.concatenate([graph.cut_u, graph.cut_v]), np.concatenate([graph.cut_v, graph.cut_u])
    cut = np.tile(np.arange(len(graph.cut_u)), 2)
    cuts_at = np.bincount(side, minlength=n)
    adjoining = np.sort(pack(side, beyond))
    can_conflict = graph.feature[graph.u] != graph.feature[graph.v]
    own = np.flatnonzero(~can_conflict)
    can_conflict[own] = ~contains(adjoining, pack(graph.u[own], graph.v[own]))
    keys = np.sort(_directed(graph.u[can_conflict], graph.v[can_conflict], cuts_at > 0))
    source, neighbor = unpack(keys)
    degree = np.bincount(source, minlength=n)

    movable = (graph.fixed[side] == FREE) | (graph.fixed[side] == graph.fixed[beyond])
    has_room = degree[side] < degree[beyond] + cuts_at[beyond]
    tried = np.flatnonzero((cuts_at[side] <= 2) & has_room & movable)
    row, at = spread(offsets(degree)[side[tried]], degree[side[tried]])
    from_beyond = pack(beyond[tried][row], neighbor[at])
    doubtful = np.flatnonzero(~contains(keys, from_beyond))
    unshared = doubtful[~contains(adjoining, from_beyond[doubtful])]
    tried = tried[~marked(len(tried), row[unshared])]
    tried = tried[sort_order(side[tried], merit[cut[tried]], cut[tried])]
    useless: Array = cut[tried[changes(side[tried])]]
    return useless


def clashing_cuts(graph: Graph, merit: Array, first: Array, second: Array) -> Array:
    """The cuts to drop so that none of the pairs (first, second) is left, the worse of each pair first."""
    a, b = graph.fixed[graph.cut_u], graph.fixed[graph.cut_v]
    needed = (a != FREE) & (b != FREE) & (a != b)
    degree = np.bincount(np.concatenate([graph.u, graph.v]), minlength=len(graph))
    rank = np.empty(len(merit), np.int64)
    rank[sort_order(needed, -np.minimum(degree[graph.cut_u], degree[graph.cut_v]), merit)] = np.arange(len(merit))
    worse = np.where(rank[first] < rank[second], first, second)
    better = first + second - worse
    dropped = np.zeros(len(merit), bool)
    for _ in range(8):
        dropped[worse[~marked(len(merit), worse)[better]]] = True
        undecided = ~dropped[worse] & ~dropped[better]
        worse, better = worse[undecided], better[undecided]
    dropped[worse] = True
    return np.flatnonzero(dropped)


def reduce_graph(
    graph: Graph, masks: int, merit: Array, clashes: tuple[Array, Array], coarse: Array | None = None
) -> Core:
    """Peel and prune in turn, since each makes room for the other, and settle the clashes between cuts.

    Only the settling can lose the optimum, and its segments join those that were `coarse` before.
    """
    steps: list[Peeling | Array] = []
    segment = np.arange(len(graph))
    first, second = clashes

    def shrink(label: Array) -> None:
        nonlocal graph, merit, first, second, segment
        count = len(merit)
        graph, cuts = graph.mapped(label)
        merit, number = merit[cuts], renumber(marked(count, cuts))
        both = (number[first] >= 0) & (number[second] >= 0)
        first, second = number[first[both]], number[second[both]]
        segment = np.append(label, -1)[segment]

    def merge(cuts: Array) -> None:
        if len(cuts):
            label = graph.joined(cuts)
            steps.append(label)
            shrink(label)

    def simplify() -> None:
        while True:
            size = len(graph)
            merge(useless_cuts(graph, merit))
            peeling = peel(graph, masks)
            steps.append(peeling)
            shrink(renumber(peeling.core))
            if len(graph) >= 0.97 * size:
                break

    simplify()
    coarse = np.zeros(len(segment), bool) if coarse is None else coarse
    if len(first):
        losers = clashing_cuts(graph, merit, first, second)
        coarse = coarse | marked(len(graph) + 1, graph.cut_u[losers])[segment]
        merge(losers)
        simplify()
    return Core(graph, tuple(steps), segment, marked(len(graph), segment[coarse & (segment >= 0)]))
