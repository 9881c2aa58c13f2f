"""Polygons as arrays, and what is measured on them: strips, close pairs, gaps and density bins.

Nothing here knows of stitches or masks. No KLayout here.
"""
