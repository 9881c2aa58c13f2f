"""The picture of a cause: the masks around one of its conflicts, with rulers on the gaps and the fixes' trims."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...config.rules import BY_SEPARATOR
from ...config.units import show_length
from ...geometry.boxes import Boxes
from ...geometry.sweep import touching_boxes
from ...layer.violations import Violations
from ...layout.binding import pya
from ...layout.regions import in_parts, sides
from ...layout.transfer import to_polygon
from ...runtime.progress import checkpoint
from ...runtime.sorting import distinct
from ..explain.causes import CellFindings, Group
from .markup import element, picture

WIDTH, HEIGHT = 400, 320
"""Of a close-up, in its own pixels."""
LABEL_OFFSET, BADGE = 13, 6
"""Pixels: from a conflict's ends to the letters of its sides, and the radius of a gap's number."""
MARGIN, MAX_REACH = 1.1, 12
"""In coloring distances: what a close-up shows around the gaps, and at most around the conflict."""
MAX_GAPS = 12


class Cause(NamedTuple):
    cell: CellFindings
    group: Group

    @property
    def example(self) -> int:
        return self.group.conflicts[0]

    def gaps(self) -> Violations:
        """The narrowest of those that make the conflict unavoidable."""
        gaps = self.group.explanation.gaps if self.group.explanation else Violations.join([])
        return gaps.take(np.argsort(gaps.spacing, kind="stable")[:MAX_GAPS])

    def window(self) -> pya.DBox:
        """What its close-up shows, in database units."""
        located, gaps = self.cell.located, self.gaps()
        found, reach = located.conflicts.found.take(np.array([self.example])), located.lengths.reach
        middle = found.boxes.middles() if found.rule[0] == BY_SEPARATOR else found.ends.middles()
        trims = Boxes.of(*(fix.move.trim for fix in self.group.fixes or []))
        wanted = (
            Boxes.join([found.ends.bounds(), gaps.ends.bounds(), trims, middle]).hull().grown(round(MARGIN * reach))
        )
        box = pya.DBox(*wanted.clipped(middle.grown(MAX_REACH * reach)).corners()[0])
        scale = max(box.width() / WIDTH, box.height() / HEIGHT)
        return box.enlarged((scale * WIDTH - box.width()) / 2, (scale * HEIGHT - box.height()) / 2)


def close_ups(causes: Sequence[Cause]) -> Iterator[Element]:
    """Each cell's masks are gone through once, since a tiled run has to read them from disk."""
    masks_of_cell: dict[int, dict[int, pya.Shapes]] = {}
    for cause in causes:
        checkpoint()
        if id(cause.cell) not in masks_of_cell:
            windows = [sides(_in_range(each.window())) for each in causes if each.cell is cause.cell]
            masks_of_cell[id(cause.cell)] = _masks_in(cause.cell, Boxes.of(*windows))
        window = cause.window()
        scale = WIDTH / window.width()
        to_pixels = pya.DCplxTrans(scale, 0, True, -window.left * scale, window.top * scale)
        parts = [
            *_pieces(masks_of_cell[id(cause.cell)], window, to_pixels),
            *_outlines(cause, to_pixels),
            *_trims(cause, to_pixels),
            *_rulers(cause, to_pixels),
            *_scale_bar(cause, scale),
            element("rect", width=WIDTH, height=HEIGHT, class_="edge"),
        ]
        yield picture(WIDTH, HEIGHT, "Close-up of the conflict", parts)


def _in_range(window: pya.DBox) -> pya.Box:
    limit = 2**31 - 2
    return pya.Box(window & pya.DBox(-limit, -limit, limit, limit))


def _masks_in(cell: CellFindings, windows: Boxes) -> dict[int, pya.Shapes]:
    """By the masks' numbers, the pieces that reach into the windows. Long ones are in parts."""
    masks: dict[int, pya.Shapes] = {}
    for mask, polygons in cell.masks():
        checkpoint()
        near = polygons.take(distinct(touching_boxes(polygons.bounds(), windows).u))
        for piece in range(len(near)):
            masks.setdefault(mask, pya.Shapes()).insert(pya.Region(in_parts(to_polygon(near, piece))))
    return masks


def _pieces(masks: dict[int, pya.Shapes], window: pya.DBox, to_pixels: pya.DCplxTrans) -> Iterator[Element]:
    beyond = _in_range(window.enlarged(window.width() / 100, window.height() / 100))  # The cut edges stay out of sight.
    for mask, shapes in sorted(masks.items()):
        pieces = pya.Region()
        for shape in shapes.each_touching(beyond):
            pieces.insert(shape.polygon)
        outlines = [to_pixels * pya.DPolygon(piece) for piece in (pieces & pya.Region(beyond)).merged().each()]
        yield element("path", d="".join(map(_path, outlines)), class_=f"mask{mask + 1}")


