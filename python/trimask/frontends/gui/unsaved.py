"""In viewer mode, KLayout closes, reloads or replaces a changed layout without asking. So we ask.

A script can stop none of that, and learns of some of it only once the layout has gone. So a copy of the layout is kept
from the run until the user saves.
"""

from __future__ import annotations

import os

import pya

from ...errors import TrimaskError
from ...layout.conversion import save_options, write_whole
from ...layout.writing import output_format
from ...runtime.files import reason

VIEWER_NOTE = "The masks are not in a file yet. Keep them with File > Save As."
POLL_MILLISECONDS = 500
"""KLayout has no event for a layout that was saved."""
_FILTERS = "GDS files (*.gds *.gds.gz);;OASIS files (*.oas)"


class _Keeper:
    """Watches one layout in one view."""

    def __init__(self, view: pya.LayoutView, index: int) -> None:
        cellview = view.cellview(index)
        self.view, self.layout, self.name, self.filename = view, cellview.layout(), cellview.name, cellview.filename()
        self.copy = self.layout.dup()
        self.timer = pya.QTimer()
        self.timer.timeout = self._look
        self.timer.start(POLL_MILLISECONDS)
        view.on_cellviews_changed += self._look
        view.on_close += self._closing

    def _cellview(self) -> pya.CellView | None:
        cellviews = [self.view.cellview(index) for index in range(self.view.cellviews())]
        showing = [] if self.layout._destroyed() else [each for each in cellviews if each.layout() == self.layout]
        return showing[0] if showing else None

    def _look(self) -> None:
        if self not in _keepers:
            return
        cellview = self._cellview()
        if cellview is None:
            self._offer_to_save()
        elif not cellview.is_dirty():
            self.stop()

    def _closing(self) -> None:
        self._look()
        if self in _keepers:
            self._offer_to_save()

    def stop(self) -> pya.Layout:
        """Returns the copy, which is let go."""
        _keepers.remove(self)
        self.timer.stop()
        copy, self.copy = self.copy, None
        return copy

    def _offer_to_save(self) -> None:
        copy, problem = self.stop(), ""
        while self._wants_to_save(problem):
            proposal = os.path.splitext(self.filename.removesuffix(".gz") or "layout")[0] + "_masks.gds"
            if path := pya.FileDialog.ask_save_file_name("Save the layout with its masks", proposal, _FILTERS):
                try:
                    write_whole(copy, path, save_options(copy, output_format(path)))
                    return
                except (RuntimeError, OSError, TrimaskError) as error:
                    problem = f"Cannot write {path}: {reason(error).rstrip('.')}. Choose another name or format.\n\n"

    def _wants_to_save(self, problem: str) -> bool:
        box = pya.QMessageBox(pya.Application.instance().main_window())
        box.objectName, box.windowTitle = "trimask_unsaved", "trimask"
        box.setTextFormat(pya.Qt.PlainText)
        box.text = f"{problem}The layout {self.name} is being closed, and its masks have not been saved."
        save = box.addButton("Save As...", pya.QMessageBox.AcceptRole)
        discard = box.addButton("Discard", pya.QMessageBox.DestructiveRole)
        save.objectName, discard.objectName = "save", "discard"
        box.setDefaultButton(save)
        box.exec_()
        wanted: bool = box.clickedButton() != discard
        box._destroy()
        return wanted


_keepers: list[_Keeper] = []


def keep(view: pya.LayoutView, index: int, *, has_results: bool) -> None:
    """After each change by the menu: ask before this state of the layout is lost, if it has results."""
    layout = view.cellview(index).layout()
    for keeper in [each for each in _keepers if not each.layout._destroyed() and each.layout == layout]:
        keeper.stop()
    if has_results and not layout.is_editable():
        _keepers.append(_Keeper(view, index))
