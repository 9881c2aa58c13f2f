"""A run whose input is a DEF. The design becomes a layout, and what the DEF asks of the masks becomes precolors and
keep-outs, on layers without numbers that no output has."""

from __future__ import annotations

import gzip
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.options import Options
from ..config.units import counted
from ..errors import TrimaskError
from ..geometry.points import locate
from ..geometry.polygons import Polygons
from ..layer.scene import find_neighbors
from ..layout.binding import pya
from ..layout.conversion import MAX_GDS_NUMBER, require_gds_layer
from ..layout.layers import layers_of, named_layers
from ..layout.lefdef.as_gds import write_gds
from ..layout.lefdef.cells import CellLayouts, MacrosOnLayer, above_the_count, draw_cells
from ..layout.lefdef.design import Design
from ..layout.lefdef.figures import LefLayer
from ..layout.lefdef.geometry import NO_DIGIT, Geometry, Shapes
from ..layout.lefdef.library import Library
from ..layout.lefdef.mask_words import Digits, colors_at, open_shapes, sharing_a_slot, with_masks
from ..layout.lefdef.numbering import completed, lef_layer_of, named_numbers, with_free_numbers
from ..layout.lefdef.text import Text, as_name, shown
from ..layout.names import as_bytes, from_bytes, listed, printable
from ..layout.reading import InputFile
from ..layout.source import Source, require_flat
from ..layout.transfer import insert_polygons, to_arrays, to_region
from ..runtime.arrays import Colors, Index, marked
from ..runtime.files import OutputFiles
from ..runtime.pairs import Pairs
from ..runtime.sorting import distinct
from . import job
from .layers import DoneLayer, LayerJob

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
        self.numbered = named_numbers(sections, library, given.layouts)
        """The layers whose numbers are not free ones."""
        numbers = with_free_numbers(self.numbered, sections, library, given.layouts)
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
        self.layout = self.file.layout()
        for layer, number in numbers.items():
            index = self.layout.layer(number.number, number.datatype)
            self.layout.set_info(index, pya.LayerInfo(number.number, number.datatype, as_name(layer.name)))

        self.def_layers = {printable(from_bytes(as_name(layer.name))): str(numbers[layer]) for layer in numbers}
        self.notes = [*design.notes(), *given.notes, *[STAND_INS] * bool(design.macros and not given.layouts)]
        self._layers: dict[str, RoutedLayer] = {}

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

    def layer(self, options: Options) -> RoutedLayer:
        if options.section_name not in self._layers:
            self._layers[options.section_name] = RoutedLayer(self, options)
        return self._layers[options.section_name]

    def held(self, jobs: Sequence[LayerJob]) -> list[LayerJob]:
        found = []
        for each in jobs:
            with job.about_section(each.options):
                found.append(self.layer(each.options).held(each))
        return found

    def free_number_notes(self) -> list[str]:
        named = {printable(from_bytes(as_name(layer.name))) for layer in self.numbered}
        free = [f"{name} on {number}" for name, number in self.def_layers.items() if name not in named]
        return [f"The output has these layers of the DEF on free numbers: {', '.join(free)}."] if free else []

    def write_def(self, files: OutputFiles, path: str, done: Sequence[DoneLayer]) -> None:
        digits = [self.layer(each.job.options).digits(each) for each in done]
        text = with_masks(self.geometry.design.text, digits)
        with files.writing(path) as temporary, open(temporary, "wb") as file:
            file.write(gzip.compress(text, 1, mtime=0) if path.lower().endswith(".gz") else text)


