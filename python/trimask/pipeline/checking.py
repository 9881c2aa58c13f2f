"""One check, from a file, a cell or regions to its report and marker database."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pya

from ..analysis.check import Checked, CheckResult, Given, check_masks, require_mask_count
from ..analysis.library import library_report
from ..config.options import Options
from ..errors import TrimaskError
from ..io.files import Drafts, drafts
from ..io.layouts import (
    absent_cell_notes,
    empty_mark_notes,
    find_cells,
    find_layer,
    layer_index,
    layers_per_mask,
    output_layers,
    passed_over_notes,
)
from ..io.markers import Markers
from ..io.names import name_of, quoted
from ..io.reading import InputFile
from ..io.regions import flat_count, merged_region, require_none_skipped, unmerged_region
from ..io.source import Source, require_flat
from ..runtime.progress import Listener, stage, unstaged
from . import job

_TITLE = "trimask check"


def check_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    with (
        job.running(options, listener),
        drafts([options.report, options.markers], [path, *options.files_read]) as files,
    ):
        file = InputFile.at(path)
        layout = file.layout()
        return check_layout(layout, options, files, file.notes(layout))[0]


def check_layout(
    layout: pya.Layout, options: Options, files: Drafts, notes: Sequence[str] = ()
) -> tuple[dict[str, Any], pya.ReportDatabase]:
    """The report and the markers, on one cell or on each. `notes` are for the report."""
    cells, options, markers = find_cells(layout, options), _completed(options, layout), Markers(_TITLE)
    if len(set(options.mask_layers)) < len(options.mask_layers):
        raise TrimaskError("mask-layers names a layer twice. Give each mask its own layer.")
    masks = layers_per_mask(layout, options.mask_layers)
    given = [
        [find_layer(layout, layer) for layer in each] for each in (options.layer, options.separators, options.same_mask)
    ]
    if options.each_cell:
        checked = {}
        for done, cell in enumerate(cells):
            with stage("cells", done / len(cells)), unstaged(), job.about(cell):
                checked[name_of(cell)] = _check_cell(cell, masks, given, options, markers)
        reports = {name: each.result.report for name, each in checked.items()}
        areas = [each.areas for each in checked.values()]
        report = library_report(
            reports[name_of(cells[0])], reports, areas, options, [*passed_over_notes(layout, options), *notes]
        )
    else:
        report = _check_cell(cells[0], masks, given, options, markers).result.report
        report["notes"] += notes
    _save(files, options, report, markers)
    return report, markers.database


def _check_cell(
    cell: pya.Cell, masks: list[list[int]], layers: list[list[int]], options: Options, markers: Markers
) -> Checked:
    """`layers` are those of the original, the separators and the links."""
    original, separators, links = layers
    all_masks, name = list(itertools.chain(*masks)), name_of(cell)
    count = max(flat_count(cell, group) for group in (original, all_masks, [*separators, *links]))
    require_flat(count, "Check a smaller cell.")
    require_none_skipped(cell, [*original, *all_masks])
    regions, given = [merged_region(cell, mask) for mask in masks], _given(cell, original, separators, links)
    if not options.each_cell:
        _require_polygons(regions, given, name)
    checked = check_masks(regions, given, cell.layout().dbu, options, markers.of_cell(name))
    checked.result.report["notes"] += [*absent_cell_notes(cell), *empty_mark_notes(cell, separators, links)]
    return checked


def _require_polygons(masks: Sequence[pya.Region], given: Given, cell: str) -> None:
    require_mask_count(len(masks))
    if all([region.is_empty() for region in (masks if given.original is None else [given.original])]):
        raise TrimaskError(
            f"The layers have no polygons in the cell {quoted(cell)}. Choose other layers, or another cell."
        )


def _completed(options: Options, layout: pya.Layout) -> Options:
    """A rules file describes the decomposition. So it also tells where the masks are, and what else was drawn."""
    if options.rules is None or not options.layer:
        return options
    mask_layers = options.mask_layers or output_layers(layout, options)[:-2]
    precolor = [layer for layer in options.precolor if layer_index(layout, layer) is not None]
    return replace(options, mask_layers=tuple(mask_layers), layer=(*options.layer, *precolor), precolor=())


def _given(cell: pya.Cell, original: list[int], separators: list[int], links: list[int]) -> Given:
    marks = [unmerged_region(cell, layers) if layers else None for layers in (separators, links)]
    return Given(merged_region(cell, original) if original else None, *marks)


def check_regions(
    masks: Sequence[pya.Region], given: Given, dbu: float, options: Options, listener: Listener | None
) -> CheckResult:
    """The regions may be deep or unmerged."""
    with job.running(options, listener), drafts([options.report, options.markers], options.files_read) as files:
        copy = Source.of_regions(dbu, given.original, separators=given.separators, links=given.links, precolor=masks)
        require_flat(copy.flat_count() // 2, "Check a smaller area.")  # Masks and original show the same shapes.
        flat = [merged_region(copy.cell, layers) for layers in copy.precolor]
        given, markers = _given(copy.cell, copy.layers, copy.separators, copy.links), Markers(_TITLE)
        _require_polygons(flat, given, "TOP")
        result = check_masks(flat, given, dbu, options, markers.of_cell("TOP")).result
        _save(files, options, result.report, markers)
        return result


def _save(files: Drafts, options: Options, report: dict[str, Any], markers: Markers) -> None:
    job.write_report(files, options.report, report)
    if options.markers:
        job.write_markers(files, options.markers, markers.database)
