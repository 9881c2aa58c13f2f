"""`klayout -b -r trimask_batch.py -rd name=value ...`"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from ..dependencies import require_engine
from ..errors import TrimaskError
from ..options import Options


def main(variables: Mapping[str, Any]) -> int:
    """Decompose with the options among the script's global variables, where KLayout puts the `-rd` values."""
    given = {name: value for name, value in variables.items() if isinstance(value, str) and not name.startswith("_")}
    try:
        for name in ("input", "output"):
            if not given.get(name):
                raise TrimaskError(f"{name} is missing. Add: -rd {name}=FILE")
        path, output = given.pop("input"), given.pop("output")
        options = Options.parse(given)
        require_engine()
        from .commands import run_decompose

        text, status = run_decompose(path, output, options, None)
    except TrimaskError as error:
        print(f"trimask: {error}", file=sys.stderr, flush=True)
        return 2
    print(text, flush=True)
    return status
