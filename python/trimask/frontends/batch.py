"""`klayout -b -r trimask_batch.py -rd name=value ...`"""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Any

from ..config.options import NAMES, Options
from ..errors import TrimaskError
from ..runtime.dependencies import require_engine
from .exits import exit_status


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
