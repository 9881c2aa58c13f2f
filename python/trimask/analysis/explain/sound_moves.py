"""The moves of one explanation that keep its features sound, each with the shape that the feature then has.

A move must leave no wire narrower than those around it, and uncover nothing that is precolored or marked. What it adds
must bring no new neighbor into reach, and keep the least spacing that is there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pya

from ...config.settings import Settings
from ...geometry.boxes import Boxes
from ...geometry.edges import doubled_areas
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.strips import narrowest_width
from ...geometry.sweep import overlapping_boxes, touching_boxes
from ...layout.regions import MAX_SPAN
from ...layout.transfer import from_polygons, to_polygon, to_region
from ...runtime.arrays import marked
from ...runtime.progress import checkpoint
from .contacts import AROUND, gaps_between
from .explanations import Explanation
from .moves import SHAPE, Move, carrying, find_moves

MAX_MOVES, MAX_OTHER_MOVES = 40, 20
"""Of one conflict, the shortest: of edges, and again of edges over keep-outs, and of segments and shapes. More find a
fix for a few more conflicts of dense layouts."""


class MovedFeature(NamedTuple):
    move: Move
    before: Polygons
    after: Polygons
    """The one feature that the move changes."""


class SoundMoves:
    def __init__(self, explanation: Explanation, settings: Settings) -> None:
        self._explanation, self._lengths = explanation, replace(settings.lengths, grid=explanation.grid)
        self._drawing = drawing = explanation.surroundings
        self._narrowest = narrowest_width(drawing.features) or 1
        self._boxes, self._marks = covers(drawing.features), drawing.mark_boxes(settings.distance)
        self._least_spacing = min(explanation.gaps.spacing.min(initial=np.inf), settings.distance)
        self._feature = cache(lambda number: drawing.features.part(slice(number, number + 1)))

    def choices(self) -> list[MovedFeature]:
        """`is_sound` has not been asked of them."""
        if np.abs(self._boxes.hull().sides()).max() + 2 * AROUND * self._lengths.reach > MAX_SPAN:
            return []  # KLayout could not hold the surroundings of a move.
        moves = find_moves(self._explanation.features, self._explanation.gaps, self._lengths)
        trims = Boxes.of(*(move.trim for move in moves))
        on_a_mark = touching_boxes(trims, self._marks).u
        on_a_precolor = overlapping_boxes(trims, self._drawing.precolors.boxes).u
        is_barred = marked(len(moves), on_a_mark, on_a_precolor)
        is_on_keep_out = marked(len(moves), overlapping_boxes(trims, self._drawing.keep_out).u)
        is_a_trim = ~is_barred & np.array([move.remainder >= self._narrowest for move in moves], bool)
        chosen = [
            *np.flatnonzero(is_a_trim & ~is_on_keep_out)[:MAX_MOVES],
            *np.flatnonzero(is_a_trim & is_on_keep_out)[:MAX_OTHER_MOVES],
        ]
        found = [self._trimmed(moves[number]) for number in chosen]
        found += self._carried([move for move, barred in zip(moves, is_barred) if not barred])
        return [each for each in found if len(each.after) == 1]

    def is_sound(self, after: Polygons) -> bool:
        """Whether a feature is large and wide enough. It takes long, and so is asked last."""
        is_large_enough = doubled_areas(after)[0] >= 2 * self._lengths.min_area
        return is_large_enough and (narrowest_width(after) or self._narrowest) >= self._narrowest

    def _trimmed(self, move: Move) -> MovedFeature:
        rest = pya.Region(to_polygon(self._drawing.features, move.feature)) - pya.Region(pya.Box(*move.trim))
        return MovedFeature(move, self._feature(move.feature), from_polygons(rest.merged().each()))

    def _carried(self, moves: Sequence[Move]) -> list[MovedFeature]:
        """The moves of segments and shapes. A feature with a precolor or a mark stays where it is."""
        held = Boxes.join([self._marks, self._drawing.precolors.boxes])
        is_held = marked(len(self._drawing.features), self._boxes.owner[touching_boxes(self._boxes, held).u])
        is_held |= self._drawing.features.slanted()
        found: list[MovedFeature] = []
        seen = set()
        for move in [move for move in moves if not is_held[move.feature]][:MAX_MOVES]:
            checkpoint()
            if len(found) >= MAX_OTHER_MOVES:
                break
            before = self._feature(move.feature)
            for carried, after in carrying(move, before):
                outline = move.feature, after.x.tobytes(), after.y.tobytes()
                if outline not in seen and self._has_room(carried, after):
                    found.append(MovedFeature(carried, before, after))
                seen.add(outline)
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
