"""Bucket elimination: exact minimization of a sum of terms along an elimination order.

The bucket of a vertex is a table over its own mask and those of its neighbors at elimination. Buckets of one width
that do not depend on each other are filled together, and equal buckets, as repeated cells give them, only once.

Reference: R. Dechter, Bucket elimination: a unifying framework for reasoning, Artificial Intelligence 113, 1999.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from ..graph.arrays import Array, changes, distinct, hash_classes, offsets, pack, scramble, sort_order, spread, unpack
from ..graph.model import FREE
from ..graph.terms import Terms
from ..progress import optional_checkpoint
from .ordering import Order

BATCH = 150_000
"""Table entries handled at a time, to stay in the processor's cache."""


@cache
def _digits(masks: int, width: int) -> Array:
    """All assignments of `width` variables, one a column; the first variable changes fastest."""
    digits: Array = np.arange(masks**width) // masks ** np.arange(width)[:, None] % masks
    return digits.astype(float)


@cache
def _agreement(masks: int, width: int) -> Array:
    """For each entry of a table: the vertex's mask, followed by a bit for each neighbor that shares it."""
    own = np.arange(masks)[:, None]
    bits = own << width
    for position in range(width):
        bits = (bits[:, None, :] | (own == own.T)[:, :, None] << position).reshape(masks, -1)
    return bits.ravel()


def _sums(values: Array, start: Array) -> Array:
    """Sums of consecutive runs, which may be empty."""
    return np.diff(offsets(values)[start])


class _Tree:
    """The buckets, for vertices that are numbered in the order of elimination.

    A bucket's message goes to the first vertex of its scope. In a table, the bucket's own vertex comes last.
    """

    def __init__(self, vertex: Array, neighbor: Array, terms: Terms, preferred: Array) -> None:
        n = len(preferred)
        sender, self.scope = unpack(distinct(pack(vertex, neighbor)))
        self.width = width = np.bincount(sender, minlength=n)
        self.start = offsets(width)
        self.parent = np.where(width > 0, np.append(self.scope, -1)[self.start[:-1]], -1)

        def position(bucket: Array, vertex: Array) -> Array:
            found, looking = width[bucket], np.flatnonzero(bucket != vertex)
            at, vertex = self.start[bucket[looking]], vertex[looking]
            for digit in range(int(width.max())):
                found[looking] = digit
                later = np.flatnonzero(self.scope[at] != vertex)
                looking, at, vertex = looking[later], at[later] + 1, vertex[later]
            return np.asarray(found)

        self.place = position(self.parent[sender], self.scope)
        """Where each vertex of a scope stands in the parent's table."""
        self.digit = np.arange(len(sender)) - self.start[sender]
        self.home = np.minimum.reduceat(terms.vertex, offsets(terms.size)[:-1]) if len(terms) else terms.vertex
        """The bucket of each term."""
        bits = 1 << position(np.repeat(self.home, terms.size), terms.vertex)
        self.subset = _sums(bits, offsets(terms.size)) - (1 << width[self.home])

        # Equal buckets get equal hashes, from the leaves up.
        self.level = np.zeros(n, np.int64)
        self.hash = scramble(width * 4 + preferred, 4)
        np.add.at(self.hash, self.home, scramble((terms.weight << 24) + (self.subset << 3) + terms.color + 1, 3))
        placement = _sums(scramble((self.place << 5) + self.digit), self.start)
        waiting = np.bincount(self.parent[width > 0], minlength=n)
        ready = np.flatnonzero(waiting == 0)
        while len(ready := ready[width[ready] > 0]):
            above = self.parent[ready]
            np.add.at(self.hash, above, scramble(self.hash[ready] + placement[ready], 5))
            np.subtract.at(waiting, above, 1)
            level, ready = self.level[ready[0]] + 1, distinct(above[waiting[above] == 0])
            self.level[ready] = level


def _own_terms(color: Array, subset: Array, row: Array, weight: Array, dislike: Array, width: int) -> Array:
    """The tables of some buckets' terms. A term is due where its neighbors are among those that agree with the
    vertex, so a table is a sum over subsets."""
    masks, count = dislike.shape
    due = np.zeros((masks + 1, 1 << width, count), np.int32)
    due[color, subset, row] = weight
    due = due[:masks] + due[FREE]
    due[:, 0] += dislike
    for position in range(width):
        halves = due.reshape(-1, 2, count << position)
        halves[:, 1] += halves[:, 0]
    return np.ascontiguousarray(due.reshape(-1, count).T).take(_agreement(masks, width), axis=1, mode="clip")


