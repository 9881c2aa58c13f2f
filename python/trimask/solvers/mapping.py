"""Partition-based mapping: from the SDP's inner products to masks (the paper's Algorithm 1)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..graph.arrays import Array, distinct_pairs
from .partition import Groups, backtrack, improve, seed_partition
from .sdp import Program

UNION = 0.9
SEPARATE = -0.4
MAX_BACKTRACK = 7
ALL_PAIRS = 64
"""In larger blocks only vertices up to two edges apart are compared."""


def _pairs(program: Program) -> tuple[Array, Array]:
    graph = program.graph
    if graph.n <= ALL_PAIRS:
        u, v = np.triu_indices(graph.n, 1)
        return u, v
    adjacent = sparse.csr_matrix((np.ones(len(graph.u)), (graph.u, graph.v)), (graph.n, graph.n))
    adjacent += adjacent.T
    modest = sparse.diags(1.0 * (np.diff(adjacent.indptr) <= ALL_PAIRS))  # a rail would join all its neighbors
    u, v = (adjacent + adjacent @ modest @ adjacent).nonzero()
    return distinct_pairs(u.astype(np.int64), v.astype(np.int64))


def unite(n: int, u: Array, v: Array, products: Array) -> Array:
    """Group labels: the most alike pairs first, and never across a pair that is to be separated."""
    group, members = list(range(n)), [[vertex] for vertex in range(n)]
    apart: list[set[int]] = [set() for _ in range(n)]
    for a, b in zip(u[products < SEPARATE].tolist(), v[products < SEPARATE].tolist()):
        apart[a].add(b)
        apart[b].add(a)
    order = np.argsort(-products, kind="stable")[: (products > UNION).sum()]
    for a, b in zip(u[order].tolist(), v[order].tolist()):
        small, large = sorted((group[a], group[b]), key=lambda g: len(members[g]))
        if small != large and apart[large].isdisjoint(members[small]):
            for vertex in members[small]:
                group[vertex] = large
            members[large] += members[small]
            apart[large] |= apart[small]
    label: Array = np.unique(group, return_inverse=True)[1]
    return label


def group_graph(program: Program, label: Array, separate_u: Array, separate_v: Array) -> Groups:
    merged = program.graph.mapped(label)
    weight: list[dict[int, float]] = [{} for _ in range(merged.n)]
    separated: list[set[int]] = [set() for _ in range(merged.n)]
    shares: list[dict[int, float]] = [{} for _ in range(merged.n)]
    for a, b, w in zip(merged.u.tolist(), merged.v.tolist(), merged.weights(program.alpha).tolist()):
        weight[a][b] = weight[b][a] = w
    for a, b in zip(label[separate_u].tolist(), label[separate_v].tolist()):
        separated[a].add(b)
        separated[b].add(a)
    entries = program.shares.tocoo()
    for group, where, share in zip(label[entries.row].tolist(), entries.col.tolist(), entries.data.tolist()):
        shares[group][where] = shares[group].get(where, 0.0) + share
    return Groups(weight, separated, shares, program.beta)


def map_to_masks(program: Program, vectors: Array | None) -> Array:
    """Without vectors, where no solver gave any, the partitioning works on the graph alone."""
    n = program.graph.n
    u, v = _pairs(program)
    products = np.zeros(len(u)) if vectors is None else np.round(np.einsum("ij,ij->i", vectors[u], vectors[v]), 4)
    label = unite(n, u, v, products)
    groups = group_graph(program, label, u[products < SEPARATE], v[products < SEPARATE])
    parts = backtrack(groups) if len(groups) <= MAX_BACKTRACK else improve(groups, seed_partition(groups))
    # A threshold can be wrong, so single vertices get the last word.
    singles = group_graph(program, np.arange(n), u[:0], v[:0])
    return np.array(improve(singles, np.array(parts)[label].tolist()), np.int8)
