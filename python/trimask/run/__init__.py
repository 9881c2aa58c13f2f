"""Whole jobs, from a file or a layout to published outputs: one layer, a library, a check.

Every entry goes through these. Read from `on_files.py` down to `job.py`.
"""
