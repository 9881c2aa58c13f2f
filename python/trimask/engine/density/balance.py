"""The swaps that follow the cheapest coloring. None changes a conflict or a stitch, and each step has its option.

    1. Balance in the bins, where the user has asked for them with `bin-overlap` or `max-du`.
    2. Few close pairs, with `preferred-distance`.
    3. Balance in windows wherever they lie, unless `bin-overlap` says where. It adds no close pair.
    4. Colorings that repeat (`repeats.py`), unless there is a preferred distance.

After the first step, no bin goes over `max-du`, or further over it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...config.settings import Settings
from ...geometry.bins import Bins, Measured
from ...geometry.boxes import Boxes
from ...geometry.neighbors import Outlines, close_pairs
from ...graph.density import Density
from ...graph.model import Graph, merged_colors
from ...runtime.arrays import Colors, Index
from ...runtime.pairs import Pairs, pair_keys
from ...runtime.sorting import contains
from ...solver.method import other_method
from .footprints import Bodies, Footprints, in_windows, pairs_as_bins, stand_ins
from .kempe import swap_for_balance
from .leeway import Leeway
from .repeats import Kinds, swap_for_repeats

SLACK = 0.1
"""In a repetitive layer, masks may differ by about this share before a swap is worth making. With less, equal cells get
different masks for hardly any gain."""
PAIR_SWEEPS = 4
"""Passes for close pairs alone. More save under a fiftieth of the pairs."""
PAIR_WEIGHT = 10
"""The area that a close pair's pieces count with, in bins. So one pair outweighs what a swap can do for the density."""


class Weighed(NamedTuple):
    """The pieces, as balance sees them."""

    bodies: Bodies
    measured: Measured
    """With one entry for each piece and bin."""
    stand_ins: Boxes
    """For the windows."""
    close: Pairs
    """The pieces that are closer than the preferred distance."""

    @classmethod
    def of(cls, boxes: Boxes, count: int, bins: Bins, settings: Settings, exactly: Measured | None = None) -> Weighed:
        """`boxes` make up so many pieces. They give the areas in the bins too, unless `exactly` has those."""
        bodies, close = Bodies.of(boxes, count), Pairs.none()
        if _serves_close_pairs(settings):
            close = close_pairs(Outlines.of_boxes(boxes), settings.preferred_distance)
        density, keys = exactly or bins.measure(boxes)
        # This lets go of the boxes. On a large layout, they and their entries are the peak of the memory.
        boxes = stand_ins(boxes, bodies, bins.size) if _serves_windows(settings) else Boxes.none()
        return cls(bodies, Measured(density.mapped(np.arange(count)), keys), boxes, close)


def _serves_windows(settings: Settings) -> bool:
    return settings.balance and not settings.is_overlap_given and not _balances_itself(settings)


def _serves_close_pairs(settings: Settings) -> bool:
    return settings.preferred_distance > settings.distance


def _balances_itself(settings: Settings) -> bool:
    method = other_method(settings)
    return method is not None and method.balances_itself


def balance(graph: Graph, colors: Colors, piece: Index, weighed: Weighed, settings: Settings) -> Colors:
    """`colors` and `piece` run over the segments."""
    density, masks, limit = weighed.measured.density, settings.masks, settings.density_limit
    is_balanced = _balances_itself(settings) and limit is None
    if is_balanced and not _serves_close_pairs(settings):
        return colors
    pieces, colors = graph.mapped(piece), merged_colors(colors, piece)

    def footprints(*densities: Iterable[Density]) -> Footprints:
        return Footprints(itertools.chain(*densities), len(pieces))

    if settings.balance and not is_balanced and (settings.is_overlap_given or limit is not None):
        colors = swap_for_balance(pieces, colors, footprints([density]), masks)

    allowed = None if limit is None else Leeway.up_to(limit, density, colors, masks).affordable
    swap = partial(swap_for_balance, pieces, masks=masks, allowed=allowed)
    windows = (
        in_windows(weighed.stand_ins, settings.bin_size) if _serves_windows(settings) else [density] * settings.balance
    )
    if _serves_close_pairs(settings):
        weight = PAIR_WEIGHT * float(settings.bin_size) ** 2
        pairs = [pairs_as_bins(_without_edges(weighed.close, pieces), weight)]
        # Swaps that neither gain nor lose open the way for others.
        colors = swap(colors, footprints(pairs), sweeps=PAIR_SWEEPS, least_gain=-(weight**2) / 2)
        return swap(colors, footprints(pairs, windows))[piece]

    kinds = Kinds(pieces, weighed.bodies)
    if _serves_windows(settings):
        colors = swap(colors, footprints(windows), slack=SLACK if kinds.are_repetitive() else 0)
    if kinds.are_repetitive():
        colors = swap_for_repeats(pieces, colors, kinds, Leeway.of(density, colors, masks, limit), masks)
    return colors[piece]


def _without_edges(pairs: Pairs, graph: Graph) -> Pairs:
    """No swap changes whether the two ends of an edge share a mask."""
    return pairs.take(~contains(np.sort(pair_keys(*graph.edges())), pair_keys(*pairs)))
