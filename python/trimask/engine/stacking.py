"""Many small layers in one run, such as the cells of a library. One by one, nearly all their time is overhead.

    +--- band 1 ---+
    |  [cell 1]    |        Each lies in a *band* of its own, out of every rule's reach from the others. It keeps its
    +--- band 0 ---+        place on the grid of the stitches, so it has the graph that it has alone.
    |  [cell 0]    |
    +--------------+

The trials behind explanations and fixes (`analysis/explain/trials.py`) lie in such bands too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..config.rules import Lengths
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.polygons import Polygons
from ..layer.scene import Drawing
from ..runtime.arrays import Coords, Counts, Index, batches, offsets, round_down, round_up, totals
from .flow import FlatLayer, run_flow
from .outcome import BinAreas, Outcome

MAX_FEATURES = 100
"""Of a layer that joins others. A larger one has the time for a run of its own."""
FEATURES_AT_A_TIME = 1200
"""With more, each layer gets too little of the search's budget."""
_MAX_BAND = 2**30 // FEATURES_AT_A_TIME
"""So that all bands together stay within KLayout's coordinates."""


class Bands(NamedTuple):
    bottom: Coords
    """Of each band."""
    shift: Coords
    """How far each layer moves along y to lie in its band."""

    @classmethod
    def of(cls, low: Coords, high: Coords, lengths: Lengths, corner: Coords | None = None, pitch: int = 1) -> Bands:
        """For layers that reach from `low` to `high` along y. The heights `corner` come to lie whole pitches apart.

        >>> bands = Bands.of(low=np.array([500, 0]), high=np.array([600, 40]), lengths=Lengths(100, 10, 30))
        >>> bands.shift.tolist(), bands.at(np.array([100, 202])).tolist()
        ([-500, 202], [0, 1])
        """
        corner, pitch = low if corner is None else corner, math.lcm(pitch, lengths.grid)
        below = round_up(corner - low, pitch)
        above = round_up(high - corner + lengths.reach + 1 + lengths.grid, pitch)
        bottom = offsets(below + above)[:-1]
        return cls(bottom, bottom + below - round_down(corner, lengths.grid))

    def at(self, y: Coords) -> Index:
        return np.searchsorted(self.bottom, y, side="right") - 1

    def totals(self, features: Polygons, values: Counts) -> Counts:
        """For each band, the sum over its features."""
        return totals(self.at(features.bounds().y0), values, len(self.bottom))


def _corner(layer: FlatLayer) -> tuple[int, int]:
    """The lower left one of its features. The bins begin there."""
    return int(layer.drawing.features.x.min()), int(layer.drawing.features.y.min())


def _extent(layer: FlatLayer) -> tuple[int, int]:
    """The least and the greatest y of all that is drawn."""
    drawing = layer.drawing
    heights = np.concatenate(
        [drawing.features.y, drawing.separators.y, drawing.same_mask.y, drawing.keep_out.y0, drawing.keep_out.y1]
    )
    return int(heights.min()), int(heights.max())


def _can_share_a_run(layer: FlatLayer) -> bool:
    """Whether this layer gets the same result in a run with others."""
    settings, (low, high) = layer.settings, _extent(layer)
    is_plain = settings == settings.by_default_method and settings.density_limit is None
    band_height = high - low + settings.lengths.reach + 4 * math.lcm(settings.bin_step, settings.lengths.grid)
    is_small = len(layer.drawing.features) <= MAX_FEATURES and band_height <= _MAX_BAND
    has_plain_bins = settings.bin_step == settings.bin_size and settings.bin_origin is None
    return is_plain and is_small and has_plain_bins


def stacks_of(layers: Sequence[FlatLayer]) -> list[list[int]]:
    """The numbers of the layers that can share a run, in lists of two or more."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for number, layer in enumerate(layers):
        if _can_share_a_run(layer):
            place_on_grid = [value % layer.settings.lengths.grid for value in _corner(layer)]
            alike.setdefault((layer.settings, *place_on_grid), []).append(number)
    found = []
    for numbers in alike.values():
        features = np.array([len(layers[number].drawing.features) for number in numbers])
        found += [numbers[span] for span in batches(features, FEATURES_AT_A_TIME)]
    return [stack for stack in found if len(stack) > 1]


def decompose_stack(layers: Sequence[FlatLayer]) -> list[Outcome]:
    """Put the layers into bands, run once, and take each band's outcome back to its place.

    All corners come to lie on one grid of bins, so each layer has the bins that it has alone.
    """
    settings, corners = layers[0].settings, np.array([_corner(layer) for layer in layers])
    low, high = np.array([_extent(layer) for layer in layers]).T
    apart = max(settings.bin_size, settings.preferred_distance)  # No window and no close pair has two layers.
    bands = Bands.of(low, high + apart, settings.lengths, corners[:, 1], settings.bin_step)
    shift_x = -round_down(corners[:, 0], settings.lengths.grid)
    shifts = list(zip(shift_x.tolist(), bands.shift.tolist()))
    drawing = Drawing.join([layer.drawing.shifted(*shift) for layer, shift in zip(layers, shifts)])
    run = run_flow(FlatLayer(drawing, Checksum(), settings))
    whole = run.outcome()

    masks = [(mask, polygons, bands.at(polygons.bounds().y0)) for mask, polygons in whole.masks()]
    bins, areas = whole.all_bins()
    of_conflict, of_stitch, of_bin = (bands.at(boxes.y0) for boxes in (whole.conflicts.boxes, whole.stitches, bins))
    bound, conflicts_bound = (bands.totals(drawing.features, each) for each in (run.bound, run.conflicts_bound))

    def outcome(band: int, layer: FlatLayer, dx: int, dy: int) -> Outcome:
        own: list[tuple[int, Polygons]] = [
            (mask, polygons.select(of_piece == band).shifted(-dx, -dy)) for mask, polygons, of_piece in masks
        ]
        conflicts = whole.conflicts.take(of_conflict == band)
        return Outcome(
            settings=settings,
            features=layer.drawing.count_features(),
            drawn=layer.checksum,
            masks=lambda: iter(own),
            conflicts=replace(conflicts, found=conflicts.found.shifted(-dx, -dy)),
            stitches=whole.stitches.take(of_stitch == band).shifted(-dx, -dy),
            bound=int(bound[band]),
            conflicts_bound=int(conflicts_bound[band]),
            in_bins=lambda: [BinAreas(bins.take(of_bin == band).shifted(-dx, -dy), areas[of_bin == band])],
            has_marks=layer.drawing.has_marks,
            notes=list(whole.notes),
            surroundings=partial(_with_facings, layer),
        )

    return [outcome(band, layer, *shift) for band, (layer, shift) in enumerate(zip(layers, shifts))]


def _with_facings(layer: FlatLayer, _: Boxes) -> Drawing:
    return layer.drawing.with_facings(layer.settings.lengths.edge_rules, layer.settings.distance)
