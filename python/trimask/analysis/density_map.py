"""A figure for each bin, as the pixels of a picture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..runtime.arrays import Reals

DARKEST = 3
"""The DU at which a map's colors end. A wider range would hide the differences near 1."""


class Raster(NamedTuple):
    pixels: Reals
    """By row and column, from the lower left. Each has the largest value of its bins, or 0 without any."""
    x: int
    y: int
    """Of the lower left corner."""
    step: int
    """The side of a pixel."""


def raster(bins: Boxes, values: Reals, bin_step: int, most: int) -> Raster:
    """With at most so many pixels each way.

    >>> bins = Boxes.of((0, 0, 10, 10), (10, 0, 20, 10), (30, 0, 40, 10))
    >>> [raster(bins, np.array([1.5, 2, 1]), 10, most).pixels.tolist() for most in (4, 2)]
    [[[1.5, 2.0, 0.0, 1.0]], [[2.0, 1.0]]]
    """
    x, y = int(bins.x0.min()), int(bins.y0.min())
    bins_in_a_pixel = max(int(bins.x0.max()) - x, int(bins.y0.max()) - y) // bin_step // most + 1
    step = bin_step * bins_in_a_pixel
    column, row = (bins.x0 - x) // step, (bins.y0 - y) // step
    pixels = np.zeros((int(row.max()) + 1, int(column.max()) + 1))
    np.maximum.at(pixels, (row, column), values)
    return Raster(pixels, x, y, step)
