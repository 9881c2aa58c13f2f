"""What the menu items do, and with them the panel's buttons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Callable

import pya

from ...analysis.styles import MAX_MASKS, lock_styles, result_styles
from ...config.units import Layer
from ...errors import Cancelled, TrimaskError
from ...layout.names import listed, name_of, quoted
from ...layout.output_layers import clearing, lock_layers, occupied, occupied_below
from ...run import job
from ...run.abutting import abut_layout, files_of
from ...run.checking import check_layout, layers_to_check
from ...runtime.files import output_files
from ..message import tell
from ..progress_bar import progress_bar
from . import applying, browser, dialogs, layer_list, locking, memory, presenting, related_layers, saving, unsaved
from .panel import the_panel
from .plan import Done, Plan, Planner, origin_of, run
from .results import ABUTMENT, MASKS, Results, Run, shelf_of
from .window import Current, add_layers, current, main_window, one_undo_step


def _clear(view: pya.LayoutView, index: int, cleared: Mapping[int, Sequence[Layer]]) -> None:
    """Empty layers in and below cells, and take those that are then empty everywhere off the layer list."""
    layout = view.cellview(index).layout()
    for cell, layers in cleared.items():
        clearing(layout, [layout.cell(cell)], layers).apply(layout)
    layer_list.remove_unused(view, index, set().union(*cleared.values()))


def _present(here: Current, layers: Sequence[Results]) -> None:
    shelf_of(here.view).add(layers)
    with_entries = [each for each in layers if each.entries]
    the_panel().show((with_entries or layers)[0])


def decompose() -> None:
    here = current()
    if plan := dialogs.ask_for_plan(here):
        with the_panel().paused():
            done = _run_and_write(here, plan)
        _present(here, presenting.of_decomposition(here, plan, done))
        layer_list.select(here.view, here.cellview_index, plan.layers[0].job.options.layer[0])  # For the next run.


def _run_and_write(here: Current, plan: Plan) -> Done:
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
    return done


def _runs_of(layers: Sequence[Results]) -> list[tuple[Results, dict[str, str]]]:
    """One layer of each run among these, with the values that do those layers again."""
    by_run: dict[int, list[Results]] = {}
    for each in layers:
        by_run.setdefault(id(each.run), []).append(each)
    found = []
    for first, *others in by_run.values():
        values = {name: value for name, value in (first.run.values or {}).items() if name != "previous"}
        if first.options.section is not None:
            values["only"] = ",".join([each.options.section_name for each in (first, *others)])
        if first.options.cell:
            values["cell"] = first.options.cell
        found.append((first, {**values, "keep": "true"}))
    return found


def _masks_on_display() -> list[Results]:
    """Those that came from a run, and whose rules are therefore known."""
    return [each for each in shelf_of(current().view).results() if each.kind == MASKS and each.run.values]


def _run_again(step: str, edit: Callable[[], None] = lambda: None) -> None:
    """All layers that are out of date after the edit, or else the one that the panel is at. It is one undo step."""
    panel, shelf, finished = the_panel(), shelf_of(current().view), []
    at = [each for each in _masks_on_display() if each.is_about_the_same(panel.focused())]
    panel.leave_cell()
    pya.Application.instance().process_events()  # KLayout's list of cells stays blank if it is updated within the step.
    try:
        with panel.paused(), one_undo_step(shelf.view, step):
            edit()
            stale = [each for each in _masks_on_display() if each.snapshot.has_changed()]
            for results, values in _runs_of(stale or at or _masks_on_display()):
                here = shelf.here_of(results)
                plan = Planner(here.view, here.cellview_index, results.run.within).plan(values)
                finished.append((here, plan, _run_and_write(here, plan)))
    finally:
        for here, plan, done in finished:
            _present(here, presenting.of_decomposition(here, plan, done))
            layer_list.select(here.view, here.cellview_index, plan.layers[0].job.options.layer[0])


def run_again() -> None:
    if _masks_on_display():
        _run_again("Decompose layer")
    else:
        decompose()


def apply_fix() -> None:
    offer = the_panel().chosen().offer
    if (reason := the_panel().why_no_fix_applies()) or offer is None:
        raise TrimaskError(reason)
    current().view.cancel()
    current().view.clear_selection()
    try:
        _run_again("Apply fix", partial(applying.apply_fix, offer.fix))
    except Cancelled:
        main_window().message("trimask: the fix is made, and the run was cancelled. Press Run Again, or undo.", 10_000)


def check() -> None:
    here = current()
    if values := dialogs.ask_for_check(here):
        _check(here, values)


def _check(here: Current, values: dict[str, str]) -> None:
    layout = here.cellview.layout()
    options = dialogs.check_options(layout, values)
    with (
        the_panel().paused(),
        progress_bar() as listener,
        job.running(options, listener),
        output_files(options.findings_files, [*here.own_file, *options.files_read]) as files,
    ):
        reported = check_layout(layout, options, files)
    sections = [section for section, _ in layers_to_check(layout, options)]
    _present(here, presenting.of_check(here, Run(options, reported.database, values), sections, reported))


def check_again() -> None:
    """All layers of the panel, each under the rules of its run, and with the overlap that the run chose."""
    if not (layers := _masks_on_display()):
        check()
    for results, values in _runs_of(layers):
        values = {name: value for name, value in values.items() if name not in ("report", "markers", "html")}
        if not results.run.options.sections and (overlap := results.report["options"]["overlap"]):
            values.setdefault("overlap", str(overlap))
        _check(shelf_of(current().view).here_of(results), dialogs.for_check(values, results.cells[0]))


def abut() -> None:
    here = current()
    options = dialogs.ask_for_abutment(here)
    if options is None:
        return
    with (
        the_panel().paused(),
        progress_bar() as listener,
        job.running(options, listener),
        output_files(files_of(options), [*here.own_file, *options.files_read]) as files,
    ):
        reported = abut_layout(here.cellview.layout(), options, files, marks=True)
    _present(here, presenting.of_abutment(here, options, reported))


def save_report() -> None:
    """Of the masks on all layers. Where the panel has none, of its check or its abutment."""
    shelf, focused = shelf_of(current().view), the_panel().focused()
    layers = _masks_on_display() if focused.kind != ABUTMENT else []
    layers = layers or [each for each in shelf.results() if each.kind == focused.kind and "notes" in each.report]
    if not layers or any([each.snapshot.is_stale() for each in layers]):
        raise TrimaskError("A report needs results that are up to date. Press Run Again first.")
    if path := saving.save_report(shelf.here_of(layers[0]), layers):
        main_window().message(f"trimask: saved {path}", 10_000)


def browse_markers() -> None:
    results = the_panel().focused()
    if results.run.database._destroyed():
        raise TrimaskError("The markers of these results have gone. Press Run Again to get them.")
    view, index, _ = shelf_of(current().view).here_of(results)
    browser.open_browser(view, index, results.run.database, results.distance, results.run.options)


def show_results() -> None:
    here = current()
    if shelf_of(here.view).results():
        the_panel().show()
    else:
        _present(here, _results_in_the_layout(here))


def _results_in_the_layout(here: Current) -> list[Results]:
    """Of each layer that has any, the selected one first. Their layers get their styles."""
    (view, index, _), cell = here, here.cellview.cell
    candidates = [
        tuple(related_layers.drawn_layers(cell, [layer])) for layer in [*here.layers, *layer_list.names(view, index)]
    ]
    found: dict[tuple[Layer, ...], list[Layer]] = {}
    for drawn in dict.fromkeys(candidates):
        if (layers := related_layers.result_layers(cell, drawn)) and layers not in found.values():
            found[drawn] = layers
    if not found:
        raise TrimaskError(
            f"This view has no results yet, and the cell {quoted(name_of(cell))} has no masks on layers like 11/101. "
            "Choose Decompose Layer, or Check Masks for masks on other layers."
        )
    with one_undo_step(view, "Show results"):
        for drawn, layers in found.items():
            layer_list.restyle(view, index, layers, result_styles(len(layers) - 2))
            for layer, style in zip(lock_layers(drawn[0].number or 0, MAX_MASKS), lock_styles()):
                if occupied(cell, layer):
                    layer_list.restyle(view, index, [layer], [style])
    layer_list.select(view, index, next(iter(found))[0])  # The next run starts from it.
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if any([occupied_below(cell, layer) for layers in found.values() for layer in layers]):
        view.max_hier()
    return [results for drawn, layers in found.items() for results in presenting.of_the_layout(here, drawn, layers)]


def remove_results() -> None:
    view, index, selected = current()
    cellview = view.cellview(index)
    cells = dialogs.cells_of_run(memory.recall("decompose", {}), cellview.cell)
    written = {cell.cell_index(): memory.written_layers(cell) for cell in cells}
    if not (any([each.intact or each.edited for each in written.values()]) or view.num_rdbs()):
        raise TrimaskError(
            f"The cell {quoted(name_of(cellview.cell))} holds no results of trimask. Show the cell that was decomposed."
        )
    shelf_of(view).clear()
    the_panel().look()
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
    "next_cause": lambda: the_panel().step(1),
    "previous_cause": lambda: the_panel().step(-1),
    "edit_in_cell": lambda: the_panel().enter_or_leave_cell(),
    "apply_fix": apply_fix,
    "run_again": run_again,
    "check_again": check_again,
    "save_report": save_report,
    "browse_markers": browse_markers,
    "show_results": show_results,
    "remove_results": remove_results,
}
