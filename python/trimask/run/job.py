"""One run from a source to its report, markers and picture, as every entry does it."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

from ..analysis.report import build_report
from ..config.options import Options, idle_rule_notes
from ..config.settings import resolve, worker_count
from ..config.units import Layer
from ..engine.flow import FlatLayer, decompose_features
from ..engine.outcome import Outcome, marker_boxes
from ..errors import OUT_OF_MEMORY, TrimaskError, is_out_of_memory
from ..geometry.strips import narrowest_width
from ..layer.precolors import joined_with_colors
from ..layer.scene import Drawing
from ..layout.binding import pya
from ..layout.layers import absent_cell_notes, empty_mark_notes, output_layers
from ..layout.names import name_of, quoted
from ..layout.output_layers import stray_locks, unused_locks
from ..layout.regions import wide_edges_as_arrays
from ..layout.source import Intake, Previous, Source, require_flat
from ..layout.writing import Decomposed
from ..runtime.arrays import reuse_freed_memory
from ..runtime.files import OutputFiles, reason, size_limit_as_error
from ..runtime.progress import Listener, Watch, current, out_of_time, stage, watching

if TYPE_CHECKING:
    from .explaining import Explained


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


@contextmanager
def about(cell: pya.Cell) -> Iterator[None]:
    """A refusal names the cell."""
    try:
        yield
    except TrimaskError as error:
        raise type(error)(f"In the cell {quoted(name_of(cell))}: {error}") from None


def read_flat(source: Source, options: Options, read: Callable[[], Intake] | None = None) -> FlatLayer:
    with stage("merge", 0.05):
        if read is None:
            require_flat(source.flat_count())
        drawing, checksum = (read or source.read)()
        if not len(drawing.features):
            raise source.empty()
        dbu = source.layout.dbu
        settings = resolve(options, dbu, lambda: narrowest_width(drawing.features), wide_edges_as_arrays)
        return FlatLayer(_with_precolored_stitches(drawing, options, dbu), checksum, settings)


def _with_precolored_stitches(drawing: Drawing, options: Options, dbu: float) -> Drawing:
    if not len(drawing.precolors.overlaps):
        return drawing
    from ..layer.stitches.precolored import require_legal, require_no_overlaps, split_at_overlaps

    as_given = resolve(options, dbu, narrowest=lambda: None)
    require_legal(drawing.precolors.overlaps, drawing.keep_out, as_given)
    drawing = split_at_overlaps(drawing)
    require_no_overlaps(drawing, dbu)
    return drawing


def _from_earlier_masks(layer: FlatLayer, previous: Previous) -> Outcome:
    from ..engine.previous.repair import NEAR_AN_EDIT
    from ..layout.previous import compare, read_previous

    with stage("recall", 0.1):
        features = layer.drawing.features
        near = features.bounds().hull().grown(NEAR_AN_EDIT * layer.settings.lengths.reach)
        previous_masks = read_previous(previous, features, pya.Box(*marker_boxes(near).corners()[0]))
    outcome = decompose_features(layer, previous_masks)
    with stage("changes", 0.91):
        pieces, colors = joined_with_colors([polygons for _, polygons in outcome.masks()])
        return replace(outcome, changes=compare(pieces, colors, previous_masks).changes)


@contextmanager
def outcome_of(source: Source, options: Options, read: Callable[[], Intake] | None = None) -> Iterator[Outcome]:
    """Its masks can be read while the context lasts. `read` gives a part of the source, in place of all."""
    if options.tile_size is None or read is not None:
        layer = read_flat(source, options, read)
        yield decompose_features(layer) if source.previous is None else _from_earlier_masks(layer, source.previous)
        return
    from ..tiles.driver import decompose_tiles

    with decompose_tiles(source, options) as outcome:
        yield outcome


def notes_on(source: Source, options: Options) -> list[str]:
    """At the end of the work."""
    notes = absent_cell_notes(source.cell) + idle_rule_notes(options)
    notes += [f"Warning: {said}" for said in stray_locks(source, options.precolor)] + unused_locks(source, options)
    if source.previous is not None:
        from ..layout.previous import misplaced_notes

        notes += misplaced_notes(source)
    notes += empty_mark_notes(source.cell, source.separators, source.same_mask)
    return notes + (["The time limit was reached; this is the best result up to then."] if out_of_time() else [])


@contextmanager
def decomposed(
    source: Source, options: Options, files: OutputFiles, read: Callable[[], Intake] | None = None
) -> Iterator[Outcome]:
    """As `outcome_of`. When the context ends well, the files are published."""
    with outcome_of(source, options, read) as outcome:
        outcome.notes.extend(notes_on(source, options))
        yield outcome
        files.publish()  # Before a tiled run gives up its work folder, from which a failure here could resume.


def write_markers(files: OutputFiles, path: str, database: pya.ReportDatabase) -> None:
    from ..analysis.markers import save_markers

    with files.writing(path) as temporary:
        save_markers(database, temporary)


def write_explained(
    files: OutputFiles, decomposed: Sequence[Decomposed], options: Options, found: Explained | None
) -> Explained | None:
    """If the options ask for markers. The menu always has them, and has `found` them already."""
    if options.markers:
        from .explaining import explained

        found = found or explained(decomposed, options)
        write_markers(files, options.markers, found.database)
    return found


def write_report(files: OutputFiles, path: str | None, report: dict[str, Any]) -> None:
    if path:
        with files.writing(path) as temporary, open(temporary, "w", encoding="utf-8") as file:
            file.write(json.dumps(report, indent=2) + "\n")


def write_styles(files: OutputFiles, source: Source, options: Options) -> None:
    if options.layer_properties:
        from ..analysis.styles import write_layer_properties

        own = output_layers(source.layout, options)
        numbered = {Layer(info.layer, info.datatype) for info in source.layout.layer_infos() if info.layer >= 0}
        with files.writing(options.layer_properties) as temporary:
            write_layer_properties(
                temporary, own, sorted(numbered - set(own), key=lambda each: (each.number, each.datatype))
            )


def write_extras(
    files: OutputFiles, decomposed: Decomposed, options: Options, found: Explained | None = None
) -> dict[str, Any]:
    """Write the marker database, picture, styles and report that the options ask for. Returns the report."""
    found = write_explained(files, [decomposed], options, found)
    if options.picture:
        from ..analysis.picture import write_picture

        with stage("picture", 0.99), files.writing(options.picture) as temporary:
            write_picture(temporary, decomposed.outcome)
    write_styles(files, decomposed.source, options)
    causes = decomposed.sites.causes()
    report = build_report(decomposed.outcome, causes, options, current().seconds)
    if found:
        report["fixes"] = found.fixes[name_of(decomposed.source.cell)]
    write_report(files, options.report, report)
    return report
