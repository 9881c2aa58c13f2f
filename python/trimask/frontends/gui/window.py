"""What all menu items start from: the current view, its selected layers, and a step that can be undone."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pya

from ...config.units import Layer
from ...errors import TrimaskError
from ...layout.layers import layer_index
from . import layer_list

_step_numbers = itertools.count(1)


class Current(NamedTuple):
    view: pya.LayoutView
    cellview_index: int
    layers: list[Layer]
    """The selected ones."""

    @property
    def cellview(self) -> pya.CellView:
        return self.view.cellview(self.cellview_index)

    @property
    def own_file(self) -> list[str]:
        return [self.cellview.filename()] if self.cellview.filename() else []


def main_window() -> pya.MainWindow:
    return pya.Application.instance().main_window()


def current() -> Current:
    view = main_window().current_view()
    if view is None or not view.active_cellview().is_valid():
        raise TrimaskError("No layout is open. Open one, and select a layer in the layer list.")
    return Current(view, *layer_list.selected(view))


def add_layers(layout: pya.Layout, layers: Iterable[Layer]) -> None:
    """Call this before the step that fills them.

    If an undo step makes a layer, and is undone and redone, KLayout 0.28 gives that layer's place to the next new one.
    """
    for layer in layers:
        if layer_index(layout, layer) is None:
            layout.layer(layer.number, layer.datatype)


@contextmanager
def one_undo_step(view: pya.LayoutView, name: str) -> Iterator[None]:
    """Its number lets `staleness.py` tell it from an earlier step of the same name."""
    if not view.is_editable():  # Viewer mode cannot undo changes to shapes, nor anything before them.
        view.clear_transactions()
        yield
        return
    if view.is_transacting():  # It is a part of a larger step.
        yield
        return
    view.transaction(f"{name} (trimask step {next(_step_numbers)})")
    try:
        yield
    finally:
        view.commit()


def plain_label(name: str, parent: pya.QWidget, text: str = "") -> pya.QLabel:
    """Names from the layout must not be taken for markup."""
    label = pya.QLabel(parent)
    label.objectName = name
    label.setTextFormat(pya.Qt.PlainText)
    label.setTextInteractionFlags(pya.Qt.TextSelectableByMouse)
    label.wordWrap, label.text = True, text
    return label


def is_dark(widget: pya.QWidget) -> bool:
    return bool(widget.palette.color(pya.QPalette.Window).lightness() < 128)


def alarm_style(widget: pya.QWidget) -> str:
    """A red that can be read on the window's background, whether that is light or dark."""
    return f"color: {'#ff8080' if is_dark(widget) else '#c01818'}"
