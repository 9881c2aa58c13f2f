"""The cells that a DEF places: vias, and macros from their layouts or else from the LEF. And the masks in those."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...config.units import Layer, exact, show_length
from ...errors import TrimaskError
from ...geometry.polygons import Polygons
from ...geometry.transforms import Transforms
from ...runtime.arrays import Index, by_label
from ..binding import pya
from ..names import name_of, quoted
from ..reading import InputFile
from ..regions import merged_region, unmerged_region
from ..transfer import to_arrays
from .design import Design
from .figures import Figure, LefLayer
from .geometry import Geometry, copies_at
from .library import Macro
from .text import FINE, as_name, shown

SHIFTS = {2: ("12", "21"), 3: ("123", "231", "312", "132", "321", "213"), 4: ("1234", "2341", "3412", "4123")}
"""By the number of masks: what each digit of a MASKSHIFT makes of the masks from 1 on. The reference has no four."""


class CellLayouts(NamedTuple):
    layouts: list[pya.Layout]
    notes: list[str]

    @classmethod
    def read(cls, paths: Sequence[str]) -> CellLayouts:
        loaded = [InputFile.at(path, "cell-layouts").load() for path in paths]
        for path, (layout, _) in zip(paths, loaded):
            if (exact(layout.dbu) * FINE).denominator != 1:
                raise TrimaskError(
                    f"{path!r} has a database unit of {show_length(layout.dbu)}, and no grid can hold both that and "
                    "the DEF's. Write the cells with a usual unit, like 1 nm."
                )
        return cls([each.layout for each in loaded], [note for each in loaded for note in each.notes])

    def units(self) -> list[int]:
        return [int(exact(layout.dbu) * FINE) for layout in self.layouts]

    def cell_of(self, macro: Macro) -> pya.Cell | None:
        """The first that is there, and is more than a name."""
        names = [as_name(macro.foreign), as_name(macro.name)]
        cells = [layout.cell(name) for name in names for layout in self.layouts if layout.has_cell(name)]
        whole = [cell for cell in cells if not _is_absent(cell)]
        return whole[0] if whole else None


def _is_absent(cell: pya.Cell) -> bool:
    return bool(cell.is_ghost_cell() and cell.is_empty())


class Cells(NamedTuple):
    """The names in the layout."""

    top: str
    vias: list[str]
    macros: list[str]
    to_macro: Transforms
    """For each macro, from its cell's coordinates."""

    def places(self, geometry: Geometry) -> Transforms:
        """For each component, of its cell."""
        return geometry.macro_places.after(self.to_macro.take(geometry.components["macro"]))


