"""Shapes that are drawn over the view in a color of their own. The marker browser has one color for everything."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Union

import pya

COLOR = 0xFF00FF
_HOLLOW, _DOTTED = 1, 2
Shape = Union[pya.DPolygon, pya.DEdge]


class Highlight:
    """A bold one is filled, and shows on both sides of the marker browser's lines, which are drawn on top."""

    def __init__(self, view: pya.LayoutView, *, is_bold: bool) -> None:
        self._view, self._is_bold = view, is_bold
        self._markers: list[pya.Marker] = []

    def show(self, shapes: Iterable[Shape]) -> None:
        """In place of the earlier ones. They are in the coordinates of the view."""
        while self._markers:
            self._markers.pop()._destroy()
        for shape in () if self._view._destroyed() else shapes:
            marker = pya.Marker(self._view)
            marker.set(shape)
            marker.color, marker.halo, marker.vertex_size = COLOR, 0, 0
            marker.line_width, marker.dither_pattern = (7, _DOTTED) if self._is_bold else (3, _HOLLOW)
            self._markers.append(marker)


class DrawnFix(NamedTuple):
    cell: str
    """The one that was decomposed, in whose coordinates the shapes are."""
    sentence: str
    shapes: list[Shape]
    """What the move trims, and its arrow."""


def fixes_in(database: pya.ReportDatabase) -> list[DrawnFix]:
    """They are the items with edges, in the categories below `causes`. Such an item's second value is its sentence."""
    at_the_top, found = {category.rdb_id() for category in database.each_category()}, []
    for item in database.each_item():
        values = [] if item.category_id() in at_the_top else list(item.each_value())
        if arrow := [value.edge() for value in values if value.is_edge()]:
            trim, *_ = [pya.DPolygon(value.box()) for value in values if value.is_box()]
            found.append(DrawnFix(database.cell_by_id(item.cell_id()).name(), values[1].string(), [trim, *arrow]))
    return found
