"""The cells that hold hierarchical masks: their names, and how they leave a layout again.

A *mask cell* is named like `INV_X1$tm3`, and holds nothing but shapes on output layers, and other mask cells. That is
all that marks it, since any tool and format keeps a name.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..binding import pya
from ..names import name_of

GDS_NAME, OASIS_NAME = 32, 250
"""Characters. The first is the limit in the specification of GDS. OASIS has none."""
_SUFFIX = "$tm"
_OURS = re.compile(re.escape(_SUFFIX) + "[0-9]+$")
_NOT_FOR_GDS = re.compile(r"[^A-Za-z0-9_?$]")


def has_mask_name(cell: pya.Cell) -> bool:
    return bool(_OURS.search(name_of(cell)))


class Namer:
    """Gives names that no other cell has, not even in another case."""

    def __init__(self, layout: pya.Layout, longest: int, leaving: Collection[int] = ()) -> None:
        """The names of the `leaving` cells are free."""
        self._layout, self._longest, self._leaving = layout, longest, leaving
        self._tried: Counter[str] = Counter()

    @cached_property
    def _taken(self) -> set[str]:
        return {name_of(cell).lower() for cell in self._layout.each_cell() if cell.cell_index() not in self._leaving}

    def after(self, source: str) -> bytes:
        stem = _NOT_FOR_GDS.sub("_", source)[: self._longest]
        while True:
            self._tried[stem] += 1
            suffix = f"{_SUFFIX}{self._tried[stem]}"
            name = stem[: self._longest - len(suffix)] + suffix
            if name.lower() not in self._taken:
                self._taken.add(name.lower())
                return name.encode()


@dataclass(frozen=True)
class Clearing:
    """What it takes to empty layers in and below some cells. All are indexes."""

    layers: list[int]
    emptied: set[int]
    """These cells lose their shapes on the layers, and their placements of the `unplaced`."""
    unplaced: set[int]
    """Mask cells."""
    deleted: set[int]
    """Those of the mask cells that no other cell places."""

    @classmethod
    def of(cls, layout: pya.Layout, cells: Sequence[pya.Cell], layers: Sequence[int]) -> Clearing:
        if not layers:
            return cls([], set(), set(), set())
        chosen = {cell.cell_index() for cell in cells}
        below = {index for cell in cells for index in cell.called_cells()} - chosen
        unplaced: set[int] = set()
        for index in layout.each_cell_bottom_up():
            if index in below and _is_mask_cell(layout.cell(index), layers, unplaced):
                unplaced.add(index)
        emptied, deleted = (chosen | below) - unplaced, set()
        for index in layout.each_cell_top_down():
            if index in unplaced and all([p in emptied or p in deleted for p in layout.cell(index).each_parent_cell()]):
                deleted.add(index)
        return cls(list(layers), emptied, unplaced, deleted)

    def apply(self, layout: pya.Layout) -> None:
        if self.deleted:  # KLayout cannot tell what an empty list is a list of.
            layout.delete_cells(sorted(self.deleted))
        for cell in map(layout.cell, self.emptied):
            for layer in self.layers:
                cell.clear(layer)
            if not self.unplaced.isdisjoint(list(cell.each_child_cell())):
                _unplace(cell, self.unplaced)


def _is_mask_cell(cell: pya.Cell, layers: Sequence[int], found: set[int]) -> bool:
    """`found` has the mask cells below it."""
    if cell.is_empty() or not has_mask_name(cell) or not found.issuperset(list(cell.each_child_cell())):
        return False
    return all([index in layers or cell.shapes(index).is_empty() for index in cell.layout().layer_indexes()])


def _unplace(cell: pya.Cell, children: Collection[int]) -> None:
    """Viewer mode cannot delete one placement, so all go, and the others come back."""
    kept = [(each.cell_inst.dup(), each.prop_id) for each in cell.each_inst() if each.cell_index not in children]
    cell.clear_insts()
    for array, properties in kept:
        cell.insert(*((array, properties) if properties else (array,)))
