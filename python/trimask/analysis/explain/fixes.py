"""Fixes: the moves (`moves.py`) that are shown to remove a conflict.

1. A move must leave no wire narrower than those around it, and uncover nothing that is precolored or marked. What it
   adds must bring no new neighbor into reach, and keep the least spacing that is there.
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
from ...geometry.edges import doubled_areas
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.strips import narrowest_width
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...geometry.transforms import MIRRORED, Transforms
from ...layout.hierarchy.sites import sites_of_areas
from ...layout.regions import MAX_SPAN, merged_region, sides, unmerged_region
from ...layout.source import Source
from ...layout.transfer import from_polygons, to_polygon, to_region
from ...runtime.arrays import marked
from ...runtime.progress import checkpoint, unstaged
from .connections import Change, Connections, ContactEdit, count_instances
from .contacts import AROUND, Reshaping, contact_edits, gaps_between
from .explanations import Explanation
from .moves import EDGE, SHAPE, Move, carrying, find_moves
from .trials import Trials

MAX_MOVES, MAX_OTHER_MOVES = 40, 20
"""Of one conflict, the shortest: of edges, and again of edges over keep-outs, and of segments and shapes. More find a
fix for a few more conflicts of dense layouts."""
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
        movers = [_Mover(explanation, settings) for explanation in explanations]
        trials = [trial for number, mover in enumerate(movers) for trial in mover.trials(number)]
        trials = _shortest_of_each_edge(_loosening(trials, explanations, settings), movers)
        allowed = _keeping_connections(_in_their_cells(trials, causes, source, settings), source, connections)
        for (trial, fix), helps in zip(allowed, _verified([trial for trial, _ in allowed], explanations, settings)):
            fixes[trial.conflict] += [fix] if helps else []
    return fixes


class _Mover:
    """Step 1, for one explanation."""

    def __init__(self, explanation: Explanation, settings: Settings) -> None:
        self._explanation, self._lengths = explanation, replace(settings.lengths, grid=explanation.grid)
        self._drawing = drawing = explanation.surroundings
        self._narrowest = narrowest_width(drawing.features) or 1
        self._boxes, self._marks = covers(drawing.features), drawing.mark_boxes(settings.distance)
        self._least_spacing = min(explanation.gaps.spacing.min(initial=np.inf), settings.distance)
        self._feature = cache(lambda number: drawing.features.part(slice(number, number + 1)))

    def trials(self, conflict: int) -> list[_Trial]:
        if np.abs(self._boxes.hull().sides()).max() + 2 * AROUND * self._lengths.reach > MAX_SPAN:
            return []  # KLayout could not hold the surroundings of a move.
        moves = find_moves(self._explanation.features, self._explanation.gaps, self._lengths)
        trims = Boxes.of(*(move.trim for move in moves))
        on_a_mark, on_a_precolor = (
            touching_boxes(trims, self._marks),
            overlapping_boxes(trims, self._drawing.precolors.boxes),
        )
        is_barred = marked(len(moves), on_a_mark.u, on_a_precolor.u)
        is_on_keep_out = marked(len(moves), overlapping_boxes(trims, self._drawing.keep_out).u)
        is_a_trim = ~is_barred & np.array([move.remainder >= self._narrowest for move in moves], bool)
        chosen = [
            *np.flatnonzero(is_a_trim & ~is_on_keep_out)[:MAX_MOVES],
            *np.flatnonzero(is_a_trim & is_on_keep_out)[:MAX_OTHER_MOVES],
        ]
        found = [(moves[number], self._trimmed(moves[number])) for number in chosen]
        found += self._carried([move for move, barred in zip(moves, is_barred) if not barred])
        return [_Trial(conflict, move, self._feature(move.feature), after) for move, after in found if len(after) == 1]

    def _trimmed(self, move: Move) -> Polygons:
        rest = pya.Region(to_polygon(self._drawing.features, move.feature)) - pya.Region(pya.Box(*move.trim))
        return from_polygons(rest.merged().each())

    def is_sound(self, after: Polygons) -> bool:
        """It takes long, and so is asked last."""
        return (
            doubled_areas(after)[0] >= 2 * self._lengths.min_area
            and (narrowest_width(after) or self._narrowest) >= self._narrowest
        )

    def _carried(self, moves: Sequence[Move]) -> list[tuple[Move, Polygons]]:
        """The moves of segments and shapes. A feature with a precolor or a mark stays where it is."""
        boxes, found, seen = self._boxes, list[tuple[Move, Polygons]](), set()
        held = Boxes.join([self._marks, self._drawing.precolors.boxes])
        is_held = marked(len(self._drawing.features), boxes.owner[touching_boxes(boxes, held).u])
        is_held |= self._drawing.features.slanted()
        for move in [move for move in moves if not is_held[move.feature]][:MAX_MOVES]:
            checkpoint()
            for carried, after in carrying(move, self._feature(move.feature)) if len(found) < MAX_OTHER_MOVES else ():
                key = move.feature, after.x.tobytes(), after.y.tobytes()
                if key not in seen and self._has_room(carried, after):
                    found.append((carried, after))
                seen.add(key)
        return found

    def _has_room(self, move: Move, after: Polygons) -> bool:
        is_own = self._boxes.owner == move.feature
        own, others = self._boxes.take(is_own), self._boxes.take(~is_own)
        dx, dy = (move.length * each for each in move.step)
        new = own.shifted(dx, dy) if move.what == SHAPE else covers(after)
        old_gap, new_gap = gaps_between(own, others).min(axis=0), gaps_between(new, others).min(axis=0)
        is_a_neighbor = marked(len(self._drawing.features), others.owner[old_gap < self._lengths.distance])
        least = np.where(is_a_neighbor[others.owner], self._least_spacing, self._lengths.reach)
        if (new_gap < np.minimum(least, old_gap)).any() or not gaps_between(new, self._marks).all():
            return False
        region = to_region(after)  # Its own parts may have come too close, or have crossed.
        is_simple = 2 * region.area() == doubled_areas(after)[0]
        return move.what == SHAPE or (is_simple and region.space_check(int(self._least_spacing)).is_empty())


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


def _shortest_of_each_edge(trials: list[_Trial], movers: Sequence[_Mover]) -> list[_Trial]:
    """Of those that leave a sound feature."""
    by_edge: dict[tuple[object, ...], _Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.move.length):
        move = trial.move
        which = (move.feature, move.direction) if move.what == SHAPE else move.edge
        key = trial.conflict, move.what, *which
        if key not in by_edge and (move.what == SHAPE or movers[trial.conflict].is_sound(trial.after)):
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
        own_area = {
            layer: sum(_area_in(box, _own_shapes(cell, layer, box)) for box in change.removed) for layer in source.drawn
        }
        whole_area = sum(
            _area_in(box, unmerged_region(source.cell, source.drawn, box).each()) for box in removed[number]
        )
        if sum(own_area.values()) == whole_area and (
            not added or _all_is_known(before ^ after, cause, source, settings)
        ):
            layers, moved = (
                [layer for layer, area in own_area.items() if area],
                _before_its_move(before ^ after, trial.move),
            )
            in_cell = trial.move.transformed(place.inverted())
            yield (
                trial,
                Fix(trial.move, cell, to_top, in_cell, change, to_top.inverted() * moved, layers, all_instances(site)),
            )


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
            moved = Boxes.of(
                *(sides(fix.to_top * new) for layer, _, new, _ in contacts if new and layer in source.keep_out)
            )
            choices.append(
                (trial._replace(contacts=moved), replace(fix, change=fix.change._replace(contacts=contacts)))
            )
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
