"""Assist bars: openings too narrow to print, which give a lone edge the neighbor that keeps it sharp out of focus."""

from __future__ import annotations

import numpy as np
import pya

WIDTH, DISTANCE = 26, 80
"""The distance is from the target."""
SPACING, SHORTEST = 50, 50
"""Bars that are closer to each other act as a wide one, which may print."""
_SIDES = "left", "bottom", "right", "top"


def _upright_candidates(target: pya.Region) -> list[pya.Box]:
    """A bar beside each upright edge that has room. Two that face each other closely become one, in their middle."""
    too_close = target.sized(DISTANCE)
    strips = target.sized(DISTANCE + WIDTH, 0, 2) - too_close
    joined = strips.sized(SPACING // 2, 0, 2).sized(-SPACING // 2, 0, 2) - too_close
    rooms = [piece.bbox() for piece in joined.decompose_trapezoids_to_region(pya.Polygon.TD_htrapezoids).each()]
    return [
        pya.Box(room.center().x - WIDTH // 2, room.bottom, room.center().x + WIDTH // 2, room.top)
        for room in rooms
        if room.width() >= WIDTH and room.height() >= SHORTEST
    ]


def assist_bars(target: pya.Region) -> pya.Region:
    """Of two candidates that are too close to each other, the longer one stays."""
    swap_axes = pya.Trans(pya.Trans.M45)
    level = [swap_axes * box for box in _upright_candidates(target.transformed(swap_axes))]
    boxes = sorted(_upright_candidates(target) + level, key=lambda box: (-box.area(), box.left, box.bottom))
    left, bottom, right, top = (np.array([getattr(box, side) for box in boxes]) for side in _SIDES)
    bars, is_blocked = pya.Region(), np.zeros(len(boxes), bool)
    for number, box in enumerate(boxes):
        if not is_blocked[number]:
            bars.insert(box)
            near = box.enlarged(SPACING, SPACING)
            is_blocked |= (left < near.right) & (right > near.left) & (bottom < near.top) & (top > near.bottom)
    return bars
