"""The bytes of a GDS stream: its records, polygons as elements, and where new ones go in a file."""
