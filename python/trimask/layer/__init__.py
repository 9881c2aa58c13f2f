"""A layer as the engine sees it: what is drawn, its neighbors, its precolors and marks, and the rules that it breaks.

`stitches/` turns it into the decomposition graph. No KLayout here.
"""
