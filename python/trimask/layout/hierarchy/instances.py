"""The source's hierarchy as arrays, and what its cells draw."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.checksum import checksums
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...runtime.arrays import Bools, by_label, marked
from ...runtime.progress import checkpoint
from ...runtime.sorting import contains, distinct
from ..binding import pya
from ..regions import extent_of, merged_region, sides
from ..transfer import stored_polygons, to_region
from .placements import Placement, Placements
from .tree import Tree

MAX_SIDE = 32_767
"""Columns or rows of one array in GDS."""
MAX_MEMBERS = 512 * 512
"""A larger array is taken as several, which bounds the memory for finding its repetitions."""
WINDOWS = 4
"""Each way, among which the polygons that a cell is asked about are shared out. Many make KLayout's search slow."""


class _Line(NamedTuple):
    """One direction of an array."""

    step: pya.Vector
    members: int


class SourceCells:
    """The cells that draw a top cell's layers, as far as they are placed unmagnified and at right angles."""

    def __init__(self, top: pya.Cell, layers: Sequence[int], near: Boxes | None = None) -> None:
        """With `near`, it has only those of the top's own placements that touch one of these boxes."""
        self.layers = layers
        layout, below = top.layout(), {top.cell_index(), *top.called_cells()}
        extents = {at: extent_of(layout.cell(at), layers) for at in layout.each_cell_top_down() if at in below}
        drawing = {index for index, box in extents.items() if not box.empty()}
        reached = {top.cell_index()}
        rows: list[Placement] = []
        self.cells: list[pya.Cell] = []
        """By their numbers in the tree."""
        self.are_all = True
        """Whether they are the whole hierarchy: no instance was left out for being magnified or askew."""
        for index in extents:
            if index in reached:
                checkpoint()
                self.cells.append(layout.cell(index))
                for placed in (
                    _touching(top, near)
                    if near is not None and index == top.cell_index()
                    else self.cells[-1].each_inst()
                ):
                    if (child := placed.cell_index) not in drawing:
                        continue
                    if (array := placed.cell_inst).is_complex():
                        self.are_all = False
                    else:
                        reached.add(child)
                        rows += _as_placements(index, child, array)
        indexes = [cell.cell_index() for cell in self.cells]
        number = np.zeros(max(indexes) + 1, np.int64)  # From KLayout's indexes to the tree's numbers.
        number[indexes] = np.arange(len(indexes))
        placements = Placements.of_rows(rows if near is None else list(dict.fromkeys(rows)))
        bounds = Boxes.of(*(sides(extents[index]) for index in indexes))
        self.tree = Tree(bounds, replace(placements, parent=number[placements.parent], child=number[placements.child]))

    def drawn_around(self, cell: int, boxes: Boxes) -> Polygons:
        """The cell's merged shapes, as far as they touch the boxes."""
        return stored_polygons(merged_region(self.cells[cell], self.layers, _around(boxes)))

    def draws(self, cell: int, polygons: Polygons) -> Bools:
        """Whether the cell covers each polygon. Beside a slanted edge, the answer may be a false no.

        Most are equal to one of its merged polygons, or stick out of them all. Only the others are subtracted.
        """
        bounds = polygons.bounds()
        drawn = self.drawn_around(cell, bounds)
        is_drawn = contains(np.sort(checksums(drawn)), checksums(polygons))
        if is_drawn.all():
            return is_drawn
        others, limits = bounds.take(~is_drawn), drawn.bounds()
        near = touching_boxes(others, limits)
        is_within_bounds = limits.take(near.v).hold(others.take(near.u))
        inner, outer = near.take(is_within_bounds)
        if len(inner):
            doubtful = distinct(others.owner[inner])
            is_drawn[doubtful] = _are_covered(polygons.take(doubtful), drawn.take(distinct(outer)))
        return is_drawn


def _touching(cell: pya.Cell, boxes: Boxes) -> Iterator[pya.Instance]:
    for corners in boxes.corners():
        yield from cell.each_touching_inst(pya.Box(*corners))


def _around(boxes: Boxes) -> pya.Box | pya.Region:
    """A few boxes that hold all these. A tile may see the four corners of a cell that is too large to be read whole."""
    if len(boxes) == 1:
        return pya.Box(*boxes.corners()[0])
    hull = boxes.hull()
    column = WINDOWS * (boxes.x0 - hull.x0) // (hull.width + 1)
    row = WINDOWS * (boxes.y0 - hull.y0) // (hull.height + 1)
    windows = [pya.Box(*boxes.take(own).hull().corners()[0]) for _, own in by_label(WINDOWS * row + column)]
    whole = pya.Box(*hull.corners()[0])
    is_mostly_needed = 2 * sum(window.area() for window in windows) > whole.area()
    return whole if is_mostly_needed else pya.Region(list(map(pya.Polygon, windows)))


def _are_covered(polygons: Polygons, cover: Polygons) -> Bools:
    uncovered = (to_region(polygons) - to_region(cover)).merged()
    if uncovered.is_empty():
        return np.ones(len(polygons), bool)
    own = covers(polygons)
    on_uncovered = overlapping_boxes(own, covers(stored_polygons(uncovered))).u
    return ~marked(len(polygons), own.owner[on_uncovered])


def _as_placements(parent: int, child: int, array: pya.CellInstArray) -> Iterator[Placement]:
    """With KLayout's indexes for the cells."""
    if not array.is_regular_array():  # One place, or one of OASIS's lists of places.
        for place in [array.trans] if array.size() == 1 else array.each_trans():
            shift = place.disp
            yield Placement(parent, child, place.rot, shift.x, shift.y)
        return
    first, across, up = _in_usual_form(array)
    columns_at_most = min(across.members, MAX_SIDE)
    are_parallel = across.step.vprod_sign(up.step) == 0 and across.members > 1
    rows_at_most = 1 if are_parallel else min(MAX_SIDE, MAX_MEMBERS // columns_at_most)
    for row, column in itertools.product(range(0, up.members, rows_at_most), range(0, across.members, columns_at_most)):
        columns, rows = min(across.members - column, columns_at_most), min(up.members - row, rows_at_most)
        x = first.x + column * across.step.x + row * up.step.x
        y = first.y + column * across.step.y + row * up.step.y
        column_step, row_step = across.step * (columns > 1), up.step * (rows > 1)
        steps = column_step.x, column_step.y, row_step.x, row_step.y
        yield Placement(parent, child, array.trans.rot, x, y, *steps, columns, rows)


def _in_usual_form(array: pya.CellInstArray) -> tuple[pya.Vector, _Line, _Line]:
    """The first member's place, the columns and the rows.

    Some readers of GDS take arrays only where the columns go right and the rows go up, as the placed cell sees it:

            first ---> b                 ^ rows
              |              becomes     |
              v a                      first ---> columns
    """
    first, to_cell, lines = array.trans.disp, array.trans.inverted(), []
    for step, members in ((array.a, array.na), (array.b, array.nb)):
        if members < 2 or step == pya.Vector():
            step, members = pya.Vector(), 1
        in_cell = to_cell * step
        points_backward = in_cell.x + in_cell.y < 0
        if points_backward:
            first, step = first + step * (members - 1), -step
        lines.append(_Line(step, members))

    def steepness(line: _Line) -> int:
        in_cell = to_cell * line.step
        return int(in_cell.y - in_cell.x)

    across, up = sorted(lines, key=steepness)
    return first, across, up
