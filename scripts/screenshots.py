"""The tutorial's screenshots. Runs in KLayout's window with the sample open, and writes into the `pictures` folder.

It plays the scenario that the tests play, and looks at the screen on the way.
"""

import os
import sys
import traceback
from pathlib import Path

import pya

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "frontends"))

from gui_driver import Person, tutorial

SHOWN = ("dialog", "masks", "cause", "edit", "again")
MANUAL_WIDTH, CATALOG_WIDTH = 960, 560
"""Pixels that fit the Help window and the package manager, both of which scale pictures badly or not at all."""


def save(screen, name, width):
    small = screen.toImage().scaledToWidth(min(width, screen.width()), pya.Qt.SmoothTransformation)
    small.save(str(Path(globals()["pictures"]) / f"{name}.jpg"), "JPG", 88)


class Photographer(Person):
    def look(self, step):
        if step not in SHOWN:
            return
        self.wait(1.5)
        screen = pya.QGuiApplication.primaryScreen().grabWindow(0, 0, 0, -1, -1)
        if step == "dialog":
            screen = screen.copy(self.widgets()["trimask_dialog"].frameGeometry)
        save(screen, f"tutorial_{step}", MANUAL_WIDTH)
        if step == "cause":
            save(screen, "catalog", CATALOG_WIDTH)

    def finish(self, error=None):
        print(*self.seen.get("texts", []), error or "", sep="\n\n", flush=True)
        os._exit(bool(error))  # KLayout would go on to wait for its user.


def main():
    photographer = Photographer(pya, globals()["folder"])
    try:
        photographer.window.showMaximized()
        photographer.wait(1)
        photographer.view.zoom_fit()
        tutorial(photographer)
    except Exception:
        photographer.finish(traceback.format_exc())
    photographer.finish()


main()
