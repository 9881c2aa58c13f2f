"""From the dialog's values to what a run reads, keeps and replaces.

The run ends before the layout would change, so that a failure or Cancel leaves it as it was.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import pya

from ...analysis.styles import MAX_MASKS
from ...config.methods import DEFAULT_METHOD
from ...config.options import Options
from ...config.settings import resolve
from ...config.units import Layer, spelled
from ...errors import TrimaskError
from ...layout.guard import as_shapes
from ...layout.hierarchy.mask_cells import GDS_NAME, Namer
from ...layout.layers import find_cell, find_cells, layer_index, output_layers, passed_over_notes
from ...layout.names import name_of, quoted
from ...layout.output_layers import (
    clearing,
    lock_layers,
    occupied,
    occupied_below,
    require_room,
    require_unshared,
    stray_locks,
)
from ...layout.previous import mask_count, masks_in, with_previous_file
from ...layout.source import Source
from ...layout.writing import Addition, Decomposed
from ...run import job, library
from ...run.explaining import explained
from ...runtime.files import OutputFiles, output_files
from ..progress_bar import progress_bar
from . import memory, related_layers
from .area import Area
from .fields import MENU_ONLY
from .measure import Measures, measure


@dataclass(frozen=True)
class Plan:
    options: Options
    sources: list[Source]
    """One, but for a run on each cell. Those whose masks are kept have them as `previous`."""
    layers: list[Layer]
    within: pya.Box | None
    """The visible area, if the run is limited to it."""
    reach: int
    """The largest spacing that a rule asks for."""
    cleared: dict[int, list[Layer]]
    """By the cells' indexes."""
    is_all_ours: bool
    """Whether the layers will hold nothing but what trimask wrote."""


class Keeping(NamedTuple):
    cells: list[pya.Cell]
    """Those whose masks can be kept."""
    note: str


class Planner:
    """Turns the dialog's values into a plan, or says why not. It changes nothing."""

    def __init__(self, view: pya.LayoutView, index: int) -> None:
        self.view, self.cellview = view, view.cellview(index)
        self.layout = self.cellview.layout()
        self.written = cache(lambda index: memory.written_layers(self.layout.cell(index)).intact)
        self._measures, self._has_masks = cache(self._measure), cache(self._are_masks)

    def _measure(self, layer: str | None, name: str | None) -> Measures:
        try:
            cell, options = find_cell(self.layout, name), Options.parse({"layer": layer, "distance": 1})
            source, results = Source.of(cell, options), related_layers.result_layers(cell, options.layer)
            stitches = [layer_index(self.layout, each) for each in results[-1:]]
            return measure(source, [index for index in stitches if index is not None])
        except TrimaskError:
            return Measures()

    def measures(self, values: dict[str, str]) -> Measures:
        cell = name_of(self.cellview.cell) if "each_cell" in values else values.get("cell")
        return self._measures(values.get("layer"), cell)

    def options(self, values: dict[str, str]) -> Options:
        """With the locks as precolors, where there are no others."""
        options = Options.parse({name: value for name, value in values.items() if name not in MENU_ONLY})
        if options.precolor or not options.layer or options.layer[0].number is None:
            return options
        cells, locks = find_cells(self.layout, options), lock_layers(options.layer[0].number, MAX_MASKS)
        in_use = [mask for mask, layer in enumerate(locks) if any([occupied(cell, layer) for cell in cells])]
        if in_use and in_use[-1] >= options.masks:
            raise TrimaskError(
                f"masks: shapes are locked to mask {in_use[-1] + 1}, on {locks[in_use[-1]]}. Unlock them, or choose "
                "more masks."
            )
        return replace(options, precolor=tuple(locks[: options.masks])) if in_use else options

    def _are_masks(self, cell: int, drawn: tuple[int, ...], masks: tuple[Layer, ...]) -> bool:
        edited = [layer for layer in masks if layer not in self.written(cell)]
        return related_layers.are_masks_of(self.layout.cell(cell), list(drawn), edited)

    def keeping(self, options: Options) -> Keeping:
        cells, layers = find_cells(self.layout, options), output_layers(self.layout, options)
        drawn, masks = tuple(Source.of(cells[0], options).drawn), tuple(layers[:-2])
        cells = [cell for cell in cells if any([occupied(cell, layer) for layer in masks])]
        cells = [cell for cell in cells if self._has_masks(cell.cell_index(), drawn, masks)]
        if options.previous is not None:
            return Keeping([], "The masks come from the file under Output.")
        if not cells:
            return Keeping([], "There are no masks to keep yet.")
        if options.method != DEFAULT_METHOD:
            return Keeping([], f"The {options.method} method starts afresh.")
        if (count := mask_count(cells, layers, options)) != options.masks:
            return Keeping([], f"The cell has {count} masks, so this run starts afresh.")
        return Keeping(cells, "Only what an edit or a lock requires will change.")

    def _visible_area(self, source: Source, options: Options) -> pya.Box:
        if options.tile_size or source.cell.cell_index() != self.cellview.cell_index:
            raise TrimaskError("The visible area applies to the cell on display, without tiles. Choose the whole cell.")
        visible = self.view.box().transformed(self.cellview.context_dtrans().inverted())
        within = (visible & source.cell.dbbox()).to_itype(self.layout.dbu)
        if within.empty():
            raise source.empty()
        return within

    def plan(self, values: dict[str, str]) -> Plan:
        options = self.options(values)
        for name in ("hierarchical", "each_cell"):
            if "scope" in values and getattr(options, name):
                raise TrimaskError(f"The visible area does not go with {spelled(name)}. Choose the whole cell.")
        cells = find_cells(self.layout, options)
        sources, layers = Source.of_each(cells, options), output_layers(self.layout, options)
        reach = resolve(options, self.layout.dbu, lambda: None).lengths.reach
        if complaints := [said for source in sources for said in stray_locks(source, options.precolor)]:
            raise TrimaskError(complaints[0])
        kept = {cell.cell_index() for cell in self.keeping(options).cells} if "keep" in values else set()
        sources = [
            replace(source, previous=masks_in(source.cell, layers)) if source.cell.cell_index() in kept else source
            for source in sources
        ]
        filled = [source for source in sources if not options.each_cell or source.has_polygons()]
        is_all_ours = all([self._holds_only_ours(source, layers, options) for source in filled])
        cleared = self._cleared(sources if options.replace else filled, layers, options)
        if "scope" not in values:
            return Plan(options, sources, layers, within=None, reach=reach, cleared=cleared, is_all_ours=True)
        cell = cells[0]
        elsewhere = [layer for layer in cleared[cell.cell_index()] if layer not in layers and occupied(cell, layer)]
        elsewhere += [layer for layer in layers if occupied_below(cell, layer)]
        if elsewhere:
            raise TrimaskError(
                f"The visible area cannot be fitted into the earlier results on {elsewhere[0]}, which have other "
                "layers or lie in other cells. Choose the whole cell, or remove those results first."
            )
        within = self._visible_area(sources[0], options)
        return Plan(
            options, sources, layers, within, reach, cleared={cell.cell_index(): layers}, is_all_ours=is_all_ours
        )

    def _cleared(self, sources: Sequence[Source], layers: list[Layer], options: Options) -> dict[int, list[Layer]]:
        """The output layers, and those of an earlier run on the same input."""
        cleared = {}
        for source in sources:
            written = self.written(source.cell.cell_index())
            earlier = [layer for layer, origin in written.items() if origin == origin_of(options)]
            earlier = [layer for layer in earlier if layer_index(self.layout, layer) not in source.inputs]
            own = cleared[source.cell.cell_index()] = list(dict.fromkeys([*layers, *earlier]))
            if options.each_cell:
                require_unshared(self.layout, clearing(self.layout, [source.cell], own))
        return cleared

    def _holds_only_ours(self, source: Source, layers: list[Layer], options: Options) -> bool:
        """Whether the layers hold nothing but what trimask wrote. Anything else is kept or replaced, or refused."""
        cell = source.cell
        require_room(cell, layers)
        foreign = [layer for layer in layers if layer not in self.written(cell.cell_index()) and occupied(cell, layer)]
        if foreign and not options.replace and source.previous is None:
            where = f" in the cell {quoted(name_of(cell))}" if options.each_cell else ""
            raise TrimaskError(
                f"The output layer {foreign[0]} holds shapes{where} that trimask did not write, or that were edited "
                "since. Under Output, choose other layers, or tick Replace."
            )
        return not foreign


