"""Partition-based mapping: from the SDP's inner products to masks (the paper's Algorithm 1).

Two vertices whose vectors nearly agree are united in a group, and two whose vectors stand about 120 degrees apart are
to be separated. What is left is a far smaller graph of groups, which `partition.py` splits into three parts.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...runtime.arrays import Colors, Index, Reals
from ...runtime.pairs import Pairs, distinct_pairs
from .partition import Groups, backtrack, improve, seed_partition
from .program import Program, row_products
from .weighted import Weighted, adjacent_sets

UNION = 0.9
SEPARATE = -0.4
"""Inner products above and below which the SDP is taken at its word. One mask is 1, and two masks are -0.5."""
MAX_BACKTRACK = 7
"""Groups up to which all partitions are searched, as in the paper."""
ALL_PAIRS = 64
"""In larger blocks only vertices up to two edges apart are compared, since all pairs would be quadratic."""
DECIMALS = 4
"""Products are rounded, so that the solvers' last digits do not decide the order of unions."""


def _pairs_to_compare(graph: Weighted) -> Pairs:
    if graph.n <= ALL_PAIRS:
        return Pairs(*np.triu_indices(graph.n, 1))
    adjacent = sparse.csr_matrix((np.ones(len(graph.u)), (graph.u, graph.v)), (graph.n, graph.n))
    adjacent += adjacent.T
    has_few_neighbors = np.diff(adjacent.indptr) <= ALL_PAIRS  # A way through a rail would join all its neighbors.
    two_edges_apart = adjacent @ sparse.diags(1.0 * has_few_neighbors) @ adjacent
    u, v = (adjacent + two_edges_apart).nonzero()
    return distinct_pairs(u.astype(np.int64), v.astype(np.int64))


def unite(vertices: int, pairs: Pairs, products: Reals) -> Index:
    """The group of each vertex. The most alike pairs go first, and no union joins a pair that is to be separated.

    >>> unite(3, Pairs(np.array([0, 1, 0]), np.array([1, 2, 2])), products=np.array([0.99, 0.95, -0.5])).tolist()
    [0, 0, 1]
    """
    group = list(range(vertices))
    members = [[vertex] for vertex in range(vertices)]
    barred_from = adjacent_sets(vertices, pairs.take(products < SEPARATE))
    alike = pairs.take(np.argsort(-products, kind="stable")[: (products > UNION).sum()])
    for u, v in zip(alike.u.tolist(), alike.v.tolist()):
        small, large = sorted((group[u], group[v]), key=lambda each: len(members[each]))
        if small != large and barred_from[large].isdisjoint(members[small]):
            for vertex in members[small]:
                group[vertex] = large
            members[large] += members[small]
            barred_from[large] |= barred_from[small]
    return np.unique(group, return_inverse=True)[1]


def group_graph(program: Program, group: Index, separated: Pairs) -> Groups:
    merged = program.graph.mapped(group)
    weight: list[dict[int, float]] = [{} for _ in range(merged.n)]
    for u, v, edge_weight in zip(merged.u.tolist(), merged.v.tolist(), merged.weights(program.alpha).tolist()):
        weight[u][v] = weight[v][u] = edge_weight
    shares: list[dict[int, float]] = [{} for _ in range(merged.n)]
    entries = program.shares.tocoo()
    for owner, where, share in zip(group[entries.row].tolist(), entries.col.tolist(), entries.data.tolist()):
        shares[owner][where] = shares[owner].get(where, 0.0) + share
    return Groups(weight, adjacent_sets(merged.n, separated.mapped(group)), shares, program.beta)


def map_to_masks(program: Program, vectors: Reals | None) -> Colors:
    """Without vectors, where no solver gave any, the partitioning works on the graph alone."""
    pairs = _pairs_to_compare(program.graph)
    products = np.zeros(len(pairs.u))
    if vectors is not None:
        products = np.round(row_products(vectors[pairs.u], vectors[pairs.v]), DECIMALS)
    group = unite(program.graph.n, pairs, products)
    groups = group_graph(program, group, separated=pairs.take(products < SEPARATE))
    parts = backtrack(groups) if len(groups) <= MAX_BACKTRACK else improve(groups, seed_partition(groups))
    # A threshold can be wrong, so single vertices get the last word.
    singles = group_graph(program, np.arange(program.graph.n), separated=Pairs.none())
    return np.array(improve(singles, np.array(parts)[group].tolist()), np.int8)
