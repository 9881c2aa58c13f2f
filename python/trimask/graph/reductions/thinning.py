"""Thinning: drop the *spare* cuts, which `stitches/spares.py` finds along power rails and other very long wires.

All of a rail's cuts would tie the rows on its two sides into one wide graph, which costs more than the choice gains.

>>> from dataclasses import replace
>>> import numpy as np
>>> from trimask.graph.model import Graph
>>> rail = Problem.of(Graph.drawn(feature=[0, 0, 0, 0], contacts=[], cuts=[(0, 1), (1, 2), (2, 3)]), masks=3)
>>> Thinning(replace(rail, is_spare=np.array([True, False, True]))).label.tolist()
[0, 0, 1, 1]
"""

from __future__ import annotations

from .base import Problem, Reduction


class Thinning(Reduction):
    """A stretch with two different precolors keeps its cuts. Stretches that are tied count as one."""

    keeps_optimum = False

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        stretch = graph.tied(problem.is_spare)
        needs_a_stitch = graph.has_two_precolors(stretch)[stretch[graph.cuts.u]]
        self.label = graph.joined(problem.is_spare & ~needs_a_stitch)
