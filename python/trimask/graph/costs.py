"""Write the cost of a coloring as a sum of local terms, which is the form that elimination can minimize.

The cost counts pairs of *pieces*, and two pieces may meet at many contacts. A term for each contact would count such a
conflict many times. So each contact gets a *charge*: the price of a conflict where its segments share a mask, unless
one of its excuses holds (`excuses.py`). With the excuses E and F, inclusion and exclusion give

    charge = price * ([a, b share a mask] - [all of E do] - [all of F do] + [all of E and F do])

and each bracket is a term. Each cut has a charge too, which is the price of a stitch.

        +-------:-------+
        |   0   :   1   |        Contact (0, 2) is the first between its features, and has no excuse.
        +-------:-------+        Contact (1, 2) is excused where 0, 1 and 2 share a mask.
        +---------------+
        |       2       |
        +---------------+

>>> graph = Graph.drawn(feature=[0, 0, 1], contacts=[(0, 2), (1, 2)], cuts=[(0, 1)])
>>> charges = build_charges(graph, Rules(masks=3, conflict=10, stitch=1))
>>> sets = np.split(charges.terms.vertex, charges.terms.starts()[1:])
>>> for charge, weight, members in zip(charges.charge, charges.terms.weight, sets):
...     print(f"charge {charge}: {weight:+3} on {members}")
charge 0: +10 on [0 2]
charge 1: +10 on [1 2]
charge 1: -10 on [0 1 2]
charge 2:  +1 on [0]
charge 2:  -1 on [0 1]
>>> charges.paid(np.array([0, 0, 0])).tolist()
[10, 0, 0]

`Graph.cost` is the truth that the tests hold these terms against. A new kind of cost goes into both, here as one more
group in `build_charges`; docs/development.md lists what else rests on today's two prices.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..config.rules import Rules
from ..runtime.arrays import Colors, Costs, Index, Mask, changes, marked, totals
from ..runtime.pairs import Pairs, distinct_pairs, pack
from ..runtime.progress import optional_checkpoint
from ..runtime.sorting import sort_order
from .excuses import MAX_EARLIER, NO_EXCUSE, Excuses, find_excuses
from .forest import Forest
from .model import Graph, uncolored
from .terms import Terms

NEAR = 5
"""A term with more segments is *far*. Far terms seldom matter and make tables large, so they are used on demand."""
CONTACTS_AT_A_TIME = 20_000
"""Keeps the tables of paths small, and lets the progress bar move."""


@dataclass(frozen=True, eq=False)
class Charges:
    """Terms, grouped into charges: first one for each contact, then one for each cut.

    No charge is ever negative. So leaving out whole charges can only lower the optimum, which is how bounds are made.
    """

    terms: Terms
    charge: Index
    """For each term, the charge that it belongs to."""
    is_far: Mask
    """For each term. Without its far terms, a charge is still never negative, but it may be wrong."""
    is_exact: Mask
    """For each charge, whether all its excuses were found. The others may be too high, and stay out of bounds."""
    booked_to: Index
    """For each charge, one of its segments."""
    blind: Pairs
    """Contacts within one feature that have no terms, because the path between their ends is too long."""

    def __len__(self) -> int:
        return len(self.booked_to)

    def paid(self, colors: Colors) -> Costs:
        """What each charge comes to under a coloring."""
        return totals(self.charge, self.terms.values(colors), len(self))

    def having(self, terms: Mask) -> Mask:
        """Whether each charge has one of these terms."""
        return marked(len(self), self.charge[terms])

    def lying_within(self, segments: Mask) -> Mask:
        """Whether all terms of each charge have only these segments."""
        return ~self.having(self.terms.touching(~segments))

    def terms_of(self, charges: Mask) -> Terms:
        return self.terms.select(charges[self.charge])


class _Group(NamedTuple):
    """Some terms on their way into `Charges`."""

    terms: Terms
    charge: Index
    is_far: Mask


def build_charges(graph: Graph, rules: Rules, max_earlier: int = MAX_EARLIER, near: int = NEAR) -> Charges:
    """The charges add up to `graph.cost`, but for those that are not exact and for blind contacts."""
    forest = Forest.of(graph)
    contacts = _contacts_to_charge(graph, forest)
    contact_count = len(contacts.u)
    is_exact = ~_spoiled_by_loops(contacts, graph.feature, forest)
    is_blind = np.zeros(contact_count, bool)

    groups = []
    for batch in _batches_of_whole_features(graph.feature[contacts.u]):
        optional_checkpoint()
        some = Pairs(contacts.u[batch], contacts.v[batch])
        excuses = find_excuses(some, graph.feature, forest, max_earlier)
        is_exact[batch] &= excuses.are_all
        is_blind[batch] = excuses.is_blind
        for terms, contact, is_far in _conflict_terms(some, excuses, rules.conflict, near):
            over_segments = replace(terms, vertex=forest.segment[terms.vertex])
            groups.append(_Group(over_segments, batch.start + contact, is_far))
    groups += _stitch_terms(graph.cuts, rules.stitch, first_charge=contact_count)

    return Charges(
        terms=Terms.join([group.terms for group in groups]),
        charge=np.concatenate([group.charge for group in groups]),
        is_far=np.concatenate([group.is_far for group in groups]),
        is_exact=np.concatenate([is_exact, np.ones(len(graph.cuts.u), bool)]),
        booked_to=np.concatenate([forest.segment[contacts.u], graph.cuts.u]),
        blind=contacts.take(is_blind).mapped(forest.segment),
    )


def _contacts_to_charge(graph: Graph, forest: Forest) -> Pairs:
    """As ranks, in the order that `find_excuses` needs. Two segments at one cut never conflict, and are left out."""
    u, v = graph.unless_adjoining(graph.contacts)
    a, b = distinct_pairs(forest.rank[u], forest.rank[v])
    order = sort_order(graph.feature[a], graph.feature[b])
    return Pairs(a[order].astype(np.int32), b[order].astype(np.int32))


def _batches_of_whole_features(feature: Index) -> list[slice]:
    """Slices of the contacts, given their first features. The contacts of one feature excuse each other."""
    feature_start = np.flatnonzero(changes(feature))
    batch_start = feature_start[changes(feature_start // CONTACTS_AT_A_TIME)].tolist()
    return [slice(begin, end) for begin, end in zip(batch_start, [*batch_start[1:], len(feature)])]


def _spoiled_by_loops(contacts: Pairs, feature: Index, forest: Forest) -> Mask:
    """The contacts that may have an excuse the other way round a loop, where the forest does not look."""
    a, b = contacts
    is_first_of_features = changes(pack(feature[a], feature[b]))
    has_no_excuse = is_first_of_features & (feature[a] != feature[b])
    is_spoiled: Mask = (forest.has_loop[a] | forest.has_loop[b]) & ~has_no_excuse
    return is_spoiled


def _conflict_terms(contacts: Pairs, excuses: Excuses, price: int, near: int) -> list[_Group]:
    """The inclusion and exclusion from the top of this module, for all contacts at once.

    Round k adds each contact's k-th excuse, with a term for every subset of the excuses before it. After any round the
    charge is a whole formula, and so not negative. To keep that true without the far terms, all terms of a round and of
    the later rounds count as far as soon as one of them is too large.
    """
    is_far_by_now = excuses.own_path > near
    charged = np.flatnonzero(~excuses.is_blind)
    groups = [_Group(Terms.pairs(contacts.take(charged), price), charged, is_far_by_now[charged])]
    for newest, choice in enumerate(excuses.chosen):
        contact = np.flatnonzero(choice != NO_EXCUSE)
        for companions in _subsets_largest_first(newest):
            union = excuses.sets.union([excuses.chosen[excuse, contact] for excuse in (*companions, newest)])
            is_far_by_now[contact[union.size > near]] = True  # The round's largest union, its first, decides this.
            weight = price if len(companions) % 2 else -price
            terms = Terms(union.size, union.flat(), np.full(len(contact), weight), uncolored(len(contact)))
            groups.append(_Group(terms, contact, is_far_by_now[contact]))
    return groups


def _subsets_largest_first(count: int) -> list[tuple[int, ...]]:
    """Of the numbers below `count`.

    >>> _subsets_largest_first(2)
    [(0, 1), (0,), (1,), ()]
    """
    return [subset for size in range(count, -1, -1) for subset in itertools.combinations(range(count), size)]


def _stitch_terms(cuts: Pairs, price: int, first_charge: int) -> list[_Group]:
    """Each cut pays for a stitch, and gets that back where its two segments share a mask."""
    charge = first_charge + np.arange(len(cuts.u))
    is_far = np.zeros(len(charge), bool)
    return [_Group(Terms.constants(cuts.u, price), charge, is_far), _Group(Terms.pairs(cuts, -price), charge, is_far)]
