"""The swaps that follow the cheapest coloring. None changes a conflict or a stitch. `balance` takes three steps:

    1. Few close pairs, with a preferred distance. The later steps add none.
    2. An even density: in windows wherever they lie, or in the bins alone.
    3. Colorings that repeat (`repeats.py`).

A density limit comes before the first two. So a run with one balances twice: for the bins alone (`for_the_limit` of the
settings), and, once the limit has been seen to, with the whole settings. Then no bin goes over the limit, or further.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.settings import Settings
from ...geometry.bins import Bins, Measured
from ...geometry.boxes import Boxes
from ...geometry.neighbors import Outlines, close_pairs
from ...graph.density import Density
from ...graph.model import Graph, merged_colors
from ...runtime.arrays import Colors, Index
from ...runtime.pairs import Pairs
from ...solver.method import other_method
from .footprints import GRIDS, Bodies, Footprints, in_windows, stand_ins
from .kempe import SWEEPS, Veto, swap_for_balance
from .leeway import Leeway
from .repeats import Kinds, swap_for_repeats

SLACK = 0.1
"""In a repetitive layer, masks may differ by about this share before a swap is worth making. With less, equal cells get
different masks for hardly any gain."""
SLACK_SWEEPS, SLACK_GRIDS = 1, 3
"""In such a layer. A second pass lowers its median DU by about a hundredth, and so do all seven grids."""
PAIR_SWEEPS = 4
"""Passes for close pairs. More save under a fiftieth of them."""


class Weighed(NamedTuple):
    """The pieces, as balance sees them."""

    bodies: Bodies
    measured: Measured
    stand_ins: Boxes
    """For the windows."""
    close: Pairs
    """The pieces that are closer than the preferred distance."""

    @classmethod
    def of(cls, boxes: Boxes, count: int, bins: Bins, settings: Settings, exactly: Measured | None = None) -> Weighed:
        """`boxes` make up `count` pieces. They give the areas in the bins too, unless `exactly` has those."""
        bodies, close = Bodies.of(boxes, count), Pairs.none()
        if settings.preferred_distance > settings.distance:
            close = close_pairs(Outlines.of_boxes(boxes), settings.preferred_distance)
        measured = exactly or bins.measure(boxes)
        # This lets go of the boxes. On a large layout, they and their entries are the peak of the memory.
        boxes = stand_ins(boxes, bodies, bins.size) if settings.balance and settings.in_windows else Boxes.none()
        return cls(bodies, measured, boxes, close)


def balance(graph: Graph, colors: Colors, piece: Index, weighed: Weighed, settings: Settings) -> Colors:
    """`colors`, `piece` and the result run over the segments."""
    method, limit = other_method(settings), settings.density_limit
    if method and method.balances_itself and limit is None and not len(weighed.close.u):
        return colors
    pieces, of_piece = graph.mapped(piece), merged_colors(colors, piece)
    in_bins, masks = weighed.measured.density, settings.masks
    kinds, veto = Kinds(pieces, weighed.bodies), None
    if limit is not None and settings != settings.for_the_limit:
        veto = Leeway.up_to_limit(in_bins, of_piece, masks, limit).grant

    if len(weighed.close.u):
        of_piece = _with_few_close_pairs(pieces, of_piece, weighed.close, masks, veto)
        # A swap keeps the two ends of an edge apart.
        parted = weighed.close.take(of_piece[weighed.close.u] != of_piece[weighed.close.v])
        pieces = replace(pieces, conflict_edges=Pairs.join([pieces.conflict_edges, parted]))

    is_repetitive = kinds.are_repetitive()
    if settings.balance:
        has_slack = is_repetitive and settings.in_windows
        slack, sweeps, grids = (SLACK, SLACK_SWEEPS, SLACK_GRIDS) if has_slack else (0, SWEEPS, GRIDS)
        if settings.in_windows:
            footprints = in_windows(weighed.stand_ins, len(pieces), settings.bin_size, grids)
        else:
            footprints = Footprints.of(in_bins, len(pieces))
        of_piece = swap_for_balance(pieces, of_piece, footprints, masks, sweeps=sweeps, slack=slack, veto=veto)
        del footprints

    if is_repetitive:
        leeway = Leeway.by_tolerance(in_bins, of_piece, masks, limit)
        of_piece = swap_for_repeats(pieces, of_piece, kinds, leeway, masks)
    return of_piece[piece]


def _with_few_close_pairs(pieces: Graph, colors: Colors, close: Pairs, masks: int, veto: Veto | None) -> Colors:
    """Each pair is a bin of its own, in which both pieces have the area 1. To even it out is to part them.

    So a swap gains the number of pairs that it parts, less those that it joins. Swaps that gain 0 are made too, since
    they open the way for others.

    >>> three = Graph.drawn(range(3), conflict_edges=[])
    >>> colors = _with_few_close_pairs(three, np.zeros(3, np.int8), Pairs(np.array([0, 1]), np.array([1, 2])), 2, None)
    >>> colors.tolist()
    [0, 1, 0]
    """
    pair = np.arange(len(close.u))
    as_bins = Density(np.append(close.u, close.v), np.append(pair, pair), np.ones(2 * len(pair)), len(pair))
    footprints = Footprints.of(as_bins, len(pieces))
    return swap_for_balance(pieces, colors, footprints, masks, sweeps=PAIR_SWEEPS, least_gain=-0.5, veto=veto)
