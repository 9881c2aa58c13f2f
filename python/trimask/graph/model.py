"""The decomposition graph, and the cost of a coloring as the written masks would show it.

Stitch candidates cut the features into *segments*, which are the vertices. There are two kinds of edges:

        +-------:-------+
        |   0   :   1   |    feature 0        a *cut* joins 0 and 1: if their masks differ, that is a stitch
        +-------:-------+
        +---------------+                     *contacts* join 0 and 2, and 1 and 2: they are closer than the distance
        |       2       |    feature 1
        +---------------+

Segments of one mask that are joined by cuts form a *piece*. Two pieces of one mask with any contact between them are
one conflict:

>>> graph = Graph.drawn(feature=[0, 0, 1], contacts=[(0, 2), (1, 2)], cuts=[(0, 1)])
>>> rules = Rules(masks=3, conflict=10, stitch=1)
>>> [int(graph.cost(np.array(colors), rules).sum()) for colors in ([0, 0, 1], [0, 1, 2], [0, 0, 0], [0, 1, 0])]
[0, 1, 10, 11]

A *tie* says that two segments must share a mask. It has no price: every coloring keeps it, as it keeps a precolor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..config.rules import Rules
from ..runtime.arrays import Colors, Costs, Counts, Index, Mask, label_count, marked, renumber
from ..runtime.pairs import Pairs, distinct_pairs, pack, pair_keys
from ..runtime.sorting import classes, contains
from .components import Components, components

FREE = -1
"""The color of what has no mask yet."""

HUB_LINKS = 64
"""A vertex with more links is a hub. Fewer would take the wires of dense cells for hubs too."""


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


@dataclass(frozen=True, eq=False)
class Graph:
    """Segments, joined by contacts and cuts. Where no feature is cut, the segments are the features."""

    feature: Index
    """The feature of each segment, in ascending order."""
    fixed: Colors
    """The mask that each segment must take, or FREE."""
    contacts: Pairs
    """Distinct and sorted, with `u < v`."""
    cuts: Pairs
    ties: Pairs = field(default_factory=Pairs.none)
    """Segments that are tied together are all fixed or all free. `with_fixed` and `mapped` see to that."""

    @classmethod
    def unstitched(cls, fixed: Colors, contacts: Pairs, ties: Pairs | None = None) -> Graph:
        return cls(np.arange(len(fixed)), fixed, contacts, Pairs.none(), ties or Pairs.none()).with_fixed(fixed)

    @classmethod
    def drawn(
        cls,
        feature: Sequence[int],
        contacts: Sequence[tuple[int, int]],
        cuts: Sequence[tuple[int, int]] = (),
        fixed: Sequence[int] | None = None,
    ) -> Graph:
        """A small graph from lists, for examples and tests."""

        def as_pairs(edges: Sequence[tuple[int, int]]) -> Pairs:
            return Pairs(*np.array(edges, np.int64).reshape(-1, 2).T)

        colors = uncolored(len(feature)) if fixed is None else np.array(fixed, np.int8)
        return cls(np.array(feature), colors, distinct_pairs(*as_pairs(contacts)), as_pairs(cuts))

    def __len__(self) -> int:
        return len(self.feature)

    @property
    def is_fixed(self) -> Mask:
        is_fixed: Mask = self.fixed != FREE
        return is_fixed

    def with_fixed(self, fixed: Colors) -> Graph:
        """What is tied to a fixed segment gets fixed with it."""
        if len(self.ties.u):
            group = self.tied()
            fixed = np.where(fixed == FREE, any_colors(fixed, group, len(self))[group], fixed)
        return replace(self, fixed=fixed)

    # Ties

    def tied(self, cuts: Index | Mask | None = None) -> Index:
        """Labels that merge the segments across all ties, and across these cuts."""
        edges = self.ties if cuts is None else Pairs.join([self.ties, self.cuts.take(cuts)])
        return components(len(self), *edges).label

    def families(self) -> Index:
        """Labels that merge the segments of each feature, and the features that are tied."""
        return components(label_count(self.feature), *self.ties.mapped(self.feature)).label[self.feature]

    def variables(self, is_free: Mask) -> Index:
        """Labels that number the free segments, with one number for those that are tied, and drop the others."""
        if not len(self.ties.u):
            return renumber(is_free)
        group = self.tied()
        return np.where(is_free, renumber(marked(len(self), group[is_free]))[group], -1)

    def with_tied(self, chosen: Mask) -> Mask:
        """The chosen segments, and those that are tied to them."""
        return components(len(self), *self.ties).reached_from(chosen) if len(self.ties.u) else chosen

    def keeping_ties(self, colors: Colors) -> Colors:
        """For colors that were chosen without regard to ties: tied segments take the mask of one of them."""
        if not len(self.ties.u):
            return colors
        group = self.tied()
        return np.where(self.is_fixed, colors, merged_colors(colors, group)[group])

    # Structure

    def links(self) -> Pairs:
        """The contacts, then the cuts, and then the ties."""
        return Pairs.join([self.contacts, self.cuts, self.ties])

    def components(self) -> Components:
        return components(len(self), *self.links())

    def components_among(self, segments: Mask) -> Components:
        """With only the links between these segments. Each other segment is a component of its own."""
        links = self.links()
        return components(len(self), *links.take(segments[links.u] & segments[links.v]))

    def ends_of(self, edges: Pairs) -> Mask:
        """Whether each segment is an end of one of these edges."""
        return marked(len(self), edges.u, edges.v)

    def unless_adjoining(self, contacts: Pairs) -> Pairs:
        """Those of these contacts that are not between the two segments at one cut, which never conflict."""
        return contacts.take(~contains(np.sort(pair_keys(*self.cuts)), pack(*contacts)))

    def degree(self, edges: Pairs) -> Counts:
        """How many of these edges end at each segment."""
        return np.bincount(np.concatenate(edges), minlength=len(self))

    def hubs(self) -> Mask:
        """The segments with very many links, such as an uncut power rail. Their mask bears on everything around."""
        return self.degree(self.links()) > HUB_LINKS

    def grown(self, chosen: Mask, steps: int = 1) -> Mask:
        """The chosen segments and those within so many links of them."""
        u, v = self.links()
        for _ in range(steps):
            chosen = chosen | marked(len(self), u.compress(chosen[v]), v.compress(chosen[u]))
        return chosen

    def grown_up_to_hubs(self, chosen: Mask, steps: int) -> Mask:
        """As `grown`, but no way leads on from a hub."""
        is_hub = self.hubs()
        for _ in range(steps):
            chosen = chosen | self.grown(chosen & ~is_hub)
        return chosen

    def has_two_precolors(self, label: Index) -> Mask:
        """For each label, whether the segments that have it are fixed to different masks."""
        precolored = np.flatnonzero(self.is_fixed)
        one_of_them = any_colors(self.fixed, label, label_count(label))
        differs = self.fixed[precolored] != one_of_them[label[precolored]]
        return marked(len(one_of_them), label[precolored[differs]])

    # Smaller graphs

    def joined(self, cuts: Index | Mask) -> Index:
        """Labels that merge the segments across these cuts."""
        return components(len(self), *self.cuts.take(cuts)).label

    def cuts_kept_by(self, label: Index) -> Mask:
        """Whether each cut is still there in `mapped(label)`."""
        u, v = label[self.cuts.u], label[self.cuts.v]
        is_kept: Mask = (u >= 0) & (v >= 0) & (u != v)
        return is_kept

    def mapped(self, label: Index) -> Graph:
        """Merge the segments with equal labels, and drop those labelled -1. The cuts keep their order."""
        count = label_count(label)
        kept = np.flatnonzero(label >= 0)
        feature = np.zeros(count, np.int64)
        feature[label[kept]] = self.feature[kept]
        precolored = kept[self.fixed[kept] != FREE]
        fixed = uncolored(count)
        fixed[label[precolored]] = self.fixed[precolored]
        contacts = distinct_pairs(*self.contacts.mapped(label))
        cuts = self.cuts.mapped(label)
        ties = distinct_pairs(*self.ties.mapped(label)) if len(self.ties.u) else self.ties
        return Graph(feature, fixed, contacts, cuts.take(cuts.u != cuts.v), ties).with_fixed(fixed)

    def subgraph(self, keep: Mask) -> Graph:
        return self.mapped(renumber(keep))

    # What a coloring means

    def stitches(self, colors: Colors) -> Mask:
        """Whether the mask changes at each cut."""
        is_stitch: Mask = colors[self.cuts.u] != colors[self.cuts.v]
        return is_stitch

    def pieces(self, colors: Colors) -> Index:
        """The piece of each segment."""
        return self.joined(~self.stitches(colors))

    def same_mask_contacts(self, colors: Colors) -> Pairs:
        u, v = self.contacts
        return self.contacts.take(np.flatnonzero(colors[u] == colors[v]))

    def conflicting_contacts(self, colors: Colors, piece: Index | None = None) -> Pairs:
        """The contacts between different pieces of one mask. `piece` saves time where the caller has it."""
        piece = self.pieces(colors) if piece is None else piece
        same_mask = self.same_mask_contacts(colors)
        return same_mask.take(piece[same_mask.u] != piece[same_mask.v])

    def conflicts(self, colors: Colors) -> Pairs:
        """One contact for each pair of pieces that conflict."""
        piece = self.pieces(colors)
        contacts = self.conflicting_contacts(colors, piece)
        return contacts.take(classes(pair_keys(piece[contacts.u], piece[contacts.v])).first)

    def costly(self, colors: Colors) -> Mask:
        """The segments in a conflict, and one segment at each stitch."""
        at_stitch = marked(len(self), self.cuts.u[self.stitches(colors)])
        return self.ends_of(self.conflicting_contacts(colors)) | at_stitch

    def cost(self, colors: Colors, rules: Rules) -> Costs:
        """The cost of a coloring, with each conflict and stitch booked to one of its segments."""
        conflicts = np.bincount(self.conflicts(colors).u, minlength=len(self))
        stitches = np.bincount(self.cuts.u[self.stitches(colors)], minlength=len(self))
        return rules.conflict * conflicts + rules.stitch * stitches

    def cheaper_of(self, old: Colors, new: Colors, rules: Rules) -> Colors:
        """The new colors in the components where they cost less, and the old ones elsewhere."""
        found = self.components()
        is_cheaper = found.totals(self.cost(new, rules) - self.cost(old, rules)) < 0
        return np.where(is_cheaper[found.label], new, old)
