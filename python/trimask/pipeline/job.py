"""One run from a source to its report, markers and picture, as every entry does it."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

from ..analysis.report import build_report
from ..config.options import Options
from ..config.settings import resolve, worker_count
from ..config.units import Layer
from ..config.validation import idle_rule_notes
from ..errors import OUT_OF_MEMORY, TrimaskError, is_out_of_memory
from ..flow.flat import Part, decompose_features
from ..flow.outcome import Outcome, marker_boxes
from ..geometry.strips import narrowest_width
from ..io.binding import pya
from ..io.files import Drafts, reason, size_limit_as_error
from ..io.layouts import absent_cell_notes, empty_mark_notes, output_layers
from ..io.locks import stray_locks, unused_locks
from ..io.names import name_of, quoted
from ..io.source import Intake, Previous, Source, require_flat
from ..io.wide import wide_edges_as_arrays
from ..io.writing import Decomposed
from ..runtime.arrays import reuse_freed_memory
from ..runtime.progress import Listener, Watch, current, out_of_time, stage, watching
from ..stitches.precolors import joined_with_colors
from ..stitches.scene import Drawing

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


def read_flat(source: Source, options: Options, read: Callable[[], Intake] | None = None) -> Part:
    with stage("merge", 0.05):
        if read is None:
            require_flat(source.flat_count())
        drawing, imprint = (read or source.read)()
        if not len(drawing.features):
            raise source.empty()
        dbu = source.layout.dbu
        settings = resolve(options, dbu, lambda: narrowest_width(drawing.features), wide_edges_as_arrays)
        return Part(_with_precolored_stitches(drawing, options, dbu), imprint, settings)


def _with_precolored_stitches(drawing: Drawing, options: Options, dbu: float) -> Drawing:
    if not len(drawing.precolors.overlaps):
        return drawing
    from ..stitches.precolored_stitches import require_legal, require_no_overlaps, split_at_overlaps

    as_given = resolve(options, dbu, narrowest=lambda: None)
    require_legal(drawing.precolors.overlaps, drawing.keep_out, as_given)
    drawing = split_at_overlaps(drawing)
    require_no_overlaps(drawing, dbu)
    return drawing


def _from_earlier_masks(part: Part, previous: Previous) -> Outcome:
    from ..flow.mending import NEAR_AN_EDIT
    from ..io.previous import compare, read_earlier

    with stage("recall", 0.1):
        features = part.drawing.features
        near = features.bounds().hull().grown(NEAR_AN_EDIT * part.settings.lengths.reach)
        earlier = read_earlier(previous, features, pya.Box(*marker_boxes(near).corners()[0]))
    outcome = decompose_features(*part, earlier)
    with stage("changes", 0.91):
        pieces, colors = joined_with_colors([polygons for _, polygons in outcome.masks()])
        return replace(outcome, changes=compare(pieces, colors, earlier).changes)


@contextmanager
def outcome_of(source: Source, options: Options, read: Callable[[], Intake] | None = None) -> Iterator[Outcome]:
    """Its masks can be read while the context lasts. `read` gives a part of the source, in place of all."""
    if options.tile_size is None or read is not None:
        part = read_flat(source, options, read)
        yield decompose_features(*part) if source.previous is None else _from_earlier_masks(part, source.previous)
        return
    from .tiles.driver import decompose_tiles

    with decompose_tiles(source, options) as outcome:
        yield outcome


def notes_on(source: Source, options: Options) -> list[str]:
    """At the end of the work."""
    notes = absent_cell_notes(source.cell) + idle_rule_notes(options)
    notes += [f"Warning: {said}" for said in stray_locks(source, options.precolor)] + unused_locks(source, options)
    if source.previous is not None:
        from ..io.previous import misplaced_notes

        notes += misplaced_notes(source)
    notes += empty_mark_notes(source.cell, source.separators, source.links)
    return notes + (["The time limit was reached; this is the best result up to then."] if out_of_time() else [])


@contextmanager
def decomposed(
    source: Source, options: Options, files: Drafts, read: Callable[[], Intake] | None = None
) -> Iterator[Outcome]:
    """As `outcome_of`. When the context ends well, the files are published."""
    with outcome_of(source, options, read) as outcome:
        outcome.notes.extend(notes_on(source, options))
        yield outcome
        files.publish()  # Before a tiled run gives up its work folder, from which a failure here could resume.


def write_markers(files: Drafts, path: str, database: pya.ReportDatabase) -> None:
    from ..io.markers import save_markers

    with files.writing(path) as draft:
        save_markers(database, draft)


def write_explained(
    files: Drafts, decomposed: Sequence[Decomposed], options: Options, found: Explained | None
) -> Explained | None:
    """If the options ask for markers. The menu always has them, and has `found` them already."""
    if options.markers:
        from .explaining import explained

        found = found or explained(decomposed, options)
        write_markers(files, options.markers, found.database)
    return found


def write_report(files: Drafts, path: str | None, report: dict[str, Any]) -> None:
    if path:
        with files.writing(path) as draft, open(draft, "w", encoding="utf-8") as file:
            file.write(json.dumps(report, indent=2) + "\n")


def write_styles(files: Drafts, source: Source, options: Options) -> None:
    if options.layer_properties:
        from ..io.styles import write_layer_properties

        own = output_layers(source.layout, options)
        numbered = {Layer(info.layer, info.datatype) for info in source.layout.layer_infos() if info.layer >= 0}
        with files.writing(options.layer_properties) as draft:
            write_layer_properties(
                draft, own, sorted(numbered - set(own), key=lambda each: (each.number, each.datatype))
            )


def write_extras(
    files: Drafts, decomposed: Decomposed, options: Options, found: Explained | None = None
) -> dict[str, Any]:
    """Write the marker database, picture, styles and report that the options ask for. Returns the report."""
    found = write_explained(files, [decomposed], options, found)
    if options.picture:
        from ..io.picture import write_picture

        with stage("picture", 0.99), files.writing(options.picture) as draft:
            write_picture(draft, decomposed.outcome)
    write_styles(files, decomposed.source, options)
    causes = decomposed.sites.causes()
    report = build_report(decomposed.outcome, causes, options, current().seconds)
    if found:
        report["fixes"] = found.fixes[name_of(decomposed.source.cell)]
    write_report(files, options.report, report)
    return report
