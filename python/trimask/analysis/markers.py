"""KLayout marker databases."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pya

from ..config.rules import DensityLimit
from ..engine.outcome import marker_boxes
from ..geometry.boxes import Boxes
from ..graph.density import are_over, uniformity
from ..layout.names import printable
from ..runtime.arrays import Index, Reals
from ..runtime.files import require_ending
from ..runtime.progress import checkpoint

GENERATOR = "trimask"
WORST_BINS = 20


class Markers:
    """A marker database under construction."""

    def __init__(self, title: str) -> None:
        self.database = pya.ReportDatabase(title)
        self.database.description = title
        self.database.generator = GENERATOR
        self._cells: dict[str, int] = {}
        self._categories: dict[tuple[str, ...], pya.RdbCategory] = {}

    def of_cell(self, name: str, section: str = "") -> CellMarkers:
        """A database on several cells has no top cell. In a stack, the categories lie below one for each section."""
        if name not in self._cells:
            shown = printable(name)  # KLayout writes control characters as they are, and then cannot load the file.
            self.database.top_cell_name = "" if self._cells else shown
            self._cells[name] = self.database.create_cell(shown).rdb_id()
        if section:
            self.category((section,), f"The layer {section}")
        return CellMarkers(self, self._cells[name], (section,) if section else ())

    def category(self, path: tuple[str, ...], description: str) -> pya.RdbCategory:
        """It is made on the first call, after its parent. All cells share it."""
        if path not in self._categories:
            parent = [self._categories[path[:-1]]] if path[:-1] else []
            self._categories[path] = self.database.create_category(*parent, path[-1])
            self._categories[path].description = description
        return self._categories[path]

    def save(self, path: str) -> None:
        self.database.save(os.fsencode(path))
        require_ending(path, b"</report-database>\n")


class CellMarkers:
    def __init__(self, markers: Markers, cell: int, root: tuple[str, ...]) -> None:
        self._markers, self._cell, self._root = markers, cell, root

    def add(self, name: str, description: str, items: Iterable[Sequence[Any]], below: str = "") -> None:
        """A category. An item is a list of texts and shapes in micrometers."""
        category = self._markers.category((*self._root, below, name) if below else (*self._root, name), description)
        for values in items:
            checkpoint()
            item = self._markers.database.create_item(self._cell, category.rdb_id())
            for value in values:
                item.add_value(value)

    def add_bins(self, bins: Boxes, areas: Reals, limit: DensityLimit | None, dbu: float) -> None:
        """The categories on density, from the areas by bin and mask."""
        if limit is not None:
            order = _worst_first(areas)
            over = order[are_over(areas[order], limit)]
            self.add(
                "bins_over_limit", f"Bins with a DU above {limit.du:g}", _bin_items(bins.take(over), areas[over], dbu)
            )
        worst = _worst_bins(areas)
        self.add(
            "worst_bins", "The bins with the least uniform density", _bin_items(bins.take(worst), areas[worst], dbu)
        )


def in_micrometers(boxes: Boxes, dbu: float) -> list[pya.DBox]:
    sides = [(side * dbu).tolist() for side in marker_boxes(boxes).sides()]
    return [pya.DBox(*corners) for corners in zip(*sides)]


def _worst_first(areas: Reals) -> Index:
    """Of the bins that lack a mask, the fullest come first."""
    return np.lexsort((-areas.sum(axis=1), -uniformity(areas)))


def _worst_bins(areas: Reals) -> Index:
    """The least uniform bins. Those that lack a mask take at most half of the places."""
    order, lacking = _worst_first(areas), int(np.isinf(uniformity(areas)).sum())
    return np.append(order[: min(lacking, WORST_BINS // 2)], order[lacking:])[:WORST_BINS]


def _bin_items(bins: Boxes, areas: Reals, dbu: float) -> Iterator[list[Any]]:
    for ratio, of_masks, box in zip(uniformity(areas), areas, in_micrometers(bins, dbu)):
        shares = ", ".join(f"{share:.0%}" for share in of_masks / max(of_masks.sum(), 1))
        yield [(f"DU {ratio:.2f}" if np.isfinite(ratio) else "lacks a mask") + f"; shares {shares}", box]
