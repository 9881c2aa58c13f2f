"""From the dialog's values to what a run reads, keeps and replaces.

The run ends before the layout would change, so that a failure or Cancel leaves it as it was.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import pya

from ...config.methods import DEFAULT_METHOD
from ...config.options import Options
from ...config.settings import resolve
from ...config.units import Layer, spelled
from ...errors import TrimaskError
from ...layout.guard import as_shapes
from ...layout.hierarchy.mask_cells import GDS_NAME, Namer
from ...layout.layers import find_cell, layer_index, passed_over_notes
from ...layout.names import name_of, quoted
from ...layout.output_layers import clearing, occupied, occupied_below, require_room, require_unshared, stray_locks
from ...layout.previous import mask_count, masks_in
from ...layout.source import Source
from ...layout.writing import Addition
from ...run import job
from ...run.layers import DoneLayer, LayerJob, decomposed, jobs_in, with_previous
from ...run.reporting import Reported, report_on
from ...runtime.files import output_files
from ..progress_bar import progress_bar
from . import memory, related_layers
from .area import Area
from .fields import MENU_ONLY
from .measure import Measures, measure


@dataclass(frozen=True)
class LayerPlan:
    job: LayerJob
    """The sources whose masks are kept have them as `previous`."""
    cleared: dict[int, list[Layer]]
    """By the cells' indexes."""
    is_all_ours: bool = True
    """Whether the layers will hold nothing but what trimask wrote."""
    within: pya.Box | None = None
    """The visible area, if the run is limited to it."""


class Plan(NamedTuple):
    options: Options
    layers: list[LayerPlan]
    values: dict[str, str]
    """Of the dialog."""

    @property
    def cells(self) -> list[pya.Cell]:
        return [source.cell for source in self.layers[0].job.sources]


class Keeping(NamedTuple):
    cells: list[pya.Cell]
    """Those whose masks can be kept."""
    note: str


class Planner:
    """Turns the dialog's values into a plan, or says why not. It changes nothing."""

    def __init__(self, view: pya.LayoutView, index: int, within: pya.Box | None = None) -> None:
        """`within` stands for the visible area, in a run that is done again."""
        self.view, self.cellview, self._within = view, view.cellview(index), within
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
        return Options.parse({name: value for name, value in values.items() if name not in MENU_ONLY})

    def jobs(self, options: Options) -> list[LayerJob]:
        sections = []
        for section in options.per_layer:
            with job.about_section(section):
                sections.append(related_layers.with_locks(self.layout, section))
        return jobs_in(self.layout, sections)

    def _are_masks(self, cell: int, drawn: tuple[int, ...], masks: tuple[Layer, ...]) -> bool:
        edited = [layer for layer in masks if layer not in self.written(cell)]
        return related_layers.are_masks_of(self.layout.cell(cell), list(drawn), edited)

    def keeping(self, layer_job: LayerJob) -> Keeping:
        options, sources, layers = layer_job.options, layer_job.sources, layer_job.outputs
        drawn, masks = tuple(sources[0].drawn), tuple(layers[:-2])
        cells = [source.cell for source in sources if any([occupied(source.cell, layer) for layer in masks])]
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
        if self._within is not None:
            return self._within
        if options.tile_size or source.cell.cell_index() != self.cellview.cell_index:
            raise TrimaskError("The visible area applies to the cell on display, without tiles. Choose the whole cell.")
        visible = self.view.box().transformed(self.cellview.context_dtrans().inverted())
        within = (visible & source.cell.dbbox()).to_itype(self.layout.dbu)
        if within.empty():
            raise source.empty()
        return within

    def plan(self, values: dict[str, str]) -> Plan:
        options, layers = self.options(values), []
        if "scope" in values and len(options.per_layer) > 1:
            raise TrimaskError("The visible area takes one layer. Choose the whole cell, or name one layer under Only.")
        for layer_job in self.jobs(options):
            with job.about_section(layer_job.options):
                layers.append(self._layer_plan(layer_job, keeps="keep" in values, is_of_the_view="scope" in values))
        return Plan(options, layers, values)

    def _layer_plan(self, layer_job: LayerJob, *, keeps: bool, is_of_the_view: bool) -> LayerPlan:
        options, layers = layer_job.options, layer_job.outputs
        for name in ("hierarchical", "each_cell"):
            if is_of_the_view and getattr(options, name):
                raise TrimaskError(f"The visible area does not go with {spelled(name)}. Choose the whole cell.")
        resolve(options, self.layout.dbu, lambda: None)  # It refuses lengths that do not suit the layout.
        if complaints := [said for source in layer_job.sources for said in stray_locks(source, options.precolor)]:
            raise TrimaskError(complaints[0])
        kept = {cell.cell_index() for cell in self.keeping(layer_job).cells} if keeps else set()
        sources = [
            replace(source, previous=masks_in(source.cell, layers)) if source.cell.cell_index() in kept else source
            for source in layer_job.sources
        ]
        layer_job = replace(layer_job, sources=sources)
        filled = layer_job.filled()
        is_all_ours = all([self._holds_only_ours(source, layers, options) for source in filled])
        cleared = self._cleared(sources if options.replace else filled, layers, options)
        if not is_of_the_view:
            return LayerPlan(layer_job, cleared)
        cell = sources[0].cell
        elsewhere = [layer for layer in cleared[cell.cell_index()] if layer not in layers and occupied(cell, layer)]
        elsewhere += [layer for layer in layers if occupied_below(cell, layer)]
        if elsewhere:
            raise TrimaskError(
                f"The visible area cannot be fitted into the earlier results on {elsewhere[0]}, which have other "
                "layers or lie in other cells. Choose the whole cell, or remove those results first."
            )
        within = self._visible_area(sources[0], options)
        return LayerPlan(layer_job, {cell.cell_index(): list(layers)}, is_all_ours, within)

    def _cleared(self, sources: Sequence[Source], layers: Sequence[Layer], options: Options) -> dict[int, list[Layer]]:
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

    def _holds_only_ours(self, source: Source, layers: Sequence[Layer], options: Options) -> bool:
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


