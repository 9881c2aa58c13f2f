"""Where in the hierarchy each conflict is drawn: the lowest instance that draws both sides of its gap."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine.outcome import marker_boxes
from ...geometry.boxes import Boxes
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.sweep import touching_boxes
from ...geometry.transforms import Transforms
from ...runtime.arrays import Bools, Index, marked
from ...runtime.records import record
from ...runtime.sorting import Classes, classes
from ..binding import pya
from ..names import name_of, printable
from ..source import Source

if TYPE_CHECKING:
    from .instances import SourceCells

MANY_PLACEMENTS = 200_000
"""To read more takes over a second and 100 MiB. So of a cell with more, only those at the places are read."""


@record
class Sites:
    """The arrays run over some places in the source's cell."""

    cells: list[pya.Cell]
    """The source's own cell comes first."""
    cell: Index
    instance: Index
    to_top: Transforms
    """From the coordinates of that cell."""
    boxes: Boxes
    """The places, in the top's coordinates."""
    _names: dict[int, str] = field(default_factory=dict)

    def name(self, place: int) -> str:
        cell = int(self.cell[place])
        if cell not in self._names:
            self._names[cell] = printable(name_of(self.cells[cell]))
        return self._names[cell]

    def repeats(self) -> Classes:
        """Places are one class where they are the same spot of one cell."""
        return classes(self.cell, *self.to_top.inverted().boxes(self.boxes).sides())

    def causes(self) -> list[dict[str, Any]]:
        """For the report."""
        cell, first = classes(self.cell)
        return as_causes({self.name(place): int(count) for place, count in zip(first, np.bincount(cell))})


def as_causes(conflicts_by_cell: Mapping[str, int]) -> list[dict[str, Any]]:
    ordered = sorted(conflicts_by_cell.items(), key=lambda item: (-item[1], item[0]))
    return [{"cell": name, "conflicts": count} for name, count in ordered]


def sites_of_conflicts(source: Source, gaps: Boxes) -> Sites:
    return _sites(source, marker_boxes(gaps), are_gaps=True)


def sites_of_areas(source: Source, boxes: Boxes) -> Sites:
    """The lowest instances that cover them."""
    return _sites(source, boxes, are_gaps=False)


def _sites(source: Source, boxes: Boxes, *, are_gaps: bool) -> Sites:
    if not len(boxes) or source.cell.is_leaf():
        top = np.zeros(len(boxes), np.int64)
        return Sites([source.cell], top, top, Transforms.identity(len(boxes)), boxes)
    from .instances import SourceCells
    from .owners import Owners

    is_vast = source.cell.child_instances() > max(MANY_PLACEMENTS, len(boxes))
    cells = SourceCells(source.cell, source.drawn, near=boxes) if is_vast else source.cells
    tree, draws = cells.tree, partial(_draws_both_sides, cells) if are_gaps else cells.draws
    instance = Owners(tree, draws).of(Polygons.of_boxes(boxes))
    return Sites(cells.cells, tree.cell_of(instance), instance, tree.transforms(instance), boxes)


def _draws_both_sides(cells: SourceCells, cell: int, gaps: Polygons) -> Bools:
    """A gap's box has its two pieces at opposite corners. A unit of slack allows for boxes that were rounded."""
    boxes = gaps.bounds()
    drawn = covers(cells.drawn_around(cell, boxes.grown(1)))

    def is_drawn(x: Index, y: Index) -> Bools:
        return marked(len(boxes), touching_boxes(Boxes(x, y, x, y, boxes.owner).grown(1), drawn).u)

    x0, y0, x1, y1 = boxes.sides()
    return (is_drawn(x0, y0) & is_drawn(x1, y1)) | (is_drawn(x0, y1) & is_drawn(x1, y0))
