"""Which cells of a library can stand side by side.

`sides.py` has their geometry, `trials.py` colors given pairs, and `table.py` decides all pairs from few such trials.
"""
