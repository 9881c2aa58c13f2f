"""Masks and markers that are ready to go into a cell in KLayout's memory. Until then, no layout has changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..config.units import Layer
from ..flow.outcome import Outcome
from .binding import pya
from .delivery import as_shapes
from .mask_cells import Namer
from .source import Source


@dataclass(frozen=True)
class Addition:
    layers: Sequence[Layer]
    shapes: Sequence[pya.Shapes] = ()
    """For each layer, where the masks are flat."""
    cells: pya.Layout | None = None
    """Where they are hierarchical."""

    @classmethod
    def of(cls, source: Source, outcome: Outcome, layers: Sequence[Layer], namer: Namer | None) -> Addition:
        """Without a namer, the masks are flat."""
        if namer is None or source.cell.is_leaf():
            return cls(layers, shapes=as_shapes(outcome))
        from .hierarchical import as_layout

        return cls(layers, cells=as_layout(source, outcome, layers, namer))

    def add_to(self, cell: pya.Cell) -> None:
        """Once: the addition gives up its memory."""
        indexes = [cell.layout().layer(layer.number, layer.datatype) for layer in self.layers]
        for index, shapes in zip(indexes, self.shapes):
            cell.shapes(index).insert(shapes)
            shapes.clear()
        if self.cells is not None:
            cell.copy_tree(self.cells.top_cell())
            self.cells.clear()
