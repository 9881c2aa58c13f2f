"""Find the pairs of boxes that are close: horizontal bands, and within each band a sweep along x."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np

from ..graph.arrays import Array, batches, nothing, sort_order, spread
from ..progress import in_threads
from .polygons import Boxes

PAIRS_AT_A_TIME = 100_000

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Bands:
    """A row for each box and each band that it reaches, sorted by band and left side.

    `left` and `right` are x with the band folded in; `right` and `top` include the distance.
    """

    box: Array
    left: Array
    right: Array
    bottom: Array
    top: Array
    starts_here: Array

    @classmethod
    def of(cls, boxes: Boxes, distance: int, height: int, origin: tuple[int, int], span: int) -> _Bands:
        first = (boxes.y0 - origin[1]) // height
        box, band = spread(first, (boxes.y1 + (distance - 1 - origin[1])) // height - first + 1)
        left = band * span + (boxes.x0 - origin[0])[box]
        order = sort_order(left)
        box, left = box[order], left[order]
        right = left + (boxes.x1 - boxes.x0 + distance)[box]
        return cls(box, left, right, boxes.y0[box], boxes.y1[box] + distance, band[order] == first[box])


def sweep(a: Boxes, b: Boxes | None, distance: int, use: Callable[[Array, Array], Answer]) -> Iterator[Answer]:
    """Call `use(i, j)`, in batches, with each pair of boxes less than the distance (at least 1) apart.

    `i` counts in `a` and `j` in `b`. Without `b`, each pair within `a` comes once.
    """
    sets = [a] if b is None else [a, b]
    if not all(map(len, sets)):
        return
    origin = min(int(s.x0.min()) for s in sets), min(int(s.y0.min()) for s in sets)
    span = max(int(s.x1.max()) for s in sets) - origin[0] + distance + 1
    rise = max(int(s.y1.max()) for s in sets) - origin[1] + distance
    height = max(2 * distance + int(np.mean([(s.y1 - s.y0).mean() for s in sets])), rise * span >> 61, 1)
    bands = list(in_threads(lambda boxes: _Bands.of(boxes, distance, height, origin, span), sets))

    def scan(own: _Bands, other: _Bands, first: Array, flip: bool) -> Iterator[Answer]:
        count = np.searchsorted(other.left, own.right) - first

        def of_batch(rows: slice) -> Answer:
            i, j = spread(first[rows], count[rows])
            i += rows.start
            dy = np.maximum(other.bottom[j] - own.top[i], own.bottom[i] - other.top[j]) + distance
            near = np.flatnonzero((dy < distance) & (own.starts_here[i] | other.starts_here[j]))
            i, j, dy = i[near], j[near], np.maximum(dy[near], 0)
            dx = np.maximum(other.left[j] - own.right[i] + distance, 0)
            close = np.flatnonzero(dx * dx + dy * dy < distance * distance)
            i, j = own.box[i[close]], other.box[j[close]]
            return use(j, i) if flip else use(i, j)

        return in_threads(of_batch, batches(count, PAIRS_AT_A_TIME))

    if b is None:
        yield from scan(bands[0], bands[0], np.arange(1, len(bands[0].box) + 1), False)
    else:
        yield from scan(bands[0], bands[1], np.searchsorted(bands[1].left, bands[0].left), False)
        yield from scan(bands[1], bands[0], np.searchsorted(bands[0].left, bands[1].left, side="right"), True)


def close_boxes(a: Boxes, b: Boxes | None, distance: int) -> tuple[Array, Array]:
    """All pairs of boxes less than the distance apart. A distance of 1 finds those that touch or overlap."""
    found = [(nothing(), nothing()), *sweep(a, b, distance, lambda i, j: (i, j))]
    return np.concatenate([i for i, _ in found]), np.concatenate([j for _, j in found])


def overlapping_boxes(a: Boxes, b: Boxes) -> tuple[Array, Array]:
    """All pairs of boxes that reach into each other."""
    i, j = close_boxes(a, b, 1)
    inside = (a.x0[i] < b.x1[j]) & (b.x0[j] < a.x1[i]) & (a.y0[i] < b.y1[j]) & (b.y0[j] < a.y1[i])
    return i[inside], j[inside]
