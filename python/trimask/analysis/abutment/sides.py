"""The sides of a library's cells, each in the coordinates of `engine/abutment/rims.py`, and which of them can meet."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...config.rules import Lengths
from ...engine.abutment.corners import RAIL, Corners
from ...engine.abutment.rims import Seats
from ...geometry.boxes import Boxes
from ...geometry.points import touching
from ...geometry.transforms import Transforms
from ...graph.model import uncolored
from ...layout.binding import pya
from ...layout.outlines import Outline, Rail
from ...layout.regions import merged_region, unmerged_region
from ...layout.source import Source
from ...layout.transfer import to_arrays
from ...runtime.arrays import Bools
from ...runtime.records import record

SIDES = ("left", "right")


class Pose(NamedTuple):
    """A side of a cell in a row. Beside a higher cell, it may be lifted, and flipped as every other row is."""

    cell: int
    is_right: bool
    lift: int = 0
    is_flipped: bool = False

    def to_side(self, outline: Outline) -> pya.Trans:
        """From the cell's coordinates."""
        left, bottom, right, top = outline.box
        along_x = pya.Trans(-right, 0) if self.is_right else pya.Trans(pya.Trans.M90, left, 0)
        along_y = pya.Trans(pya.Trans.M0, 0, top + self.lift) if self.is_flipped else pya.Trans(0, self.lift - bottom)
        return along_y * along_x


class Shape(NamedTuple):
    """What decides which cells share a row."""

    height: int
    lines: tuple[int, ...]
    """The heights of the rails, from the cell's bottom."""

    def places_beside(self, higher: Shape) -> list[tuple[int, bool]]:
        """The lifts at which all its rails line up with the higher cell's, each with whether it is flipped there.

        >>> Shape(100, (0, 100)).places_beside(Shape(200, (0, 100, 200)))
        [(0, False), (100, True)]
        """
        if not {0, self.height} <= set(self.lines):
            return []
        places = [(lift, row % 2 == 1) for row, lift in enumerate(higher.lines)]
        return [
            (lift, is_flipped)
            for lift, is_flipped in places
            if all([lift + (self.height - line if is_flipped else line) in higher.lines for line in self.lines])
        ]


class Meetings(NamedTuple):
    poses: list[Pose]
    """The first ones are the left and the right side of each cell, as it is drawn."""
    can_meet: Bools
    """For each two poses."""


def find_meetings(shapes: Sequence[Shape]) -> Meetings:
    """For cells of these shapes. Those of one height all meet."""
    poses = [Pose(cell, is_right) for cell in range(len(shapes)) for is_right in (False, True)]
    upright, lifted = len(poses), []
    for higher in dict.fromkeys(shapes):
        for cell, shape in enumerate(shapes):
            for place in shape.places_beside(higher) if shape.height < higher.height else []:
                poses += [Pose(cell, is_right, *place) for is_right in (False, True)]
                lifted += [higher] * 2
    can_meet = np.zeros((len(poses), len(poses)), bool)
    height = np.repeat([shape.height for shape in shapes], 2)
    can_meet[:upright, :upright] = height[:, None] == height
    has_shape = {higher: np.repeat([shape == higher for shape in shapes], 2) for higher in set(lifted)}
    for pose, higher in enumerate(lifted, start=upright):
        can_meet[pose, :upright] = can_meet[:upright, pose] = has_shape[higher]
    return Meetings(poses, can_meet)


