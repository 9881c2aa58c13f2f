"""What every other folder runs on: progress, threads, memory, the search for libraries, and array idioms.

Nothing here knows what a layout or a mask is.
"""
