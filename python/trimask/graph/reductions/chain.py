"""Run the reductions, and keep the way back. A new reduction gets a module of its own, and a place in REDUCTIONS."""

from __future__ import annotations

import numpy as np

from ...runtime.arrays import Colors, Index, lookup
from ...runtime.records import record
from ...runtime.sorting import sort_order
from ..model import Graph, uncolored
from .base import Chooser, Problem, Reduction
from .lossy import Settling, Thinning
from .peeling import Peeling
from .pruning import Pruning

REDUCTIONS: tuple[type[Reduction], ...] = (Thinning, Pruning, Peeling, Settling)
"""Thinning comes first: after pruning, it might take the very stitch edges that the pruned ones gave way to."""
WORTH_REPEATING = 0.97
"""Reductions are repeated while they shrink the graph below this share. Later rounds cost more than they save."""


@record
class Core:
    """What is left to solve, and the reductions that led there."""

    problem: Problem
    applied: tuple[Reduction, ...]
    label: Index
    """The core's segment for each original one, or -1 where that was dropped."""

    @property
    def graph(self) -> Graph:
        return self.problem.graph

    def reduced_by(self, reduction: type[Reduction]) -> Core:
        step = reduction(self.problem)
        if not step.changes(self.graph):
            return self
        return Core(step.apply(self.problem), (*self.applied, step), lookup(step.label, self.label, dropped=-1))

    def restrict(self, original: Graph, colors: Colors) -> Colors:
        """From a coloring of the original graph, a like one of the core.

        Merged segments take the color of the one with the most conflict edges, as pruning would have it.
        """
        order = sort_order(original.degree(original.conflict_edges))
        order = order[self.label[order] >= 0]
        restricted = uncolored(len(self.graph))
        restricted[self.label[order]] = colors[order]  # The last one counts.
        return self.graph.keeping_ties(np.where(self.graph.is_fixed, self.graph.fixed, restricted))

    def invert(self, colors: Colors, choose: Chooser | None = None) -> Colors:
        """From a coloring of the core, one of the original graph."""
        for step in reversed(self.applied):
            colors = step.invert(colors, choose)
        return colors


def reduce_graph(problem: Problem, *, lossless: bool = False) -> Core:
    """Each reduction that may lose the optimum runs once, and is followed by all those that keep it.

    With `lossless`, only the latter run. The core then has the problem's optimum or a lower one, but its colorings may
    have stitches that clash.
    """
    core = Core(problem, (), np.arange(len(problem.graph)))
    if lossless:
        return _reduced_losslessly(core)
    for number, reduction in enumerate([each for each in REDUCTIONS if not each.keeps_optimum]):
        smaller = core.reduced_by(reduction)
        if number == 0 or smaller is not core:
            core = _reduced_losslessly(smaller)
    return core


def _reduced_losslessly(core: Core) -> Core:
    """In turns, since each reduction makes room for the others."""
    while True:
        size = len(core.graph)
        for reduction in REDUCTIONS:
            if reduction.keeps_optimum:
                core = core.reduced_by(reduction)
        if len(core.graph) >= WORTH_REPEATING * size:
            return core
