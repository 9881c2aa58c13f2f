"""The narrowest width and space of a layer, and the distance that they suggest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pya

from ...config.settings import MAX_LENGTH
from ...config.units import show_length
from ...geometry.neighbors import gaps
from ...geometry.outlines import outlines
from ...geometry.strips import narrowest_width
from ...io.source import Source

SAMPLE = 30_000
"""Shapes that can be measured while the dialog opens."""


@dataclass(frozen=True)
class Measures:
    text: str
    distance: str = ""


def measure(source: Source) -> Measures:
    count, extent, dbu = source.flat_count(), source.extent(), source.layout.dbu
    within = None
    if count > SAMPLE:
        half = int(math.sqrt(extent.width() * extent.height() * SAMPLE / count) / 2)
        within = pya.Box(extent.center(), extent.center()).enlarged(half, half)
        while half > 1 and source.count_within(within, SAMPLE) > SAMPLE:
            half //= 2
            within = pya.Box(extent.center(), extent.center()).enlarged(half, half)
    features = source.read(within).drawing.features
    width = narrowest_width(features)
    if width is None:
        return Measures("No axis-parallel wires were found to measure.")
    where = "" if within is None else " at the cell's center"
    for reach in (min(width << doubling, MAX_LENGTH) for doubling in range(1, 9)):
        spaces = gaps(outlines(features, reach), reach).spacing
        if len(spaces):
            space = float(spaces.min())
            distance = f"{round(width + 2 * space) * dbu * 1000:.10g}nm"
            found = f"Narrowest width {show_length(width * dbu)} and space {show_length(space * dbu)}{where}."
            return Measures(f"{found} Suggested distance: {distance} (a width and two spaces).", distance)
    return Measures(f"Narrowest width {show_length(width * dbu)}{where}; no features lie near each other.")
