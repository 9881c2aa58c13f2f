"""The exact solver: bucket elimination along an order of least fill.

Read from `window.py`, which the rest of the solver calls, down to `ordering.py` and `eliminate.py`.
"""
