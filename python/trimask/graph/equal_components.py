"""Components that are equal, as the copies of a cell or the banks of a memory are. One of each has to be solved.

The first two of these paths are equal, and so is the third, though its middle has another number:

>>> from trimask.graph.model import Graph
>>> paths = Graph.drawn(range(9), conflict_edges=[(0, 2), (2, 4), (1, 3), (3, 5), (6, 7), (6, 8)])
>>> find_models(paths, paths.components(), is_coarse=np.zeros(9, bool)).tolist()
[0, 0, 2, 2, 4, 4, 2, 0, 4]

The segments of each component are put in an order by what surrounds them, and the components are then compared edge by
edge. Where that order has ties, two equal components may go unnoticed. Two different ones never pass for equal.

Reference: B. Weisfeiler and A. Leman, The reduction of a graph to canonical form, 1968.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Bools, Index, Keys, changes, offsets, place_in_run, renumber
from ..runtime.pairs import Pairs
from ..runtime.sorting import equal_runs, scramble, sort_order, top_bits
from .components import Components
from .model import Graph

ROUNDS = 3
"""Edges up to which a segment's surroundings count for the order. More break hardly any further ties."""
_HASH_BITS = 24
"""Few enough that sums of hashes are exact as floats, and that the sort keys fit into one word."""


def find_models(graph: Graph, components: Components, is_coarse: Bools) -> Index:
    """For each segment, its counterpart in the first component that equals its own. That may be the segment itself."""
    model = np.arange(len(graph))
    size = np.bincount(components.label)
    may_have_an_equal = (np.bincount(size)[size] > 1)[components.label]
    if not may_have_an_equal.any():
        return model
    number, component = renumber(may_have_an_equal), components.label[may_have_an_equal]
    edge_sets = [edges.mapped(number) for edges in (graph.conflict_edges, graph.stitch_edges, graph.ties)]
    traits = (2 * (graph.fixed.astype(np.int64) + 1) + is_coarse)[may_have_an_equal]

    order = sort_order(component, _surroundings(traits, edge_sets))
    is_first = changes(component[order])
    place, run = np.empty_like(order), np.empty_like(order)
    place[order], run[order] = place_in_run(is_first), np.cumsum(is_first) - 1

    # Each component is told as a run of words: one for each segment, and one for each edge.
    place_bits = int(max(size.max(), traits.max())).bit_length()
    owners, words = [run], [place << place_bits | traits]
    for kind, (u, v) in enumerate(edge_sets, start=1):
        low, high = np.minimum(place[u], place[v]), np.maximum(place[u], place[v])
        owners.append(run[u])
        words.append((kind << place_bits | low) << place_bits | high)
    owner, word = np.concatenate(owners), np.concatenate(words)
    equal = equal_runs(word[sort_order(owner, word)], np.bincount(owner))

    start_of_model = offsets(np.bincount(run))[equal.first[equal.label]]
    segment = np.flatnonzero(may_have_an_equal)
    model[segment] = segment[order[start_of_model[run] + place]]
    return model


def _surroundings(traits: Keys, edge_sets: list[Pairs]) -> Keys:
    """A hash of each segment's traits, and of those that each kind of edge leads to."""
    hashes, both_ways = traits, [edges.both_ways() for edges in edge_sets if len(edges.u)]
    for _ in range(ROUNDS):
        shown, sums = top_bits(scramble(hashes), _HASH_BITS), hashes
        for own, neighbor in both_ways:
            sums = scramble(sums) ^ np.bincount(own, shown[neighbor], len(hashes)).astype(np.int64)
        hashes = sums
    return top_bits(scramble(hashes), _HASH_BITS)
