"""A dialog for a set of options, which validates as the user types.

Each row has a label, a field (`fields.py`) and a note. The note says what is wrong with the field, or else what it
means for this layout. The first rows always show, and the others are folded into groups, of which one opens at a time.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Callable

import pya

from ...config.options import NAMES
from ...config.units import spelled
from ...errors import TrimaskError
from .fields import Field, Names, described, field_for, words_of
from .window import alarm_style, main_window, plain_label

Values = dict[str, str]

_LABELS = {
    **{"max_du": "Max DU", "keep": "Keep masks", "keep_out": "Keep stitches off", "grid": "Stitch grid"},
    **{"rules": "Stack", "html": "HTML page", "lef": "LEF", "lef_out": "LEF to write"},
}
RULES_FILES = "Rules files (*.rules *.txt);;All files (*)"
_SUBJECTS = {"visible area": "scope", "output layer": "mask_layers", "lock": "precolor", "cell": "cell"}
"""The field that a message is about, by words in it."""
LABEL_WIDTH, NOTE_WIDTH = 120, 400


_FLAGS = re.compile(
    r"(?<![\w'-])(?!(?<= a )keep-out)(?:"
    + "|".join([spelled(name) for name in NAMES if "_" in name])
    + r")(?![\w'-])|(?<=give )precolor"
)


def _label_of(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def in_the_dialogs_words(text: str) -> str:
    """
    >>> in_the_dialogs_words("Give a max-du, like 1.5, and a bin-size.")
    'Give a Max DU, like 1.5, and a Bin size.'
    """
    return _FLAGS.sub(lambda flag: _label_of(flag[0].replace("-", "_")), text)


@dataclass(frozen=True)
class Contents:
    """What a dialog holds. `load` and `save` get a button each, and are given the present values."""

    title: str
    first: Sequence[str]
    groups: Mapping[str, Sequence[str]]
    names: Names
    validate: Callable[[Values], Any]
    """It raises TrimaskError."""
    notes: Callable[[Values], Values]
    """By the fields' names."""
    load: Callable[[Values, str], Values]
    """It is also given the path of a rules file."""
    save: Callable[[Values], None] | None = None
    helps: Mapping[str, str] = field(default_factory=dict)
    placeholders: Mapping[str, str] = field(default_factory=dict)
    """Both are for the fields that mean something else here than in a decomposition."""


def subject_of(problem: str, values: Values, names: Sequence[str]) -> str | None:
    """The field that a refusal is about. Most begin with its option, or quote its value.

    >>> names = ["layer", "tip_width", "tip_to_tip", "keep_out"]
    >>> subject_of("tip-to-tip is given, but tip-width is not", {}, names)
    'tip_to_tip'
    >>> subject_of("The layout has no layer '7/0'.", {"layer": "1/0", "keep_out": "2/0, 7/0"}, names)
    'keep_out'
    """
    if "rules" in values and values["rules"] in problem.replace("\\\\", "\\"):
        return None  # It names a line of that file, and needs the dialog's full width.
    by_word = {spelled(name): name for name in names}
    first_words = re.findall(r"[\w-]+", problem)[:5]
    begins_with = [by_word[word] for word in first_words[:1] if word in by_word]
    quotes = [name for name, value in values.items() for word in words_of(value) if f"no layer '{word}" in problem]
    speaks_of = [name for words, name in _SUBJECTS.items() if words in problem.partition(". ")[0] and name in names]
    mentions = [by_word[word] for word in first_words if word in by_word]
    likeliest_first = [*begins_with, *quotes, *speaks_of, *mentions]
    return likeliest_first[0] if likeliest_first else None


