"""What the user asked for: options as they are typed, and settings as the engine reads them, in database units.

Nothing here imports NumPy or KLayout, so that `--help` and KLayout's start-up stay quick.
"""
