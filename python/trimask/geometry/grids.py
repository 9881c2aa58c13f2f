"""The grid that a layer is drawn on."""

from __future__ import annotations

import math

import numpy as np

from .polygons import Polygons

COARSEST = 0.01
"""Micrometers. A coarser pitch of all coordinates is that of tracks, and no manufacturing grid."""


def drawn_grid(polygons: Polygons, dbu: float) -> int:
    """In database units. Slanted polygons are left out: merging puts their crossings anywhere.

    >>> from trimask.geometry.boxes import Boxes
    >>> drawn_grid(Polygons.of_boxes(Boxes.of((0, 0, 65, 130), (190, 0, 260, 70))), dbu=0.001)
    5
    """
    plain = polygons.select(~polygons.slanted())
    pitch, coarsest = int(np.gcd.reduce(np.append(plain.x, plain.y))), max(round(COARSEST / dbu), 1)
    return max(pitch, 1) if pitch <= coarsest else math.gcd(pitch, coarsest)
