"""Which polygons are closer than a distance, and where. Distances are Euclidean, and exactly the distance is not close.

Both the graph's contacts and the markers of conflicts come from here. The sweep finds the boxes within the distance,
and `_are_close` confirms them. So a longer spacing for some edges has to widen the one and be judged in the other.

>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 10, 10), (13, 14, 23, 24)))
>>> len(close_pairs(outlines(squares, 5), 5).u)
0
>>> found = gaps(outlines(squares, 6), 6)
>>> found.spacing.tolist(), found.boxes.corners()
([5.0], [(10, 10, 13, 14)])
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Index, Keys, Mask, Reals, changes, nothing
from ..runtime.pairs import Pairs, pair_keys, unpack
from ..runtime.sorting import distinct
from .boxes import Boxes
from .distances import are_closer, nearest
from .outlines import Outlines, outlines
from .polygons import Polygons
from .sweep import close_boxes, sweep

_WHOLE_EDGES = 1 << 20
"""As the distance for outlines, it leaves slanted edges in one box each."""


class Crowded(Exception):
    """There are more close pairs than the caller allows."""


def _are_close(shapes: Outlines, boxes: Pairs, distance: int) -> Mask:
    """Of pairs of close boxes, those that show two different polygons to be close."""
    is_close: Mask = shapes.boxes.owner[boxes.u] != shapes.boxes.owner[boxes.v]
    if len(shapes.lines):
        slanted = np.flatnonzero(is_close & (shapes.is_slanted(boxes.u) | shapes.is_slanted(boxes.v)))
        is_close[slanted] = are_closer(shapes, boxes.take(slanted), distance)
    return is_close


def close_pairs(shapes: Outlines, distance: int, limit: float = math.inf) -> Pairs:
    """The distinct pairs of owners that are less than the distance apart. More than the limit raises Crowded."""
    owner = shapes.boxes.owner

    def owner_keys(i: Index, j: Index) -> Keys:
        i, j = Pairs(i, j).take(_are_close(shapes, Pairs(i, j), distance))
        return distinct(pair_keys(owner[i], owner[j]))

    def united(batches_of_keys: list[Keys]) -> Keys:
        keys = distinct(np.concatenate(batches_of_keys))
        if len(keys) > limit:
            raise Crowded
        return keys

    found, count = [nothing()], 0
    for keys in sweep(shapes.boxes, None, distance, owner_keys):
        found.append(keys)
        count += len(keys)
        if count > 2 * limit:  # Batches repeat each other's pairs. Find out before the memory is full.
            found = [united(found)]
            count = len(found[0])
    return unpack(united(found))


def touching_polygons(polygons: Polygons) -> Pairs:
    """The distinct pairs whose outlines share a point."""
    return close_pairs(outlines(polygons, _WHOLE_EDGES), distance=1)


@dataclass(frozen=True, eq=False)
class Gaps:
    """The narrowest place between each of some pairs of polygons."""

    pairs: Pairs
    spacing: Reals
    boxes: Boxes
    """Each spans its gap."""

    def __len__(self) -> int:
        return len(self.spacing)


def gaps(shapes: Outlines, distance: int) -> Gaps:
    """One gap for each pair of owners less than the distance apart, sorted by pair."""
    pairs = close_boxes(shapes.boxes, None, distance)
    pairs = pairs.take(_are_close(shapes, pairs, distance))
    a, b = shapes.boxes.take(pairs.u), shapes.boxes.take(pairs.v)
    # Between two rectangles, the gap is their intersection, turned inside out where they are apart.
    inner_sides = np.maximum(a.x0, b.x0), np.maximum(a.y0, b.y0), np.minimum(a.x1, b.x1), np.minimum(a.y1, b.y1)
    ends = np.stack(inner_sides, axis=1)
    squared = a.gap_x(b).astype(float) ** 2 + a.gap_y(b).astype(float) ** 2
    slanted = np.flatnonzero(shapes.is_slanted(pairs.u) | shapes.is_slanted(pairs.v))
    squared[slanted], points = nearest(shapes, pairs.take(slanted))
    ends[slanted] = np.rint(points)
    low, high = np.minimum(ends[:, :2], ends[:, 2:]), np.maximum(ends[:, :2], ends[:, 2:])

    # Of each pair's gaps the narrowest, of those the longest, and of those the lowest and leftmost.
    key, extent = pair_keys(a.owner, b.owner), (high - low).sum(axis=1)
    order = np.lexsort((low[:, 0], low[:, 1], -extent, squared, key))
    best = order[changes(key[order])]
    boxes = Boxes(low[best, 0], low[best, 1], high[best, 0], high[best, 1], np.arange(len(best)))
    return Gaps(unpack(key[best]), np.sqrt(squared[best]), boxes)
