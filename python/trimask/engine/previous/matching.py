"""What can be kept of previous masks: their stitches, where those are still legal, and a mask for each piece.

        previous   +--- 1 ---::--- 2 ---+     +- 3 -+

        now        +---------------------------+       +---+
                   '--- 1 ---::------- 2 ------'       FREE      A piece takes the mask that had the most of its area.

>>> wire = Polygons.of_boxes(Boxes.of((0, 0, 210, 30), (200, 0, 400, 30)))
>>> previous = PreviousMasks(wire, color=np.array([2, 0], np.int8), conflicts=Boxes.none())
>>> longer_and_a_via = Drawing.of(Polygons.of_boxes(Boxes.of((0, 0, 450, 30), (600, 0, 630, 30))))
>>> kept = match(longer_and_a_via, previous, Lengths(distance=100, overlap=10, min_piece=30), with_stitches=True)
>>> kept.pieces.stitches.placed().corners(), kept.colors.tolist()
([(200, 0, 210, 30)], [-1, 2, 0])
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.checksum import equal_polygons
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles, strips
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...graph.components import components
from ...graph.model import FREE, merged_colors
from ...layer.precolors import joined_with_colors
from ...layer.scene import Drawing
from ...layer.stitches.candidates import legal_sections, sections_of
from ...layer.stitches.clashes import find_area_clashes, find_clashes
from ...layer.stitches.sections import Sections
from ...layer.stitches.split import Pieces, split
from ...layer.stitches.stretches import Stretches
from ...runtime.arrays import Bools, Colors, Coords, Index, Reals, lookup, marked, round_down
from ...runtime.records import record
from ...runtime.sorting import classes, least_by_group, sort_order

MOST_MASKS = 4
"""The columns of a table of areas by mask. No run has more masks."""


@record
class PreviousMasks:
    """The masks of a previous run, at least near the features."""

    pieces: Polygons
    color: Colors
    conflicts: Boxes
    """Its markers, if it came with any."""

    @classmethod
    def of(cls, per_mask: Sequence[Polygons], conflicts: Boxes) -> PreviousMasks:
        return cls(*joined_with_colors(per_mask), conflicts)

    def select(self, keep: Bools) -> PreviousMasks:
        return PreviousMasks(self.pieces.select(keep), self.color[keep], self.conflicts)


class Overlay:
    """Polygons laid over previous masks, rectangle by rectangle. Beside slanted edges, all of this is rough."""

    def __init__(self, polygons: Polygons, previous: PreviousMasks) -> None:
        self._own, self._old = own, old = rectangles(polygons), rectangles(previous.pieces)
        self._pairs = i, j = overlapping_boxes(own, old)
        self._shared = own.take(i).clipped(old.take(j)).area
        self._color = previous.color[old.owner[j]]
        """For each pair of an own rectangle and an old one: the area that they share, and the old one's mask."""
        slot = own.owner[i] * MOST_MASKS + self._color
        table = np.bincount(slot, self._shared, len(polygons) * MOST_MASKS).reshape(-1, MOST_MASKS)
        self.areas: Reals = table.astype(float)  # Without any pair, `bincount` gives integers.
        """By polygon and previous mask."""

    def added(self, colors: Colors) -> Boxes:
        """The polygons' rectangles that these masks did not cover. `colors` runs over the polygons."""
        own, rectangle = self._own, self._pairs.u
        is_on_own_mask = self._color == colors[own.owner[rectangle]]
        covered = np.bincount(rectangle, self._shared * is_on_own_mask, len(own))
        return own.take(covered < own.area)

    def removed(self, within: Boxes | None = None) -> Boxes:
        """The previous rectangles that the polygons do not cover, or do not cover within one box."""
        old = self._old if within is None else self._old.clipped(within)
        shared = self._own.take(self._pairs.u).clipped(old.take(self._pairs.v)).area
        covered = np.bincount(self._pairs.v, shared, len(old))
        return old.take(covered < old.area)


class Kept(NamedTuple):
    pieces: Pieces
    colors: Colors
    """For each piece; FREE where nothing was drawn before."""
    edits: Boxes
    """Where something was added or removed, or has lost its stitch."""


def main_colors(areas: Reals) -> Colors:
    """For each row of areas by mask, the mask with the most; FREE where there is none."""
    return np.where(areas.any(axis=1), areas.argmax(axis=1), FREE).astype(np.int8)


