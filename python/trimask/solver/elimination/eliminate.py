"""Bucket elimination: the exact minimum of a sum of factors, by dynamic programming along an order.

Take the first vertex. Its *bucket* holds all factors that have it, and their other vertices are its *scope*. For every
coloring of the scope, try each mask for the vertex, and keep the best *choice* and what that costs. Those costs are the
bucket's *message*: one more factor, over the scope, that stands for the vertex from then on. Go on with the next
vertex. Then walk back: the last vertex has no scope and just takes its choice, and each earlier one looks its choice
up.

    the path 0 - 1 - 2, two masks, 1 for each edge within a mask, and 5 if vertex 0 is on mask 0

    bucket   scope   table                         for scope on mask 0    on mask 1
      0        1     edge 0-1, the 5               choice 1, message 0    choice 1, message 1
      1        2     edge 1-2, message of 0        choice 0, message 1    choice 0, message 0
      2       none   message of 1                  choice 1, at a cost of 0

>>> edges = Pairs(np.array([0, 1]), np.array([1, 2]))
>>> on_mask_0 = Factors(size=np.array([1]), vertex=np.array([0]), weight=np.array([5]), color=np.array([0], np.int8))
>>> order = Order(round=np.arange(3), scopes=edges, leader=np.arange(3))
>>> eliminate(Factors.pairs(edges, 1) + on_mask_0, order, masks=2, preferred=np.zeros(3, np.int8)).tolist()
[1, 0, 1]

A table has masks ** (scope + 1) entries, so all depends on the order. `buckets.py` works out which bucket gets which
factors and messages, `tables.py` does the arithmetic, and this module walks back.

Reference: R. Dechter, Bucket elimination: a unifying framework for reasoning, Artificial Intelligence 113, 1999.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...graph.factors import Factors
from ...runtime.arrays import Colors, Index, changes, inverse, run_sums
from ...runtime.pairs import Pairs
from ...runtime.sorting import sort_order
from .buckets import Buckets, Scopes
from .ordering import Order
from .tables import Choices, fill_tables


def eliminate(factors: Factors, order: Order, masks: int, preferred: Colors) -> Colors:
    """A coloring that minimizes the factors, which must be merged and free of the order's clamped vertices.

    A vertex leaves its preferred mask only where that is better, given the vertices eliminated after it.
    """
    if not len(order.round):
        return preferred
    # From here on, vertices are numbered in the order of their elimination.
    sequence = sort_order(order.round)
    number = inverse(sequence)
    factors = replace(factors, vertex=number[factors.vertex])
    preferred = preferred[sequence]
    vertex, neighbor = order.scopes.u, order.leader[order.scopes.v]
    has_table = ~order.is_clamped[neighbor]
    scopes = Scopes.of(len(sequence), Pairs(number[vertex[has_table]], number[neighbor[has_table]]))

    choices = fill_tables(Buckets.of(scopes, factors, preferred), masks)
    colors = _walk_back(scopes, choices, order.round[sequence], preferred, masks)
    return colors[number]


def _walk_back(scopes: Scopes, choices: Choices, rounds: Index, preferred: Colors, masks: int) -> Colors:
    """Last round first. The scopes of a round's vertices lie in later rounds, so they have their colors by then."""
    colors = np.zeros(len(rounds), np.int8)
    stride = scopes.strides(masks)
    limits = np.append(np.flatnonzero(changes(rounds)), len(rounds)).tolist()
    for first, end in reversed(list(zip(limits, limits[1:]))):
        start = scopes.start[first : end + 1]
        members = slice(start[0], start[-1])
        entry = run_sums(colors[scopes.member[members]] * stride[members], start - start[0])
        step = choices.step[choices.address[first:end] + entry]
        colors[first:end] = (preferred[first:end] + step) % masks
    return colors
