"""One layer of a DEF in a run. What the DEF asks of its masks becomes precolors and keep-outs.

Those go onto new layers without names or numbers, which KLayout writes to no file.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.options import Options
from ..config.units import counted
from ..errors import TrimaskError
from ..geometry.points import locate
from ..geometry.polygons import Polygons
from ..graph.model import uncolored
from ..layer.scene import find_neighbors
from ..layout.binding import pya
from ..layout.layers import layers_of
from ..layout.lefdef.cells import Cells, MacrosOnLayer, above_the_count
from ..layout.lefdef.figures import LefLayer
from ..layout.lefdef.geometry import NO_DIGIT, Geometry, Shapes
from ..layout.lefdef.mask_words import Digits, colors_at, open_shapes, sharing_a_slot
from ..layout.lefdef.text import shown
from ..layout.names import as_bytes, listed
from ..layout.regions import merged_region
from ..layout.source import Previous, Source, require_flat
from ..layout.transfer import insert_polygons, to_arrays, to_region
from ..runtime.arrays import Colors, Index, marked
from ..runtime.pairs import Pairs
from ..runtime.sorting import distinct
from . import job
from .layers import DoneLayer, LayerJob


class RoutedLayer:
    def __init__(self, layout: pya.Layout, geometry: Geometry, cells: Cells, options: Options) -> None:
        self._options, self._layout, self._geometry = options, layout, geometry
        self._text, self._top = geometry.design.text, layout.cell(cells.top)
        self._layer = geometry.design.library.layers[as_bytes(options.lef_layer or "")]
        self._shapes = geometry.shapes(self._layer)
        self._macros = MacrosOnLayer(layout, geometry, cells, self._layer, layers_of(layout, options, "layer"))
        self.notes: list[str] = []
        self.facts: dict[str, Any] = {}
        """Both are for the report."""
        self.has_torn_features = False
        """Whether some have wires on tracks of different masks."""

    def require_shapes_of_cells(self, numbered: Collection[LefLayer]) -> None:
        """With a wrong number for the layer, or with a free one, those in the cells' layouts would be missed."""
        has_a_number = self._layer in numbered
        name, remedy = shown(self._layer.name), "Give its number there as layer, like 11/0, and its name as lef-layer."
        lacking, with_shapes, other_layer = self._macros.misfits()
        if not has_a_number and self._macros.are_drawn_in_lef():
            raise TrimaskError(f"The macros have shapes on {name}, but their layouts know no layer names. {remedy}")
        if lacking and len(lacking) == with_shapes:
            raise TrimaskError(
                f"The LEF has shapes on {name}, but the cells' layouts have no shapes there on "
                f"{', '.join(map(str, self._options.layer))}. Check the layer's number, and the macros' FOREIGN."
            )
        if lacking:
            self.notes.append(
                f"Warning: a shape on {name} is not where the LEF has it in the layouts of {listed(lacking)}. Check "
                "that the LEF and the layouts belong together."
            )
        if other_layer is not None:
            self.notes.append(
                f"Warning: the cells' layouts have the pins of {shown(other_layer.name)} on this layer, so those are "
                f"colored together with the DEF's {name}. Check the layer's number."
            )
        if not has_a_number:
            self.notes.append(f"Any shapes that the cells' layouts have on {name} are not counted. {remedy}")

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
        require_flat(source.flat_count, "Leave tracks out.")
        found = on_tracks(self._shapes, source.read().drawing, tracks, self._geometry.unit)
        layers = self._new_layers(self._options.masks)
        self._add(layers, self._shapes.polygons, found.colors)
        others = {"on tracks of different masks": found.torn, "with another mask from the start": found.overruled}
        free = " and ".join([f"{count:,} {kind}" for kind, count in others.items() if count])
        said = f"Tracks set the mask of {counted(found.held, 'feature')}" + (f", but not of {free}." if free else ".")
        self.notes.append(said)
        self.has_torn_features = bool(found.torn)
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
            if self._options.masks > self._layer.masks > 0:
                self.notes.append(
                    f"Warning: the LEF has MASK {self._layer.masks} for this layer, and the DEF gets "
                    f"{self._options.masks} masks. Change the LEF too, or others will refuse the DEF."
                )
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

        require_flat(source.flat_count, "Leave def-out out.")
        drawing, _, settings = job.read_flat(source, replace(self._options, min_piece=self._options.distance))
        drawing = drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        graph = find_neighbors(drawing, settings).graph
        graph = graph.with_fixed(drawing.precolors.located_in(drawing.features).applied_to(graph.fixed))
        feature, steps = _holders(drawing.features, shapes), shapes.turn[links.v] - shapes.turn[links.u]
        wished = uncolored(len(graph))
        if source.previous is not None:
            wished[feature] = colors_at(shapes, enumerate(_earlier_masks(source.previous)))
        turned = choose_turns(graph, Pairs(feature[links.u], feature[links.v]), steps, settings.masks, wished)
        if turned.is_broken.any():
            raise self._text.refusal(
                shapes.word[links.u[turned.is_broken]].min(),
                f"one MASK has to do for several shapes on {shown(self._layer.name)} here, and none fits all that they "
                "touch. Give each shape or via a statement of its own, or leave def-out out.",
            )
        linked, layers = distinct(np.concatenate(links)), self._new_layers(settings.masks)
        self._add(layers, shapes.polygons.take(linked), turned.colors[feature[linked]])
        count = counted(len(distinct(links.u)), "via or fill").replace("via or fills", "vias and fills")
        self.notes.append(
            f"One MASK stands for several shapes in {count}, so those were colored first. A conflict within one of "
            "them goes only with another via, with a statement for each fill, or without def-out."
        )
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
        if hidden := self._hidden_stitches():
            self.notes.append(
                f"Warning: {counted(hidden, 'shape')} with a mask lie wholly within shapes of another mask."
            )
        if own:
            self.notes.append(f"Without a mask: {own:,} of the DEF's own {counted(len(self._shapes), 'shape')}.")
        if in_cells:
            self.notes.append(
                f"Without a mask in the LEF: {counted(in_cells, 'shape')} inside cells, which count as lost. To verify "
                "those, check the layout that the decomposition wrote."
            )

    def _hidden_stitches(self) -> int:
        """Such as a via's pad with another mask than its wire. The check takes those for stitches."""
        shapes, colors = self._shapes, self._shapes.colors(self._options.masks)
        per_mask = [to_region(shapes.polygons.select(colors == mask)).merged() for mask in range(self._options.masks)]
        return sum(one.inside(other).count() for one, other in itertools.permutations(per_mask, 2))

    def digits(self, done: DoneLayer) -> Digits:
        shapes = open_shapes(self._shapes)
        return Digits.of(shapes, colors_at(shapes, done.cells[0].outcome.masks()), self._options.masks)


def _earlier_masks(previous: Previous) -> list[Polygons]:
    return [to_arrays(merged_region(previous.cell, layers)) for layers in previous.groups[:-1]]


def _holders(polygons: Polygons, shapes: Shapes) -> Index:
    """For each shape, the polygon that it is a part of."""
    holder = np.zeros(len(shapes), np.int64)
    shape, polygon = locate(polygons, shapes.x, shapes.y)
    holder[shape] = polygon
    return holder
