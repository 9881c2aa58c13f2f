"""Cells and instances: the source's hierarchy as arrays, where a conflict is drawn, and masks as cells."""
