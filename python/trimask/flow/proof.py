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
from ..methods.elimination.plain_first import solve_plain_first
from ..runtime.arrays import Costs, Index, Mask, lookup, renumber, totals
from ..runtime.progress import out_of_time
from ..stitches.candidates import Selection
from ..stitches.scene import Scene
from . import steps
from .bounds import PEELED, Bounds

RELAXED_SEGMENTS = 1000
"""So many segments may be solved again, and the budget's share of all. Where more would have to be, no proof is in
reach, and a part of one is not worth its time."""


def relaxed_bound(scene: Scene, chosen: Mask, settings: Settings) -> Costs:
    """A bound on the cost among the chosen features, booked to them."""
    candidates = steps.offer_candidates(scene, Selection.of(chosen & settings.stitches), settings)
    segments = steps.cut(scene, candidates, settings)
    among_chosen = segments.problem.mapped(renumber(chosen[segments.graph.feature]))
    budget = replace(budget_of(settings), bounds_every_cost=True)
    core = steps.reduce(among_chosen, lossless=True)
    bound = solve_plain_first(core.problem, settings.rules, None, budget).bound
    return totals(core.graph.feature, bound, len(chosen))


def prove(bounds: Bounds, feature: Index, scene: Scene, settings: Settings) -> Bounds:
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
    relaxed = relaxed_bound(local, chosen_in_local, settings)[chosen_in_local]
    value = totals(component_of_feature[chosen], relaxed, len(bounds.value))
    return replace(bounds, value=np.maximum(bounds.value, value))
