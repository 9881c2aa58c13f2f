"""Remove the walls between domains, by giving a whole domain its masks in another order.

Within a domain, twins (`graph/twins.py`) have one mask. So merging the twins that have one mask shrinks each domain to
a few vertices, however large it is. What remains is mostly thin, and one window over it finds the best masks for all
domains together:

        0 1 2 0 1 2 | 1 0 2 1 0 2          a b c a b c | d e c d e c          0 1 2 0 1 2 0 1 2 0 1 2
        two domains and their wall         the merged vertices                the best masks for those

>>> strip = Graph.drawn(range(12), [(k, k + step) for step in (1, 2) for k in range(12 - step)])
>>> walled = np.array([0, 1, 2, 0, 1, 2, 2, 1, 0, 2, 1, 0], np.int8)
>>> len(strip.violated_edges(walled).u), len(strip.violated_edges(permute_domains(strip, walled, 3)).u)
(1, 0)

The present coloring is one of the choices, so the result is never worse.
"""

from __future__ import annotations

import numpy as np

from ..graph.components import components
from ..graph.factors import Factors
from ..graph.model import Graph, merged_colors
from ..graph.twins import find_twins
from ..runtime.arrays import Colors, Index, label_count, lookup
from ..runtime.pairs import Pairs, distinct_pairs
from .elimination.ordering import TableBudget
from .elimination.window import Window

LEVELS = 2
"""Merged vertices have twins too. A further level moves larger domains, and seldom finds more."""


def permute_domains(graph: Graph, colors: Colors, masks: int, seed: int = 0) -> Colors:
    """For a graph without stitch edges."""
    factors, is_free = Factors.pairs(graph.conflict_edges, weight=1), ~graph.is_fixed
    merged = graph.variables(is_free)
    for _ in range(LEVELS):
        merged = _with_twins_merged(merged, graph.conflict_edges, colors, masks)
        size = lookup(np.bincount(merged[is_free]), merged, dropped=1)  # A large domain resists being clamped.
        colors = Window.of(factors, merged, colors, size.astype(float), TableBudget(masks, seed=seed)).solve(colors)
    return colors


def _with_twins_merged(merged: Index, conflict_edges: Pairs, colors: Colors, masks: int) -> Index:
    """Coarser labels. Vertices with one label have one color, and the fixed ones keep the label -1."""
    count, color = label_count(merged), merged_colors(colors, merged)
    twins = find_twins(distinct_pairs(*conflict_edges.mapped(merged)), count, masks)
    on_one_mask = twins.take(color[twins.u] == color[twins.v])
    return lookup(components(count, *on_one_mask).label, merged, dropped=-1)
