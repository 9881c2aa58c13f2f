r"""Peeling: set aside the features that will find a free mask whatever the others take.

A feature that faces fewer segments than there are masks is such a one. Once it has gone, its neighbors may qualify,
so peeling goes in rounds. On the way back the features get their masks in the reverse order. Neighbors count by
segment and not by feature, because one stitched neighbor may show several masks.

        0 --- 1
        | \ / |        With three masks, 4 is peeled. The others have three neighbors each, and stay.
        | / \ |
        2 --- 3 --- 4

>>> graph = Graph.drawn(range(5), conflict_edges=[(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (3, 4)])
>>> peeling = Peeling(Problem.of(graph, masks=3))
>>> peeling.stays.tolist()
[True, True, True, True, False]
>>> colors = peeling.invert(np.array([0, 0, 1, 2]))
>>> bool(colors[4] != colors[3])
True

Reference: the removal of low-degree vertices in section 3 of the paper (see docs/method.md).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ...runtime.arrays import Bools, Colors, Index, label_count, marked, renumber
from ...runtime.pairs import Pairs, pack
from ...runtime.progress import checkpoint
from ...runtime.sorting import classes, scramble, top_bits
from ..model import FREE, Graph, uncolored
from .base import Chooser, Problem, Reduction

MAX_ROUNDS = 50
"""A strip that peels from its ends would take a round per feature; elimination deals with it faster."""
STAYS = 0
"""In place of the round in which a feature left."""
_TURNS = 12
"""A multiple of every number of free masks, so that a random turn picks each of them equally often."""


class Peeling(Reduction):
    """Precolored and tied features always stay."""

    keeps_optimum = True

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        self._masks, self._feature = problem.masks, graph.feature
        count = label_count(graph.feature)
        self._round = np.full(count, STAYS, np.int8)
        """For each feature."""

        feature, faced = _faced_segments(graph)
        faced_feature = graph.feature[faced]
        is_constrained = graph.is_fixed | graph.ends_of(graph.ties)
        is_loose = marked(count, graph.feature) & ~marked(count, graph.feature[is_constrained])
        still_faced = np.bincount(feature, minlength=count)
        for number in range(1, MAX_ROUNDS + 1):
            checkpoint()
            leaves = is_loose & (still_faced < problem.masks)
            if not leaves.any():
                break
            self._round[leaves] = number
            is_loose &= ~leaves
            still_faced -= np.bincount(feature.compress(leaves[faced_feature]), minlength=count)

        own_round, faced_round = self._round.take(feature), self._round.take(faced_feature)
        was_still_there = (faced_round == STAYS) | (faced_round >= own_round)
        del faced_feature  # To make room for the copies below.
        matters = (own_round != STAYS) & was_still_there
        self._faced = Pairs(feature.astype(np.int32), faced.astype(np.int32)).take(matters)
        """Each peeled feature, with each segment that it still faced in its round."""
        self.stays: Bools = self._round[graph.feature] == STAYS
        """For each segment."""
        self.label = renumber(self.stays)

    def invert(self, colors: Colors, choose: Chooser | None = None) -> Colors:
        """Give each peeled feature a mask that no neighbor has: the one that `choose` picks, or a pseudo-random one."""
        count = len(self._round)
        segment_color = uncolored(len(self._feature))
        segment_color[self.stays] = colors
        taken = np.zeros(count, np.int8)  # for each feature, a bit for each mask that a neighbor has

        def forbid(features: Index, neighbor_colors: Colors) -> None:
            for mask in range(self._masks):
                taken[features.compress(neighbor_colors == mask)] |= 1 << mask

        feature, faced = self._faced
        faces_core = self.stays[faced]
        forbid(feature.compress(faces_core), segment_color[faced.compress(faces_core)])

        # Of two peeled neighbors, the one that left later chooses first. Chance decides within a round, since that
        # lets many features choose at once.
        noise = scramble(np.arange(count), seed=1)
        precedence = pack((self._round.astype(np.int64) << 24) | top_bits(noise, 24), np.arange(count))
        neighbor = self._feature[faced]
        has_to_wait = ~faces_core & (precedence[neighbor] > precedence[feature])
        waiter, awaited = Pairs(feature, neighbor).take(has_to_wait)

        free_mask = _free_masks(self._masks)
        feature_color = uncolored(count)
        pending = np.flatnonzero(self._round != STAYS)
        while len(pending):
            checkpoint()
            is_waiting = marked(count, waiter)[pending]
            ready, pending = pending.compress(~is_waiting), pending.compress(is_waiting)
            if choose:
                feature_color[ready] = choose(ready, taken[ready])
            else:  # A pseudo-random choice is a good start for density balance.
                feature_color[ready] = free_mask[taken[ready], noise[ready] % _TURNS]
            seen = feature_color[awaited]
            forbid(waiter, seen)
            still_open = np.flatnonzero(seen == FREE)
            waiter, awaited = waiter[still_open], awaited[still_open]
        return np.where(self.stays, segment_color, feature_color[self._feature])


def _faced_segments(graph: Graph) -> Pairs:
    """The distinct pairs (feature, segment of another feature that is close to it)."""
    u, v = graph.conflict_edges
    feature, faced = np.concatenate([graph.feature[u], graph.feature[v]]), np.concatenate([v, u])
    if not len(graph.stitch_edges.u):  # Each feature is one segment, so the pairs are distinct already.
        return Pairs(feature, faced)
    # Only a feature with stitch edges can face one segment twice, or face itself.
    has_stitch_edges = marked(label_count(graph.feature), graph.feature[graph.stitch_edges.u])
    is_kept = ~has_stitch_edges.take(feature)
    of_split_feature = np.flatnonzero(~is_kept)
    facing_another = of_split_feature[feature[of_split_feature] != graph.feature[faced[of_split_feature]]]
    is_kept[facing_another[classes(feature[facing_another], faced[facing_another]).first]] = True
    feature = feature[is_kept]
    return Pairs(feature, faced[is_kept])


@cache
def _free_masks(masks: int) -> Index:
    """A table by the bits of the taken masks, and by turn. Each row cycles through the masks that are free."""
    table = []
    for taken in range(1 << masks):
        free = [mask for mask in range(masks) if not taken >> mask & 1] or [0]
        table.append([free[turn % len(free)] for turn in range(_TURNS)])
    return np.array(table)
