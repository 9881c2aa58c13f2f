"""Why a conflict remains: a small set of features around it that cannot be colored together.

The search takes the features nearest to the conflict until they are uncolorable, and then drops all that it can, the
farthest first. A set is tested by the engine's own relaxation, with its stitches for free. Many sets are tested in one
run, side by side.

Reference: J. Chinneck and E. Dravnieks, Locating minimal infeasible constraint sets in linear programs, ORSA Journal on
Computing 3, 1991, for this deletion filter.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pya

from ...engine.outcome import Outcome
from ...geometry.boxes import Boxes
from ...geometry.neighbors import outlines
from ...geometry.polygons import Polygons, drawn_grid
from ...geometry.sweep import close_boxes
from ...layer.scene import Drawing
from ...layer.violations import Violations, all_violations
from ...layout.regions import MANY_POINTS
from ...layout.transfer import from_polygons, to_polygon
from ...runtime.arrays import offsets
from ...runtime.progress import checkpoint, out_of_time, unstaged
from ...runtime.records import record
from ...runtime.sorting import classes, distinct, sort_order
from .excerpts import Excerpts
from .trials import Trials

RADIUS = 12
"""Coloring distances around a conflict within which features are considered."""
SIZES = (8, 16, 32, 64)
"""The nearest so many features are tried in turn."""
MAX_CONFLICTS = 5000
BUDGET = 5_000_000
"""Polygon points in all tested sets together. More explains more conflicts of a dense layout, and takes longer."""
CONFLICTS_AT_A_TIME = 300
SAMPLE = 16
"""Where the run proved no conflict but by points, so many are tried first. While none has an explanation, the others
get the smallest of the SIZES alone: a set that is not proven uncolorable takes the longest to test."""
AROUND = 16
"""So many further features come with an explanation, for a fix to be verified among."""


@record
class Explanation:
    surroundings: Drawing
    """Its first features cannot be colored together. The others are the nearest ones to the conflict."""
    count: int
    """Of those first features."""
    gaps: Violations
    """What keeps each pair of them off one mask."""
    same_mask: Boxes
    """Around the same-mask shapes that touch them."""
    is_minimal: bool
    """Whether no feature can be dropped; the budget may end before that."""
    grid: int
    """That on which the surroundings are drawn."""

    @property
    def features(self) -> Polygons:
        return self.surroundings.features.part(slice(0, self.count))

    def on_grid(self, spacing: float) -> int:
        """Rounded down, so that a gap never reads as wide enough."""
        return int(spacing // self.grid * self.grid) or int(spacing)


class _Nearest(NamedTuple):
    """The features around a place, nearest first."""

    features: list[int]
    gaps: list[int]
    """How far away each one is."""


def explain(outcome: Outcome, conflicts: Boxes) -> list[Explanation | None]:
    """For each of some conflicts its explanation, or None where it is unproven."""
    places, distance = conflicts.take(slice(MAX_CONFLICTS)), outcome.settings.lengths.reach
    explanations: list[Explanation | None] = []
    if len(places) and not out_of_time():
        with unstaged():
            drawing = outcome.surroundings(places.grown(RADIUS * distance))
            nearest, budget = _nearest_features(drawing.features, places, distance), BUDGET
            while len(explanations) < len(places) and budget > 0 and not out_of_time():
                is_promising = outcome.conflicts_bound > outcome.conflicts.is_native.sum() or any(explanations)
                is_sample = not is_promising and not explanations
                batch = slice(len(explanations), len(explanations) + (SAMPLE if is_sample else CONFLICTS_AT_A_TIME))
                size = SIZES[-1] if is_promising or is_sample else SIZES[0]
                near = [_Nearest(each.features[:size], each.gaps[:size]) for each in nearest[batch]]
                polygons, sets = _with_excerpts(drawing.features, near, places.take(batch), distance)
                stacked = Trials(replace(drawing, features=polygons), outcome.settings)
                explanations += _shrink(stacked, sets, budget)
                budget -= stacked.points_tested
    return explanations + [None] * (len(conflicts) - len(explanations))


def nearest_to(drawing: Drawing, place: Boxes, count: int, distance: int) -> Drawing:
    """With only so many features, as in an explanation's surroundings."""
    features, gaps = _nearest_features(drawing.features, place, distance)[0]
    if not features:
        return replace(drawing, features=Polygons.none())
    polygons, (members,) = _with_excerpts(drawing.features, [_Nearest(features[:count], gaps[:count])], place, distance)
    return replace(drawing, features=polygons.take(np.array(members)))


