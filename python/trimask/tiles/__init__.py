"""Decomposition of layouts that do not fit in memory flat. Each tile goes through the engine's `recolor`.

Read `grid.py` first, for the tiles and their phases. `driver.py` starts a run, and `passes.py` lists its passes.
"""
