"""The arithmetic of elimination: fill each bucket's table, and keep its choices and its message.

An entry of a table holds two things, so that one `minimum` finds both the least cost and the mask that has it:

    entry = cost << STEP_BITS | step        The step leads from the preferred mask to this one, modulo the masks.

Among equal costs the least step wins, which is 0 for the preferred mask. `buckets.py` says how entries are numbered.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ...graph.model import FREE
from ...runtime.arrays import Colors, Costs, Index, Reals, changes, inverse, offsets, place_in_run, spread
from ...runtime.progress import optional_checkpoint
from ...runtime.sorting import sort_order
from .buckets import NO_PARENT, Buckets

STEP_BITS = 2
"""Enough for four masks."""
_STEP = (1 << STEP_BITS) - 1
MAX_RUNS = 32
"""Up to so many runs of consecutive rows are added slice by slice. With more, sorting them is faster."""
ENTRIES_AT_A_TIME = 150_000
"""Fewer would spend the time in Python, and more would not stay in the processor's cache."""


class Choices(NamedTuple):
    step: Colors
    """For each coloring of a bucket's scope: the step from its preferred mask to its best one."""
    address: Index
    """For each bucket, where its steps start."""


def fill_tables(buckets: Buckets, masks: int) -> Choices:
    schedule = Schedule(buckets, masks)
    messages, steps = np.empty(schedule.size, np.int32), np.empty(schedule.size, np.int8)
    for batch in schedule.batches():
        optional_checkpoint()
        tables = _tables_of_factors(batch, masks)
        _add_messages(tables, messages, batch.deliveries, masks)
        _minimize(tables, masks, messages[batch.storage], steps[batch.storage])
    return Choices(steps, schedule.address)


def _tables_of_factors(batch: Batch, masks: int) -> Costs:
    """A table of its own factors for each row of the batch.

    Every factor here has the bucket's own vertex, and is due where its other vertices *agree* with that one: have its
    mask. So an entry depends only on the own mask and on which vertices of the scope agree. With the scope (a, b), and
    factors of 10 on {own, a}, 10 on {own, b} and -10 on {own, a, b}:

        agreeing           none   a    b    a and b
        weight of subset    0     10   10    -10
        sum over subsets    0     10   10     10

    The sums are made for these few cases, and then copied out to the entries.
    """
    factors, rows, width = batch.factors, len(batch.preferred), batch.width
    # The axes are mask, subset and row. The one mask too many takes the factors whose color is FREE, which is -1.
    weight = np.zeros((masks + 1, 1 << width, rows), np.int32)
    weight[factors.color, factors.subset, factors.row] = factors.weight << STEP_BITS
    due = weight[:masks] + weight[FREE]
    due[:, 0] += (np.arange(masks)[:, None] - batch.preferred) % masks  # The empty subset is in every sum.
    for digit in range(width):  # Each subset collects the weights of all its own subsets, one digit at a time.
        without_and_with = due.reshape(-1, 2, rows << digit)
        without_and_with[:, 1] += without_and_with[:, 0]
    by_row = np.ascontiguousarray(due.reshape(-1, rows).T)
    return by_row.take(_case_of_entry(masks, width), axis=1, mode="clip")  # "clip" skips the check of the indices.


@cache
def _case_of_entry(masks: int, width: int) -> Index:
    """For each entry of a table: the own vertex's mask, followed by a bit for each digit of the scope that equals it.

    >>> [f"{case:02b}" for case in _case_of_entry(masks=2, width=1)]
    ['01', '00', '10', '11']
    """
    own = np.arange(masks)[:, None]
    agrees = own == own.T
    case = own << width
    for digit in range(width):
        case = (case[:, None, :] | agrees[:, :, None] << digit).reshape(masks, -1)
    return case.ravel()


