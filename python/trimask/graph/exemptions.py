"""Find the *exemptions* of each conflict edge: the cases in which its two segments share a mask, and yet add no
conflict.

An exemption is a set of segments, the conflict edge's own two among them. It holds when they all share a mask. There
are two kinds:

    One piece.  Both segments belong to one          Counted already.  An earlier edge (p, q)
    feature, and are joined along it.                joins the same two pieces as (a, b).

        +---- a ----+---+                                p ---- x ---- a
             edge       | x                              |             |      conflict edges
        +---- b ----+---+                                q ----------- b

        exemption {a, x, b}                              exemption {a, x, p, b, q}

So an exemption consists of two paths in the `Forest`: from `a` to some segment of its feature, and the same from `b`.
All segments here go by their ranks in that forest, and a conflict edge is *earlier* than another if it sorts before it.

A wire of the segments 0, 1 and 2 faces segment 3 with both ends. The second conflict edge is exempt where all share a
mask:

>>> from trimask.graph.model import Graph
>>> graph = Graph.drawn(feature=[0, 0, 0, 1], conflict_edges=[(0, 3), (2, 3)], stitch_edges=[(0, 1), (1, 2)])
>>> exemptions = find_exemptions(graph.conflict_edges, graph.feature, Forest.of(graph))
>>> exemptions.chosen[0].tolist() == [NO_EXEMPTION, 0], exemptions.sets.flat().tolist()
(True, [0, 1, 2, 3])
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Counts, Index, changes, inverse, marked, place_in_run, spread
from ..runtime.pairs import Pairs, distinct_pairs, pack
from ..runtime.records import record
from ..runtime.sorting import contains, sort_order
from .model import Graph

MAX_EARLIER = 64
"""Earlier edges that one edge is compared with. Two rails side by side would else take quadratic
time."""
MAX_EXEMPTIONS = 4
"""Exemptions kept for one edge. Each further one doubles its factors; an edge that has more is not
exact."""
PAD = np.iinfo(np.int32).max
"""Fills the rows of `Sets`, and sorts last."""
NO_EXEMPTION = -1
MAX_PATH = 12
"""Steps after which a path is given up. Longer paths are rare, and would make every row of paths as wide."""


class Sets(NamedTuple):
    """Sets of segments as the rows of a table."""

    members: Index
    """Each row is sorted, and filled up with PAD."""
    size: Counts

    @classmethod
    def of(cls, rows: Index) -> Sets:
        """From rows in any order, with repeats.

        >>> sets = Sets.of(np.array([[5, 2, 5], [1, 1, 1]]))
        >>> sets.size.tolist(), sets.flat().tolist()
        ([2, 1], [2, 5, 1])
        """
        rows = np.sort(rows, axis=1)
        is_repeat = rows[:, 1:] == rows[:, :-1]
        rows[:, 1:][is_repeat] = PAD
        rows.sort(axis=1)
        size = (rows != PAD).sum(axis=1)
        return cls(rows[:, : int(size.max(initial=1))], size)

    def flat(self) -> Index:
        """The members as one run for each set."""
        members: Index = self.members[self.members != PAD]
        return members

    def union(self, picks: Sequence[Index]) -> Sets:
        """Set `k` of the result unites the sets `pick[k]` of all picks."""
        tables = [self.members[pick, : int(self.size[pick].max(initial=1))] for pick in picks]
        return Sets.of(np.hstack(tables))

    def include(self, outer: Index, inner: Index) -> Bools:
        """Whether each set `outer[k]` has all members of the set `inner[k]`."""
        outer_members = self.members[outer].T.copy()  # `any` is several times faster across long rows than along short.
        has_all = np.ones(len(outer), bool)
        for member in self.members[inner, : int(self.size[inner].max(initial=0))].T.copy():
            has_all &= (member == PAD) | (outer_members == member).any(axis=0)
        return has_all


@record
class Exemptions:
    """The exemptions of a batch of conflict edges."""

    sets: Sets
    chosen: Index
    """MAX_EXEMPTIONS rows with a column for each edge: its exemptions among `sets`, and then NO_EXEMPTION."""
    are_all: Bools
    """For each edge, whether the chosen ones cover every case in which it is no new conflict."""
    is_blind: Bools
    """For each edge, whether it lies within one feature, with ends too far apart to write the path between
    them."""
    own_path: Counts
    """For each edge within one feature, the segments on the path between its ends; 0 for the others."""


class _Leads(NamedTuple):
    """Exemptions before their paths are written out: for an edge (a, b), the paths a to `from_a` and b to
    `from_b`."""

    edge: Index
    from_a: Index
    from_b: Index


def find_exemptions(
    conflict_edges: Pairs, feature: Index, forest: Forest, max_earlier: int = MAX_EARLIER
) -> Exemptions:
    """For conflict edges `(a, b)` with `a < b`, sorted by their pair of features and then by `a` and `b`."""
    a, b = conflict_edges
    count = len(a)
    is_inner = feature[a] == feature[b]
    inner = np.flatnonzero(is_inner)
    one_piece = _Leads(inner, from_a=b[inner], from_b=b[inner])
    counted_already, saw_all_earlier = _earlier_edges(conflict_edges, is_inner, feature, forest.parent, max_earlier)
    edge, from_a, from_b = (np.concatenate(column) for column in zip(one_piece, *counted_already))

    path_a, path_b = forest.paths(a[edge], from_a), forest.paths(b[edge], from_b)
    sets = Sets.of(np.hstack([path_a.segments, path_b.segments]))
    is_complete = path_a.is_complete & path_b.is_complete
    is_one_piece = np.arange(len(edge)) < len(inner)
    is_blind = marked(count, edge[is_one_piece & ~is_complete])
    own_path = np.zeros(count, np.int64)
    own_path[inner] = sets.size[is_one_piece]

    # "One piece" is chosen first: without it, a feature that has no stitch at all would conflict with itself.
    # Then come the smallest sets, which hold most often.
    waiting = sort_order(edge, ~is_complete, ~is_one_piece, sets.size)
    waiting = waiting[~is_blind[edge[waiting]]]
    chosen = np.full((MAX_EXEMPTIONS, count), NO_EXEMPTION)
    for choice in chosen:
        best = waiting[changes(edge[waiting])]
        best = best[is_complete[best]]
        choice[edge[best]] = best
        # A set that includes the chosen one holds only where that holds, and so adds nothing.
        rival = choice[edge[waiting]]
        has_rival = rival != NO_EXEMPTION
        adds_nothing = np.zeros(len(waiting), bool)
        adds_nothing[has_rival] = sets.include(waiting[has_rival], rival[has_rival])
        waiting = waiting[~adds_nothing]
    has_leftover = marked(count, edge[waiting])
    return Exemptions(sets, chosen, saw_all_earlier & ~has_leftover, is_blind, own_path)


def _earlier_edges(
    conflict_edges: Pairs, is_inner: Bools, feature: Index, parent: Index, max_earlier: int
) -> tuple[list[_Leads], Bools]:
    """The exemptions of the kind "counted already", and for each edge whether it met all the earlier ones.

    Comparing all edges of two features would be quadratic. But mostly there is an edge one *step*
    toward the root:

        0 ---- 1 ---- 2        a wire with two stitch edges
        :      :      :        conflict edges
        3 ============         its neighbor

    Conflict edge (2, 3) has the exemptions {1, 2, 3} and {0, 1, 2, 3}. The second holds only where the first does,
    since every path from 2 to an earlier segment passes its parent 1. So the step to (1, 3) stands for all edges before
    that.
    """
    a, b = conflict_edges
    keys = np.sort(pack(a, b))
    has_step_a = (parent[a] != a) & contains(keys, pack(parent[a], b)) & ~is_inner
    has_step_b = (parent[b] != b) & contains(keys, pack(a, parent[b])) & ~is_inner
    stepping_a, stepping_b = np.flatnonzero(has_step_a), np.flatnonzero(has_step_b)

    # The conflict edges that the steps do not stand for lie right before this one.
    starts_feature_pair = changes(pack(feature[a], feature[b]))
    earlier_of_features = place_in_run(starts_feature_pair)
    earlier_of_a = place_in_run(starts_feature_pair | changes(a))
    to_compare = np.where(has_step_a, earlier_of_a, earlier_of_features)
    to_compare[has_step_a & has_step_b] = 0
    compared = np.minimum(to_compare, max_earlier)
    later, earlier = spread(np.arange(len(a)) - compared, compared)
    step_b_stands_for_it = has_step_b[later] & (b[earlier] < b[later])
    later, earlier = later[~step_b_stands_for_it], earlier[~step_b_stands_for_it]

    crosswise = is_inner[later]  # Within one feature, `a` may just as well be one piece with the other edge's `b`.
    leads = [
        _Leads(stepping_a, from_a=parent[a[stepping_a]], from_b=b[stepping_a]),
        _Leads(stepping_b, from_a=a[stepping_b], from_b=parent[b[stepping_b]]),
        _Leads(later, from_a=a[earlier], from_b=b[earlier]),
        _Leads(later[crosswise], from_a=b[earlier[crosswise]], from_b=a[earlier[crosswise]]),
    ]
    return leads, compared == to_compare


class Paths(NamedTuple):
    segments: Index
    """One row for each path: its segments in no particular order, some of them repeated."""
    is_complete: Bools


@record
class Forest:
    """Each feature as a tree of its segments, so that "these two segments are one piece" has a simple test:
    all segments on the path between them share a mask.

    A feature with a hole has loops, and its tree leaves a stitch edge of each loop out. There the test misses the other
    way round.

    The segments get new numbers, their *ranks*, in which each comes after its parent. A feature keeps its range.

    >>> wire = Graph.drawn(feature=[0, 0, 0, 0], conflict_edges=[], stitch_edges=[(0, 1), (1, 2), (1, 3)])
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
    has_loop: Bools
    """For each segment or rank, whether its feature has a loop."""

    @classmethod
    def of(cls, graph: Graph) -> Forest:
        stitch_edges = distinct_pairs(*graph.stitch_edges)
        lower, higher = stitch_edges
        # Segments are numbered along the outline, so each has one lower neighbor, but in features with holes.
        parent, rank = np.arange(len(graph)), np.arange(len(graph))
        parent[higher[::-1]] = lower[::-1]
        has_two_parents = np.bincount(higher, minlength=len(graph)) > 1
        is_irregular = np.isin(graph.feature, graph.feature[has_two_parents])
        _search_breadth_first(np.flatnonzero(is_irregular), stitch_edges.take(is_irregular[lower]), parent, rank)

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


def _search_breadth_first(segments: Index, stitch_edges: Pairs, parent: Index, rank: Index) -> None:
    """Overwrite the parents and ranks of these segments, which are whole features."""
    adjacent: dict[int, list[int]] = {segment: [] for segment in segments.tolist()}
    for u, v in zip(stitch_edges.u.tolist(), stitch_edges.v.tolist()):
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
