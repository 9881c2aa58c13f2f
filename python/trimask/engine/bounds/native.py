"""Native conflicts: those that no stitch can avoid, wherever it lies. Each has a *proof* of a few points.

        --o     o--        Every point of a feature lies on some mask. So of four points on four features that are all
                           closer than the distance to each other, two share one of three masks, and those two
        --o     o--        features have a conflict. With two masks, a ring of three, five or seven points does so.

Every proof holds a conflict of any coloring, so the search begins at the conflicts that there are:

1. From each pair of rectangles in conflict, *chains* of rectangles grow that are close enough for such points.
2. A point moves within each rectangle of a chain, until all the gaps are short enough.
3. Proofs are chosen so that no two share a pair of features. Then each stands for a conflict of its own.

>>> vias = Polygons.of_boxes(Boxes.of(*[(x, y, x + 30, y + 30) for x in (0, 100) for y in (0, 100)]))
>>> one_conflict = Pairs(np.array([0]), np.array([3]))
>>> [len(find_proofs(vias, np.arange(4), one_conflict, distance, masks=3).conflict) for distance in (98, 99)]
[0, 1]
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles
from ...geometry.sweep import close_boxes
from ...runtime.arrays import (
    Bools,
    Counts,
    Index,
    Reals,
    changes,
    marked,
    nothing,
    offsets,
    place_in_run,
    spread,
)
from ...runtime.pairs import Pairs, pair_keys
from ...runtime.progress import checkpoint, out_of_time
from ...runtime.records import record
from ...runtime.sorting import classes, distinct, positions, sort_order

MAX_POINTS = 7
"""Of a ring. Longer ones are seldom tight enough."""
CHAINS_PER_CONFLICT = 16, 100
"""So many go on after each step, the most compact ones. More find a few more proofs at a large distance, and take
longer. So only a conflict that has no proof yet gets the larger number, or a longer ring."""
CONFLICTS_AT_A_TIME = 5000
ROUNDS = 20
"""Of moving the points. Each multiplies a gap's weight by its squared share of the distance, within these limits:"""
WEIGHT_STEP = 0.3, 3
NO_POINT = -1


@record
class Proofs:
    """One row for each, with MAX_POINTS columns."""

    conflict: Index
    """The one that it holds."""
    feature: Index
    """Of each point, or NO_POINT."""
    points: Reals
    """x and y along the last axis, or NaN."""

    def take(self, index: Index | Bools) -> Proofs:
        return Proofs(self.conflict[index], self.feature[index], self.points[index])

    @staticmethod
    def join(parts: Sequence[Proofs]) -> Proofs:
        none = Proofs(nothing(), np.zeros((0, MAX_POINTS), np.int64), np.zeros((0, MAX_POINTS, 2)))
        columns = zip(*((part.conflict, part.feature, part.points) for part in (none, *parts)))
        return Proofs(*map(np.concatenate, columns))

    def relabelled(self, label: Index) -> Proofs:
        """With a new number for each conflict."""
        return replace(self, conflict=label[self.conflict])


def hops_between(points: int, masks: int) -> Counts:
    """For each two points of a proof, how many gaps lie between them.

    >>> hops_between(3, masks=2)[0].tolist(), hops_between(5, masks=2)[0].tolist()
    ([0, 1, 1], [0, 1, 2, 2, 1])
    """
    apart = np.abs(np.arange(points)[:, None] - np.arange(points))
    found: Counts = np.minimum(apart, 1 if points == masks + 1 else points - apart)
    return found


def gaps_of(points: int, masks: int) -> Pairs:
    """The pairs of points that are closer than the distance."""
    return Pairs(*np.nonzero(np.triu(hops_between(points, masks) == 1)))


def find_proofs(
    pieces: Polygons, feature: Index, conflicts: Pairs, distance: int, masks: int, boxes: Boxes | None = None
) -> Proofs:
    """Steps 1 and 2. `feature` runs over the pieces, and `conflicts` are pairs of them.

    `boxes` are the pieces' rectangles, where the caller has them.
    """
    found: list[Proofs] = []
    boxes = None if pieces.slanted().any() else boxes
    sizes = range(3, MAX_POINTS + 1, 2) if masks == 2 else [masks + 1]
    without_proof = np.arange(len(conflicts.u))
    for points, chains in itertools.product(sizes, CHAINS_PER_CONFLICT):
        hops = hops_between(points, masks)
        for start in range(0, len(without_proof), CONFLICTS_AT_A_TIME):
            checkpoint()
            some = without_proof[start : start + CONFLICTS_AT_A_TIME]
            around = _Around(pieces, boxes, feature, conflicts.take(some), distance, reach=int(hops.max()))
            found.append(around.proofs(hops, chains).relabelled(some))
        without_proof = np.flatnonzero(~marked(len(conflicts.u), *(each.conflict for each in found)))
        if out_of_time():
            break
    return Proofs.join(found)


