"""The lower bound: what no legal coloring with the stitch candidates can undercut.

The method does not see every candidate. Three kinds of steps leave some out, and each says so:

    features that are not selected     `Candidates.is_examined`
    candidates that are dropped        `Candidates.without`, as at tile borders
    lossy reductions                   `Reduction.keeps_optimum`

A segment in which a candidate may be missing is *coarse*, and the method's bound leaves out every cost that a coarse
segment takes part in. That is true, but may be weak. So where it falls short of the cost, the component is solved again
as a *relaxation*: by the same steps, but with none of the three. That always takes elimination, the method that proves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...graph.reductions.chain import reduce_graph
from ...layer.scene import Scene
from ...layer.stitches.candidates import Candidates, Selection
from ...runtime.arrays import Costs, Index, lookup, renumber, totals
from ...runtime.progress import out_of_time, unstaged
from ...solver.budget import budget_of
from ...solver.solve import solve_plain_first
from ..recolor import FreePart, Goal, Subproblem, recolor
from .components import PEELED, LowerBounds
from .windows import window_bound

RELAXED_SEGMENTS = 1000
"""So many segments may be solved again, and the budget's share of all. Where more would have to be, no proof is in
reach, and a part of one is not worth its time."""


@dataclass(frozen=True, eq=False)
class Relaxation(Goal[Costs]):
    """A bound on the cost among the free features, booked to them. The others are left out of the graph."""

    settings: Settings

    def candidates(self, part: FreePart) -> Candidates:
        return part.offer(Selection.of(part.is_free), self.settings)

    def solve(self, subproblem: Subproblem) -> Costs:
        core = reduce_graph(subproblem.as_split.problem.mapped(renumber(subproblem.is_free)), lossless=True)
        budget = replace(budget_of(self.settings), bounds_every_cost=True)
        bound = solve_plain_first(core.problem, self.settings.weights, None, budget, window_bound).bound
        return totals(core.graph.feature, bound, len(subproblem.part.is_free))


def prove(bounds: LowerBounds, feature: Index, scene: Scene, settings: Settings) -> LowerBounds:
    """Raise the bounds of the improvable components by their relaxation. `feature` runs over the segments."""
    in_core = bounds.component != PEELED
    size = lookup(bounds.is_improvable, bounds.component, dropped=False).sum()
    if not 0 < size <= RELAXED_SEGMENTS + budget_of(settings).relaxed_share * len(feature) or out_of_time():
        return bounds

    component_of_feature = np.full(len(scene.features), PEELED)
    component_of_feature[feature[in_core]] = bounds.component[in_core]
    chosen = lookup(bounds.is_improvable, component_of_feature, dropped=False)
    with_neighbors = scene.graph.grown(chosen)  # A feature's candidates depend on all its neighbors.
    local = Scene.of(replace(scene.drawing, features=scene.features.select(with_neighbors)), settings.distance)
    chosen_in_local = chosen[with_neighbors]
    with unstaged():
        relaxed = recolor(FreePart(local, is_free=chosen_in_local), Relaxation(settings)).result[chosen_in_local]
    value = totals(component_of_feature[chosen], relaxed, len(bounds.value))
    return replace(bounds, value=np.maximum(bounds.value, value))
