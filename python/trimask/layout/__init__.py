"""Between KLayout and arrays: reading a layout, merging its layers, and writing the masks past the guard.

The way in is `reading.py`, `source.py` and `merging.py`. The way out is `writing.py`, through `guard.py`.
"""
