"""The coloring problem and its reductions, as flat arrays. No KLayout here."""