def _outlines(cause: Cause, to_pixels: pya.DCplxTrans) -> Iterator[Element]:
    for corners in cause.cell.outlines.corners():
        yield element("path", d=_path(pya.DPolygon(to_pixels * pya.DBox(*corners))), class_="outline")


def _trims(cause: Cause, to_pixels: pya.DCplxTrans) -> Iterator[Element]:
    for number, fix in enumerate(cause.group.fixes or [], start=1):
        removed = [box for edit in fix.edits() for box in edit.removed]
        added = [box for edit in fix.edits() for box in edit.added]
        for kind, boxes in (("trim", removed), ("added", added)):
            outlines = [pya.DPolygon(to_pixels * pya.DBox(fix.to_top * box)) for box in boxes]
            yield from [element("path", d="".join(map(_path, outlines)), class_=kind)] if boxes else []
        yield _label(f"F{number}", (to_pixels * pya.DBox(*fix.move.trim)).center(), "fix")


def _rulers(cause: Cause, to_pixels: pya.DCplxTrans) -> Iterator[Element]:
    """The numbered gaps, and the conflict with the letters of its sides. A separator has no gap to measure."""
    located, gaps = cause.cell.located, cause.gaps()
    lines = [to_pixels * pya.DEdge(*ends) for ends in gaps.ends.corners()]
    rulers = {k + 1: line for k, line in enumerate(lines) if gaps.rule[k] != BY_SEPARATOR}
    x0, y0, x1, y1 = located.ends.take(np.array([cause.example])).corners()[0]
    conflict = pya.DEdge(to_pixels * pya.DPoint(x0, y0), to_pixels * pya.DPoint(x1, y1))  # A mirrored edge is reversed.
    yield from [_line(ruler, "gap") for ruler in rulers.values()]
    yield _line(conflict, "conflict")
    if any(located.nets[cause.example]):
        outward = _along(conflict) * LABEL_OFFSET
        yield from (_label("A", conflict.p1 - outward, "side"), _label("B", conflict.p2 + outward, "side"))
    taken: list[pya.DPoint] = []
    for number, ruler in rulers.items():
        taken.append(_free_place_on(ruler, taken))
        yield element("circle", cx=f"{taken[-1].x:.1f}", cy=f"{taken[-1].y:.1f}", r=BADGE, class_="badge")
        yield _label(str(number), taken[-1], "number")


def _scale_bar(cause: Cause, scale: float) -> list[Element]:
    """As long as the coloring distance, in the lower left corner."""
    distance, start = cause.cell.located.lengths.distance, pya.DPoint(LABEL_OFFSET, HEIGHT - LABEL_OFFSET)
    text = _label(show_length(distance * cause.cell.located.dbu), start - pya.DVector(0, LABEL_OFFSET), "scale")
    return [_line(pya.DEdge(start, start + pya.DVector(distance * scale, 0)), "bar"), text]


def _path(polygon: pya.DPolygon) -> str:
    contours = [polygon.each_point_hull(), *map(polygon.each_point_hole, range(polygon.holes()))]
    return "".join(
        ["M" + " ".join([f"{point.x:.1f} {point.y:.1f}" for point in contour]) + "z" for contour in contours]
    )


def _line(edge: pya.DEdge, kind: str) -> Element:
    return element("path", d=f"M{edge.x1:.1f} {edge.y1:.1f} {edge.x2:.1f} {edge.y2:.1f}", class_=kind)


def _along(edge: pya.DEdge) -> pya.DVector:
    """Of length 1, unless the edge has none."""
    return edge.d() * (1 / (edge.length() or 1))


def _free_place_on(ruler: pya.DEdge, taken: Sequence[pya.DPoint]) -> pya.DPoint:
    """For its number: its middle, or a place to one side of it where two rulers cross. A short one has it alongside."""
    middle, along = ruler.bbox().center(), _along(ruler)
    if ruler.length() < 4 * BADGE:
        middle += pya.DVector(along.y, -along.x) * (BADGE + 3)
    places = [middle + along * (steps * BADGE) for steps in (0, 2.2, -2.2)]
    free = [place for place in places if all([place.distance(other) > 2 * BADGE for other in taken])]
    return free[0] if free else middle


def _label(text: str, at: pya.DPoint, kind: str) -> Element:
    return element("text", text, x=f"{at.x:.1f}", y=f"{at.y:.1f}", class_=kind)
