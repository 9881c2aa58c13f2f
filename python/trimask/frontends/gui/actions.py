"""What the menu items do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import pya

from ... import __version__
from ...analysis.check import check_summary, require_mask_count
from ...config import units
from ...config.options import CHECK_HELP, CHECK_NAMES, NAMES, Options
from ...config.units import Layer
from ...errors import TrimaskError
from ...io.files import drafts
from ...io.layouts import find_cells, find_layer, layer_index, layers_per_mask, matching_top_cells
from ...io.names import listed, name_of, printable, quoted
from ...io.room import clearing
from ...pipeline import job
from ...pipeline.checking import check_layout
from ..message import tell
from ..progress_bar import progress_bar
from . import display, memory, unsaved
from .form import Form
from .plan import Plan, Planner, origin_of
from .rules_files import load_rules, save_rules
from .running import run

_BASIC = ("layer", "cell", "each_cell", "scope", "distance", "masks")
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
wires and density are under Advanced, and Load rules reads them from a file. Each cell takes all top cells of a \
library, and Hierarchical, under Advanced, writes the masks as cells.
3. The masks appear as new layers. Click a conflict in the marker browser to zoom to it. Its entry under \
"explanations" shows features that cannot be colored together, and the gaps to widen.

Check Masks verifies masks from any source, also after you recolored them by hand.
Show Results reopens the summary and the marker browser.
Remove Results deletes the layers and cells that trimask wrote, unless you edited one of them.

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


def _clear(view: pya.LayoutView, index: int, cleared: Mapping[int, Sequence[Layer]]) -> None:
    """Empty layers in and below cells, and take those that are then empty everywhere off the layer list."""
    layout = view.cellview(index).layout()
    for cell, layers in cleared.items():
        clearing(layout, [layout.cell(cell)], layers).apply(layout)
    numbers = {layer: layer_index(layout, layer) for layer in set().union(*cleared.values())}
    unused = [
        layer
        for layer, number in numbers.items()
        if number is not None and sum(each.shapes(number).size() for each in layout.each_cell()) == 0
    ]
    display.remove_layer_views(view, index, unused)


def _forget(view: pya.LayoutView) -> None:
    """Take away the view's summary and markers, and what Show Results would bring back."""
    display.close_summary()
    display.remove_markers(view)
    _findings[:] = [found for found in _findings if not found.view._destroyed() and found.view != view]


def _present(view: pya.LayoutView, findings: display.Findings) -> None:
    _forget(view)
    view.add_rdb(findings.database)
    _findings.append(findings)
    display.show(findings)


def _cells_of_run(values: Mapping[str, str], cell: pya.Cell) -> list[pya.Cell]:
    """This cell; or if a dialog's values are for a run on each cell, and on this one too, all of those."""
    cells = matching_top_cells(cell.layout(), values.get("cell")) if "each_cell" in values else []
    return cells if cell.cell_index() in [each.cell_index() for each in cells] else [cell]


def _with_cell(values: dict[str, str], cell: pya.Cell) -> dict[str, str]:
    """A dialog starts on the cell on display, unless the last run was on each cell of a library that has this one."""
    if len(_cells_of_run(values, cell)) > 1:
        return values
    return {**{name: value for name, value in values.items() if name != "each_cell"}, "cell": printable(name_of(cell))}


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
    start = _with_cell({**last, "layer": layer}, cell)
    start.setdefault("distance", planner.measures(start).distance)

    def hint(values: dict[str, str]) -> str:
        return planner.measures(values).text

    values = Form("Decompose Layer", _BASIC, _ADVANCED, planner.plan, hint, load=load_rules, save=save_rules).ask(start)
    if values is None:
        return None
    memory.remember("decompose", values)
    return planner.plan(values)


