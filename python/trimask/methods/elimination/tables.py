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
from ...runtime.arrays import Colors, Costs, Index, Reals, changes
from ...runtime.progress import optional_checkpoint
from .buckets import Buckets
from .schedule import ENTRIES_AT_A_TIME, Batch, Deliveries, Schedule

STEP_BITS = 2
"""Enough for four masks."""
_STEP = (1 << STEP_BITS) - 1
MAX_RUNS = 32
"""Up to so many runs of consecutive rows are added slice by slice. With more, sorting them is faster."""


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
        tables = _tables_of_terms(batch, masks)
        _add_messages(tables, messages, batch.deliveries, masks)
        _minimize(tables, masks, messages[batch.storage], steps[batch.storage])
    return Choices(steps, schedule.address)


def _tables_of_terms(batch: Batch, masks: int) -> Costs:
    """A table of its own terms for each row of the batch.

    Every term here has the bucket's own vertex, and is due where its other vertices *agree* with that one: have its
    mask. So an entry depends only on the own mask and on which vertices of the scope agree. With the scope (a, b), and
    terms of 10 on {own, a}, 10 on {own, b} and -10 on {own, a, b}:

        agreeing           none   a    b    a and b
        weight of subset    0     10   10    -10
        sum over subsets    0     10   10     10

    The sums are made for these few cases, and then copied out to the entries.
    """
    terms, rows, width = batch.terms, len(batch.preferred), batch.width
    # The axes are mask, subset and row. The one mask too many takes the terms whose color is FREE, which is -1.
    weight = np.zeros((masks + 1, 1 << width, rows), np.int32)
    weight[terms.color, terms.subset, terms.row] = terms.weight << STEP_BITS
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
