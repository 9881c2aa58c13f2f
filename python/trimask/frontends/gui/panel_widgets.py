"""The widgets of the panel, from top to bottom. `panel.py` fills them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import pya

from .overlays import LEGEND
from .window import alarm_style, is_dark, main_window, plain_label

WIDTH, LEAST_HEIGHT = 320, 70
STALE = "The layout has changed since. Press Run Again."
BUTTONS = (
    {"previous_cause": "Previous", "next_cause": "Next"},
    {"edit_in_cell": "Edit in Cell", "apply_fix": "Apply Fix"},
    {"run_again": "Run Again", "check_again": "Check", "save_report": "Save Report"},
)
"""Row by row, by the menu items that they trigger."""


def menu_item(name: str) -> pya.Action:
    return main_window().menu().action(f"tools_menu.trimask.{name}")


def set_mood(label: pya.QLabel, is_good: bool | None) -> None:
    """Green, red, or as other text."""
    color = f"color: {'#70d070' if is_dark(label.window()) else '#137813'}" if is_good else alarm_style(label.window())
    label.styleSheet = "" if is_good is None else f"{color}; font-weight: bold"


def _scrolling(inner: pya.QWidget, parent: pya.QWidget) -> pya.QScrollArea:
    area = pya.QScrollArea(parent)
    area.setWidget(inner)
    area.widgetResizable, area.frameShape = True, pya.QFrame.NoFrame
    return area


class Widgets:
    def __init__(self, toggled: Callable[[], None]) -> None:
        """`toggled` is called for the switches under Details."""
        window = main_window()
        self.dock = pya.QDockWidget("trimask", window)
        self.dock.objectName = "trimask_panel"
        body = pya.QWidget(self.dock)
        self._column = column = pya.QVBoxLayout(body)
        column.setContentsMargins(6, 4, 6, 4)
        column.setSpacing(4)
        self._verdicts: list[pya.QLabel] = []
        self._body, self.stale = body, plain_label("stale", body, STALE)
        self.tree = pya.QTreeWidget(body)
        self.tree.objectName, self.tree.headerHidden, self.tree.indentation = "causes", True, 12
        self.text = plain_label("cause_text", body)
        self.text.alignment = pya.Qt.AlignTop
        self._text_area = _scrolling(self.text, body)
        self.answer, self.reason = plain_label("answer", body), plain_label("reason", body)
        self._details = _scrolling(self._new_details(body, toggled), body)
        self._details.setVisible(False)
        parts = [(self.stale, 0), (self.tree, 4), (self._text_area, 5), (self._details, 9), (self.answer, 0)]
        for widget, stretch in [*parts, (self.reason, 0)]:
            column.addWidget(widget, stretch)
            if stretch:  # These take what is left, and never push the buttons out of sight.
                widget.setSizePolicy(pya.QSizePolicy.Expanding, pya.QSizePolicy.Ignored)
                widget.minimumHeight = LEAST_HEIGHT
        self.buttons: dict[str, pya.QPushButton] = {}
        for row in BUTTONS:
            self._add_row([self._button(name, title) for name, title in row.items()])
        self.fold = pya.QPushButton("Details", body)
        self.fold.objectName, self.fold.checkable, self.fold.toggled = "details", True, self._unfold
        self._add_row([self.fold, self._button("browse_markers", "All Markers")])
        self.dock.setWidget(_scrolling(body, self.dock))
        self.dock.minimumWidth = WIDTH
        window.addDockWidget(pya.Qt.RightDockWidgetArea, self.dock, pya.Qt.Horizontal)

    def _new_details(self, parent: pya.QWidget, toggled: Callable[[], None]) -> pya.QWidget:
        details = pya.QWidget(parent)
        column = pya.QVBoxLayout(details)
        column.setContentsMargins(0, 0, 0, 0)
        self.highlight, self.heat_map = (
            pya.QCheckBox("Highlight what changed mask"),
            pya.QCheckBox("Show density heat map"),
        )
        self.legend = plain_label("legend", details, LEGEND)
        self.heading, self.summary = plain_label("heading", details), plain_label("summary", details)
        self.heading.styleSheet = "font-weight: bold"
        for name, switch in (("highlight", self.highlight), ("heat_map", self.heat_map)):
            switch.objectName, switch.toggled = name, lambda *_: toggled()
        for widget in (self.highlight, self.heat_map, self.legend, self.heading, self.summary):
            column.addWidget(widget)
        column.addStretch(1)
        return details

    def _button(self, name: str, title: str) -> pya.QPushButton:
        button = self.buttons[name] = pya.QPushButton(title, self._body)
        button.objectName, button.clicked = name, lambda *_: menu_item(name).trigger()
        return button

    def _add_row(self, buttons: Sequence[pya.QPushButton]) -> None:
        row = pya.QHBoxLayout()
        for button in buttons:
            row.addWidget(button)
        self._column.addLayout(row)

    def _unfold(self, is_open: bool) -> None:
        """The details take the place of the cause's text."""
        self._details.setVisible(is_open)
        self._text_area.setVisible(not is_open)

    def show_verdicts(self, verdicts: Sequence[tuple[bool | None, str]]) -> None:
        while len(self._verdicts) < len(verdicts):
            self._verdicts.append(plain_label(f"verdict_{len(self._verdicts) + 1}", self._body))
            self._column.insertWidget(len(self._verdicts) - 1, self._verdicts[-1])
        for label, (passes, text) in zip(self._verdicts, [*verdicts, *[(None, "")] * len(self._verdicts)]):
            say(label, text, passes)


def say(label: pya.QLabel, text: str, is_good: bool | None = None) -> None:
    """A label without a text takes no room."""
    if label.text != text or label.isHidden() == bool(text):
        label.text = text
        label.setVisible(bool(text))
        set_mood(label, is_good)
