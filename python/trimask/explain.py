"""Why a conflict remains: a small set of features around it that cannot be colored together.

A set is tested by decomposing it alone, with all its stitch candidates for free.
Many sets are tested in one run, side by side.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pya

from .geometry.neighbors import Gaps, gaps, outlines
from .geometry.polygons import Boxes, Polygons
from .geometry.segments import Scene
from .geometry.stretches import stretch_near
from .geometry.sweep import close_boxes
from .geometry.transfer import from_polygons, to_polygon
from .graph.arrays import Array, classes, distinct, offsets, pack, sort_order, spread, totals, unpack
from .graph.model import Rules
from .outcome import Outcome
from .precolors import Precolors
from .progress import checkpoint, out_of_time, unstaged
from .proof import relaxed_bound
from .settings import Settings

RADIUS = 12
"""Distances around a conflict within which features are considered."""
SIZES = (8, 16, 32, 64)
"""The nearest so many features are tried in turn."""
MAX_CONFLICTS = 5000
BUDGET = 5_000_000
"""Polygon points in all tested sets together."""
BATCH = 300
RAIL_POINTS = 200


@dataclass(frozen=True)
class Explanation:
    features: Polygons
    gaps: Gaps
    minimal: bool
    """Whether no feature can be dropped; the budget may end before that."""


def _nearest(shapes: Boxes, places: Boxes, distance: int) -> list[list[int]]:
    """For each place, the features around it, nearest first."""
    place, shape = close_boxes(places, shapes, RADIUS * distance)
    a, b = places.take(place), shapes.take(shape)
    dx, dy = (
        np.maximum(np.maximum(p0 - q1, q0 - p1), 0)
        for p0, p1, q0, q1 in ((a.x0, a.x1, b.x0, b.x1), (a.y0, a.y1, b.y0, b.y1))
    )
    order = sort_order(place, np.hypot(dx, dy).astype(np.int64), b.owner)
    order = order[np.sort(classes(place[order], b.owner[order])[1])]
    start = offsets(np.bincount(place[order], minlength=len(places)))
    return [b.owner[order[first:last]].tolist() for first, last in zip(start, start[1:])]


def _local(
    features: Polygons, nearest: list[list[int]], places: Boxes, distance: int
) -> tuple[Polygons, list[list[int]]]:
    """The same lists over a small set of polygons, in which each place has its own stretch of each rail.

    What cannot be colored with a part of a rail cannot be colored with all of it.
    """
    is_rail = np.diff(features.first_point) > RAIL_POINTS
    whole = cache(lambda feature: to_polygon(features, feature))
    members = np.unique(np.array([feature for near in nearest for feature in near], np.int64))
    number = {feature: k for k, feature in enumerate(members[~is_rail[members]].tolist())}
    parts = [features.take(members[~is_rail[members]])]
    lists: list[list[int]] = []
    for near, *corners in zip(nearest, *(side.tolist() for side in places.columns()[:4])):
        checkpoint()
        lists.append([])
        for feature in near:
            lists[-1].append(number.get(feature, len(number) + len(parts) - 1))
            if is_rail[feature]:
                parts.append(from_polygons([stretch_near(whole(feature), pya.Box(*corners), 2 * RADIUS * distance)]))
    return Polygons.join(parts), lists


class _Bench:
    """Lays out copies of sets of features far apart, with their keep-outs and precolors, and colors them."""

    def __init__(self, features: Polygons, keep_out: Boxes, precolors: Precolors, settings: Settings) -> None:
        self.features, self.precolors = features, precolors
        self.settings = replace(settings, rules=Rules(settings.masks, 1, 0))
        self.bounds = features.bounds()
        shapes = outlines(features, settings.distance).boxes
        self.barred = Boxes.join([keep_out, precolors.boxes])
        shape, box = close_boxes(shapes, self.barred, 1)
        self.barred_at = distinct(pack(shapes.owner[shape], box))
        point, feature = precolors.in_polygons(features)
        self.fixed_at = distinct(pack(feature, point))
        self.spent = 0

    def uncolorable(self, sets: list[list[int]]) -> list[bool]:
        sizes = np.array([len(members) for members in sets])
        member = np.concatenate([sorted(members) for members in sets])
        group, first = np.repeat(np.arange(len(sets)), sizes), offsets(sizes)[:-1]
        grid = self.settings.lengths.grid
        low, high = (
            np.minimum.reduceat(self.bounds.y0[member], first),
            np.maximum.reduceat(self.bounds.y1[member], first),
        )
        dy = ((offsets(high - low + self.settings.distance + 2 * grid)[:-1] - low) // grid * grid)[group]
        copies = self.features.take(member).moved(0 * dy, dy)
        self.spent += len(copies.x)

        def attached(keys: Array) -> tuple[Array, Array]:
            begin = np.searchsorted(keys, member << 32)
            copy, at = spread(begin, np.searchsorted(keys, (member + 1) << 32) - begin)
            return copy, unpack(keys[at])[1]

        copy, index = attached(self.barred_at)
        b, own = self.barred.take(index), self.bounds.take(member[copy])
        barred = Boxes(
            b.x0, np.maximum(b.y0, own.y0 - 1) + dy[copy], b.x1, np.minimum(b.y1, own.y1 + 1) + dy[copy], copy
        )
        copy, index = attached(self.fixed_at)
        p = self.precolors
        precolors = Precolors(p.x[index], p.y[index] + dy[copy], p.color[index], Boxes.join([]))
        scene = Scene.of(copies, self.settings.distance)
        bound = relaxed_bound(scene, np.ones(len(copies), bool), barred, precolors, self.settings)
        return [bool(total) for total in totals(group, bound, len(sets))]


def _search(nearest: list[int], found: list[int]) -> Generator[list[int], bool, None]:
    """Yields sets and is told whether each is uncolorable. `found` always holds the smallest such set so far."""
    for size in SIZES:
        if nearest and (yield nearest[:size]):
            found[:] = nearest[:size]
            break
        if size >= len(nearest):
            return
    step, needed, confirmed = max(1, len(found) // 4), 0, 0
    # The farthest go first. Candidates depend on the set, so every feature is tried again after the last drop.
    while confirmed < len(found) > 1:
        end = len(found) - needed
        step = min(step, end, len(found) - 1)
        trial = found[: end - step] + found[end:]
        if (yield trial):
            found[:], confirmed = trial, 0
        elif step > 1:
            step //= 2
        else:
            needed, confirmed = needed + 1, confirmed + 1
        needed %= len(found)


def _shrink(bench: _Bench, nearest: list[list[int]], budget: int) -> list[Explanation | None]:
    found: list[list[int]] = [[] for _ in nearest]
    searches = {i: _search(near, found[i]) for i, near in enumerate(nearest)}
    asked = {i: trial for i, search in searches.items() if (trial := next(search, None))}
    while asked and bench.spent < budget and not out_of_time():
        checkpoint()
        for i, answer in zip(list(asked), bench.uncolorable(list(asked.values()))):
            try:
                asked[i] = searches[i].send(answer)
            except StopIteration:
                del asked[i]
    explanations: list[Explanation | None] = []
    for i, members in enumerate(found):
        features, distance = bench.features.take(np.array(sorted(members), np.int64)), bench.settings.distance
        explanations.append(
            Explanation(features, gaps(outlines(features, distance), distance), i not in asked) if members else None
        )
    return explanations


def explain(outcome: Outcome) -> list[Explanation | None]:
    """For each conflict its explanation, or None where it is unproven."""
    places = outcome.conflicts.boxes.take(slice(MAX_CONFLICTS))
    explanations: list[Explanation | None] = []
    if len(places) and not out_of_time():
        with unstaged():
            distance, budget = outcome.settings.distance, BUDGET
            drawing = outcome.surroundings(places.grown(RADIUS * distance))
            features = drawing.features
            nearest = [near[: SIZES[-1]] for near in _nearest(outlines(features, distance).boxes, places, distance)]
            while len(explanations) < len(places) and budget > 0 and not out_of_time():
                batch = slice(len(explanations), len(explanations) + BATCH)
                polygons, lists = _local(features, nearest[batch], places.take(batch), distance)
                bench = _Bench(polygons, drawing.keep_out, drawing.precolors, outcome.settings)
                explanations += _shrink(bench, lists, budget)
                budget -= bench.spent
    return explanations + [None] * (len(outcome.conflicts) - len(explanations))
