"""The edges of the wide parts of axis-parallel polygons: the stretches against which a wide square fits.

        +===========+
        #           #                  The doubled lines are wide edges. The square may reach
        #    pad    +--------------+   beyond the end of its edge, as it does beside the wire.
        #           .     wire     |
        #           +--------------+
        +===========+

>>> pad = Polygons.of_hulls([(0, 0), (0, 90), (90, 90), (90, 30), (300, 30), (300, 0)])
>>> sorted(wide_edges(pad, width=80).corners())
[(0, 0, 0, 90), (0, 90, 90, 90), (90, 0, 0, 0), (90, 90, 90, 30)]
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Coords, Index, changes
from ..runtime.pairs import Pairs
from ..runtime.sorting import distinct, sort_order
from .boxes import Boxes
from .edges import Edges
from .polygons import Polygons
from .strips import strips
from .sweep import overlapping_boxes


def least_wide(width: int) -> int:
    """The side of the smallest wide square. Layout tools shrink a shape by half the width from each side, in whole
    units, and call wide what remains. So an odd width is itself wide."""
    return width // 2 * 2 + 1


def wide_edges(polygons: Polygons, width: int) -> Edges:
    side, edges = least_wide(width), Edges.of(polygons)
    upright = _upright_wide_edges(polygons, edges, side)
    level = _upright_wide_edges(polygons.transposed(), edges.transposed(), side).transposed()
    return Edges.join([upright, level])


def _upright_wide_edges(polygons: Polygons, edges: Edges, side: int) -> Edges:
    """A square fits where strips that span its width follow each other for its height."""
    found = strips(polygons)
    is_wide = found.boxes.width >= side
    rows = found.boxes.take(is_wide)
    edges = edges.take(distinct(np.append(found.rising[is_wide], found.falling[is_wide])))

    # The lane beside each edge, in which its squares would lie.
    extent = edges.bounds()
    left = np.where(edges.dy > 0, edges.x0, edges.x0 - side)
    lanes = Boxes(left, extent.y0 - side, left + side, extent.y1 + side, edges.owner)
    lane, row = overlapping_boxes(lanes, rows)
    spans_lane = (rows.x0[row] <= lanes.x0[lane]) & (rows.x1[row] >= lanes.x1[lane])
    lane, row = Pairs(lane, row).take(spans_lane & (rows.owner[row] == lanes.owner[lane]))

    lane, bottom, top = _stacked(lane, rows.y0[row], rows.y1[row])
    parts = edges.take(lane)
    parts = replace(parts, y0=np.clip(parts.y0, bottom, top), y1=np.clip(parts.y1, bottom, top))
    return parts.take((top - bottom >= side) & (parts.dy != 0))


class _Stacks(NamedTuple):
    lane: Index
    bottom: Coords
    top: Coords


def _stacked(lane: Index, bottom: Coords, top: Coords) -> _Stacks:
    """Join the rows of a lane that lie right on top of each other.

    >>> stacks = _stacked(lane=np.zeros(3, int), bottom=np.array([0, 4, 9]), top=np.array([4, 7, 12]))
    >>> stacks.bottom.tolist(), stacks.top.tolist()
    ([0, 9], [7, 12])
    """
    order = sort_order(lane, bottom)
    lane, bottom, top = lane[order], bottom[order], top[order]
    begins_stack = changes(lane) | (bottom != np.roll(top, 1))
    ends_stack = np.roll(begins_stack, -1)
    return _Stacks(lane[begins_stack], bottom[begins_stack], top[ends_stack])
