"""Ways to make the graph smaller before it is solved, one to a module.

`base.py` says what a reduction is, and `chain.py` lists them and runs them.
"""
