"""Stitch candidates: the places on a wire where a stitch could do the most good.

Each neighbor *covers* the stretch of a wire that is within the distance of it. A stitch there would put the neighbor
close to both pieces, and so part nothing. Moving a stitch out of a neighbor's cover never hurts. So it is enough to
offer one candidate in each valley of the coverage:

             +---+                     +---+
             | A |                     | B |
             +---+                     +---+
        +-------------------::-------------------+
        |                   ::                   |     The candidate lets the left piece face A, and the right one B.
        +-------------------::-------------------+     A valley at an end of the wire would get one too.
       (-- cover of A --) valley (-- cover of B --)

>>> features = Polygons.of_boxes(Boxes.of((0, 0, 400, 30), (50, 90, 80, 120), (320, 90, 350, 120)))
>>> scene = Scene.of(Drawing.of(features), distance=100)
>>> only_the_wire = Selection.of(np.array([True, False, False]))
>>> find_candidates(scene, only_the_wire, Lengths(distance=100, overlap=10, min_piece=30)).stretches.placed().corners()
[(195, 0, 205, 30)]

`find_candidates` lists the steps. The covers of process rules come from `process_rules.py`.
A rule on where a stitch may lie belongs into `Drawing.barred` if it is an area, and else into `sections.py`.

Reference: the projection sequences in section 3 of the paper (see docs/method.md).
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.sweep import close_boxes, overlapping_boxes
from ...runtime.arrays import Bools, Coords, Index, marked, round_down, round_up
from ...runtime.pairs import Pairs
from ...runtime.records import record
from ..scene import Drawing, Scene
from .clashes import find_clashes, with_area_on_both_sides
from .process_rules import crowd_a_separator, rule_covers
from .sections import Sections, find_sections
from .stretches import Stretches
from .valleys import Intervals, Valleys, are_spare, find_valleys

NEAR_OTHERS = 3
"""Coloring distances within which a section counts as near another selected feature. More offers more, and takes
longer."""


class Selection(NamedTuple):
    """The features that get candidates."""

    features: Bools
    only_near_others: Bools
    """Those among them that get candidates only where they are near one of the rest."""

    @classmethod
    def of(cls, features: Bools) -> Selection:
        return cls(features, np.zeros(len(features), bool))


@record
class Candidates:
    """The candidates that the solver may choose from, and where further ones may have been left out.

    Leaving a candidate out can lose the optimum. The segments at `omitted` and on the features that were not examined
    become coarse, which keeps the lower bound true. So candidates are dropped by `without` alone.
    """

    stretches: Stretches
    merit: Coords
    """Of each candidate: its clearance from its section's ends, up to the distance. Stitches near corners print
    badly."""
    is_spare: Bools
    """For each candidate, whether thinning may set it aside."""
    omitted: Boxes
    """Stretches of wire, owned by their features."""
    is_examined: Bools
    """For each feature."""
    stitches: int = 0
    """So many candidates at the front are stitches already, and have to stay."""

    def without(self, dropped: Bools) -> Candidates:
        omitted = Boxes.join([self.omitted, self.stretches.take(dropped).placed()])
        kept = ~dropped
        return replace(
            self,
            stretches=self.stretches.take(kept),
            merit=self.merit[kept],
            is_spare=self.is_spare[kept],
            omitted=omitted,
        )

    def behind(self, stitches: Stretches, lengths: Lengths, *, with_rivals: bool = False) -> Candidates:
        """With the stitches that there are in front. The candidates that clash with those go, unless `with_rivals`."""
        count = len(stitches)
        above_any_merit = np.full(count, lengths.distance + 1)
        both = replace(
            self,
            stretches=Stretches.join([stitches, self.stretches]),
            merit=np.append(above_any_merit, self.merit),
            is_spare=np.append(np.zeros(count, bool), self.is_spare),
            stitches=count,
        )
        if not count:
            return both
        beside = np.flatnonzero(np.isin(both.stretches.owner, stitches.owner))
        own, other = find_clashes(both.stretches.take(beside), lengths).mapped(beside).both_ways()
        goes = (own >= count) & (other < count)
        if with_rivals:  # Then only those go that are a stitch already, and nothing is lost with them.
            boxes, along_x = both.stretches.boxes, both.stretches.along_x
            goes &= boxes.take(own).hold(boxes.take(other)) & (along_x[own] == along_x[other])
            return replace(both.without(marked(len(both.stretches), own[goes])), omitted=self.omitted)
        return both.without(marked(len(both.stretches), own[goes]))


def find_candidates(scene: Scene, selection: Selection, lengths: Lengths, pitch: int = 0) -> Candidates:
    """With a `pitch`, long valleys are divided into stretches of about that length, each with its candidate."""
    sections = sections_of(scene.features, np.flatnonzero(selection.features), lengths)
    is_skipped = _far_from_others(sections.wires, scene.features, selection, lengths.distance)
    skipped = sections.wires.take(is_skipped).placed()
    sections = legal_sections(sections.take(~is_skipped), scene.drawing, lengths)

    covers = _covers_of_neighbors(sections, scene.around(selection.features).boxes, lengths)
    if scene.drawing.has_process_rules(lengths):
        section, low, high = rule_covers(scene, sections, lengths)
        covers = Intervals.join([covers, Intervals(section, *_blocked_between(low, high, lengths))])
    valleys = find_valleys(sections.first, sections.last, covers)
    if pitch:
        valleys = valleys.divided(pitch, lengths.grid)
    stretches, merit = _place_in_valleys(sections.take(valleys.line), valleys, lengths)
    is_spare = are_spare(valleys, lengths.distance) | sections.is_a_jog[valleys.line]
    candidates = Candidates(stretches, merit, is_spare, skipped, selection.features)
    if len(scene.drawing.separators):
        return candidates.without(crowd_a_separator(stretches, scene, lengths.distance))
    return candidates


def sections_of(features: Polygons, chosen: Index, lengths: Lengths) -> Sections:
    polygons = features.take(chosen)
    sections = find_sections(polygons, lengths)
    return replace(sections, wires=sections.wires.moved_over(polygons, features, chosen[sections.wires.owner]))


def legal_sections(sections: Sections, drawing: Drawing, lengths: Lengths) -> Sections:
    """Their stretches on which one stitch breaks no rule."""
    sections = _on_grid(sections, lengths.grid)
    if lengths.min_area:
        sections = _on_grid(with_area_on_both_sides(sections, drawing.features, lengths), lengths.grid)
    return _outside(drawing.barred(), sections, lengths)


def coverage(wires: Stretches, neighbors: Boxes, lengths: Lengths) -> tuple[Coords, Coords]:
    r"""For pairs of a wire and a box close to it: the stretch that the box covers, as (last free, next free).

    Both are places on the grid at which an overlap may begin. One that begins between them is too close to the box.

                       +-------+
                     / |  box  | \
           distance /  +-------+  \
                   /   : gap       \
        ----------+----+-------+----+-----------  the wire's edge
           [ .... ]<-->         <-->[ .... ]  an overlap
           ^       reach       reach^
           last free                next free
    """
    near = neighbors.transposed(wires.along_x)
    gap = wires.boxes.gap_x(near)
    reach = np.ceil(np.sqrt(lengths.distance**2 - gap * gap)).astype(np.int64)
    return _blocked_between(near.y0 - reach, near.y1 + reach, lengths)


def _blocked_between(low: Coords, high: Coords, lengths: Lengths) -> tuple[Coords, Coords]:
    """The last place on the grid for an overlap to begin and stay below `low`, and the first to stay above `high`."""
    return round_down(low - lengths.overlap, lengths.grid), round_up(high, lengths.grid)


def _far_from_others(wires: Stretches, features: Polygons, selection: Selection, distance: int) -> Bools:
    """The sections that `only_near_others` leaves out."""
    is_far: Bools = selection.only_near_others[wires.owner]
    if is_far.any():
        doubtful = np.flatnonzero(is_far)
        others = features.select(selection.features & ~selection.only_near_others).bounds()
        near, _ = close_boxes(wires.take(doubtful).placed(), others, NEAR_OTHERS * distance)
        is_far[doubtful[near]] = False
    return is_far


def _on_grid(sections: Sections, grid: int) -> Sections:
    """Without the sections that have no place on the grid."""
    first, last = round_up(sections.first, grid), round_down(sections.last, grid)
    return replace(sections, first=first, last=last).take(first <= last)


def _outside(barred: Boxes, sections: Sections, lengths: Lengths) -> Sections:
    """A section comes back once for each of its stretches that are free of the barred boxes."""
    if not len(barred):
        return sections
    section, box = overlapping_boxes(sections.wires.placed(), barred)
    upright = barred.take(box).transposed(sections.wires.along_x[section])
    blocked = Intervals(section, *_blocked_between(upright.y0, upright.y1, lengths))
    valleys = find_valleys(sections.first, sections.last, blocked)
    free = valleys.take(valleys.covers == 0)
    return replace(sections.take(free.line), first=free.first, last=free.last)


def _covers_of_neighbors(sections: Sections, neighbors: Boxes, lengths: Lengths) -> Intervals:
    """`neighbors` are owned by their features. A feature does not cover itself."""
    wires = sections.wires
    stitchable = wires.between(sections.first, sections.last + lengths.overlap).placed()
    section, box = close_boxes(stitchable, neighbors, lengths.distance)
    section, box = Pairs(section, box).take(wires.owner[section] != neighbors.owner[box])
    return Intervals(section, *coverage(wires.take(section), neighbors.take(box), lengths))


def _place_in_valleys(sections: Sections, valleys: Valleys, lengths: Lengths) -> tuple[Stretches, Coords]:
    """For each valley and its section: a candidate, and its merit.

    A candidate goes to the middle of its valley, or toward the middle of the section where that is too near a corner.
    """
    wires = sections.wires
    bottom, top = wires.boxes.y0, wires.boxes.y1 - lengths.overlap
    clearance = np.minimum(lengths.distance, (top - bottom) // 2)

    def clear_of_corners(place: Coords) -> Coords:
        return round_down(np.clip(place, bottom + clearance, top - clearance), lengths.grid)

    middle = (valleys.first + valleys.last) // 2
    place = np.clip(clear_of_corners(middle), valleys.first, valleys.last)
    ideal = np.clip(clear_of_corners(place), sections.first, sections.last)
    merit = np.minimum(np.minimum(place - bottom, top - place), lengths.distance)
    return replace(wires, ideal=ideal).between(place, place + lengths.overlap), merit
