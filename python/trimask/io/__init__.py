"""Layout files, layers, marker databases and pictures."""