class Form:
    def __init__(self, contents: Contents) -> None:
        self._contents, self._live, self._one_cell = contents, False, ""
        self._fields: dict[str, Field] = {}
        self._notes: dict[str, pya.QLabel] = {}
        self.dialog = dialog = pya.QDialog(main_window())
        dialog.objectName, dialog.windowTitle = "trimask_dialog", contents.title
        column = pya.QVBoxLayout(dialog)
        column.setSizeConstraint(pya.QLayout.SetFixedSize)
        column.addWidget(self._panel(contents.first))
        self._folds = self._fold_buttons(column)
        self._panels = {group: self._panel(names) for group, names in contents.groups.items()}
        for panel in self._panels.values():
            column.addWidget(panel)
            panel.setVisible(False)
        self._general = plain_label("problem", dialog)
        self._general.styleSheet = alarm_style(dialog)
        column.addWidget(self._general)
        column.addLayout(self._buttons())

    def _panel(self, names: Sequence[str]) -> pya.QWidget:
        panel = pya.QWidget(self.dialog)
        grid = pya.QGridLayout(panel)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        grid.setColumnMinimumWidth(0, LABEL_WIDTH)
        for row, name in enumerate(names):
            label = pya.QLabel(_label_of(name), panel)
            changed = self._each_cell_toggled if name == "each_cell" else self._changed
            own = self._fields[name] = field_for(name, panel, changed, self._contents.names, self._load)
            if name in self._contents.placeholders:
                own.widget.placeholderText = self._contents.placeholders[name]
            text = self._contents.helps.get(name, described(name)[1])
            label.toolTip = own.widget.toolTip = f"{text[0].upper()}{text[1:]}."
            note = self._notes[name] = plain_label(f"note_{name}", panel)
            note.setFixedWidth(NOTE_WIDTH)
            for column, widget in enumerate((label, own.frame, note)):
                grid.addWidget(widget, row, column)
        return panel

    def _fold_buttons(self, column: pya.QLayout) -> dict[str, pya.QToolButton]:
        row, buttons = pya.QHBoxLayout(), {}
        for group in self._contents.groups:
            buttons[group] = self._fold_button(group)
            row.addWidget(buttons[group])
        row.addStretch(1)
        column.addLayout(row)
        return buttons

    def _fold_button(self, group: str) -> pya.QToolButton:
        button = pya.QToolButton(self.dialog)
        button.objectName, button.checkable, button.autoRaise = f"group_{group.lower()}", True, True
        button.setToolButtonStyle(pya.Qt.ToolButtonTextBesideIcon)
        button.setArrowType(pya.Qt.RightArrow)
        button.clicked = lambda *_: self._unfold(group if button.checked else None)
        return button

    def _buttons(self) -> pya.QLayout:
        row, dialog = pya.QHBoxLayout(), self.dialog
        self._file_buttons = [self._file_button("load", lambda *_: self._load(None), row)]
        if self._contents.save:
            self._file_buttons.append(self._file_button("save", self._save, row))
        row.addStretch(1)
        self._run, cancel = pya.QPushButton(self._contents.title.split()[0], dialog), pya.QPushButton("Cancel", dialog)
        self._run.objectName, cancel.objectName, self._run.default = "run", "cancel", True
        self._run.clicked, cancel.clicked = lambda *_: dialog.accept(), lambda *_: dialog.reject()
        row.addWidget(self._run)
        row.addWidget(cancel)
        return row

    def _load(self, path: str | None) -> None:
        """Without a path, the user is asked for one."""
        if not (path := path or pya.FileDialog.ask_open_file_name("Load rules", "", RULES_FILES)):
            return
        try:
            values = self._contents.load(self.values(), path)
        except TrimaskError as error:
            self._tell(str(error), beside=None)
            return
        self._show(values)
        in_use = [group for group in self._contents.groups if self._count_in(group, values)]
        self._unfold(in_use[0] if in_use else None)

    def _save(self, *_: Any) -> None:
        assert self._contents.save
        try:
            self._contents.save(self.values())
        except TrimaskError as error:
            self._tell(str(error), beside=None)

    def _file_button(self, name: str, clicked: Callable[..., None], row: pya.QLayout) -> pya.QPushButton:
        button = pya.QPushButton(f"{name.capitalize()} rules...", self.dialog)
        button.objectName, button.autoDefault, button.clicked = f"{name}_rules", False, clicked
        row.addWidget(button)
        return button

    def values(self) -> Values:
        """The fields that are not at their default."""
        return {name: own.get() for name, own in self._fields.items() if own.get().strip()}

    def _count_in(self, group: str, values: Values) -> int:
        return sum(name in values for name in self._contents.groups[group])

    def _unfold(self, wanted: str | None) -> None:
        for group, button in self._folds.items():
            button.checked = group == wanted
            button.setArrowType(pya.Qt.DownArrow if group == wanted else pya.Qt.RightArrow)
            self._panels[group].setVisible(group == wanted)
        self._changed()

    def _each_cell_toggled(self, is_on: bool) -> None:
        """The name of one cell would be a pattern for that cell alone, so it steps aside."""
        cell = self._fields["cell"].widget
        cell.placeholderText = "all top cells, or like NAND*" if is_on else "the top cell"
        if self._live and not (is_on and "*" in cell.text):
            self._one_cell, cell.text = (cell.text, "") if is_on else ("", self._one_cell)
        self._changed()

    def _changed(self, *_: Any) -> None:
        if not self._live:
            return
        values, problem = self.values(), ""
        try:
            self._contents.validate(values)
        except TrimaskError as error:
            problem = str(error)
        self._run.enabled, notes = not problem, self._contents.notes(values)
        for name, note in self._notes.items():
            note.text = notes.get(name, "")
        subject = subject_of(problem, values, list(self._fields))
        for group, button in self._folds.items():
            in_use, is_wrong = self._count_in(group, values), subject in self._contents.groups[group]
            button.text = group + (f" ({in_use} set)" if in_use else "")
            button.styleSheet = alarm_style(self.dialog) * is_wrong
            subject = None if is_wrong and not button.checked else subject
        self._tell(problem, beside=subject)

    def _tell(self, problem: str, beside: str | None) -> None:
        """In a field's note, or else above the buttons. The label that does so has the name `problem`."""
        for name, note in self._notes.items():
            note.objectName = "problem" if name == beside else f"note_{name}"
            note.styleSheet = alarm_style(self.dialog) if name == beside else ""
        self._general.objectName = "" if beside else "problem"
        self._general.setVisible(bool(problem and not beside))
        (self._notes[beside] if beside else self._general).text = problem

    def _show(self, values: Values) -> None:
        """The other fields go back to their defaults."""
        self._live = False
        for name, own in self._fields.items():
            own.set(values.get(name, ""))
        self._live = True
        self._changed()

    def ask(self, start: Values) -> Values | None:
        """The accepted values, or None."""
        self._show(start)
        self._fields["distance"].widget.setFocus()
        self._fields["distance"].widget.selectAll()
        self.dialog.adjustSize()
        window = main_window()  # Near its top, so that any group can open downward.
        self.dialog.move(window.x + max(0, window.width - self.dialog.width) // 2, window.y + 20)
        values = self.values() if self.dialog.exec_() else None
        self._live = False
        self.dialog._destroy()
        return values
