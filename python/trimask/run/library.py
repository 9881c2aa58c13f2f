"""A run on each top cell alone, as in a cell library."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from ..config.options import Options
from ..config.units import to_units
from ..engine.flow import FlatLayer, decompose_features
from ..engine.outcome import Outcome
from ..engine.stacking import MAX_FEATURES, decompose_stack, stacks_of
from ..errors import TrimaskError
from ..layout.names import name_of
from ..layout.outlines import Outline
from ..layout.source import SHAPES_IN_A_TILE, Source
from ..runtime.progress import ending_at, stage, unstaged
from . import job

if TYPE_CHECKING:
    from ..engine.abutment.rims import Seats

SHAPES_IN_A_FEATURE = 20
"""Only cells of up to MAX_FEATURES can share a run, and so many shapes are allowed for each feature in guessing which
those are. With more, larger cells are read ahead in vain, and wait in memory."""


def outcomes_of_cells(sources: Sequence[Source], options: Options, stack: ExitStack) -> list[Outcome]:
    """For cells that have the layer. Their masks can be read while the stack lasts."""
    with stage("merge", 0.02), unstaged():
        layers = _small_layers(sources, options)
    outcomes = _stacked(layers)
    waiting = [number for number in range(len(sources)) if number not in outcomes]
    for done, number in enumerate(waiting):
        source, end_of_turn = sources[number], job.end_of_turn(options, turns_left=len(waiting) - done)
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
    if options.boundary is not None and not options.max_du:
        with stage("abutting", 0.9):
            outcomes.update(_agreeing(sources, outcomes, options))
    return [outcomes[number] for number in range(len(sources))]


def _agreeing(sources: Sequence[Source], outcomes: Mapping[int, Outcome], options: Options) -> dict[int, Outcome]:
    """By the sources' numbers: other colorings of the same cost, for the cells that have an outline and may change."""
    from ..analysis.abutment.sides import Pose, Side, seats_of
    from ..engine.abutment.agreeing import agreeing

    by_height: dict[int, dict[int, Seats]] = {}
    for number, source in enumerate(sources):
        if isinstance(source.outline, Outline) and not _needs_tiles(source, options):
            poses, (_, bottom, _, top) = [Pose(number, is_right) for is_right in (False, True)], source.outline.box
            sides = [Side.of(source, pose, options.masks) for pose in poses]
            placements = [pose.to_side(source.outline).inverted() for pose in poses]
            by_height.setdefault(top - bottom, {})[number] = seats_of(
                sides, placements, outcomes[number].settings.lengths
            )
    found: dict[int, Outcome] = {}
    for seats in by_height.values():
        found.update(zip(seats, agreeing([outcomes[number] for number in seats], list(seats.values()))))
    return found


def _needs_tiles(source: Source, options: Options) -> bool:
    if options.tile_size is None:
        return False
    if isinstance(options.tile_size, str):
        return source.flat_count > SHAPES_IN_A_TILE
    extent = source.extent()
    return bool(max(extent.width(), extent.height()) > to_units(options.tile_size, source.layout.dbu))


def _small_layers(sources: Sequence[Source], options: Options) -> dict[int, FlatLayer]:
    """By the sources' numbers."""
    layers = {}
    for number, source in enumerate(sources):
        is_small = source.flat_count <= SHAPES_IN_A_FEATURE * MAX_FEATURES and not _needs_tiles(source, options)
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


def _for_one_cell(options: Options, source: Source, number: int, stack: ExitStack) -> Options:
    """A cell that needs tiles gets a work folder within the run's."""
    options = replace(options, cell=name_of(source.cell), each_cell=False)
    if not _needs_tiles(source, options):
        return replace(options, tile_size=None, work_dir=None, scheduler=None)
    return job.in_subfolder(options, f"cell-{number}", stack)
