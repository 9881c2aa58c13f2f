"""Stitch candidates: one in each valley of the neighbors' coverage along each straight wire section."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..graph.arrays import Array, changes, marked, nothing, scramble, sort_order
from ..progress import in_threads
from .polygons import Boxes, Polygons
from .strips import point_batches, strips
from .sweep import close_boxes, overlapping_boxes

RAIL_VALLEYS = 16
RAIL_PITCH = 6
"""A section with more valleys is a rail, and keeps only those that are the best within this many distances.

All of them would tie the rows on its two sides into one wide graph, which costs more than the choice gains.
"""


@dataclass(frozen=True)
class StitchRules:
    """Lengths in database units."""

    distance: int
    overlap: int
    min_piece: int
    grid: int = 1


@dataclass(frozen=True)
class Cuts:
    """Stretches of wire, given as if every wire ran along y; for those that run along x, x and y are exchanged.

    As a stitch, a stretch is the overlap that both masks cover. Its sides lie on the edges `rising` and `falling`.
    """

    boxes: Boxes
    along_x: Array
    rising: Array
    falling: Array
    ideal: Array
    """Where a cut would begin if there were no neighbors: the nearest place that is clear of corners."""

    def __len__(self) -> int:
        return len(self.boxes)

    def take(self, index: Array) -> Cuts:
        return Cuts(
            self.boxes.take(index), self.along_x[index], self.rising[index], self.falling[index], self.ideal[index]
        )

    def between(self, low: Array, high: Array) -> Cuts:
        return replace(self, boxes=replace(self.boxes, y0=low, y1=high))

    def placed(self) -> Boxes:
        """The stretches in the layout's coordinates."""
        return self.boxes.transposed(self.along_x)

    def renumbered(self, before: Polygons, after: Polygons, owner: Array) -> Cuts:
        """The same cuts in another set of polygons, where they belong to `owner`."""
        moved = self.shifted(after.first_point[owner] - before.first_point[self.boxes.owner])
        return replace(moved, boxes=self.boxes.owned_by(owner))

    def shifted(self, points: Array) -> Cuts:
        return replace(self, rising=self.rising + points, falling=self.falling + points)

    @staticmethod
    def join(parts: list[Cuts]) -> Cuts:
        return Cuts(
            Boxes.join([part.boxes for part in parts]),
            np.concatenate([nothing() < 0, *(part.along_x for part in parts)]),
            np.concatenate([nothing(), *(part.rising for part in parts)]),
            np.concatenate([nothing(), *(part.falling for part in parts)]),
            np.concatenate([nothing(), *(part.ideal for part in parts)]),
        )


@dataclass(frozen=True)
class Candidates:
    """The cuts that the solver may choose from, and where further ones were left out."""

    cuts: Cuts
    merit: Array
    """Of each cut: its clearance from the corners at its section's ends."""
    omitted: Boxes
    """Stretches of wire that may hold a candidate which is not among the cuts."""
    examined: Array
    """For each feature, whether candidates were sought on it at all."""


def least_by_group(group: Array, values: Array, start: Array) -> Array:
    """`start`, lowered to the least value of each group."""
    order = sort_order(group, values)
    first = order[changes(group[order])]
    least = start.copy()
    least[group[first]] = np.minimum(start[group[first]], values[first])
    return least


def sections(polygons: Polygons, rules: StitchRules) -> tuple[Cuts, Array, Array]:
    """Disjoint straight wire sections, and the lowest and highest place in each at which an overlap may begin."""

    def of_batch(span: slice) -> tuple[Cuts, Array, Array]:
        part = polygons.part(span)
        wires, low, high = _sections(part, rules)
        return wires.renumbered(part, polygons, wires.boxes.owner + span.start), low, high

    found = [(Cuts.join([]), nothing(), nothing()), *in_threads(of_batch, point_batches(polygons))]
    wires, low, high = zip(*found)
    return Cuts.join(list(wires)), np.concatenate(low), np.concatenate(high)