class RoutedLayer:
    def __init__(self, design: RoutedDesign, options: Options) -> None:
        self._options, self._layout, self._geometry = options, design.layout, design.geometry
        self._text, self._top = design.geometry.design.text, design.layout.cell(design.cells.top)
        self._layer = design.geometry.design.library.layers[as_bytes(options.lef_layer or "")]
        self._shapes = design.geometry.shapes(self._layer)
        indexes = layers_of(design.layout, options, "layer")
        self._macros = MacrosOnLayer(design.layout, design.geometry, design.cells, self._layer, indexes)
        self.notes = self._cell_notes(has_a_number=self._layer in design.numbered) if options.cell_layouts else []
        self.facts: dict[str, Any] = {"def_layers": design.def_layers}
        """For the report."""

    def _cell_notes(self, *, has_a_number: bool) -> list[str]:
        """With a wrong number for the layer, the cells' shapes would be missed."""
        name, remedy = shown(self._layer.name), "Give its number there as layer, like 11/0, and its name as lef-layer."
        lacking, with_pins = self._macros.lacking_their_pins()
        if not has_a_number and self._macros.are_drawn_in_lef():
            raise TrimaskError(f"The macros have shapes on {name}, but their layouts know no layer names. {remedy}")
        if lacking and len(lacking) == with_pins:
            raise TrimaskError(
                f"The LEF has pins on {name}, but the cells' layouts have no shapes there on "
                f"{', '.join(map(str, self._options.layer))}. Check the layer's number, and the macros' FOREIGN."
            )
        if lacking:
            return [
                f"Warning: a pin on {name} is not where the LEF has it in the layouts of {listed(lacking)}. Check "
                "that the LEF and the layouts belong together."
            ]
        return [] if has_a_number else [f"Any shapes that the cells' layouts have on {name} are not counted. {remedy}"]

    def _new_layers(self, count: int) -> list[int]:
        return [self._layout.layer() for _ in range(count)]

    def _add(self, layers: Sequence[int], polygons: Polygons, colors: Colors) -> None:
        for mask, layer in enumerate(layers):
            insert_polygons(self._top.shapes(layer), polygons.select(colors == mask))

    def own_masks(self) -> list[int]:
        """A new layer for each mask, with the shapes that the DEF and the LEF put on it."""
        shapes, masks = self._shapes, self._options.masks
        if shapes.mask.max(initial=0) > masks:
            first = np.flatnonzero(shapes.mask > masks)[shapes.word[shapes.mask > masks].argmin()]
            raise self._text.refusal(shapes.word[first], above_the_count(shapes.mask[first], self._layer, masks))
        layers = self._new_layers(masks)
        self._add(layers, shapes.polygons, shapes.colors(masks))
        for layer, polygons in zip(layers, self._macros.precolors(masks)):
            insert_polygons(self._top.shapes(layer), polygons)
        return layers

    def with_track_masks(self, source: Source) -> Source:
        """As precolors. Those that the source has come first."""
        if not self._options.tracks or self._layer.kind == b"CUT":
            return source
        from ..layout.lefdef.tracks import TrackMasks, on_tracks

        tracks = TrackMasks.of(self._geometry.design, self._layer, self._options.masks)
        require_flat(source.flat_count(), "Leave tracks out.")
        found = on_tracks(self._shapes, source.read().drawing, tracks, self._geometry.unit)
        layers = self._new_layers(self._options.masks)
        self._add(layers, self._shapes.polygons, found.colors)
        others = {"on tracks of different masks": found.torn, "with another mask from the start": found.overruled}
        free = " and ".join([f"{count:,} {kind}" for kind, count in others.items() if count])
        self.notes.append(
            f"Tracks set the mask of {counted(found.held, 'feature')}" + f", but not of {free}" * bool(free) + "."
        )
        return self._with_precolors(source, layers)

    def _with_precolors(self, source: Source, layers: Sequence[int]) -> Source:
        if all([self._top.shapes(layer).is_empty() for layer in layers]):
            return source
        before = source.precolor or [[] for _ in layers]
        return replace(source, precolor=[[*earlier, layer] for earlier, layer in zip(before, layers)])

    def held(self, each: LayerJob) -> LayerJob:
        """With all that the DEF asks of the masks."""
        source, doubt = self._with_precolors(each.sources[0], self.own_masks()), 0
        source = self.with_track_masks(source)
        if self._options.def_out:
            shapes = open_shapes(self._shapes)
            if not self._options.no_stitches:
                self._add(keep_out := self._new_layers(1), shapes.polygons, np.zeros(len(shapes), np.int8))
                source = replace(source, keep_out=[*source.keep_out, *keep_out])
            if len((links := self._links(shapes)).u):
                source, doubt = self._with_turns(source, shapes, links)
            self._count_unwritten()
        return replace(each, sources=[source], notes=[*each.notes, *self.notes], facts=self.facts, doubt=doubt)

    def _links(self, shapes: Shapes) -> Pairs:
        """Between the shapes of those slots that could else get masks which one word cannot give."""
        links = sharing_a_slot(shapes)
        needs_one = (shapes.turn[links.u] - shapes.turn[links.v]) % self._options.masks != 0
        if not marked(len(shapes), links.u[needs_one])[
            links.u
        ].all():  # Shapes that touch through others are one piece anyway.
            clump = _holders(to_arrays(to_region(shapes.polygons).merged()), shapes)
            needs_one |= clump[links.u] != clump[links.v]
        return links.take(marked(len(shapes), links.u[needs_one])[links.u])

    def _with_turns(self, source: Source, shapes: Shapes, links: Pairs) -> tuple[Source, int]:
        from ..engine.turns import choose_turns

        require_flat(source.flat_count(), "Leave def-out out.")
        drawing, _, settings = job.read_flat(source, replace(self._options, min_piece=self._options.distance))
        drawing = drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        graph = find_neighbors(drawing, settings).graph
        graph = graph.with_fixed(drawing.precolors.located_in(drawing.features).applied_to(graph.fixed))
        feature, steps = _holders(drawing.features, shapes), shapes.turn[links.v] - shapes.turn[links.u]
        turned = choose_turns(graph, Pairs(feature[links.u], feature[links.v]), steps, settings.masks)
        if turned.is_broken.any():
            raise self._text.refusal(
                shapes.word[links.u[turned.is_broken]].min(),
                f"one MASK has to do for several shapes on {shown(self._layer.name)} here, and none fits all that they "
                "touch. Give each shape or via a statement of its own, or leave def-out out.",
            )
        linked, layers = distinct(np.concatenate(links)), self._new_layers(settings.masks)
        self._add(layers, shapes.polygons.take(linked), turned.colors[feature[linked]])
        count = counted(len(distinct(links.u)), "via or fill").replace("via or fills", "vias and fills")
        self.notes.append(f"One MASK stands for several shapes in {count}, so those were colored first, as precolors.")
        return self._with_precolors(source, layers), turned.doubt

    def _count_unwritten(self) -> None:
        in_cells = self.facts["shapes_in_cells"] = self._macros.shape_count(only_without_mask=False)
        if in_cells:
            self.notes.append(
                f"DEF has no words for {counted(in_cells, 'shape')} inside cells: see the layout for these."
            )
        if without := int((self._shapes.position == NO_DIGIT).sum()):
            self.notes.append(
                f"Warning: a via's MASK has no digit for this layer, so {without:,} of its shapes get none in the DEF."
            )

    def count_without_mask(self) -> None:
        own, in_cells = int((self._shapes.mask == 0).sum()), self._macros.shape_count(only_without_mask=True)
        self.facts["shapes_without_mask"] = own + in_cells
        if own:
            self.notes.append(f"Without a mask: {own:,} of the DEF's own {counted(len(self._shapes), 'shape')}.")
        if in_cells:
            self.notes.append(
                f"Without a mask in the LEF: {counted(in_cells, 'shape')} inside cells, which count as lost. To verify "
                "those, check the layout that the decomposition wrote."
            )

    def digits(self, done: DoneLayer) -> Digits:
        shapes = open_shapes(self._shapes)
        return Digits.of(shapes, colors_at(shapes, done.cells[0].outcome.masks()), self._options.masks)


def _holders(polygons: Polygons, shapes: Shapes) -> Index:
    """For each shape, the polygon that it is a part of."""
    holder = np.zeros(len(shapes), np.int64)
    shape, polygon = locate(polygons, shapes.x, shapes.y)
    holder[shape] = polygon
    return holder
