"""The decomposition graph, and the cost of a coloring as the written masks would show it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .arrays import Array, classes, components, distinct_pairs, marked, nothing, pair_keys, renumber

FREE = -1


@dataclass(frozen=True)
class Rules:
    """The number of masks, and whole-number prices in the ratio of conflict to stitch."""

    masks: int
    conflict: int
    stitch: int

    @classmethod
    def of(cls, masks: int, stitch_weight: float) -> Rules:
        weight = Fraction(stitch_weight).limit_denominator(1000)
        return cls(masks, weight.denominator, weight.numerator)


@dataclass(frozen=True)
class Graph:
    """Segments, joined by contacts (closer than the distance) and cuts (stitch candidates).

    Segments are sorted by feature. Contacts are distinct and sorted, with `u < v`.
    """

    feature: Array
    fixed: Array
    """The mask that each segment must take, or FREE."""
    u: Array
    v: Array
    cut_u: Array
    cut_v: Array

    @classmethod
    def unstitched(cls, fixed: Array, u: Array, v: Array) -> Graph:
        return cls(np.arange(len(fixed)), fixed, u, v, nothing(), nothing())

    def __len__(self) -> int:
        return len(self.feature)

    def mapped(self, label: Array) -> tuple[Graph, Array]:
        """Merge the segments with equal labels and drop those labelled -1. Also returns the cuts that are left."""
        kept = np.flatnonzero(label >= 0)
        n = int(label.max(initial=-1)) + 1
        feature, fixed = np.zeros(n, np.int64), np.full(n, FREE, np.int8)
        feature[label[kept]] = self.feature[kept]
        pinned = kept[self.fixed[kept] != FREE]
        fixed[label[pinned]] = self.fixed[pinned]
        u, v = label[self.u], label[self.v]
        both = np.flatnonzero((u >= 0) & (v >= 0))
        a, b = label[self.cut_u], label[self.cut_v]
        cuts = np.flatnonzero((a >= 0) & (b >= 0) & (a != b))
        return Graph(feature, fixed, *distinct_pairs(u[both], v[both]), a[cuts], b[cuts]), cuts

    def subgraph(self, keep: Array) -> Graph:
        return self.mapped(renumber(keep))[0]

    def joined(self, cuts: Array) -> Array:
        """Labels that merge the segments across these cuts."""
        return components(len(self), self.cut_u[cuts], self.cut_v[cuts])[1]

    def links(self) -> tuple[Array, Array]:
        """Contacts and cuts together."""
        return np.concatenate([self.u, self.cut_u]), np.concatenate([self.v, self.cut_v])

    def grown(self, chosen: Array, steps: int = 1) -> Array:
        """The chosen segments and those within so many links of them."""
        u, v = self.links()
        for _ in range(steps):
            chosen = chosen | marked(len(self), u[chosen[v]], v[chosen[u]])
        return chosen

    def stitches(self, colors: Array) -> Array:
        """Whether the mask changes at each cut."""
        active: Array = colors[self.cut_u] != colors[self.cut_v]
        return active

    def clashing(self, colors: Array) -> tuple[Array, Array, Array]:
        """The contacts between different pieces of one mask, and the piece of each segment."""
        same = np.flatnonzero(colors[self.u] == colors[self.v])
        piece = self.joined(~self.stitches(colors))
        same = same[piece[self.u[same]] != piece[self.v[same]]]
        return self.u[same], self.v[same], piece

    def costly(self, colors: Array) -> Array:
        """Whether each segment takes part in a conflict or a stitch."""
        return marked(len(self), *self.clashing(colors)[:2], self.cut_u[self.stitches(colors)])

    def cost(self, colors: Array, rules: Rules) -> Array:
        """The cost of a coloring, with each conflict and stitch booked to one of its segments."""
        u, v, piece = self.clashing(colors)
        conflicts = np.bincount(u[classes(pair_keys(piece[u], piece[v]))[1]], minlength=len(self))
        stitches = np.bincount(self.cut_u[self.stitches(colors)], minlength=len(self))
        return rules.conflict * conflicts + rules.stitch * stitches
