"""Command line, batch script, DRC verb, menu and installer. They turn what a user gives into options and a job.

No algorithm here.
"""
