"""Colorings without stitches. They are quick, and no run with stitches may cost more than they do."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from ..config.rules import Weights
from ..config.settings import Settings
from ..errors import OutOfTime
from ..graph.model import Graph
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..runtime.arrays import Colors, lookup
from ..runtime.progress import current
from ..solver.budget import NORMAL
from ..solver.solve import Proven, Solver, solve, solve_by_clusters
from .bounds.uncolorable import find_uncolorable_subgraphs

Result = TypeVar("Result")
FLOOR_BUDGET = replace(NORMAL, bound_crowded=math.inf)
"""Even a weak floor may save a whole run without stitches."""


class Colorer(ABC, Generic[Result]):
    """Colors a layer, flat or in tiles, so that allowing stitches never raises the cost.

    The search is a heuristic, and may do worse on the larger graph that candidates give. So where its result is above
    the `floor`, the layer is also colored as `--no-stitches` would, and the cheaper masks are kept.
    """

    floor: float
    """No coloring without stitches costs less. It is infinite where precolors need a stitch."""

    @abstractmethod
    def attempt(self, settings: Settings) -> Result:
        """One coloring. It may raise OutOfTime if there is a stopgap."""

    @abstractmethod
    def stopgap(self, settings: Settings) -> Result | None:
        """A quick answer that is made first under a time limit, with only such bounds as hold for these settings."""

    @abstractmethod
    def cost(self, result: Result) -> int: ...

    @abstractmethod
    def cheaper(self, stitched: Result, unstitched: Result) -> Result:
        """With the bounds of the first, since those of the second know nothing of stitches."""

    def has_floor_of(self, cost: int) -> bool:
        return cost <= self.floor

    def or_unstitched(self, result: Result, settings: Settings) -> Result:
        if not settings.stitches or self.has_floor_of(self.cost(result)):
            return result
        return self.cheaper(result, self.attempt(settings.without_stitches))

    def best(self, settings: Settings) -> Result:
        stopgap = None if current().deadline is None else self.stopgap(settings)
        if stopgap is None:
            return self.or_unstitched(self.attempt(settings), settings)
        found = stopgap
        with suppress(OutOfTime):
            found = self.attempt(settings)
            found = self.or_unstitched(found, settings)
        return min(found, stopgap, key=self.cost)


def color_unstitched(graph: Graph, weights: Weights, solver: Solver = solve) -> Proven:
    """For a graph without stitch edges."""
    core = reduce_graph(Problem.of(graph, weights.masks))
    found = solver(core.problem, weights, None, NORMAL)
    bound = lookup(found.bound, core.label, dropped=0)
    is_unsolved = lookup(found.is_unsolved, core.label, dropped=False)
    return Proven(core.invert(found.colors), bound, is_unsolved)


def completed(graph: Graph, present: Colors, weights: Weights) -> Colors:
    """The present colors of any graph, and without a new stitch, colors for the segments that are FREE."""
    piece = graph.pieces(present)
    pieces = graph.with_fixed(np.where(graph.is_fixed, graph.fixed, present)).mapped(piece)
    return color_unstitched(Graph.unstitched(pieces.fixed, pieces.conflict_edges), weights, solve_by_clusters).colors[
        piece
    ]


def unstitched_floor(graph: Graph, found: Proven, weights: Weights) -> int:
    """A lower bound on the graph's cost, raised by its uncolorable subgraphs where the solver proved too little."""
    components = graph.components()
    bound = components.totals(found.bound)
    is_unproven = (components.totals(graph.cost(found.colors, weights)) > bound)[components.label]
    if is_unproven.any():
        with suppress(OutOfTime):
            subgraphs = find_uncolorable_subgraphs(
                Problem.of(graph, weights.masks), found.colors, is_unproven, FLOOR_BUDGET
            )
            bound = np.maximum(bound, weights.conflict * components.totals(subgraphs.booked()))
    return int(bound.sum())
