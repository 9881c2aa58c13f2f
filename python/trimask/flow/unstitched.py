"""The default method on a bare graph of features: what tiles use for their drafts, in place of steps 3 to 8."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..config.rules import Rules
from ..errors import OutOfTime
from ..graph.model import Graph
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..methods.elimination.conflict_bound import find_knots
from ..methods.elimination.solver import Proven, solve
from ..runtime.arrays import Colors, lookup


def color_unstitched(graph: Graph, rules: Rules) -> Proven:
    """For a graph without cuts."""
    core = reduce_graph(Problem.of(graph, rules.masks))
    found = solve(core.problem, rules)
    bound = lookup(found.bound, core.label, dropped=0)
    is_unsolved = lookup(found.is_unsolved, core.label, dropped=False)
    return Proven(core.invert(found.colors), bound, is_unsolved)


def completed(graph: Graph, present: Colors, rules: Rules) -> Colors:
    """The present colors of any graph, and without a new stitch, colors for the segments that are FREE."""
    piece = graph.pieces(present)
    pieces = graph.with_fixed(np.where(graph.is_fixed, graph.fixed, present)).mapped(piece)
    return color_unstitched(Graph.unstitched(pieces.fixed, pieces.contacts), rules).colors[piece]


def unstitched_floor(graph: Graph, found: Proven, rules: Rules) -> int:
    """A lower bound on the graph's cost, raised by its knots where the solver proved too little."""
    components = graph.components()
    bound = components.totals(found.bound)
    is_unproven = (components.totals(graph.cost(found.colors, rules)) > bound)[components.label]
    if is_unproven.any():
        with suppress(OutOfTime):
            knots = find_knots(Problem.of(graph, rules.masks), found.colors, is_unproven)
            bound = np.maximum(bound, rules.conflict * components.totals(knots.booked()))
    return int(bound.sum())
