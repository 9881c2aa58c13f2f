"""One run from input to output files, as every entry does it."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import pya

from .errors import TrimaskError
from .flow import decompose_features
from .geometry.strips import narrowest_width
from .graph.arrays import reuse_freed_memory
from .io.files import Drafts, drafts, reason
from .io.layouts import clear_layer, find_cell, find_layer, occupied, output_layers, read_layout
from .io.writing import output_format, write_layout
from .options import Options
from .outcome import Outcome
from .progress import Listener, Watch, current, out_of_time, stage, watching
from .report import build_report
from .settings import resolve, worker_count
from .source import MAX_SHAPES, Source, require_flat


@contextmanager
def running(options: Options, listener: Listener | None) -> Iterator[None]:
    """The context of a run: progress, time limit and threads, and clear words for a machine that runs out."""
    reuse_freed_memory()
    deadline = None if options.time_limit is None else time.time() + options.time_limit
    try:
        with watching(Watch(listener, deadline, worker_count(options))):
            yield
    except MemoryError:
        raise TrimaskError("The machine ran out of memory. Work in tiles with tile-size, or in smaller ones.") from None
    except OSError as error:
        raise TrimaskError(f"Cannot use a working file: {reason(error)}. Free some space, or set TMPDIR.") from None


@contextmanager
def decomposed(source: Source, options: Options, within: pya.Box | None = None) -> Iterator[Outcome]:
    """The outcome, whose masks can be read while the context lasts. `within` limits it to shapes that touch a box."""
    with ExitStack() as stack:
        if options.tile_size is not None and within is None:
            from .tiles.driver import decompose_tiles

            outcome = stack.enter_context(decompose_tiles(source, options))
        else:
            with stage("merge", 0.05):
                count = source.flat_count()
                if within is not None and count > MAX_SHAPES:
                    count = source.count_within(within, MAX_SHAPES)
                require_flat(count)
                features, keep_out, precolors = source.read(within)
                if not len(features):
                    raise source.empty()
                settings = resolve(options, source.layout.dbu, lambda: narrowest_width(features))
            outcome = decompose_features(features, keep_out, precolors, settings)
        if out_of_time():
            outcome.notes.append("The time limit was reached; this is the best result up to then.")
        yield outcome


def write_report(files: Drafts, path: str | None, report: dict[str, Any]) -> None:
    if path:
        with files.writing(path) as draft, open(draft, "w", encoding="utf-8") as file:
            file.write(json.dumps(report, indent=2) + "\n")


def write_extras(
    files: Drafts, outcome: Outcome, options: Options, cell: str, database: pya.ReportDatabase | None = None
) -> dict[str, Any]:
    """Write the marker database, picture and report that the options ask for. Returns the report."""
    if options.markers:
        from .explain import explain
        from .io.markers import marker_database, save_markers

        with stage("explain", 0.97):
            database = database or marker_database(outcome, explain(outcome), cell)
        with files.writing(options.markers) as draft:
            save_markers(database, draft)
    if options.picture:
        from .io.picture import write_picture

        with stage("picture", 0.99), files.writing(options.picture) as draft:
            write_picture(draft, outcome)
    report = build_report(outcome, options, current().seconds)
    write_report(files, options.report, report)
    return report


def decompose_file(path: str, output: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    output_format(output)
    if options.tile_size is not None and options.work_dir is None:
        options = replace(options, work_dir=output + ".tiles")
    with running(options, listener), ExitStack() as stack:
        files = stack.enter_context(drafts([output, options.report, options.markers, options.picture], [path]))
        with stage("read", 0):
            layout = read_layout(path)
            cell = find_cell(layout, options.cell)
            source = Source.of(cell, options, path)
            layers = output_layers(layout, options)
            output_format(output, layers)
            taken = [layer for layer in layers if occupied(cell, layer)]
            if taken and not options.replace:
                raise TrimaskError(
                    f"The output layer {taken[0]} already holds shapes. Choose other layers, or clear it with replace."
                )
        options = replace(
            options, cell=cell.name, mask_layers=tuple(layers[:-2]), conflict_layer=layers[-2], stitch_layer=layers[-1]
        )
        outcome = stack.enter_context(decomposed(source, options))
        with stage("write", 0.92), files.writing(output) as draft:
            for layer in taken:
                clear_layer(cell, find_layer(layout, layer))
            write_layout(draft, cell, layers, outcome.layers(), None if taken else path)
        return write_extras(files, outcome, options, cell.name)
