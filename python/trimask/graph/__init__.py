"""The coloring problem without its geometry: the graph, its cost, and its reductions.

Everything is flat arrays of numbered vertices. No coordinates and no KLayout here.
"""
