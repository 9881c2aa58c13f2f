"""The size of the tiles for `tile-size auto`. It follows from the layout and the rules, and never from the machine.

1. Windows all over the layer show how dense it is where most of its shapes are. A tile there gets SHAPES_IN_A_TILE.
2. Where much of the layer is an array of one cell, each side is fitted to the array's pitch. The tiles then repeat, and
   few of them have to be solved (`equal_steps.py`).
"""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..layout.binding import pya
from ..layout.hierarchy.sites import MANY_PLACEMENTS
from ..layout.hierarchy.tree import TOP, Tree
from ..layout.regions import placements_below, span
from ..layout.source import SHAPES_IN_A_TILE, Source
from ..runtime.arrays import Coords
from ..runtime.sorting import classes, sort_order

WINDOWS = 16, 64
"""Each way. The larger number is for a layer on which the smaller one has missed most shapes."""
SHAPES_IN_A_WINDOW = 200
"""On average. Counting stops at MOST_CROWDED times that."""
MOST_CROWDED = 500
DENSE = 0.75
"""The share of the shapes that lie in places no denser than the one which the size is chosen for."""
LEAST_COVER = 0.25
"""The share of the layer's bounds that an array has to cover."""
MEMBERS = 100_000
"""Of an array, that are looked at."""
REGULAR = 0.75
"""The share of the steps between neighbors that have to be one length."""


class Sides(NamedTuple):
    """Of a tile, in database units."""

    width: Fraction
    height: Fraction


def choose_sides(source: Source, least: int) -> Sides:
    """Neither is shorter than `least`."""
    whole_layer = span(source.extent()) + least  # No tile need be larger.
    side = max(min(round(math.sqrt(SHAPES_IN_A_TILE / _density(source))), whole_layer), least)
    is_known = placements_below(source.cell) <= MANY_PLACEMENTS
    along_x, along_y = _pitches(source.cells.tree) if is_known else (None, None)
    return Sides(fitted(side, along_x, least), fitted(side, along_y, least))


def fitted(side: int, pitch: int | None, least: int) -> Fraction:
    """The nearest whole number of pitches, or else of tiles to a pitch.

    >>> [str(fitted(100, pitch, least=10)) for pitch in (None, 30, 110, 290)]
    ['100', '90', '110', '290/3']
    """
    if pitch is None:
        return Fraction(side)
    if pitch <= side:
        return Fraction(pitch * max(round(side / pitch), -(-least // pitch)))
    return Fraction(pitch, min(round(pitch / side), pitch // least))


def _density(source: Source) -> float:
    """Shapes for each square database unit."""
    extent, count = source.extent(), source.flat_count
    width, height = extent.right - extent.left + 1, extent.top - extent.bottom + 1
    share = min(math.sqrt(SHAPES_IN_A_WINDOW / max(count, 1)), 1)  # of the layer's sides
    dx, dy = math.ceil(share * width / 2), math.ceil(share * height / 2)
    mean: float = max(count, 1) / width / height
    if count <= SHAPES_IN_A_TILE:
        return mean
    for windows in WINDOWS:
        counts = []
        for column, row in itertools.product(range(1, 2 * windows, 2), repeat=2):
            x, y = extent.left + column * width // (2 * windows), extent.bottom + row * height // (2 * windows)
            window = pya.Box(
                max(x - dx, extent.left), max(y - dy, extent.bottom), min(x + dx, extent.right), min(y + dy, extent.top)
            )
            counts.append(source.count_within(window, MOST_CROWDED * SHAPES_IN_A_WINDOW))
        if 2 * np.mean(counts) >= SHAPES_IN_A_WINDOW:
            break
    counts.sort()
    up_to = np.cumsum(counts)
    return max(mean, float(counts[up_to.searchsorted(DENSE * up_to[-1])] / (4 * dx * dy)))


def _pitches(tree: Tree) -> tuple[int | None, int | None]:
    """Along x and y, of the highest cell that is placed again and again over much of the layer."""
    area, instances = tree.bounds.area, np.diff(tree.first_instance)
    arrayed = np.flatnonzero((instances > 2) & (instances * area >= LEAST_COVER * area[TOP]))
    if not len(arrayed):
        return None, None
    own = tree.instances_of(int(arrayed[0]))
    places = tree.transforms(np.arange(own.start, min(own.stop, own.start + MEMBERS)))
    places = places.take(np.flatnonzero(places.orientation == places.orientation[0]))  # Mirror images are no copies.
    return _usual_step(places.x, line=places.y), _usual_step(places.y, line=places.x)


def _usual_step(place: Coords, line: Coords) -> int | None:
    """From one place to the next on its line, if that is mostly the same.

    >>> _usual_step(np.array([0, 7, 14, 21, 28, 40]), line=np.zeros(6, int))
    7
    """
    order = sort_order(line, place)
    steps = np.diff(place[order])[np.diff(line[order]) == 0]
    if not len(steps):
        return None
    length, first = classes(steps)
    count = np.bincount(length)
    usual, is_regular = int(steps[first[count.argmax()]]), count.max() >= REGULAR * len(steps)
    return usual if is_regular and usual else None
