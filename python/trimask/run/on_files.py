"""A decomposition from an input file to an output file, of one layer or a stack, in one cell or in each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from ..config.options import Options
from ..config.units import Layer
from ..errors import TrimaskError
from ..layout.binding import pya
from ..layout.layers import passed_over_notes
from ..layout.names import listed, name_of, quoted
from ..layout.output_layers import (
    clearing,
    further_masks,
    leftover_notes,
    occupied,
    off_the_drawing,
    require_room,
    require_unshared,
)
from ..layout.regions import require_none_skipped
from ..layout.source import Source
from ..layout.writing import Output, output_format
from ..runtime.files import OutputFiles, output_files
from ..runtime.progress import BEFORE_WRITING, Listener, stage
from . import job, layers, reporting
from .layers import LayerJob
from .opening import Opened, open_input

_AS_PRECOLORS = (
    "If they are wires that were drawn on a mask, name the layers as precolor, and choose other mask-layers."
)


class _Prepared(NamedTuple):
    jobs: list[LayerJob]
    target: Output
    notes: list[str]


def _prepare(opened: Opened, output: str, files: OutputFiles) -> _Prepared:
    """Refuse all that can be refused before the work."""
    file, layout, options, notes, routed = opened
    jobs = layers.with_previous(layers.jobs_in(layout, options.per_layer, file))
    notes += routed.output_notes if routed else []
    cells = [source.cell for source in jobs[0].sources]
    notes += passed_over_notes(layout, options)
    for each in jobs:
        with job.about_section(each.options):
            notes += _require_fit(each, cells)
    replaced = [layer for each in jobs if each.options.replace for layer in each.outputs]
    leaving = clearing(layout, cells, [layer for layer in replaced if any([occupied(cell, layer) for cell in cells])])
    if options.each_cell:
        require_unshared(layout, leaving)
    target = Output(file, layout, [layer for each in jobs for layer in each.outputs], leaving, output_format(output))
    notes += leftover_notes(layout, leaving)
    with files.writing(output) as temporary:
        notes += target.prepare(temporary)
    files.discard()  # That only tried the format. If the work is killed, it leaves nothing.
    return _Prepared([_with_work_folder(layers.with_tiles_as_needed(each), output) for each in jobs], target, notes)


def _with_work_folder(each: LayerJob, output: str) -> LayerJob:
    if each.options.tile_size is None or each.options.work_dir is not None:
        return each
    return replace(each, options=replace(each.options, work_dir=output + ".tiles"))


def _require_fit(each: LayerJob, cells: list[pya.Cell]) -> list[str]:
    """Refuse cells whose shapes cannot be read, or that have no room for the masks. Returns notes."""
    for source in each.sources:
        require_none_skipped(source.cell, source.drawn)
    filled, masks = each.filled(), each.outputs[:-2]
    for source in filled:
        require_room(source.cell, each.outputs)
    if not each.options.replace:
        return _require_free(cells, filled, each.outputs, each.options)
    notes = []
    if lost := {str(layer) for source in filled for layer in off_the_drawing(source, masks)}:
        notes.append(
            f"Warning: replace cleared shapes on {listed(lost)} that do not lie on the drawn layer. {_AS_PRECOLORS}"
        )
    if further := further_masks(cells, masks):
        notes.append(
            f"Warning: the output still has shapes on {listed(map(str, further))}, where a further mask would be."
        )
    return notes


def _require_free(cells: list[pya.Cell], filled: list[Source], outputs: Sequence[Layer], options: Options) -> list[str]:
    """Refuse shapes on the output layers of the cells that get masks. For the other cells, they make a note."""
    for source in filled:
        if taken := [layer for layer in outputs if occupied(source.cell, layer)]:
            where = f" in the cell {quoted(name_of(source.cell))}" if options.each_cell else ""
            advice = f" {_AS_PRECOLORS}" if off_the_drawing(source, outputs[:-2]) else ""
            advice += " To keep the masks of a colored library, give it as previous, too." * bool(options.cell_layouts)
            raise TrimaskError(
                f"The output layer {taken[0]} already holds shapes{where}. "
                f"Choose other layers, or clear it with replace.{advice}"
            )
    indexes = {source.cell.cell_index() for source in filled}
    empty = [cell for cell in cells if cell.cell_index() not in indexes]
    stale = [quoted(name_of(cell)) for cell in empty if any([occupied(cell, layer) for layer in outputs])]
    said = (
        f"These cells lack the layer, but have shapes on the output layers, which replace would clear: {listed(stale)}."
    )
    return [said] if stale else []


def decompose_file(path: str, output: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    output_format(output)  # A wrong ending is refused before anything is read.
    with (
        job.running(options, listener),
        output_files(options.extra_files, [path, *options.files_read]) as files,
        ExitStack() as stack,
    ):
        files.reserve(output, [path, *replace(options, previous=None).files_read])  # It may take that one's place.
        with stage("read", 0):
            opened = open_input(path, options, stack)
            jobs, target, notes = _prepare(opened, output, files)
        if routed := opened.routed:
            with stage("precolors", 0):
                jobs = routed.held(jobs)
        with layers.decomposed(jobs, files) as done:
            with stage("write", BEFORE_WRITING), files.writing(output) as temporary:
                notes += target.write(temporary, [cell for layer in done for cell in layer.cells])
            if routed and options.def_out:
                with stage("def", BEFORE_WRITING):
                    routed.write_def(files, options.def_out, done)
            return reporting.report_on(done, opened.options, files, notes).report
