"""The results as one HTML file, which needs no network and no script.

`document.py` has the page's parts in order, and `causes.py` a cause's text. `close_ups.py` and `maps.py` draw.
"""
