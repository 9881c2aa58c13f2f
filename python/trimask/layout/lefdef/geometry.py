"""A design's tables as arrays, on the coarsest grid that holds every coordinate exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np

from ...config.units import show_length
from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.strips import strips
from ...geometry.transforms import Transforms
from ...graph.model import FREE
from ...runtime.arrays import Bools, Colors, Coords, Index, Reals, by_label
from ...runtime.records import record
from ...runtime.sorting import classes
from ..binding import pya
from ..source import require_flat
from ..transfer import from_polygons, to_polygon
from .design import COMPONENT_COLUMNS, Design
from .figures import Figure, LefLayer, Point
from .text import FINE
from .wiring import BOX_COLUMNS, NO_WIRE, VIA_COLUMNS

Table = dict[str, Coords]
"""Columns by their names."""
MAX_COORDINATE = 2**30 - 1
"""So that no shape is longer than KLayout's geometry can take."""
NO_DIGIT, NOT_A_VIA = -1, -2


def _table(rows: bytearray, columns: Sequence[str]) -> Table:
    return dict(zip(columns, np.frombuffer(rows, np.int64).reshape(-1, len(columns)).T.copy()))


def outlines_of(outlines: Sequence[Sequence[Point]], unit: int) -> Polygons:
    """In database units. They may run either way round, and may cross themselves."""
    x, y = np.array([point for outline in outlines for point in outline], np.int64).reshape(-1, 2).T // unit
    return Polygons(x, y, np.array([len(outline) for outline in outlines], np.int64), np.arange(len(outlines)))


def copies_at(polygons: Polygons, places: Transforms) -> Polygons:
    """All the polygons at the first place, then all at the second, and so on."""
    count, each = len(places.x), len(polygons)
    return places.take(np.repeat(np.arange(count), each)).polygons(polygons.take(np.tile(np.arange(each), count)))


@record
class Shapes:
    """What the DEF itself draws on one layer, one by one. Each has an area. `wiring.py` explains the slots."""

    polygons: Polygons
    x: Reals
    y: Reals
    """A point inside each."""
    word: Index
    form: Index
    digits: Index
    """All that the slot has now."""
    position: Index
    """Of the digit that is for this shape; else NO_DIGIT or NOT_A_VIA."""
    mask: Index
    """That digit."""
    turn: Index
    course: Index

    def __len__(self) -> int:
        return len(self.x)

    @staticmethod
    def join(parts: Sequence[Shapes]) -> Shapes:
        columns = [np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Shapes)[1:]]
        return Shapes(Polygons.join([part.polygons for part in parts]), *columns)

    def take(self, index: Index) -> Shapes:
        return Shapes(self.polygons.take(index), *(getattr(self, each.name)[index] for each in fields(Shapes)[1:]))

    def select(self, keep: Bools) -> Shapes:
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def colors(self, masks: int) -> Colors:
        return np.where(self.mask > 0, (self.mask - 1 + self.turn) % masks, FREE).astype(np.int8)


def _inner_points(polygons: Polygons) -> tuple[Reals, Reals]:
    """NaN for a shape without area. KLayout makes sense of each that is not a box."""
    bounds = polygons.bounds()
    x, y = (bounds.x0 + bounds.x1) / 2, (bounds.y0 + bounds.y1) / 2
    x[bounds.area == 0] = np.nan
    for number in np.flatnonzero((polygons.size != 4) | polygons.slanted() | _turns_back(polygons)).tolist():
        merged = pya.Region(to_polygon(polygons, number)).sized(0).merged()
        x[number], y[number] = _deep_inside(from_polygons(merged.each())) if merged.area() else (np.nan, np.nan)
    return x, y


def _deep_inside(polygons: Polygons) -> tuple[float, float]:
    """The middle of the thickest strip. Merging may round a slanted edge past a point near it."""
    boxes = strips(polygons).boxes
    x0, y0, x1, y1 = boxes.corners()[np.minimum(boxes.width, boxes.height).argmax()]
    return (x0 + x1) / 2, (y0 + y1) / 2


def _turns_back(polygons: Polygons) -> Bools:
    """Whether the first and the third point share a coordinate, which they do in no box."""
    first = polygons.start[:-1]
    shares: Bools = (polygons.x[first] == polygons.x[first + 2]) | (polygons.y[first] == polygons.y[first + 2])
    return shares


