"""Peeling: set aside the features that will find a free mask whatever the others take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..progress import checkpoint
from .arrays import Array, distinct, marked, pack, scramble, unpack
from .model import FREE, Graph

Chooser = Callable[[Array, Array], Array]
"""Picks masks for features that are not neighbors, given a bit for each mask that is taken around them."""

MAX_ROUNDS = 50
"""A strip that peels from its ends would take a round per feature; elimination deals with it faster."""


@dataclass(frozen=True)
class Peeling:
    """Which features were set aside, and when.

    Neighbors count by segment, not by feature, because a stitched neighbor may show several masks.
    """

    graph: Graph
    round: Array
    """For each feature, the round in which it left; 0 in the core."""
    feature: Array
    faces: Array
    """Each peeled `feature` faces these segments, which were still there in its round."""

    @property
    def core(self) -> Array:
        """Whether each segment stays."""
        stays: Array = self.round[self.graph.feature] == 0
        return stays

    def recover(self, core_colors: Array, masks: int, choose: Chooser | None = None) -> Array:
        """Color the peeled features, last first, each with a mask that no neighbor has."""
        owner = self.graph.feature
        n = len(self.round)
        core = self.core
        of_segment = np.full(len(owner), FREE, np.int8)
        of_segment[core] = core_colors
        noise = scramble(np.arange(n), 1)
        rank = (self.round.astype(np.int64) << 56) | (noise >> 39 << 32) | np.arange(n)
        # A pseudo-random choice among the free masks is a good start for density balance.
        choices = np.array([[_free_mask(used, turn, masks) for turn in range(12)] for used in range(1 << masks)])
        used = np.zeros(n, np.int8)

        def forbid(features: Array, colors: Array) -> None:
            for color in range(masks):
                used[features[colors == color]] |= 1 << color

        settled = core[self.faces]
        forbid(self.feature[settled], of_segment[self.faces[settled]])
        waits, awaited = self.feature, owner[self.faces]
        later = ~settled & (rank[awaited] > rank[waits])
        waits, awaited = waits[later], awaited[later]
        color = np.full(n, FREE, np.int8)
        todo = np.flatnonzero(self.round)
        while len(todo):
            checkpoint()
            blocked = marked(n, waits)[todo]
            ready, todo = todo[~blocked], todo[blocked]
            color[ready] = choose(ready, used[ready]) if choose else choices[used[ready], noise[ready] % 12]
            seen = color[awaited]
            forbid(waits, seen)
            pending = np.flatnonzero(seen == FREE)
            waits, awaited = waits[pending], awaited[pending]
        return np.where(core, of_segment, color[owner])


def _free_mask(used: int, turn: int, masks: int) -> int:
    free = [color for color in range(masks) if not used >> color & 1] or [0]
    return free[turn % len(free)]


def peel(graph: Graph, masks: int) -> Peeling:
    """Remove features that face fewer segments than there are masks, repeatedly. Precolored features stay."""
    owner = graph.feature
    n = int(owner.max(initial=-1)) + 1
    fu, fv = owner[graph.u], owner[graph.v]
    feature, faces = np.concatenate([fu, fv]), np.concatenate([graph.v, graph.u])
    if len(graph.cut_u):
        feature, faces = unpack(distinct(pack(feature, faces)[np.tile(fu != fv, 2)]))
    other = owner[faces]
    loose = np.flatnonzero(marked(n, owner) & ~marked(n, owner[graph.fixed != FREE]))
    left_in = np.zeros(n, np.int8)
    gone_feature, gone_faces = [feature[:0]], [faces[:0]]
    for number in range(1, MAX_ROUNDS + 1):
        checkpoint()
        leaves = np.bincount(feature, minlength=n)[loose] < masks
        if not leaves.any():
            break
        left_in[loose[leaves]] = number
        loose = loose[~leaves]
        gone = left_in[feature] > 0
        gone_feature.append(feature[gone])
        gone_faces.append(faces[gone])
        alive = np.flatnonzero(~gone & (left_in[other] == 0))
        feature, faces, other = feature[alive], faces[alive], other[alive]
    return Peeling(graph, left_in, np.concatenate(gone_feature), np.concatenate(gone_faces))
