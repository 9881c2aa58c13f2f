"""Between KLayout and arrays: reading a layout, merging its layers, and writing the masks past the guard."""
