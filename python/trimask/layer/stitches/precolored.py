"""Two precolors that overlap across a wire are a stitch, as in masks that are used again.

        +---------------+----+---------------+
        |  precolor 1   |both|  precolor 2   |        The feature is split there before anything else is done.
        +---------------+----+---------------+

From then on its two pieces are features of their own. They overlap, and are precolored for different masks. So the
stitch stays exactly as it was drawn, whatever the overlap of the run's other stitches.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.settings import Settings
from ...config.units import show_length
from ...errors import Contradiction
from ...geometry.boxes import Boxes
from ...geometry.points import locate
from ...geometry.polygons import Polygons
from ...geometry.sweep import overlapping_boxes
from ...runtime.arrays import Bools, marked
from ..precolors import Overlaps
from ..scene import Drawing
from .split import Pieces, split
from .stretches import Stretches


def pieces_between(overlaps: Overlaps, features: Polygons) -> Pieces:
    """The features, split at the overlaps that can be stitches. A ring takes two, since no piece can overlap itself."""
    if not len(overlaps):
        return Pieces.of(features, Stretches.none())
    usable = overlaps.take(overlaps.is_end_to_end)
    upright, no_edge = usable.boxes.transposed(usable.along_x), np.zeros(len(usable), np.int64)
    stretches = Stretches(upright, usable.along_x, no_edge, no_edge, ideal=upright.y0).across(features)
    parts = split(features, stretches)
    return Pieces.of(features, stretches.take(parts.below != parts.above))


def split_at_overlaps(drawing: Drawing) -> Drawing:
    """With the pieces as its features. The overlaps that are no stitches remain among its precolors."""
    overlaps = drawing.precolors.overlaps
    if not len(overlaps):
        return drawing
    pieces = pieces_between(overlaps, drawing.features)
    return with_pieces(drawing, pieces.all_polygons(), pieces.stitches.placed())


def with_pieces(drawing: Drawing, pieces: Polygons, stitches: Boxes) -> Drawing:
    """For the pieces and the stitches that `pieces_between` found."""
    overlaps = drawing.precolors.overlaps
    is_stitch = overlaps.is_end_to_end & marked(len(overlaps), overlapping_boxes(overlaps.boxes, stitches).u)
    is_on_a_piece = marked(len(overlaps), locate(pieces, overlaps.x, overlaps.y).u)
    precolors = drawing.precolors.with_ends_of(overlaps.take(is_stitch))
    precolors = replace(precolors, overlaps=overlaps.take(is_on_a_piece & ~is_stitch))
    return replace(drawing, features=pieces, precolors=precolors, stitches=stitches)


def require_no_overlaps(drawing: Drawing, dbu: float, remedy: str = "") -> None:
    """For a drawing that was split."""
    overlaps = drawing.precolors.overlaps
    _refuse(
        overlaps,
        np.ones(len(overlaps), bool),
        dbu,
        "but not as a stitch does. Let them overlap only across a straight wire, with one of them going on at each "
        f"end, and on a ring in two places.{remedy}",
    )


def require_legal(overlaps: Overlaps, keep_out: Boxes, as_given: Settings) -> None:
    """Refuse the stitches that break a rule. The settings have no defaults from the layer's narrowest width."""
    lengths, dbu = as_given.lengths, as_given.dbu
    overlaps = overlaps.take(overlaps.is_end_to_end)
    upright = overlaps.boxes.transposed(overlaps.along_x)
    is_forbidden = np.full(len(overlaps), not as_given.stitches)
    _refuse(overlaps, is_forbidden, dbu, "which is a stitch. Leave no-stitches out, or give the feature one precolor.")
    is_off_grid = (upright.y0 % lengths.grid != 0) | (upright.y1 % lengths.grid != 0)
    _refuse(overlaps, is_off_grid, dbu, "and that stitch is off the grid. Move it, or give a finer grid.")
    too_short = f"but by less than {show_length(lengths.overlap * dbu)}. Lengthen that stitch, or lower overlap."
    _refuse(overlaps, upright.height < lengths.overlap, dbu, too_short)
    is_on_keep_out = marked(len(overlaps), overlapping_boxes(overlaps.boxes, keep_out).u)
    _refuse(overlaps, is_on_keep_out, dbu, "and that stitch lies on a keep-out. Move it, or remove a precolor there.")


def _refuse(overlaps: Overlaps, is_wrong: Bools, dbu: float, fault: str) -> None:
    if is_wrong.any():
        x, y = overlaps.x[is_wrong][0] * dbu, overlaps.y[is_wrong][0] * dbu
        raise Contradiction(f"The feature at ({x:.10g}, {y:.10g}) um touches two precolors that overlap there, {fault}")
