"""The results of each view: showing them in the marker browser and the summary, and forgetting them."""

from __future__ import annotations

import os
from collections.abc import Sequence

import pya

from ...config.units import Layer
from ...layout.names import name_of, printable
from . import browser, layer_list
from .overlays import Highlight, fixes_in
from .summary import Results, Summary
from .window import Current

_results: list[Results] = []
_windows: list[Summary] = []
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
    text = browser.open_browser(results.view, results.cellview, results.distance, results.options)
    _windows.append(Summary(results))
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
