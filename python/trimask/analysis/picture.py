"""A PNG of masks and markers with a legend and a scale bar, drawn by KLayout without a display.

The page is a cell whose micrometers are pixels. It places the masks magnified, above a strip for the legend.
"""

from __future__ import annotations

import math

import pya

from ..config.units import show_length
from ..engine.outcome import Outcome
from ..layout.transfer import insert_polygons
from .styles import Style, result_styles

LONGER_SIDE = 2000
"""Pixels, as all of these."""
LEAST_WIDTH, MARGIN, STRIP, LETTER, LONGEST_BAR = 1400, 40, 120, 20, 400
_INK = Style("", 0x000000, 0)


def write_picture(path: str, outcome: Outcome) -> None:
    view = pya.LayoutView()
    try:
        cellview = view.cellview(view.create_layout(False))
        cellview.cell, size = _page(cellview.layout(), outcome)
        for name, value in (("background-color", "#ffffff"), ("grid-visible", "false")):
            view.set_config(name, value)
        for number, style in enumerate([*result_styles(outcome.settings.masks), _INK]):
            view.insert_layer(view.end_layers(), style.properties(f"{number}/0@1"))
        view.max_hier()
        view.update_content()
        view.zoom_fit()  # Without these two, KLayout 0.28 draws nothing.
        pixels = view.get_pixels_with_options(round(size.width()), round(size.height()), 1, 1, 1, size)
        with open(path, "wb") as file:
            file.write(pixels.to_png_data())
    finally:
        view._destroy()


def _page(layout: pya.Layout, outcome: Outcome) -> tuple[pya.Cell, pya.DBox]:
    """The cell, and the box to draw."""
    layout.dbu = 0.01
    masks, page = layout.create_cell("MASKS"), layout.create_cell("PAGE")
    for number, polygons in outcome.layers():
        insert_polygons(masks.shapes(layout.layer(number, 0)), polygons)
    box = masks.dbbox()
    scale = (LONGER_SIDE - 2 * MARGIN) / max(box.width(), box.height())
    width = max(math.ceil(box.width() * scale) + 2 * MARGIN, LEAST_WIDTH)
    centered = layout.create_cell("CENTERED")  # A shift before the magnification stays within KLayout's coordinates.
    centered.insert(pya.CellInstArray(masks.cell_index(), pya.Trans(pya.Point() - masks.bbox().center())))
    middle = pya.DVector(width / 2, STRIP + MARGIN + box.height() * scale / 2)
    page.insert(pya.DCellInstArray(centered.cell_index(), pya.DCplxTrans(scale, 0, False, middle)))

    styles = result_styles(outcome.settings.masks)
    ink = page.shapes(layout.layer(len(styles), 0))
    counts = {"conflicts": len(outcome.conflicts), "stitches": len(outcome.stitches)}
    x = MARGIN
    for number, style in enumerate(styles):
        page.shapes(layout.layer(number, 0)).insert(pya.DBox(x, 75, x + 40, 105))
        name = f"{style.name}: {counts[style.name]}" if style.name in counts else style.name
        x = _write(ink, name, x + 52, 80) + 36
    _draw_scale_bar(ink, pixels_per_um=scale * layout.dbu / outcome.settings.dbu)
    return page, pya.DBox(0, 0, width, math.ceil(STRIP + box.height() * scale) + 2 * MARGIN)


def _draw_scale_bar(ink: pya.Shapes, pixels_per_um: float) -> None:
    longest = LONGEST_BAR / pixels_per_um
    decade = 10.0 ** math.floor(math.log10(longest))
    length = decade * max(step for step in (0.5, 1, 2, 5) if step * decade <= longest)
    end = MARGIN + length * pixels_per_um
    ink.insert(pya.DBox(MARGIN, 30, end, 38))
    _write(ink, show_length(length), round(end) + 12, 24)


def _write(ink: pya.Shapes, text: str, x: int, y: int) -> int:
    """Returns where the text ends."""
    font, dbu = pya.TextGenerator.default_generator(), ink.layout().dbu
    letters = font.text(text, dbu, LETTER / font.dheight()).moved(round(x / dbu), round(y / dbu))
    ink.insert(letters)
    return int(letters.bbox().right * dbu)
