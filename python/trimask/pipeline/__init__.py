"""Whole runs, from a file or a layout to published outputs: `job.py` decomposes, flat or in `tiles/`, and `checking.py`
checks. Every entry goes through these.
"""
