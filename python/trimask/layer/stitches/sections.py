"""Find the straight *sections* of wire, and how near to its ends each one may be stitched.

A strip (`geometry/strips.py`) with two vertical sides is a stretch of wire along y. Those along x are found in the same
way with x and y exchanged, and stay in that *upright frame* (`stretches.py`). Not every such strip is a wire:

        +---+
        |   |  <- a section along y                Where two strips cross, the narrower one is the wire.
        |   |                                      So the arm is a section along x, and no section along y.
        +...+-----------------+
        |   :    the arm      |                    The corner belongs to neither. But it counts toward the length
        +---+-----------------+                    of a piece, since the feature goes on there at full width.

>>> corner = Polygons.of_hulls([(0, 0), (0, 200), (30, 200), (30, 30), (300, 30), (300, 0)])
>>> found = find_sections(corner, Lengths(distance=100, overlap=10, min_piece=50))
>>> found.wires.placed().corners()
[(0, 30, 30, 200), (30, 0, 300, 30)]
>>> found.first.tolist(), found.last.tolist()
([40, 40], [150, 250])

A short jog is a section too, and its overlap reaches into the corners:

                +-----------
                |...
                |:::+-------        The jog has no height to speak of. The overlap is dotted.
        --------+:::|
                 ...|
        ------------+

A rule on the size or the shape of a piece belongs into `_sections_along`, which sets `first` and `last`.
It looks only `far_enough` beyond a section's ends, so such a rule may have to raise that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import Corners
from ...geometry.polygons import Polygons
from ...geometry.strips import Strips, strips
from ...geometry.sweep import overlapping_boxes
from ...runtime.arrays import Bools, Coords, Index, marked, nothing
from ...runtime.pairs import Pairs
from ...runtime.records import record
from ...runtime.resources import in_threads
from ...runtime.sorting import least_by_group
from .stretches import Stretches

MAX_WIDTH = 2
"""In coloring distances. A strip that is wider than that, and also wider than long, is a pad and no wire."""


@record
class Sections:
    """They overlap each other only where one reaches into a corner."""

    wires: Stretches
    """Each whole section, as one long stretch."""
    first: Coords
    last: Coords
    """The lowest and the highest place, along the wire, at which an overlap may begin."""
    is_a_jog: Bools
    """Whether it is so short that an overlap reaches into a corner."""

    def take(self, index: Index | Bools) -> Sections:
        return Sections(self.wires.take(index), self.first[index], self.last[index], self.is_a_jog[index])

    @staticmethod
    def join(parts: Sequence[Sections]) -> Sections:
        first = np.concatenate([nothing(), *(part.first for part in parts)])
        last = np.concatenate([nothing(), *(part.last for part in parts)])
        is_a_jog = np.concatenate([np.zeros(0, bool), *(part.is_a_jog for part in parts)])
        return Sections(Stretches.join([part.wires for part in parts]), first, last, is_a_jog)


def _shortest_piece(lengths: Lengths) -> int:
    """A piece is more than its overlap."""
    return max(lengths.min_piece, lengths.overlap + 1)


def has_room_for_a_stitch(bounds: Boxes, lengths: Lengths) -> Bools:
    """A quick test on the features' bounding boxes. One that fails it, as a via does, has no place for a stitch."""
    needed = 2 * _shortest_piece(lengths) - lengths.overlap
    has_room: Bools = np.maximum(bounds.width, bounds.height) >= needed
    return has_room


def find_sections(polygons: Polygons, lengths: Lengths) -> Sections:
    def of_batch(span: slice) -> Sections:
        part = polygons.part(span)
        upright, transposed, is_slanted = strips(part), strips(part.transposed()), part.slanted()
        along_y = _sections_along(upright, transposed, is_slanted, lengths, along_x=False)
        along_x = _sections_along(transposed, upright, is_slanted, lengths, along_x=True)
        found = Sections.join([along_y, along_x])
        if lengths.edge_rules:
            found = _without_side_tips(found, Corners.of(part), lengths)
        return replace(found, wires=found.wires.moved_over(part, polygons, found.wires.owner + span.start))

    return Sections.join(list(in_threads(of_batch, polygons.batches())))


