"""Fixes: the moves of one edge (`moves.py`) that are shown to remove a conflict.

1. A move must leave no wire narrower than those around it, and uncover nothing that is barred or marked.
2. One cell's own shapes must draw its trim, and many of that cell's instances must have the conflict.
3. The explanation's features must no longer be proven uncolorable. That is quick, and sorts out most moves.
4. The move must keep all connections and enclosures, in every instance of its cell (`connections.py`).
5. The surroundings are decomposed with the move, and must have fewer conflicts than are unavoidable without it.

All moves of all conflicts go through steps 3 and 5 side by side (`bench.py`).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pya

from ..config.settings import Settings
from ..errors import Contradiction
from ..geometry.boxes import Boxes
from ..geometry.edges import doubled_areas
from ..geometry.grids import drawn_grid
from ..geometry.polygons import Polygons
from ..geometry.strips import narrowest_width
from ..geometry.sweep import overlapping_boxes, touching_boxes
from ..io.regions import unmerged_region
from ..io.sites import sites_of_areas
from ..io.source import Source
from ..io.transfer import from_polygons, to_polygon
from ..runtime.arrays import marked
from ..runtime.progress import checkpoint, unstaged
from .bench import Bench
from .connections import Connections, count_instances
from .explanations import Explanation
from .moves import Move, find_moves

MAX_MOVES = 40
"""Of one conflict, the shortest. More find a fix for a few more conflicts of dense layouts."""
MAX_FIXES = 3
"""Of one conflict, each for another edge."""
LEAST_SHARE = 0.5
"""Of a cell's instances. A conflict that fewer have comes from how they are placed, and is not the cell's to fix."""


@dataclass(frozen=True)
class Fix:
    move: Move
    """In the top's coordinates."""
    cell: pya.Cell
    """The one that draws the edge."""
    in_cell: Move
    """In the coordinates of that cell."""
    layers: list[int]
    """Those on which the cell draws the trim."""
    instances: int
    """Of the cell, in the whole layout."""
    cautions: Sequence[str] = ()


class Cause(NamedTuple):
    explanation: Explanation
    conflicts: int
    """How many it stands for."""


class _Trial(NamedTuple):
    conflict: int
    """The number of its explanation."""
    fix: Fix
    trimmed: Polygons
    """The feature after the move."""


def find_fixes(
    causes: Sequence[Cause], source: Source, connections: Connections, settings: Settings
) -> list[list[Fix]]:
    """For each cause, the best first."""
    explanations = [cause.explanation for cause in causes]
    fixes: list[list[Fix]] = [[] for _ in causes]
    with unstaged(), suppress(Contradiction):  # A move may take the room for a stitch that precolors need.
        trials = _loosening(_trials(causes, source, settings), explanations, settings)
        trials = _keeping_connections(_shortest_of_each_edge(trials), source, connections)
        for trial in _verified(trials, explanations, settings):
            fixes[trial.conflict].append(trial.fix)
    return fixes


def _trials(causes: Sequence[Cause], source: Source, settings: Settings) -> list[_Trial]:
    """Steps 1 and 2."""
    found = [
        (conflict, move, trimmed)
        for conflict, cause in enumerate(causes)
        for move, trimmed in _harmless_moves(cause.explanation, settings)
    ]
    sites = sites_of_areas(source, Boxes.of(*(move.trim for _, move, _ in found)))
    instances_here = cache(lambda cell: count_instances(sites.cells[cell], within=[source.cell]))
    all_instances = cache(lambda cell: count_instances(sites.cells[cell], within=source.layout.top_cells()))
    to_cell, trials = sites.to_top.inverted(), []
    for number, (conflict, move, trimmed) in enumerate(found):
        checkpoint()
        site, in_cell = int(sites.cell[number]), move.transformed(to_cell.take(np.array([number])))
        if causes[conflict].conflicts < LEAST_SHARE * instances_here(site):
            continue
        cell, trim = sites.cells[site], pya.Box(*in_cell.trim)
        own_area = {layer: _area_in(trim, _own_shapes(cell, layer, trim)) for layer in source.drawn}
        placed = pya.Box(*move.trim)
        if sum(own_area.values()) == _area_in(placed, unmerged_region(source.cell, source.drawn, placed).each()):
            layers = [layer for layer, area in own_area.items() if area]
            trials.append(_Trial(conflict, Fix(move, cell, in_cell, layers, all_instances(site)), trimmed))
    return trials


def _own_shapes(cell: pya.Cell, layer: int, box: pya.Box) -> list[pya.Polygon]:
    return [shape.polygon for shape in cell.shapes(layer).each_overlapping(pya.Shapes.SRegions, box)]


def _area_in(box: pya.Box, shapes: Iterable[pya.Polygon]) -> int:
    """What is drawn twice counts twice."""
    return sum((pya.Region(shape) & pya.Region(box)).area() for shape in shapes)


