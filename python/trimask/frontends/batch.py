"""`klayout -b -r trimask_batch.py -rd name=value ...`"""

from __future__ import annotations

import difflib
import os
import signal
import sys
from collections.abc import Mapping
from typing import Any

import pya

from ..config.options import NAMES, Options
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
    """Decompose with the options among the script's global variables, where KLayout puts the `-rd` values."""
    # KLayout and other macros leave variables there too, so only a name that resembles an option is taken for a slip.
    names = ("input", "output", *NAMES)
    given = {
        name: value
        for name, value in variables.items()
        if isinstance(value, str) and not name.startswith("_") and difflib.get_close_matches(name, names, 1, 0.75)
    }
    return exit_status(lambda: _decompose(given))


def _decompose(given: dict[str, str]) -> tuple[str, int]:
    for name in ("input", "output"):
        if not given.get(name):
            raise TrimaskError(f"{name} is missing. Add: -rd {name}=FILE")
    path, output = given.pop("input"), given.pop("output")
    options = Options.parse(given)
    require_engine()
    from .commands import run_decompose

    return run_decompose(path, output, options, None)
