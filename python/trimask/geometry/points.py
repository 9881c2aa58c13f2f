"""What lies inside a polygon: boxes that cover it, a point within it, and the polygon that holds a point.

>>> triangle = Polygons.of_hulls([(0, 0), (0, 4), (4, 0)])
>>> covers(triangle).corners()
[(0, 0, 4, 4)]
>>> locate(triangle, x=np.array([3.0, 1.0]), y=np.array([3.0, 1.0])).u.tolist()
[1]
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Index, Reals, changes
from ..runtime.pairs import Pairs
from .boxes import Boxes
from .polygons import Polygons
from .strips import Strips, strips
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
    found = strips(polygons)
    x0, y0, x1, y1 = (side.astype(np.int64) for side in (np.floor(x), np.floor(y), np.ceil(x), np.ceil(y)))
    point, strip = touching_boxes(Boxes(x0, y0, x1, y1, np.arange(len(x))), _strip_bounds(polygons, found))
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
