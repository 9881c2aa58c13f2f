"""A dialog for a set of options, which validates as the user types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import pya

from ...config.methods import EFFORTS, METHODS
from ...config.options import describe
from ...config.units import spelled
from ...errors import TrimaskError

_CHOICES = {
    "masks": ("3", "2", "4"),
    "method": tuple(METHODS),
    "effort": EFFORTS,
    "scope": ("whole cell", "visible area"),
}
_LABELS = {"max_du": "Max DU"}
_PLACEHOLDERS = {"layer": "like 11/0", "distance": "like 200nm", "work_dir": "temporary"}
_SCOPE_HELP = "The visible area takes the shapes that touch it, whole"


def plain_label(name: str, parent: pya.QWidget, text: str = "") -> pya.QLabel:
    """Names from the layout must not be taken for markup."""
    label = pya.QLabel(parent)
    label.objectName = name
    label.setTextFormat(pya.Qt.PlainText)
    label.setTextInteractionFlags(pya.Qt.TextSelectableByMouse)
    label.wordWrap, label.text = True, text
    return label


class Form:
    """Each field's object name is its option's. `validate` raises TrimaskError, and `hint` describes the values.

    `load` and `save` get a button each, and are given the present values.
    """

    def __init__(
        self,
        title: str,
        basic: Sequence[str],
        advanced: Sequence[str],
        validate: Callable[[dict[str, str]], Any],
        hint: Callable[[dict[str, str]], str] = lambda _: "",
        helps: dict[str, str] | None = None,
        load: Callable[[dict[str, str]], dict[str, str] | None] | None = None,
        save: Callable[[dict[str, str]], None] | None = None,
    ) -> None:
        self._validate, self._hint, self._advanced, self._helps = validate, hint, advanced, helps or {}
        self._fields: dict[str, pya.QWidget] = {}
        self._live, self._one_cell = False, ""
        self.dialog = dialog = pya.QDialog(pya.Application.instance().main_window())
        dialog.objectName, dialog.windowTitle = "trimask_dialog", title
        column = pya.QVBoxLayout(dialog)
        column.setSizeConstraint(pya.QLayout.SetFixedSize)
        column.addWidget(self._panel(basic, 1))
        self._hint_label = plain_label("hint", dialog)
        column.addWidget(self._hint_label)
        self._fold = pya.QToolButton(dialog)
        self._fold.objectName, self._fold.checkable, self._fold.autoRaise = "advanced", True, True
        self._fold.setToolButtonStyle(pya.Qt.ToolButtonTextBesideIcon)
        self._fold.toggled = self._unfold
        column.addWidget(self._fold)
        self._more = self._panel(advanced, 3)
        column.addWidget(self._more)
        self._problem = plain_label("problem", dialog)
        self._problem.styleSheet = "color: #d02020"
        self._problem.minimumWidth = 520
        column.addWidget(self._problem)

        row = pya.QHBoxLayout()
        self._file_buttons = [
            self._file_button(name, action, row) for name, action in (("load", load), ("save", save)) if action
        ]
        row.addStretch(1)
        self._run, cancel = pya.QPushButton(title.split()[0], dialog), pya.QPushButton("Cancel", dialog)
        self._run.objectName, cancel.objectName, self._run.default = "run", "cancel", True
        self._run.clicked, cancel.clicked = lambda *_: dialog.accept(), lambda *_: dialog.reject()
        row.addWidget(self._run)
        row.addWidget(cancel)
        column.addLayout(row)
        self._unfold(False)

    def _file_button(self, name: str, action: Callable[[dict[str, str]], Any], row: pya.QLayout) -> pya.QPushButton:
        def clicked(*_: Any) -> None:
            try:
                if (values := action(self.values())) is not None:
                    self._show(values)
                    self._fold.checked = self._fold.checked or any([name in values for name in self._advanced])
            except TrimaskError as error:
                self._problem.text = str(error)

        button = pya.QPushButton(f"{name.capitalize()} rules...", self.dialog)
        button.objectName, button.autoDefault, button.clicked = f"{name}_rules", False, clicked
        row.addWidget(button)
        return button

    def _panel(self, names: Sequence[str], columns: int) -> pya.QWidget:
        panel = pya.QWidget(self.dialog)
        grid = pya.QGridLayout(panel)
        grid.setContentsMargins(0, 0, 0, 0)
        rows = -(-len(names) // columns)
        for number, name in enumerate(names):
            row, column = number % rows, 2 * (number // rows)
            grid.addWidget(
                pya.QLabel(_LABELS.get(name) or spelled(name).replace("-", " ").capitalize(), panel), row, column
            )
            grid.addWidget(self._field(name, panel), row, column + 1)
        return panel

    def _field(self, name: str, parent: pya.QWidget) -> pya.QWidget:
        value, text = ("", _SCOPE_HELP) if name == "scope" else describe(name)
        text = self._helps.get(name, text)
        if name in _CHOICES:
            field = pya.QComboBox(parent)
            field.addItems(list(_CHOICES[name]))
            field.currentTextChanged = self._changed
        elif value:
            field = pya.QLineEdit(parent)
            field.minimumWidth = 160
            field.placeholderText = _PLACEHOLDERS.get(name) or text.partition("(default: ")[2].rstrip(")") or "none"
            field.textChanged = self._changed
        else:
            field = pya.QCheckBox(parent)
            field.toggled = self._each_cell_toggled if name == "each_cell" else self._changed
        field.objectName, field.toolTip = name, text
        self._fields[name] = field
        return field

    def values(self) -> dict[str, str]:
        """The fields that are not at their default."""
        found = {}
        for name, field in self._fields.items():
            if name in _CHOICES:
                found[name] = field.currentText if field.currentIndex else ""
            else:
                found[name] = "true" * field.checked if isinstance(field, pya.QCheckBox) else field.text
        return {name: value for name, value in found.items() if value.strip()}

    def _unfold(self, shown: bool) -> None:
        self._more.setVisible(shown)
        self._fold.setArrowType(pya.Qt.DownArrow if shown else pya.Qt.RightArrow)
        if self._live:  # Keep the buttons on the screen.
            dialog, window = self.dialog, pya.Application.instance().main_window()
            dialog.adjustSize()
            x, y = window.x + (window.width - dialog.width) // 2, window.y + (window.height - dialog.height) // 2
            dialog.move(max(x, window.x), max(y, window.y))

    def _each_cell_toggled(self, is_on: bool) -> None:
        """The name of one cell would be a pattern for that cell alone, so it steps aside."""
        cell = self._fields["cell"]
        cell.placeholderText = "all top cells, or a pattern like NAND*" if is_on else "the top cell"
        if self._live and not (is_on and "*" in cell.text):
            self._one_cell, cell.text = (cell.text, "") if is_on else ("", self._one_cell)
        self._changed()

    def _changed(self, *_: Any) -> None:
        if not self._live:
            return
        values, problem = self.values(), ""
        try:
            self._validate(values)
        except TrimaskError as error:
            problem = str(error)
        self._problem.text, self._run.enabled = problem, not problem
        self._hint_label.text = self._hint(values)
        in_use = sum(name in values for name in self._advanced)
        self._fold.text = "Advanced" + (f" ({in_use} set)" if in_use else "")

    def _show(self, values: dict[str, str]) -> None:
        """The other fields go back to their defaults. A choice that the list lacks is added, to be refused."""
        self._live = False
        for name, field in self._fields.items():
            value = values.get(name, "")
            if name in _CHOICES:
                if value and field.findText(value) < 0:
                    field.addItem(value)
                field.currentText = value or _CHOICES[name][0]
            elif isinstance(field, pya.QCheckBox):
                field.checked = bool(value)
            else:
                field.text, field.cursorPosition = value, 0
        self._live = True
        self._changed()

    def ask(self, start: dict[str, str]) -> dict[str, str] | None:
        """The accepted values, or None."""
        self._show(start)
        self._fields["distance"].setFocus()
        self._fields["distance"].selectAll()
        values = self.values() if self.dialog.exec_() else None
        self._live = False
        self.dialog._destroy()
        return values
