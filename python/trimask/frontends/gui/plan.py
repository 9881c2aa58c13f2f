"""From the dialog's values to what a run reads and replaces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import pya

from ...errors import TrimaskError
from ...io.layouts import find_cell, layer_index, occupied, output_layers
from ...options import Options
from ...settings import resolve
from ...source import Source
from ...units import Layer
from . import memory
from .measure import Measures, measure


@dataclass(frozen=True)
class Plan:
    options: Options
    source: Source
    layers: list[Layer]
    within: pya.Box | None
    cleared: list[Layer]


class Planner:
    """Turns the dialog's values into a plan, or says why not. It changes nothing."""

    def __init__(self, view: pya.LayoutView, index: int) -> None:
        self.view, self.cellview = view, view.cellview(index)
        self.layout = self.cellview.layout()
        self.written = cache(lambda name: memory.written_layers(self.layout.cell(name))[0])
        self._measures = cache(self._measure)

    def _measure(self, layer: str | None, cell: str | None) -> Measures:
        try:
            return measure(Source.of(find_cell(self.layout, cell), Options.parse({"layer": layer, "distance": 1})))
        except TrimaskError:
            return Measures("")

    def measures(self, values: dict[str, str]) -> Measures:
        return self._measures(values.get("layer"), values.get("cell"))

    def plan(self, values: dict[str, str]) -> Plan:
        options = Options.parse({name: value for name, value in values.items() if name != "scope"})
        cell = find_cell(self.layout, options.cell)
        source, layers = Source.of(cell, options), output_layers(self.layout, options)
        resolve(options, self.layout.dbu, lambda: None)
        within = None
        if "scope" in values:
            if options.tile_size or cell.name != self.cellview.cell_name:
                raise TrimaskError(
                    "The visible area applies to the cell on display, without tiles. Choose the whole cell."
                )
            visible = self.view.box().transformed(self.cellview.context_dtrans().inverted())
            within = (visible & cell.dbbox()).to_itype(self.layout.dbu)
            if within.empty():
                raise source.empty()
        written = self.written(cell.name)
        for layer in layers:
            if layer not in written and occupied(cell, layer) and not options.replace:
                raise TrimaskError(
                    f"The output layer {layer} holds shapes that trimask did not write, or that were edited since. "
                    "Under Advanced, choose other layers, or tick Replace."
                )
        inputs = {*source.drawn, *source.keep_out}
        earlier = [layer for layer, origin in written.items() if origin == origin_of(options)]
        return Plan(
            options,
            source,
            layers,
            within,
            [*layers, *(e for e in earlier if layer_index(self.layout, e) not in inputs)],
        )


def origin_of(options: Options) -> str:
    return ",".join(map(str, options.layer))
