"""The window that sums up a run or a check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, SupportsFloat

import pya

from ...config.options import Options
from .overlays import LEGEND, Highlight
from .staleness import Snapshot
from .window import alarm_style, main_window, plain_label

STALE = "Out of date: the layout has changed since. The masks and markers follow when you run again."
POLL_MILLISECONDS = 700
WIDTH, TABLE_WIDTHS, TABLE_HEIGHT, SCROLL_BAR = 290, (480, 800), 260, 40
"""Pixels. A summary with a table is as large as that, within these limits."""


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
    options: Options = field(default_factory=Options)
    """Of the whole run."""
    heat: pya.Image | None = None
    changes: Sequence[pya.DPolygon] = field(default_factory=list)
    """In the view's coordinates."""


class Summary:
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
        has_a_table = results.options.each_cell or bool(results.options.sections)
        for widget in (self._stale, heading, self._scrolling(text) if has_a_table else text):
            self._column.addWidget(widget)

    def _scrolling(self, text: pya.QLabel) -> pya.QScrollArea:
        """For a summary with a table, which needs letters of one width, and may be long."""
        text.font = pya.QFontDatabase.systemFont(pya.QFontDatabase.FixedFont)
        text.alignment = pya.Qt.AlignTop
        area = pya.QScrollArea(self.dialog)
        area.setWidget(text)
        area.widgetResizable = True
        rows = [line for line in self._results.text.splitlines() if line.startswith("  ")]
        width = text.fontMetrics().averageCharWidth() * max(map(len, rows), default=0) + SCROLL_BAR
        width = min(max(width, TABLE_WIDTHS[0]), TABLE_WIDTHS[1])
        area.setFixedSize(width, min(text.heightForWidth(width - SCROLL_BAR) + 2 * area.frameWidth, TABLE_HEIGHT))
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
