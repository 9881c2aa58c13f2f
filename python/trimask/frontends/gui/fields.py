"""The fields of the dialogs. Each holds the text of one option, and its main widget has that option's name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Callable, NamedTuple

import pya

from ...config.methods import EFFORTS, METHODS
from ...config.options import describe
from ...config.rules_file import shipped_files
from ...config.units import Layer

CHOICES = {
    "masks": ("3", "2", "4"),
    "method": tuple(METHODS),
    "effort": EFFORTS,
    "scope": ("whole cell", "visible area"),
}
"""The first is the default."""
MENU_ONLY = {
    "scope": ("CHOICE", "the visible area takes the shapes that touch it, whole"),
    "keep": ("", "start from the masks that the cell has, and change as few as will do"),
}
"""As `describe` gives them."""
LAYER_VALUES = ("LAYER", "A[,B]", "A,B,C")
_FILTERS = {
    "F.json": "*.json",
    "F.lyrdb": "*.lyrdb",
    "F.html": "*.html",
    "F.lef": "*.lef",
    "F.png": "*.png",
    "F.lyp": "*.lyp",
}
_PLACEHOLDERS = {
    "layer": "like 11/0",
    "distance": "like 200nm",
    "work_dir": "temporary",
    "site": "like 190nm",
    "rules": "none: one layer",
}
WIDTH = 210


class Names(NamedTuple):
    """What the pickers offer."""

    layers: Mapping[Layer, str]
    cells: Sequence[str]


def described(name: str) -> tuple[str, str]:
    return MENU_ONLY[name] if name in MENU_ONLY else describe(name)


def words_of(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


class Field:
    """A line of text. An empty value stands for the option's default."""

    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None]) -> None:
        self.widget = self.frame = pya.QLineEdit(parent)
        default = described(name)[1].partition("(default: ")[2].rstrip(")")
        self.widget.placeholderText = _PLACEHOLDERS.get(name) or default or "none"
        self.widget.textChanged = changed

    def get(self) -> str:
        return str(self.widget.text)

    def set(self, value: str) -> None:
        self.widget.text, self.widget.cursorPosition = value, 0

    def _add_button(self, name: str, tip: str) -> pya.QToolButton:
        self.frame = pya.QWidget(self.widget.parentWidget())
        row, button = pya.QHBoxLayout(self.frame), pya.QToolButton(self.frame)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(2)
        row.addWidget(self.widget)
        row.addWidget(button)
        button.objectName, button.text, button.toolTip = f"pick_{name}", "...", tip
        button.setFocusPolicy(pya.Qt.NoFocus)
        return button


class Switch(Field):
    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None]) -> None:
        self.widget = self.frame = pya.QCheckBox(parent)
        self.widget.toggled = changed

    def get(self) -> str:
        return "true" if self.widget.checked else ""

    def set(self, value: str) -> None:
        self.widget.checked = bool(value)


class Choice(Field):
    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None]) -> None:
        self.widget = self.frame = pya.QComboBox(parent)
        self.widget.addItems(list(CHOICES[name]))
        self.widget.currentTextChanged = changed

    def get(self) -> str:
        return str(self.widget.currentText) if self.widget.currentIndex else ""

    def set(self, value: str) -> None:
        """A value that the list lacks is added, to be refused."""
        if value and self.widget.findText(value) < 0:
            self.widget.addItem(value)
        self.widget.currentIndex = self.widget.findText(value) if value else 0


