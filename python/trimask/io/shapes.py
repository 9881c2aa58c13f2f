"""The unmerged shapes of a cell's layers as arrays: flattened by KLayout, or cell by cell and flattened by us."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.copies import Copies
from .binding import pya
from .elements import WORD, parse_words
from .regions import flat_count, shapes_of
from .transfer import Staging

if TYPE_CHECKING:
    from ..hierarchy.flattening import CellShapes
    from .instances import SourceCells

CELL_EFFORT, PLACEMENT_EFFORT = 400, 2
"""Reading one cell with shapes, or one placement, takes as long as taking so many flattened shapes from KLayout."""
MAX_EFFORT = 2_000_000
"""Beyond it, KLayout flattens: each worker would keep all that it has read, and each tile look through much of that."""


def staged(
    cell: pya.Cell, layers: Sequence[int], within: pya.Box | pya.Region | None, *, own_only: bool = False
) -> Staging:
    """The shapes that touch the area, as boxes and polygons. With `own_only`, none of the cells below.

    A region turns paths into polygons and drops properties. Plain shapes take a third of the time without one.
    """

    def of_kinds(flags: int) -> pya.RecursiveShapeIterator:
        shapes = shapes_of(cell, layers, within)
        shapes.shape_flags = flags
        if own_only:
            shapes.max_depth = 0
        return shapes

    staging, plain = Staging(), pya.Shapes.SBoxes | pya.Shapes.SPolygons
    has_properties = not of_kinds(plain | pya.Shapes.SProperties).at_end()
    staging.shapes.insert(pya.Region(of_kinds(plain)) if has_properties else of_kinds(plain))
    staging.shapes.insert(pya.Region(of_kinds(pya.Shapes.SPaths)))
    return staging


def is_quicker_by_cells(top: pya.Cell, layers: Sequence[int]) -> bool:
    """Both efforts are counted in flattened shapes."""
    effort = 0
    for cell in (top, *map(top.layout().cell, top.called_cells())):
        own_shapes = sum(cell.shapes(layer).size() for layer in layers)
        effort += own_shapes + CELL_EFFORT * bool(own_shapes) + PLACEMENT_EFFORT * cell.child_instances()
    return effort <= MAX_EFFORT and effort < flat_count(top, layers)


def read_by_cells(cells: SourceCells) -> CellShapes | None:
    """Each cell's own shapes, or None where KLayout has to flatten them after all.

    That is so if an instance was left out, or if our count of the flattened shapes differs from KLayout's. KLayout
    counts too many where a cell is also placed under another top.
    """
    from ..hierarchy.flattening import CellShapes

    if not cells.are_all:
        return None
    counts, elements = [], []
    for cell in cells.cells:
        staging = staged(cell, cells.layers, None, own_only=True)
        counts.append(staging.shapes.size())
        elements.append(staging.words())
    polygons = parse_words(np.concatenate(elements, dtype=WORD))
    if not len(polygons) or len(polygons) != sum(counts):  # Then `counts` cannot tell whose each polygon is.
        return None
    shapes = CellShapes(cells.tree, Copies.among(polygons), np.array(counts))
    return shapes if shapes.flat_count() == flat_count(cells.cells[0], cells.layers) else None
