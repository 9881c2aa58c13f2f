"""What lies inside a polygon: boxes that cover it, a point within it, and the points and shapes that it holds.

>>> triangle = Polygons.of_hulls([(0, 0), (0, 4), (4, 0)])
>>> covers(triangle).corners()
[(0, 0, 4, 4)]
>>> locate(triangle, x=np.array([3.0, 1.0]), y=np.array([3.0, 1.0])).u.tolist()
[1]
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Index, Reals, changes, marked
from ..runtime.pairs import Pairs, pack, unpack
from ..runtime.sorting import distinct
from .boxes import Boxes
from .edges import Edges
from .polygons import Polygons
from .strips import Strips, rectangles, strips
from .sweep import touching_boxes


def covers(polygons: Polygons) -> Boxes:
    """Boxes that cover the polygons: exactly, or with some excess beside slanted edges."""
    return _strip_bounds(polygons, strips(polygons))


def seamless_covers(polygons: Polygons) -> Boxes:
    """As `covers`, with further boxes across the seams between those. A stitch without overlap would fit into one."""
    with_seams = np.flatnonzero(polygons.point_counts() > 4)
    columns = covers(polygons.take(with_seams).transposed()).transposed()
    return Boxes.join([covers(polygons), columns.relabelled(with_seams)])


def inner_points(polygons: Polygons) -> tuple[Reals, Reals]:
    """The x and y of a point strictly inside each polygon: the middle of its first strip."""
    found = strips(polygons)
    first = np.flatnonzero(changes(found.boxes.owner))
    y = (found.boxes.y0[first] + found.boxes.y1[first]) / 2
    x = (_x_at(polygons, found.rising[first], y) + _x_at(polygons, found.falling[first], y)) / 2
    return x, y


def locate(polygons: Polygons, x: Reals, y: Reals) -> Pairs:
    """The pairs (point, polygon) where the point lies in the polygon or on its edge."""
    x0, y0, x1, y1 = (side.astype(np.int64) for side in (np.floor(x), np.floor(y), np.ceil(x), np.ceil(y)))
    points = Boxes(x0, y0, x1, y1, np.arange(len(x)))
    if not polygons.slanted().any():  # Copies then need not be written out.
        boxes = rectangles(polygons)
        point, box = touching_boxes(points, boxes)
        return Pairs(point, boxes.owner[box]).take(boxes.take(box).hold(points.take(point)))
    found = strips(polygons)
    point, strip = touching_boxes(points, _strip_bounds(polygons, found))
    x, y = x[point], y[point]
    is_level_with = (found.boxes.y0[strip] <= y) & (y <= found.boxes.y1[strip])
    is_between = (_x_at(polygons, found.rising[strip], y) <= x) & (x <= _x_at(polygons, found.falling[strip], y))
    return Pairs(point, found.boxes.owner[strip]).take(is_level_with & is_between)


def _strip_bounds(polygons: Polygons, found: Strips) -> Boxes:
    """Each strip, as wide as its two edges reach."""
    following = polygons.successors()
    ends_x = polygons.x[np.array([found.rising, found.falling, following[found.rising], following[found.falling]])]
    return replace(found.boxes, x0=ends_x.min(axis=0).astype(np.int64), x1=ends_x.max(axis=0).astype(np.int64))


def _x_at(polygons: Polygons, edge: Index, y: Reals) -> Reals:
    end = polygons.successors()[edge]
    x0, y0 = polygons.x[edge].astype(float), polygons.y[edge].astype(float)
    x1, y1 = polygons.x[end].astype(float), polygons.y[end].astype(float)
    x: Reals = x0 + (x1 - x0) * (y - y0) / (y1 - y0)
    return x


def touching(shapes: Polygons, polygons: Polygons) -> Pairs:
    """Which shapes share at least a point. The answer is exact, also for slanted edges and for shapes without area.

    The distinct pairs (shape, polygon), in order. Either their edges meet, or one holds a point of the other.

    >>> from trimask.geometry.boxes import Boxes
    >>> squares = Polygons.of_boxes(Boxes.of((0, 0, 10, 10), (20, 0, 30, 10), (11, 11, 20, 20)))
    >>> wedge = Polygons.of_hulls([(10, 10), (20, 5), (15, 0)])
    >>> touching(wedge, squares).v.tolist()
    [0, 1]
    """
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
