"""A colored library's masks, placed where a block places the cells of the same names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...runtime.progress import checkpoint
from ..binding import pya
from ..names import as_bytes, name_of
from ..regions import extent_of, shapes_of
from ..source import Previous, Source


class PlacedLibrary(NamedTuple):
    previous: Previous
    """In a layout of its own."""
    matched: list[pya.Cell]
    """The library's cells that gave masks."""
    lacking: list[str]
    """The names of the cells with labels on the layer that it has no masks for. A via has no label."""


def place_library(source: Source, library: pya.Layout, groups: Sequence[list[int]]) -> PlacedLibrary:
    """`groups` are the library's layers, as in `Previous`. The cells below one that has masks are not looked at."""
    layout, masks = pya.Layout(False), [index for group in groups[:-1] for index in group]
    layout.dbu = source.layout.dbu
    to_its_units = pya.ICplxTrans(library.dbu / layout.dbu)  # A stitch that rounding makes illegal is moved later.
    layers = [layout.layer(number, 0) for number in range(len(groups))]
    copies = {source.cell.cell_index(): layout.create_cell("TOP")}
    matched, lacking = [], []
    for index in list(source.layout.each_cell_top_down()):
        if index not in copies:
            continue
        checkpoint()
        cell, name = source.layout.cell(index), as_bytes(name_of(source.layout.cell(index)))
        colored = library.cell(name) if library.has_cell(name) else None
        if colored is not None and not extent_of(colored, masks).empty():
            matched.append(colored)
            for layer, group in [each for each in zip(layers, groups) if each[1]]:
                copies[index].shapes(layer).insert(
                    pya.Region(shapes_of(colored, group, None)).transformed(to_its_units)
                )
            continue
        if cell.is_leaf() and not all([pya.Texts(cell.shapes(layer)).is_empty() for layer in source.drawn]):
            lacking.append(name_of(cell))
        for placed in cell.each_inst():
            if placed.cell_index not in copies and not extent_of(placed.cell, source.drawn).empty():
                copies[placed.cell_index] = layout.create_cell(f"C{placed.cell_index}")
            if placed.cell_index in copies:
                array = placed.cell_inst.dup()
                array.cell_index = copies[placed.cell_index].cell_index()
                copies[index].insert(array)
    return PlacedLibrary(Previous(layout.cell("TOP"), [[layer] for layer in layers], layout), matched, lacking)