def _sections(polygons: Polygons, rules: StitchRules) -> tuple[Cuts, Array, Array]:
    found = strips(polygons), strips(polygons.transposed())
    slanted = polygons.slanted()
    parts, lows, highs = [], [], []
    for along_x in (False, True):
        own, crossing = found[along_x], found[not along_x].boxes.transposed()
        width, length = own.boxes.x1 - own.boxes.x0, own.boxes.y1 - own.boxes.y0
        fits = own.upright & (length >= rules.overlap + 2) & (width <= np.maximum(length, 2 * rules.distance))
        wires = Cuts(own.boxes, np.full(len(width), along_x), own.rising, own.falling, own.boxes.y0).take(fits)
        b = wires.boxes
        # The strips of the other direction tell how far the feature goes on, at full width, beyond each end.
        i, j = overlapping_boxes(b, crossing)
        same = b.owner[i] == crossing.owner[j]
        i, j = i[same], j[same]
        reach = np.where(slanted[b.owner], 0, rules.min_piece + 2 * rules.distance + (b.x1 - b.x0))
        below, above = (
            least_by_group(i, b.y0[i] - crossing.y0[j], reach),
            least_by_group(i, crossing.y1[j] - b.y1[i], reach),
        )
        # Where two sections cross, the narrower one is the wire.
        narrower = (crossing.y1[j] - crossing.y0[j]) < (b.x1 - b.x0)[i] + along_x
        is_wire = ~marked(len(b), i[narrower]) & ~(slanted[b.owner] & (b.y1 - b.y0 <= b.x1 - b.x0))
        # One unit from the ends keeps the stitches at a corner from touching each other.
        lows.append(np.maximum(b.y0 + 1, b.y0 - below + rules.min_piece - rules.overlap)[is_wire])
        highs.append(np.minimum(b.y1 - 1 - rules.overlap, b.y1 + above - rules.min_piece)[is_wire])
        parts.append(wires.take(is_wire))
    return Cuts.join(parts), np.concatenate(lows), np.concatenate(highs)


def _valleys(low: Array, high: Array, row: Array, begin: Array, end: Array) -> tuple[Array, Array, Array, Array]:
    """Within the ranges [low, high], the stretches from an end to the next begin of the open intervals of each row.

    A range's own limits count as an end and a begin. Returns (row, from, to, number of intervals that cover it).
    """
    begins = (begin >= low[row]) & (begin < high[row])
    ends = (end > low[row]) & (end <= high[row])
    index = np.arange(len(low))
    rows = np.concatenate([index, row[ends], row[begins], index])
    place = np.concatenate([low, end[ends], begin[begins], high])
    opens = np.arange(len(rows)) >= len(low) + ends.sum()
    order = sort_order(rows, place - low[rows], opens)
    rows, place, opens = rows[order], place[order], opens[order]
    valley = np.flatnonzero(~opens[:-1] & opens[1:] & (rows[:-1] == rows[1:]))
    depth = np.cumsum(np.where(opens, 1, -1))
    at_low = np.bincount(row[(begin < low[row]) & (end > low[row])], minlength=len(low))
    return rows[valley], place[valley], place[valley + 1], depth[valley] + (at_low - depth[changes(rows)])[rows[valley]]


def _deepest(row: Array, place: Array, depth: Array, radius: int) -> Array:
    """Whether each valley is covered by fewer neighbors than all others of its row within the radius."""
    best = np.ones(len(row), bool)
    left = np.arange(len(row))
    depth = (depth << 16) + (scramble(place - place[np.searchsorted(row, row)]) & 0xFFFF)
    for step in itertools.count(1):
        left = left[left + step < len(row)]
        left = left[(row[left] == row[left + step]) & (place[left + step] - place[left] < radius)]
        if not len(left):
            break
        best[np.where(depth[left] <= depth[left + step], left + step, left)] = False
    return best