def decompose() -> None:
    view, index, layer = _current()
    plan = _ask_for_plan(view, index, layer)
    if plan is None:
        return
    cellview, layout = view.cellview(index), view.cellview(index).layout()
    decomposed, additions, database, text = run(plan, _own_file(cellview))
    cells = [source.cell for source, _ in decomposed]
    has_mask_cells = any([addition.cells is not None for addition in additions])

    # Nothing above touched the layout, and nothing below can be cancelled.
    with _one_undo_step(view, "Decompose layer"):
        _clear(view, index, plan.cleared)
        for cell, addition in zip(cells, additions):
            addition.add_to(cell)
        display.remove_layer_views(view, index, plan.layers)
        display.add_layer_views(view, index, plan.layers)
    view.max_hier_levels = max(view.max_hier_levels, 1)
    if has_mask_cells:
        view.max_hier()
    if plan.is_all_ours:
        memory.note_written(cells, plan.layers, origin_of(plan.options))
    unsaved.keep(view, index, has_results=True)
    if not layout.is_editable():
        text += f"\n{unsaved.VIEWER_NOTE}"
    heat = None
    if not plan.options.each_cell and cells[0].cell_index() == cellview.cell_index:
        outcome = decomposed[0].outcome
        heat = display.heat_map(
            outcome.bins, outcome.areas, outcome.settings.bin_step, layout.dbu, cellview.context_dtrans()
        )
    _present(view, display.Findings(view, index, text, database, heat, plan.options.each_cell))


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
        find_cells(layout, options)
        for given in (*options.layer, *options.separators, *options.same_mask):
            find_layer(layout, given)
        return options

    def load(present: dict[str, str]) -> dict[str, str] | None:
        values = load_rules(present)
        return values and _for_check(values, layout)

    last = memory.recall("decompose", {})
    start = _for_check({"layer": layer, **last, "report": "", "markers": ""}, layout)
    checked = memory.recall("check", {})
    start = _with_cell({**start, **(checked.get("values", {}) if checked.get("after") == last else {})}, cellview.cell)
    values = Form("Check Masks", _CHECKED[:5], _CHECKED[5:], validated, helps=CHECK_HELP, load=load).ask(start)
    if values is None:
        return
    memory.remember("check", {"values": values, "after": last})
    options = validated(values)
    with (
        progress_bar() as listener,
        job.running(options, listener),
        drafts([options.report, options.markers], _own_file(cellview)) as files,
    ):
        report, database = check_layout(layout, options, files)
    _present(view, display.Findings(view, index, check_summary(report), database, None, options.each_cell))


def show_results() -> None:
    view = _current()[0]
    found = [found for found in _findings if not found.view._destroyed() and found.view == view]
    if not found:
        raise TrimaskError("This view has no results yet. Choose Decompose Layer or Check Masks first.")
    display.show(found[0])


def remove_results() -> None:
    view, index, _ = _current()
    cellview = view.cellview(index)
    cells = _cells_of_run(memory.recall("decompose", {}), cellview.cell)
    written = {cell.cell_index(): memory.written_layers(cell) for cell in cells}
    if not (any([each.intact or each.edited for each in written.values()]) or view.num_rdbs()):
        raise TrimaskError(
            f"The cell {quoted(name_of(cellview.cell))} holds no results of trimask. Show the cell that was decomposed."
        )
    _forget(view)
    if removable := {cell: layers for cell, each in written.items() if (layers := each.removable())}:
        with _one_undo_step(view, "Remove trimask results"):
            _clear(view, index, removable)
        unsaved.keep(view, index, has_results=memory.holds_results(cellview.layout()))
    if edited := {cell: each.edited for cell, each in written.items() if each.edited}:
        names = ", ".join(dict.fromkeys(str(layer) for each in edited.values() for layer in each))
        if len(written) > 1:
            names += f" in {listed(quoted(name_of(cellview.layout().cell(cell))) for cell in edited)}"
        tell(
            f"These layers differ from what trimask wrote: {names}. They were kept, with "
            "the masks and markers that belong to them. To remove them all the same, use Edit > Layer > Clear Layer."
        )


def help() -> None:
    tell(_HELP.format(version=__version__))
