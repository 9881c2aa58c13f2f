"""Find the *excuses* of each contact: the cases in which its two segments share a mask, and yet add no conflict.

An excuse is a set of segments, the contact's own two among them. It holds when they all share a mask. There are two
kinds:

    One piece.  Both segments belong to one          Counted already.  An earlier contact (p, q)
    feature, and are joined along it.                joins the same two pieces as (a, b).

        +---- a ----+---+                                p ---- x ---- a
             contact    | x                              |             |      contacts
        +---- b ----+---+                                q ----------- b

        excuse {a, x, b}                                 excuse {a, x, p, b, q}

So an excuse consists of two paths in the `Forest`: from `a` to some segment of its feature, and the same from `b`.
All segments here go by their ranks in that forest, and a contact is *earlier* than another if it sorts before it.

A wire of the segments 0, 1 and 2 faces segment 3 with both ends. The second contact is excused where all share a mask:

>>> from trimask.graph.model import Graph
>>> graph = Graph.drawn(feature=[0, 0, 0, 1], contacts=[(0, 3), (2, 3)], cuts=[(0, 1), (1, 2)])
>>> excuses = find_excuses(graph.contacts, graph.feature, Forest.of(graph))
>>> excuses.chosen[0].tolist() == [NO_EXCUSE, 0], excuses.sets.flat().tolist()
(True, [0, 1, 2, 3])
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Counts, Index, Mask, changes, marked, place_in_run, spread
from ..runtime.pairs import Pairs, pack
from ..runtime.sorting import contains, sort_order
from .forest import Forest

MAX_EARLIER = 64
"""Earlier contacts that one contact is compared with. Two rails side by side would else take quadratic time."""
MAX_EXCUSES = 4
"""Excuses kept for one contact. Each further one doubles its terms; a contact that has more is not exact."""
PAD = np.iinfo(np.int32).max
"""Fills the rows of `Sets`, and sorts last."""
NO_EXCUSE = -1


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

    def include(self, outer: Index, inner: Index) -> Mask:
        """Whether each set `outer[k]` has all members of the set `inner[k]`."""
        outer_members = self.members[outer].T.copy()  # `any` is several times faster across long rows than along short.
        has_all = np.ones(len(outer), bool)
        for member in self.members[inner, : int(self.size[inner].max(initial=0))].T.copy():
            has_all &= (member == PAD) | (outer_members == member).any(axis=0)
        return has_all


@dataclass(frozen=True, eq=False)
class Excuses:
    """The excuses of a batch of contacts."""

    sets: Sets
    chosen: Index
    """MAX_EXCUSES rows with a column for each contact: its excuses among `sets`, and then NO_EXCUSE."""
    are_all: Mask
    """For each contact, whether the chosen ones cover every case in which it is no new conflict."""
    is_blind: Mask
    """For each contact, whether it lies within one feature, with ends too far apart to write the path between them."""
    own_path: Counts
    """For each contact within one feature, the segments on the path between its ends; 0 for the others."""


class _Leads(NamedTuple):
    """Excuses before their paths are written out: for a contact (a, b), the paths a to `from_a` and b to `from_b`."""

    contact: Index
    from_a: Index
    from_b: Index


def find_excuses(contacts: Pairs, feature: Index, forest: Forest, max_earlier: int = MAX_EARLIER) -> Excuses:
    """For contacts `(a, b)` with `a < b`, sorted by their pair of features and then by `a` and `b`."""
    a, b = contacts
    count = len(a)
    is_inner = feature[a] == feature[b]
    inner = np.flatnonzero(is_inner)
    one_piece = _Leads(inner, from_a=b[inner], from_b=b[inner])
    counted_already, saw_all_earlier = _earlier_contacts(contacts, is_inner, feature, forest.parent, max_earlier)
    contact, from_a, from_b = (np.concatenate(column) for column in zip(one_piece, *counted_already))

    path_a, path_b = forest.paths(a[contact], from_a), forest.paths(b[contact], from_b)
    sets = Sets.of(np.hstack([path_a.segments, path_b.segments]))
    is_complete = path_a.is_complete & path_b.is_complete
    is_one_piece = np.arange(len(contact)) < len(inner)
    is_blind = marked(count, contact[is_one_piece & ~is_complete])
    own_path = np.zeros(count, np.int64)
    own_path[inner] = sets.size[is_one_piece]

    # "One piece" is chosen first: without it, a feature that has no stitch at all would conflict with itself.
    # Then come the smallest sets, which hold most often.
    waiting = sort_order(contact, ~is_complete, ~is_one_piece, sets.size)
    waiting = waiting[~is_blind[contact[waiting]]]
    chosen = np.full((MAX_EXCUSES, count), NO_EXCUSE)
    for choice in chosen:
        best = waiting[changes(contact[waiting])]
        best = best[is_complete[best]]
        choice[contact[best]] = best
        # A set that includes the chosen one holds only where that holds, and so adds nothing.
        rival = choice[contact[waiting]]
        has_rival = rival != NO_EXCUSE
        adds_nothing = np.zeros(len(waiting), bool)
        adds_nothing[has_rival] = sets.include(waiting[has_rival], rival[has_rival])
        waiting = waiting[~adds_nothing]
    has_leftover = marked(count, contact[waiting])
    return Excuses(sets, chosen, saw_all_earlier & ~has_leftover, is_blind, own_path)


def _earlier_contacts(
    contacts: Pairs, is_inner: Mask, feature: Index, parent: Index, max_earlier: int
) -> tuple[list[_Leads], Mask]:
    """The excuses of the kind "counted already", and for each contact whether it met all the earlier ones.

    Comparing all contacts of two features would be quadratic. But mostly there is a contact one *step* toward the root:

        0 ---- 1 ---- 2        a wire with two cuts
        :      :      :        contacts
        3 ============         its neighbor

    Contact (2, 3) has the excuses {1, 2, 3} and {0, 1, 2, 3}. The second holds only where the first does, since every
    path from 2 to an earlier segment passes its parent 1. So the step to (1, 3) stands for all contacts before that.
    """
    a, b = contacts
    keys = np.sort(pack(a, b))
    has_step_a = (parent[a] != a) & contains(keys, pack(parent[a], b)) & ~is_inner
    has_step_b = (parent[b] != b) & contains(keys, pack(a, parent[b])) & ~is_inner
    stepping_a, stepping_b = np.flatnonzero(has_step_a), np.flatnonzero(has_step_b)

    # The contacts that the steps do not stand for lie right before this one.
    starts_feature_pair = changes(pack(feature[a], feature[b]))
    earlier_of_features = place_in_run(starts_feature_pair)
    earlier_of_a = place_in_run(starts_feature_pair | changes(a))
    to_compare = np.where(has_step_a, earlier_of_a, earlier_of_features)
    to_compare[has_step_a & has_step_b] = 0
    compared = np.minimum(to_compare, max_earlier)
    later, earlier = spread(np.arange(len(a)) - compared, compared)
    step_b_stands_for_it = has_step_b[later] & (b[earlier] < b[later])
    later, earlier = later[~step_b_stands_for_it], earlier[~step_b_stands_for_it]

    crosswise = is_inner[later]  # Within one feature, `a` may just as well be one piece with the other contact's `b`.
    leads = [
        _Leads(stepping_a, from_a=parent[a[stepping_a]], from_b=b[stepping_a]),
        _Leads(stepping_b, from_a=a[stepping_b], from_b=parent[b[stepping_b]]),
        _Leads(later, from_a=a[earlier], from_b=b[earlier]),
        _Leads(later[crosswise], from_a=b[earlier[crosswise]], from_b=a[earlier[crosswise]]),
    ]
    return leads, compared == to_compare