def _sections_along(own: Strips, other: Strips, is_slanted: Bools, lengths: Lengths, *, along_x: bool) -> Sections:
    """The sections among the `own` strips, in their upright frame. `is_slanted` runs over the polygons."""
    width, length = own.boxes.width, own.boxes.height
    is_no_neck = width >= max(lengths.overlap, lengths.min_piece)  # Drawn on into a corner, a neck would be a sliver.
    may_reach_corners = ~is_slanted[own.boxes.owner] & is_no_neck & _allows_corners(lengths)
    holds_an_overlap = (length >= lengths.overlap) | may_reach_corners
    is_no_pad = width <= np.maximum(length, MAX_WIDTH * lengths.distance)
    all_strips = Stretches(own.boxes, np.full(len(width), along_x), own.rising, own.falling, ideal=own.boxes.y0)
    wires = all_strips.take(own.is_upright & holds_an_overlap & is_no_pad)
    boxes, width, on_slanted = wires.boxes, wires.boxes.width, is_slanted[wires.owner]

    # In this frame, the other direction's strips are columns that run through the feature from bottom to top.
    columns = other.boxes.transposed()
    wire, column = overlapping_boxes(boxes, columns)
    wire, column = Pairs(wire, column).take(boxes.owner[wire] == columns.owner[column])
    # A column's height is the width of the wire that it would be. In a tie, the wire along y wins.
    column_height = columns.y1[column] - columns.y0[column]
    is_rival = column_height <= width[wire] if along_x else column_height < width[wire]
    is_stub = on_slanted & (boxes.height <= width)  # Beside slanted edges, the columns are not exact.
    is_wire = ~marked(len(wires), wire[is_rival]) & ~is_stub

    # Beyond each end, the feature goes on at full width as far as its shortest column does.
    far_enough = np.where(on_slanted, 0, lengths.min_piece + 2 * lengths.distance + width)
    feature_bottom = boxes.y0 - least_by_group(wire, boxes.y0[wire] - columns.y0[column], at_most=far_enough)
    feature_top = boxes.y1 + least_by_group(wire, columns.y1[column] - boxes.y1[wire], at_most=far_enough)
    # The lower piece ends where the overlap ends, and the upper one begins where it begins.
    # An overlap may lie flush with a corner: in a tight cell, often no other place separates two neighbors.
    # Where it is longer than the section, it holds all of that.
    lowest, highest = np.sort([boxes.y0, boxes.y1 - lengths.overlap], axis=0)
    first = np.maximum(lowest, feature_bottom + _shortest_piece(lengths) - lengths.overlap)
    last = np.minimum(highest, feature_top - _shortest_piece(lengths))
    return Sections(wires.between(lowest, highest + lengths.overlap), first, last, lowest < boxes.y0).take(is_wire)


def _allows_corners(lengths: Lengths) -> bool:
    """The rules on edges and on area are worked out for overlaps between two straight sides."""
    return not (lengths.edge_rules or lengths.min_area)


def _without_side_tips(sections: Sections, corners: Corners, lengths: Lengths) -> Sections:
    """Keep stitches so far from convex corners that the only tips which they make are the two ends.

    +------+---       This stretch of the side would be a tip of the left piece.
    |      :
    |  +---+---
    """
    wires, first, last = sections.wires, sections.first, sections.last
    if not lengths.overlap:  # Flush with a corner, the end would be a part of another edge.
        first, last = np.maximum(first, wires.boxes.y0 + 1), np.minimum(last, wires.boxes.y1 - 1)
    side_length = lengths.edge_rules.tip_width + 1
    for side in (wires.rising, wires.falling):
        edge = corners.edges.take(side)
        begin, end = np.where(wires.along_x, edge.x0, edge.y0), np.where(wires.along_x, edge.x1, edge.y1)
        is_convex_below = np.where(begin < end, corners.begins_convex[side], corners.ends_convex[side])
        is_convex_above = np.where(begin < end, corners.ends_convex[side], corners.begins_convex[side])
        lowest, highest = np.minimum(begin, end) + side_length - lengths.overlap, np.maximum(begin, end) - side_length
        first = np.where(is_convex_below, np.maximum(first, lowest), first)
        last = np.where(is_convex_above, np.minimum(last, highest), last)
    return replace(sections, first=first, last=last)
