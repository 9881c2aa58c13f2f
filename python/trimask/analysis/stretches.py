"""The stretch of a long feature around a place."""

from __future__ import annotations

import pya


def stretch_near(feature: pya.Polygon, place: pya.Box, margin: int) -> pya.Polygon:
    """One connected part of the feature that holds all of it within half the margin of the place."""
    bounds = feature.bbox()

    def window(reach: int) -> pya.Region:
        low = max(place.left - reach, bounds.left), max(place.bottom - reach, bounds.bottom)
        return pya.Region(pya.Box(*low, min(place.right + reach, bounds.right), min(place.top + reach, bounds.top)))

    while 4 * margin < max(bounds.right - bounds.left, bounds.top - bounds.bottom):
        parts = (pya.Region(feature) & window(margin)).merged().interacting(window(margin // 2))
        if parts.count() == 1:
            return next(parts.each()).dup()
        margin *= 2
    return feature
