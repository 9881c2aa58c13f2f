"""Results in a view: layers, the marker browser, the heat map and the summary."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pya

from ...config.units import Layer
from ...geometry.boxes import Boxes
from ...graph.density import uniformity
from ...io.markers import GENERATOR
from ...io.styles import MAX_MASKS, result_styles
from ...runtime.arrays import Reals
from .form import plain_label

MAX_PIXELS = 1000
"""Of the heat map, each way. Where there are more bins, a pixel shows the worst of its own."""
_LEGEND = "Heat map of DU per bin: pale yellow at 1, orange at 2, dark red from 3 and where a mask is lacking"

_BROWSER_PARTS = ("MarkerBrowserDialog", "directory_tree", "markers_list")

_summaries: list[pya.QDialog] = []


@dataclass(frozen=True)
class Findings:
    """What Show Results brings back."""

    view: pya.LayoutView
    cellview: int
    text: str
    database: pya.ReportDatabase
    heat: pya.Image | None
    is_of_each_cell: bool


def _layer_of(entry: pya.LayerPropertiesNode, cellview: int) -> Layer | None:
    """What an entry of the layer list shows of this cellview; None for a group."""
    if entry.has_children() or entry.cellview() != cellview:
        return None
    return Layer(entry.source_layer, entry.source_datatype)


def _is_ours(entry: pya.LayerPropertiesNode, layer: Layer) -> bool:
    """Told by the name that `add_layer_views` gives, which also outlasts a saved session or layer properties file."""
    return entry.name in [f"{style.name} {layer}" for style in result_styles(MAX_MASKS)]


def remove_layer_views(view: pya.LayoutView, cellview: int, layers: Collection[Layer]) -> None:
    """Only the entries that trimask added. The user's own stay, even where they show these layers."""
    node = view.begin_layers()
    while not node.at_end():
        layer = _layer_of(node.current(), cellview)
        if layer is not None and layer in layers and _is_ours(node.current(), layer):
            view.delete_layer(node)
            node = view.begin_layers()
        else:
            node.next()


def add_layer_views(view: pya.LayoutView, cellview: int, layers: Sequence[Layer]) -> None:
    """At the end of the list, which KLayout draws last. A layer for which the user has an entry gets no second one."""
    listed = [_layer_of(entry, cellview) for entry in view.each_layer()]
    for layer, style in zip(layers, result_styles(len(layers) - 2)):
        if layer not in listed:
            properties = style.properties(f"{layer}@{cellview + 1}")
            properties.name = f"{style.name} {layer}"
            view.insert_layer(view.end_layers(), properties)


def heat_map(bins: Boxes, areas: Reals, step: int, dbu: float, placement: pya.DCplxTrans) -> pya.Image:
    x, y = int(bins.x0.min()), int(bins.y0.min())
    step *= max(int(bins.x0.max()) - x, int(bins.y0.max()) - y) // step // MAX_PIXELS + 1
    column, row = (bins.x0 - x) // step, (bins.y0 - y) // step
    pixels = np.zeros((int(row.max()) + 1, int(column.max()) + 1))
    np.maximum.at(pixels, (row, column), np.minimum(uniformity(areas), 3))
    rows, columns = pixels.shape
    image = pya.Image(columns, rows, pya.DCplxTrans(step * dbu, 0, False, 0, 0), pixels.ravel().tolist())
    image = image.transformed(placement * pya.DCplxTrans(pya.DPoint(x * dbu, y * dbu) - image.box().p1))
    image.mask_data = (pixels > 0).ravel().tolist()
    image.min_value, image.max_value = 1, 3
    colors = pya.ImageDataMapping()
    colors.clear_colormap()
    for position, color in ((0, 0xFFF7D0), (0.5, 0xF09040), (1, 0x901010)):
        colors.add_colormap_entry(position, color)
    image.data_mapping = colors
    return image


