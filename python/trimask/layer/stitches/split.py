"""Split polygons across their wires by rerouting their contours. No point is rounded, so slanted edges and holes stay
exact.

A split meets the contour at two *crossings*, one on each of its edges. Walking along the contour, one goes on to the
far end of the overlap, *leaves* the edge there, and *joins* the opposite edge at its twin crossing:

        +----->-----+                   The lower part leaves the rising edge at y1, and joins the falling edge there.
        |   above   |                   The upper part leaves the falling edge at y0, and joins the rising edge there.
     y1 +----->-----+                   So both cover the overlap.
        |  overlap  |
     y0 +-----<-----+                   The crossings break the contours into *arcs*. Each arc is followed by
        |   below   |                   exactly one other, and the cycles of arcs are the new contours.
        +-----<-----+

>>> wire = Polygons.of_boxes(Boxes.of((0, 0, 30, 100)))
>>> at = Stretches(Boxes.of((0, 40, 30, 50)), np.array([False]), np.array([0]), np.array([2]), ideal=np.array([40]))
>>> parts = split(wire, at)
>>> parts.polygons.bounds().corners(), parts.below.tolist(), parts.above.tolist()
([(0, 0, 30, 50), (0, 40, 30, 100)], [0], [1])
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles, strips
from ...graph.components import components
from ...runtime.arrays import Array, Bools, Coords, Index, changes, inverse, marked, offsets, renumber, spread, totals
from ...runtime.pairs import Pairs
from ...runtime.records import record
from ...runtime.sorting import sort_order
from .stretches import Stretches


@record
class Parts:
    """The parts of those features that have splits, each with the overlaps at its ends."""

    polygons: Polygons
    """Sorted by feature, and within one, along its outline."""
    feature: Index
    """For each part."""
    below: Index
    above: Index
    """For each split, the parts at its two sides."""
    overlaps: Boxes
    """For each split, what both of those cover."""

    @cached_property
    def boxes(self) -> Boxes:
        """The rectangles of the parts."""
        return rectangles(self.polygons)


def split(features: Polygons, stretches: Stretches) -> Parts:
    is_split = marked(len(features), stretches.owner)
    polygons = features.select(is_split)
    walk = _Walk(polygons, stretches.moved_over(features, polygons, renumber(is_split)[stretches.owner]))

    contour_of_arc, route = _cycles(walk.next_arc)
    point = spread(walk.arc_start[route], walk.arc_size[route]).value
    size = totals(contour_of_arc, walk.arc_size, 0)
    polygon = np.zeros(len(size), np.int64)
    polygon[contour_of_arc] = walk.arc_owner

    part = np.arange(len(size))  # of each new contour
    if (polygons.contours > 1).any():
        x, y = walk.coordinates(overlapping=False)
        part = _parts_of_contours(Polygons(x[point], y[point], size, polygon), has_holes=polygons.contours > 1)
        by_part = sort_order(part)
        point = point[spread(offsets(size)[by_part], size[by_part]).value]
        size, polygon = size[by_part], polygon[by_part]

    x, y = walk.coordinates(overlapping=True)
    owner = np.sort(part)
    feature = np.flatnonzero(is_split)[polygon[changes(owner)]]
    above, below = part[contour_of_arc[walk.arc_joining]].reshape(2, -1)
    return Parts(Polygons(x[point], y[point], size, owner), feature, below, above, stretches.placed())


def _heights_across(polygons: Polygons, stretches: Stretches) -> Coords:
    """The lowest in each overlap at which the wire has both of its edges. An overlap may reach into a corner."""
    ends = np.array([stretches.rising, stretches.falling])
    ends = np.array([ends, polygons.successors()[ends]])
    lowest = np.where(stretches.along_x, polygons.x[ends], polygons.y[ends]).min(axis=0).max(axis=0)
    heights: Coords = np.maximum(stretches.boxes.y0, lowest)
    return heights


class _Walk:
    """The contours with two more points for each crossing, broken into arcs."""

    def __init__(self, polygons: Polygons, stretches: Stretches) -> None:
        self._polygons, self._cuts = polygons, stretches
        count = len(stretches)
        # The crossings on rising edges, then those on falling edges; `order` is that in which a walk meets them.
        edge = np.concatenate([stretches.rising, stretches.falling])
        self._height = _heights_across(polygons, stretches)
        order = sort_order(edge, np.concatenate([self._height, -self._height]))
        walk_position = inverse(order)
        twin = np.roll(walk_position, count)[order]
        self._cut, self._rises = np.tile(np.arange(count), 2)[order], order < count

        # Each point is followed by the new ones on its edge, which start as its copies.
        self._copies = 1 + 2 * np.bincount(edge, minlength=len(polygons.x))
        self._leaving = edge[order] + 1 + 2 * np.arange(2 * count)
        joining = self._leaving + 1
        contour_start = offsets(self._copies)[polygons.start]

        self.arc_start = np.sort(np.concatenate([contour_start[:-1], joining]))
        self.arc_size = np.diff(np.append(self.arc_start, contour_start[-1]))
        first_arc, arc_from = np.searchsorted(self.arc_start, contour_start), np.searchsorted(self.arc_start, joining)
        self.arc_owner = np.repeat(polygons.owner, np.diff(first_arc))
        self.arc_joining: Index = arc_from[walk_position]
        """The arc that starts at each crossing: those on rising edges, then those on falling edges."""
        self.next_arc = np.empty(len(self.arc_start), np.int64)
        self.next_arc[first_arc[1:] - 1] = first_arc[:-1]  # A contour's last arc goes on with its first.
        self.next_arc[arc_from - 1] = arc_from[twin]

    def coordinates(self, *, overlapping: bool) -> tuple[Coords, Coords]:
        """The x and y of all points. Without `overlapping`, the parts abut."""
        x, y = np.repeat(self._polygons.x, self._copies), np.repeat(self._polygons.y, self._copies)
        overlaps = self._cuts.boxes
        low, high = (side[self._cut] for side in ((overlaps.y0, overlaps.y1) if overlapping else [self._height] * 2))
        far_end, near_end = np.where(self._rises, high, low), np.where(self._rises, low, high)
        along_x = self._cuts.along_x[self._cut]
        for point, place in ((self._leaving, far_end), (self._leaving + 1, near_end)):
            x[point[along_x]] = place[along_x]
            y[point[~along_x]] = place[~along_x]
        return x, y


def _cycles(following: Index) -> tuple[Index, Index]:
    """The cycle of each element of a permutation, and the order that runs through each cycle from its first element.

    >>> [found.tolist() for found in _cycles(np.array([3, 1, 0, 2]))]
    [[0, 1, 0, 0], [0, 3, 2, 1]]
    """
    element = np.arange(len(following))
    cycle = components(len(following), element, following).label
    head = np.zeros(len(following), np.int64)
    head[cycle[::-1]] = element[::-1]
    is_last = following == head[cycle]
    # Count the steps to the cycle's last element, with jumps that double in length.
    jump, steps = np.where(is_last, element, following), (~is_last).astype(np.int64)
    while not is_last[jump].all():
        steps, jump = steps + steps[jump], jump[jump]
    return cycle, sort_order(cycle, -steps)


def _parts_of_contours(abutting: Polygons, has_holes: Bools) -> Index:
    """Labels that put each hole with its hull: contours that face each other across a strip bound one part."""
    holed = abutting.select(has_holes)
    contour_of_edge = np.repeat(np.flatnonzero(has_holes[abutting.owner]), holed.size)
    found = strips(holed)
    return components(len(abutting.size), contour_of_edge[found.rising], contour_of_edge[found.falling]).label


@record
class Pieces:
    """From colored segments back to polygons: the features, split at their stitches alone.

    The features without stitches come first, and then the parts of the others.
    """

    features: Polygons
    stitches: Stretches
    whole: Index
    """The features without stitches."""
    parts: Parts

    @classmethod
    def of(cls, features: Polygons, stitches: Stretches) -> Pieces:
        whole = np.flatnonzero(~marked(len(features), stitches.owner))
        return cls(features, stitches, whole, split(features, stitches))

    def __len__(self) -> int:
        return len(self.whole) + len(self.parts.polygons)

    def at_stitches(self) -> Pairs:
        """The piece below each stitch, and the one above."""
        return Pairs(self.parts.below + len(self.whole), self.parts.above + len(self.whole))

    def gather(self, of_feature: Array, below: Array, above: Array) -> Array:
        """A value for each piece, from values for the features and for both sides of each stitch."""
        of_part = np.zeros(len(self.parts.polygons), of_feature.dtype)
        of_part[self.parts.below] = below
        of_part[self.parts.above] = above
        return np.concatenate([of_feature[self.whole], of_part])

    def feature(self) -> Index:
        """The feature of each piece."""
        return np.concatenate([self.whole, self.parts.feature])

    def polygons(self, chosen: Bools) -> Polygons:
        """The marked pieces, in order."""
        if not len(self.stitches):
            return self.features.select(chosen)
        of_whole, of_parts = np.split(chosen, [len(self.whole)])
        return Polygons.join([self.features.take(self.whole[of_whole]), self.parts.polygons.select(of_parts)])

    def all_polygons(self) -> Polygons:
        return self.polygons(np.ones(len(self), bool))

    def owning(self, feature_boxes: Boxes, part_boxes: Boxes) -> Boxes:
        """Boxes of the features and of the parts, as boxes of the pieces. Those of stitched features are left out."""
        of_whole = feature_boxes.relabelled(renumber(marked(len(self.features), self.whole)))
        of_parts, is_kept = part_boxes.owned_by(part_boxes.owner + len(self.whole)), of_whole.owner >= 0
        return Boxes(*(np.append(own[is_kept], more) for own, more in zip(of_whole.columns(), of_parts.columns())))

    def boxes(self, feature_boxes: Boxes) -> Boxes:
        """The rectangles of the pieces, given those of the features."""
        return self.owning(feature_boxes, self.parts.boxes)
