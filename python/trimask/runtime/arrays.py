"""The types of arrays, and the idioms that stand in for loops and lists of lists.

A list of lists is kept as one flat array of *runs*, with the length of each run beside it:

    lists     [[7, 8], [], [9]]
    flat      [7, 8, 9]
    counts    [2, 0, 1]
    offsets   [0, 2, 2, 3]       run i is flat[offsets[i] : offsets[i + 1]]

A *label* array gives each element a new number. Equal labels merge elements, and -1 drops one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Index = NDArray[np.signedinteger[Any]]
    """Positions in another array, or labels."""
    Counts = NDArray[np.signedinteger[Any]]
    """How many there are of something."""
    Coords = NDArray[np.signedinteger[Any]]
    """Coordinates or lengths, in database units."""
    Costs = NDArray[np.signedinteger[Any]]
    """Prices, in the whole numbers of `Weights`."""
    Keys = NDArray[np.signedinteger[Any]]
    """Words that are only compared or sorted: packed pairs, ranks and hashes."""
    Colors = NDArray[np.int8]
    """The number of a lithography mask, from 0, or FREE."""
    Bools = NDArray[np.bool_]
    """A selection of elements, as NumPy uses the word. A lithography mask is a color."""
    Reals = NDArray[np.floating[Any]]
    Array = NDArray[Any]
    """For helpers that take any of the above."""
else:
    Index = Counts = Coords = Costs = Keys = Colors = Bools = Reals = Array = np.ndarray


def nothing() -> Index:
    return np.zeros(0, np.int64)


def offsets(counts: Array) -> Index:
    """Where each of the runs with these lengths starts, and where the last one ends.

    >>> offsets(np.array([2, 0, 1])).tolist()
    [0, 2, 2, 3]
    """
    start = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=start[1:])
    return start


class Spread(NamedTuple):
    """Ranges that were written out one after another."""

    row: Index
    """The range that each value came from."""
    value: Index


def spread(first: Index, counts: Counts) -> Spread:
    """Write out the ranges `first[i] : first[i] + counts[i]`. This is the array form of a nested loop.

    >>> row, value = spread(first=np.array([5, 0]), counts=np.array([2, 1]))
    >>> row.tolist(), value.tolist()
    ([0, 0, 1], [5, 6, 0])
    """
    row = np.arange(len(counts)).repeat(counts)
    shift = first + counts - counts.cumsum()  # from a range's place in the result to its values
    value = shift.take(row)
    value += np.arange(len(row))
    return Spread(row, value)


def run_sums(values: Array, start: Index) -> Counts:
    """The integer sum of each run. Unlike with `np.add.reduceat`, an empty run gives 0.

    >>> run_sums(np.array([7, 8, 9]), start=np.array([0, 2, 2, 3])).tolist()
    [15, 0, 9]
    """
    return np.diff(offsets(values)[start])


def changes(values: Array) -> Bools:
    """True at the first element of each run of equal values.

    >>> changes(np.array([4, 4, 7, 4])).tolist()
    [True, False, True, True]
    """
    is_first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return is_first


def place_in_run(is_first: Bools) -> Counts:
    """How many elements of its run come before each element.

    >>> place_in_run(changes(np.array([4, 4, 4, 7, 7]))).tolist()
    [0, 1, 2, 0, 1]
    """
    position = np.arange(len(is_first))
    run_start: Index = np.maximum.accumulate(np.where(is_first, position, 0))
    return position - run_start


def marked(length: int, *indices: Index) -> Bools:
    """The selection that is true at the indices: the inverse of `np.flatnonzero`."""
    selection = np.zeros(length, bool)
    for index in indices:
        selection[index] = True
    return selection


def as_index(selection: Any) -> Any:
    """For a mask, the positions that it marks; anything else as it is.

    Indexing by an irregular mask of 70,000 took 340 us, and finding the positions and indexing by those 70 us.
    """
    return selection.nonzero()[0] if getattr(selection, "dtype", None) == np.bool_ else selection


def renumber(keep: Bools) -> Index:
    """Labels that number the kept elements consecutively, and drop the others.

    >>> renumber(np.array([True, False, True])).tolist()
    [0, -1, 1]
    """
    label: Index = keep.cumsum()
    label *= keep
    label -= 1
    return label


def label_count(label: Index) -> int:
    """How many elements there are after relabelling."""
    return int(label.max(initial=-1)) + 1


def lookup(values: Array, label: Index, dropped: Any) -> Array:
    """`values[label]`, with a value of its own for the label -1.

    >>> lookup(np.array([7, 8]), np.array([1, -1, 0]), dropped=0).tolist()
    [8, 0, 7]
    """
    return np.append(values, dropped)[label]


def inverse(order: Index) -> Index:
    """The place of each element in an order.

    >>> inverse(np.array([2, 0, 1])).tolist()
    [1, 2, 0]
    """
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    return place


def totals(group: Index, values: Array, groups: int) -> Costs:
    """The integer sum of the values in each group."""
    return np.bincount(group, values, groups).astype(np.int64)


def smallest_within(sizes: Counts, limit: float) -> Bools:
    """The smallest sizes that are not zero, as far as their sum stays within the limit.

    >>> smallest_within(np.array([5, 0, 2, 4]), limit=7).tolist()
    [False, False, True, True]
    """
    order = np.flatnonzero(sizes)
    order = order[np.argsort(sizes[order], kind="stable")]
    return marked(len(sizes), order[np.cumsum(sizes[order]) <= limit])


def round_down(values: Coords, grid: int) -> Coords:
    return values // grid * grid


def round_up(values: Coords, grid: int) -> Coords:
    return -round_down(-values, grid)


def batches(sizes: Counts, limit: int) -> list[slice]:
    """Split a sequence into consecutive slices whose sizes add up to about the limit.

    >>> [(batch.start, batch.stop) for batch in batches(np.array([3, 3, 3, 3]), limit=6)]
    [(0, 2), (2, 4)]
    """
    batch = offsets(sizes)[:-1] // limit
    first = np.flatnonzero(changes(batch)).tolist()
    return [slice(begin, end) for begin, end in zip(first, [*first[1:], len(sizes)])]


def spread_in_batches(first: Index, counts: Counts, sizes: Counts, limit: int) -> Iterator[Spread]:
    """`spread`, in batches of about the limit, where a value of range `i` has the size `sizes[i]`.

    >>> batches = spread_in_batches(np.array([5, 0]), counts=np.array([3, 1]), sizes=np.array([2, 2]), limit=4)
    >>> [batch.value.tolist() for batch in batches]
    [[5, 6], [7, 0]]
    """
    most = np.maximum(limit // sizes, 1)
    row, part = spread(np.zeros_like(counts), -(-counts // most))  # First the long ranges are cut into parts.
    before = part * most[row]
    part_first, part_counts = first[row] + before, np.minimum(counts[row] - before, most[row])
    for span in batches(part_counts * sizes[row], limit):
        part, value = spread(part_first[span], part_counts[span])
        yield Spread(row[span][part], value)


def by_label(labels: Index) -> list[tuple[int, Index]]:
    """Each label that occurs, in ascending order, with its positions.

    >>> [(label, at.tolist()) for label, at in by_label(np.array([7, 3, 7]))]
    [(3, [1]), (7, [0, 2])]
    """
    order = np.argsort(labels, kind="stable")
    first = np.flatnonzero(changes(labels[order]))
    return list(zip(labels[order[first]].tolist(), np.split(order, first[1:])))
