"""Run the reductions, and keep the way back. A new reduction gets a module of its own, and a place in REDUCTIONS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Colors, Index, lookup
from ..model import Graph
from .base import Chooser, Problem, Reduction
from .peeling import Peeling
from .pruning import Pruning
from .settling import Settling

REDUCTIONS: tuple[type[Reduction], ...] = (Pruning, Peeling, Settling)
WORTH_REPEATING = 0.97
"""Reductions are repeated while they shrink the graph below this share. Later rounds cost more than they save."""


@dataclass(frozen=True)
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

    def invert(self, colors: Colors, choose: Chooser | None = None) -> Colors:
        """From a coloring of the core, one of the original graph."""
        for step in reversed(self.applied):
            colors = step.invert(colors, choose)
        return colors


def reduce_graph(problem: Problem, *, lossless: bool = False) -> Core:
    """The reductions that keep the optimum go first, so that as little as possible is left for those that may lose it.

    With `lossless`, the latter are left out. The core then has the problem's optimum or a lower one, but its colorings
    may be illegal: it serves for bounds only.
    """
    core = _reduced_losslessly(Core(problem, (), np.arange(len(problem.graph))))
    for reduction in REDUCTIONS:
        if not reduction.keeps_optimum and not lossless:
            smaller = core.reduced_by(reduction)
            core = core if smaller is core else _reduced_losslessly(smaller)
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
