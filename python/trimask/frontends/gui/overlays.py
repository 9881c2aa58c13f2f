"""What is drawn over the view: highlights, and the bins' DU as an image. The marker browser has only one color."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, Union

import numpy as np
import pya

from ...analysis.density_map import DARKEST, raster
from ...geometry.boxes import Boxes
from ...graph.density import uniformity
from ...runtime.arrays import Reals

COLOR = 0xFF00FF
_HOLLOW, _DOTTED = 1, 2
Shape = Union[pya.DPolygon, pya.DEdge]
MAX_PIXELS = 1000
"""Of the heat map, each way. Where there are more bins, a pixel shows the worst of its own."""
LEGEND = "Heat map of DU per bin: pale yellow at 1, orange at 2, dark red from 3 and where a mask is lacking"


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
    path_of, found = cache(lambda category: database.category_by_id(category).path()), []
    for item in database.each_item():
        values = list(item.each_value()) if "causes." in path_of(item.category_id()) else []
        if arrow := [value.edge() for value in values if value.is_edge()]:
            trim, *_ = [pya.DPolygon(value.box()) for value in values if value.is_box()]
            found.append(DrawnFix(database.cell_by_id(item.cell_id()).name(), values[1].string(), [trim, *arrow]))
    return found


def heat_map(bins: Boxes, areas: Reals, step: int, dbu: float, placement: pya.DCplxTrans) -> pya.Image:
    pixels, x, y, step = raster(bins, np.minimum(uniformity(areas), DARKEST), step, MAX_PIXELS)
    rows, columns = pixels.shape
    image = pya.Image(columns, rows, pya.DCplxTrans(step * dbu, 0, False, 0, 0), pixels.ravel().tolist())
    image = image.transformed(placement * pya.DCplxTrans(pya.DPoint(x * dbu, y * dbu) - image.box().p1))
    image.mask_data = (pixels > 0).ravel().tolist()
    image.min_value, image.max_value = 1, DARKEST
    colors = pya.ImageDataMapping()
    colors.clear_colormap()
    for position, color in ((0, 0xFFF7D0), (0.5, 0xF09040), (1, 0x901010)):
        colors.add_colormap_entry(position, color)
    image.data_mapping = colors
    return image
