"""From a layer to its masks. No KLayout here.

`recolor.py` has the one operation that all runs call, and `flow.py` lists the steps of a flat run.
"""
