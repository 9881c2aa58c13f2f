"""Even density. `kempe.py` and `repeats.py` cost nothing, and run by default.

Under a limit, `limit.py` spends stitches, through `rails.py` and `density_repair.py`.
"""
