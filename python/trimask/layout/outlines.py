"""A library cell's outline, and its power rails.

========================  <- a rail        A *rail* is a band that the layer covers from one side of the outline to
:  |    +--+    |      :                   the other, on the outline's top or bottom. A cell that is several rows
:       |  |           :  <- outline       high has further ones between those, each as thick as one of them.
:    |  +--+           :                   The *fingers* that branch off a rail are no part of it.
========================
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .binding import pya
from .regions import flat_count, merged_region, sides, unmerged_region

MAX_SHAPES = 100_000
"""Of a library cell on one layer. Its rails are found from the whole layer, merged."""
Corners = tuple[int, int, int, int]


class Rail(NamedTuple):
    line: int
    """The height of the border between two rows that it lies on."""
    bottom: int
    top: int


class Outline(NamedTuple):
    box: Corners
    rails: tuple[Rail, ...]
    """From the bottom up."""

    def rail_boxes(self) -> list[Corners]:
        return [(self.box[0], rail.bottom, self.box[2], rail.top) for rail in self.rails]

    def edges_without_a_rail(self) -> list[str]:
        lines = [rail.line for rail in self.rails]
        return [edge for edge, line in (("top", self.box[3]), ("bottom", self.box[1])) if line not in lines]


class NoOutline(NamedTuple):
    reason: str
    """It completes "The cell ..."."""


def outline_of(cell: pya.Cell, boundary: int, drawn: Sequence[int]) -> Outline | NoOutline:
    """The cell's own boundary shape counts, or without one, those of the cells that it places."""
    shapes = pya.Region(cell.shapes(boundary))
    if shapes.is_empty() and flat_count(cell, [boundary]) <= MAX_SHAPES:
        shapes = unmerged_region(cell, [boundary])
    shapes.remove_properties()
    distinct = {shape.dup() for shape in shapes.each() if shape.area2()}
    if len(distinct) != 1:
        return NoOutline("has several boundary shapes" if distinct else "has no boundary shape")
    (shape,) = distinct
    if not shape.is_box():
        return NoOutline("has a boundary that is no rectangle")
    if flat_count(cell, drawn) > MAX_SHAPES:
        return NoOutline(f"has over {MAX_SHAPES:,} shapes, which is too many for a library cell")
    return Outline(sides(shape.bbox()), _rails(shape.bbox(), merged_region(cell, drawn)))


def _rails(outline: pya.Box, features: pya.Region) -> tuple[Rail, ...]:
    bands = _bands_across(outline, features)
    lines = outline.bottom, outline.top
    outer = [Rail(line, bottom, top) for line in lines for bottom, top in bands if bottom <= line <= top]
    # A rail that ends at the outline is completed by the next row's. Between two rows of one cell, it has both halves.
    thicknesses = {(rail.top - rail.bottom) * (2 if rail.line in (rail.bottom, rail.top) else 1) for rail in outer}
    inside = [(bottom, top) for bottom, top in bands if outline.bottom < bottom and top < outline.top]
    inner = [Rail((bottom + top) // 2, bottom, top) for bottom, top in inside if top - bottom in thicknesses]
    return tuple(sorted([*outer, *inner]))


def _bands_across(outline: pya.Box, features: pya.Region) -> list[tuple[int, int]]:
    """The bottom and the top of each band that the features cover over the outline's whole width."""

    def across(box: pya.Box) -> pya.Polygon:
        return pya.Polygon(pya.Box(outline.left, box.bottom, outline.right, box.top))

    if features.is_empty():
        return []
    column = pya.Region(across(features.bbox()))
    interrupted = pya.Region()
    for uncovered in (column - features).each():
        interrupted.insert(across(uncovered.bbox()))
    return [(band.bbox().bottom, band.bbox().top) for band in (column - interrupted).merged().each()]
