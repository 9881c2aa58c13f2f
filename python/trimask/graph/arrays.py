"""Array idioms that the whole engine shares. All are deterministic across NumPy versions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    Array = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray


def reuse_freed_memory() -> None:
    """Freeing one large block makes glibc keep later ones, which saves most page faults on temporary arrays."""
    np.empty(30 << 20, np.uint8)


def nothing() -> Array:
    return np.zeros(0, np.int64)


def offsets(counts: Array) -> Array:
    """Where each of the runs with these lengths starts, and where the last one ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=start[1:])
    return start


def spread(first: Array, counts: Array) -> tuple[Array, Array]:
    """Expand the ranges `first[i] : first[i] + counts[i]` into (range number, value).

    >>> [a.tolist() for a in spread(np.array([5, 0]), np.array([2, 1]))]
    [[0, 0, 1], [5, 6, 0]]
    """
    row = np.arange(len(counts)).repeat(counts)
    value = (first + counts - counts.cumsum()).take(row)
    value += np.arange(len(row))
    return row, value


def changes(values: Array) -> Array:
    """True at the first element of each run of equal values."""
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def distinct(values: Array) -> Array:
    """The sorted distinct values; several times faster than `np.unique`."""
    values = np.sort(values)
    return values[changes(values)]


def sort_order(*keys: Array) -> Array:
    """The stable order by integer keys, most significant first.

    Sorting keys packed with their index is much faster than `np.lexsort`, where they fit one word.
    """
    n = len(keys[0])
    if n == 0:
        return nothing()
    index_bits = n.bit_length()
    packed, bits = np.zeros(n, np.int64), 0
    for key in keys:
        low = int(key.min())
        width = (int(key.max()) - low).bit_length()
        bits += width
        if bits > 62:
            return np.lexsort(keys[::-1])
        packed <<= width
        packed += key
        packed -= low
    if bits + index_bits > 63:
        return np.argsort(packed, kind="stable")
    packed <<= index_bits
    packed |= np.arange(n)
    packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


def classes(*keys: Array) -> tuple[Array, Array]:
    """Number the distinct key tuples in sorted order: (each element's class, each class's first element)."""
    order = sort_order(*keys)
    first = changes(keys[0][order])
    for key in keys[1:]:
        first |= changes(key[order])
    label = np.empty(len(order), np.int64)
    label[order] = np.cumsum(first) - 1
    return label, order[first]


def hash_classes(hashes: Array) -> tuple[Array, Array]:
    """As `classes`, for random words, whose high bits nearly always suffice to sort them."""
    bits = len(hashes).bit_length()
    order = np.sort(hashes >> bits << bits | np.arange(len(hashes))) & ((1 << bits) - 1)
    ordered = hashes[order]
    if (ordered[1:] < ordered[:-1]).any():
        order = order[np.argsort(ordered, kind="stable")]
        ordered = hashes[order]
    first = changes(ordered)
    label = np.empty(len(order), np.int64)
    label[order] = np.cumsum(first) - 1
    return label, order[first]


def pack(u: Array, v: Array) -> Array:
    """One sortable word for two indices."""
    keys: Array = (u.astype(np.int64, copy=False) << 32) | v
    return keys


def unpack(keys: Array) -> tuple[Array, Array]:
    return keys >> 32, keys & 0xFFFFFFFF


def pair_keys(u: Array, v: Array) -> Array:
    return pack(np.minimum(u, v), np.maximum(u, v))


def distinct_pairs(u: Array, v: Array) -> tuple[Array, Array]:
    """The distinct unordered pairs of different indices, sorted, with the smaller index first."""
    return unpack(distinct(pair_keys(u, v)[u != v]))


def contains(sorted_keys: Array, keys: Array) -> Array:
    if not len(sorted_keys):
        return np.zeros(keys.shape, bool)
    found: Array = sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip") == keys
    return found


def marked(n: int, *indices: Array) -> Array:
    """A Boolean array that is true at the indices."""
    mask = np.zeros(n, bool)
    for index in indices:
        mask[index] = True
    return mask


def renumber(keep: Array) -> Array:
    """New consecutive numbers for the kept elements, and -1 for the others."""
    return np.where(keep, np.cumsum(keep) - 1, -1)


def totals(index: Array, values: Array, n: int) -> Array:
    """Integer sums of the values by index."""
    return np.bincount(index, values, n).astype(np.int64)


def scramble(values: Array, seed: int = 0) -> Array:
    """A pseudo-random 63-bit number for each integer (SplitMix64's finalizer)."""
    z = values.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    z ^= z >> np.uint64(30)
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> np.uint64(27)
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return (z >> np.uint64(1)).view(np.int64)


def components(n: int, u: Array, v: Array) -> tuple[int, Array]:
    """Connected components, numbered by their smallest vertex.

    SciPy has this too, but importing it takes as long as a small layout's whole run.

    >>> components(4, np.array([3]), np.array([1]))[1].tolist()
    [0, 1, 2, 1]
    """
    root = np.arange(n)
    hooked = []
    while len(u):
        high = np.maximum(u, v)
        root[high] = np.minimum(u, v)
        hooked.append(high)
        while len(high):
            above = root[high]
            top = root[above]
            root[high] = top
            high = high[top != above]
        u, v = root[u], root[v]
        apart = np.flatnonzero(u != v)
        u, v = u[apart], v[apart]
        if len(hooked) > 2:  # The last write wins; unless that is the smallest, a star may lose only one leaf a round.
            u, v = distinct_pairs(u, v)
            u, v = u[::-1], v[::-1]
    for high in reversed(hooked[:-1]):
        root[high] = root[root[high]]
    is_root = root == np.arange(n)
    return int(is_root.sum()), (np.cumsum(is_root) - 1)[root]


def batches(sizes: Array, limit: int) -> list[slice]:
    """Split a sequence into consecutive slices whose sizes add up to about the limit."""
    first = np.flatnonzero(changes(offsets(sizes)[:-1] // limit)).tolist()
    return [slice(a, b) for a, b in zip(first, [*first[1:], len(sizes)])]