def draw_cells(layout: pya.Layout, geometry: Geometry, given: CellLayouts, numbers: Mapping[LefLayer, Layer]) -> Cells:
    """Into an empty layout. The top cell stays empty."""
    design = geometry.design

    def new_cell(name: bytes) -> pya.Cell:
        return layout.create_cell(re.sub(rb"[^!-~]", b"$", as_name(name)).decode())  # As KLayout would write it.

    def draw(cell: pya.Cell, figures: Sequence[Figure], pins: Sequence[bytes]) -> None:
        for figure, pin in zip(figures, pins):
            shapes = cell.shapes(layout.layer(numbers[figure.layer].number, numbers[figure.layer].datatype))
            shapes.insert(polygon := _as_polygon(figure, geometry.unit))
            if pin and polygon.area():
                shapes.insert(pya.Text(as_name(pin), pya.Trans(polygon.point_hull(0) - pya.Point())))

    top, macros = new_cell(design.name), [new_cell(macro.name) for macro in design.macros]
    vias = [new_cell(b"VIA_" + via.name) for via in design.wiring.vias]
    for cell, via in zip(vias, design.wiring.vias):
        draw(cell, via.figures, [b""] * len(via.figures))
    for number, (cell, macro) in enumerate(zip(macros, design.macros)):
        if given.layouts:
            cell.copy_tree(_layout_of(design, number, given))
        else:
            draw(cell, macro.figures, macro.pins)
    frames = [macro.to_macro if given.layouts else (0, 0, 0) for macro in design.macros]
    orientation, x, y = np.array(frames, np.int64).reshape(-1, 3).T
    to_macro = Transforms(orientation, x // geometry.unit, y // geometry.unit)
    return Cells(top.name, [cell.name for cell in vias], [cell.name for cell in macros], to_macro)


def _as_polygon(figure: Figure, unit: int) -> pya.Polygon:
    return pya.Polygon([pya.Point(x // unit, y // unit) for x, y in figure.points])


def _layout_of(design: Design, number: int, given: CellLayouts) -> pya.Cell:
    macro, remedy = design.macros[number], "Add its GDS or OASIS file to cell-layouts."
    cell = given.cell_of(macro)
    if cell is None:
        raise design.macro_places[number].refusal(f"the macro {shown(macro.name)} has no layout. {remedy}")
    if absent := [each for each in map(cell.layout().cell, cell.called_cells()) if _is_absent(each)]:
        raise design.macro_places[number].refusal(
            f"the layout of the macro {shown(macro.name)} places the cell {quoted(name_of(absent[0]))}, which its file "
            "lacks. Merge that cell into the file."
        )
    return cell


class Misfits(NamedTuple):
    lacking: list[str]
    """The macros whose layouts lack a shape that the LEF has on the layer."""
    with_shapes: int
    """How many have one there."""
    other_layer: LefLayer | None
    """That on which the LEF has the pins which the layouts have here."""


class MacrosOnLayer:
    """One layer of the LEF in the macros' cells. `indexes` are its layers in the layout."""

    def __init__(self, layout: pya.Layout, geometry: Geometry, cells: Cells, layer: LefLayer, indexes: list[int]):
        self._geometry, self._cells, self._layer, self._indexes = geometry, cells, layer, indexes
        self._macros, self._macro_cells = geometry.design.macros, [layout.cell(name) for name in cells.macros]
        self._figures = [[each for each in macro.figures if each.layer is layer] for macro in self._macros]

    def _in_cell(self, macro: int, figures: Sequence[Figure]) -> pya.Region:
        orientation, x, y = (int(column[macro]) for column in vars(self._cells.to_macro).values())
        region = pya.Region([_as_polygon(figure, self._geometry.unit) for figure in figures])
        return region.transformed(pya.Trans(orientation % 4, orientation >= 4, x, y).inverted())

    def are_drawn_in_lef(self) -> bool:
        return any(self._figures)

    def _has_under(self, number: int, figure: Figure) -> float:
        """The share of a LEF's shape that the macro's layout has on the layer."""
        shape = self._in_cell(number, [figure])
        drawn = shape & merged_region(self._macro_cells[number], self._indexes, shape.bbox())
        return float(drawn.area() / shape.area()) if shape.area() else 1.0

    def misfits(self) -> Misfits:
        """By each macro's first pin, or else by its first obstruction, which may be far larger than what is drawn."""
        lacking, with_shapes, foreign = [], 0, []
        for number, macro in enumerate(self._macros):
            pins = [each for each, pin in zip(macro.figures, macro.pins) if pin]
            own = [each for each in pins if each.layer is self._layer]
            if self._figures[number]:
                with_shapes += 1
                share = self._has_under(number, (own or self._figures[number])[0])
                lacking += [shown(macro.name)] if share < (0.5 if own else 1e-9) else []
            elif pins:
                foreign.append(pins[0].layer if self._has_under(number, pins[0]) == 1 else None)
        return Misfits(lacking, with_shapes, foreign[0] if foreign and all(foreign) and not with_shapes else None)

    def shape_count(self, *, only_without_mask: bool) -> int:
        """In all components."""
        instances, count = np.bincount(self._geometry.components["macro"], minlength=len(self._macros)).tolist(), 0
        for number, cell in enumerate(self._macro_cells):
            shapes = unmerged_region(cell, self._indexes)
            if only_without_mask and (masked := [each for each in self._figures[number] if each.mask]):
                shapes = shapes.not_inside(self._in_cell(number, masked).merged())
            count += instances[number] * shapes.count()
        return count

    def precolors(self, masks: int) -> list[Polygons]:
        """For each mask, as placed and shifted. A LEF's shape counts as far as the cell has it."""
        components, per_mask = self._geometry.components, [[Polygons.none()] for _ in range(masks)]
        if not any([each.mask for figures in self._figures for each in figures]):
            return [Polygons.none()] * masks
        places, shift = self._cells.places(self._geometry), self._shifts(masks)
        for macro, members in by_label(components["macro"]):
            for mask, polygons in enumerate(self._precolors_of(macro, masks)):
                for digit in sorted(set(shift[members].tolist())):
                    shifted = int(SHIFTS[masks][digit][mask]) - 1
                    per_mask[shifted].append(copies_at(polygons, places.take(members[shift[members] == digit])))
        return [Polygons.join(parts) for parts in per_mask]

    def _precolors_of(self, macro: int, masks: int) -> list[Polygons]:
        """For each mask, or none."""
        masked = [each for each in self._figures[macro] if each.mask]
        if not masked:
            return []
        if above := [each for each in masked if each.mask > masks]:
            raise above[0].place.refusal(above_the_count(above[0].mask, self._layer, masks))
        drawn = merged_region(self._macro_cells[macro], self._indexes)
        per_mask = [[each for each in masked if (each.mask - 1 + each.turn) % masks == mask] for mask in range(masks)]
        return [to_arrays((self._in_cell(macro, figures) & drawn).merged()) for figures in per_mask]

    def _shifts(self, masks: int) -> Index:
        """Each component's digit for the layer."""
        design, components = self._geometry.design, self._geometry.components
        if self._layer not in design.shifted_layers[:15]:
            return np.zeros_like(components["shift"])
        shift: Index = components["shift"] >> 4 * design.shifted_layers.index(self._layer) & 15
        if shift.max(initial=0) >= len(SHIFTS[masks]):
            raise design.text.refusal(
                int(components["word"][shift.argmax()]),
                f"this MASKSHIFT has the digit {shift.max():X} for {shown(self._layer.name)}, which has {masks} masks. "
                f"Use 0 to {len(SHIFTS[masks]) - 1}, or give more masks.",
            )
        return shift


def above_the_count(mask: int, layer: LefLayer, masks: int) -> str:
    return (
        f"this asks for mask {mask:X} on {shown(layer.name)}, which has {masks} masks. Correct it, or give more masks."
    )
