"""A message box in KLayout's window."""

from __future__ import annotations

import pya


def tell(text: str) -> None:
    window = pya.Application.instance().main_window()
    if not hasattr(pya, "QMessageBox"):
        window.message(text, 30_000)
        return
    box = pya.QMessageBox(window)
    box.objectName, box.windowTitle = "trimask_message", "trimask"
    box.setTextFormat(pya.Qt.PlainText)
    box.setTextInteractionFlags(pya.Qt.TextSelectableByMouse)
    box.text = text
    box.exec_()
    box._destroy()
