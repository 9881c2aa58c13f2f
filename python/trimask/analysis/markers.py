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
        self._cells = 0
        self._categories: dict[tuple[str, str], pya.RdbCategory] = {}

    def of_cell(self, name: str) -> CellMarkers:
        """A database on several cells has no top cell."""
        name = printable(name)  # KLayout writes control characters as they are, and then cannot load the file.
        self._cells += 1
        self.database.top_cell_name = name if self._cells == 1 else ""
        return CellMarkers(self.database, self._categories, self.database.create_cell(name).rdb_id())


class CellMarkers:
    def __init__(
        self, database: pya.ReportDatabase, categories: dict[tuple[str, str], pya.RdbCategory], cell: int
    ) -> None:
        self._database, self._categories, self._cell = database, categories, cell

    def add(self, name: str, description: str, items: Iterable[Sequence[Any]], below: str = "") -> None:
        """A category, which all cells share; an item is a list of texts and shapes in micrometers."""
        if (category := self._categories.get((below, name))) is None:
            parent = [self._categories["", below]] if below else []
            category = self._categories[below, name] = self._database.create_category(*parent, name)
            category.description = description
        for values in items:
            checkpoint()
            item = self._database.create_item(self._cell, category.rdb_id())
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


def save_markers(database: pya.ReportDatabase, path: str) -> None:
    database.save(os.fsencode(path))
    require_ending(path, b"</report-database>\n")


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
