"""Color a graph: `solve.py` by elimination and a search over windows, or another method such as `sdp/`.

It sees graphs and areas only. No coordinates and no KLayout here.
"""
