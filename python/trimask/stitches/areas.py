"""The least area of a piece that a stitch makes. Two rules keep it, whichever cuts become stitches.

        +----------------:-----:-----+
        |       a        :  b  :  c  |       A piece with one stitch is all that lies on one side of that cut. So each
        +----------------:-----:-+   |       section is narrowed to where both of its sides are large enough.
                                 |...|
                                 | d |       A piece with more stitches holds the way between any two of them. So two
                                 +---+       cuts clash where the segments on that way are too small together.

>>> from trimask.geometry.boxes import Boxes
>>> from trimask.stitches.sections import find_sections
>>> wire, lengths = Polygons.of_boxes(Boxes.of((0, 0, 400, 30))), Lengths(100, 10, 30, min_area=2400)
>>> sections = with_area_on_both_sides(find_sections(wire, lengths), wire, lengths)
>>> sections.first.tolist(), sections.last.tolist()
([70], [320])
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config.rules import Lengths
from ..geometry.edges import doubled_areas
from ..geometry.polygons import Polygons
from ..runtime.arrays import Index, Reals, changes, offsets, spread
from ..runtime.pairs import Pairs, distinct_pairs
from ..runtime.sorting import sort_order
from .cuts import Cuts
from .sections import Sections
from .split import Parts, split

MAX_WAY = 32
"""Segments. A cut that has so many behind it, and still too little area, is given up."""


class _Ends(NamedTuple):
    """Each cut has two: that of the part below, and then that of the part above."""

    part: Index
    opposite: Index
    """The other end at the same cut."""
    area: Reals
    """Of the part."""
    overlap: Reals
    """The area that both parts have."""

    @classmethod
    def of(cls, cuts: Cuts, parts: Parts) -> _Ends:
        part, overlap = np.append(parts.below, parts.above), cuts.boxes.width * cuts.boxes.height.astype(float)
        opposite = np.roll(np.arange(len(part)), len(cuts))
        return cls(part, opposite, doubled_areas(parts.polygons)[part] / 2, np.tile(overlap, 2))


def with_area_on_both_sides(sections: Sections, features: Polygons, lengths: Lengths) -> Sections:
    """Measured with a trial cut at the first place of each section, which then slides along it."""
    first, last, width = sections.first, sections.last, sections.wires.boxes.width
    trials = sections.wires.between(first, first + lengths.overlap)
    enough = lengths.min_area + width * (last - first).astype(float)
    below, above = _side_areas(_Ends.of(trials, split(features, trials)), np.tile(enough, 2)).reshape(2, -1)
    length = last - first + 1.0
    to_rise = np.clip(np.ceil((lengths.min_area - below) / width), 0, length)
    may_rise = np.clip(np.floor((above - lengths.min_area) / width), -1, length)
    return Sections(
        sections.wires, first + to_rise.astype(np.int64), np.minimum(last, first + may_rise.astype(np.int64))
    )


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
    unusable: Index


def find_area_clashes(cuts: Cuts, parts: Parts, min_area: int) -> AreaClashes:
    """A walk starts at each end, and goes on through the cuts for as long as its area is too small."""
    ends, found = _Ends.of(cuts, parts), []
    by_part, count = sort_order(ends.part), np.bincount(ends.part)
    origin = entry = np.flatnonzero(ends.area < min_area)
    area = ends.area[entry]
    for _ in range(MAX_WAY):
        walk, position = spread(offsets(count)[ends.part[entry]], count[ends.part[entry]])
        walk, way_out = Pairs(walk, by_part[position]).take(by_part[position] != entry[walk])
        found.append(Pairs(origin[walk] % len(cuts), way_out % len(cuts)))

        origin, entry = origin[walk], ends.opposite[way_out]
        area = area[walk] + ends.area[entry] - ends.overlap[entry]
        order = np.lexsort((area, entry, origin))  # In a mesh, many ways lead to one place. The smallest one counts.
        goes_on = order[(changes(origin[order]) | changes(entry[order])) & (area[order] < min_area)]
        origin, entry, area = origin[goes_on], entry[goes_on], area[goes_on]
        if not len(origin):
            break
    return AreaClashes(distinct_pairs(*Pairs.join(found)), origin % max(len(cuts), 1))
