"""What a layer suggests: a distance from its narrowest width and space, and the grid that it is drawn on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pya

from ...config.settings import MAX_LENGTH
from ...config.units import show_length
from ...geometry.neighbors import gaps, outlines
from ...geometry.polygons import Polygons, drawn_grid
from ...geometry.strips import narrowest_width
from ...layout.regions import unmerged_region
from ...layout.source import Source
from ...layout.transfer import to_arrays

SAMPLE = 30_000
"""Shapes that can be measured while the dialog opens."""
DOUBLINGS = 8
"""The search for the narrowest space doubles its reach so often. A layer that is sparser needs no suggestion."""


@dataclass(frozen=True)
class Measures:
    text: str = ""
    distance: str = ""
    grid: str = ""
    """Empty where it is the database unit."""
    overlap: str = ""
    """That of the stitches which the cell has already."""


def _as_field(units: int, dbu: float) -> str:
    return f"{units * dbu * 1000:.10g}nm"


def _sample(source: Source) -> pya.Box | None:
    """None for all of the cell."""
    count, extent = source.flat_count, source.extent()
    if count <= SAMPLE:
        return None
    half = int(math.sqrt(extent.width() * extent.height() * SAMPLE / count) / 2)
    within = pya.Box(extent.center(), extent.center()).enlarged(half, half)
    while half > 1 and source.count_within(within, SAMPLE) > SAMPLE:
        half //= 2
        within = pya.Box(extent.center(), extent.center()).enlarged(half, half)
    return within


def measure(source: Source, stitch_layers: list[int]) -> Measures:
    """The grid suits the stitches that are there, since they would else all have to move."""
    within, dbu = _sample(source), source.layout.dbu
    features = source.read(within).drawing.features
    width = narrowest_width(features)
    if width is None:
        return Measures("No axis-parallel wires were found to measure.")
    markers = unmerged_region(source.cell, stitch_layers)
    markers.remove_properties()
    stitches = to_arrays(markers)
    grid, overlaps = drawn_grid(Polygons.join([features, stitches]), dbu), stitches.bounds()
    usual_overlap = int(np.median(np.minimum(overlaps.width, overlaps.height))) if len(overlaps) else 0
    proposals = _as_field(grid, dbu) if grid > 1 else "", _as_field(usual_overlap, dbu) if usual_overlap else ""

    where = "" if within is None else " at the cell's center"
    for reach in (min(width << doubling, MAX_LENGTH) for doubling in range(1, DOUBLINGS + 1)):
        spaces = gaps(outlines(features, reach), reach).spacing
        if len(spaces):
            space = float(spaces.min())
            distance = _as_field(round(width + 2 * space), dbu)
            found = f"Narrowest width {show_length(width * dbu)} and space {show_length(space * dbu)}{where}."
            return Measures(f"{found} Suggested: {distance}, a width and two spaces.", distance, *proposals)
    return Measures(
        f"Narrowest width {show_length(width * dbu)}{where}; no features lie near each other.", "", *proposals
    )
