"""The page's density map of a layer, with a dot for each place that has conflicts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from ...config.units import show_length
from ...geometry.boxes import Boxes
from ...graph.density import uniformity
from ...runtime.arrays import Index, Reals, changes
from ...runtime.sorting import classes
from ..density_map import DARKEST, Raster, raster
from ..explain.causes import CellFindings
from .markup import element, legend, picture

MAX_PIXELS = 80
"""Each way."""
DOTS = 50
"""Each way. Conflicts that are closer share a dot."""
_STEPS = (1.25, 1.5, 2, DARKEST)
_LEGEND = [
    ("du0", "lacks a mask"),
    *((f"du{number}", f"DU up to {step:g}") for number, step in enumerate(_STEPS, start=1)),
    (f"du{len(_STEPS) + 1}", f"DU over {DARKEST}"),
]


def density_map(cell: CellFindings, bin_step: int) -> Element:
    found, dbu = raster(cell.bins, _grades(cell.areas), bin_step, MAX_PIXELS), cell.located.dbu
    rows, columns = found.pixels.shape
    caption = (
        f"The bins, over {show_length(columns * found.step * dbu)} by {show_length(rows * found.step * dbu)}. A "
        "bin's DU is its largest mask area divided by its smallest."
    )
    if found.step > bin_step:
        caption += " Each square stands for several bins, and has the worst DU of those that hold every mask."
    return _figure(found, _dots(found, cell.located.conflicts.boxes), caption)


def library_map(cells: Sequence[CellFindings]) -> Element:
    """The cells take the place of bins, in rows from the top left."""
    columns = math.ceil(math.sqrt(len(cells)))
    row, column = np.divmod(np.arange(len(cells)), columns)
    squares = Boxes(2 * column, -2 * row, 2 * column + 2, 2 - 2 * row, row)  # Their middles are whole numbers.
    found = raster(squares, _grades(np.array([cell.areas.sum(axis=0) for cell in cells])), 2, MAX_PIXELS)
    has_conflicts = np.array([len(cell.located.conflicts) > 0 for cell in cells])
    caption = "The cells, in the order of their names. A cell's DU is its largest mask area divided by its smallest."
    return _figure(found, _dots(found, squares.take(has_conflicts)), caption)


def _grades(areas: Reals) -> Reals:
    """For each bin, its place in the legend, counted from 1."""
    ratios = uniformity(areas)
    grades: Reals = np.where(np.isfinite(ratios), np.searchsorted(_STEPS, ratios) + 2.0, 1.0)
    return grades


def _figure(found: Raster, dots: list[Element], caption: str) -> Element:
    rows, columns = found.pixels.shape
    from_top = found.pixels[::-1].astype(np.int64)
    areas = [element("path", d=runs(from_top, grade), class_=kind) for grade, (kind, _) in enumerate(_LEGEND, start=1)]
    drawn = picture(
        columns, rows, "Density map", [element("rect", width=columns, height=rows, class_="edge"), *areas, *dots]
    )
    keys = legend([*_LEGEND, *([("dot", "conflicts")] if dots else [])])
    return element("figure", drawn, element("figcaption", keys, caption), class_="map")


def runs(pixels: Index, value: int) -> str:
    """A path with a rectangle for each run of pixels in a row that have the value."""
    steps = []
    for y, row in enumerate(pixels):
        starts = np.flatnonzero(changes(row))
        lengths = np.diff(starts, append=len(row))
        steps += [f"M{x} {y}h{length}v1H{x}z" for x, length in zip(starts, lengths) if row[x] == value]
    return "".join(steps)


def _dots(found: Raster, places: Boxes) -> list[Element]:
    middles, (rows, columns) = places.middles(), found.pixels.shape
    x, y = (middles.x0 - found.x) / found.step, rows - (middles.y0 - found.y) / found.step
    pitch = max(rows, columns) / DOTS
    apart = classes((x / pitch).astype(np.int64), (y / pitch).astype(np.int64)).first
    return [element("circle", cx=f"{x[k]:.2f}", cy=f"{y[k]:.2f}", r=f"{0.55 * pitch:.3f}", class_="dot") for k in apart]
