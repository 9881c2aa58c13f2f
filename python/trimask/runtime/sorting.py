"""Sorting and grouping, where the engine spends much of its time.

Each function says which NumPy call it replaces, and what both took for a million keys with NumPy 2.4. All are stable,
so that masks do not depend on NumPy's version.

Hashes group what is equal, and break ties. Each depends on its element alone, and so is the same on every machine.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array, Bools, Coords, Counts, Index, Keys, changes, marked, nothing, offsets, renumber, spread

WORD_BITS = 63
"""The bits of a 64-bit word that sort as a number without a sign."""
_ODD = 0x2545F4914F6CDD1D
"""Multiplying by it spreads a word's low bits over its high ones."""


def distinct(values: Keys) -> Keys:
    """The sorted distinct values. `np.unique` took 735 ms, and this 73 ms."""
    values = np.sort(values)
    return values.compress(changes(values))


def merged_distinct(sorted_keys: Keys, few: Keys) -> Keys:
    """`distinct` of both. NumPy's stable sort merges two sorted runs in one pass, which took a seventh of the time.

    >>> merged_distinct(np.array([1, 4, 6]), np.array([5, 1])).tolist()
    [1, 4, 5, 6]
    """
    keys = np.concatenate([sorted_keys, np.sort(few)])
    keys.sort(kind="stable")
    return keys.compress(changes(keys))


def contains(sorted_keys: Keys, keys: Keys) -> Bools:
    """Whether each key is among the sorted ones. `np.isin` took 830 ms, and this 32 ms, for keys in order."""
    if not len(sorted_keys):
        return np.zeros(keys.shape, bool)
    nearest = sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip")
    is_found: Bools = nearest == keys
    return is_found


def positions(sorted_keys: Keys, keys: Keys) -> Index:
    """Where each key stands among the sorted ones, or -1.

    >>> positions(np.array([3, 7]), np.array([7, 5])).tolist()
    [1, -1]
    """
    return np.where(contains(sorted_keys, keys), np.searchsorted(sorted_keys, keys), -1)


def sort_order(*keys: Array) -> Index:
    """The stable order by integer keys, most significant first. `np.lexsort` took 302 ms, and this 76 ms.

    NumPy sorts plain values far faster than it finds their order. So the keys and the element's own index are packed
    into one word, where they fit, and the index is read back from the sorted words.

    >>> sort_order(np.array([1, 0, 1]), np.array([9, 9, 5])).tolist()
    [1, 2, 0]
    """
    count = len(keys[0])
    if count == 0:
        return nothing()
    packed = np.zeros(count, np.int64)
    key_bits = 0
    for key in keys:
        least = int(key.min())
        width = (int(key.max()) - least).bit_length()
        key_bits += width
        if key_bits >= WORD_BITS:
            return np.lexsort(keys[::-1])
        packed <<= width
        packed += key
        packed -= least
    index_bits = count.bit_length()
    if key_bits + index_bits > WORD_BITS:
        return np.argsort(packed, kind="stable")
    packed <<= index_bits
    packed |= np.arange(count)
    packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


class Classes(NamedTuple):
    """Groups of equal elements."""

    label: Index
    """The class of each element."""
    first: Index
    """The first element of each class."""


def _numbered(order: Index, starts_class: Bools) -> Classes:
    label = np.empty(len(order), np.int64)
    label[order] = np.cumsum(starts_class) - 1
    return Classes(label, order.compress(starts_class))


def classes(*keys: Array) -> Classes:
    """Number the distinct tuples of keys in sorted order. For one key, `np.unique` took 135 ms, and this 81 ms.

    >>> label, first = classes(np.array([7, 3, 7]))
    >>> label.tolist(), first.tolist()
    ([1, 0, 1], [1, 0])
    """
    order = sort_order(*keys)
    starts_class = changes(keys[0][order])
    for key in keys[1:]:
        starts_class |= changes(key[order])
    return _numbered(order, starts_class)


def hash_classes(hashes: Keys) -> Classes:
    """As `classes`, for hashes. That took 118 ms, and this 93 ms.

    A hash leaves no room for the index, so the index overwrites its low bits. The high bits nearly always suffice.
    """
    index_bits = len(hashes).bit_length()
    high_bits = hashes >> index_bits << index_bits
    order = np.sort(high_bits | np.arange(len(hashes))) & ((1 << index_bits) - 1)
    ordered = hashes[order]
    if (ordered[1:] < ordered[:-1]).any():
        order = order[np.argsort(ordered, kind="stable")]
        ordered = hashes[order]
    return _numbered(order, changes(ordered))


def least_by_group(group: Index, values: Coords, at_most: Coords) -> Coords:
    """For each group its least value, or `at_most` where that is less. NumPy 1.24's `np.minimum.at` is a slow loop.

    >>> least_by_group(np.array([0, 0, 2]), np.array([5, 3, 99]), at_most=np.full(3, 10)).tolist()
    [3, 10, 10]
    """
    order = sort_order(group, values)
    winner = order[changes(group[order])]
    least = at_most.copy()
    least[group[winner]] = np.minimum(at_most[group[winner]], values[winner])
    return least


def scramble(values: Array, seed: int = 0) -> Keys:
    """A hash of 63 bits for each integer. Different seeds give unrelated hashes.

    It serves to break ties, and to compare sets: a sum of hashes does not depend on the order of its terms.
    The constants are those of the SplitMix64 generator.
    """
    z = values.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    z ^= z >> np.uint64(30)
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> np.uint64(27)
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return (z >> np.uint64(1)).view(np.int64)


def top_bits(hashes: Keys, count: int) -> Keys:
    """Shorter hashes, which leave room in their word for more important keys."""
    return hashes >> (WORD_BITS - count)


def _hashes(words: Keys, counts: Counts) -> Keys:
    """For each run, the sum of its words, each of them mixed with its place in the run."""
    start = offsets(counts)[:-1]
    mixed = (words + _ODD * (np.arange(len(words)) - start.repeat(counts))) * _ODD
    mixed ^= mixed >> 29
    mixed *= _ODD
    mixed ^= mixed >> 32
    hashes: Keys = np.add.reduceat(mixed, start)
    return hashes


def _equal_their_models(words: Keys, counts: Counts, model: Index) -> Bools:
    """Whether each run has the words of the run `model`. One of another length is compared with itself instead."""
    start = offsets(counts)[:-1]
    is_as_long = counts == counts[model]
    run, counterpart = spread(np.where(is_as_long, start[model], start), counts)
    is_equal: Bools = is_as_long & ~marked(len(counts), run[words != words[counterpart]])
    return is_equal


def equal_runs(words: Keys, counts: Counts) -> Classes:
    """Classes of runs with the same words in the same order, numbered by their first runs. No run is empty.

    A run that shares its hash with a different one stays alone, even if it has a twin.

    >>> label, first = equal_runs(np.array([7, 8, 9, 7, 8, 8, 7]), counts=np.array([2, 1, 2, 2]))
    >>> label.tolist(), first.tolist()
    ([0, 1, 0, 2], [0, 1, 3])
    """
    proposed, run = hash_classes(_hashes(words, counts)), np.arange(len(counts))
    model = proposed.first[proposed.label]
    model = np.where(_equal_their_models(words, counts, model), model, run)
    is_a_model = model == run
    return Classes(renumber(is_a_model)[model], np.flatnonzero(is_a_model))
