"""KLayout marker databases."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pya

from ..geometry.polygons import Boxes
from ..geometry.stretches import stretch_near
from ..geometry.transfer import to_polygon
from ..graph.arrays import Array
from ..graph.density import uniformity
from ..outcome import Outcome, marker_boxes
from ..progress import checkpoint
from ..units import show_length
from .files import require_ending
from .names import printable

if TYPE_CHECKING:
    from ..explain import Explanation

GENERATOR = "trimask"
WORST_BINS = 20
RAIL_MARGIN = 10
"""Distances of a rail that an explanation shows around its gaps: the browser zooms to all that a marker holds."""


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
    sides = [(side * dbu).tolist() for side in marker_boxes(boxes).columns()[:4]]
    return [pya.DBox(*corners) for corners in zip(*sides)]


def worst_bins(bins: Boxes, areas: Array, dbu: float) -> Iterator[list[Any]]:
    """The least uniform bins. Those that lack a mask, fullest first, take at most half of the places."""
    ratio = uniformity(areas)
    order, lacking = np.lexsort((-areas.sum(axis=1), -ratio)), int(np.isinf(ratio).sum())
    worst = np.append(order[: min(lacking, WORST_BINS // 2)], order[lacking:])[:WORST_BINS]
    for index, box in zip(worst, in_micrometers(bins.take(worst), dbu)):
        shares = ", ".join(f"{share:.0%}" for share in areas[index] / max(areas[index].sum(), 1))
        yield [(f"DU {ratio[index]:.2f}" if np.isfinite(ratio[index]) else "lacks a mask") + f"; shares {shares}", box]


def _explained(number: int, place: pya.DBox, explanation: Explanation | None, distance: int, dbu: float) -> list[Any]:
    if explanation is None:
        return [f"conflict {number}: unproven; no set of features around it was shown to be uncolorable", place]
    features, gaps = explanation.features, explanation.gaps
    budget = "" if explanation.minimal else " (the budget ended before the set was minimal)"
    values: list[Any] = [f"conflict {number}: these {len(features)} features cannot be colored together{budget}"]
    boxes = in_micrometers(gaps.boxes, dbu)
    for index in np.argsort(-gaps.spacing, kind="stable"):
        spacing, center = float(gaps.spacing[index]), boxes[index].center()
        short = show_length((distance - spacing) * dbu)
        values += [
            f"gap of {show_length(spacing * dbu)} at ({center.x:.10g}, {center.y:.10g}) is {short} short",
            boxes[index],
        ]
    near = sum(boxes, place).to_itype(dbu)
    return values + [
        stretch_near(to_polygon(features, k), near, RAIL_MARGIN * distance).to_dtype(dbu) for k in range(len(features))
    ]


def marker_database(outcome: Outcome, explanations: Sequence[Explanation | None], cell: str) -> pya.ReportDatabase:
    dbu, distance, conflicts = outcome.settings.dbu, outcome.settings.distance, outcome.conflicts
    places = in_micrometers(conflicts.boxes, dbu)

    def described(index: int) -> list[Any]:
        kind = ", between precolors" if conflicts.precolored[index] else "" if explanations[index] else ", unproven"
        spacing = show_length(conflicts.spacing[index] * dbu)
        return [f"conflict {index + 1}: spacing {spacing} on mask {conflicts.mask[index] + 1}{kind}", places[index]]

    markers = Markers("trimask decomposition", cell)
    markers.add(
        "conflicts", f"Pieces of one mask closer than {show_length(distance * dbu)}", map(described, range(len(places)))
    )
    items = (_explained(i + 1, places[i], found, distance, dbu) for i, found in enumerate(explanations))
    markers.add("explanations", "Features that cannot be colored together, and the gaps between them", items)
    markers.add(
        "stitches", "Places where a feature changes mask", ([box] for box in in_micrometers(outcome.stitches, dbu))
    )
    markers.add("worst_bins", "The bins with the least uniform density", worst_bins(outcome.bins, outcome.areas, dbu))
    return markers.database
