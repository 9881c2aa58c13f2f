"""Measure masks with KLayout's own geometry operations, but for their conflicts (`spacing.py`)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pya

from ...config.options import Options
from ...config.settings import bin_origin, bin_size_and_step
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.strips import rectangles
from ...geometry.windows import Uniformities, Windows
from ...layer.precolors import joined_with_colors
from ...layout.regions import sides
from ...layout.transfer import to_arrays
from ...runtime.arrays import Reals
from .spacing import touched_pieces

_ONLY_PARALLEL = 1.0
"""The angle in degrees from which a check passes over two edges."""


def narrow_places(region: pya.Region | pya.Edges, width: int) -> pya.Region:
    return region.width_check(width, False, pya.Region.Projection).polygons()


def short_pieces(mask: pya.Region, outline: pya.Edges, length: int) -> pya.Region:
    """Where a piece is shorter than this from an end that a stitch made. `outline` is that of the drawn layer."""
    edges = mask.edges()
    ends = edges - outline
    return ends.overlap_check(edges, length, False, pya.Edges.Projection, _ONLY_PARALLEL, None, None).polygons()


def short_stitches(a: pya.Region, b: pya.Region, stitches: pya.Region, overlap: int) -> pya.Region:
    both = a & b
    # The overlap's edges inside the feature are its two ends.
    ends = both.edges() - (a | b).edges()
    return stitches.not_overlapping(both) + stitches.interacting(narrow_places(ends, overlap))


def piece_ends(own: pya.Region, other: pya.Region) -> pya.Edges:
    """The edges of one mask that its stitches with another make: those that lie inside the features."""
    return own.edges() - (own | other).edges()


def stitches_on(keep_out: pya.Region, a: pya.Region, b: pya.Region, stitches: pya.Region) -> pya.Region:
    """A stitch may touch a keep-out. One whose pieces only abut has no area, and counts where its edge is inside."""
    by_area = stitches.overlapping(a & b & keep_out)
    by_edge = stitches.interacting(piece_ends(a, b).inside_part(keep_out))
    return (by_area + by_edge).merged()


def stitches_off(grid: int, a: pya.Region, b: pya.Region, stitches: pya.Region) -> pya.Region:
    """Only an edge's place along the wire counts, since the wire's own sides may be off the grid."""
    off_grid = pya.Edges()
    off_grid.merged_semantics = False  # The ends of abutting pieces would cancel each other.
    for edge in itertools.chain(piece_ends(a, b).each(), piece_ends(b, a).each()):
        xs = [] if edge.dy() == 0 else [edge.x1, edge.x2]
        ys = [] if edge.dx() == 0 else [edge.y1, edge.y2]
        if any([coordinate % grid for coordinate in xs + ys]):
            off_grid.insert(edge)
    return stitches.interacting(off_grid)


def off_precolor(masks: Sequence[pya.Region], precolors: Sequence[pya.Region]) -> list[pya.Polygon]:
    """The precolored shapes that their own mask does not cover, or that another one overlaps without a precolor."""
    found = []
    for own, shapes in enumerate(precolors):
        wrong = shapes - masks[own]
        for other in range(len(masks)):
            if other != own:
                wrong += (shapes & masks[other]) - precolors[other]
        found += [shape.dup() for shape in shapes.overlapping(wrong).each()]
    return found


def small_pieces(mask: pya.Region, drawing: pya.Region, min_area: int) -> list[pya.Polygon]:
    """Those that are whole features were drawn so, and do not count."""
    return [piece.dup() for piece in mask.with_area(0, min_area, False).not_in(drawing).each()]


def broken_links(masks: Sequence[pya.Region], same_mask: Sequence[pya.Polygon]) -> list[pya.Polygon]:
    by_mask = [touched_pieces(same_mask, [piece.dup() for piece in mask.each()]) for mask in masks if same_mask]
    return [shape for shape, *touched in zip(same_mask, *by_mask) if sum(map(bool, touched)) > 1]


class Densities(NamedTuple):
    bins: Boxes
    """Those that hold anything."""
    areas: Reals
    """By bin and mask."""
    windows: Uniformities


def densities(masks: Sequence[pya.Region], extent: pya.Box, options: Options, dbu: float) -> Densities:
    """Of what lies within the extent.

    KLayout rounds where a slanted edge crosses a bin's side, and may so lose a bin. So this is not left to it.
    """
    within, (size, step) = Boxes.of(sides(extent)), bin_size_and_step(options, dbu)
    bins = Bins.over(within, size, step, bin_origin(options, dbu))
    pieces, colors = joined_with_colors([to_arrays(mask) for mask in masks])
    limits = within.take(np.zeros(len(pieces), np.int64))
    if pieces.slanted().any():
        density, keys = bins.measure_exactly(pieces, limits)
    else:
        inside = rectangles(pieces).clipped(within)
        density, keys = bins.measure(inside.take(inside.area > 0))
    windows = Windows.over(within, size).uniformities(pieces, colors, len(masks), limits)
    return Densities(bins.boxes(keys), density.by_mask(colors, len(masks)), windows)
