"""The paper's method: a semidefinite program for each block of the graph, mapped to three masks by partitioning.

Read from `method.py`. docs/method.md names the module for each section of the paper, and lists our departures.
"""
