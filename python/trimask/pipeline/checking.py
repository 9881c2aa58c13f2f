"""One check, from a file, a cell or regions to its report and marker database."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pya

from ..analysis.check import Checked, CheckResult, Given, check_masks
from ..config.options import Options
from ..errors import TrimaskError
from ..io.files import Drafts, drafts
from ..io.layouts import (
    absent_cell_notes,
    empty_mark_notes,
    find_cell,
    find_layer,
    layer_index,
    layers_per_mask,
    output_layers,
)
from ..io.markers import save_markers
from ..io.names import name_of
from ..io.reading import InputFile
from ..io.source import Source, flat_count, merged_region, require_flat, require_none_skipped, unmerged_region
from ..runtime.progress import Listener
from . import job


def check_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    with (
        job.running(options, listener),
        drafts([options.report, options.markers], [path, *options.files_read]) as files,
    ):
        file = InputFile.at(path)
        layout = file.layout()
        return check_cell(find_cell(layout, options.cell), options, files, file.notes(layout)).result.report


def check_cell(cell: pya.Cell, options: Options, files: Drafts, notes: Sequence[str] = ()) -> Checked:
    """`notes` are for the report."""
    layout = cell.layout()
    options = _completed(options, layout)
    if len(set(options.mask_layers)) < len(options.mask_layers):
        raise TrimaskError("mask-layers names a layer twice. Give each mask its own layer.")
    masks = layers_per_mask(layout, options.mask_layers)
    all_masks = list(itertools.chain(*masks))
    original = [find_layer(layout, layer) for layer in options.layer]
    separators, links = (
        [find_layer(layout, layer) for layer in given] for given in (options.separators, options.same_mask)
    )
    count = max(flat_count(cell, layers) for layers in (original, all_masks, [*separators, *links]))
    require_flat(count, "Check a smaller cell.")
    require_none_skipped(cell, [*original, *all_masks])
    regions = [merged_region(cell, mask) for mask in masks]
    checked = check_masks(regions, _given(cell, original, separators, links), layout.dbu, options, name_of(cell))
    checked.result.report["notes"] += [*absent_cell_notes(cell), *empty_mark_notes(cell, separators, links), *notes]
    _save(files, options, checked)
    return checked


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
        checked = check_masks(flat, _given(copy.cell, copy.layers, copy.separators, copy.links), dbu, options, "TOP")
        _save(files, options, checked)
        return checked.result


def _save(files: Drafts, options: Options, checked: Checked) -> None:
    job.write_report(files, options.report, checked.result.report)
    if options.markers:
        with files.writing(options.markers) as draft:
            save_markers(checked.database, draft)
