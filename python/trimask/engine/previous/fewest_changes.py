"""Remove conflicts from masks that are to be kept, by as few changes as will do.

A window is solved exactly, but at other prices than usual. A piece that leaves its mask costs a little, and a stitch
that is there already costs nothing. So only a conflict can pay for a change, and of two ways to remove it, the one with
fewer changes wins.

On this path, the last two vertices are in conflict. Changing the last one is enough:

>>> path = Problem.of(Graph.drawn(range(4), conflict_edges=[(0, 1), (1, 2), (2, 3)]), masks=2)
>>> present, weights = np.array([0, 1, 0, 0], np.int8), Weights(2, conflict=10, stitch=1)
>>> remove_conflicts(path, present, np.ones(4, bool), weights).tolist()
[0, 1, 0, 1]
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.rules import Weights
from ...graph.factors import Factors
from ...graph.model import Graph, merged_colors
from ...graph.reductions.base import Problem
from ...graph.reductions.lossy import Settling
from ...runtime.arrays import Bools, Colors, label_count, marked
from ...solver.budget import NORMAL
from ...solver.neighborhood_search import Neighborhood, Progress, search_windows
from ...solver.restoration import restore
from ...solver.search import Best, Search

CHANGE = 12
"""The price of a piece that changes its mask. It is shared out among the piece's segments."""
CHANGES_IN_A_CONFLICT = 50
"""A conflict stays where it would take more changes than this. At the usual weight, a new stitch counts as five."""
PASSES = 6
"""At most, where a window is too large to be solved at once. Each clamps other vertices."""
WITH_ALL_STITCH_EDGES = 3000
"""Free segments up to which clashes are dealt with afterwards. With more, each solution would have some."""


def remove_conflicts(problem: Problem, colors: Colors, is_free: Bools, weights: Weights) -> Colors:
    """As `restore`, but at the prices above. The colors and `is_free` run over the segments."""
    if is_free.sum() <= WITH_ALL_STITCH_EDGES:
        return restore(problem, colors, is_free, weights, _with_fewest_changes)
    label = Settling(replace(problem, graph=problem.graph.with_fixed(colors))).label  # The present stitches win.
    is_free = ~marked(label_count(label), label[~is_free])
    return restore(problem.mapped(label), merged_colors(colors, label), is_free, weights, _with_fewest_changes)[label]


def _with_fewest_changes(problem: Problem, present: Colors, weights: Weights) -> Colors:
    graph, is_free = problem.graph, ~problem.graph.is_fixed
    conflict = CHANGE * CHANGES_IN_A_CONFLICT
    stitch = -(-conflict * weights.stitch // weights.conflict)  # In the user's ratio, rounded up.
    prices = Weights(weights.masks, conflict, stitch)
    search = Search(problem, prices, Best(graph, prices, present), NORMAL)
    rewards = _rewards_for_staying(graph, present, prices)

    def choose(progress: Progress) -> Neighborhood | None:
        piece = graph.pieces(progress.colors)
        was_corrected = search.correct_factors(progress.colors, piece).any()
        may_gain = progress.is_clamped.any() and len(graph.violated_edges(progress.colors, piece).u)
        if progress.passes == PASSES or (progress.passes and not (was_corrected or may_gain)):
            return None
        table_budget = search.table_budget(NORMAL.window_extra, seed=progress.passes)
        group = piece if progress.passes % 2 == 0 else None
        return Neighborhood(search.factors_at(is_free) + rewards, graph.variables(is_free), table_budget, group)

    return search_windows(present, choose)


def _rewards_for_staying(graph: Graph, present: Colors, prices: Weights) -> Factors:
    """A reward for each free segment on its present mask, and factors that cancel the price of the present stitches."""
    free = np.flatnonzero(~graph.is_fixed)
    piece = graph.pieces(present)[free]
    share = np.maximum(CHANGE // np.bincount(piece)[piece], 1)
    rewards = Factors(np.ones(len(free), np.int64), free, -share, present[free])
    return rewards + Factors.pairs(graph.stitch_edges.take(graph.stitches(present)), prices.stitch)
