"""Lower bounds on the cost and on the conflicts.

`components.py` holds them. `windows.py`, `uncolorable.py` and `relaxation.py` raise them, and `partial.py` sums tiles.
"""