@record
class Side:
    """A cell as seen from one side."""

    features: pya.Region
    keep_out: pya.Region
    separators: pya.Region
    same_mask: pya.Region
    precolors: tuple[pya.Region, ...]
    """For each mask. The held rails are among them."""
    rails: tuple[Rail, ...]
    width: int
    has_own_precolors: bool

    @classmethod
    def of(cls, source: Source, pose: Pose, masks: int) -> Side:
        assert isinstance(source.outline, Outline)
        cell, outline, to_side = source.cell, source.outline, pose.to_side(source.outline)
        features = merged_region(cell, source.drawn)
        precolors = [merged_region(cell, layers) for layers in source.precolor or [[]] * masks]
        has_own_precolors = not all([region.is_empty() for region in precolors])
        if source.held_rails:
            precolors = source.held_rails.added_to(precolors, features)
        marks = [unmerged_region(cell, layers) for layers in (source.separators, source.same_mask)]
        regions = [each.transformed(to_side) for each in (features, merged_region(cell, source.keep_out), *marks)]
        placed = tuple([region.transformed(to_side) for region in precolors])
        features, keep_out, separators, same_mask = regions
        width = outline.box[2] - outline.box[0]
        return cls(
            features, keep_out, separators, same_mask, placed, rails_from(outline, to_side), width, has_own_precolors
        )

    @property
    def regions(self) -> tuple[pya.Region, ...]:
        """In the order of a source's groups."""
        return self.features, self.keep_out, self.separators, self.same_mask, *self.precolors

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for sides that are drawn alike."""
        drawn = [frozenset([str(polygon) for polygon in region.each()]) for region in self.regions]
        return (*drawn, self.rails)

    @cached_property
    def extent(self) -> pya.Box:
        return sum([region.bbox() for region in self.regions], pya.Box(0, 0, 0, 0))

    def rail_region(self, left: int, right: int = 0) -> pya.Region:
        region = pya.Region()
        for rail in self.rails:
            region.insert(pya.Box(left, rail.bottom, right, rail.top))
        return region

    @cached_property
    def parts(self) -> pya.Region:
        """The features without the rails, so that each finger is one."""
        return (self.features - self.rail_region(self.extent.left, self.extent.right)).merged()

    @property
    def overhangs(self) -> bool:
        """Whether anything but a rail reaches into the neighbor, or a separator or a same-mask shape touches it."""
        marks = self.separators.bbox() + self.same_mask.bbox()
        return bool(self.margin < 0 or (not marks.empty() and marks.right >= 0))

    @cached_property
    def margin(self) -> int:
        """From the side to the nearest thing that is no rail."""
        return self.width if self.parts.is_empty() else int(-self.parts.bbox().right)

    def corners(self) -> Corners:
        features, rails = to_arrays(self.features), to_arrays(self.rail_region(-self.width))
        feature = np.arange(len(features))
        feature[touching(rails, features).v] = RAIL
        x, y, fixed = features.x, features.y, uncolored(len(features.x))
        for mask, precolor in enumerate(self.precolors):
            for polygon in precolor.each():
                fixed[[polygon.inside(pya.Point(*corner)) for corner in zip(x.tolist(), y.tolist())]] = mask
        return Corners(x, y, np.repeat(feature[features.owner], features.size), fixed)


def rails_from(outline: Outline, to_side: pya.Trans) -> tuple[Rail, ...]:
    def height(y: int) -> int:
        return int((to_side * pya.Point(0, y)).y)

    return tuple(sorted([Rail(height(rail.line), *sorted(map(height, rail[1:]))) for rail in outline.rails]))


def bridges(one: Sequence[Rail], other: Sequence[Rail], gap: int) -> list[pya.Box]:
    """What joins the rails of two sides across the gap, as a filler cell does."""
    pairs = [(a, b) for a in one for b in other if a.line == b.line and gap]
    return [pya.Box(0, max(a.bottom, b.bottom), gap, min(a.top, b.top)) for a, b in pairs]


def facing(gap: int) -> pya.Trans:
    """From a neighbor's coordinates."""
    return pya.Trans(pya.Trans.M90, gap, 0)


def seats_of(seated: Sequence[Side], placements: Sequence[pya.Trans], lengths: Lengths) -> Seats:
    """`placements` lead from each side's coordinates to those of the colored pieces."""
    depth = lengths.reach + max([side.extent.right for side in seated])
    zones = Boxes.of(*((-depth, side.extent.bottom, 0, side.extent.top) for side in seated))
    rails = [(seat, side, rail) for seat, side in enumerate(seated) for rail in side.rails]
    length = lengths.min_piece + lengths.overlap
    ends = Boxes.of(*((-min(length, side.width), rail.bottom, side.extent.right, rail.top) for _, side, rail in rails))
    owner, lines = np.array([(seat, rail.line) for seat, _, rail in rails], np.int64).reshape(-1, 2).T
    orientation, x, y = np.array([(each.rot, each.disp.x, each.disp.y) for each in placements], np.int64).T
    return Seats(Transforms(orientation, x, y), zones, ends.owned_by(owner), lines)
