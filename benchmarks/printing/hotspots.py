"""Hotspots: sites on the drawn edges that print too far off at a corner of the process window."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pya

from .assist_bars import assist_bars
from .imaging import MASK_PIXEL, Floats, aerial_image
from .opc import Fragments, corrected, placement_errors

ETCH_BIAS = 15
"""The target is larger than the drawing by this on each side. The optics cannot print 40 nm, so an etch shrinks it."""
DEFOCUSES, DOSES = (0, 50), (0.95, 1.05)
"""The paper's process window. This lens gives the same image at -50 nm as at 50 nm."""
TOLERANCES = 10, 8
"""A site with a larger error is a hotspot. Assist bars leave too few over the first to compare colorings by."""
HALO, RIM = 400, 200
"""Shapes in the halo around a clip only lend their light. The rim around that is for what grows out of them."""
FIELD_STEP = 512
"""The simulated square's side is a multiple of this, which suits the FFT."""


@dataclass(frozen=True)
class Exposure:
    """The raster of each corrected mask, and arrays over the sites."""

    masks: list[Floats]
    sites: Floats
    errors: Floats
    """The size of the edge placement error, at the worst corner of the process window."""


def field_of(clip: pya.Box) -> pya.Box:
    """The square that is simulated."""
    least = clip.enlarged(HALO + RIM, HALO + RIM)
    side = FIELD_STEP * math.ceil(max(least.width(), least.height()) / FIELD_STEP)
    return pya.Box(0, 0, side, side).moved(least.left, least.bottom)


def expose(drawn: pya.Region, masks: Sequence[pya.Region], clip: pya.Box, *, with_bars: bool) -> Exposure:
    """Correct and print the masks in a clip. Coordinates in the result are from `field_of(clip).p1`.

    The sites are the middles of the drawing's fragments, so every coloring has the same, and a stitch adds none.
    """
    field, seen = field_of(clip), pya.Region(clip.enlarged(HALO, HALO))
    side, counted = field.width(), clip.moved(-field.left, -field.bottom)

    def in_field(shapes: pya.Region) -> pya.Region:
        return (shapes & seen).merged().moved(-field.left, -field.bottom)

    # Each feature grows alone, since the targets of two masks may touch.
    grown = [polygon for feature in in_field(drawn).each() for polygon in pya.Region(feature).sized(ETCH_BIAS).each()]
    edges = Fragments.of(grown)
    in_clip = (edges.middles >= (counted.left, counted.bottom)) & (edges.middles < (counted.right, counted.top))
    is_site = in_clip.all(axis=1) & ~edges.is_jog
    sites, normals = edges.middles[is_site], edges.normals[is_site]
    inside_x, inside_y = (sites // MASK_PIXEL - normals).astype(int).T

    rasters = []
    errors = np.full((len(DEFOCUSES), len(DOSES), len(sites)), -np.inf)
    for mask in masks:
        target = in_field(mask).sized(ETCH_BIAS)
        rasters.append(corrected(target, assist_bars(target) if with_bars else pya.Region(), side))
        own = Fragments.of(target.each()).raster(side)[inside_x, inside_y] > 0.5
        for defocus, at_focus in zip(DEFOCUSES, errors):
            image = aerial_image(rasters[-1], defocus)
            for dose, at_corner in zip(DOSES, at_focus):
                found = placement_errors(dose * image, sites[own], normals[own])
                at_corner[own] = np.maximum(at_corner[own], found)  # In a stitch, the outer of two edges counts.
    return Exposure(rasters, sites, abs(errors).max(axis=(0, 1)))
