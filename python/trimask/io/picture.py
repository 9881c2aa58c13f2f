"""A PNG of masks and markers, drawn by KLayout without a display."""

from __future__ import annotations

import pya

from ..flow.outcome import Outcome
from .styles import result_styles
from .transfer import insert_polygons

LONGER_SIDE = 2000


def write_picture(path: str, outcome: Outcome) -> None:
    view = pya.LayoutView()
    try:
        cellview = view.cellview(view.create_layout(False))
        layout = cellview.layout()
        layout.dbu = outcome.settings.dbu
        cell = layout.create_cell("TOP")
        for number, polygons in outcome.layers():
            insert_polygons(cell.shapes(layout.layer(number, 0)), polygons)
        cellview.cell = cell
        for name, value in (("background-color", "#ffffff"), ("grid-visible", "false")):
            view.set_config(name, value)
        for number, style in enumerate(result_styles(outcome.settings.masks)):
            view.insert_layer(view.end_layers(), style.properties(f"{number}/0@1"))
        view.max_hier()
        view.update_content()
        view.zoom_fit()  # Without these two, KLayout 0.28 draws nothing.
        box = cell.dbbox()
        margin = 0.02 * max(box.width(), box.height())
        box = box.enlarged(margin, margin)
        scale = LONGER_SIDE / max(box.width(), box.height())
        pixels = view.get_pixels_with_options(round(box.width() * scale), round(box.height() * scale), 1, 1, 1, box)
        with open(path, "wb") as file:
            file.write(pixels.to_png_data())
    finally:
        view._destroy()
