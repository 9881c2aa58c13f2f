"""The ways to color a graph, behind `protocol.Method`, and what they share: a greedy coloring and density balance.

They see graphs and areas only. No coordinates and no KLayout here.
"""
