"""KLayout's marker browser, set up for trimask's databases.

No scripting call arranges the browser. So this goes by its widgets' names, and leaves it as it is where they differ.
"""

from __future__ import annotations

from typing import NamedTuple, SupportsFloat

import pya

from ...config.options import Options
from .window import main_window

MARGIN = 3
"""Coloring distances that a click shows around a marker. KLayout's own micrometer would dwarf the features of a fine
layer."""
TITLE_BAR = 20
"""Pixels. A new window does not know its frame yet."""
_BOLD_MARKERS = {"rdb-marker-line-width": "3", "rdb-marker-halo": "1", "rdb-marker-dither-pattern": "1"}
"""Hollow, with a thick outline in the view's foreground color, and a rim of its background color."""
_WRAPPED = "pre { white-space: pre-wrap; font-family: sans-serif } h3, p, pre { margin-top: 0; margin-bottom: 3px }"
_arranged_in: list[int] = []
"""The place and size that KLayout's window had when the browser was last put beside it."""


class _Parts(NamedTuple):
    """By KLayout's names."""

    MarkerBrowserDialog: pya.QDialog
    directory_tree: pya.QTreeView
    markers_list: pya.QTreeView
    info_text: pya.QTextEdit
    rerun_button: pya.QToolButton
    splitter_2: pya.QSplitter
    """Between the directory and the rest."""
    splitter: pya.QSplitter
    """Between the list and the text."""


def open_browser(
    view: pya.LayoutView, cellview: int, database: pya.ReportDatabase, distance: SupportsFloat, options: Options
) -> None:
    """Without moving the view."""
    settings = {**_BOLD_MARKERS, "rdb-window-mode": view.get_config("rdb-window-mode")}
    if distance:
        settings["rdb-window-dim"] = f"{MARGIN * float(distance):g}"
    if options.each_cell:  # A marker shows in the cell that it belongs to, and a library's browser has to go there.
        settings["rdb-context-mode"] = "local-cell"
    view.set_config("rdb-window-mode", "dont-change")
    view.set_config("rdb-context-mode", "current-cell" if options.each_cell else view.get_config("rdb-context-mode"))
    was_open = _parts() is not None
    view.show_rdb([view.rdb(index) is database for index in range(view.num_rdbs())].index(True), cellview)
    if (parts := _parts()) is not None:
        _arrange(parts, was_open)
        _list_first_category(parts.directory_tree, parts.markers_list, has_layers=bool(options.sections))
    for name, value in settings.items():
        view.set_config(name, value)


def _parts() -> _Parts | None:
    named = [each for each in pya.QApplication.allWidgets() if each.objectName in _Parts._fields and each.isVisible()]
    found = {each.objectName: each for each in named if each.window().objectName == "MarkerBrowserDialog"}
    return _Parts(**found) if len(found) == len(_Parts._fields) else None


def _arrange(parts: _Parts, was_open: bool) -> None:
    """As one column at the window's left, so that texts have its full width, and the middle of the view stays free."""
    parts.MarkerBrowserDialog.activateWindow()
    parts.rerun_button.enabled = False  # It would look for a script.
    parts.info_text.document.defaultStyleSheet = _WRAPPED
    window, browser = main_window(), parts.MarkerBrowserDialog
    frame = [window.x, window.y, window.width, window.height]
    if was_open and frame == _arranged_in:
        return  # The user may have moved it since.
    _arranged_in[:] = frame
    parts.splitter_2.setOrientation(pya.Qt.Vertical)
    below_toolbar = window.centralWidget.mapToGlobal(pya.QPoint(0, TITLE_BAR)).y
    browser.resize(browser.width, window.y + window.height - below_toolbar)
    browser.move(window.x, below_toolbar)
    parts.splitter_2.setSizes([180, 320])
    parts.splitter.setSizes([140, 180])


def _list_first_category(directory: pya.QTreeView, markers: pya.QTreeView, *, has_layers: bool) -> None:
    """The first that has markers. In a stack, that is within the first layer that has conflicts."""
    model = directory.model

    def filled(parent: pya.QModelIndex) -> list[pya.QModelIndex]:
        """KLayout leaves the count of the others blank."""
        rows = [row for row in range(model.rowCount(parent)) if model.data(model.index(row, 1, parent))]
        return [model.index(row, 0, parent) for row in rows or [0]]

    parent = model.index(1, 0, pya.QModelIndex())  # By Category
    directory.expand(parent)
    if has_layers:
        parent = min(filled(parent), key=lambda layer: filled(layer)[0].row())  # Causes and conflicts come first.
        directory.expand(parent)
    first = filled(parent)[0]
    directory.expand(first)
    directory.setColumnWidth(0, 300)
    directory.setCurrentIndex(first)
    directory.scrollTo(parent if has_layers else first, pya.QAbstractItemView.PositionAtTop)
    markers.clearSelection()
    for flags in range(3):
        markers.setColumnWidth(flags, 22)
