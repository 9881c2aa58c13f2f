"""A graph falls apart at its fixed segments: the free ones on two sides of a held rail do not bear on each other.

        =========== 0 ===========              = 0 =       = 0 =
           [1]-[2]     [3]-[4]        ->      [1]-[2]     [3]-[4]

A *cluster* is a component of the free segments. Here each gets its own copies of the fixed segments beside it. So the
solver can prove it, or find that it equals another, whatever else lies along the rail.

>>> graph = Graph.drawn(range(5), [(0, 1), (1, 2), (0, 3), (3, 4)], fixed=[0, -1, -1, -1, -1])
>>> apart = Clusters.of(Problem.of(graph, masks=3))
>>> apart.original.tolist(), apart.problem.graph.components().label.tolist()
([0, 1, 2, 0, 3, 4], [0, 0, 0, 1, 1, 1])
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Colors, Index, inverse, renumber
from ..runtime.pairs import Pairs, distinct_pairs, pack, unpack
from ..runtime.sorting import classes, distinct, sort_order
from .components import components
from .model import Graph
from .reductions.base import Problem


class Clusters(NamedTuple):
    """Their costs add up to the graph's, less what the fixed segments cost among themselves. The sum can be too high:

    ==a==[fixed]==b==        If both wires take one mask, that is one conflict. But the clusters {a, c} and
    ==c==[fixed]==d==        {b, d} each pay for it. So a cluster with fixed segments gets no lower bound.
    """

    problem: Problem
    original: Index
    """For each of its segments, the one of the graph."""

    @classmethod
    def of(cls, problem: Problem) -> Clusters:
        graph, is_free = problem.graph, ~problem.graph.is_fixed
        cluster = graph.components_among(is_free).label
        u, v = graph.stitch_edges
        piece = classes(graph.joined(~is_free[u] & ~is_free[v] & ~graph.stitches(graph.fixed)))
        stand_in = piece.first[piece.label]  # One segment stands for each piece of fixed ones.

        def keys_at(edges: Pairs) -> Pairs:
            """A new segment goes by its cluster and its original. The edges have a free end."""
            of_edge = cluster[np.where(is_free[edges.u], edges.u, edges.v)]
            return Pairs(pack(of_edge, stand_in[edges.u]), pack(of_edge, stand_in[edges.v]))

        def has_a_free_end(edges: Pairs) -> Bools:
            is_kept: Bools = is_free[edges.u] | is_free[edges.v]
            return is_kept

        edge_sets = graph.conflict_edges, graph.stitch_edges, graph.ties
        ends = [keys_at(edges.take(has_a_free_end(edges))) for edges in edge_sets]
        free = np.flatnonzero(is_free)
        keys = distinct(np.concatenate([pack(cluster[free], free), *Pairs.join(ends)]))
        conflict_edges, stitch_edges, ties = (Pairs(keys.searchsorted(u), keys.searchsorted(v)) for u, v in ends)

        # A feature is what stitch edges hold together, and its segments have to follow each other.
        feature = components(len(keys), *stitch_edges).label
        order = sort_order(feature)
        place = inverse(order)
        conflict_edges, stitch_edges, ties = (edges.mapped(place) for edges in (conflict_edges, stitch_edges, ties))
        original = unpack(keys[order]).v
        stays = has_a_free_end(graph.stitch_edges)
        apart = replace(
            problem,
            graph=Graph(feature[order], graph.fixed[original], distinct_pairs(*conflict_edges), stitch_edges, ties),
            merit=problem.merit[stays],
            is_spare=problem.is_spare[stays],
            clashes=problem.clashes.mapped(renumber(stays)),
            is_coarse=problem.is_coarse[original],
        )
        return cls(apart, original)

    def invert(self, colors: Colors, graph: Graph) -> Colors:
        """From a coloring of the clusters, one of the graph."""
        whole = graph.fixed.copy()
        whole[self.original] = colors
        return whole
