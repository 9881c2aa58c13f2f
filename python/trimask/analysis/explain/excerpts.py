"""The excerpts of features around a place, for markers."""

from __future__ import annotations

import numpy as np
import pya

from ...geometry.transforms import MIRRORED
from ...layout.hierarchy.sites import Sites
from ...layout.regions import in_parts, unmerged_region
from ...layout.source import Source
from ...runtime.progress import checkpoint

MAX_SPOTS = 1000
"""The distinct gaps whose markers show their features. Each takes a few milliseconds."""


class Excerpts:
    """Of one feature."""

    def __init__(self, feature: pya.Polygon) -> None:
        self._feature, self._parts = feature, pya.Shapes()
        self._parts.insert(pya.Region(in_parts(feature)))

    def near(self, place: pya.Box, margin: int) -> pya.Polygon:
        """One connected part of the feature that holds all of it within half the margin of the place."""
        bounds = self._feature.bbox()

        def window(reach: int) -> pya.Box:
            low = max(place.left - reach, bounds.left), max(place.bottom - reach, bounds.bottom)
            return pya.Box(*low, min(place.right + reach, bounds.right), min(place.top + reach, bounds.top))

        while 4 * margin < max(bounds.right - bounds.left, bounds.top - bounds.bottom):
            nearby = pya.Region()
            for part in self._parts.each_touching(window(margin)):
                nearby.insert(part.polygon)
            parts = (nearby & pya.Region(window(margin))).merged().interacting(pya.Region(window(margin // 2)))
            if parts.count() == 1:
                return next(parts.each()).dup()
            margin *= 2
        return self._feature


def features_at_gaps(source: Source, sites: Sites, margin: int) -> list[list[pya.DPolygon]]:
    """For each gap, the features that touch it, cut off at the margin. Those of one spot in a cell are found once."""
    spot, first = sites.repeats()  # The spot of each gap, and the first gap of each spot.
    gaps, to_top, dbu = sites.boxes.corners(), sites.to_top, source.layout.dbu
    placements = [
        pya.Trans(orientation % MIRRORED, orientation >= MIRRORED, x, y)
        for orientation, x, y in zip(to_top.orientation.tolist(), to_top.x.tolist(), to_top.y.tolist())
    ]
    in_cell: list[list[pya.Polygon]] = [[] for _ in first]
    for example in np.sort(first)[:MAX_SPOTS].tolist():
        gap = pya.Box(*gaps[example]).transformed(placements[example].inverted()).enlarged(1, 1)
        window = gap.enlarged(margin, margin)
        near = unmerged_region(sites.cells[sites.cell[example]], source.drawn, window) & pya.Region(window)
        near.merged_semantics = True
        at_gap = near.merged().interacting(pya.Region(gap))
        in_cell[spot[example]] = [each.dup() for each in at_gap.each()]
        checkpoint()
    return [[each.transformed(placed).to_dtype(dbu) for each in in_cell[k]] for k, placed in zip(spot, placements)]