def _add_messages(tables: Costs, messages: Costs, deliveries: Deliveries, masks: int) -> None:
    at_a_time = max(1, ENTRIES_AT_A_TIME // tables.shape[1])
    for first in range(0, len(deliveries.row), at_a_time):
        some = slice(first, first + at_a_time)
        source = _message_entries(deliveries.address[some], deliveries.strides[some], masks)
        _add_to_rows(tables, deliveries.row[some], messages.take(source, mode="clip"))


def _message_entries(address: Reals, strides: Reals, masks: int) -> Index:
    """For each message and each entry of the table that it goes into: the message's entry for the same colors.

    That is the address plus strides times digits. For a wide table, it is faster to multiply the low and the high
    digits apart, and add every high part to every low part.
    """
    digits = strides.shape[1]
    low_digits = min(digits, max(5, digits - 3))
    low = (strides[:, :low_digits] @ _all_colorings(masks, low_digits) + address[:, None]).astype(np.intp)
    if low_digits == digits:
        return low
    high = (strides[:, low_digits:] @ _all_colorings(masks, digits - low_digits)).astype(np.intp)
    entries: Index = high[:, :, None] + low[:, None, :]
    return entries.reshape(len(address), -1)


@cache
def _all_colorings(masks: int, digits: int) -> Reals:
    """The digits of each entry's number, as a column.

    >>> _all_colorings(masks=2, digits=2).tolist()
    [[0.0, 1.0, 0.0, 1.0], [0.0, 0.0, 1.0, 1.0]]
    """
    stride = masks ** np.arange(digits)[:, None]
    colorings: Reals = (np.arange(masks**digits) // stride % masks).astype(float)
    return colorings


def _add_to_rows(tables: Costs, row: Index, values: Costs) -> None:
    """`np.add.at(tables, row, values)`, but by slices: the schedule makes the rows mostly consecutive."""
    breaks = (np.flatnonzero(row[1:] - row[:-1] != 1) + 1).tolist()
    if len(breaks) <= MAX_RUNS:
        for first, end in zip([0, *breaks], [*breaks, len(row)]):
            tables[row[first] : row[first] + end - first] += values[first:end]
    else:  # a hub's bucket, with a child for each cell
        order = np.argsort(row, kind="stable")
        first_of_row = np.flatnonzero(changes(row[order]))
        tables[row[order[first_of_row]]] += np.add.reduceat(values[order], first_of_row, axis=0)


def _minimize(tables: Costs, masks: int, messages: Costs, steps: Colors) -> None:
    """Take the least over the own vertex's mask. Its cost goes into `messages`, and its step into `steps`."""
    rows = len(tables)
    by_mask = tables.reshape(rows, masks, -1)
    least = np.minimum(by_mask[:, 0], by_mask[:, 1], out=messages.reshape(rows, -1))
    for mask in range(2, masks):
        np.minimum(least, by_mask[:, mask], out=least)
    np.bitwise_and(messages, _STEP, out=steps, casting="unsafe")
    least &= ~_STEP
    least -= least[:, :1].copy()  # Only differences matter, and they stay within 32 bits.


class OwnFactors(NamedTuple):
    """Factors, each with the row that it goes into."""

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
    factors: OwnFactors
    deliveries: Deliveries
    storage: slice
    """Where the rows' messages and choices go."""


class Schedule:
    """Lay the buckets out in batches, so that NumPy fills many small tables with one call.

    They are sorted into *batches* of one level and one width. In its batch, each bucket's table is a *row*. With three
    masks:

        bucket   level   width   slot   batch   row   address of its message
          0        0       2       0      0      0     0 to 8
          1        1       1       2      1      0     18 to 20
          2        0       2       1      0      1     9 to 17
    """

    def __init__(self, buckets: Buckets, masks: int) -> None:
        self._buckets, self._masks = buckets, masks
        scopes = buckets.scopes
        level, child_count = scopes.levels(), scopes.child_counts()
        # Rows with more children come first, so that those with a k-th child are always consecutive.
        self._order = order = sort_order(level, scopes.width, -child_count)

        # A bucket's *slot* is its place in that order.
        self._slot, self._child_count, self._width = inverse(order), child_count[order], scopes.width[order]
        self._storage = offsets(masks**self._width)
        self.size = int(self._storage[-1])
        """The entries of all messages."""
        self.address: Index = self._storage[self._slot]
        """For each bucket: where its message and its choices start."""

        # A long run of one level and width is split into portions.
        portion = self._storage[:-1] // (ENTRIES_AT_A_TIME // masks)
        starts_batch = changes(level[order]) | changes(self._width) | changes(portion)
        self._first_slot = np.append(np.flatnonzero(starts_batch), len(order))
        self._batch = np.cumsum(starts_batch) - 1
        self._row = place_in_run(starts_batch)

    def batches(self) -> list[Batch]:
        """In an order in which every message is made before it is needed."""
        factors, factor_start = self._factors()
        deliveries, delivery_start = self._deliveries()
        preferred = self._buckets.preferred[self._order]
        first_slot, storage = self._first_slot.tolist(), self._storage[self._first_slot].tolist()
        batches = []
        for k, width in enumerate(self._width[first_slot[:-1]].tolist()):
            own, sent = slice(factor_start[k], factor_start[k + 1]), slice(delivery_start[k], delivery_start[k + 1])
            batches.append(
                Batch(
                    width,
                    preferred[first_slot[k] : first_slot[k + 1]],
                    OwnFactors(factors.row[own], factors.color[own], factors.subset[own], factors.weight[own]),
                    Deliveries(deliveries.row[sent], deliveries.address[sent], deliveries.strides[sent, : width + 1]),
                    slice(storage[k], storage[k + 1]),
                )
            )
        return batches

    def _factors(self) -> tuple[OwnFactors, list[int]]:
        """The buckets' factors, and where each batch's start."""
        buckets = self._buckets
        slot = self._slot[buckets.home]
        factor = sort_order(slot)
        slot = slot[factor]
        factors = OwnFactors(
            self._row[slot], buckets.factors.color[factor], buckets.subset[factor], buckets.factors.weight[factor]
        )
        return factors, np.searchsorted(slot, self._first_slot).tolist()

    def _deliveries(self) -> tuple[Deliveries, list[int]]:
        """The messages, and where each batch's start.

        Within a batch they go by turn: the first child of every row, then every second child, and so on.
        """
        scopes = self._buckets.scopes
        slot = self._slot[scopes.parent]
        child = np.flatnonzero(scopes.parent != NO_PARENT)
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
