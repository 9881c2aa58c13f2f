"""The default method: exact elimination, and where a graph is too wide for that, windows that are solved exactly.

Read from `method.py` and `solver.py` down for the search, and from `eliminate.py` down for the exact solver.
"""
