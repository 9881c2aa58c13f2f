"""One layer of one cell, from its source to its outcome, and the context that every run has."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Callable

from ..config.options import Options
from ..config.settings import resolve, worker_count
from ..config.validation import idle_rule_notes
from ..engine.flow import FlatLayer, decompose_features
from ..engine.outcome import Outcome, marker_boxes
from ..errors import OUT_OF_MEMORY, TrimaskError, is_out_of_memory
from ..geometry.strips import narrowest_width
from ..layer.precolors import joined_with_colors
from ..layer.scene import Drawing
from ..layout.binding import pya
from ..layout.layers import absent_cell_notes, absent_keep_outs, empty_mark_notes
from ..layout.names import name_of, quoted
from ..layout.outlines import NoOutline
from ..layout.output_layers import stray_locks, unused_locks
from ..layout.regions import wide_edges_as_arrays
from ..layout.source import Intake, Previous, Source, require_flat
from ..runtime.files import reason, size_limit_as_error
from ..runtime.progress import Listener, Watch, out_of_time, seconds_to_spend, stage, watching
from ..runtime.resources import reuse_freed_memory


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


@contextmanager
def about_section(options: Options) -> Iterator[None]:
    """A refusal names the section of the rules file, if there is one."""
    try:
        yield
    except TrimaskError as error:
        raise type(error)(options.located(str(error))) from None


def read_flat(source: Source, options: Options, read: Callable[[], Intake] | None = None) -> FlatLayer:
    with stage("merge", 0.05):
        if read is None:
            require_flat(source.flat_count)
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


def rule_notes(source: Source, options: Options) -> list[str]:
    absent = absent_keep_outs(source.layout, options) if source.has_other_layers else []
    said = f"The layout has no layer {', '.join(map(str, absent))}, so that part of keep-out has no effect."
    notes = idle_rule_notes(options) + ([said] if absent else [])
    return notes + (
        ["Only a DEF has tracks, so that rule has no effect."] if options.tracks and not options.lef else []
    )


def outline_notes(source: Source, options: Options) -> list[str]:
    if isinstance(source.outline, NoOutline):
        if not (options.each_cell or source.cell.is_leaf()):
            return ["The cell is no library cell with one outline, so boundary and rail-mask are passed over."]
        effect = "its rails are not held" if options.rail_mask else "boundary has no effect"
        return [f"The cell {source.outline.reason}, so {effect}."]
    if options.rail_mask and source.outline and (bare := source.outline.edges_without_a_rail()):
        return [f"No rail runs along the whole {' or '.join(bare)} of the cell, so rail-mask holds nothing there."]
    return []


def notes_on(source: Source, options: Options) -> list[str]:
    """At the end of the work."""
    notes = absent_cell_notes(source.cell) + rule_notes(source, options)
    notes += [f"Warning: {said}" for said in stray_locks(source, options.precolor)] + unused_locks(source, options)
    if len(source.layers) > 1:
        from ..layout.crossings import crossing_notes

        notes += crossing_notes(source.cell, source.layers)
    if source.previous is not None:
        from ..layout.previous import misplaced_notes

        notes += [*source.previous.notes, *misplaced_notes(source)]
    notes += outline_notes(source, options)
    notes += empty_mark_notes(source.cell, source.separators, source.same_mask)
    return notes + (["The time limit was reached; this is the best result up to then."] if out_of_time() else [])


def end_of_turn(options: Options, turns_left: int) -> float | None:
    """A thorough run takes all the time that it gets, so each cell or layer gets its share."""
    seconds = seconds_to_spend()
    return None if seconds is None or options.effort != "thorough" else time.time() + seconds / turns_left


def in_subfolder(options: Options, name: str, stack: ExitStack) -> Options:
    """With a work folder of its own within the run's. That one goes with the stack, if it is empty by then."""
    if options.work_dir is None:
        return options
    with suppress(OSError):  # The tiles find that out, and say it.
        os.makedirs(options.work_dir, exist_ok=True)
    stack.callback(_remove_if_empty, options.work_dir)
    return replace(options, work_dir=os.path.join(options.work_dir, name))


def _remove_if_empty(folder: str) -> None:
    if os.path.isdir(folder) and not os.listdir(folder):
        os.rmdir(folder)
