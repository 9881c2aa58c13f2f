"""The results of each view, and the window with their summary."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, SupportsFloat

import pya

from ...config.units import Layer
from ...io.names import name_of, printable
from . import browser, layer_list
from .heat_map import LEGEND
from .highlights import Highlight, fixes_in
from .staleness import Snapshot
from .window import Current, alarm_style, main_window, plain_label

STALE = "Out of date: the layout has changed since. The masks and markers follow when you run again."
POLL_MILLISECONDS = 700
WIDTH = 290


@dataclass(frozen=True)
class Results:
    """What Show Results brings back."""

    view: pya.LayoutView
    cellview: int
    heading: str
    text: str
    database: pya.ReportDatabase
    snapshot: Snapshot
    distance: SupportsFloat | None
    """In micrometers, or a length like it."""
    is_of_each_cell: bool = False
    heat: pya.Image | None = None
    changes: Sequence[pya.DPolygon] = field(default_factory=list)
    """In the view's coordinates."""


_results: list[Results] = []
_windows: list[_Summary] = []
_fix_lights: list[_FixLight] = []


def heading(here: Current, cell: str, layers: Sequence[Layer], rules: str) -> str:
    """The lines that say what the results are about."""
    names, layout = layer_list.names(here.view, here.cellview_index), here.cellview
    shown = [
        f"{layer} ({names[layer]})" if names.get(layer) and layer.number is not None else str(layer) for layer in layers
    ]
    file = printable(os.path.basename(layout.filename()) or layout.name)
    return f"{file}, {cell}" + (f", layer {', '.join(shown)}" if shown else "") + (f"\nRules: {rules}" if rules else "")


def of_view(view: pya.LayoutView) -> Results | None:
    found = [each for each in _results if not each.view._destroyed() and each.view == view]
    return found[0] if found and not found[0].database._destroyed() else None


def forget(view: pya.LayoutView) -> None:
    """Take away the view's summary and markers."""
    _close_summary()
    browser.remove_markers(view)
    _results[:] = [each for each in _results if not each.view._destroyed() and each.view != view]


def present(results: Results) -> None:
    forget(results.view)
    results.view.add_rdb(results.database)
    _results.append(results)
    show(results)


def show(results: Results) -> None:
    """Open the marker browser and the summary. Neither blocks the view, nor moves it."""
    _close_summary()
    text = browser.open_browser(
        results.view, results.cellview, results.distance, is_of_each_cell=results.is_of_each_cell
    )
    _windows.append(_Summary(results))
    if text is not None:
        _fix_lights.append(_FixLight(results, text))


def _close_summary() -> None:
    while _windows:
        dialog = _windows.pop().dialog
        dialog.close()
        dialog._destroy()
    while _fix_lights:
        _fix_lights.pop().turn_off()


class _FixLight:
    """Highlights the fix whose text the marker browser shows."""

    def __init__(self, results: Results, text: pya.QTextEdit) -> None:
        self._results, self._text, self._highlight = results, text, Highlight(results.view, is_bold=True)
        self._fixes = fixes_in(results.database)
        text.textChanged = self._follow

    def _follow(self) -> None:
        if not self._fixes or self._results.view._destroyed():
            return
        cellview, text = self._results.view.cellview(self._results.cellview), self._text.toPlainText()
        cell = printable(name_of(cellview.cell)) if cellview.is_valid() else None
        shapes = [shape for fix in self._fixes if fix.cell == cell and fix.sentence in text for shape in fix.shapes]
        self._highlight.show([shape.transformed(cellview.context_dtrans()) for shape in shapes])

    def turn_off(self) -> None:
        self._fixes = []
        self._highlight.show([])


class _Summary:
    def __init__(self, results: Results) -> None:
        self._results, window = results, main_window()
        self._images: list[int] = []
        self._changes = Highlight(results.view, is_bold=False)
        self.dialog = dialog = pya.QDialog(window)
        dialog.objectName, dialog.windowTitle = "trimask_summary", "trimask results"
        self._column = column = pya.QVBoxLayout(dialog)
        column.setSizeConstraint(pya.QLayout.SetFixedSize)
        self._add_texts()
        self._legend = plain_label("legend", dialog, LEGEND)
        if results.changes:
            self._add_switch("highlight", "Highlight what changed mask", self._highlight)
        if results.heat is not None:
            self._add_switch("heat_map", "Show density heat map", self._show_heat)
        close = pya.QPushButton("Close", dialog)
        close.clicked, dialog.finished = lambda *_: dialog.reject(), lambda *_: self._finished()
        for widget in (self._legend, close):
            column.addWidget(widget)
        self._legend.setVisible(False)
        self._stale.setVisible(False)
        self._timer = pya.QTimer(dialog)
        self._timer.timeout = self._look
        self._timer.start(POLL_MILLISECONDS)
        self._look()
        dialog.show()
        dialog.move(window.x + max(0, window.width - dialog.width), window.y + max(0, window.height - dialog.height))

    def _add_texts(self) -> None:
        dialog, results = self.dialog, self._results
        self._stale, heading = plain_label("stale", dialog, STALE), plain_label("heading", dialog, results.heading)
        self._stale.styleSheet, heading.styleSheet = f"{alarm_style(dialog)}; font-weight: bold", "font-weight: bold"
        text = plain_label("summary", dialog, results.text)
        text.minimumWidth = WIDTH
        for widget in (self._stale, heading, self._scrolling(text) if results.is_of_each_cell else text):
            self._column.addWidget(widget)

    def _scrolling(self, text: pya.QLabel) -> pya.QScrollArea:
        """For a summary with a table, which needs letters of one width, and may be long."""
        text.font = pya.QFontDatabase.systemFont(pya.QFontDatabase.FixedFont)
        text.alignment = pya.Qt.AlignTop
        area = pya.QScrollArea(self.dialog)
        area.setWidget(text)
        area.widgetResizable = True
        area.setFixedSize(480, 260)
        return area

    def _add_switch(self, name: str, title: str, toggled: Callable[[bool], None]) -> None:
        switch = pya.QCheckBox(title, self.dialog)
        switch.objectName, switch.toggled = name, toggled
        self._column.addWidget(switch)

    def _look(self) -> None:
        if self._results.view._destroyed() or self._results.snapshot.is_gone():
            self.dialog.reject()
        elif pya.QApplication.activeModalWidget() is None:
            self._reveal(self._stale, self._results.snapshot.is_stale())

    def _reveal(self, label: pya.QLabel, is_shown: bool) -> None:
        """The window grows upward, since it stands at the bottom of the screen."""
        if label.isHidden() == is_shown:
            bottom = self.dialog.y + self.dialog.height
            label.setVisible(is_shown)
            self._column.activate()
            self.dialog.move(self.dialog.x, max(0, bottom - self.dialog.height))

    def _finished(self) -> None:
        self._timer.stop()
        self._show_heat(False)
        self._highlight(False)

    def _show_heat(self, is_wanted: bool) -> None:
        view, heat = self._results.view, self._results.heat
        while self._images and not view._destroyed():
            view.erase_image(self._images.pop())
        if is_wanted and heat is not None and not view._destroyed():
            image = heat.dup()
            view.insert_image(image)
            self._images.append(image.id())
        self._reveal(self._legend, is_wanted)

    def _highlight(self, is_wanted: bool) -> None:
        self._changes.show(self._results.changes if is_wanted else [])
