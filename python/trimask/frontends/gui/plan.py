"""From the dialog's values to what a run reads and replaces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import pya

from ...config.options import Options
from ...config.settings import resolve
from ...config.units import Layer, spelled
from ...errors import TrimaskError
from ...io.layouts import find_cell, find_cells, layer_index, output_layers
from ...io.names import name_of, quoted
from ...io.room import clearing, occupied, occupied_below, require_room, require_unshared
from ...io.source import Source
from . import memory
from .measure import Measures, measure


@dataclass(frozen=True)
class Plan:
    options: Options
    sources: list[Source]
    """One, but for a run on each cell."""
    layers: list[Layer]
    within: pya.Box | None
    """The visible area, if the run is limited to it."""
    reach: int
    """The largest spacing that a rule asks for."""
    cleared: dict[int, list[Layer]]
    """By the cells' indexes."""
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
        cell = name_of(self.cellview.cell) if "each_cell" in values else values.get("cell")
        return self._measures(values.get("layer"), cell)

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
        for name in ("hierarchical", "each_cell"):
            if "scope" in values and getattr(options, name):
                raise TrimaskError(f"The visible area does not go with {spelled(name)}. Choose the whole cell.")
        cells = find_cells(self.layout, options)
        sources, layers = Source.of_each(cells, options), output_layers(self.layout, options)
        reach = resolve(options, self.layout.dbu, lambda: None).lengths.reach
        filled = [source.cell for source in sources if not options.each_cell or source.has_polygons()]
        is_all_ours = all([self._holds_only_ours(cell, layers, options) for cell in filled])
        inputs, cleared = set(sources[0].inputs), {}
        for cell in cells if options.replace else filled:
            written = self.written(cell.cell_index())
            earlier = [layer for layer, origin in written.items() if origin == origin_of(options)]
            earlier = [layer for layer in earlier if layer_index(self.layout, layer) not in inputs]
            cleared[cell.cell_index()] = list(dict.fromkeys([*layers, *earlier]))
        if options.each_cell:
            for index, own in cleared.items():
                require_unshared(self.layout, clearing(self.layout, [self.layout.cell(index)], own))
        if "scope" not in values:
            return Plan(options, sources, layers, None, reach, cleared, True)
        cell = cells[0]
        elsewhere = [layer for layer in cleared[cell.cell_index()] if layer not in layers and occupied(cell, layer)]
        elsewhere += [layer for layer in layers if occupied_below(cell, layer)]
        if elsewhere:
            raise TrimaskError(
                f"The visible area cannot be fitted into the earlier results on {elsewhere[0]}, which have other "
                "layers or lie in other cells. Choose the whole cell, or remove those results first."
            )
        within = self._visible_area(sources[0], options)
        return Plan(options, sources, layers, within, reach, {cell.cell_index(): layers}, is_all_ours)

    def _holds_only_ours(self, cell: pya.Cell, layers: list[Layer], options: Options) -> bool:
        """Whether the layers hold nothing but what trimask wrote. Anything else is refused, unless it is replaced."""
        require_room(cell, layers)
        foreign = [layer for layer in layers if layer not in self.written(cell.cell_index()) and occupied(cell, layer)]
        if foreign and not options.replace:
            where = f" in the cell {quoted(name_of(cell))}" if options.each_cell else ""
            raise TrimaskError(
                f"The output layer {foreign[0]} holds shapes{where} that trimask did not write, or that were edited "
                "since. Under Advanced, choose other layers, or tick Replace."
            )
        return not foreign


def origin_of(options: Options) -> str:
    return ",".join(map(str, options.layer))
