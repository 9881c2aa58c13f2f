"""What the menu items do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Callable

import pya

from ...analysis.check.verdict import check_summary
from ...analysis.findings import recount
from ...analysis.report import summary
from ...analysis.styles import MAX_MASKS, lock_styles, result_styles
from ...config.options import Options
from ...config.units import Layer, counted
from ...errors import TrimaskError
from ...layout.layers import find_cells
from ...layout.names import listed, name_of, printable, quoted
from ...layout.output_layers import clearing, lock_layers, occupied, occupied_below
from ...layout.source import Source
from ...layout.transfer import to_polygon
from ...run import job
from ...run.checking import check_layout
from ...runtime.files import output_files
from ..message import tell
from ..progress_bar import progress_bar
from . import dialogs, layer_list, locking, memory, related_layers, results, unsaved
from .overlays import heat_map
from .plan import Plan, Run, origin_of, run
from .staleness import Snapshot
from .summary import Results, rules_in_words
from .window import Current, current, one_undo_step

MAX_HIGHLIGHTED = 5000
"""Areas that changed mask. KLayout draws each marker on its own, and gets slow."""


def _clear(view: pya.LayoutView, index: int, cleared: Mapping[int, Sequence[Layer]]) -> None:
    """Empty layers in and below cells, and take those that are then empty everywhere off the layer list."""
    layout = view.cellview(index).layout()
    for cell, layers in cleared.items():
        clearing(layout, [layout.cell(cell)], layers).apply(layout)
    layer_list.remove_unused(view, index, set().union(*cleared.values()))


def _heading(here: Current, cells: Sequence[pya.Cell], options: Options, resolved: Mapping[str, object]) -> str:
    which = counted(len(cells), "cell") if options.each_cell else f"cell {printable(name_of(cells[0]))}"
    return results.heading(here, which, options.layer, rules_in_words(options, resolved))


def _snapshot(cells: Sequence[pya.Cell], options: Options, outputs: Sequence[Layer]) -> Snapshot:
    locks = lock_layers(options.layer[0].number or 0, MAX_MASKS) if options.layer else []
    marks = *options.precolor, *options.keep_out, *options.separators, *options.same_mask
    return Snapshot(cells, list(dict.fromkeys([*options.layer, *marks, *locks, *outputs])))


def decompose() -> None:
    here = current()
    plan = dialogs.ask_for_plan(here)
    if plan is None:
        return
    done, (view, index, _) = run(plan, here.own_file), here
    cells = [each.source.cell for each in done.decomposed]
    has_mask_cells = any([addition.cells is not None for addition in done.additions])
    keeps_masks = any([source.previous is not None for source in plan.sources])

    # Nothing above touched the layout, and nothing below can be cancelled.
    view.clear_selection()
    with one_undo_step(view, "Decompose layer"):
        _clear(view, index, plan.cleared)
        for cell, addition in zip(cells, done.additions):
            addition.add_to(cell)
        layer_list.remove_entries(view, index, plan.layers, plain_too=keeps_masks)
        layer_list.add_entries(view, index, plan.layers, result_styles(plan.options.masks))
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if has_mask_cells:
        view.max_hier()
    if plan.is_all_ours:
        memory.note_written(cells, plan.layers, origin_of(plan.options))
    unsaved.keep(view, index, has_results=True)
    results.present(_results_of(here, plan, done))
    layer_list.select(view, index, plan.options.layer[0])  # The next run starts from it.


def _results_of(here: Current, plan: Plan, done: Run) -> Results:
    cellview, options, cells = here.cellview, plan.options, [source.cell for source in plan.sources]
    text = summary(done.report) + ("" if cellview.layout().is_editable() else f"\n{unsaved.VIEWER_NOTE}")
    heading, snapshot = _heading(here, cells, options, done.report["options"]), _snapshot(cells, options, plan.layers)
    heat, changes = None, []
    if not options.each_cell and cells[0].cell_index() == cellview.cell_index:
        outcome, dbu, to_view = done.decomposed[0].outcome, cellview.layout().dbu, cellview.context_dtrans()
        heat = heat_map(outcome.bins, outcome.areas, outcome.settings.bin_step, dbu, to_view)
        if outcome.changes is not None:
            areas = [
                to_polygon(outcome.changes.areas, k) for k in range(min(len(outcome.changes.areas), MAX_HIGHLIGHTED))
            ]
            changes = [area.to_dtype(dbu).transformed(to_view) for area in areas]
    view, index, _ = here
    return Results(
        view,
        index,
        heading,
        text,
        done.database,
        snapshot,
        options.distance,
        is_of_each_cell=options.each_cell,
        heat=heat,
        changes=changes,
    )


def check() -> None:
    here = current()
    options = dialogs.ask_for_check(here)
    if options is None:
        return
    layout = here.cellview.layout()
    with (
        progress_bar() as listener,
        job.running(options, listener),
        output_files([options.report, options.markers], here.own_file) as files,
    ):
        report, database = check_layout(layout, options, files)
    cells = find_cells(layout, options)
    heading, snapshot = _heading(here, cells, options, {}), _snapshot(cells, options, options.mask_layers)
    view, index, _ = here
    results.present(
        Results(view, index, heading, check_summary(report), database, snapshot, options.distance, options.each_cell)
    )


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
    **{f"lock_{mask + 1}": partial(locking.lock, mask) for mask in range(MAX_MASKS)},
    "unlock": locking.unlock,
    "show_results": show_results,
    "remove_results": remove_results,
}
