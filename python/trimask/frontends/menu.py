"""The menu under Tools. KLayout runs this at start-up, so everything else is imported on the first click."""

from __future__ import annotations

from functools import partial
from typing import Callable

import pya

from ..errors import Cancelled, TrimaskError
from ..runtime.dependencies import require_engine
from .message import tell

_ITEMS = {
    "decompose": "Decompose Layer...",
    "check": "Check Masks...",
    "abut": "Check Abutment...",
    "lock_1": "Lock to Mask 1",
    "lock_2": "Lock to Mask 2",
    "lock_3": "Lock to Mask 3",
    "lock_4": "Lock to Mask 4",
    "unlock": "Unlock",
    "next_cause": "Next Cause",
    "previous_cause": "Previous Cause",
    "edit_in_cell": "Edit in Cell",
    "apply_fix": "Apply Fix",
    "run_again": "Run Again",
    "check_again": "Check",
    "save_report": "Save Report...",
    "show_results": "Show Results",
    "browse_markers": "All Markers",
    "remove_results": "Remove Results",
    "help": "Help",
}
_BEGIN_A_GROUP = ("lock_1", "next_cause", "show_results", "help")
_SHORTCUTS = {"next_cause": "Alt+N", "previous_cause": "Alt+P"}
"""File > Setup > Customize Menu changes these, and gives the other items theirs."""
_actions: list[pya.Action] = []
"""KLayout does not keep them alive."""


def _action(name: str) -> Callable[[], None]:
    if name == "help":  # It has to open where a library is missing, too.
        from .guide import show_guide

        return show_guide
    require_engine()
    from .gui.actions import BY_NAME

    return BY_NAME[name]


def _trigger(name: str) -> None:
    try:
        if not hasattr(pya, "QDialog"):
            raise TrimaskError(
                "This KLayout has no Qt bindings, which the menu needs. Use the DRC verb or the batch script."
            )
        _action(name)()
    except TrimaskError as error:
        tell(str(error))
    except Cancelled:
        pya.Application.instance().main_window().message("trimask: cancelled; the layout is unchanged", 10_000)
    except Exception as error:  # KLayout would only log it, and the user would see nothing happen.
        tell(f"trimask failed: {error!r}. This is a bug; File > Log Viewer has the details for a report.")
        raise


def register() -> None:
    window = pya.Application.instance().main_window()
    if window is None or window.menu().is_menu("tools_menu.trimask"):
        return
    window.menu().insert_menu("tools_menu.end", "trimask", "trimask")
    for name, title in _ITEMS.items():
        if name in _BEGIN_A_GROUP:
            window.menu().insert_separator("tools_menu.trimask.end", f"before_{name}")
        action = pya.Action()
        action.title, action.default_shortcut = title, _SHORTCUTS.get(name, "")
        action.on_triggered(partial(_trigger, name))
        window.menu().insert_item("tools_menu.trimask.end", name, action)
        _actions.append(action)
