"""What is said and shown about masks: the report, marker databases and pictures.

`check/` verifies any masks, `explain/` finds the causes of conflicts and their fixes, and `page/` makes the HTML page.
"""
