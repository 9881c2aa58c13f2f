"""A run on each top cell alone, as in a cell library."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..analysis.report import build_report, empty_report, library_report
from ..config.options import Options
from ..config.units import to_units
from ..engine.flow import FlatLayer, decompose_features
from ..engine.outcome import Outcome
from ..engine.stacking import MAX_FEATURES, decompose_stack, stacks_of
from ..errors import TrimaskError
from ..layout.names import name_of
from ..layout.source import Source
from ..layout.writing import Decomposed
from ..runtime.files import OutputFiles
from ..runtime.progress import current, ending_at, seconds_to_spend, stage, unstaged
from . import job

if TYPE_CHECKING:
    from .explaining import Explained

SHAPES_IN_A_FEATURE = 20
"""Only cells of up to MAX_FEATURES can share a run, and so many shapes are allowed for each feature in guessing which
those are. With more, larger cells are read ahead in vain, and wait in memory."""


@contextmanager
def decomposed_cells(sources: Sequence[Source], options: Options, files: OutputFiles) -> Iterator[list[Decomposed]]:
    """As `job.decomposed`, for the cells that have the layer."""
    sources = [source for source in sources if source.has_polygons()]
    with ExitStack() as stack:
        with stage("merge", 0.02), unstaged():
            layers = _small_layers(sources, options)
        outcomes = _stacked(layers)
        waiting = [number for number in range(len(sources)) if number not in outcomes]
        for done, number in enumerate(waiting):
            source = sources[number]
            end_of_turn = _end_of_turn(options, turns_left=len(waiting) - done)
            with (
                stage("cells", 0.5 + 0.4 * done / len(waiting)),
                unstaged(),
                job.about(source.cell),
                ending_at(end_of_turn),
            ):
                if number in layers:
                    outcomes[number] = decompose_features(layers[number])
                else:
                    own = _for_one_cell(options, source, number, stack)
                    outcomes[number] = stack.enter_context(job.outcome_of(source, own))
        for number, source in enumerate(sources):
            outcomes[number].notes.extend(job.notes_on(source, options))
        yield [Decomposed(source, outcomes[number]) for number, source in enumerate(sources)]
        files.publish()


def _needs_tiles(source: Source, options: Options) -> bool:
    if options.tile_size is None:
        return False
    extent = source.extent()
    return bool(max(extent.width(), extent.height()) > to_units(options.tile_size, source.layout.dbu))


def _small_layers(sources: Sequence[Source], options: Options) -> dict[int, FlatLayer]:
    """By the sources' numbers."""
    layers = {}
    for number, source in enumerate(sources):
        is_small = source.flat_count() <= SHAPES_IN_A_FEATURE * MAX_FEATURES and not _needs_tiles(source, options)
        if is_small and source.previous is None:
            with job.about(source.cell):
                layers[number] = job.read_flat(source, options)
    return layers


def _stacked(layers: dict[int, FlatLayer]) -> dict[int, Outcome]:
    """The outcomes that a run of the cell's own could not better by a conflict. The other cells get such a run.

    So do all of a stack that is refused, since only then does the message have the cell and its coordinates.
    """
    outcomes: dict[int, Outcome] = {}
    numbers, found = list(layers), stacks_of(list(layers.values()))
    for done, stack in enumerate(found):
        members = [numbers[position] for position in stack]
        with stage("cells", 0.1 + 0.4 * done / len(found)), unstaged(), suppress(TrimaskError):
            outcomes.update(zip(members, decompose_stack([layers[number] for number in members])))
    return {number: each for number, each in outcomes.items() if len(each.conflicts) == each.conflicts_bound}


def _end_of_turn(options: Options, turns_left: int) -> float | None:
    """A thorough run takes all the time that it gets, so each cell gets its share."""
    seconds = seconds_to_spend()
    return None if seconds is None or options.effort != "thorough" else time.time() + seconds / turns_left


def _for_one_cell(options: Options, source: Source, number: int, stack: ExitStack) -> Options:
    """A cell that needs tiles gets a work folder within the run's."""
    options = replace(options, cell=name_of(source.cell), each_cell=False)
    if not _needs_tiles(source, options):
        return replace(options, tile_size=None, work_dir=None, scheduler=None)
    if options.work_dir is None:
        return options
    with suppress(OSError):  # The tiles find that out, and say it.
        os.makedirs(options.work_dir, exist_ok=True)
    stack.callback(_remove_if_empty, options.work_dir)
    return replace(options, work_dir=os.path.join(options.work_dir, f"cell-{number}"))


def _remove_if_empty(folder: str) -> None:
    if os.path.isdir(folder) and not os.listdir(folder):
        os.rmdir(folder)


def write_extras(
    files: OutputFiles,
    sources: Sequence[Source],
    decomposed: Sequence[Decomposed],
    options: Options,
    notes: Sequence[str] = (),
    found: Explained | None = None,
) -> dict[str, Any]:
    """As `job.write_extras`. `sources` has the empty cells too, and `notes` are on the whole run."""
    found = job.write_explained(files, decomposed, options, found)
    job.write_styles(files, sources[0], options)
    by_name, dbu = {name_of(each.source.cell): each for each in decomposed}, sources[0].layout.dbu
    reports = {}
    for name in [name_of(source.cell) for source in sources]:
        own, each = replace(options, cell=name, each_cell=False), by_name.get(name)
        reports[name] = build_report(each.outcome, each.sites.causes(), own, {}) if each else empty_report(own, dbu, {})
        if found:
            reports[name]["fixes"] = found.fixes.get(name, [])
    whole = empty_report(options, dbu, current().seconds)
    if found:
        whole["fixes"] = [fix for report in reports.values() for fix in report["fixes"]]
    if options.previous is not None or any([source.previous for source in sources]):
        whole["changed_pieces"] = 0
    report = library_report(whole, reports, [each.outcome.areas for each in decomposed], options, notes)
    job.write_report(files, options.report, report)
    return report
