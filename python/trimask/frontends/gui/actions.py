"""What the menu items do."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Callable

import pya

from ...analysis.abutment.report import abut_summary
from ...analysis.check.verdict import check_summary
from ...analysis.findings import recount
from ...analysis.report import summary
from ...analysis.styles import MAX_MASKS, lock_styles, result_styles
from ...analysis.wording import rules_by_name
from ...config.options import Options
from ...config.units import Layer, counted
from ...errors import TrimaskError
from ...geometry.polygons import Polygons
from ...layout.layers import find_cells
from ...layout.names import listed, name_of, printable, quoted
from ...layout.output_layers import clearing, lock_layers, occupied, occupied_below
from ...layout.source import Source
from ...layout.transfer import to_polygon
from ...run import job
from ...run.abutting import abut_layout, files_of
from ...run.checking import check_layout, layers_to_check
from ...runtime.files import output_files
from ..message import tell
from ..progress_bar import progress_bar
from . import dialogs, layer_list, locking, memory, related_layers, results, unsaved
from .overlays import heat_map
from .plan import Plan, Run, origin_of, run
from .staleness import Snapshot
from .summary import Results
from .window import Current, add_layers, current, one_undo_step

MAX_HIGHLIGHTED = 5000
"""Areas that changed mask. KLayout draws each marker on its own, and gets slow."""


def _clear(view: pya.LayoutView, index: int, cleared: Mapping[int, Sequence[Layer]]) -> None:
    """Empty layers in and below cells, and take those that are then empty everywhere off the layer list."""
    layout = view.cellview(index).layout()
    for cell, layers in cleared.items():
        clearing(layout, [layout.cell(cell)], layers).apply(layout)
    layer_list.remove_unused(view, index, set().union(*cleared.values()))


def _heading(here: Current, cells: Sequence[pya.Cell], options: Options, resolved: Mapping[str, object] | None) -> str:
    which = counted(len(cells), "cell") if options.each_cell else f"cell {printable(name_of(cells[0]))}"
    if options.sections:
        return results.heading(here, which, [], printable(os.path.basename(options.rules or "")))
    rules = [f"{name} {text}".strip() for name, text in rules_by_name(options, resolved or {}).items()]
    return results.heading(here, which, options.layer, "; ".join(rules))


def _snapshot(cells: Sequence[pya.Cell], sections: Sequence[Options]) -> Snapshot:
    """Of all layers that the options name, and their locks."""
    layers: list[Layer | None] = []
    for options in sections:
        layers += lock_layers(options.layer[0].number or 0, MAX_MASKS) if options.layer else []
        layers += [*options.layer, *options.precolor, *options.keep_out, *options.separators, *options.same_mask]
        layers += [*options.mask_layers, options.conflict_layer, options.stitch_layer, options.boundary]
    return Snapshot(cells, [layer for layer in dict.fromkeys(layers) if layer is not None])


def decompose() -> None:
    here = current()
    plan = dialogs.ask_for_plan(here)
    if plan is None:
        return
    done, (view, index, _) = run(plan, here.own_file), here
    has_mask_cells = any([addition.cells is not None for _, addition in done.additions])

    # Nothing above touched the layout, and nothing below can be cancelled.
    view.clear_selection()
    add_layers(here.cellview.layout(), [output for layer in plan.layers for output in layer.job.outputs])
    with one_undo_step(view, "Decompose layer"):
        for layer in plan.layers:
            _clear(view, index, layer.cleared)
        for cell, addition in done.additions:
            addition.add_to(cell)
        for layer in plan.layers:
            outputs, keeps_masks = layer.job.outputs, any([source.previous for source in layer.job.sources])
            layer_list.remove_entries(view, index, outputs, plain_too=keeps_masks)
            masks, section = layer.job.options.masks, layer.job.options.section
            layer_list.add_entries(view, index, outputs, result_styles(masks, section), section)
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if has_mask_cells:
        view.max_hier()
    for layer, (layer_job, cells, _) in zip(plan.layers, done.layers):
        if layer.is_all_ours:
            memory.note_written([each.source.cell for each in cells], layer_job.outputs, origin_of(layer_job.options))
    unsaved.keep(view, index, has_results=True)
    results.present(_results_of(here, plan, done))
    layer_list.select(view, index, plan.layers[0].job.options.layer[0])  # The next run starts from it.


def _results_of(here: Current, plan: Plan, done: Run) -> Results:
    cellview, cells, sections = here.cellview, plan.cells, [layer.job.options for layer in plan.layers]
    viewer_notes = [] if cellview.layout().is_editable() else [unsaved.VIEWER_NOTE]
    text = summary({**done.report, "notes": done.report["notes"] + viewer_notes})
    heading = _heading(here, cells, plan.options if plan.options.sections else sections[0], done.report["options"])
    heat, changes = None, []
    if not plan.options.each_cell and cells[0].cell_index() == cellview.cell_index:
        outcomes = [layer.cells[0].outcome for layer in done.layers]
        first, dbu, to_view = outcomes[0], cellview.layout().dbu, cellview.context_dtrans()
        if len(outcomes) == 1:
            heat = heat_map(first.bins, first.areas, first.settings.bin_step, dbu, to_view)
        areas = Polygons.join([outcome.changes.areas for outcome in outcomes if outcome.changes is not None])
        changes = [to_polygon(areas, k).to_dtype(dbu).transformed(to_view) for k in range(len(areas))[:MAX_HIGHLIGHTED]]
    view, index, _ = here
    snapshot, distance = _snapshot(cells, sections), max([options.distance for options in sections])
    return Results(view, index, heading, text, done.database, snapshot, distance, plan.options, heat, changes)


def check() -> None:
    here = current()
    options = dialogs.ask_for_check(here)
    if options is None:
        return
    layout = here.cellview.layout()
    with (
        progress_bar() as listener,
        job.running(options, listener),
        output_files(options.findings_files, [*here.own_file, *options.files_read]) as files,
    ):
        report, database = check_layout(layout, options, files)
    cells, sections = find_cells(layout, options), [section for section, _ in layers_to_check(layout, options)]
    heading, snapshot = _heading(here, cells, options, None), _snapshot(cells, sections)
    view, index, _ = here
    distance = max([section.distance for section in sections])
    results.present(Results(view, index, heading, check_summary(report), database, snapshot, distance, options))


def abut() -> None:
    here = current()
    options = dialogs.ask_for_abutment(here)
    if options is None:
        return
    layout = here.cellview.layout()
    with (
        progress_bar() as listener,
        job.running(options, listener),
        output_files(files_of(options), [*here.own_file, *options.files_read]) as files,
    ):
        report, database = abut_layout(layout, options, files, marks=True)
    cells, sections = find_cells(layout, options), options.per_layer
    heading, snapshot = _heading(here, cells, options, report["options"]), _snapshot(cells, sections)
    view, index, _ = here
    distance = max([section.distance for section in sections])
    results.present(Results(view, index, heading, abut_summary(report), database, snapshot, distance, options))


def show_results() -> None:
    here = current()
    found = results.of_view(here.view)
    if found is None or found.snapshot.is_gone():
        results.present(_results_in_the_layout(here))
    else:
        results.show(found)


def _results_in_the_layout(here: Current) -> Results:
    """Of the selected layer, or else of the first one that has any. Their layers get their styles."""
    (view, index, _), cell = here, here.cellview.cell
    for layer in [*here.layers, *layer_list.names(view, index)]:
        drawn = related_layers.drawn_layers(cell, [layer])
        if layers := related_layers.result_layers(cell, drawn):
            break
    else:
        raise TrimaskError(
            f"This view has no results yet, and the cell {quoted(name_of(cell))} has no masks on layers like 11/101. "
            "Choose Decompose Layer, or Check Masks for masks on other layers."
        )
    source = Source.of(cell, Options(layer=tuple(drawn)))
    database, text, length = recount(source, layers)
    locks = list(zip(lock_layers(drawn[0].number or 0, MAX_MASKS), lock_styles()))
    with one_undo_step(view, "Show results"):
        layer_list.restyle(view, index, layers, result_styles(len(layers) - 2))
        for layer, style in locks:
            if occupied(cell, layer):
                layer_list.restyle(view, index, [layer], [style])
    layer_list.select(view, index, drawn[0])  # The next run starts from it.
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if any([occupied_below(cell, layer) for layer in layers]):
        view.max_hier()
    heading = results.heading(here, f"cell {printable(name_of(cell))}", drawn, rules="")
    return Results(view, index, heading, text, database, Snapshot([cell], [*drawn, *layers, *dict(locks)]), length)


def remove_results() -> None:
    view, index, selected = current()
    cellview = view.cellview(index)
    cells = dialogs.cells_of_run(memory.recall("decompose", {}), cellview.cell)
    written = {cell.cell_index(): memory.written_layers(cell) for cell in cells}
    if not (any([each.intact or each.edited for each in written.values()]) or view.num_rdbs()):
        raise TrimaskError(
            f"The cell {quoted(name_of(cellview.cell))} holds no results of trimask. Show the cell that was decomposed."
        )
    results.forget(view)
    if removable := {cell: layers for cell, each in written.items() if (layers := each.removable())}:
        drawn = related_layers.drawn_layers(cellview.cell, selected)
        with one_undo_step(view, "Remove trimask results"):
            _clear(view, index, removable)
        if drawn:
            layer_list.select(view, index, drawn[0])
        unsaved.keep(view, index, has_results=memory.holds_results(cellview.layout()))
    if edited := {cell: each.edited for cell, each in written.items() if each.edited}:
        names = ", ".join(dict.fromkeys(str(layer) for each in edited.values() for layer in each))
        if len(written) > 1:
            names += f" in {listed(quoted(name_of(cellview.layout().cell(cell))) for cell in edited)}"
        tell(
            f"These layers differ from what trimask wrote: {names}. They were kept, with "
            "the masks and markers that belong to them. To remove them all the same, use Edit > Layer > Clear Layer."
        )


BY_NAME: dict[str, Callable[[], None]] = {
    "decompose": decompose,
    "check": check,
    "abut": abut,
    **{f"lock_{mask + 1}": partial(locking.lock, mask) for mask in range(MAX_MASKS)},
    "unlock": locking.unlock,
    "show_results": show_results,
    "remove_results": remove_results,
}
