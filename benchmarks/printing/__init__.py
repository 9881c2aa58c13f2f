"""The paper's study of edge placement error, on a process that we made up. Lengths are in nanometers.

`imaging` turns a mask into light, `opc` and `assist_bars` shape the mask, `hotspots` judges it, and `study` compares.
"""