class Done(NamedTuple):
    layers: list[DoneLayer]
    additions: list[tuple[pya.Cell, Addition]]
    """The new content of the output layers, for each layer and cell."""
    reported: Reported


def run(plan: Plan, inputs: Sequence[str]) -> Done:
    """`inputs` are the files that no output may replace."""
    options, jobs = plan.options, with_previous([layer.job for layer in plan.layers])
    with ExitStack() as stack:
        stack.enter_context(job.running(options, stack.enter_context(progress_bar())))
        files = stack.enter_context(output_files(options.extra_files, [*inputs, *options.files_read]))
        area = _area(jobs[0], plan.layers[0].within)
        done = stack.enter_context(decomposed([replace(jobs[0], read=area.read)] if area else jobs, files))
        if area:
            whole = done[0].cells[0]
            own = done[0].cells[0] = replace(whole, outcome=area.without_neighbors(whole.outcome))
            additions = [(own.source.cell, Addition(own.layers, area.combined(as_shapes(own.outcome))))]
        else:
            namer = _namer(plan)
            additions = [(each.source.cell, Addition.of(each, namer)) for layer in done for each in layer.cells]
        notes = passed_over_notes(jobs[0].sources[0].layout, options)
        return Done(done, additions, report_on(done, options, files, notes, marks=True))


def _area(layer_job: LayerJob, within: pya.Box | None) -> Area | None:
    if within is None:
        return None
    source = layer_job.sources[0]
    reach = resolve(layer_job.options, source.layout.dbu, lambda: None).lengths.reach
    return Area.of(source, within, layer_job.outputs, reach)


def _namer(plan: Plan) -> Namer:
    """The layout may be saved in either format, so the names of mask cells get the shorter limit."""
    layout, cleared = plan.cells[0].layout(), [each for layer in plan.layers for each in layer.cleared.items()]
    leaving = [clearing(layout, [layout.cell(cell)], layers).deleted for cell, layers in cleared]
    return Namer(layout, GDS_NAME, set().union(*leaving))
