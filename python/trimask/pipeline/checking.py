"""One check, from a file, a cell or regions to its report and marker database."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import pya

from ..analysis.check import Checked, CheckResult, check_masks
from ..config.options import Options
from ..errors import TrimaskError
from ..io.files import Drafts, drafts
from ..io.layouts import absent_cell_notes, find_cell, find_layer, layers_per_mask
from ..io.markers import save_markers
from ..io.names import name_of
from ..io.reading import InputFile
from ..io.source import Source, flat_count, merged_region, require_flat, require_none_skipped
from ..runtime.progress import Listener
from . import job


def check_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    with job.running(options, listener), drafts([options.report, options.markers], [path]) as files:
        file = InputFile.at(path)
        layout = file.layout()
        return check_cell(find_cell(layout, options.cell), options, files, file.notes(layout)).result.report


def check_cell(cell: pya.Cell, options: Options, files: Drafts, notes: Sequence[str] = ()) -> Checked:
    """`notes` are for the report."""
    layout = cell.layout()
    if len(set(options.mask_layers)) < len(options.mask_layers):
        raise TrimaskError("mask-layers names a layer twice. Give each mask its own layer.")
    masks = layers_per_mask(layout, options.mask_layers)
    all_masks = list(itertools.chain(*masks))
    original = [find_layer(layout, layer) for layer in options.layer]
    require_flat(max(flat_count(cell, original), flat_count(cell, all_masks)), "Check a smaller cell.")
    require_none_skipped(cell, [*original, *all_masks])
    regions = [merged_region(cell, mask) for mask in masks]
    drawn = merged_region(cell, original) if original else None
    checked = check_masks(regions, drawn, layout.dbu, options, name_of(cell))
    checked.result.report["notes"] += [*absent_cell_notes(cell), *notes]
    _save(files, options, checked)
    return checked


def check_regions(
    masks: Sequence[pya.Region], original: pya.Region | None, dbu: float, options: Options, listener: Listener | None
) -> CheckResult:
    """The regions may be deep or unmerged."""
    with job.running(options, listener), drafts([options.report, options.markers]) as files:
        copy = Source.of_regions(dbu, pya.Region(), None, [*masks] if original is None else [*masks, original])
        require_flat(copy.flat_count() // 2, "Check a smaller area.")  # Masks and original show the same shapes.
        flat = [merged_region(copy.cell, layers) for layers in copy.precolor]
        drawn = None if original is None else flat.pop()
        checked = check_masks(flat, drawn, dbu, options, "TOP")
        _save(files, options, checked)
        return checked.result


def _save(files: Drafts, options: Options, checked: Checked) -> None:
    job.write_report(files, options.report, checked.result.report)
    if options.markers:
        with files.writing(options.markers) as draft:
            save_markers(checked.database, draft)
