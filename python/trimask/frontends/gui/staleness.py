"""Whether results still hold: whether the layers that they rest on are as they were.

KLayout has no event for an edit. So a small layout is compared at every look, and a larger one after each step of the
undo history. For a huge one, such a step alone counts as an edit.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import pya

from ...config.units import Layer
from ...layout.layers import layer_index
from ...layout.regions import flat_count
from ...layout.transfer import fingerprint
from .window import main_window

SMALL, HUGE = 3000, 1_000_000
"""Flattened shapes. Comparing takes about two seconds for a million."""


class Snapshot:
    def __init__(self, cells: Sequence[pya.Cell], layers: Sequence[Layer]) -> None:
        self._cells, self._layers, self._layout = cells, layers, cells[0].layout()
        self._size = sum(flat_count(cell, self._indexes()) for cell in cells)
        self._signs = self._first_signs = self._outward_signs()
        self._content = self._fingerprints() if self._size <= HUGE else None
        self._is_stale = False

    def _indexes(self) -> list[int]:
        found = [layer_index(self._layout, layer) for layer in self._layers]
        return [index for index in found if index is not None]

    def _outward_signs(self) -> tuple[Any, ...]:
        """They are quick to read. With no step to undo, KLayout gives an empty name."""
        counts = [cell.shapes(index).size() for cell in self._cells for index in self._indexes()]
        return main_window().manager().transaction_for_undo(), [count for count in counts if count]

    def _fingerprints(self) -> list[tuple[int, int, int]]:
        found = []
        for cell, index in itertools.product(self._cells, self._indexes()):
            shapes = pya.Region(cell.begin_shapes_rec(index)).flatten()
            if not shapes.is_empty():
                found.append((cell.cell_index(), index, fingerprint(shapes)))
        return found

    def is_gone(self) -> bool:
        """Whether the layout was closed, or a cell deleted."""
        return bool(self._layout._destroyed()) or any([cell._destroyed() for cell in self._cells])

    def has_changed(self) -> bool:
        """It compares now, as is needed within a step that is not in the undo history yet."""
        return self._content is None or self._fingerprints() != self._content

    def is_stale(self) -> bool:
        if self.is_gone():
            return True
        signs = self._outward_signs()
        if self._content is None:
            return signs != self._first_signs
        may_have_flipped = signs == self._first_signs or not self._is_stale  # An undo may also bring the state back.
        if self._size <= SMALL or (signs != self._signs and may_have_flipped):
            self._is_stale = self._fingerprints() != self._content
        self._signs = signs
        return self._is_stale
