"""Whole jobs, from a file or a layout to published outputs: a layer, a stack of layers, a library, a check.

Every entry goes through these. Read from `on_files.py` down to `layers.py`, `job.py` and `reporting.py`.
"""
