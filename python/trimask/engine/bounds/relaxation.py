"""The lower bound: what no legal coloring with the stitch candidates can undercut.

The method does not see every candidate. Three kinds of steps leave some out, and each says so:

    features that are not selected     `Candidates.is_examined`
    candidates that are dropped        `Candidates.without`, as at tile borders
    lossy reductions                   `Reduction.keeps_optimum`

A segment in which a candidate may be missing is *coarse*, and the method's bound leaves out every cost that a coarse
segment takes part in. That is true, but may be weak. So where it falls short of the cost, the component is bounded
again as a *relaxation*: with none of the three steps, and row by row (`rows.py`).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.settings import Settings
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...graph.reductions.peeling import Peeling
from ...layer.scene import Scene
from ...layer.stitches.candidates import Candidates, Selection
from ...runtime.arrays import Costs, Index, lookup, renumber, smallest_within, totals
from ...runtime.progress import out_of_time, unstaged
from ...runtime.records import record
from ...solver.budget import budget_of
from ..density.rails import find_spines
from ..recolor import FreePart, Goal, Subproblem, recolor
from .components import PEELED, LowerBounds
from .rows import WHOLE_UP_TO, Rows

RELAXED_SEGMENTS = 1000
"""So many segments may be solved again, and the budget's share of all. Where more would have to be, no proof is in
reach. Then so many go to the smallest components without a conflict, which may be whole cells of a library."""


@record
class Relaxation(Goal[Costs]):
    """A bound on the cost among the free features, booked to them. The others are left out of the graph."""

    settings: Settings

    def candidates(self, part: FreePart) -> Candidates:
        return part.offer(Selection.of(part.is_free), self.settings)

    def solve(self, subproblem: Subproblem) -> Costs:
        core = reduce_graph(subproblem.as_split.problem.mapped(renumber(subproblem.is_free)), lossless=True)
        features = subproblem.scene.features
        rows = Rows.of(core.problem, find_spines(features, self.settings.distance), features.bounds())
        bound = rows.bound(self.settings.weights, budget_of(self.settings))
        return totals(core.graph.feature, bound, len(subproblem.part.is_free))


def prove(bounds: LowerBounds, feature: Index, scene: Scene, settings: Settings) -> LowerBounds:
    """Raise the bounds of the improvable components by their relaxation. `feature` runs over the segments."""
    in_core = bounds.component != PEELED
    size, is_chosen = bounds.totals(in_core) * bounds.is_improvable, bounds.is_improvable
    if size.sum() > RELAXED_SEGMENTS + budget_of(settings).relaxed_share * len(feature):
        is_chosen = smallest_within(size * (bounds.conflicts == 0), RELAXED_SEGMENTS)
    if not is_chosen.any() or out_of_time():
        return bounds

    component_of_feature = np.full(len(scene.features), PEELED)
    component_of_feature[feature[in_core]] = bounds.component[in_core]
    chosen = lookup(is_chosen, component_of_feature, dropped=False)
    is_in_large_component = np.bincount(component_of_feature + 1)[component_of_feature + 1] > WHOLE_UP_TO
    # Features that peel seldom cost anything, and would make the rows too wide.
    chosen &= Peeling(Problem.of(scene.graph, settings.masks)).stays | ~is_in_large_component
    with_neighbors = scene.graph.grown(chosen)  # A feature's candidates depend on all its neighbors.
    local = Scene.of(replace(scene.drawing, features=scene.features.select(with_neighbors)), settings.distance)
    chosen_in_local = chosen[with_neighbors]
    with unstaged():
        relaxed = recolor(FreePart(local, is_free=chosen_in_local), Relaxation(settings)).result[chosen_in_local]
    value = totals(component_of_feature[chosen], relaxed, len(bounds.value))
    return replace(bounds, value=np.maximum(bounds.value, value))
