"""From the dialog's values to what a run reads and replaces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import pya

from ...config.options import Options
from ...config.settings import resolve
from ...config.units import Layer
from ...errors import TrimaskError
from ...io.layouts import find_cell, layer_index, occupied, occupied_below, output_layers, require_room
from ...io.source import Source
from . import memory
from .measure import Measures, measure


@dataclass(frozen=True)
class Plan:
    options: Options
    source: Source
    layers: list[Layer]
    within: pya.Box | None
    """The visible area, if the run is limited to it."""
    reach: int
    """The largest spacing that a rule asks for."""
    cleared: list[Layer]
    is_all_ours: bool
    """Whether the layers will hold nothing but what trimask wrote."""


class Planner:
    """Turns the dialog's values into a plan, or says why not. It changes nothing."""

    def __init__(self, view: pya.LayoutView, index: int) -> None:
        self.view, self.cellview = view, view.cellview(index)
        self.layout = self.cellview.layout()
        self.written = cache(lambda index: memory.written_layers(self.layout.cell(index)).intact)
        self._measures = cache(self._measure)

    def _measure(self, layer: str | None, cell: str | None) -> Measures:
        try:
            return measure(Source.of(find_cell(self.layout, cell), Options.parse({"layer": layer, "distance": 1})))
        except TrimaskError:
            return Measures("")

    def measures(self, values: dict[str, str]) -> Measures:
        return self._measures(values.get("layer"), values.get("cell"))

    def _visible_area(self, source: Source, options: Options) -> pya.Box:
        if options.tile_size or source.cell.cell_index() != self.cellview.cell_index:
            raise TrimaskError("The visible area applies to the cell on display, without tiles. Choose the whole cell.")
        visible = self.view.box().transformed(self.cellview.context_dtrans().inverted())
        within = (visible & source.cell.dbbox()).to_itype(self.layout.dbu)
        if within.empty():
            raise source.empty()
        return within

    def plan(self, values: dict[str, str]) -> Plan:
        options = Options.parse({name: value for name, value in values.items() if name != "scope"})
        cell = find_cell(self.layout, options.cell)
        source, layers = Source.of(cell, options), output_layers(self.layout, options)
        reach = resolve(options, self.layout.dbu, lambda: None).lengths.reach
        require_room(cell, layers)
        written = self.written(cell.cell_index())
        foreign = [layer for layer in layers if layer not in written and occupied(cell, layer)]
        if foreign and not options.replace:
            raise TrimaskError(
                f"The output layer {foreign[0]} holds shapes that trimask did not write, or that were edited since. "
                "Under Advanced, choose other layers, or tick Replace."
            )
        inputs = set(source.inputs)
        earlier = [layer for layer, origin in written.items() if origin == origin_of(options) and layer not in layers]
        earlier = [layer for layer in earlier if layer_index(self.layout, layer) not in inputs]
        if "scope" not in values:
            return Plan(options, source, layers, None, reach, [*layers, *earlier], True)
        elsewhere = [layer for layer in earlier if occupied(cell, layer)]
        elsewhere += [layer for layer in layers if occupied_below(cell, layer)]
        if elsewhere:
            raise TrimaskError(
                f"The visible area cannot be fitted into the earlier results on {elsewhere[0]}, which have other "
                "layers or lie in other cells. Choose the whole cell, or remove those results first."
            )
        return Plan(options, source, layers, self._visible_area(source, options), reach, layers, not foreign)


def origin_of(options: Options) -> str:
    return ",".join(map(str, options.layer))
