"""What the menu items do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pya

from ... import __version__
from ...analysis.check import check_summary, require_mask_count
from ...analysis.explanations import explain
from ...analysis.findings import marker_database
from ...analysis.report import summary
from ...config import units
from ...config.options import CHECK_HELP, CHECK_NAMES, NAMES, Options
from ...config.units import Layer
from ...errors import TrimaskError
from ...flow.outcome import Outcome
from ...io.delivery import as_shapes
from ...io.files import drafts
from ...io.layouts import clear_layer, find_cell, find_layer, layer_index, layers_per_mask
from ...io.names import name_of, printable, quoted
from ...pipeline import job
from ...pipeline.checking import check_cell
from ...runtime.progress import stage
from ..message import tell
from ..progress_bar import progress_bar
from . import display, memory, unsaved
from .area import Area
from .form import Form
from .plan import Plan, Planner, origin_of
from .rules_files import load_rules, save_rules

_BASIC = ("layer", "cell", "scope", "distance", "masks")
_ADVANCED = tuple(name for name in NAMES if name not in (*_BASIC, "strict", "rules"))
_CHECKED = tuple(name for name in CHECK_NAMES if name != "rules")
_OF_ONE_LAYER = (
    "mask_layers",
    "conflict_layer",
    "stitch_layer",
    "keep_out",
    "precolor",
    "separators",
    "same_mask",
    "report",
    "markers",
    "picture",
)
_HELP = """trimask {version} splits a layer into masks, so that no two shapes on a mask are closer than a distance.

1. Select the layer in the layer list, and choose Decompose Layer.
2. Enter the distance, like 200nm. Point at any field to see what it means. Rules for line ends, wide \
wires and density are under Advanced, and Load rules reads them from a file.
3. The masks appear as new layers. Click a conflict in the marker browser to zoom to it. Its entry under \
"explanations" shows features that cannot be colored together, and the gaps to widen.

Check Masks verifies masks from any source, also after you recolored them by hand.
Show Results reopens the summary and the marker browser.
Remove Results deletes the layers that trimask wrote, unless you edited one of them.

In a DRC deck:
    require "trimask"
    input(11, 0).decompose(200.nm).masks[0].output(11, 101)"""

_findings: list[display.Findings] = []


def _current() -> tuple[pya.LayoutView, int, str]:
    """The view, the cellview of the selected layer, and that layer."""
    view = pya.Application.instance().main_window().current_view()
    if view is None or not view.active_cellview().is_valid():
        raise TrimaskError("No layout is open. Open one, and select a layer in the layer list.")
    node = view.current_layer if not view.current_layer.is_null() else view.begin_layers()
    while not node.at_end() and node.current().has_children():  # A group stands for its first layer.
        node.next()
    if node.at_end() or node.current().layer_index() < 0:
        return view, view.active_cellview_index, ""
    index = node.current().cellview()
    info = view.cellview(index).layout().get_info(node.current().layer_index())
    return view, index, printable(name_of(info)) if info.layer < 0 else f"{info.layer}/{info.datatype}"


def _own_file(cellview: pya.CellView) -> list[str]:
    return [cellview.filename()] if cellview.filename() else []


@contextmanager
def _one_undo_step(view: pya.LayoutView, name: str) -> Iterator[None]:
    if not view.is_editable():  # Viewer mode cannot undo changes to shapes, nor anything before them.
        view.clear_transactions()
        yield
        return
    view.transaction(name)
    try:
        yield
    finally:
        view.commit()


def _clear(view: pya.LayoutView, index: int, cell: pya.Cell, layers: Sequence[Layer]) -> None:
    """Empty the layers in and below the cell, and take those that are then empty everywhere off the layer list."""
    layout, unused = cell.layout(), []
    for layer in layers:
        number = layer_index(layout, layer)
        if number is not None:
            clear_layer(cell, number)
            unused += [layer] * (sum(each.shapes(number).size() for each in layout.each_cell()) == 0)
    display.remove_layer_views(view, index, unused)


def _forget(view: pya.LayoutView) -> None:
    """Take away the view's summary and markers, and what Show Results would bring back."""
    display.close_summary()
    display.remove_markers(view)
    _findings[:] = [found for found in _findings if not found.view._destroyed() and found.view != view]


def _present(view: pya.LayoutView, index: int, text: str, database: pya.ReportDatabase, heat: pya.Image | None) -> None:
    _forget(view)
    view.add_rdb(database)
    _findings.append(display.Findings(view, index, text, database, heat))
    display.show(_findings[-1])


def _ask_for_plan(view: pya.LayoutView, index: int, layer: str) -> Plan | None:
    planner, cell = Planner(view, index), view.cellview(index).cell
    last = {name: value for name, value in memory.recall("decompose", {}).items() if name != "replace"}
    origins = {str(ours): origin for ours, origin in planner.written(cell.cell_index()).items()}
    if layer in origins and origins[layer] == last.get("layer"):
        layer = last["layer"]  # One of our own layers is selected.
    if last.get("layer", "").split(",")[0].strip() == layer:
        layer = last.get("layer", "")
    else:
        last = {name: value for name, value in last.items() if name not in _OF_ONE_LAYER}
    start = {**last, "layer": layer, "cell": printable(name_of(cell))}
    start.setdefault("distance", planner.measures(start).distance)

    def hint(values: dict[str, str]) -> str:
        return planner.measures(values).text

    values = Form("Decompose Layer", _BASIC, _ADVANCED, planner.plan, hint, load=load_rules, save=save_rules).ask(start)
    if values is None:
        return None
    memory.remember("decompose", values)
    return planner.plan(values)


