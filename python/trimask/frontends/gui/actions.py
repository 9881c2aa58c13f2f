"""What the menu items do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pya

from ... import __version__, job, units
from ...checking import check_cell, check_summary, require_mask_count
from ...errors import TrimaskError
from ...explain import explain
from ...geometry.transfer import insert_polygons
from ...io.files import drafts
from ...io.layouts import clear_layer, find_cell, find_layer, layer_index, layers_per_mask
from ...io.markers import marker_database
from ...options import CHECK_HELP, CHECK_NAMES, NAMES, Options
from ...progress import stage
from ...report import summary
from ...units import Layer
from ..menu import tell
from ..progress_bar import progress_bar
from . import display, memory
from .form import Form
from .plan import Planner, origin_of

_BASIC = ("layer", "cell", "scope", "distance", "masks")
_ADVANCED = tuple(name for name in NAMES if name not in (*_BASIC, "strict"))
_OF_ONE_LAYER = (
    "mask_layers",
    "conflict_layer",
    "stitch_layer",
    "keep_out",
    "precolor",
    "report",
    "markers",
    "picture",
)
_HELP = """trimask {version} splits a layer into masks, so that no two shapes on a mask are closer than a distance.

1. Select the layer in the layer list, and choose Decompose Layer.
2. Enter the distance, like 200nm. Point at any field to see what it means.
3. The masks appear as new layers. Click a conflict in the marker browser to zoom to it. Its entry under \
"explanations" shows features that cannot be colored together, and the gaps to widen.

Check Masks verifies masks from any source, also after you recolored them by hand.
Show Results reopens the summary and the marker browser.
Remove Results deletes the layers that trimask wrote, unless you edited them.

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
    if node.at_end() or node.current().has_children() or node.current().layer_index() < 0:
        return view, view.active_cellview_index, ""
    index = node.current().cellview()
    info = view.cellview(index).layout().get_info(node.current().layer_index())
    return view, index, info.name if info.layer < 0 else f"{info.layer}/{info.datatype}"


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
            unused += [layer] * all(each.shapes(number).is_empty() for each in layout.each_cell())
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


def decompose() -> None:
    view, index, layer = _current()
    planner, cellview = Planner(view, index), view.cellview(index)
    last = {name: value for name, value in memory.recall("decompose", {}).items() if name != "replace"}
    if any(
        origin == last.get("layer") and str(ours) == layer
        for ours, origin in planner.written(cellview.cell_name).items()
    ):
        layer = last["layer"]  # One of our own layers is selected.
    if last.get("layer", "").split(",")[0].strip() == layer:
        layer = last.get("layer", "")
    else:
        last = {name: value for name, value in last.items() if name not in _OF_ONE_LAYER}
    start = {**last, "layer": layer, "cell": cellview.cell_name}
    start.setdefault("distance", planner.measures(start).distance)
    values = Form("Decompose Layer", _BASIC, _ADVANCED, planner.plan, lambda v: planner.measures(v).text).ask(start)
    if values is None:
        return
    memory.remember("decompose", values)
    plan = planner.plan(values)
    options, cell = plan.options, plan.source.cell
    with (
        progress_bar() as listener,
        job.running(options, listener),
        drafts([options.report, options.markers, options.picture], _own_file(cellview)) as files,
        job.decomposed(plan.source, options, plan.within) as outcome,
    ):
        with stage("explain", 0.92):
            database = marker_database(outcome, explain(outcome), cell.name)
        report = job.write_extras(files, outcome, options, cell.name, database)
        shapes = [pya.Shapes() for _ in plan.layers]
        for number, polygons in outcome.layers():
            insert_polygons(shapes[number], polygons)

    # Nothing above touched the layout, and nothing below can be cancelled.
    with _one_undo_step(view, "Decompose layer"):
        _clear(view, index, cell, plan.cleared)
        for target, new in zip(plan.layers, shapes):
            cell.shapes(planner.layout.layer(target.number, target.datatype)).insert(new)
        display.remove_layer_views(view, index, plan.layers)
        display.add_layer_views(view, index, plan.layers)
    view.max_hier_levels = max(view.max_hier_levels, 1)
    memory.note_written(cell, plan.layers, origin_of(options))
    heat = None
    if cell.name == cellview.cell_name:
        heat = display.heat_map(
            outcome.bins, outcome.areas, outcome.settings.bin_step, planner.layout.dbu, cellview.context_dtrans()
        )
    _present(view, index, summary(report), database, heat)


def check() -> None:
    view, index, layer = _current()
    cellview = view.cellview(index)
    layout = cellview.layout()

    def validated(values: dict[str, str]) -> Options:
        options = Options.parse(values, CHECK_NAMES)
        require_mask_count(len(layers_per_mask(layout, options.mask_layers)))
        find_cell(layout, options.cell)
        for original in options.layer:
            find_layer(layout, original)
        return options

    last = memory.recall("decompose", {})
    start = {
        "layer": layer,
        **{name: last[name] for name in CHECK_NAMES if name in last and name not in ("report", "markers")},
    }
    precolor = units.layers(last["precolor"]) if "precolor" in last else ()
    anchors = [str(p) for p in precolor if layer_index(layout, p) is not None]
    start["layer"] = ",".join([start["layer"], *anchors])  # Precolored shapes are part of what was drawn.
    number = start["layer"].split("/")[0].split(",")[0].strip()
    start.setdefault(
        "mask_layers", ",".join(f"{number}/{101 + k}" for k in range(int(last.get("masks", 3)))) * number.isdigit()
    )
    checked = memory.recall("check", {})
    start.update(checked.get("values", {}) if checked.get("after") == last else {}, cell=cellview.cell_name)
    values = Form("Check Masks", CHECK_NAMES[:4], CHECK_NAMES[4:], validated, helps=CHECK_HELP).ask(start)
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
    ours, edited = memory.written_layers(cell)
    if not (ours or edited or view.num_rdbs()):
        raise TrimaskError(f"The cell {cell.name!r} holds no results of trimask. Show the cell that was decomposed.")
    _forget(view)
    if ours:
        with _one_undo_step(view, "Remove trimask results"):
            _clear(view, index, cell, list(ours))
    if edited:
        tell(f"These layers were kept, because they differ from what trimask wrote: {', '.join(map(str, edited))}.")


def help() -> None:
    tell(_HELP.format(version=__version__))