def _inner_boxes(pieces: Polygons, boxes: Boxes | None, chosen: Bools) -> Boxes:
    """Boxes that lie in the chosen pieces. Of a slanted one, those are its corners."""
    if boxes is not None:
        return boxes.take(chosen[boxes.owner])
    polygons = pieces.select(chosen)
    boxes, is_slanted = rectangles(polygons), polygons.slanted()
    corners = Boxes.at(polygons.x, polygons.y).owned_by(np.repeat(polygons.owner, polygons.size))
    inner = Boxes.join([boxes.take(~is_slanted[boxes.owner]), corners.take(is_slanted[corners.owner])])
    return inner.relabelled(np.flatnonzero(chosen))


class _Chains(NamedTuple):
    conflict: Index
    boxes: Index
    """By chain and place in it."""
    length: Reals
    """The sum of each one's squared gaps."""


class _Around:
    """The rectangles around some conflicts, and which of them are close."""

    def __init__(
        self, pieces: Polygons, boxes: Boxes | None, feature: Index, conflicts: Pairs, distance: int, reach: int
    ) -> None:
        """`reach` counts the distances by which a proof may reach beyond its conflict."""
        own = _inner_boxes(pieces, boxes, marked(len(feature), *conflicts))
        u, v = close_boxes(own, None, distance)
        keys = pair_keys(*conflicts)
        order = sort_order(keys)
        place = positions(keys[order], pair_keys(own.owner[u], own.owner[v]))
        is_in_conflict = (place >= 0) & (feature[own.owner[u]] != feature[own.owner[v]])
        one, other = own.take(u[is_in_conflict]), own.take(v[is_in_conflict])
        # Of a rail, only a short stretch faces the other side.
        one_facing, other_facing = one.clipped(other.grown(distance)), other.clipped(one.grown(distance))

        is_near_piece = marked(len(feature), close_boxes(one_facing, pieces.bounds(), reach * distance).v)
        of_near_pieces = _inner_boxes(pieces, boxes, is_near_piece)
        is_near = marked(len(of_near_pieces), close_boxes(one_facing, of_near_pieces, reach * distance).v)
        near = of_near_pieces.take(is_near)

        self._boxes, self._distance = Boxes.join([near, one, other]), distance
        self._feature = feature[self._boxes.owner]
        number_of_one = len(near) + np.arange(len(one))
        first_two = np.column_stack([number_of_one, number_of_one + len(one)])
        self._starts = _Chains(order[place[is_in_conflict]], first_two, np.zeros(len(one)))

        box, neighbor = close_boxes(Boxes.join([near, one_facing, other_facing]), near, distance)
        self._degree = np.bincount(box, minlength=len(self._boxes))
        self._neighbors = neighbor[sort_order(box, neighbor)]

    def proofs(self, hops: Counts, most_chains: int) -> Proofs:
        chains = self._starts
        while chains.boxes.shape[1] < len(hops):
            chains = self._grown(chains, hops, most_chains)
        points, is_found = _close_points(self._boxes, chains.boxes, hops == 1, self._distance)
        missing = (0, 0), (0, MAX_POINTS - len(hops))
        feature = np.pad(self._feature[chains.boxes[is_found]], missing, constant_values=NO_POINT)
        points = np.pad(points[is_found], (*missing, (0, 0)), constant_values=np.nan)
        found = Proofs(chains.conflict[is_found], feature, points)
        return found.take(classes(found.conflict, *np.sort(feature, axis=1).T).first)

    def _grown(self, chains: _Chains, hops: Counts, most_chains: int) -> _Chains:
        """By a neighbor of the last rectangle, or in a clique, of the second."""
        count, is_a_clique = chains.boxes.shape[1], hops.max() == 1
        last = chains.boxes[:, 1 if is_a_clique else -1]
        chain, entry = spread(offsets(self._degree)[last], self._degree[last])
        new, length = self._neighbors[entry], chains.length[chain]
        if is_a_clique and count > 2:  # The order within a clique does not matter.
            is_in_order = new > chains.boxes[chain, -1]
            chain, new, length = chain[is_in_order], new[is_in_order], length[is_in_order]
        for place in range(count):
            old = chains.boxes[chain, place]
            one, other = self._boxes.take(old), self._boxes.take(new)
            gap = np.hypot(one.gap_x(other), one.gap_y(other)) / (hops[place, count] * self._distance)
            fits = (gap < 1) & (self._feature[old] != self._feature[new])
            chain, new, length = chain[fits], new[fits], (length + gap**2)[fits]
        conflict = chains.conflict[chain]
        order = np.lexsort((length, conflict))
        kept = order[place_in_run(changes(conflict[order])) < most_chains]
        return _Chains(conflict[kept], np.column_stack([chains.boxes[chain[kept]], new[kept]]), length[kept])


