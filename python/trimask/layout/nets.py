"""The names that a designer has for the feature at a place: its net, or else its instance and pin.

The first of these that the layout has gives the name:

1. The net property of any shape of the feature. So a via's pad has the net of its wire.
2. A text of the cell itself on the feature.
3. A text on it in the instance that draws the place. That gives `instance/pin`.
4. Where that instance is a via, the net of a wire that it leads to, through any further vias.
5. The instance's own name, which is its net property.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Callable, NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.points import touching
from ..geometry.polygons import Polygons
from ..runtime.progress import checkpoint
from .binding import pya
from .names import name_of, printable, property_of, text_of
from .regions import flat_count, in_parts, merged_region, shapes_of
from .transfer import to_polygon

NET, PIN, INSTANCE = "net", "pin", "instance"
MAX_CELL = 20_000
"""Shapes of a cell that is merged whole to find its pins. In a larger one, a pin is the shapes that touch its text."""
MAX_VIA = 1000
"""Shapes of a cell that may be a via."""
MAX_PADS = 64
"""Of the vias that are followed from one place."""
PLACES_AT_A_TIME = 2000
"""A tiled run has to read the features around them again. More take more memory, and fewer take longer."""
_WITH_PROPERTIES = pya.Shapes.SRegions | pya.Shapes.SProperties


class Name(NamedTuple):
    kind: str
    """NET, PIN or INSTANCE."""
    text: str


class _Drawn(NamedTuple):
    """A shape's place in the hierarchy."""

    path: list[pya.Instance]
    cell: int
    """Its index."""
    to_top: pya.ICplxTrans


