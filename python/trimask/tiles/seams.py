"""Where a seam has to be solved: around the *border costs*, which a tile's step may owe to its held surroundings.

                +---+
        +-------+   +--+-----+--+
        |              |  x  |  |       The two arms of a seam, a border cost x, and the box around it.
        +-------+   +--+-----+--+
                +---+

Neighbors overlap by two halos. So one of them sees a small cluster whole, and most of what costs near a border
is no border cost.
"""

from __future__ import annotations

from ..engine.bounds.components import PEELED
from ..engine.cheapest import Coloring
from ..engine.recolor import Subproblem
from ..geometry.boxes import Boxes
from ..runtime.arrays import marked
from .grid import TILE, Box, Grid, Step, meets_any
from .store import Store
from .view import Patch
from .workspace import Workspace

FEW_BORDER_COSTS = 16
"""Up to so many, only their surroundings are solved again. Those of more would cover most of the seams."""
AROUND = 20
"""Coloring distances that are solved again around a border cost, besides the length of the longest polygon."""


def around_border_costs(store: Store, grid: Grid, step: Step) -> list[Box]:
    """The part of a seam's arms that is to be solved. It may be empty."""
    patches = [store.load(Step(TILE, *tile).name, Patch) for tile in step.tiles() if tile in grid.drawn]
    arms = grid.area(step)
    border_costs = Boxes.join([patch.border_costs for patch in patches])
    border_costs = border_costs.take(meets_any(arms, border_costs))
    if len(border_costs) > FEW_BORDER_COSTS:
        return arms
    # Only a polygon that lies within the area can change.
    margin = AROUND * grid.reach + max(patch.longest for patch in patches)
    area = []
    for arm in arms:
        surroundings = border_costs.take(arm.meets(border_costs)).grown(margin)
        area += [Box(*corners) for corners in arm.clip(surroundings).corners()]
    return area


def find_border_costs(work: Workspace, subproblem: Subproblem, coloring: Coloring) -> Boxes:
    """The costs of the clusters that are both new and partly held, and the doubtful conflicts beside rails.

    A held rail alone does not make a cost a border cost, or every row of cells would need its seams solved.
    """
    graph, label = subproblem.segments.graph, subproblem.label
    polygon = subproblem.as_split.graph.feature
    on_rail = marked(len(graph), label[work.is_rail[polygon]])
    is_held = marked(len(graph), label[~subproblem.is_free | work.view.is_fragment[polygon]]) & ~on_rail
    clusters = graph.components_among((coloring.lower_bounds.component != PEELED) & ~on_rail)
    is_cut_off = clusters.reached_from(is_held) & clusters.reached_from(label[work.is_new[polygon]])
    is_border_cost = (graph.costly(coloring.colors) & is_cut_off)[label]

    beside_rail = clusters.reached_from(graph.grown(on_rail)) & ~on_rail
    is_near_seam = ~work.clear_of_seams.holds(subproblem.places)
    is_in_conflict = graph.ends_of(graph.violated_edges(coloring.colors))
    is_border_cost |= (coloring.doubtful & is_in_conflict & beside_rail)[label] & is_near_seam
    return subproblem.places.take(is_border_cost)
