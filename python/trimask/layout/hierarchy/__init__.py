"""Cells and instances: the source's hierarchy as arrays, where a conflict is drawn, and masks as cells.

Read `tree.py` first. `sites.py` places the conflicts in it, and `as_cells.py` the masks.
"""
