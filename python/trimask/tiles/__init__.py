"""Decomposition of layouts that do not fit in memory flat."""
