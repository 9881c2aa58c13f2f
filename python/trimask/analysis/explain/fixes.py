"""Fixes: the moves of one edge that are shown to remove a conflict.

1. A move must leave no wire narrower than those around it, and uncover nothing that is barred or marked.
2. One cell's own shapes must draw its trim, and many of that cell's instances must have the conflict.
3. The explanation's features must no longer be proven uncolorable. That is quick, and sorts out most moves.
4. The move must keep all connections and enclosures, in every instance of its cell (`connections.py`).
5. The surroundings are decomposed with the move, and must have fewer conflicts than are unavoidable without it.

All moves of all conflicts go through steps 3 and 5 side by side (`trials.py`).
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

from ...config.rules import Lengths
from ...config.settings import Settings
from ...errors import Contradiction
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges, doubled_areas
from ...geometry.neighbors import outlines
from ...geometry.polygons import Polygons, drawn_grid
from ...geometry.strips import narrowest_width, strips
from ...geometry.sweep import close_boxes, overlapping_boxes, touching_boxes
from ...geometry.transforms import Transforms, turned
from ...layer.violations import Violations
from ...layout.hierarchy.sites import sites_of_areas
from ...layout.regions import unmerged_region
from ...layout.source import Source
from ...layout.transfer import from_polygons, to_polygon
from ...runtime.arrays import Bools, Coords, Index, marked, round_up
from ...runtime.progress import checkpoint, unstaged
from ...runtime.sorting import classes, least_by_group
from .connections import Connections, count_instances
from .explanations import Explanation
from .trials import Trials

MAX_MOVES = 40
"""Of one conflict, the shortest. More find a fix for a few more conflicts of dense layouts."""
MAX_FIXES = 3
"""Of one conflict, each for another edge."""
LEAST_SHARE = 0.5
"""Of a cell's instances. A conflict that fewer have comes from how they are placed, and is not the cell's to fix."""
_STEPS = {"right": (1, 0), "left": (-1, 0), "up": (0, 1), "down": (0, -1)}
_DIRECTIONS = {step: name for name, step in _STEPS.items()}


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
    """The lists are sets of features in the stack."""

    stacked: Trials
    before: list[list[int]]
    """One for each explanation."""
    after: list[list[int]]
    """One for each trial: its explanation's, with the trimmed feature in place of the whole one."""


def _side_by_side(
    trials: Sequence[_Trial], explanations: Sequence[Explanation], settings: Settings, *, with_surroundings: bool
) -> _SideBySide:
    """The stack has the features of all explanations, and after them the trimmed feature of each trial."""
    parts = [each.surroundings.features if with_surroundings else each.features for each in explanations]
    ends = np.cumsum([len(part) for part in parts]).tolist()
    before = [list(range(end - len(part), end)) for part, end in zip(parts, ends)]
    after = [list(before[trial.conflict]) for trial in trials]
    for number, trial in enumerate(trials):
        after[number][trial.fix.move.feature] = ends[-1] + number
    features = Polygons.join([*parts, *(trial.trimmed for trial in trials)])
    stacked = Trials(replace(explanations[0].surroundings, features=features), settings)
    return _SideBySide(stacked, before, after)


def _loosening(trials: list[_Trial], explanations: Sequence[Explanation], settings: Settings) -> list[_Trial]:
    """Step 3: the trials after which the explanation's features are no longer proven uncolorable."""
    if not trials:
        return []
    stacked, _, after = _side_by_side(trials, explanations, settings, with_surroundings=False)
    return [trial for trial, is_uncolorable in zip(trials, stacked.are_uncolorable(after)) if not is_uncolorable]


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
    stacked, before, after = _side_by_side(trials, explanations, settings, with_surroundings=True)
    conflicts, unavoidable = stacked.solve([*before, *after])
    at_least = np.maximum(unavoidable, 1)  # The explanation proves one.
    return [trial for trial, left in zip(trials, conflicts[len(before) :]) if left < at_least[trial.conflict]]


class Move(NamedTuple):
    feature: int
    direction: str
    length: int
    trim: tuple[int, int, int, int]
    """(x0, y0, x1, y1) of the area that goes."""
    remainder: int
    """What is left of the feature behind the edge, where it is thinnest."""

    @property
    def step(self) -> tuple[int, int]:
        """The direction as a unit vector."""
        return _STEPS[self.direction]

    @property
    def edge(self) -> tuple[int, int, int, int]:
        """Its two ends before the move."""
        (x0, y0, x1, y1), (dx, dy) = self.trim, self.step
        return (x1 if dx < 0 else x0), (y1 if dy < 0 else y0), (x0 if dx > 0 else x1), (y0 if dy > 0 else y1)

    def transformed(self, transform: Transforms) -> Move:
        x0, y0, x1, y1 = transform.boxes(Boxes.of(self.trim)).corners()[0]
        dx, dy = turned(transform.orientation, *np.array(self.step)[:, None])
        return self._replace(direction=_DIRECTIONS[int(dx[0]), int(dy[0])], trim=(x0, y0, x1, y1))


