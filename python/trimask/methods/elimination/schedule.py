"""Lay the buckets out in batches, so that NumPy fills many small tables with one call.

Of the buckets that are alike, only one is computed. The computed ones are sorted into *batches* of one level and one
width. In its batch, each bucket's table is a *row*. With three masks:

    bucket   level   width   is like    slot   batch   row   address of its message
      0        0       2                  0      0      0     0 to 8
      1        0       2       0                              0 to 8
      2        0       2                  1      0      1     9 to 17
      3        1       1                  2      1      0     18 to 20
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Colors, Costs, Index, Reals, changes, inverse, offsets, place_in_run, spread
from ...runtime.sorting import hash_classes, sort_order
from .buckets import NO_PARENT, Buckets, likeness

ENTRIES_AT_A_TIME = 150_000
"""Fewer would spend the time in Python, and more would not stay in the processor's cache."""


class OwnTerms(NamedTuple):
    """Terms, each with the row that it goes into."""

    row: Index
    color: Colors
    subset: Index
    weight: Costs


class Deliveries(NamedTuple):
    """Messages, each with the row that it goes into. The numbers are floats, for NumPy's fast matrix product."""

    row: Index
    address: Reals
    """Where the message starts."""
    strides: Reals
    """One row for each message: what each digit of the table adds to its entry. That is 0 outside its scope."""


class Batch(NamedTuple):
    width: int
    preferred: Colors
    """For each row."""
    terms: OwnTerms
    deliveries: Deliveries
    storage: slice
    """Where the rows' messages and choices go."""


class Schedule:
    def __init__(self, buckets: Buckets, masks: int) -> None:
        self._buckets, self._masks = buckets, masks
        scopes = buckets.scopes
        level, hashes = likeness(buckets)
        kind, computed = hash_classes(hashes)
        child_count = scopes.child_counts()
        # Rows with more children come first, so that those with a k-th child are always consecutive.
        computed = computed[sort_order(level[computed], scopes.width[computed], -child_count[computed])]

        # A computed bucket's *slot* is its place in that order.
        self._computed, self._child_count, self._width = computed, child_count[computed], scopes.width[computed]
        self._slot = np.full(len(scopes), -1)
        self._slot[computed] = np.arange(len(computed))
        self._storage = offsets(masks**self._width)
        self.size = int(self._storage[-1])
        """The entries of all messages."""
        slot_of_kind = inverse(kind[computed])
        self.address: Index = self._storage[slot_of_kind][kind]
        """For every bucket, computed or not: where its message and its choices start."""

        # A long run of one level and width is split into portions.
        portion = self._storage[:-1] // (ENTRIES_AT_A_TIME // masks)
        starts_batch = changes(level[computed]) | changes(self._width) | changes(portion)
        self._first_slot = np.append(np.flatnonzero(starts_batch), len(computed))
        self._batch = np.cumsum(starts_batch) - 1
        self._row = place_in_run(starts_batch)

    def batches(self) -> list[Batch]:
        """In an order in which every message is made before it is needed."""
        terms, term_start = self._terms()
        deliveries, delivery_start = self._deliveries()
        preferred = self._buckets.preferred[self._computed]
        first_slot, storage = self._first_slot.tolist(), self._storage[self._first_slot].tolist()
        batches = []
        for k, width in enumerate(self._width[first_slot[:-1]].tolist()):
            own, sent = slice(term_start[k], term_start[k + 1]), slice(delivery_start[k], delivery_start[k + 1])
            batches.append(
                Batch(
                    width,
                    preferred[first_slot[k] : first_slot[k + 1]],
                    OwnTerms(terms.row[own], terms.color[own], terms.subset[own], terms.weight[own]),
                    Deliveries(deliveries.row[sent], deliveries.address[sent], deliveries.strides[sent, : width + 1]),
                    slice(storage[k], storage[k + 1]),
                )
            )
        return batches

    def _terms(self) -> tuple[OwnTerms, list[int]]:
        """The terms of the computed buckets, and where each batch's start."""
        buckets = self._buckets
        slot = self._slot[buckets.home]
        term = np.flatnonzero(slot >= 0)
        term = term[sort_order(slot[term])]
        slot = slot[term]
        terms = OwnTerms(self._row[slot], buckets.terms.color[term], buckets.subset[term], buckets.terms.weight[term])
        return terms, np.searchsorted(slot, self._first_slot).tolist()

    def _deliveries(self) -> tuple[Deliveries, list[int]]:
        """The messages to the computed buckets, and where each batch's start.

        Within a batch they go by turn: the first child of every row, then every second child, and so on.
        """
        scopes = self._buckets.scopes
        slot = self._slot[scopes.parent]
        child = np.flatnonzero((scopes.parent != NO_PARENT) & (slot >= 0))
        child = child[sort_order(slot[child])]
        slot = slot[child]
        batch_start = np.searchsorted(slot, self._first_slot).tolist()
        turn = np.arange(len(child)) - offsets(self._child_count)[slot]
        by_turn = sort_order(self._batch[slot], turn)
        child, slot = child[by_turn], slot[by_turn]

        message, member = spread(scopes.start[child], scopes.width[child])
        strides = np.zeros((len(child), int(self._width.max()) + 1))
        strides[message, self._buckets.digit_in_parent[member]] = scopes.strides(self._masks)[member]
        return Deliveries(self._row[slot], self.address[child].astype(float), strides), batch_start
