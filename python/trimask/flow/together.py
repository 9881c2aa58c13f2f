"""Many small layers in one run, such as the cells of a library. One by one, nearly all their time is overhead.

+--- band 1 ---+
|  [cell 1]    |        Each lies in a *band* of its own, out of every rule's reach from the others. Its corner
+--- band 0 ---+        lies on the grid of the bins, and it keeps its place on the grid of the stitches.
|  [cell 0]    |        So it has the graph and the bins that it has alone.
+--------------+
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..config.methods import DEFAULT_METHOD
from ..geometry.boxes import Boxes
from ..geometry.imprint import Imprint
from ..geometry.polygons import Polygons
from ..runtime.arrays import Coords, Index, batches, offsets, round_up, totals
from ..stitches.scene import Drawing
from .flat import Part, decompose_with_bounds
from .outcome import Outcome

MAX_FEATURES = 100
"""Of a layer that joins others. A larger one has the time for a run of its own."""
FEATURES_AT_A_TIME = 1200
"""With more, each layer gets too little of the search's budget."""
_MAX_BAND = 2**30 // FEATURES_AT_A_TIME
"""So that all bands together stay within KLayout's coordinates."""


def _corner(part: Part) -> tuple[int, int]:
    """The lower left one of its features."""
    return int(part.drawing.features.x.min()), int(part.drawing.features.y.min())


def _room(part: Part) -> tuple[int, int]:
    """What its band needs below its corner, and from there up. Both are whole numbers of bins and of grid steps."""
    drawing, lengths, corner_y = part.drawing, part.settings.lengths, _corner(part)[1]
    heights = np.concatenate(
        [drawing.features.y, drawing.separators.y, drawing.links.y, drawing.keep_out.y0, drawing.keep_out.y1]
    )
    room = np.array([corner_y - int(heights.min()), int(heights.max()) - corner_y + lengths.reach + 1])
    below, above = round_up(room, math.lcm(part.settings.bin_step, lengths.grid)).tolist()
    return below, above


def _is_sociable(part: Part) -> bool:
    """Whether company changes nothing that the settings ask for."""
    settings = part.settings
    is_plain = settings.method == DEFAULT_METHOD and not settings.is_thorough and settings.density_limit is None
    is_small = len(part.drawing.features) <= MAX_FEATURES and sum(_room(part)) <= _MAX_BAND
    return is_plain and is_small and settings.bin_step == settings.bin_size


def companies(parts: Sequence[Part]) -> list[list[int]]:
    """The numbers of the parts that can share a run, in lists of two or more."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for number, part in enumerate(parts):
        if _is_sociable(part):
            place_on_grid = [value % part.settings.lengths.grid for value in _corner(part)]
            alike.setdefault((part.settings, *place_on_grid), []).append(number)
    found = []
    for numbers in alike.values():
        features = np.array([len(parts[number].drawing.features) for number in numbers])
        found += [numbers[span] for span in batches(features, FEATURES_AT_A_TIME)]
    return [company for company in found if len(company) > 1]


def decompose_together(parts: Sequence[Part]) -> list[Outcome]:
    """For the parts of one company: stack them in bands, run once, and take each band's outcome back to its place."""
    settings, corners = parts[0].settings, np.array([_corner(part) for part in parts])
    below, above = np.array([_room(part) for part in parts]).T
    origin_x, origin_y = corners[0] % settings.lengths.grid
    bottom = origin_y + offsets(below + above)[:-1]
    shift_x, shift_y = origin_x - corners[:, 0], bottom + below - corners[:, 1]
    shifts = list(zip(shift_x.tolist(), shift_y.tolist()))
    drawing = Drawing.join([part.drawing.shifted(*shift) for part, shift in zip(parts, shifts)])
    whole, bound, conflicts_bound = decompose_with_bounds(drawing, Imprint(), settings)

    def band_of(y: Coords) -> Index:
        return np.searchsorted(bottom, y, side="right") - 1

    masks = [(mask, polygons, band_of(polygons.bounds().y0)) for mask, polygons in whole.masks()]
    of_conflict, of_stitch, of_bin = (
        band_of(boxes.y0) for boxes in (whole.conflicts.boxes, whole.stitches, whole.bins)
    )
    of_feature = band_of(drawing.features.bounds().y0)
    bound, conflicts_bound = (totals(of_feature, values, len(parts)) for values in (bound, conflicts_bound))

    def outcome(band: int, part: Part, dx: int, dy: int) -> Outcome:
        own: list[tuple[int, Polygons]] = [
            (mask, polygons.select(of_piece == band).shifted(-dx, -dy)) for mask, polygons, of_piece in masks
        ]
        conflicts = whole.conflicts.take(of_conflict == band)
        return Outcome(
            settings=settings,
            features=part.drawing.count_features(),
            drawn=part.imprint,
            masks=lambda: iter(own),
            conflicts=replace(conflicts, found=replace(conflicts.found, boxes=conflicts.boxes.shifted(-dx, -dy))),
            stitches=whole.stitches.take(of_stitch == band).shifted(-dx, -dy),
            bound=int(bound[band]),
            conflicts_bound=int(conflicts_bound[band]),
            bins=whole.bins.take(of_bin == band).shifted(-dx, -dy),
            areas=whole.areas[of_bin == band],
            has_marks=bool(len(part.drawing.separators) or len(part.drawing.links)),
            notes=list(whole.notes),
            surroundings=partial(_with_facings, part),
        )

    return [outcome(band, part, *shift) for band, (part, shift) in enumerate(zip(parts, shifts))]


def _with_facings(part: Part, _: Boxes) -> Drawing:
    return part.drawing.with_facings(part.settings.lengths.edge_rules, part.settings.distance)
