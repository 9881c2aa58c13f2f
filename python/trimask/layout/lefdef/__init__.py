"""LEF and DEF 5.8: their text, the shapes and masks that it stands for, and the words that we splice into it.

Read `text.py`, `library.py` and `design.py` first. KLayout's reader is not used, since it misreads masks, and cannot
say which words drew a shape.
"""