def find_moves(features: Polygons, gaps: Violations, lengths: Lengths) -> list[Move]:
    """Edits that might remove a conflict: one edge moves into its feature, until a neighbor is out of reach.

            +-------+---+            +---+
            |       |///|<-- gap --> |   |         The right edge moves left, and the hatched *trim* goes.
            +-------+---+            +---+

    The shortest first. They lie on the grid, and cut no feature through.

    >>> features = Polygons.of_boxes(Boxes.of((0, 0, 300, 30), (380, 0, 410, 30)))
    >>> [tuple(move) for move in find_moves(features, Violations.join([]), Lengths(100, 10, 30))]
    [(0, 'left', 20, (280, 0, 300, 30), 280), (1, 'right', 20, (380, 0, 400, 30), 10)]
    """
    found = [_of_upright_edges(features, gaps, lengths, is_transposed=each) for each in (False, True)]
    return sorted(found[0] + found[1], key=lambda move: (move.length, move.feature, move.trim))


def _of_upright_edges(features: Polygons, gaps: Violations, lengths: Lengths, *, is_transposed: bool) -> list[Move]:
    """The moves to the left and right. Transposed, the same steps give those up and down."""
    polygons = features.transposed() if is_transposed else features
    edges = Edges.of(polygons)
    depth, is_upright = _behind(edges, polygons)
    inward = np.where((edges.dy > 0) != is_transposed, 1, -1)  # Exchanging x and y reverses the contours.

    places = edges.bounds()
    by_distance = _to_clear_neighbors(places, inward, outlines(polygons, lengths.distance).boxes, lengths.distance)
    by_rule = _to_widen_gaps(places, gaps, lengths, is_transposed=is_transposed)
    edge = np.append(by_distance.edge, by_rule.edge)
    length = round_up(np.append(by_distance.length, by_rule.length), lengths.grid)
    is_possible = is_upright[edge] & (length > 0) & (length < depth[edge])
    edge, length = edge[is_possible], length[is_possible]
    distinct = classes(edge, length).first
    edge, length = edge[distinct], length[distinct]

    old = places.take(edge)
    new_x = old.x0 + inward[edge] * length
    trims = Boxes(np.minimum(old.x0, new_x), old.y0, np.maximum(old.x0, new_x), old.y1, old.owner)
    directions = [_DIRECTIONS[(0, sign) if is_transposed else (sign, 0)] for sign in inward[edge].tolist()]
    corners, remainder = trims.transposed(is_transposed).corners(), depth[edge] - length
    return list(map(Move, old.owner.tolist(), directions, length.tolist(), corners, remainder.tolist()))


class _Behind(NamedTuple):
    """For each edge, what its feature has behind it."""

    depth: Coords
    """The width of the narrowest strip that ends at the edge."""
    is_upright: Bools
    """Whether the edge ends a strip, and all its strips have two upright sides."""


def _behind(edges: Edges, polygons: Polygons) -> _Behind:
    found = strips(polygons)
    side = np.append(found.rising, found.falling)  # Each strip has two rows, one for the edge at each end.
    width, is_slanted = np.tile(found.boxes.width, 2), ~np.tile(found.is_upright, 2)
    depth = least_by_group(side, width, at_most=np.full(len(edges), width.max()))
    faces_a_slope = marked(len(edges), side[is_slanted])
    return _Behind(depth, marked(len(edges), side) & ~faces_a_slope)


class _Retreats(NamedTuple):
    """How far some edges would have to move. An edge may have several rows."""

    edge: Index
    length: Coords


def _to_clear_neighbors(edges: Boxes, inward: Coords, shapes: Boxes, distance: int) -> _Retreats:
    """For each edge, and each box of another feature in front of it. `inward` is the sign of each edge's move.

                  +-------+
                  | other |
                  +-------+
     ---+           gap_y         The edge retreats until it is `needed` from the box along x. With gap_y, that
    own |<-ahead->                makes a right triangle whose long side is the distance.
     ---+
    """
    edge, shape = close_boxes(edges, shapes, distance)
    own, other = edges.take(edge), shapes.take(shape)
    ahead = np.where(inward[edge] > 0, own.x0 - other.x1, other.x0 - own.x0)
    needed = np.ceil(np.sqrt(distance**2 - own.gap_y(other) ** 2)).astype(np.int64)
    is_foreign = own.owner != other.owner
    return _Retreats(edge[is_foreign], (needed - ahead)[is_foreign])


def _to_widen_gaps(edges: Boxes, gaps: Violations, lengths: Lengths, *, is_transposed: bool) -> _Retreats:
    """For the rules on tips and wide parts, whose gaps lie straight ahead. A separator asks for no spacing."""
    gaps = gaps.take(np.isfinite(gaps.spacing))
    edge, gap = touching_boxes(edges, gaps.boxes.transposed(is_transposed))
    short = np.array(lengths.spacings)[gaps.rule[gap]] - gaps.spacing[gap]
    return _Retreats(edge, np.ceil(short).astype(np.int64))