class Nets:
    """Those on some layers of a cell. The layout must not change meanwhile."""

    def __init__(self, cell: pya.Cell, layers: Sequence[int], net_property: int) -> None:
        self._cell, self._layout, self._layers, self._key = cell, cell.layout(), list(layers), net_property
        self._cells = [cell, *map(self._layout.cell, cell.called_cells())]
        self._text_layers = _with_the_same_numbers(self._layout, layers)
        self._values: dict[int, str] = {0: ""}
        """Of the net property, by KLayout's number for a set of properties."""
        self._has_nets = cache(lambda layer: _holds(self._cells, [layer], _WITH_PROPERTIES))
        self._cell_name = cache(lambda index: printable(name_of(self._layout.cell(index))))
        self._pins, self._pin_at, self._pads = cache(self._find_pins), cache(self._find_pin), cache(self._find_pads)
        self._shapes_below = cache(self._iterator_below)

    def at(self, points: Boxes, features_near: Callable[[Boxes], Polygons]) -> list[Name | None]:
        """For points within a unit of the features."""
        places = points.grown(1)
        boxes = [pya.Box(*corners) for corners in places.corners()]
        nets = [""] * len(boxes)
        if any(map(self._has_nets, self._layers)) or _holds([self._cell], self._text_layers, pya.Shapes.STexts):
            nets = [self._net_on([pya.Polygon(box)]) for box in boxes]
            unnamed = np.flatnonzero([not net for net in nets])
            for first in range(0, len(unnamed), PLACES_AT_A_TIME):
                some = unnamed[first : first + PLACES_AT_A_TIME]
                for place, net in self._by_feature(places.take(some), features_near(places.take(some))).items():
                    nets[some[place]] = net
        if all(nets) or not self._may_name_instances():
            return [Name(NET, net) if net else None for net in nets]
        return [Name(NET, net) if net else self._by_instance(box) for net, box in zip(nets, boxes)]

    def _by_feature(self, places: Boxes, features: Polygons) -> dict[int, str]:
        """The nets by the places' numbers."""
        place, feature = touching(Polygons.of_boxes(places), features)
        nets = {each: self._net_of(to_polygon(features, each)) for each in set(feature.tolist())}
        return {number: nets[each] for number, each in zip(place.tolist(), feature.tolist())}

    @cached_property
    def _has_any_nets(self) -> bool:
        """On any layer."""
        return any(map(self._has_nets, self._layout.layer_indexes()))

    def _may_name_instances(self) -> bool:
        if self._cell.is_leaf():
            return False
        return (
            _holds(self._cells, self._text_layers, pya.Shapes.STexts)
            or self._has_any_nets
            or any([placed.prop_id for cell in self._cells for placed in cell.each_inst()])
        )

    def _value(self, owner: pya.Shape | pya.Instance) -> str:
        """Of the net property. It is empty where there is none."""
        if (properties := owner.prop_id) not in self._values:
            self._values[properties] = printable(property_of(owner, self._key))
        return self._values[properties]

    def _net_of(self, feature: pya.Polygon) -> str:
        parts = in_parts(feature)
        return self._net_on(parts) or _text_on(parts, self._cell, self._text_layers)

    def _net_on(self, parts: Sequence[pya.Polygon], layers: Sequence[int] | None = None) -> str:
        """That of the first shape that touches one of the parts, and has a net."""
        checkpoint()
        layers = [layer for layer in layers or self._layers if self._has_nets(layer)]
        if not layers:
            return ""
        shapes = shapes_of(self._cell, layers, parts[0].bbox())
        shapes.shape_flags = _WITH_PROPERTIES
        for part in parts:
            _start_over(shapes, part.bbox())
            while not shapes.at_end():
                if _placed(shapes).touches(part) and (net := self._value(shapes.shape())):
                    return net
                shapes.next()
        return ""

    def _iterator_below(self, *layers: int) -> pya.RecursiveShapeIterator:
        shapes = shapes_of(self._cell, layers, None)
        shapes.shape_flags, shapes.min_depth = pya.Shapes.SRegions, 1
        return shapes

    def _in_instances(self, area: pya.Polygon, layers: Sequence[int]) -> list[_Drawn]:
        """The shapes below the cell that touch the area."""
        checkpoint()
        shapes, found = self._shapes_below(*layers), []
        _start_over(shapes, area.bbox())
        while not shapes.at_end():
            if _placed(shapes).touches(area):
                found.append(_Drawn([step.inst() for step in shapes.path()], shapes.cell_index(), shapes.trans()))
            shapes.next()
        return found

    def _by_instance(self, place: pya.Box) -> Name | None:
        drawing = self._in_instances(pya.Polygon(place), self._layers)
        for path, cell, to_top in drawing:
            if pin := self._pin_at(cell, place.transformed(to_top.inverted())):
                return Name(PIN, f"{self._path_name(path)}/{pin}")
        if self._has_any_nets and (net := self._net_through(drawing)):
            return Name(NET, net)
        named = [each.path for each in drawing if any(map(self._value, each.path))]
        return Name(INSTANCE, self._path_name(named[0])) if named else None

    def _path_name(self, path: Sequence[pya.Instance]) -> str:
        """An instance without a name goes by that of its cell."""
        return "/".join([self._value(placed) or self._cell_name(placed.cell_index) for placed in path])

    def _find_pin(self, cell: int, place: pya.Box) -> str:
        pins = [pin for pin, features in self._pins(cell).items() if any([each.touches(place) for each in features])]
        return pins[0] if pins else ""

    def _find_pins(self, index: int) -> dict[str, list[pya.Polygon]]:
        """The cell's features that have one of its texts on them, by that text."""
        cell = self._layout.cell(index)
        texts = [text.bbox() for layer in self._text_layers for text in cell.shapes(layer).each(pya.Shapes.STexts)]
        if not texts:
            return {}
        labelled = pya.Region([pya.Polygon(box.enlarged(1, 1)) for box in texts])
        features = merged_region(cell, self._layers, None if flat_count(cell, self._layers) <= MAX_CELL else labelled)
        pins: dict[str, list[pya.Polygon]] = {}
        for feature in features.interacting(labelled).each():
            if text := _text_on(in_parts(feature), cell, self._text_layers):
                pins.setdefault(text, []).append(feature.dup())
        return pins

    def _net_through(self, drawing: Sequence[_Drawn]) -> str:
        """From pad to pad, beginning with those of these shapes that belong to vias."""

        def pads_of(shapes: Sequence[_Drawn]) -> list[tuple[int, pya.Polygon]]:
            pads = [(each.to_top, *pad) for each in shapes for pad in self._pads(each.cell)]
            return [(layer, polygon.transformed(to_top)) for to_top, layer, polygon in pads]

        pads = pads_of(drawing)
        for layer, pad in pads:  # The list grows meanwhile.
            if net := self._net_on([pad], [layer]):
                return net
            if len(pads) < MAX_PADS:
                pads += [other for other in pads_of(self._in_instances(pad, [layer])) if other not in pads]
        return ""

    def _find_pads(self, index: int) -> list[tuple[int, pya.Polygon]]:
        """With their layers. A *via* is a cell of three layers: cuts, and two pads that each cover all the cuts."""
        cell = self._layout.cell(index)
        layers = [layer for layer in self._layout.layer_indexes() if not cell.shapes(layer).is_empty()]
        if len(layers) != 3 or not cell.is_leaf() or flat_count(cell, layers) > MAX_VIA:
            return []
        regions = {layer: merged_region(cell, [layer]) for layer in layers}
        cuts = regions.pop(min(layers, key=lambda layer: regions[layer].area()))
        is_a_via = all([pad.count() == 1 and (cuts - pad).is_empty() for pad in regions.values()])
        return [(layer, pad[0].dup()) for layer, pad in regions.items()] if is_a_via and not cuts.is_empty() else []


def _with_the_same_numbers(layout: pya.Layout, layers: Sequence[int]) -> list[int]:
    """Many processes have a layer's texts on another datatype."""
    numbers = {layout.get_info(index).layer for index in layers}
    numbers.discard(-1)  # That of a layer with only a name.
    related = [index for index in layout.layer_indexes() if layout.get_info(index).layer in numbers]
    return list(dict.fromkeys([*layers, *related]))


def _holds(cells: Sequence[pya.Cell], layers: Sequence[int], kinds: int) -> bool:
    """Whether any of the cells has such a shape of its own."""
    return any([next(cell.shapes(layer).each(kinds), None) is not None for cell in cells for layer in layers])


def _start_over(shapes: pya.RecursiveShapeIterator, box: pya.Box) -> None:
    shapes.region = box
    shapes.reset()  # KLayout does that by itself only if the region has changed.


def _placed(shapes: pya.RecursiveShapeIterator) -> pya.Polygon:
    return shapes.shape().polygon.transformed(shapes.trans())


def _text_on(parts: Sequence[pya.Polygon], cell: pya.Cell, layers: Sequence[int]) -> str:
    """The first of the cell's own texts that lies on one of the parts."""
    for layer in layers:
        for part in parts:
            for text in cell.shapes(layer).each_touching(pya.Shapes.STexts, part.bbox()):
                if part.inside(text.bbox().p1):
                    return printable(text_of(text, "x.text_string"))
    return ""
