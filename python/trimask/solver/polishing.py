"""Polishing: draw a new set of stitch edges, and search again from the present colors.

        ----:--:-----:--#--:----:---        all stitch edges of a wire, with a stitch at #
        -------:--------#-------:---        one round's: the others are *closed*

With most stitch edges closed, a window reaches much farther for the same tables. And each round closes others, so a
spare stitch edge or one that has lost a clash gets its turn. The present stitches stay, so no round does harm.

Here the only useful stitch edge is a spare one:

>>> from trimask.graph.model import Graph
>>> conflict_edges = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], conflict_edges=conflict_edges, stitch_edges=[(0, 1)])
>>> problem, weights = replace(Problem.of(graph, masks=3), is_spare=np.array([True])), Weights(3, 10, 1)
>>> colors, everywhere = np.array([0, 0, 0, 1, 2], np.int8), np.ones(5, bool)
>>> int(graph.cost(polish(problem, colors, everywhere, weights, Round(closed=0)), weights).sum())
1
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.rules import Weights
from ..errors import OutOfTime
from ..graph.model import merged_colors
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..runtime.arrays import Bools, Colors, marked, renumber
from ..runtime.sorting import scramble
from .budget import NORMAL, THOROUGH, Budget
from .neighborhood_search import refine
from .search import Best, Search, Start
from .solve import solve

SPARE_RADIUS = 2
"""Edges from a cost within which the spare stitch edges come back. More raises the treewidth along the rails."""
_CHANCES = 1000


class Round(NamedTuple):
    closed: float
    """The share of the stitch edges that it closes."""
    budget: Budget = NORMAL
    is_afresh: bool = False
    """Whether its search starts without the present colors. A lattice may then fall into other domains."""


QUICK_ROUND = Round(0.7, replace(NORMAL, passes=1))
_CYCLE = Round(0.3, is_afresh=True), Round(0.7), Round(0.3), Round(0)
_PASSES = 4
"""Of a round that goes on from the present colors. More gain less than another round does."""


def thorough_round(number: int) -> Round:
    """Each has a seed of its own, and so other stitch edges, other clamped vertices and other domains."""
    round_ = _CYCLE[number % len(_CYCLE)]
    passes = THOROUGH.passes if round_.is_afresh else _PASSES
    return round_._replace(budget=replace(THOROUGH, passes=passes, seed=number + 1))


def polish(problem: Problem, colors: Colors, is_unproven: Bools, weights: Weights, round_: Round) -> Colors:
    """One round, on the components with an unproven segment. `problem` is not reduced yet."""
    graph, is_stitch = problem.graph, problem.graph.stitches(colors)
    chance = scramble(np.arange(len(is_stitch)), round_.budget.seed) % _CHANCES
    near_costs = graph.grown(graph.costly(colors), SPARE_RADIUS) & (not round_.is_afresh)
    is_far_spare = problem.is_spare & ~near_costs[graph.stitch_edges.u]
    own, other = problem.clashes.both_ways()
    clashes_with_a_stitch = marked(len(is_stitch), own[is_stitch[other]])
    is_closed = (chance < round_.closed * _CHANCES) | is_far_spare | clashes_with_a_stitch
    label = graph.joined(is_closed & ~is_stitch)
    # Of two stitch edges that clash, the one with more merit stays. So here chance decides that too.
    drawn = replace(problem, is_spare=np.zeros_like(is_stitch), merit=chance).mapped(label)
    core = reduce_graph(drawn)

    polished = core.restrict(drawn.graph, merged_colors(colors, label))
    unproven = core.label[label[is_unproven]]
    is_chosen = core.graph.components().reached_from(unproven[unproven >= 0])
    if is_chosen.any():
        part = core.problem.mapped(renumber(is_chosen))
        polished[is_chosen] = _searched(part, polished[is_chosen], weights, round_)
    return graph.cheaper_of(colors, core.invert(polished)[label], weights)


def _searched(problem: Problem, present: Colors, weights: Weights, round_: Round) -> Colors:
    if round_.is_afresh:
        return problem.graph.cheaper_of(present, solve(problem, weights, None, round_.budget).colors, weights)
    best = Best(problem.graph, weights, present)
    with suppress(OutOfTime):
        refine(Search(problem, weights, best, round_.budget), Start.unproven(best))
    return best.colors
