"""`python -m trimask`, and `python path/to/trimask` for a KLayout package that pip has not installed."""

import os
import sys

if __name__ == "__main__":
    if not __package__:
        sys.path[0] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    try:
        from .frontends.cli import run
    except ImportError as error:  # This Python is too old.
        print(error, file=sys.stderr)
        sys.exit(2)
    run()
