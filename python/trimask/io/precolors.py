"""Precolors, from one merged region for each mask."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ..geometry.points import seamless_covers
from ..geometry.polygons import Polygons
from ..stitches.precolors import Overlaps, Precolors
from .binding import pya
from .transfer import to_arrays


def read_precolors(regions: Sequence[pya.Region], tile: pya.Box | None = None) -> Precolors:
    """A `tile` clips the shapes, but not their overlaps."""

    def clipped(per_mask: Sequence[pya.Region]) -> list[Polygons]:
        return [to_arrays(region if tile is None else (region & pya.Region(tile)).merged()) for region in per_mask]

    pairs = itertools.combinations(range(len(regions)), 2)
    shared = {(one, other): (regions[one] & regions[other]).merged() for one, other in pairs}
    shared = {masks: region for masks, region in shared.items() if not region.is_empty()}
    if not shared:
        return Precolors.of(clipped(regions))

    everything_shared = sum(shared.values(), pya.Region())
    alone = [(region - everything_shared).merged() for region in regions]
    unclipped = [to_arrays(region) for region in alone]
    overlaps = Overlaps.join([Overlaps.of(to_arrays(region), masks, unclipped) for masks, region in shared.items()])
    return replace(
        Precolors.of(clipped(alone)), boxes=seamless_covers(Polygons.join(clipped(regions))), overlaps=overlaps
    )