def coverage(wires: Cuts, neighbors: Boxes, rules: StitchRules) -> tuple[Array, Array]:
    """For pairs of wire and close box: the open interval, in steps of the grid, of the places at which an overlap
    that begins there is too close to the box."""
    near = neighbors.transposed(wires.along_x)
    gap = np.maximum(np.maximum(near.x0 - wires.boxes.x1, wires.boxes.x0 - near.x1), 0)
    reach = np.ceil(np.sqrt(rules.distance**2 - gap * gap)).astype(np.int64)
    return (near.y0 - reach - rules.overlap) // rules.grid, -(-(near.y1 + reach) // rules.grid)


def find_candidates(
    wires: Cuts, low: Array, high: Array, names: Array, neighbors: Boxes, keep_out: Boxes, rules: StitchRules
) -> tuple[Cuts, Array, Array]:
    """Candidates on the sections, the merit of each, and whether it outlasts the thinning of rails.

    `names` are the polygons' numbers among the owners of `neighbors`.
    """
    grid, overlap = rules.grid, rules.overlap
    low, high = -(-low // grid), high // grid  # From here on, places count in steps of the grid.
    wires, low, high = wires.take(low <= high), low[low <= high], high[low <= high]
    if len(keep_out):
        i, j = overlapping_boxes(wires.placed(), keep_out)
        barred = keep_out.take(j).transposed(wires.along_x[i])
        row, low, high, depth = _valleys(low, high, i, (barred.y0 - overlap) // grid, -(-barred.y1 // grid))
        wires, low, high = wires.take(row[depth == 0]), low[depth == 0], high[depth == 0]

    i, j = close_boxes(wires.between(low * grid, high * grid + overlap).placed(), neighbors, rules.distance)
    foreign = names[wires.boxes.owner[i]] != neighbors.owner[j]
    i, j = i[foreign], j[foreign]
    allowed = low, high
    row, low, high, depth = _valleys(low, high, i, *coverage(wires.take(i), neighbors.take(j), rules))
    rail = np.bincount(row)[row] > RAIL_VALLEYS
    kept = ~rail
    kept[rail] = _deepest(row[rail], low[rail] * grid, depth[rail], RAIL_PITCH * rules.distance)

    wires = wires.take(row)
    first, last = wires.boxes.y0, wires.boxes.y1 - overlap
    clearance = np.minimum(rules.distance, (last - first) // 2)
    wanted = np.clip((low + high) * grid // 2, first + clearance, last - clearance)
    place = np.clip(wanted // grid, low, high) * grid
    ideal = (
        np.clip(np.clip(place, first + clearance, last - clearance) // grid, allowed[0][row], allowed[1][row]) * grid
    )
    merit = np.minimum(np.minimum(place - first, last - place), rules.distance)
    return replace(wires, ideal=ideal).between(place, place + overlap), merit, kept


def clashes(cuts: Cuts, rules: StitchRules) -> tuple[Array, Array]:
    """The pairs of cuts that would touch, or leave less than the minimum piece between them."""
    b = cuts.boxes
    margin = max(rules.min_piece - rules.overlap - 1, rules.overlap) - rules.overlap
    guarded = cuts.between(b.y0 - margin, b.y1 + margin).placed()
    backing = cuts.between(np.minimum(b.y0, b.y1 - rules.min_piece), np.maximum(b.y1, b.y0 + rules.min_piece)).placed()
    zones = cuts.placed()
    i, j = close_boxes(guarded, zones, 1)
    parallel = (i < j) & (cuts.along_x[i] == cuts.along_x[j])
    k, m = overlapping_boxes(backing, zones)
    crossing = cuts.along_x[k] != cuts.along_x[m]
    i, j = np.concatenate([i[parallel], k[crossing]]), np.concatenate([j[parallel], m[crossing]])
    same = b.owner[i] == b.owner[j]
    return i[same], j[same]