def _databases(view: pya.LayoutView) -> list[int]:
    return [index for index in range(view.num_rdbs()) if view.rdb(index).generator == GENERATOR]


def close_summary() -> None:
    while _summaries:
        summary = _summaries.pop()
        summary.close()
        summary._destroy()


def remove_markers(view: pya.LayoutView) -> None:
    for index in reversed(_databases(view)):
        view.remove_rdb(index)


def _open_browser(findings: Findings) -> None:
    view = findings.view
    if findings.database._destroyed() or not _databases(view):
        return
    # A marker shows in the cell that it belongs to, and a library's browser has to go there.
    if findings.is_of_each_cell:
        view.set_config("rdb-context-mode", "local-cell")
    view.show_rdb(_databases(view)[-1], findings.cellview)
    # No scripting call arranges the browser, so this goes by its widgets' names, and does nothing where they differ.
    parts = {w.objectName: w for w in pya.QApplication.allWidgets() if w.objectName in _BROWSER_PARTS and w.isVisible()}
    if len(parts) == len(_BROWSER_PARTS):
        _arrange(*(parts[name] for name in _BROWSER_PARTS))


def _arrange(browser: pya.QWidget, directory: pya.QTreeView, markers: pya.QTreeView) -> None:
    """List the first category's markers, and keep the browser off the middle of the view, where a click zooms to."""
    window = pya.Application.instance().main_window()
    browser.move(window.x, window.y + max(0, window.height - browser.height))
    by_category = directory.model.index(1, 0, pya.QModelIndex())
    directory.expand(by_category)
    directory.setColumnWidth(0, 150)
    directory.setCurrentIndex(directory.model.index(0, 0, by_category))
    for flags in range(3):
        markers.setColumnWidth(flags, 22)


def _scrolling(text: pya.QLabel, parent: pya.QWidget) -> pya.QScrollArea:
    """For a summary with a table, which needs letters of one width, and may be long."""
    text.font = pya.QFontDatabase.systemFont(pya.QFontDatabase.FixedFont)
    text.alignment = pya.Qt.AlignTop
    area = pya.QScrollArea(parent)
    area.setWidget(text)
    area.widgetResizable = True
    area.setFixedSize(480, 260)
    return area


def show(findings: Findings) -> None:
    """Open the marker browser and the summary. Neither blocks the view."""
    close_summary()
    _open_browser(findings)
    window = pya.Application.instance().main_window()
    dialog = pya.QDialog(window)
    dialog.objectName, dialog.windowTitle = "trimask_summary", "trimask results"
    column = pya.QVBoxLayout(dialog)
    text = plain_label("summary", dialog, findings.text)
    text.minimumWidth = 440
    column.addWidget(_scrolling(text, dialog) if findings.is_of_each_cell else text)
    shown: list[int] = []

    def show_heat(wanted: bool) -> None:
        while shown and not findings.view._destroyed():
            findings.view.erase_image(shown.pop())
        if wanted and findings.heat is not None and not findings.view._destroyed():
            image = findings.heat.dup()
            findings.view.insert_image(image)
            shown.append(image.id())
        legend.setVisible(wanted)

    heat, legend = pya.QCheckBox("Show density heat map", dialog), plain_label("legend", dialog, _LEGEND)
    heat.objectName, heat.toggled = "heat_map", show_heat
    heat.setVisible(findings.heat is not None)
    legend.setVisible(False)
    close = pya.QPushButton("Close", dialog)
    close.clicked = lambda *_: dialog.reject()
    dialog.finished = lambda *_: show_heat(False)
    for widget in (heat, legend, close):
        column.addWidget(widget)
    column.setSizeConstraint(pya.QLayout.SetFixedSize)
    dialog.show()
    dialog.move(
        window.x + max(0, window.width - dialog.width - 30), window.y + max(0, window.height - dialog.height - 80)
    )
    _summaries.append(dialog)
