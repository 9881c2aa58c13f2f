"""Fixes: the moves (`moves.py`) that are shown to remove a conflict.

1. A move must leave a sound feature, with room around it (`sound_moves.py`).
2. The explanation's features must no longer be proven uncolorable. That is quick, and sorts out most moves.
3. One cell's own shapes must draw what it removes, and many of that cell's instances must have the conflict.
4. The move must keep all connections and enclosures, in every instance of its cell (`connections.py`). For that, it may
   take contacts along, or give one up (`contacts.py`).
5. The surroundings are decomposed with the move, and must have fewer conflicts than are unavoidable without it.

All moves of all conflicts go through steps 2 and 5 side by side (`trials.py`).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pya

from ...config.settings import Settings
from ...errors import Contradiction
from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.transforms import MIRRORED, Transforms
from ...layout.hierarchy.sites import sites_of_areas
from ...layout.regions import merged_region, sides, unmerged_region
from ...layout.source import Source
from ...layout.transfer import from_polygons, to_polygon, to_region
from ...runtime.progress import checkpoint, unstaged
from .connections import Change, Connections, ContactEdit, count_instances
from .contacts import Reshaping, contact_edits
from .explanations import Explanation
from .moves import EDGE, SHAPE, Move
from .sound_moves import SoundMoves
from .trials import Trials

MAX_FIXES = 3
"""Of one conflict, each for another edge."""
LEAST_SHARE = 0.5
"""Of a cell's instances. A conflict that fewer have comes from how they are placed, and is not the cell's to fix."""


class Edit(NamedTuple):
    """Of a cell's own shapes on one layer: first the boxes to remove, and then those to add."""

    layer: int
    removed: Sequence[pya.Box]
    added: Sequence[pya.Box]


@dataclass(frozen=True)
class Fix:
    move: Move
    """In the top's coordinates."""
    cell: pya.Cell
    """The one that is edited."""
    to_top: pya.Trans
    in_cell: Move
    change: Change
    """Both are in the coordinates of that cell."""
    moved: pya.Box
    """There too, around the segment or the shape before its move."""
    layers: list[int]
    """Those on which the cell draws what is removed."""
    instances: int
    """Of the cell, in the whole layout."""
    cautions: Sequence[str] = ()

    def edits(self) -> list[Edit]:
        first, *others = self.layers
        of_contacts = [Edit(layer, [old], [new] if new else []) for layer, old, new, _ in self.change.contacts]
        removed, added, _ = self.change
        return [Edit(first, removed, added), *(Edit(layer, removed, []) for layer in others), *of_contacts]

    def disturbance(self) -> tuple[bool, bool, bool, bool, int]:
        """The least comes first: an edge before a shape, and that before moving a contact, and giving one up."""
        contacts = self.change.contacts
        gives_one_up = any([edit.new is None for edit in contacts])
        return bool(self.cautions), gives_one_up, bool(contacts), self.move.what != EDGE, self.move.length


class Cause(NamedTuple):
    explanation: Explanation
    conflicts: int
    """How many it stands for."""


class _Trial(NamedTuple):
    conflict: int
    """The number of its explanation."""
    move: Move
    before: Polygons
    after: Polygons
    """The feature."""
    contacts: Boxes = Boxes.none()
    """The new places of those that move."""


def find_fixes(
    causes: Sequence[Cause], source: Source, connections: Connections, settings: Settings
) -> list[list[Fix]]:
    """For each cause, the best first."""
    explanations = [cause.explanation for cause in causes]
    fixes: list[list[Fix]] = [[] for _ in causes]
    with unstaged(), suppress(Contradiction):  # A move may take the room for a stitch that precolors need.
        of_each = [SoundMoves(explanation, settings) for explanation in explanations]
        trials = [_Trial(number, *choice) for number, each in enumerate(of_each) for choice in each.choices()]
        trials = _shortest_of_each_edge(_loosening(trials, explanations, settings), of_each)
        allowed = _keeping_connections(_in_their_cells(trials, causes, source, settings), source, connections)
        for (trial, fix), helps in zip(allowed, _verified([trial for trial, _ in allowed], explanations, settings)):
            fixes[trial.conflict] += [fix] if helps else []
    return fixes


class _SideBySide(NamedTuple):
    """The lists are sets of features in the stack."""

    stacked: Trials
    before: list[list[int]]
    """One for each explanation."""
    after: list[list[int]]
    """One for each trial: its explanation's, with the changed feature in place of the whole one."""


