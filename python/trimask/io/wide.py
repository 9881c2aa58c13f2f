"""The edges of wide parts, by KLayout: what is left of a polygon's outline after shrinking and growing it again."""

from __future__ import annotations

import numpy as np

from ..geometry.edges import Edges
from ..geometry.polygons import Polygons
from ..runtime.progress import checkpoint
from .binding import pya
from .transfer import to_polygon


def wide_edges(polygon: pya.Polygon, width: int) -> list[pya.Edge]:
    region = pya.Region(polygon)
    wide_parts = region.sized(-(width // 2)).sized(width // 2)
    return [edge.dup() for edge in (region.edges() & wide_parts.edges()).each()]


def wide_edges_as_arrays(polygons: Polygons, width: int) -> Edges:
    """Polygon by polygon. The engine takes this for those with slanted edges."""
    rows = []
    for number in range(len(polygons)):
        checkpoint()
        rows += [(e.x1, e.y1, e.x2, e.y2, number) for e in wide_edges(to_polygon(polygons, number), width)]
    return Edges(*np.array(rows, np.int64).reshape(-1, 5).T)
