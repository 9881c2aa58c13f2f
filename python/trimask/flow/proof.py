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

from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..methods.elimination.budget import budget_of
from ..methods.elimination.solver import solve
from ..runtime.arrays import Costs, Index, Mask, lookup, renumber, smallest_within, totals
from ..runtime.progress import out_of_time
from ..stitches.candidates import Selection
from ..stitches.scene import Scene
from . import steps
from .bounds import PEELED, Bounds

RELAXED_SEGMENTS = 1000
"""The segments to solve again: so many, and the budget's share of all. More would raise the bound and the time."""


def relaxed_bound(scene: Scene, chosen: Mask, settings: Settings) -> Costs:
    """A bound on the cost among the chosen features, booked to them."""
    candidates = steps.offer_candidates(scene, Selection.of(chosen & settings.stitches), settings)
    segments = steps.cut(scene, candidates, settings)
    among_chosen = segments.problem.mapped(renumber(chosen[segments.graph.feature]))
    budget = replace(budget_of(settings), bounds_every_cost=True)
    core = steps.reduce(among_chosen, lossless=True)
    return totals(core.graph.feature, solve(core.problem, settings.rules, budget=budget).bound, len(chosen))


def prove(bounds: Bounds, feature: Index, scene: Scene, settings: Settings) -> Bounds:
    """Raise the bounds of the smallest improvable components by their relaxation. `feature` runs over the segments."""
    in_core = bounds.component != PEELED
    size = np.bincount(bounds.component[in_core], minlength=len(bounds.value))
    limit = RELAXED_SEGMENTS + budget_of(settings).relaxed_share * len(feature)
    is_affordable = smallest_within(size * bounds.is_improvable, limit)
    if not is_affordable.any() or out_of_time():
        return bounds

    component_of_feature = np.full(len(scene.features), PEELED)
    component_of_feature[feature[in_core]] = bounds.component[in_core]
    chosen = lookup(is_affordable, component_of_feature, dropped=False)
    with_neighbors = scene.graph.grown(chosen)  # A feature's candidates depend on all its neighbors.
    local = Scene.of(replace(scene.drawing, features=scene.features.select(with_neighbors)), settings.distance)
    chosen_in_local = chosen[with_neighbors]
    relaxed = relaxed_bound(local, chosen_in_local, settings)[chosen_in_local]
    value = totals(component_of_feature[chosen], relaxed, len(bounds.value))
    return replace(bounds, value=np.maximum(bounds.value, value))