class LayerField(Field):
    """Its button lists the layers. Picking one adds it to the text, or takes it out again."""

    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None], names: Names) -> None:
        super().__init__(name, parent, changed)
        self._names, self._is_single = names.layers, name in ("conflict_layer", "stitch_layer", "boundary")
        button = self._add_button(name, "Pick from the layer list")
        self._menu = pya.QMenu(button)
        self._actions: dict[Layer, pya.QAction] = {}
        self._menu.objectName, self._menu.styleSheet = f"layers_of_{name}", "QMenu { menu-scrollable: 1 }"
        button.clicked = lambda *_: self._offer(button)

    def _offer(self, button: pya.QToolButton) -> None:
        for layer, name in self._names.items():
            if layer not in self._actions:
                self._actions[layer] = self._action(str(layer), name)
            self._actions[layer].checked = str(layer) in words_of(self.get())
        self._menu.popup(button.mapToGlobal(pya.QPoint(0, button.height)))

    def _action(self, layer: str, name: str) -> pya.QAction:
        title = f"{name} ({layer})" if name and layer not in name else name or layer
        action = self._menu.addAction(title.replace("&", "&&"))
        action.checkable, action.triggered = True, lambda *_: self._toggle(layer)
        return action

    def _toggle(self, layer: str) -> None:
        words = words_of(self.get())
        others = [word for word in words if word != layer and not self._is_single]
        self.set(",".join(others if layer in words else [*others, layer]))


class CellField(Field):
    """Typing narrows the list of cells, and the button shows all of it."""

    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None], names: Names) -> None:
        super().__init__(name, parent, changed)
        self._completer = pya.QCompleter(list(names.cells), self.widget)
        self._completer.caseSensitivity, self._completer.maxVisibleItems = pya.Qt.CaseInsensitive, 15
        self.widget.setCompleter(self._completer)
        self._add_button(name, "Pick a cell; the top cells come first").clicked = self._offer

    def _offer(self, *_: Any) -> None:
        self.widget.setFocus()
        self._completer.completionPrefix = ""
        self._completer.complete()


class FileField(Field):
    def __init__(self, name: str, parent: pya.QWidget, changed: Callable[..., None]) -> None:
        super().__init__(name, parent, changed)
        self._kind = described(name)[0]
        self._add_button(name, "Choose with a file dialog").clicked = self._ask

    def _ask(self, *_: Any) -> None:
        if self._kind in _FILTERS:
            path = pya.FileDialog.ask_save_file_name("Write to", self.get(), f"Files ({_FILTERS[self._kind]})")
        elif self._kind == "FOLDER":
            path = pya.FileDialog.ask_existing_dir("Choose a folder", self.get())
        else:
            path = pya.FileDialog.ask_open_file_name("Read from", self.get(), "All files (*)")
        if path:
            self.set(path)


class RulesField(Field):
    """Its button offers the rules files that come with trimask. `load` takes a path, or None to ask for one."""

    def __init__(self, parent: pya.QWidget, changed: Callable[..., None], load: Callable[[str | None], None]) -> None:
        super().__init__("rules", parent, changed)
        button = self._add_button("rules", "Load a rules file, or one that comes with trimask")
        self._menu = menu = pya.QMenu(button)
        menu.objectName = "rules_files"
        offers: dict[str, str | None] = {"Choose a file...": None, **{path.name: str(path) for path in shipped_files()}}
        self._actions = [menu.addAction(title) for title in offers]
        for action, path in zip(self._actions, offers.values()):
            action.triggered = _taking_anything(partial(load, path))
        button.clicked = lambda *_: menu.popup(button.mapToGlobal(pya.QPoint(0, button.height)))


def _taking_anything(action: Callable[[], None]) -> Callable[..., None]:
    return lambda *_: action()


def field_for(
    name: str, parent: pya.QWidget, changed: Callable[..., None], names: Names, load: Callable[[str | None], None]
) -> Field:
    value = described(name)[0]
    if name == "rules":
        field: Field = RulesField(parent, changed, load)
    elif value in LAYER_VALUES:
        field = LayerField(name, parent, changed, names)
    elif name == "cell":
        field = CellField(name, parent, changed, names)
    else:
        is_file = value in (*_FILTERS, "FILE", "FILE[,...]", "FOLDER")
        kind = Choice if name in CHOICES else FileField if is_file else Field if value else Switch
        field = kind(name, parent, changed)
    field.widget.objectName = name
    field.frame.setFixedWidth(WIDTH)
    return field