class Geometry:
    def __init__(self, design: Design, cell_units: Sequence[int]) -> None:
        """`cell_units` are the database units of the cells' layouts, in FINE units."""
        self.design, wiring = design, design.wiring
        self.boxes, self.vias = _table(wiring.boxes, BOX_COLUMNS), _table(wiring.placed_vias, VIA_COLUMNS)
        self.components = _table(design.components, COMPONENT_COLUMNS)
        placed = [self.boxes[side] for side in ("x0", "y0", "x1", "y1")]
        placed += [table[axis] for table in (self.vias, self.components) for axis in "xy"]
        placed.append(outlines_of([[*each.points, *[(y, x) for x, y in each.points]] for each in wiring.polygons], 1).x)
        in_cells = [figure.points for via in wiring.vias for figure in via.figures]
        in_cells += [figure.points for macro in design.macros for figure in macro.figures]
        in_cells += [[macro.size, macro.to_macro[1:]] for macro in design.macros]
        local = np.array([length for points in in_cells for point in points for length in point], np.int64)
        self.unit = math.gcd(wiring.unit or FINE // 1000, design.library.unit, *cell_units)
        """The database unit, in FINE units."""
        for lengths in (*placed, local):
            self.unit = math.gcd(self.unit, int(np.gcd.reduce(_off_grid(lengths, self.unit))))
        farthest = max([int(np.abs(lengths).max(initial=0)) for lengths in placed])
        self._require_in_range(farthest + 3 * int(np.abs(local).max(initial=0)))

    @property
    def dbu(self) -> float:
        return self.unit / FINE

    def _require_in_range(self, reach: int) -> None:
        if reach // self.unit > MAX_COORDINATE:
            tables = [(self.boxes, ("x0", "y0", "x1", "y1")), (self.vias, "xy"), (self.components, "xy")]
            far = np.concatenate([np.abs([table[name] for name in names]).max(axis=0) for table, names in tables])
            words = np.concatenate([table["word"] for table, _ in tables])
            raise self.design.text.refusal(
                int(words[far.argmax()]) if len(words) else 0,
                f"no grid can hold the design. It reaches {show_length(reach / FINE)} from the origin, and the units "
                f"of the DEF, the LEF and the cells need steps of {show_length(self.dbu)}, which is too many for 32 "
                "bits. Check this line, or write the files with the same units.",
            )

    @cached_property
    def via_places(self) -> Transforms:
        return Transforms(self.vias["orientation"], self.vias["x"] // self.unit, self.vias["y"] // self.unit)

    @cached_property
    def macro_places(self) -> Transforms:
        """For each component, from the coordinates of its macro. The DEF places the corner of the turned outline."""
        table, count = self.components, len(self.components["x"])
        outlines = Boxes.of(*[(0, 0, *macro.size) for macro in self.design.macros]).take(table["macro"])
        turned = Transforms(table["orientation"], *np.zeros((2, count), np.int64)).boxes(outlines)
        x, y = (table["x"] - turned.x0) // self.unit, (table["y"] - turned.y0) // self.unit
        return Transforms(table["orientation"], x, y)

    @cached_property
    def drawn_levels(self) -> set[int]:
        """Of the layers on which the DEF itself draws."""
        wiring = self.design.wiring
        levels = set(np.flatnonzero(np.bincount(self.boxes["layer"])).tolist())
        return levels.union(
            [each.layer for each in wiring.polygons], [x.level for via in wiring.vias for x in via.layers]
        )

    def flat_shapes(self, layer: LefLayer) -> tuple[Polygons, Table]:
        """All but vias, with the columns of their nets and slots."""
        own = np.flatnonzero(self.boxes["layer"] == layer.level)
        x0, y0, x1, y1 = (self.boxes[side][own] // self.unit for side in ("x0", "y0", "x1", "y1"))
        polygons = Polygons.of_boxes(Boxes(x0, y0, x1, y1, own))
        names = ("net", "word", "form", "mask", "course")
        table = {name: self.boxes[name][own] for name in names}
        if others := [each for each in self.design.wiring.polygons if each.layer == layer.level]:
            polygons = Polygons.join([polygons, outlines_of([each.points for each in others], self.unit)])
            columns = np.array([(each.net, *each.slot, NO_WIRE) for each in others], np.int64).T
            table = {name: np.append(table[name], column) for name, column in zip(names, columns)}
        return polygons, table

    def shapes(self, layer: LefLayer) -> Shapes:
        polygons, table = self.flat_shapes(layer)
        word, mask = table["word"], table["mask"]
        position, turn = np.full(len(word), NOT_A_VIA), np.zeros(len(word), np.int64)
        x, y = _inner_points(polygons)
        parts = [Shapes(polygons, x, y, word, table["form"], mask, position, mask, turn, table["course"])]
        vias, count = self.design.wiring.vias, 0
        for number, members in self._alike_vias:
            if layer in (via := vias[self.vias["via"][number]]).layers:
                figures = via.placed(layer, int(self.vias["orientation"][number]), int(self.vias["mask"][number]))
                count += len(figures) * len(members)
                require_flat(count, "Work on a smaller design.")
                parts.append(self._via_shapes(figures, members, via.positions.get(layer, NO_DIGIT)))
        joined = Shapes.join(parts)
        return joined.select(~np.isnan(joined.x))

    @cached_property
    def _alike_vias(self) -> list[tuple[int, Index]]:
        """The placements that agree in via, orientation and digits, and one of them."""
        alike = classes(self.vias["via"], self.vias["orientation"], self.vias["mask"])
        return [(int(members[0]), members) for _, members in by_label(alike.label)]

    def _via_shapes(self, figures: Sequence[Figure], members: Index, position: int) -> Shapes:
        """The figures are turned already."""
        outlines = outlines_of([figure.points for figure in figures], self.unit)
        own = np.tile(np.arange(len(figures)), len(members))
        via = np.repeat(members, len(figures))
        dx, dy = self.via_places.x[via], self.via_places.y[via]
        x, y = _inner_points(outlines)
        return Shapes(
            polygons=outlines.take(own).moved(dx, dy),
            x=x[own] + dx,
            y=y[own] + dy,
            word=self.vias["word"][via],
            form=self.vias["form"][via],
            digits=self.vias["mask"][via],
            position=np.full(len(via), position),
            mask=np.full(len(via), figures[0].mask),
            turn=np.array([figure.turn for figure in figures])[own],
            course=np.full(len(via), NO_WIRE),
        )


def _off_grid(lengths: Coords, unit: int) -> Coords:
    rest = lengths % unit
    return rest.compress(rest != 0)
