"""The input of a run where that is a DEF: it becomes a layout, and is given back with masks."""

from __future__ import annotations

import gzip
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from ..config.options import Options
from ..config.units import Layer
from ..errors import TrimaskError
from ..layout.binding import pya
from ..layout.conversion import MAX_GDS_NUMBER, require_gds_layer
from ..layout.layers import named_layers
from ..layout.lefdef.as_gds import write_gds
from ..layout.lefdef.cells import CellLayouts, draw_cells
from ..layout.lefdef.design import Design
from ..layout.lefdef.figures import LefLayer
from ..layout.lefdef.geometry import Geometry
from ..layout.lefdef.library import Library
from ..layout.lefdef.mask_words import with_masks
from ..layout.lefdef.numbering import completed, lef_layer_of, named_numbers, with_free_numbers
from ..layout.lefdef.text import Text, as_name, shown
from ..layout.names import from_bytes
from ..layout.reading import InputFile
from ..runtime.files import OutputFiles
from . import job
from .layers import DoneLayer, LayerJob
from .routed_layer import RoutedLayer

STAND_INS = (
    "The pins and obstructions in the LEF stand in for the cells' shapes, and may differ from them. For masks that are "
    "to be made, give the cells' GDS or OASIS as cell-layouts."
)


def _require_suitable(options: Options) -> None:
    if not options.lef:
        raise TrimaskError(
            "The input is a DEF, and its layers, vias and macros are defined in LEF files. Give them as lef, like "
            "tech.lef,cells.lef."
        )
    if options.each_cell:
        raise TrimaskError("each-cell is for a library, and a DEF is one design. Leave each-cell out.")
    for section in options.per_layer:
        if section.net_property > MAX_GDS_NUMBER or section.net_property != options.per_layer[0].net_property:
            raise TrimaskError(f"net-property: a DEF's nets go into one property. Give one up to {MAX_GDS_NUMBER}.")


def _with_layer_names(layout: pya.Layout, numbers: Mapping[LefLayer, Layer]) -> pya.Layout:
    for layer, number in numbers.items():
        index = layout.layer(number.number, number.datatype)
        layout.set_info(index, pya.LayerInfo(number.number, number.datatype, as_name(layer.name)))
    return layout


class RoutedDesign:
    """`file` and `layout` are the design as GDS, and `options` have what the LEF adds to them."""

    def __init__(self, path: str, options: Options, stack: ExitStack) -> None:
        _require_suitable(options)
        text = Text.read(path, "the input")
        library = Library([Text.read(each, "lef") for each in dict.fromkeys(options.lef)])
        sections = self._sections(options, library)
        self.options = replace(options, cell=None, sections=tuple(sections)) if options.sections else sections[0]
        design, given = Design(text, library), CellLayouts.read(options.cell_layouts)
        self.geometry = Geometry(design, given.units())
        numbered = named_numbers(sections, library, given.layouts)
        numbers = with_free_numbers(numbered, sections, library, given.layouts)
        numbers = {layer: numbers[layer] for layer in self._layers_in_use()}
        for number in numbers.values():
            require_gds_layer(str(number), number.number or 0, number.datatype)

        of_cells = pya.Layout(False)
        of_cells.dbu = self.geometry.dbu
        self.cells = draw_cells(of_cells, self.geometry, given, numbers)
        if options.cell not in (None, self.cells.top, from_bytes(as_name(design.name))):
            raise TrimaskError(f"cell: the DEF's design is {shown(design.name)}, and is colored whole. Leave cell out.")
        gds = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="trimask-")), "design.gds")
        write_gds(gds, of_cells, self.cells, self.geometry, numbers, sections[0].net_property)
        self.file = replace(InputFile.at(gds), name=path, is_temporary=True)
        self.layout = _with_layer_names(self.file.layout(), numbers)

        names_and_numbers = {layer.shown_name: str(number) for layer, number in numbers.items()}
        free = [f"{layer.shown_name} on {number}" for layer, number in numbers.items() if layer not in numbered]
        self.output_notes = [f"The output has these layers of the DEF on free numbers: {', '.join(free)}."] * bool(free)
        self.notes = [*design.notes(), *given.notes, *[STAND_INS] * bool(design.macros and not given.layouts)]
        self.layers: dict[str, RoutedLayer] = {}
        """By the names of their sections."""
        for section in sections:
            with job.about_section(section):
                self.layers[section.section_name] = RoutedLayer(self.layout, self.geometry, self.cells, section)
                if given.layouts:
                    self.layers[section.section_name].require_shapes_of_cells(numbered)
            self.layers[section.section_name].facts["def_layers"] = names_and_numbers

    @staticmethod
    def _sections(options: Options, library: Library) -> list[Options]:
        sections: dict[LefLayer, Options] = {}
        for section in options.per_layer:
            with job.about_section(section):
                layer = lef_layer_of(section, library)
                if layer in sections:
                    raise TrimaskError(
                        f"[{sections[layer].section_name}] is about the LEF's layer {shown(layer.name)}, too. Give one "
                        "of the two another lef-layer, or choose one with only."
                    )
                sections[layer] = replace(completed(section, layer), cell=None)
        return list(sections.values())

    def _layers_in_use(self) -> list[LefLayer]:
        design, levels = self.geometry.design, set(self.geometry.drawn_levels)
        if not self.options.cell_layouts:
            levels.update([figure.layer.level for macro in design.macros for figure in macro.figures])
        sections = self.options.per_layer
        names = {each.name for options in sections for each in named_layers(options)}
        names.update([options.lef_layer or "" for options in sections])
        return [
            each for each in design.library.layers.values() if each.level in levels or from_bytes(each.name) in names
        ]

    def held(self, jobs: Sequence[LayerJob]) -> list[LayerJob]:
        found = []
        for each in jobs:
            with job.about_section(each.options):
                found.append(self.layers[each.options.section_name].held(each))
        return found

    def write_def(self, files: OutputFiles, path: str, done: Sequence[DoneLayer]) -> None:
        digits = [self.layers[each.job.options.section_name].digits(each) for each in done]
        text = with_masks(self.geometry.design.text, digits)
        with files.writing(path) as temporary, open(temporary, "wb") as file:
            file.write(gzip.compress(text, 1, mtime=0) if path.lower().endswith(".gz") else text)