class _Run(NamedTuple):
    outcome: Outcome
    shapes: list[pya.Shapes]
    """The new content of the plan's layers."""
    database: pya.ReportDatabase
    summary: str


def _run(plan: Plan, cellview: pya.CellView) -> _Run:
    """The layout is not touched."""
    options, name = plan.options, name_of(plan.source.cell)
    with ExitStack() as stack:
        stack.enter_context(job.running(options, stack.enter_context(progress_bar())))
        files = stack.enter_context(drafts([options.report, options.markers, options.picture], _own_file(cellview)))
        area = None if plan.within is None else Area.of(plan.source, plan.within, plan.layers, plan.reach)
        read = area.read if area else None
        outcome = stack.enter_context(job.decomposed(plan.source, options, files, read))
        outcome = area.without_neighbors(outcome) if area else outcome
        shapes = area.combined(as_shapes(outcome)) if area else as_shapes(outcome)
        with stage("explain", 0.92):
            database = marker_database(outcome, explain(outcome), name)
        report = job.write_extras(files, outcome, options, name, database)
    return _Run(outcome, shapes, database, summary(report))


def decompose() -> None:
    view, index, layer = _current()
    plan = _ask_for_plan(view, index, layer)
    if plan is None:
        return
    cellview, cell, layout = view.cellview(index), plan.source.cell, plan.source.layout
    outcome, shapes, database, text = _run(plan, cellview)

    # Nothing above touched the layout, and nothing below can be cancelled.
    with _one_undo_step(view, "Decompose layer"):
        _clear(view, index, cell, plan.cleared)
        for target, new in zip(plan.layers, shapes):
            cell.shapes(layout.layer(target.number, target.datatype)).insert(new)
        display.remove_layer_views(view, index, plan.layers)
        display.add_layer_views(view, index, plan.layers)
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if plan.is_all_ours:
        memory.note_written(cell, plan.layers, origin_of(plan.options))
    unsaved.keep(view, index, has_results=True)
    if not layout.is_editable():
        text += f"\n{unsaved.VIEWER_NOTE}"
    heat = None
    if cell.cell_index() == cellview.cell_index:
        heat = display.heat_map(
            outcome.bins, outcome.areas, outcome.settings.bin_step, layout.dbu, cellview.context_dtrans()
        )
    _present(view, index, text, database, heat)


def _for_check(values: dict[str, str], layout: pya.Layout) -> dict[str, str]:
    """From the fields of a decomposition, those that check its result."""
    found = {name: values[name] for name in _CHECKED if name in values}
    precolor = units.layers(values["precolor"]) if "precolor" in values else ()
    anchors = [str(layer) for layer in precolor if layer_index(layout, layer) is not None]
    found["layer"] = ",".join([found.get("layer", ""), *anchors])  # Precolored shapes are part of what was drawn.
    number = found["layer"].split("/")[0].split(",")[0].strip()
    if number.isdigit():
        found.setdefault(
            "mask_layers", ",".join(f"{number}/{101 + k}" for k in range(min(int(values.get("masks", 3)), 5)))
        )
    return found


def check() -> None:
    view, index, layer = _current()
    cellview = view.cellview(index)
    layout = cellview.layout()

    def validated(values: dict[str, str]) -> Options:
        options = Options.parse(values, CHECK_NAMES)
        require_mask_count(len(layers_per_mask(layout, options.mask_layers)))
        find_cell(layout, options.cell)
        for given in (*options.layer, *options.separators, *options.same_mask):
            find_layer(layout, given)
        return options

    def load(present: dict[str, str]) -> dict[str, str] | None:
        values = load_rules(present)
        return values and _for_check(values, layout)

    last = memory.recall("decompose", {})
    start = _for_check({"layer": layer, **last, "report": "", "markers": ""}, layout)
    checked = memory.recall("check", {})
    start.update(
        checked.get("values", {}) if checked.get("after") == last else {}, cell=printable(name_of(cellview.cell))
    )
    values = Form("Check Masks", _CHECKED[:4], _CHECKED[4:], validated, helps=CHECK_HELP, load=load).ask(start)
    if values is None:
        return
    memory.remember("check", {"values": values, "after": last})
    options = validated(values)
    with (
        progress_bar() as listener,
        job.running(options, listener),
        drafts([options.report, options.markers], _own_file(cellview)) as files,
    ):
        result, database = check_cell(find_cell(layout, options.cell), options, files)
    _present(view, index, check_summary(result.report), database, None)


def show_results() -> None:
    view = _current()[0]
    found = [found for found in _findings if not found.view._destroyed() and found.view == view]
    if not found:
        raise TrimaskError("This view has no results yet. Choose Decompose Layer or Check Masks first.")
    display.show(found[0])


def remove_results() -> None:
    view, index, _ = _current()
    cell = view.cellview(index).cell
    written = memory.written_layers(cell)
    if not (written.intact or written.edited or view.num_rdbs()):
        raise TrimaskError(
            f"The cell {quoted(name_of(cell))} holds no results of trimask. Show the cell that was decomposed."
        )
    _forget(view)
    if removable := written.removable():
        with _one_undo_step(view, "Remove trimask results"):
            _clear(view, index, cell, removable)
        unsaved.keep(view, index, has_results=memory.holds_results(cell.layout()))
    if written.edited:
        tell(
            f"These layers differ from what trimask wrote: {', '.join(map(str, written.edited))}. They were kept, with "
            "the masks and markers that belong to them. To remove them all the same, use Edit > Layer > Clear Layer."
        )


def help() -> None:
    tell(_HELP.format(version=__version__))
