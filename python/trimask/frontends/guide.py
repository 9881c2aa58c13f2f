"""Tools > trimask > Help: the manual, in a window that can stay open beside the work. It needs no library."""

from __future__ import annotations

from pathlib import Path

import pya

from .. import __version__
from ..errors import TrimaskError
from ..runtime.dependencies import package_files
from .message import tell

WIDTH, HEIGHT = 1020, 700
"""Pixels. The manual's pictures fit this width."""
_windows: list[pya.QDialog] = []
"""KLayout does not keep it alive."""


def show_guide() -> None:
    manual = Path(package_files()) / "docs" / "manual.html"
    if not manual.is_file():
        raise TrimaskError(f"The manual {str(manual)!r} is missing. Install trimask again.")
    if not _windows:
        _windows.append(_window(pya.QUrl.fromLocalFile(str(manual))))
    _windows[0].show()
    _windows[0].activateWindow()


def _open_outside(target: pya.QUrl) -> None:
    if not pya.QDesktopServices.openUrl(target):
        tell(f"This desktop has no program for {target.toLocalFile() or target.toString()}. Open it yourself.")


def _window(manual: pya.QUrl) -> pya.QDialog:
    dialog = pya.QDialog(pya.Application.instance().main_window())
    dialog.objectName, dialog.windowTitle = "trimask_guide", f"trimask {__version__} manual"
    page = pya.QTextBrowser(dialog)
    page.objectName, page.openLinks = "manual", False
    page.styleSheet = "QTextBrowser { background: white; color: black }"  # The pictures are drawn for white.
    page.setSource(manual)

    def follow(link: pya.QUrl) -> None:
        """Samples and web pages open in the programs that the desktop has for them."""
        target = manual.resolved(link)
        if target.toLocalFile() == manual.toLocalFile():
            page.setSource(target)
        else:
            _open_outside(target)

    page.anchorClicked = follow
    actions = {
        "Back": lambda *_: page.backward(),
        "Contents": lambda *_: follow(pya.QUrl("#contents")),
        "Open in a web browser": lambda *_: _open_outside(manual),
        "Close": lambda *_: dialog.reject(),
    }
    column, row = pya.QVBoxLayout(dialog), pya.QHBoxLayout()
    column.addWidget(page)
    column.addLayout(row)
    for title, action in actions.items():
        button = pya.QPushButton(title, dialog)
        button.objectName, button.autoDefault, button.clicked = f"guide_{title.split()[0].lower()}", False, action
        row.addWidget(button)
    dialog.resize(WIDTH, HEIGHT)
    return dialog
