"""From flat masks to cells: which instance draws each piece, which instances are colored alike, and their arrays.

It changes no mask, and knows no KLayout. Read `tree.py`, `owners.py`, `fingers.py`, `variants.py`, `repetition.py`.
"""
