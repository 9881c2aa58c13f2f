"""From features to the decomposition graph, and from a coloring back to polygons.

In order: `sections`, `candidates` (with `valleys` and `clashes`), `split` and `segments`; and at the end `sliding`.
"""
