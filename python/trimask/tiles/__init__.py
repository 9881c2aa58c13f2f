"""Decomposition of layouts that do not fit in memory flat. Each tile goes through the engine's `recolor`.

`driver.py` starts a run, and `passes.py` lists its passes. They hand their results on through files in a work folder.
"""
