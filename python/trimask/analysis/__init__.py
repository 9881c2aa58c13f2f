"""What is said about masks: the check of any masks, the explanations of conflicts, marker databases and the report.

Nothing here changes a mask or opens an input file.
"""
