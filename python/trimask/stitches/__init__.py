"""From features to the decomposition graph, and from a coloring back to polygons. No KLayout here.

In order: `scene`, `sections`, `candidates` (with `valleys`, `spares` and `clashes`), `split`, `segments`; then
`pieces`, `sliding` and `violations`. Process rules come in through `marks`, `rule_covers`, `edge_contacts` and `areas`.
"""
