"""Measure masks with KLayout's own geometry operations. Nothing here uses the engine's model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pya

from ..config.units import show_length
from ..errors import TrimaskError
from ..geometry.boxes import Boxes
from ..runtime.arrays import Reals
from ..runtime.progress import checkpoint

MAX_RASTER = 1 << 18
"""Bins that KLayout measures in one call."""
MAX_CROWD = 2000
"""Pieces within the distance of one piece, on average over a sample."""


def refuse_crowds(mask: pya.Region, distance: int, dbu: float) -> None:
    """KLayout's check takes time and memory with the square of the pieces within the distance."""
    sample = [piece.bbox().center() for piece in itertools.islice(mask.each(), 0, None, mask.count() // 4 + 1)]
    near = [mask.interacting(pya.Region(pya.Box(p, p).enlarged(distance, distance))).count() for p in sample]
    if near and np.mean(near) > MAX_CROWD:
        raise TrimaskError(
            f"At a distance of {show_length(distance * dbu)}, pieces have thousands of neighbors. "
            f"A bare number is in micrometers: did you mean {distance * dbu:g}nm?"
        )


def narrowest_gaps(mask: pya.Region, distance: int) -> Iterator[tuple[pya.Polygon, float]]:
    """The narrowest gap of each pair of pieces that are too close, and its width."""
    whole_edges, shielded = True, False  # KLayout 0.28 takes no keywords.
    violations = mask.isolated_check(distance, whole_edges, pya.Region.Euclidian, None, None, None, shielded)
    piece_of = {}
    for number, piece in enumerate(mask.interacting(violations.edges()).each()):
        piece_of.update(dict.fromkeys(piece.each_edge(), number))
    narrowest: dict[tuple[int, ...], tuple[float, pya.Box]] = {}
    for violation in violations.each():
        pair = tuple(sorted((piece_of[violation.first], piece_of[violation.second])))
        gap = _gap(violation.first, violation.second)
        if pair[0] != pair[1] and (pair not in narrowest or gap[0] < narrowest[pair][0]):
            narrowest[pair] = gap
    for _, (spacing, box) in sorted(narrowest.items()):
        yield pya.Polygon(box.enlarged(box.width() == 0, box.height() == 0)), spacing


def _gap(a: pya.Edge, b: pya.Edge) -> tuple[float, pya.Box]:
    """The distance between two edges, and the box around their nearest points."""
    spans = []
    for point, edge in ((a.p1, b), (a.p2, b), (b.p1, a), (b.p2, a)):
        along = ((point.x - edge.x1) * edge.dx() + (point.y - edge.y1) * edge.dy()) / (edge.dx() ** 2 + edge.dy() ** 2)
        x, y = (start + min(max(along, 0), 1) * run for start, run in ((edge.x1, edge.dx()), (edge.y1, edge.dy())))
        spans.append((float(np.hypot(x - point.x, y - point.y)), point.x, point.y, round(x), round(y)))
    least = min(spans)[0]
    box = pya.Box()
    for span in spans:
        box += pya.Box(*span[1:]) if span[0] <= least + 1e-9 else pya.Box()
    return least, box


def narrow_places(region: pya.Region | pya.Edges, width: int) -> pya.Region:
    return region.width_check(width, False, pya.Region.Projection).polygons()


def short_stitches(a: pya.Region, b: pya.Region, stitches: pya.Region, overlap: int) -> pya.Region:
    both = a & b
    # The overlap's edges inside the feature are its two ends.
    ends = both.edges() - (a | b).edges()
    return stitches.not_overlapping(both) + stitches.interacting(narrow_places(ends, overlap))


def _areas(masks: Sequence[pya.Region], box: pya.Box, size: int) -> Iterator[tuple[int, int, list[float]]]:
    """(left, bottom, area of each mask) for the bins in a box that hold anything, by halving the box."""
    checkpoint()
    columns, rows = -(-box.width() // size), -(-box.height() // size)
    if all([mask.is_empty() for mask in masks]):
        return
    if columns * rows == 1:
        yield box.left, box.bottom, [mask.area() for mask in masks]
    elif columns * rows <= MAX_RASTER and hasattr(pya.Region, "rasterize"):
        raster = np.array([mask.rasterize(box.p1, pya.Vector(size, size), columns, rows) for mask in masks])
        for row, column in np.argwhere(raster.sum(axis=0) > 0).tolist():
            yield box.left + column * size, box.bottom + row * size, raster[:, row, column].tolist()
    else:
        low, high = box.dup(), box.dup()
        if columns > rows:
            low.right = high.left = box.left + columns // 2 * size
        else:
            low.top = high.bottom = box.bottom + rows // 2 * size
        for half in (low, high):
            yield from _areas([mask & pya.Region(half) for mask in masks], half, size)


def bin_areas(masks: Sequence[pya.Region], extent: pya.Box, size: int) -> tuple[Boxes, Reals]:
    """The bins that hold anything, and their areas by mask."""
    inside = [mask if mask.bbox().inside(extent) else mask & pya.Region(extent) for mask in masks]
    found = list(_areas(inside, extent, size))
    bins = Boxes.of(*((x, y, x + size, y + size) for x, y, _ in found))
    return bins, np.array([areas for _, _, areas in found], float).reshape(-1, len(masks))
