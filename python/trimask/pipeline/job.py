"""One run from input to output files, as every entry does it."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Callable

import pya

from ..analysis.report import build_report
from ..config.options import Options
from ..config.settings import resolve, worker_count
from ..config.validation import idle_rule_notes
from ..errors import OUT_OF_MEMORY, TrimaskError, is_out_of_memory
from ..flow.flat import decompose_features
from ..flow.outcome import Outcome
from ..geometry.strips import narrowest_width
from ..io.files import Drafts, drafts, reason, size_limit_as_error
from ..io.layouts import absent_cell_notes, empty_mark_notes, find_cell, occupied, output_layers, require_room
from ..io.names import name_of
from ..io.reading import InputFile
from ..io.source import Intake, Source, require_flat, require_none_skipped
from ..io.wide import wide_edges_as_arrays
from ..io.writing import Output, output_format
from ..runtime.arrays import reuse_freed_memory
from ..runtime.progress import Listener, Watch, current, out_of_time, stage, watching


@contextmanager
def running(options: Options, listener: Listener | None) -> Iterator[None]:
    """The context of a run: progress, time limit and threads, and clear words for a machine that runs out."""
    deadline = None if options.time_limit is None else time.time() + options.time_limit
    try:
        reuse_freed_memory()
        with watching(Watch(listener, deadline, worker_count(options))), size_limit_as_error():
            yield
    except Exception as error:
        if is_out_of_memory(error):
            raise TrimaskError(OUT_OF_MEMORY) from None
        if isinstance(error, OSError):
            raise TrimaskError(f"Cannot use a working file: {reason(error)}. Free some space, or set TMPDIR.") from None
        raise


def _decomposed_flat(source: Source, options: Options, read: Callable[[], Intake] | None) -> Outcome:
    with stage("merge", 0.05):
        if read is None:
            require_flat(source.flat_count())
        drawing, imprint = (read or source.read)()
        if not len(drawing.features):
            raise source.empty()
        settings = resolve(options, source.layout.dbu, lambda: narrowest_width(drawing.features), wide_edges_as_arrays)
    return decompose_features(drawing, imprint, settings)


@contextmanager
def decomposed(
    source: Source, options: Options, files: Drafts, read: Callable[[], Intake] | None = None
) -> Iterator[Outcome]:
    """The outcome, whose masks can be read while the context lasts. When it ends well, the files are published.

    `read` gives a part of the source, in place of all.
    """
    with ExitStack() as stack:
        if options.tile_size is not None and read is None:
            from .tiles.driver import decompose_tiles

            outcome = stack.enter_context(decompose_tiles(source, options))
        else:
            outcome = _decomposed_flat(source, options, read)
        outcome.notes.extend(absent_cell_notes(source.cell))
        outcome.notes.extend(idle_rule_notes(options) + empty_mark_notes(source.cell, source.separators, source.links))
        if out_of_time():
            outcome.notes.append("The time limit was reached; this is the best result up to then.")
        yield outcome
        files.publish()  # Before a tiled run gives up its work folder, from which a failure here could resume.


def write_report(files: Drafts, path: str | None, report: dict[str, Any]) -> None:
    if path:
        with files.writing(path) as draft, open(draft, "w", encoding="utf-8") as file:
            file.write(json.dumps(report, indent=2) + "\n")


def write_extras(
    files: Drafts, outcome: Outcome, options: Options, cell: str, database: pya.ReportDatabase | None = None
) -> dict[str, Any]:
    """Write the marker database, picture and report that the options ask for. Returns the report."""
    if options.markers:
        from ..analysis.explanations import explain
        from ..analysis.findings import marker_database
        from ..io.markers import save_markers

        with stage("explain", 0.97):
            database = database or marker_database(outcome, explain(outcome), cell)
        with files.writing(options.markers) as draft:
            save_markers(database, draft)
    if options.picture:
        from ..io.picture import write_picture

        with stage("picture", 0.99), files.writing(options.picture) as draft:
            write_picture(draft, outcome)
    report = build_report(outcome, options, current().seconds)
    write_report(files, options.report, report)
    return report


def decompose_file(path: str, output: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    format = output_format(output)
    if options.tile_size is not None and options.work_dir is None:
        options = replace(options, work_dir=output + ".tiles")
    outputs = [output, options.report, options.markers, options.picture]
    with running(options, listener), drafts(outputs, [path, *options.files_read]) as files:
        with stage("read", 0):
            file = InputFile.at(path)
            layout = file.layout()
            cell = find_cell(layout, options.cell)
            source = Source.of(cell, options, file)
            require_none_skipped(cell, source.drawn)
            layers = output_layers(layout, options)
            require_room(cell, layers)
            taken = [layer for layer in layers if occupied(cell, layer)]
            if taken and not options.replace:
                raise TrimaskError(
                    f"The output layer {taken[0]} already holds shapes. Choose other layers, or clear it with replace."
                )
            target = Output(file, cell, layers, taken, format)
            with files.writing(output) as draft:
                notes = file.notes(layout) + target.prepare(draft)
        name = name_of(cell)
        options = replace(
            options, cell=name, mask_layers=tuple(layers[:-2]), conflict_layer=layers[-2], stitch_layer=layers[-1]
        )
        with decomposed(source, options, files) as outcome:
            outcome.notes.extend(notes)
            with stage("write", 0.92), files.writing(output) as draft:
                target.write(draft, outcome)
            return write_extras(files, outcome, options, name)
