"""The menu's dialogs and results. Only KLayout's application has the classes that this needs.

`actions.py` has the menu items. `dialogs.py` asks, `plan.py` does the work, `results.py` keeps what came of it, and
`panel.py` shows that. The panel's buttons trigger menu items.
"""
