"""The decomposition graph, and the cost of a coloring as the written masks would show it.

Stitch candidates split the features into *segments*, which are the vertices. There are two kinds of edges:

        +-------:-------+
        |   0   :   1   |    feature 0        a *stitch edge* joins 0 and 1: if their masks differ, that is a stitch
        +-------:-------+
        +---------------+                     *conflict edges* join 0 and 2, and 1 and 2: they are too close
        |       2       |    feature 1
        +---------------+

Segments of one mask that are joined by stitch edges form a *piece*. Two pieces of one mask with any conflict edge
between them are one conflict:

>>> graph = Graph.drawn(feature=[0, 0, 1], conflict_edges=[(0, 2), (1, 2)], stitch_edges=[(0, 1)])
>>> weights = Weights(masks=3, conflict=10, stitch=1)
>>> [int(graph.cost(np.array(colors), weights).sum()) for colors in ([0, 0, 1], [0, 1, 2], [0, 0, 0], [0, 1, 0])]
[0, 1, 10, 11]

A *tie* says that two segments must share a mask. It has no price: every coloring keeps it, as it keeps a precolor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from ..config.rules import Weights
from ..runtime.arrays import Bools, Colors, Costs, Counts, Index, label_count, marked, renumber
from ..runtime.pairs import Pairs, distinct_pairs, pack, pair_keys
from ..runtime.records import record
from ..runtime.sorting import classes, contains
from .components import Components, components

FREE = -1
"""The color of what has no mask yet."""

HUB_DEGREE = 64
"""A vertex with more edges is a hub. Fewer would take the wires of dense cells for hubs too."""


def uncolored(count: int) -> Colors:
    return np.full(count, FREE, np.int8)


def merged_colors(colors: Colors, label: Index) -> Colors:
    """For each label, the color that its segments share. Those labelled -1 are left out."""
    merged = uncolored(label_count(label))
    merged[label[label >= 0]] = colors[label >= 0]
    return merged


def any_colors(colors: Colors, label: Index, count: int) -> Colors:
    """For each of `count` labels, one of the colors that are given with it, or FREE where none is.

    >>> any_colors(np.array([2, FREE, FREE]), label=np.array([0, 0, 1]), count=2).tolist()
    [2, -1]
    """
    found = uncolored(count)
    found[label[colors != FREE]] = colors[colors != FREE]
    return found


@record
class Graph:
    """Segments, joined by conflict edges and stitch edges. Where no feature is split, the segments are the features."""

    feature: Index
    """The feature of each segment, in ascending order."""
    fixed: Colors
    """The mask that each segment must take, or FREE."""
    conflict_edges: Pairs
    """Distinct and sorted, with `u < v`."""
    stitch_edges: Pairs
    ties: Pairs = field(default_factory=Pairs.none)
    """Segments that are tied together are all fixed or all free. `with_fixed` and `mapped` see to that."""

    @classmethod
    def unstitched(cls, fixed: Colors, conflict_edges: Pairs, ties: Pairs | None = None) -> Graph:
        return cls(np.arange(len(fixed)), fixed, conflict_edges, Pairs.none(), ties or Pairs.none()).with_fixed(fixed)

    @classmethod
    def drawn(
        cls,
        feature: Sequence[int],
        conflict_edges: Sequence[tuple[int, int]],
        stitch_edges: Sequence[tuple[int, int]] = (),
        fixed: Sequence[int] | None = None,
    ) -> Graph:
        """A small graph from lists, for examples and tests."""

        def as_pairs(edges: Sequence[tuple[int, int]]) -> Pairs:
            return Pairs(*np.array(edges, np.int64).reshape(-1, 2).T)

        colors = uncolored(len(feature)) if fixed is None else np.array(fixed, np.int8)
        return cls(np.array(feature), colors, distinct_pairs(*as_pairs(conflict_edges)), as_pairs(stitch_edges))

    def __len__(self) -> int:
        return len(self.feature)

    @property
    def is_fixed(self) -> Bools:
        is_fixed: Bools = self.fixed != FREE
        return is_fixed

    def with_fixed(self, fixed: Colors) -> Graph:
        """What is tied to a fixed segment gets fixed with it."""
        if len(self.ties.u):
            group = self.tied()
            fixed = np.where(fixed == FREE, any_colors(fixed, group, len(self))[group], fixed)
        return replace(self, fixed=fixed)

    # Ties

    def tied(self, stitch_edges: Index | Bools | None = None) -> Index:
        """Labels that merge the segments across all ties, and across these stitch edges."""
        edges = self.ties if stitch_edges is None else Pairs.join([self.ties, self.stitch_edges.take(stitch_edges)])
        return components(len(self), *edges).label

    def families(self) -> Index:
        """Labels that merge the segments of each feature, and the features that are tied."""
        return components(label_count(self.feature), *self.ties.mapped(self.feature)).label[self.feature]

    def variables(self, is_free: Bools) -> Index:
        """Labels that number the free segments, with one number for those that are tied, and drop the others."""
        if not len(self.ties.u):
            return renumber(is_free)
        group = self.tied()
        return np.where(is_free, renumber(marked(len(self), group[is_free]))[group], -1)

    def with_tied(self, chosen: Bools) -> Bools:
        """The chosen segments, and those that are tied to them."""
        return components(len(self), *self.ties).reached_from(chosen) if len(self.ties.u) else chosen

    def keeping_ties(self, colors: Colors) -> Colors:
        """For colors that were chosen without regard to ties: tied segments take the mask of one of them."""
        if not len(self.ties.u):
            return colors
        group = self.tied()
        return np.where(self.is_fixed, colors, merged_colors(colors, group)[group])

    # Structure

    def edges(self) -> Pairs:
        """The conflict edges, then the stitch edges, and then the ties."""
        return Pairs.join([self.conflict_edges, self.stitch_edges, self.ties])

    def components(self) -> Components:
        return components(len(self), *self.edges())

    def components_among(self, segments: Bools) -> Components:
        """With only the edges between these segments. Each other segment is a component of its own."""
        edges = self.edges()
        return components(len(self), *edges.take(segments[edges.u] & segments[edges.v]))

    def ends_of(self, edges: Pairs) -> Bools:
        """Whether each segment is an end of one of these edges."""
        return marked(len(self), edges.u, edges.v)

    def whole_features(self, chosen: Bools) -> Bools:
        """All segments of the features that have a chosen one."""
        return marked(label_count(self.feature), self.feature[chosen])[self.feature]

    def unless_adjoining(self, conflict_edges: Pairs) -> Pairs:
        """Those of these conflict edges that are not between the two segments at one stitch edge, which never
        conflict."""
        return conflict_edges.take(~contains(np.sort(pair_keys(*self.stitch_edges)), pack(*conflict_edges)))

    def degree(self, edges: Pairs) -> Counts:
        """How many of these edges end at each segment."""
        return np.bincount(np.concatenate(edges), minlength=len(self))

    def hubs(self) -> Bools:
        """The segments with very many edges, such as an unsplit power rail. Their mask bears on everything around."""
        return self.degree(self.edges()) > HUB_DEGREE

    def grown(self, chosen: Bools, steps: int = 1) -> Bools:
        """The chosen segments and those within so many edges of them."""
        u, v = self.edges()
        for _ in range(steps):
            chosen = chosen | marked(len(self), u.compress(chosen[v]), v.compress(chosen[u]))
        return chosen

    def grown_up_to_hubs(self, chosen: Bools, steps: int) -> Bools:
        """As `grown`, but no way leads on from a hub."""
        is_hub = self.hubs()
        for _ in range(steps):
            chosen = chosen | self.grown(chosen & ~is_hub)
        return chosen

    def has_two_precolors(self, label: Index) -> Bools:
        """For each label, whether the segments that have it are fixed to different masks."""
        precolored = np.flatnonzero(self.is_fixed)
        one_of_them = any_colors(self.fixed, label, label_count(label))
        differs = self.fixed[precolored] != one_of_them[label[precolored]]
        return marked(len(one_of_them), label[precolored[differs]])

    # Smaller graphs

    def joined(self, stitch_edges: Index | Bools) -> Index:
        """Labels that merge the segments across these stitch edges."""
        return components(len(self), *self.stitch_edges.take(stitch_edges)).label

    def stitch_edges_kept_by(self, label: Index) -> Bools:
        """Whether each stitch edge is still there in `mapped(label)`."""
        u, v = label[self.stitch_edges.u], label[self.stitch_edges.v]
        is_kept: Bools = (u >= 0) & (v >= 0) & (u != v)
        return is_kept

    def mapped(self, label: Index) -> Graph:
        """Merge the segments with equal labels, and drop those labelled -1. The stitch edges keep their order."""
        count = label_count(label)
        kept = np.flatnonzero(label >= 0)
        feature = np.zeros(count, np.int64)
        feature[label[kept]] = self.feature[kept]
        precolored = kept[self.fixed[kept] != FREE]
        fixed = uncolored(count)
        fixed[label[precolored]] = self.fixed[precolored]
        conflict_edges = distinct_pairs(*self.conflict_edges.mapped(label))
        stitch_edges = self.stitch_edges.mapped(label)
        ties = distinct_pairs(*self.ties.mapped(label)) if len(self.ties.u) else self.ties
        return Graph(
            feature, fixed, conflict_edges, stitch_edges.take(stitch_edges.u != stitch_edges.v), ties
        ).with_fixed(fixed)

    def subgraph(self, keep: Bools) -> Graph:
        return self.mapped(renumber(keep))

    # What a coloring means

    def stitches(self, colors: Colors) -> Bools:
        """Whether the mask changes at each stitch edge."""
        is_stitch: Bools = colors[self.stitch_edges.u] != colors[self.stitch_edges.v]
        return is_stitch

    def pieces(self, colors: Colors) -> Index:
        """The piece of each segment."""
        return self.joined(~self.stitches(colors))

    def monochromatic_edges(self, colors: Colors) -> Pairs:
        u, v = self.conflict_edges
        return self.conflict_edges.take(np.flatnonzero(colors[u] == colors[v]))

    def violated_edges(self, colors: Colors, piece: Index | None = None) -> Pairs:
        """The conflict edges between different pieces of one mask. `piece` saves time where the caller has it."""
        piece = self.pieces(colors) if piece is None else piece
        same_mask = self.monochromatic_edges(colors)
        return same_mask.take(piece[same_mask.u] != piece[same_mask.v])

    def conflicts(self, colors: Colors) -> Pairs:
        """One conflict edge for each pair of pieces that conflict."""
        piece = self.pieces(colors)
        conflict_edges = self.violated_edges(colors, piece)
        return conflict_edges.take(classes(pair_keys(piece[conflict_edges.u], piece[conflict_edges.v])).first)

    def disobeying(self, colors: Colors) -> Bools:
        """The segments that are not on the mask of their precolor, or of those that they are tied to."""
        broken_ties = self.ties.take(colors[self.ties.u] != colors[self.ties.v])
        is_off_its_precolor: Bools = self.is_fixed & (self.fixed != colors)
        return self.with_tied(self.ends_of(broken_ties)) | is_off_its_precolor

    def costly(self, colors: Colors) -> Bools:
        """The segments in a conflict, and one segment at each stitch."""
        at_stitch = marked(len(self), self.stitch_edges.u[self.stitches(colors)])
        return self.ends_of(self.violated_edges(colors)) | at_stitch

    def cost(self, colors: Colors, weights: Weights) -> Costs:
        """The cost of a coloring, with each conflict and stitch booked to one of its segments."""
        conflicts = np.bincount(self.conflicts(colors).u, minlength=len(self))
        stitches = np.bincount(self.stitch_edges.u[self.stitches(colors)], minlength=len(self))
        return weights.conflict * conflicts + weights.stitch * stitches

    def cheaper_of(self, old: Colors, new: Colors, weights: Weights) -> Colors:
        """The new colors in the components where they cost less, and the old ones elsewhere."""
        found = self.components()
        is_cheaper = found.totals(self.cost(new, weights) - self.cost(old, weights)) < 0
        return np.where(is_cheaper[found.label], new, old)