def origin_of(options: Options) -> str:
    return ",".join(map(str, options.layer))


class Run(NamedTuple):
    decomposed: list[Decomposed]
    additions: list[Addition]
    """For each of those cells, the new content of the plan's layers."""
    database: pya.ReportDatabase
    report: dict[str, Any]


def run(plan: Plan, inputs: Sequence[str]) -> Run:
    """`inputs` are the files that no output may replace."""
    options = plan.options
    if options.previous is not None:
        plan = replace(plan, sources=with_previous_file(plan.sources, options, plan.layers))
    with ExitStack() as stack:
        stack.enter_context(job.running(options, stack.enter_context(progress_bar())))
        files = stack.enter_context(output_files(options.extra_files, [*inputs, *options.files_read]))
        return _on_each_cell(plan, files) if options.each_cell else _on_one_cell(plan, files)


def _on_one_cell(plan: Plan, files: OutputFiles) -> Run:
    source = plan.sources[0]
    area = None if plan.within is None else Area.of(source, plan.within, plan.layers, plan.reach)
    with job.decomposed(source, plan.options, files, area.read if area else None) as outcome:
        if area:
            outcome = area.without_neighbors(outcome)
            addition = Addition(plan.layers, area.combined(as_shapes(outcome)))
        else:
            addition = Addition.of(source, outcome, plan.layers, _namer(plan))
        decomposed = Decomposed(source, outcome)
        found = explained([decomposed], plan.options)
        report = job.write_extras(files, decomposed, plan.options, found)
        return Run([decomposed], [addition], found.database, report)


def _on_each_cell(plan: Plan, files: OutputFiles) -> Run:
    with library.decomposed_cells(plan.sources, plan.options, files) as decomposed:
        namer = _namer(plan)
        additions = [Addition.of(each.source, each.outcome, plan.layers, namer) for each in decomposed]
        found, notes = explained(decomposed, plan.options), passed_over_notes(plan.sources[0].layout, plan.options)
        report = library.write_extras(files, plan.sources, decomposed, plan.options, notes, found)
        return Run(decomposed, additions, found.database, report)


def _namer(plan: Plan) -> Namer | None:
    """None for flat masks. The layout may be saved in either format, so names get the shorter limit."""
    if not plan.options.hierarchical:
        return None
    layout = plan.sources[0].layout
    leaving = [clearing(layout, [layout.cell(cell)], layers).deleted for cell, layers in plan.cleared.items()]
    return Namer(layout, GDS_NAME, set().union(*leaving))
