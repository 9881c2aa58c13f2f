"""Between KLayout and arrays: layout files, layers, marker databases and pictures, and the guard on what leaves.

It moves and checks data, and decides no mask.
"""
