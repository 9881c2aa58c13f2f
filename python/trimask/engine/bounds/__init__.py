"""Lower bounds on the cost and on the conflicts.

`components.py` holds them. `uncolorable.py`, `relaxation.py` and `native.py` raise them. `partial.py` sums tiles.
"""
