"""Multiple-patterning layout decomposition for KLayout.

Importing this package loads nothing heavy, because KLayout imports it at start-up. Python 3.6 can parse this file, so
that a KLayout which embeds it gets one clear message.
"""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

if sys.version_info < (3, 9):  # noqa: UP036
    raise ImportError(
        "trimask needs Python 3.9 or newer, and this is Python {}.{}. Use a KLayout that embeds a newer one, or the "
        "trimask command with a newer Python.".format(*sys.version_info)
    )

from .errors import TrimaskError

if TYPE_CHECKING:
    from .analysis.check.verdict import CheckResult
    from .api import Result, abut_file, check, decompose, decompose_file

__version__ = "0.1.0"
__all__ = ["CheckResult", "Result", "TrimaskError", "abut_file", "check", "decompose", "decompose_file"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        # `from trimask import runtime` asks here first, and KLayout's debugger would stop at the AttributeError.
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module 'trimask' has no attribute {name!r}")
    from .runtime.dependencies import require_engine

    require_engine()
    return getattr(importlib.import_module(".api", __name__), name)