def match(drawing: Drawing, previous: PreviousMasks, lengths: Lengths, *, with_stitches: bool) -> Kept:
    """Most features are equal to a previous piece. Only the others need any geometry."""
    features = drawing.features
    twin = equal_polygons(features, previous.pieces)
    others = previous.select(~marked(len(previous.pieces), twin[twin >= 0]))
    stitches = legal_stitches(drawing, np.flatnonzero(twin < 0), others, lengths) if with_stitches else Stretches.none()

    pieces = Pieces.of(features, stitches)
    colors = lookup(previous.color, twin[pieces.feature()], dropped=FREE).astype(np.int8)
    has_no_twin = colors == FREE
    overlay = Overlay(pieces.polygons(has_no_twin), others)
    colors[has_no_twin] = main_colors(overlay.areas)
    edits = Boxes.join([overlay.added(colors[has_no_twin]), overlay.removed()])

    below, above = (colors[side] for side in pieces.at_stitches())
    is_stitch = below != above
    if is_stitch.all():
        return Kept(pieces, colors, edits)
    joined = Pieces.of(features, stitches.take(is_stitch))
    of_feature = merged_colors(colors, pieces.feature())
    return Kept(joined, joined.gather(of_feature, below[is_stitch], above[is_stitch]), edits)


def legal_stitches(drawing: Drawing, feature: Index, previous: PreviousMasks, lengths: Lengths) -> Stretches:
    """On these features. One that the rules no longer allow in its place may move by its own length."""
    sections = legal_sections(sections_of(drawing.features, feature, lengths), drawing, lengths)
    found = [_on_sections(sections, previous, lengths, along_x=along_x) for along_x in (False, True)]
    stretches, misfit = (
        Stretches.join([each.stretches for each in found]),
        np.concatenate([each.misfit for each in found]),
    )
    stretches = stretches.take(sort_order(misfit))
    worse_fit = np.maximum(*find_clashes(stretches, lengths))  # Of two that clash, it is the later one.
    stretches = stretches.take(~marked(len(stretches), worse_fit))
    if lengths.min_area and len(stretches):
        clashes, unusable = find_area_clashes(stretches, split(drawing.features, stretches), lengths.min_area)
        stretches = stretches.take(~marked(len(stretches), np.maximum(*clashes), unusable))
    return stretches


class _Fitted(NamedTuple):
    stretches: Stretches
    misfit: Coords
    """By how much each differs from its previous stitch."""


def _meetings(previous: PreviousMasks, *, along_x: bool) -> Boxes:
    """Where straight wires of two masks overlap or abut, in the upright frame."""
    found = strips(previous.pieces.transposed() if along_x else previous.pieces)
    wires = found.boxes.take(found.is_upright)
    i, j = pairs = touching_boxes(wires, None)
    i, j = pairs.take(previous.color[wires.owner[i]] != previous.color[wires.owner[j]])
    parts = wires.take(i).clipped(wires.take(j))
    i, j = pairs = touching_boxes(parts, None)  # An overlap that reaches into a corner has several.
    whole = components(len(parts), *pairs.take((parts.x0[i] == parts.x0[j]) & (parts.x1[i] == parts.x1[j]))).label
    one = parts.take(classes(whole).first)
    return replace(one, y0=least_by_group(whole, parts.y0, one.y0), y1=-least_by_group(whole, -parts.y1, -one.y1))


def _on_sections(sections: Sections, previous: PreviousMasks, lengths: Lengths, *, along_x: bool) -> _Fitted:
    """For each previous stitch on a wire of this direction, the nearest legal place."""
    sections = sections.take(sections.wires.along_x == along_x)
    meetings = _meetings(previous, along_x=along_x)
    meeting, section = touching_boxes(meetings, sections.wires.boxes)
    old, sections = meetings.take(meeting), sections.take(section)
    wires = sections.wires.boxes

    centered = round_down(old.y0 + (old.height - lengths.overlap) // 2, lengths.grid)
    place = np.clip(centered, sections.first, sections.last)
    shift = np.abs(place - old.y0)
    is_near = shift <= np.maximum(old.height, lengths.overlap + lengths.grid)
    width_misfit = np.abs(old.x0 - wires.x0) + np.abs(old.x1 - wires.x1)
    spans_the_wire = width_misfit < np.minimum(old.width, wires.width)

    misfit = shift + np.abs(old.height - lengths.overlap) + width_misfit
    fitting = np.flatnonzero(is_near & spans_the_wire)
    fitting = fitting[sort_order(misfit[fitting])]
    best = fitting[classes(meeting[fitting]).first]
    stretches = replace(sections.wires, ideal=place).between(place, place + lengths.overlap)
    return _Fitted(stretches.take(best), misfit[best])
