"""The decomposition of one flat set of features: its steps, the lower bound, and the outcome. No KLayout here.

`flat.py` runs the steps on a whole layer. Tiles, the proof and explanations call the same steps.
"""
