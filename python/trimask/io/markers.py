"""KLayout marker databases."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pya

from ..flow.outcome import marker_boxes
from ..geometry.boxes import Boxes
from ..graph.density import uniformity
from ..runtime.arrays import Reals
from ..runtime.progress import checkpoint
from .files import require_ending
from .names import printable

GENERATOR = "trimask"
WORST_BINS = 20


class Markers:
    """A marker database under construction."""

    def __init__(self, title: str, cell: str) -> None:
        cell = printable(cell)  # KLayout writes control characters as they are, and then cannot load the file.
        self.database = pya.ReportDatabase(title)
        self.database.description = title
        self.database.generator = GENERATOR
        self.database.top_cell_name = cell
        self._cell = self.database.create_cell(cell).rdb_id()

    def add(self, name: str, description: str, items: Iterable[Sequence[Any]]) -> None:
        """A category; an item is a list of texts and shapes in micrometers."""
        category = self.database.create_category(name)
        category.description = description
        for values in items:
            checkpoint()
            item = self.database.create_item(self._cell, category.rdb_id())
            for value in values:
                item.add_value(value)


def save_markers(database: pya.ReportDatabase, path: str) -> None:
    database.save(os.fsencode(path))
    require_ending(path, b"</report-database>\n")


def in_micrometers(boxes: Boxes, dbu: float) -> list[pya.DBox]:
    sides = [(side * dbu).tolist() for side in marker_boxes(boxes).sides()]
    return [pya.DBox(*corners) for corners in zip(*sides)]


def worst_bins(bins: Boxes, areas: Reals, dbu: float) -> Iterator[list[Any]]:
    """The least uniform bins. Those that lack a mask, fullest first, take at most half of the places."""
    ratio = uniformity(areas)
    order, lacking = np.lexsort((-areas.sum(axis=1), -ratio)), int(np.isinf(ratio).sum())
    worst = np.append(order[: min(lacking, WORST_BINS // 2)], order[lacking:])[:WORST_BINS]
    for index, box in zip(worst, in_micrometers(bins.take(worst), dbu)):
        shares = ", ".join(f"{share:.0%}" for share in areas[index] / max(areas[index].sum(), 1))
        yield [(f"DU {ratio[index]:.2f}" if np.isfinite(ratio[index]) else "lacks a mask") + f"; shares {shares}", box]
