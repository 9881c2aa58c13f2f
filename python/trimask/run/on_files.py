"""A decomposition from an input file to an output file, of one cell or of each."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from ..config.options import Options
from ..config.units import Layer
from ..errors import TrimaskError
from ..layout.binding import pya
from ..layout.layers import find_cells, output_layers, passed_over_notes
from ..layout.names import listed, name_of, quoted
from ..layout.output_layers import clearing, leftover_notes, occupied, require_room, require_unshared
from ..layout.reading import InputFile
from ..layout.regions import require_none_skipped
from ..layout.source import Source
from ..layout.writing import Decomposed, Output, output_format
from ..runtime.files import OutputFiles, output_files
from ..runtime.progress import Listener, stage
from . import job


class _Prepared(NamedTuple):
    sources: list[Source]
    target: Output
    notes: list[str]


def _prepare(path: str, output: str, options: Options, files: OutputFiles) -> _Prepared:
    """Read the input, and refuse all that can be refused before the work."""
    file = InputFile.at(path)
    layout, notes = file.load()
    cells = find_cells(layout, options)
    sources = Source.of_each(cells, options, file)
    for source in sources:
        require_none_skipped(source.cell, source.drawn)
    layers = output_layers(layout, options)
    filled = [source.cell for source in sources if not options.each_cell or source.has_polygons()]
    for cell in filled:
        require_room(cell, layers)
    if options.previous is not None:
        from ..layout.previous import with_previous_file

        sources = with_previous_file(sources, options, layers)
    notes += passed_over_notes(layout, options)
    if not options.replace:
        notes += _require_free(cells, filled, layers, options)
    cleared = [layer for layer in layers if options.replace and any([occupied(cell, layer) for cell in cells])]
    leaving = clearing(layout, cells, cleared)
    if options.each_cell:
        require_unshared(layout, leaving)
    target = Output(file, layout, layers, leaving, output_format(output), options.hierarchical)
    notes += leftover_notes(layout, leaving)
    with files.writing(output) as temporary:
        notes += target.prepare(temporary)
    files.discard()  # That only tried the format. If the work is killed, it leaves nothing.
    return _Prepared(sources, target, notes)


def _require_free(cells: list[pya.Cell], filled: list[pya.Cell], layers: list[Layer], options: Options) -> list[str]:
    """Refuse shapes on the output layers of the cells that get masks. For the other cells, they make a note."""
    for cell in filled:
        if taken := [layer for layer in layers if occupied(cell, layer)]:
            where = f" in the cell {quoted(name_of(cell))}" if options.each_cell else ""
            raise TrimaskError(
                f"The output layer {taken[0]} already holds shapes{where}. "
                "Choose other layers, or clear it with replace."
            )
    indexes = {cell.cell_index() for cell in filled}
    empty = [cell for cell in cells if cell.cell_index() not in indexes]
    stale = [quoted(name_of(cell)) for cell in empty if any([occupied(cell, layer) for layer in layers])]
    said = (
        f"These cells lack the layer, but have shapes on the output layers, which replace would clear: {listed(stale)}."
    )
    return [said] if stale else []


def decompose_file(path: str, output: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    output_format(output)  # A wrong ending is refused before anything is read.
    if options.tile_size is not None and options.work_dir is None:
        options = replace(options, work_dir=output + ".tiles")
    with job.running(options, listener), output_files(options.extra_files, [path, *options.files_read]) as files:
        files.reserve(output, [path, *filter(None, [options.rules])])  # It may take the place of the previous one.
        with stage("read", 0):
            sources, target, notes = _prepare(path, output, options, files)
        *masks, conflicts, stitches = target.layers
        options = replace(options, mask_layers=tuple(masks), conflict_layer=conflicts, stitch_layer=stitches)

        def write(decomposed: list[Decomposed]) -> list[str]:
            """Returns all notes on the files."""
            with stage("write", 0.92), files.writing(output) as temporary:
                return notes + target.write(temporary, decomposed)

        if options.each_cell:
            from . import library

            with library.decomposed_cells(sources, options, files) as decomposed:
                return library.write_extras(files, sources, decomposed, options, write(decomposed))
        options = replace(options, cell=name_of(sources[0].cell))
        with job.decomposed(sources[0], options, files) as outcome:
            one = Decomposed(sources[0], outcome)
            outcome.notes.extend(write([one]))
            return job.write_extras(files, one, options)