def _harmless_moves(explanation: Explanation, settings: Settings) -> list[tuple[Move, Polygons]]:
    """Each with the feature that it leaves."""
    drawing, features, lengths = explanation.surroundings, explanation.features, settings.lengths
    narrowest = narrowest_width(drawing.features) or 1
    grid = math.lcm(lengths.grid, drawn_grid(drawing.features, settings.dbu))
    moves = find_moves(features, explanation.gaps, replace(lengths, grid=grid))
    moves = [move for move in moves if move.remainder >= narrowest]
    trims = Boxes.of(*(move.trim for move in moves))
    on_a_mark = touching_boxes(trims, drawing.mark_boxes(lengths.distance)).u
    uncovers = marked(len(moves), overlapping_boxes(trims, drawing.barred()).u, on_a_mark)

    found = []
    for move in [move for move, is_barred in zip(moves, uncovers) if not is_barred][:MAX_MOVES]:
        rest = (pya.Region(to_polygon(features, move.feature)) - pya.Region(pya.Box(*move.trim))).merged()
        trimmed = from_polygons(rest.each())
        is_sound = len(trimmed) == 1 and doubled_areas(trimmed)[0] >= 2 * lengths.min_area
        if is_sound and (narrowest_width(trimmed) or narrowest) >= narrowest:
            found.append((move, trimmed))
    return found


class _SideBySide(NamedTuple):
    """The lists are sets of features on the bench."""

    bench: Bench
    before: list[list[int]]
    """One for each explanation."""
    after: list[list[int]]
    """One for each trial: its explanation's, with the trimmed feature in place of the whole one."""


def _side_by_side(
    trials: Sequence[_Trial], explanations: Sequence[Explanation], settings: Settings, *, with_surroundings: bool
) -> _SideBySide:
    """The bench has the features of all explanations, and after them the trimmed feature of each trial."""
    parts = [each.surroundings.features if with_surroundings else each.features for each in explanations]
    ends = np.cumsum([len(part) for part in parts]).tolist()
    before = [list(range(end - len(part), end)) for part, end in zip(parts, ends)]
    after = [list(before[trial.conflict]) for trial in trials]
    for number, trial in enumerate(trials):
        after[number][trial.fix.move.feature] = ends[-1] + number
    features = Polygons.join([*parts, *(trial.trimmed for trial in trials)])
    bench = Bench(replace(explanations[0].surroundings, features=features), settings)
    return _SideBySide(bench, before, after)


def _loosening(trials: list[_Trial], explanations: Sequence[Explanation], settings: Settings) -> list[_Trial]:
    """Step 3: the trials after which the explanation's features are no longer proven uncolorable."""
    if not trials:
        return []
    bench, _, after = _side_by_side(trials, explanations, settings, with_surroundings=False)
    return [trial for trial, is_uncolorable in zip(trials, bench.are_uncolorable(after)) if not is_uncolorable]


def _shortest_of_each_edge(trials: list[_Trial]) -> list[_Trial]:
    by_edge: dict[tuple[int, ...], _Trial] = {}
    for trial in trials:
        by_edge.setdefault((trial.conflict, *trial.fix.move.edge), trial)
    return list(by_edge.values())


def _keeping_connections(trials: list[_Trial], source: Source, connections: Connections) -> list[_Trial]:
    """Step 4: a few of each conflict. Those without a caution come first."""
    allowed: dict[int, list[_Trial]] = {}
    for trial in trials:
        fix, of_conflict = trial.fix, allowed.setdefault(trial.conflict, [])
        if sum(not each.fix.cautions for each in of_conflict) < MAX_FIXES:
            verdict = connections.judge(fix.cell, pya.Box(*fix.in_cell.trim), source.cell, pya.Box(*fix.move.trim))
            if verdict.is_allowed:
                of_conflict.append(trial._replace(fix=replace(fix, cautions=verdict.cautions)))
    ranked = [sorted(of_conflict, key=lambda trial: bool(trial.fix.cautions)) for of_conflict in allowed.values()]
    return [trial for of_conflict in ranked for trial in of_conflict[:MAX_FIXES]]


def _verified(trials: list[_Trial], explanations: Sequence[Explanation], settings: Settings) -> list[_Trial]:
    """Step 5: the trials that leave fewer conflicts than are unavoidable without them."""
    if not trials:
        return []
    bench, before, after = _side_by_side(trials, explanations, settings, with_surroundings=True)
    conflicts, unavoidable = bench.solve([*before, *after])
    at_least = np.maximum(unavoidable, 1)  # The explanation proves one.
    return [trial for trial, left in zip(trials, conflicts[len(before) :]) if left < at_least[trial.conflict]]
