"""The results as one HTML file, which needs no network and no script.

`document.py` is the page of masks, and `abutment.py` that of a library's pairs. The other modules make their parts.
"""
