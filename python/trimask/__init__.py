"""Multiple-patterning layout decomposition for KLayout.

Importing this package loads nothing heavy, because KLayout imports it at start-up.
"""

from __future__ import annotations

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from .errors import TrimaskError

if TYPE_CHECKING:
    from .analysis.check import CheckResult
    from .api import Result, check, decompose, decompose_file

__version__ = "0.1.0"
__all__ = ["CheckResult", "Result", "TrimaskError", "check", "decompose", "decompose_file"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        # `from trimask import runtime` asks here first, and KLayout's debugger would stop at the AttributeError.
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module 'trimask' has no attribute {name!r}")
    from .runtime.dependencies import require_engine

    require_engine()
    return getattr(importlib.import_module(".api", __name__), name)
