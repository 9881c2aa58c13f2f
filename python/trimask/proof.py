"""The lower bound: what no legal coloring with the stitch candidates can undercut.

The solvers do not see every candidate. Rails are thinned, clashes are settled, and features that seem to need no stitch
get no candidates at all. A segment in which a candidate was left out is *coarse*, and the solver's bound leaves out
every charge that a coarse segment takes part in. That may be weak. So where it falls short of the cost,
the component is solved again as a *relaxation*: with all of its candidates, and as if none of them clashed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .geometry.polygons import Boxes
from .geometry.segments import Scene, cut_features
from .graph.arrays import Array, components, marked, nothing, totals
from .graph.model import FREE, Rules
from .graph.prune import Core, reduce_graph
from .precolors import Precolors
from .progress import out_of_time
from .settings import Settings
from .solvers import auto

RELAXED_SEGMENTS = 1000
RELAXED_SHARE = 0.02
"""The segments to solve again: so many, and this share of all. More would raise the bound and the time."""


@dataclass(frozen=True)
class Bounds:
    """A lower bound for each component of the core. They add up, since no two share a feature or a contact."""

    component: Array
    """For each segment of the whole graph; -1 where it was peeled."""
    value: Array
    improvable: Array
    """For each component, whether coarse segments may be what keeps its bound below its cost."""

    @classmethod
    def of(cls, core: Core, solution: auto.Solution, rules: Rules) -> Bounds:
        count, component = components(len(core.graph), *core.graph.links())
        value = totals(component, solution.bound, count)
        cost = totals(component, core.graph.cost(solution.colors, rules), count)
        has_coarse = marked(count, component[core.coarse])
        return cls(np.append(component, -1)[core.label], value, has_coarse & (value < cost))

    @classmethod
    def zero(cls, core: Core) -> Bounds:
        """For a method that proves nothing."""
        count, component = components(len(core.graph), *core.graph.links())
        return cls(np.append(component, -1)[core.label], np.zeros(count, np.int64), np.zeros(count, bool))

    def without(self, segments: Array) -> Bounds:
        """With no bound for the components that hold one of the marked segments."""
        dropped = marked(len(self.value), self.component[segments & (self.component >= 0)])
        return Bounds(self.component, np.where(dropped, 0, self.value), self.improvable & ~dropped)


def relaxed_bound(scene: Scene, chosen: Array, keep_out: Boxes, precolors: Precolors, settings: Settings) -> Array:
    """A bound on the cost among the chosen features, booked to them. No step here can lose the optimum."""
    barred = Boxes.join([keep_out, precolors.boxes])
    candidates = scene.candidates(chosen & settings.stitches, barred, settings.lengths, thinned=False)
    segments = cut_features(scene, candidates, settings.lengths)
    unfixed = np.full(len(segments.graph), FREE, np.int8)
    whole = replace(segments.graph, fixed=precolors.applied(unfixed, *precolors.in_segments(scene.features, segments)))
    graph = whole.subgraph(chosen[whole.feature])
    core = reduce_graph(graph, settings.masks, segments.merit, clashes=(nothing(), nothing()))
    return totals(core.graph.feature, auto.solve(core.graph, settings.rules).bound, len(chosen))


def tightened(
    bounds: Bounds, feature: Array, scene: Scene, keep_out: Boxes, precolors: Precolors, settings: Settings
) -> Bounds:
    """Raise the bounds of the smallest improvable components by their relaxation. `feature` runs over the segments."""
    inside = bounds.component >= 0
    size = np.bincount(bounds.component[inside], minlength=len(bounds.value))
    improvable = np.flatnonzero(bounds.improvable)
    smallest_first = improvable[np.argsort(size[improvable], kind="stable")]
    affordable = np.cumsum(size[smallest_first]) <= RELAXED_SEGMENTS + RELAXED_SHARE * len(feature)
    if not affordable.any() or out_of_time():
        return bounds

    component = np.full(len(scene.features), -1)
    component[feature[inside]] = bounds.component[inside]
    chosen = np.isin(component, smallest_first[affordable])
    # A feature's candidates depend on all its neighbors, so those come along.
    near = np.flatnonzero(scene.graph.grown(chosen))
    local = Scene.of(scene.features.take(near), settings.distance)
    found = relaxed_bound(local, chosen[near], keep_out, precolors, settings)
    value = totals(component[chosen], found[chosen[near]], len(bounds.value))
    return replace(bounds, value=np.maximum(bounds.value, value))
