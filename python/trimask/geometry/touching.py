"""Which shapes share at least a point. The answer is exact, also for slanted edges and for shapes without area.

>>> from trimask.geometry.boxes import Boxes
>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 10, 10), (20, 0, 30, 10), (11, 11, 20, 20)))
>>> wedge = Polygons.of_hulls([(10, 10), (20, 5), (15, 0)])
>>> touching(wedge, squares).v.tolist()
[0, 1]
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import marked
from ..runtime.pairs import Pairs, pack, unpack
from ..runtime.sorting import distinct
from .edges import Edges
from .points import locate
from .polygons import Polygons
from .sweep import touching_boxes


def touching(shapes: Polygons, polygons: Polygons) -> Pairs:
    """The distinct pairs (shape, polygon), in order. Either their edges meet, or one holds a point of the other."""
    if not len(shapes) or not len(polygons):
        return Pairs.none()
    near = np.flatnonzero(marked(len(polygons), touching_boxes(shapes.bounds(), polygons.bounds()).v))
    polygons = polygons.take(near)
    polygon_inside, holder = _first_points_in(polygons, shapes)
    found = Pairs.join([_meeting(shapes, polygons), _first_points_in(shapes, polygons), Pairs(holder, polygon_inside)])
    return unpack(distinct(pack(found.u, near[found.v])))


def _meeting(shapes: Polygons, polygons: Polygons) -> Pairs:
    """Two edges meet if their boxes do, and neither has both ends of the other on one side."""
    own, other = Edges.of(shapes), Edges.of(polygons)
    i, j = touching_boxes(own.bounds(), other.bounds())
    a, b = own.take(i), other.take(j)
    a_parts_b = a.side_of(b.x0, b.y0) * a.side_of(b.x1, b.y1) <= 0
    b_parts_a = b.side_of(a.x0, a.y0) * b.side_of(a.x1, a.y1) <= 0
    return Pairs(a.owner, b.owner).take(a_parts_b & b_parts_a)


def _first_points_in(these: Polygons, those: Polygons) -> Pairs:
    first = these.first_point[:-1]
    return locate(those, these.x[first].astype(float), these.y[first].astype(float))
