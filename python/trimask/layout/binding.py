"""KLayout's classes for layouts, as `pya`. Outside the application, all of `pya` takes a third longer to import.

A module that needs a view or a marker database imports `pya` itself. Both give the same classes.
"""

import importlib.util
import sys

if "pya" in sys.modules or importlib.util.find_spec("klayout") is None:
    import pya
    from pya import Expression
else:
    from klayout import db as pya
    from klayout.tl import Expression

__all__ = ["Expression", "pya"]
