"""The lower bound of a tiled run: the sum of what the tiles proved, where it still holds at the end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.sweep import touching_boxes
from ...graph.model import FREE, Graph
from ...runtime.arrays import Bools, Colors, Costs, Counts, marked, nothing
from ...runtime.records import record
from .components import LowerBounds


@record
class PartialBounds:
    """What one step proved, and what it did that may void an earlier step's proof.

    A later step has other candidates, such as the stitches that have slid since. With them it may undercut a bound.
    """

    proven: Boxes
    """The segments of each component with a bound, owned by their index in `bounds`."""
    bounds: Costs
    conflicts: Counts
    """For each such component, on its cost and on its conflicts alone."""
    relieved: Boxes
    """The segments at which a conflict or a stitch has gone."""

    @classmethod
    def none(cls) -> PartialBounds:
        return cls(Boxes.none(), nothing(), nothing(), Boxes.none())

    @classmethod
    def of(cls, bounds: LowerBounds, places: Boxes, relieved: Boxes) -> PartialBounds:
        """`places` are boxes of the segments, owned by them."""
        counted = np.flatnonzero(bounds.value)
        component = bounds.component[places.owner]
        proven = np.isin(component, counted)
        boxes = places.take(proven).owned_by(np.searchsorted(counted, component[proven]))
        return cls(boxes, bounds.value[counted], bounds.conflicts[counted], relieved)


def relieved_segments(graph: Graph, before: Colors, after: Colors) -> Bools:
    """Whether each segment had a conflict or a stitch that it no longer has. `before` is FREE where it had no mask."""
    unstitched = graph.stitches(before) & ~graph.stitches(after)
    u, v = graph.violated_edges(before)
    parted = (before[u] != FREE) & (after[u] != after[v])
    return marked(len(graph), graph.stitch_edges.u[unstitched], u[parted], v[parted])


class ChipBound(NamedTuple):
    cost: int
    conflicts: int


def chip_bound(steps: Sequence[tuple[int, PartialBounds]]) -> ChipBound:
    """From the bounds of all steps, each with its phase."""
    proven, relieved, phases, count = [], [], [], 0
    for phase, step in steps:
        proven.append(step.proven.owned_by(step.proven.owner + count))
        relieved.append(step.relieved.owned_by(np.full(len(step.relieved), phase)))
        phases.append(np.full(len(step.bounds), phase))
        count += len(step.bounds)
    places, reliefs = Boxes.join(proven), Boxes.join(relieved)
    place, relief = touching_boxes(places, reliefs)
    component = places.owner[place]
    came_later = reliefs.owner[relief] > np.concatenate(phases)[component]
    holds = ~marked(count, component[came_later])
    bounds = np.concatenate([step.bounds for _, step in steps])
    conflicts = np.concatenate([step.conflicts for _, step in steps])
    return ChipBound(int(bounds[holds].sum()), int(conflicts[holds].sum()))