def _close_points(boxes: Boxes, chains: Index, is_gap: Bools, distance: int) -> tuple[Reals, Bools]:
    """A point in each rectangle, and for each chain whether all its gaps are below the distance.

    Each point moves to where its rectangle is nearest to the weighted mean of its partners. Long gaps gain weight.
    """
    low, high = (np.stack(corner, axis=1)[chains.T].astype(float) for corner in (boxes.sides()[:2], boxes.sides()[2:]))
    points = np.clip((low.max(axis=0) + high.min(axis=0)) / 2, low, high)  # by point, chain and axis
    first, second = np.nonzero(np.triu(is_gap))
    weight, open_chains = np.ones((len(first), len(chains), 1)), np.arange(len(chains))
    found, is_found = np.zeros_like(points), np.zeros(len(chains), bool)
    for _ in range(ROUNDS):
        for point in range(len(points)):
            gaps = np.flatnonzero((first == point) | (second == point))
            partners = points[first[gaps] + second[gaps] - point]
            mean = (weight[gaps] * partners).sum(axis=0) / weight[gaps].sum(axis=0)
            points[point] = np.clip(mean, low[point], high[point])
        squares = (((points[first] - points[second]) / distance) ** 2).sum(axis=2, keepdims=True)
        is_close = squares.max(axis=(0, 2)) < 1 - 1e-9
        found[:, open_chains[is_close]], is_found[open_chains[is_close]] = points[:, is_close], True
        weight = weight * np.clip(squares, *WEIGHT_STEP)
        open_chains = open_chains[~is_close]
        points, low, high, weight = (each[:, ~is_close] for each in (points, low, high, weight))
        if not len(open_chains):
            break
    return found.transpose(1, 0, 2), is_found


def packed(proofs: Proofs, masks: int) -> Proofs:
    """Step 3. Those with the fewest rivals for their pairs of features go first.

    Of these triangles, the middle one shares a pair with each of the others:

    >>> feature = np.pad([[0, 1, 2], [1, 2, 3], [2, 3, 4]], [(0, 0), (0, 4)], constant_values=NO_POINT)
    >>> packed(Proofs(np.arange(3), feature, np.zeros((3, MAX_POINTS, 2))), masks=2).conflict.tolist()
    [0, 2]
    """
    proofs = proofs.take(classes(*np.sort(proofs.feature, axis=1).T).first)
    sizes, owners, ends = (proofs.feature != NO_POINT).sum(axis=1), [nothing()], [Pairs.none()]
    for size in distinct(sizes).tolist():
        rows, gaps = np.flatnonzero(sizes == size), gaps_of(size, masks)
        owners.append(np.repeat(rows, len(gaps.u)))
        ends.append(Pairs(*(proofs.feature[rows][:, end].ravel() for end in gaps)))
    owner, (u, v) = np.concatenate(owners), Pairs.join(ends)
    pair, first = classes(np.minimum(u, v), np.maximum(u, v))
    rivals = np.bincount(owner, np.bincount(pair)[pair] - 1, len(sizes))
    is_chosen, is_taken = rivals == 0, [False] * len(first)
    pairs_by_proof, start = pair[sort_order(owner)].tolist(), offsets(np.bincount(owner)).tolist()
    # In rounds of arrays, the proofs along a rail would take a round each.
    for proof in np.argsort(rivals, kind="stable")[is_chosen.sum() :].tolist():
        own = pairs_by_proof[start[proof] : start[proof + 1]]
        if not any([is_taken[each] for each in own]):
            is_chosen[proof] = True
            for each in own:
                is_taken[each] = True
    return proofs.take(is_chosen)