def _nearest_features(features: Polygons, places: Boxes, distance: int) -> list[_Nearest]:
    in_reach = distinct(close_boxes(places, features.bounds(), RADIUS * distance).v)
    shapes = outlines(features.take(in_reach), distance).boxes.relabelled(in_reach)
    place, shape = close_boxes(places, shapes, RADIUS * distance)
    own, near = places.take(place), shapes.take(shape)
    gap = np.hypot(own.gap_x(near), own.gap_y(near)).astype(np.int64)
    order = sort_order(place, gap, near.owner)
    nearest_of_feature = order[np.sort(classes(place[order], near.owner[order]).first)]
    place, feature, gap = place[nearest_of_feature], near.owner[nearest_of_feature], gap[nearest_of_feature]
    start = offsets(np.bincount(place, minlength=len(places)))
    spans = [slice(first, min(end, first + SIZES[-1])) for first, end in zip(start, start[1:])]
    return [_Nearest(feature[span].tolist(), gap[span].tolist()) for span in spans]


def _with_excerpts(
    features: Polygons, sets: list[_Nearest], places: Boxes, distance: int
) -> tuple[Polygons, list[list[int]]]:
    """The same sets over a few polygons, among which each place has its own excerpt of each large feature.

    What cannot be colored with a part of a feature cannot be colored with all of it.
    """
    is_large = features.point_counts() > MANY_POINTS
    members = distinct(np.array([feature for each in sets for feature in each.features], np.int64))
    small = members[~is_large[members]]
    number_of_small = {feature: number for number, feature in enumerate(small.tolist())}
    excerpts_of = cache(lambda feature: Excerpts(to_polygon(features, feature)))
    excerpts: list[Polygons] = []
    new_sets = []
    for (members_of_set, gaps), corners in zip(sets, places.corners()):
        checkpoint()
        new_set = []
        for feature in members_of_set:
            if is_large[feature]:
                new_set.append(len(small) + len(excerpts))
                margin = (gaps[-1] // distance + 3) * distance  # In whole distances, the cut stays on the grid.
                excerpt = excerpts_of(feature).near(pya.Box(*corners), margin)
                excerpts.append(from_polygons([excerpt]))
            else:
                new_set.append(number_of_small[feature])
        new_sets.append(new_set)
    return Polygons.join([features.take(small), *excerpts]), new_sets


def _search(nearest: list[int], found: list[int]) -> Generator[list[int], bool, None]:
    """Yields sets and is told whether each is uncolorable. `found` always holds the smallest such set so far."""
    for size in SIZES:
        if nearest and (yield nearest[:size]):
            found[:] = nearest[:size]
            break
        if size >= len(nearest):
            return
    dropped_at_once = max(1, len(found) // 4)
    passed = 0  # So many features at the far end were needed, and are passed over.
    needed_in_a_row = 0  # Candidates depend on the set, so every feature is tried again after the last drop.
    while needed_in_a_row < len(found) and len(found) > 1:
        end = len(found) - passed
        dropped_at_once = min(dropped_at_once, end, len(found) - 1)
        trial = found[: end - dropped_at_once] + found[end:]
        if (yield trial):
            found[:], needed_in_a_row = trial, 0
        elif dropped_at_once > 1:
            dropped_at_once //= 2
        else:
            passed, needed_in_a_row = passed + 1, needed_in_a_row + 1
        passed %= len(found)


def _shrink(stacked: Trials, nearest: list[list[int]], budget: int) -> list[Explanation | None]:
    """Run one search for each conflict, and answer the questions of all of them together."""
    found: list[list[int]] = [[] for _ in nearest]
    searches = [_search(near, smallest) for near, smallest in zip(nearest, found)]
    asked = {conflict: trial for conflict, search in enumerate(searches) if (trial := next(search, None))}
    while asked and stacked.points_tested < budget and not out_of_time():
        checkpoint()
        for conflict, answer in zip(list(asked), stacked.are_uncolorable(list(asked.values()))):
            try:
                asked[conflict] = searches[conflict].send(answer)
            except StopIteration:
                del asked[conflict]

    def explanation(members: list[int], near: list[int], is_minimal: bool) -> Explanation:
        numbers = np.array(sorted(members))
        features = stacked.drawing.features.take(numbers)
        gaps = all_violations(features, stacked.separators_on(numbers), stacked.settings.lengths)
        gaps = gaps.take(gaps.spacing > 0)  # The pieces at a stitch of precolors overlap.
        others = [feature for feature in near[: len(members) + AROUND] if feature not in members]
        around = replace(stacked.drawing, features=stacked.drawing.features.take(np.array([*numbers, *others])))
        grid = math.lcm(stacked.settings.lengths.grid, drawn_grid(around.features, stacked.settings.dbu))
        return Explanation(around, len(members), gaps, stacked.same_mask_on(numbers).bounds(), is_minimal, grid)

    return [explanation(members, nearest[k], k not in asked) if members else None for k, members in enumerate(found)]
