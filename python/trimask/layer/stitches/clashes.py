"""Two candidates of one feature *clash* if they cannot both be stitches: they would touch, or leave too short a piece.

in line:   ----::--::----             around a corner:    |  |
               |<-->|                                     |==|
             too short                                    |  +-::-----
                                                          +----::-----

Under a least area, two more rules keep each piece large enough, whichever candidates become stitches.

        +----------------:-----:-----+
        |       a        :  b  :  c  |       A piece with one stitch is all that lies on one side of it. So each
        +----------------:-----:-+   |       section is narrowed to where both of its sides are large enough.
                                 |...|
                                 | d |       A piece with more stitches holds the way between any two of them. So two
                                 +---+       candidates clash where the segments on that way are too small together.

>>> from trimask.geometry.boxes import Boxes
>>> from trimask.layer.stitches.sections import find_sections
>>> wire, lengths = Polygons.of_boxes(Boxes.of((0, 0, 400, 30))), Lengths(100, 10, 30, min_area=2400)
>>> sections = with_area_on_both_sides(find_sections(wire, lengths), wire, lengths)
>>> sections.first.tolist(), sections.last.tolist()
([70], [320])
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Lengths
from ...geometry.edges import doubled_areas
from ...geometry.polygons import Polygons
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...runtime.arrays import Index, Reals, changes, offsets, spread
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.sorting import sort_order
from .sections import Sections
from .split import Parts, split
from .stretches import Stretches

MAX_WAY = 32
"""Segments. A candidate that has so many behind it, and still too little area, is given up."""


def find_clashes(stretches: Stretches, lengths: Lengths) -> Pairs:
    overlaps = stretches.placed()

    # The piece between two candidates in line reaches over both overlaps. It is too short where they come this close.
    closest_clash = max(lengths.between_stitches - 2 * lengths.overlap - 1, 0)
    a, b = touching_boxes(stretches.lengthened(closest_clash).placed(), overlaps)
    in_line = Pairs(a, b).take((a < b) & (stretches.along_x[a] == stretches.along_x[b]))

    # Two overlaps that are flush with one corner touch there.
    a, b = touching_boxes(overlaps, None)
    at_one_corner = Pairs(a, b).take(stretches.along_x[a] != stretches.along_x[b])

    # Both pieces at a stitch need the minimum length from their own ends on. A stitch across that takes it away.
    low, high = stretches.boxes.y0, stretches.boxes.y1
    needed = stretches.between(np.minimum(low, high - lengths.min_piece), np.maximum(high, low + lengths.min_piece))
    a, b = overlapping_boxes(needed.placed(), overlaps)
    around_a_corner = Pairs(a, b).take(stretches.along_x[a] != stretches.along_x[b])

    pairs = Pairs.join([in_line, at_one_corner, around_a_corner])
    return pairs.take(stretches.owner[pairs.u] == stretches.owner[pairs.v])


class _Ends(NamedTuple):
    """Each candidate has two: that of the part below, and then that of the part above."""

    part: Index
    opposite: Index
    """The other end at the same candidate."""
    area: Reals
    """Of the part."""
    overlap: Reals
    """The area that both parts have."""

    @classmethod
    def of(cls, stretches: Stretches, parts: Parts) -> _Ends:
        part = np.append(parts.below, parts.above)
        opposite = np.roll(np.arange(len(part)), len(stretches))
        return cls(part, opposite, doubled_areas(parts.polygons)[part] / 2, np.tile(stretches.boxes.area, 2))


def with_area_on_both_sides(sections: Sections, features: Polygons, lengths: Lengths) -> Sections:
    """Measured with a trial candidate at the first place of each section. Each unit that it rises moves one width of
    area."""
    first, last, width = sections.first, sections.last, sections.wires.boxes.width
    trials = sections.wires.between(first, first + lengths.overlap)
    ends = _Ends.of(trials, split(features, trials))
    enough = lengths.min_area + width * (last - first).astype(float)  # wherever on the section the candidate lies
    below, above = _side_areas(ends, np.tile(enough, 2)).reshape(2, -1)

    places = last - first + 1.0
    must_rise = np.clip(np.ceil((lengths.min_area - below) / width), 0, places).astype(np.int64)
    may_rise = np.clip(np.floor((above - lengths.min_area) / width), -1, places).astype(np.int64)
    return replace(sections, first=first + must_rise, last=np.minimum(last, first + may_rise))


def _side_areas(ends: _Ends, enough: Reals) -> Reals:
    """For each end, the area of all that lies behind it; infinite where that is more than enough, or has a loop.

    The sums grow inward from the ends of the wires, by one part in each round.
    """
    side = np.full(len(ends.part), np.inf)
    while True:
        beyond = side[ends.opposite] - ends.overlap
        is_unknown = np.isinf(beyond)
        beyond[is_unknown] = 0
        others_unknown = np.bincount(ends.part, is_unknown)[ends.part] - is_unknown
        total = ends.area + np.bincount(ends.part, beyond)[ends.part] - beyond
        is_new = np.isinf(side) & (others_unknown == 0) & (total <= enough)
        if not is_new.any():
            return side
        side[is_new] = total[is_new]


class AreaClashes(NamedTuple):
    clashes: Pairs
    """Of candidates."""
    unusable: Index
    """The candidates that were given up after MAX_WAY segments."""


def find_area_clashes(stretches: Stretches, parts: Parts, min_area: int) -> AreaClashes:
    """A walk starts at each end, and goes on through the candidates for as long as its area is too small.

    Each walk has its `origin`, the `entry` by which it came into its present part, and the `area` so far. Both of
    those are ends, and an end modulo the number of candidates is its candidate.
    """
    ends, found = _Ends.of(stretches, parts), []
    by_part, ends_of_part = sort_order(ends.part), np.bincount(ends.part)
    origin = entry = np.flatnonzero(ends.area < min_area)
    area = ends.area[entry]
    for _ in range(MAX_WAY):
        part = ends.part[entry]
        walk, position = spread(offsets(ends_of_part)[part], ends_of_part[part])
        way_out = by_part[position]
        walk, way_out = Pairs(walk, way_out).take(way_out != entry[walk])
        found.append(Pairs(origin[walk] % len(stretches), way_out % len(stretches)))

        origin, entry = origin[walk], ends.opposite[way_out]
        area = area[walk] + ends.area[entry] - ends.overlap[entry]
        order = np.lexsort((area, entry, origin))  # In a mesh, many ways lead to one place. The smallest one counts.
        is_smallest = changes(origin[order]) | changes(entry[order])
        goes_on = order[is_smallest & (area[order] < min_area)]
        origin, entry, area = origin[goes_on], entry[goes_on], area[goes_on]
        if not len(origin):
            break
    return AreaClashes(distinct_pairs(*Pairs.join(found)), origin % max(len(stretches), 1))
