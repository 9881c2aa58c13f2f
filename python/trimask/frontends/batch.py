"""`klayout -b -r trimask_batch.py -rd name=value ...`"""

from __future__ import annotations

import difflib
import os
import signal
import sys
from collections.abc import Mapping
from typing import Any

import pya

from ..config.options import ABUT_NAMES, NAMES, Options
from ..errors import TrimaskError
from ..runtime.dependencies import require_engine
from .exits import exit_status, say


def run(variables: Mapping[str, Any]) -> None:
    """End KLayout with the exit status only if it was started for this script. Else it may hold unsaved edits."""
    application, handler = pya.Application.instance(), signal.getsignal(signal.SIGTERM)
    if _is_main_script(application, variables.get("__file__", "")):
        application.exit(main(variables))
    elif isinstance(variables.get("input"), str):
        main(variables)
        signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)
    else:
        say("trimask: This script is for klayout -b -r. Here, choose Tools > trimask > Decompose Layer.", sys.stderr)


def _is_main_script(application: Any, script: str) -> bool:
    if application.main_window() is None:
        return True
    words = application.arguments() if hasattr(application, "arguments") else []  # That needs the Qt bindings.
    main_scripts = [os.path.basename(word) for option, word in zip(words, words[1:]) if option == "-r"]
    return os.path.basename(script) in main_scripts


def main(variables: Mapping[str, Any]) -> int:
    """Run with the options among the script's global variables, where KLayout puts the `-rd` values."""
    # KLayout and other macros leave variables there too, so only a name that resembles an option is taken for a slip.
    is_abut = str(variables.get("command")).strip().lower() == "abut"
    names = ("input", "output", *NAMES, *(ABUT_NAMES if is_abut else ()))
    given = {
        name: value
        for name, value in variables.items()
        if isinstance(value, str) and not name.startswith("_") and difflib.get_close_matches(name, names, 1, 0.75)
    }
    return exit_status(lambda: _abut(given) if is_abut else _decompose(given))


def _take_file(given: dict[str, str], name: str) -> str:
    if not given.get(name):
        raise TrimaskError(f"{name} is missing. Add: -rd {name}=FILE")
    return given.pop(name)


def _abut(given: dict[str, str]) -> tuple[str, int]:
    path, options = _take_file(given, "input"), Options.parse(given, ABUT_NAMES)
    require_engine()
    from .commands import run_abut

    return run_abut(path, options, None)


def _decompose(given: dict[str, str]) -> tuple[str, int]:
    path, output = _take_file(given, "input"), _take_file(given, "output")
    options = Options.parse(given)
    require_engine()
    from .commands import run_decompose

    return run_decompose(path, output, options, None)
