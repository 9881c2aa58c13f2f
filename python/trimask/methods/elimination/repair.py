"""Repair: remove conflicts from masks that are to be kept, by as few changes as will do.

A window is solved exactly, as in `refinement.py`, but at other prices. A piece that leaves its mask costs a little, and
a stitch that is there already costs nothing. So only a conflict can pay for a change, and of two ways to remove it,
the one with fewer changes wins.

On this path, the last two vertices are in conflict. Changing the last one is enough:

>>> path = Problem.of(Graph.drawn(range(4), contacts=[(0, 1), (1, 2), (2, 3)]), masks=2)
>>> repair(path, np.array([0, 1, 0, 0], np.int8), np.ones(4, bool), Rules(2, conflict=10, stitch=1)).tolist()
[0, 1, 0, 1]
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.rules import Rules
from ...graph.model import Graph, merged_colors
from ...graph.reductions.base import Problem
from ...graph.reductions.settling import Settling
from ...graph.terms import Terms
from ...runtime.arrays import Colors, Mask, label_count, marked
from .budget import NORMAL
from .restoration import restore
from .search import Best, Search
from .windows import Window

CHANGE = 12
"""The price of a piece that changes its mask. It is shared out among the piece's segments."""
CHANGES_IN_A_CONFLICT = 50
"""A conflict stays where it would take more changes than this. At the usual weight, a new stitch counts as five."""
PASSES = 6
"""At most, where a window is too wide to be solved at once. Each holds other separators."""
WITH_ALL_CUTS = 3000
"""Free segments up to which clashes are dealt with afterwards. With more, each solution would have some."""


def repair(problem: Problem, colors: Colors, is_free: Mask, rules: Rules) -> Colors:
    """As `restore`, but at the prices above. The colors and `is_free` run over the segments."""
    if is_free.sum() <= WITH_ALL_CUTS:
        return restore(problem, colors, is_free, rules, _with_fewest_changes)
    label = Settling(replace(problem, graph=problem.graph.with_fixed(colors))).label  # The present stitches win.
    is_free = ~marked(label_count(label), label[~is_free])
    return restore(problem.mapped(label), merged_colors(colors, label), is_free, rules, _with_fewest_changes)[label]


def _with_fewest_changes(problem: Problem, present: Colors, rules: Rules) -> Colors:
    graph, is_free = problem.graph, ~problem.graph.is_fixed
    conflict = CHANGE * CHANGES_IN_A_CONFLICT
    stitch = -(-conflict * rules.stitch // rules.conflict)  # In the user's ratio, rounded up.
    prices = Rules(rules.masks, conflict, stitch)
    search = Search(problem, prices, Best(graph, prices, present), NORMAL)
    loyalty = _loyalty(graph, present, prices)

    colors, piece, added_reluctance = present, graph.pieces(present), np.zeros(len(graph))
    search.correct_terms(colors, piece)
    for number in range(PASSES):
        terms, effort = search.terms_at(is_free) + loyalty, search.effort(NORMAL.window_spare, seed=number)
        ties_to = piece if number % 2 == 0 else None
        window = Window.of(terms, graph.variables(is_free), colors, 1 + added_reluctance, effort, group=ties_to)
        colors = window.solve(colors)
        piece = graph.pieces(colors)
        added_reluctance = added_reluctance / 2 + window.separators
        was_corrected = search.correct_terms(colors, piece).any()
        is_hindered = window.separators.any() and len(graph.conflicting_contacts(colors, piece).u)
        if not (was_corrected or is_hindered):
            break
    return colors


def _loyalty(graph: Graph, present: Colors, prices: Rules) -> Terms:
    """A reward for each free segment on its present mask, and terms that cancel the price of the present stitches."""
    free = np.flatnonzero(~graph.is_fixed)
    piece = graph.pieces(present)[free]
    share = np.maximum(CHANGE // np.bincount(piece)[piece], 1)
    rewards = Terms(np.ones(len(free), np.int64), free, -share, present[free])
    return rewards + Terms.pairs(graph.cuts.take(graph.stitches(present)), prices.stitch)
