"""Decomposition of layouts that do not fit in memory flat. Each tile goes through the flow's own steps.

`driver.py` lists the passes. They hand their results on through files in a work folder.
"""
