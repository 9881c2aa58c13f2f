"""Polishing, which is what `--effort thorough` adds: solve again, with larger tables and other choices.

Each round breaks ties with another seed, and so gets other separators, other windows and other domains. The rounds
take turns in what else they vary:

    round 0, 3, 6, ...    goes on from the present colors
    round 1, 4, 7, ...    does so with the spare cuts near the costly places, too
    round 2, 5, 8, ...    starts afresh

Each component keeps its best colors, so no round does harm.

>>> import numpy as np
>>> from trimask.graph.model import Graph
>>> contacts = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], contacts=contacts, cuts=[(0, 1)])
>>> problem, rules = replace(Problem.of(graph, masks=3), is_spare=np.array([True])), Rules(3, conflict=10, stitch=1)
>>> colors, everywhere = np.array([0, 0, 0, 1, 2], np.int8), np.ones(5, bool)
>>> [int(graph.cost(polish(problem, colors, everywhere, rules, number), rules).sum()) for number in range(2)]
[10, 1]
"""

from __future__ import annotations

from dataclasses import replace

from ...config.rules import Rules
from ...graph.model import merged_colors
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...runtime.arrays import Colors, Mask, marked, renumber
from .budget import THOROUGH
from .solver import solve

ONWARD, WITH_SPARES, AFRESH = TURNS = range(3)
SPARE_RADIUS = 2
"""Links from a cost within which the spare cuts come back. More makes the graph wider along the rails."""


def polish(problem: Problem, colors: Colors, is_unproven: Mask, rules: Rules, number: int) -> Colors:
    """The round with this number, on the components with an unproven segment. `problem` is not reduced yet."""
    graph, turn = problem.graph, number % len(TURNS)
    is_stitch = graph.stitches(colors)
    is_spare = problem.is_spare & ~is_stitch
    if turn == WITH_SPARES:
        is_spare &= ~graph.grown(graph.costly(colors), SPARE_RADIUS)[graph.cuts.u]
    # The present stitches have to outlast the reductions, so the cuts that clash with them go first.
    own, other = problem.clashes.both_ways()
    label = graph.joined(marked(len(is_stitch), own[is_stitch[other]]))
    loosened = replace(problem, is_spare=is_spare).mapped(label)
    core = reduce_graph(loosened)

    polished = core.restrict(loosened.graph, merged_colors(colors, label))
    unproven = core.label[label[is_unproven]]
    is_open = core.graph.components().reached_from(unproven[unproven >= 0])
    hint = None if turn == AFRESH else polished[is_open]
    budget = replace(THOROUGH, seed=number + 1)
    solved = polished.copy()
    solved[is_open] = solve(core.problem.mapped(renumber(is_open)), rules, hint, budget, with_bound=False).colors
    polished = core.graph.cheaper_of(polished, solved, rules)
    return graph.cheaper_of(colors, core.invert(polished)[label], rules)