def _side_by_side(
    trials: Sequence[_Trial], explanations: Sequence[Explanation], settings: Settings, *, with_surroundings: bool
) -> _SideBySide:
    """The stack has the features of all explanations, and after them the changed feature of each trial."""
    parts = [each.surroundings.features if with_surroundings else each.features for each in explanations]
    ends = np.cumsum([len(part) for part in parts]).tolist()
    before = [list(range(end - len(part), end)) for part, end in zip(parts, ends)]
    after = [list(before[trial.conflict]) for trial in trials]
    for number, trial in enumerate(trials):
        after[number][trial.move.feature] = ends[-1] + number
    features = Polygons.join([*parts, *(trial.after for trial in trials)])
    contacts = [each.contacts.owned_by(np.full(len(each.contacts), ends[-1] + k)) for k, each in enumerate(trials)]
    stacked = Trials(replace(explanations[0].surroundings, features=features), settings, Boxes.join(contacts))
    return _SideBySide(stacked, before, after)


def _loosening(trials: list[_Trial], explanations: Sequence[Explanation], settings: Settings) -> list[_Trial]:
    """Step 2: the trials after which the explanation's features are no longer proven uncolorable."""
    if not trials:
        return []
    stacked, _, after = _side_by_side(trials, explanations, settings, with_surroundings=False)
    return [trial for trial, is_uncolorable in zip(trials, stacked.are_uncolorable(after)) if not is_uncolorable]


def _shortest_of_each_edge(trials: list[_Trial], of_each: Sequence[SoundMoves]) -> list[_Trial]:
    """Of those that leave a sound feature."""
    by_edge: dict[tuple[object, ...], _Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.move.length):
        move = trial.move
        which = (move.feature, move.direction) if move.what == SHAPE else move.edge
        key = trial.conflict, move.what, *which
        if key not in by_edge and (move.what == SHAPE or of_each[trial.conflict].is_sound(trial.after)):
            by_edge[key] = trial
    return list(by_edge.values())


def _as_boxes(region: pya.Region) -> list[pya.Box]:
    return [part.bbox() for polygon in region.merged().each() for part in polygon.decompose_trapezoids()]


def _in_their_cells(
    trials: Sequence[_Trial], causes: Sequence[Cause], source: Source, settings: Settings
) -> Iterator[tuple[_Trial, Fix]]:
    """Step 3."""
    regions = [(to_region(trial.before), to_region(trial.after)) for trial in trials]
    removed = [_as_boxes(before - after) for before, after in regions]
    sites = sites_of_areas(source, Boxes.of(*(sides(boxes[0]) for boxes in removed)))
    instances_here = cache(lambda cell: count_instances(sites.cells[cell], within=[source.cell]))
    all_instances = cache(lambda cell: count_instances(sites.cells[cell], within=source.layout.top_cells()))
    for number, (trial, (before, after)) in enumerate(zip(trials, regions)):
        checkpoint()
        site, place, cause = int(sites.cell[number]), sites.to_top.take(np.array([number])), causes[trial.conflict]
        if cause.conflicts < LEAST_SHARE * instances_here(site):
            continue
        cell, to_top, added = sites.cells[site], as_trans(place), _as_boxes(after - before)
        change = Change(*([to_top.inverted() * box for box in boxes] for boxes in (removed[number], added)))
        layers = _layers_that_draw(change.removed, cell, to_top, source)
        if layers and (not added or _all_is_known(before ^ after, cause, source, settings)):
            in_cell = trial.move.transformed(place.inverted())
            moved = to_top.inverted() * _before_its_move(before ^ after, trial.move)
            yield trial, Fix(trial.move, cell, to_top, in_cell, change, moved, layers, all_instances(site))


def _layers_that_draw(boxes: Sequence[pya.Box], cell: pya.Cell, to_top: pya.Trans, source: Source) -> list[int]:
    """Those on which the cell has its own shapes in the boxes. There are none if another cell draws there, too."""
    own_area = {layer: sum(_area_in(box, _own_shapes(cell, layer, box)) for box in boxes) for layer in source.drawn}
    in_top = [to_top * box for box in boxes]
    whole_area = sum(_area_in(box, unmerged_region(source.cell, source.drawn, box).each()) for box in in_top)
    return [layer for layer, area in own_area.items() if area] if sum(own_area.values()) == whole_area else []


def as_trans(one: Transforms) -> pya.Trans:
    orientation = int(one.orientation[0])
    return pya.Trans(orientation % MIRRORED, orientation >= MIRRORED, int(one.x[0]), int(one.y[0]))


