"""Measure masks with KLayout's own geometry operations, but for their conflicts (`spacing.py`)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pya

from ..geometry.boxes import Boxes
from ..runtime.arrays import Reals
from ..runtime.progress import checkpoint
from .spacing import touched_pieces

MAX_RASTER = 1 << 18
"""Bins that KLayout measures in one call."""


def narrow_places(region: pya.Region | pya.Edges, width: int) -> pya.Region:
    return region.width_check(width, False, pya.Region.Projection).polygons()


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


def broken_links(masks: Sequence[pya.Region], links: Sequence[pya.Polygon]) -> list[pya.Polygon]:
    by_mask = [touched_pieces(links, [piece.dup() for piece in mask.each()]) for mask in masks if links]
    return [link for link, *touched in zip(links, *by_mask) if sum(map(bool, touched)) > 1]


class _Block(NamedTuple):
    """Some rows and columns of bins, from the lower left corner of the first."""

    x: int
    y: int
    columns: int
    rows: int

    def halves(self, step: int) -> tuple[_Block, _Block]:
        if self.columns > self.rows:
            half = self.columns // 2
            return self._replace(columns=half), self._replace(x=self.x + half * step, columns=self.columns - half)
        half = self.rows // 2
        return self._replace(rows=half), self._replace(y=self.y + half * step, rows=self.rows - half)

    def box(self, size: int, step: int, extent: pya.Box) -> pya.Box:
        right, top = self.x + (self.columns - 1) * step + size, self.y + (self.rows - 1) * step + size
        return pya.Box(self.x, self.y, min(right, extent.right), min(top, extent.top))


def bin_areas(masks: Sequence[pya.Region], extent: pya.Box, size: int, step: int) -> tuple[Boxes, Reals]:
    """The bins that hold anything, and their areas by mask."""

    def areas(masks: Sequence[pya.Region], block: _Block) -> Iterator[tuple[int, int, list[float]]]:
        """(left, bottom, area of each mask) for the bins of a block, by halving it."""
        checkpoint()
        x, y, columns, rows = block
        if all([mask.is_empty() for mask in masks]):
            return
        if columns * rows == 1:
            yield x, y, [mask.area() for mask in masks]
        elif columns * rows <= MAX_RASTER and step == size and hasattr(pya.Region, "rasterize"):
            raster = np.array(
                [mask.rasterize(pya.Point(x, y), pya.Vector(size, size), columns, rows) for mask in masks]
            )
            for row, column in np.argwhere(raster.sum(axis=0) > 0).tolist():
                yield x + column * size, y + row * size, raster[:, row, column].tolist()
        else:
            for half in block.halves(step):
                yield from areas([mask & pya.Region(half.box(size, step, extent)) for mask in masks], half)

    inside = [mask if mask.bbox().inside(extent) else mask & pya.Region(extent) for mask in masks]
    everything = _Block(extent.left, extent.bottom, -(-extent.width() // step), -(-extent.height() // step))
    found = list(areas(inside, everything))
    bins = Boxes.of(*((x, y, x + size, y + size) for x, y, _ in found))
    return bins, np.array([areas for _, _, areas in found], float).reshape(-1, len(masks))
