"""A row of panels as one picture. KLayout draws the shapes in trimask's styles, and Qt the words and rulers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pya
from trimask.analysis.styles import Style

Box = tuple[int, int, int, int]
Point = tuple[float, float]
"""In nanometers, as all lengths here but for the constants, which are pixels."""
MARGIN, LINE, LETTER, NODE = 14, 18, 13, 12.0
DRAWN = Style("drawn", 0x707070, 5)
MARK = Style("mark", 0x000000, 1, 2)


@dataclass(frozen=True)
class Panel:
    caption: str
    layers: Sequence[tuple[Style, pya.Region]]
    """From the bottom to the top."""
    rulers: Sequence[tuple[Point, Point]] = ()
    labels: Sequence[tuple[Point, str]] = ()
    nodes: Sequence[tuple[Point, str]] = ()
    conflict_edges: Sequence[tuple[int, int]] = ()
    stitch_edges: Sequence[tuple[int, int]] = ()
    """Both are pairs of nodes."""


def region(*boxes: Box) -> pya.Region:
    return pya.Region([pya.Polygon(pya.Box(*box)) for box in boxes])


def rendered(layers: Sequence[tuple[Style, pya.Region]], window: pya.DBox, width: int, height: int) -> pya.QImage:
    view = pya.LayoutView()
    cellview = view.cellview(view.create_layout(False))
    layout = cellview.layout()
    layout.dbu = 1
    cellview.cell = cell = layout.create_cell("PANEL")
    for name, value in (("background-color", "#ffffff"), ("grid-visible", "false")):
        view.set_config(name, value)
    for number, (style, region) in enumerate(layers):
        cell.shapes(layout.layer(number, 0)).insert(region)
        view.insert_layer(view.end_layers(), style.properties(f"{number}/0@1"))
    view.max_hier()
    view.update_content()
    view.zoom_fit()  # Without these two, KLayout 0.28 draws nothing.
    image = view.get_image_with_options(width, height, 1, 1, 1, window, False)
    view._destroy()
    return image


class _Pen:
    """Annotates one panel, whose window begins at `left` in the picture."""

    def __init__(self, painter: pya.QPainter, window: pya.DBox, scale: float, left: int) -> None:
        self.painter, self.window, self.scale, self.left = painter, window, scale, left

    def at(self, point: Point) -> pya.QPointF:
        return pya.QPointF(
            self.left + (point[0] - self.window.left) * self.scale, (self.window.top - point[1]) * self.scale
        )

    def line(self, start: pya.QPointF, end: pya.QPointF, width: float = 1.2, *, dashed: bool = False) -> None:
        pen = pya.QPen(pya.QColor(0, 0, 0))
        pen.setWidthF(width)
        pen.setStyle(pya.Qt.DotLine if dashed else pya.Qt.SolidLine)
        self.painter.setPen(pen)
        self.painter.drawLine(start, end)

    def words(self, middle: pya.QPointF, text: str) -> None:
        self.painter.setPen(pya.QColor(0, 0, 0))
        self.painter.drawText(pya.QRectF(middle.x - 500, middle.y - 50, 1000, 100), pya.Qt.AlignCenter.to_i(), text)

    def ruler(self, start: Point, end: Point) -> None:
        """Its length stands above a level ruler, and to the right of any other."""
        first, last, length = self.at(start), self.at(end), math.dist(start, end)
        tick = pya.QPointF(4 * (end[1] - start[1]) / length, 4 * (end[0] - start[0]) / length)
        for ends in ((first, last), (first - tick, first + tick), (last - tick, last + tick)):
            self.line(*ends)
        aside = pya.QPointF(0, -12) if start[1] == end[1] else pya.QPointF(32, 0)
        self.words((first + last) * 0.5 + aside, f"{length:.0f} nm")

    def annotate(self, panel: Panel) -> None:
        for ruler in panel.rulers:
            self.ruler(*ruler)
        for point, text in panel.labels:
            self.words(self.at(point), text)
        places = [self.at(point) for point, _ in panel.nodes]
        for pairs, dashed in ((panel.conflict_edges, False), (panel.stitch_edges, True)):
            for u, v in pairs:
                self.line(places[u], places[v], 1.6, dashed=dashed)
        self.painter.setBrush(pya.QBrush(pya.QColor(255, 255, 255)))
        for place, (_, name) in zip(places, panel.nodes):
            self.painter.setPen(pya.QColor(0, 0, 0))
            self.painter.drawEllipse(place, NODE, NODE)
            self.words(place, name)


def save_panels(path: Path, panels: Sequence[Panel], window: pya.DBox, width: int) -> None:
    """All show the same window, and are so many pixels wide."""
    scale = width / window.width()
    height, lines = round(window.height() * scale), max(panel.caption.count("\n") + 1 for panel in panels)
    picture = pya.QImage(len(panels) * (width + MARGIN) - MARGIN, height + (lines + 1) * LINE, pya.QImage.Format_RGB32)
    picture.fill(pya.QColor(255, 255, 255))
    painter, font = pya.QPainter(picture), pya.QFont("DejaVu Sans")
    font.setPixelSize(LETTER)
    painter.setFont(font)
    painter.setRenderHint(pya.QPainter.Antialiasing)
    for number, panel in enumerate(panels):
        pen = _Pen(painter, window, scale, left=number * (width + MARGIN))
        painter.drawImage(pen.left, 0, rendered(panel.layers, window, width, height))
        pen.annotate(panel)
        for row, text in enumerate(panel.caption.split("\n")):
            pen.words(pya.QPointF(pen.left + width / 2, height + (row + 0.8) * LINE), text)
    painter.end()
    picture.save(str(path))