def _before_its_move(changed: pya.Region, move: Move) -> pya.Box:
    swept = changed.bbox()
    return swept & swept.moved(pya.Vector(*move.step) * -move.length)


def _all_is_known(changed: pya.Region, cause: Cause, source: Source, settings: Settings) -> bool:
    """Whether the surroundings have all that is within reach of a change. They have only parts of long features."""
    near = changed.sized(settings.lengths.reach)
    drawn = merged_region(source.cell, source.drawn, near.bbox()) & near
    return bool((drawn - to_region(cause.explanation.surroundings.features)).is_empty())


def _own_shapes(cell: pya.Cell, layer: int, box: pya.Box) -> list[pya.Polygon]:
    return [shape.polygon for shape in cell.shapes(layer).each_overlapping(pya.Shapes.SRegions, box)]


def _area_in(box: pya.Box, shapes: Iterable[pya.Polygon]) -> int:
    """What is drawn twice counts twice."""
    return sum((pya.Region(shape) & pya.Region(box)).area() for shape in shapes)


def _keeping_connections(
    found: Iterable[tuple[_Trial, Fix]], source: Source, connections: Connections
) -> list[tuple[_Trial, Fix]]:
    """Step 4: for each conflict, the few that disturb least."""
    by_conflict: dict[int, list[tuple[_Trial, Fix]]] = {}
    for trial, fix in found:
        by_conflict.setdefault(trial.conflict, []).extend(_with_contacts(trial, fix, source, connections))
    kept = []
    for choices in by_conflict.values():
        allowed: list[tuple[_Trial, Fix]] = []
        for trial, fix in sorted(choices, key=_disturbance):
            sound = [each.move for _, each in allowed if not each.cautions]
            if len(sound) < MAX_FIXES and fix.move not in sound:
                verdict = connections.judge(fix.cell, fix.change, source.cell, pya.ICplxTrans(fix.to_top))
                allowed += [(trial, replace(fix, cautions=verdict.cautions))] if verdict.is_allowed else []
        best_of_move: dict[Move, tuple[_Trial, Fix]] = {}
        for trial, fix in sorted(allowed, key=_disturbance):
            best_of_move.setdefault(fix.move, (trial, fix))
        kept += list(best_of_move.values())[:MAX_FIXES]
    return kept


def _disturbance(choice: tuple[_Trial, Fix]) -> tuple[bool, bool, bool, bool, int]:
    return choice[1].disturbance()


def _with_contacts(trial: _Trial, fix: Fix, source: Source, connections: Connections) -> list[tuple[_Trial, Fix]]:
    """The fix with its contacts left alone, and with each other choice. Regions have no layers to edit."""
    to_cell, choices = fix.to_top.inverted(), []
    before, after = (from_polygons([to_polygon(each, 0).transformed(to_cell)]) for each in (trial.before, trial.after))
    step = pya.Vector(*fix.in_cell.step) * fix.move.length
    reshaping = Reshaping(before, after, Boxes.of(*map(sides, fix.change.removed)), step)
    for contacts in [[], *(contact_edits(fix.cell, reshaping, connections) if source.has_other_layers else [])]:
        if _frees_keep_outs(fix, contacts, source):
            keep_outs = [fix.to_top * edit.new for edit in contacts if edit.new and edit.layer in source.keep_out]
            with_them = replace(fix, change=fix.change._replace(contacts=contacts))
            choices.append((trial._replace(contacts=Boxes.of(*map(sides, keep_outs))), with_them))
    return choices


def _frees_keep_outs(fix: Fix, contacts: Sequence[ContactEdit], source: Source) -> bool:
    """Whether all keep-outs in what the fix removes are among these contacts."""
    removed = pya.Region([pya.Polygon(fix.to_top * box) for box in fix.change.removed])
    leaving = pya.Region([pya.Polygon(fix.to_top * edit.old) for edit in contacts])
    return bool(((merged_region(source.cell, source.keep_out, removed.bbox()) & removed) - leaving).is_empty())


def _verified(trials: list[_Trial], explanations: Sequence[Explanation], settings: Settings) -> list[bool]:
    """Step 5: whether each trial leaves fewer conflicts than are unavoidable without it."""
    if not trials:
        return []
    stacked, before, after = _side_by_side(trials, explanations, settings, with_surroundings=True)
    conflicts, unavoidable = stacked.solve([*before, *after])
    at_least = np.maximum(unavoidable, 1)  # The explanation proves one.
    return [left < at_least[trial.conflict] for trial, left in zip(trials, conflicts[len(before) :])]
