"""Polygons as arrays: neighbors, stitch candidates, segments and bins."""