def _add_messages(tables: Array, messages: Array, strides: Array, address: Array, row: Array, masks: int) -> None:
    """Add to each `row` the message at an address, in which the table's variables have these strides."""
    variables = strides.shape[1]
    half = min(variables, max(5, variables - 3))
    step = max(1, BATCH // tables.shape[1])
    for begin in range(0, len(row), step):
        part = slice(begin, begin + step)
        index = (strides[part, :half] @ _digits(masks, half) + address[part, None]).astype(np.intp)
        if variables > half:
            index = (strides[part, half:] @ _digits(masks, variables - half)).astype(np.intp)[:, :, None] + index[
                :, None
            ]
        values = messages.take(index.reshape(len(index), -1), mode="clip")
        rows = row[part]
        breaks = (np.flatnonzero(rows[1:] - rows[:-1] != 1) + 1).tolist()
        if len(breaks) > 32:  # a rail's bucket, with a child for each cell
            order = np.argsort(rows, kind="stable")
            first = np.flatnonzero(changes(rows[order]))
            tables[rows[order[first]]] += np.add.reduceat(values[order], first, axis=0)
            continue
        for a, b in zip([0, *breaks], [*breaks, len(rows)]):
            tables[rows[a] : rows[a] + b - a] += values[a:b]


def _fill_tables(tree: _Tree, terms: Terms, masks: int, preferred: Array) -> tuple[Array, Array]:
    """Each bucket's address, and from there on its best choice for each coloring of its scope."""
    n = len(preferred)
    kind, unique = hash_classes(tree.hash)
    children = np.bincount(tree.parent[tree.width > 0], minlength=n)
    unique = unique[sort_order(tree.level[unique], tree.width[unique], -children[unique])]
    width, size = tree.width[unique], masks ** tree.width[unique]
    slot = np.full(n, -1)
    slot[unique] = np.arange(len(unique))
    stored = offsets(size)
    address = np.empty(len(unique), np.int64)
    address[kind[unique]] = stored[:-1]
    address = address[kind]

    # A batch is a run of buckets with one level and width. Terms and children are laid out batch by batch, and
    # children by turn, so that a turn adds to consecutive tables.
    begins = changes(tree.level[unique]) | changes(width) | changes(stored[:-1] // (BATCH // masks))
    first, batch = np.append(np.flatnonzero(begins), len(unique)), np.cumsum(begins) - 1
    term = np.flatnonzero(slot[tree.home] >= 0)
    term = term[sort_order(slot[tree.home[term]])]
    term_slot = slot[tree.home[term]]
    term_start = np.searchsorted(term_slot, first).tolist()
    # The choice rides in the two low bits of the costs, so that one minimum finds both.
    term_columns = terms.color[term], tree.subset[term], term_slot - first[batch[term_slot]], terms.weight[term] << 2
    dislike = ((np.arange(masks)[:, None] - preferred[unique]) % masks).astype(np.int32)
    child = np.flatnonzero((tree.width > 0) & (slot[tree.parent] >= 0))
    child = child[sort_order(slot[tree.parent[child]])]
    target = slot[tree.parent[child]]
    child_start = np.searchsorted(target, first).tolist()
    order = sort_order(batch[target], np.arange(len(child)) - offsets(children[unique])[target])
    child, row = child[order], (target - first[batch[target]])[order]
    sender, entry = spread(tree.start[child], tree.width[child])
    strides = np.zeros((len(child), int(width.max()) + 1))
    strides[sender, tree.place[entry]] = (masks ** np.arange(strides.shape[1]))[tree.digit[entry]]
    source = address[child].astype(float)

    messages, choices = np.empty(stored[-1], np.int32), np.empty(stored[-1], np.int8)
    for k, (a, b, w) in enumerate(zip(first.tolist(), first[1:].tolist(), width[first[:-1]].tolist())):
        optional_checkpoint()
        own, sent = slice(*term_start[k : k + 2]), slice(*child_start[k : k + 2])
        color, subset, term_row, weight = (column[own] for column in term_columns)
        tables = _own_terms(color, subset, term_row, weight, dislike[:, a:b], w)
        _add_messages(tables, messages, strides[sent, : w + 1], source[sent], row[sent], masks)
        tables = tables.reshape(b - a, masks, -1)
        best = np.minimum(tables[:, 0], tables[:, 1], out=messages[stored[a] : stored[b]].reshape(b - a, -1))
        for mask in range(2, masks):
            np.minimum(best, tables[:, mask], out=best)
        np.bitwise_and(best.ravel(), 3, out=choices[stored[a] : stored[b]], casting="unsafe")
        best &= ~3
        best -= best[:, :1].copy()
    return address, choices


def eliminate(terms: Terms, order: Order, masks: int, preferred: Array) -> Array:
    """A coloring that minimizes the terms, which must be merged and free of the order's separators.

    A vertex leaves its preferred mask only where that is better, given the vertices eliminated after it.
    """
    n = len(order.round)
    if not n:
        return preferred
    sequence = sort_order(order.round)
    number = np.empty(n, np.int64)
    number[sequence] = np.arange(n)
    terms, preferred = replace(terms, vertex=number[terms.vertex]), preferred[sequence]
    neighbor = order.tied_to[order.neighbor]
    inside = ~order.separators[neighbor]
    tree = _Tree(number[order.vertex[inside]], number[neighbor[inside]], terms, preferred)
    address, choices = _fill_tables(tree, terms, masks, preferred)

    colors = np.zeros(n, np.int8)
    value = (masks ** np.arange(int(tree.width.max()) + 1))[tree.digit]
    rounds = np.append(np.flatnonzero(changes(order.round[sequence])), n).tolist()
    for a, b in reversed(list(zip(rounds, rounds[1:]))):
        entries = slice(tree.start[a], tree.start[b])
        entry = _sums(colors[tree.scope[entries]] * value[entries], tree.start[a : b + 1] - entries.start)
        colors[a:b] = (choices[address[a:b] + entry] + preferred[a:b]) % masks
    return np.asarray(colors[number])
