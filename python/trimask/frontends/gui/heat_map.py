"""The bins' DU as an image in the view."""

from __future__ import annotations

import numpy as np
import pya

from ...geometry.boxes import Boxes
from ...graph.density import uniformity
from ...runtime.arrays import Reals

MAX_PIXELS = 1000
"""Of the heat map, each way. Where there are more bins, a pixel shows the worst of its own."""
DARKEST = 3
"""The DU at which the colors end, as the legend says. A wider range would hide the differences near 1."""
LEGEND = "Heat map of DU per bin: pale yellow at 1, orange at 2, dark red from 3 and where a mask is lacking"


def heat_map(bins: Boxes, areas: Reals, step: int, dbu: float, placement: pya.DCplxTrans) -> pya.Image:
    x, y = int(bins.x0.min()), int(bins.y0.min())
    step *= max(int(bins.x0.max()) - x, int(bins.y0.max()) - y) // step // MAX_PIXELS + 1
    column, row = (bins.x0 - x) // step, (bins.y0 - y) // step
    pixels = np.zeros((int(row.max()) + 1, int(column.max()) + 1))
    np.maximum.at(pixels, (row, column), np.minimum(uniformity(areas), DARKEST))
    rows, columns = pixels.shape
    image = pya.Image(columns, rows, pya.DCplxTrans(step * dbu, 0, False, 0, 0), pixels.ravel().tolist())
    image = image.transformed(placement * pya.DCplxTrans(pya.DPoint(x * dbu, y * dbu) - image.box().p1))
    image.mask_data = (pixels > 0).ravel().tolist()
    image.min_value, image.max_value = 1, DARKEST
    colors = pya.ImageDataMapping()
    colors.clear_colormap()
    for position, color in ((0, 0xFFF7D0), (0.5, 0xF09040), (1, 0x901010)):
        colors.add_colormap_entry(position, color)
    image.data_mapping = colors
    return image
