"""What is drawn over the view: markers, rulers, and the bins' DU as an image."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Union

import numpy as np
import pya

from ...analysis.density_map import DARKEST, raster
from ...geometry.boxes import Boxes
from ...graph.density import uniformity
from ...runtime.arrays import Reals

Shape = Union[pya.DPolygon, pya.DEdge]
MAX_PIXELS = 1000
"""Of the heat map, each way. Where there are more bins, a pixel shows the worst of its own."""
LEGEND = "Heat map of DU per bin: pale yellow at 1, orange at 2, dark red from 3 and where a mask is lacking"
HOLLOW, DOTTED, COARSELY_DOTTED = 1, 2, 3
"""KLayout's patterns."""
_CATEGORY = "trimask"
LETTER_WIDTH, LINE_HEIGHT = 9, 18
"""Pixels of KLayout's font for rulers, with some room."""
_STEPS = sorted([pya.DVector(x, y) for x in range(-120, 121, 12) for y in range(-84, 85, 12)], key=pya.DVector.length)
"""Pixels from a ruler's middle to its label."""


class Pen(NamedTuple):
    color: int
    pattern: int
    width: int


class Overlay:
    """Markers and rulers in one view. They are no part of the layout, nor of its undo history."""

    def __init__(self, view: pya.LayoutView) -> None:
        self.view = view
        self._markers: list[pya.Marker] = []
        self._has_rulers = False

    def clear(self) -> None:
        while self._markers:
            self._markers.pop()._destroy()
        if self._has_rulers and not self.view._destroyed():
            for number in [ruler.id() for ruler in self.view.each_annotation() if ruler.category == _CATEGORY]:
                self.view.erase_annotation(number)
        self._has_rulers = False

    def draw(self, shapes: Iterable[Shape], pen: Pen, to_view: pya.DCplxTrans) -> None:
        for shape in shapes:
            marker = pya.Marker(self.view)
            marker.set(shape.transformed(to_view))
            marker.color, marker.halo, marker.vertex_size = pen.color, 0, 0
            marker.line_width, marker.dither_pattern = pen.width, pen.pattern
            self._markers.append(marker)

    def measure(
        self, rulers: Sequence[tuple[pya.DEdge, str]], filled: Sequence[pya.DPolygon], to_view: pya.DCplxTrans
    ) -> None:
        """Each label stands at the nearest place that is free, if need be with a line to it.

        KLayout draws markers over rulers, so a label is hard to read on a shape that is `filled`.
        """
        lines, taken = [ends.transformed(to_view) for ends, _ in rulers], list[pya.DBox]()
        shapes = [shape.transformed(to_view) for shape in filled]
        pixel = self.view.box().width() / max(self.view.viewport_width(), 1)
        for line, (_, text) in zip(lines, rulers):
            middle, half = line.bbox().center(), pya.DVector(LETTER_WIDTH * len(text), LINE_HEIGHT) * (pixel / 2)
            places = [pya.DBox(middle - half, middle + half).moved(step * pixel) for step in _STEPS]
            free = [box for box in places if not any([box.overlaps(other) for other in taken])]
            free = [box for box in free if not any([_crosses(other, box) for other in lines])] or places
            label = ([box for box in free if not any([shape.touches(box) for shape in shapes])] or free)[0]
            taken.append(label)
            self._annotate(line, pya.Annotation.StyleArrowBoth)
            dot = pya.DEdge(
                label.center(), label.center() + pya.DVector(pixel / 100, 0)
            )  # Without a length, no centering.
            self._annotate(dot, pya.Annotation.StyleLine, text)
            inside = pya.DEdge(middle, label.center()).clipped(label)
            if inside is not None and inside.p1.distance(middle) > LINE_HEIGHT * pixel:
                self._annotate(pya.DEdge(middle, inside.p1), pya.Annotation.StyleLine)

    def _annotate(self, line: pya.DEdge, style: int, text: str = "") -> None:
        ruler = pya.Annotation()
        ruler.p1, ruler.p2, ruler.style, ruler.fmt, ruler.category = line.p1, line.p2, style, text, _CATEGORY
        ruler.main_position = pya.Annotation.PositionCenter
        ruler.main_xalign = ruler.main_yalign = pya.Annotation.AlignCenter
        self.view.insert_annotation(ruler)
        self._has_rulers = True


def _crosses(line: pya.DEdge, box: pya.DBox) -> bool:
    return bool(line.bbox().touches(box)) and line.clipped(box) is not None


def heat_map(bins: Boxes, areas: Reals, step: int, dbu: float) -> pya.Image:
    pixels, x, y, step = raster(bins, np.minimum(uniformity(areas), DARKEST), step, MAX_PIXELS)
    rows, columns = pixels.shape
    image = pya.Image(columns, rows, pya.DCplxTrans(step * dbu, 0, False, 0, 0), pixels.ravel().tolist())
    image = image.transformed(pya.DCplxTrans(pya.DPoint(x * dbu, y * dbu) - image.box().p1))
    image.mask_data = (pixels > 0).ravel().tolist()
    image.min_value, image.max_value = 1, DARKEST
    colors = pya.ImageDataMapping()
    colors.clear_colormap()
    for position, color in ((0, 0xFFF7D0), (0.5, 0xF09040), (1, 0x901010)):
        colors.add_colormap_entry(position, color)
    image.data_mapping = colors
    return image
