"""The menu's dialogs and results. Only KLayout's application has the classes that this needs.

`actions.py` has the menu items. `dialogs.py` asks, `plan.py` does the work, and `results.py` shows it
through `browser.py` and `summary.py`.
"""
