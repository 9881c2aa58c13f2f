"""The valleys of a set of intervals along a line: the stretches where fewer of them lie than on either side.

        intervals    (-------)      (------)
                          (---------------------)
        range     [---------------------------------]
        covers     0   1    2   1       2     1   0
        valleys   [==]       [======]           [===]

A valley reaches from the end of one interval to the next begin of another. The range's own limits count as an end and
a begin. Intervals are open, so two that abut leave a valley of one point.

>>> intervals = Intervals(line=np.zeros(3, int), begin=np.array([3, 18, 8]), end=np.array([11, 25, 30]))
>>> found = find_valleys(np.array([0]), np.array([34]), intervals)
>>> list(zip(found.first.tolist(), found.last.tolist(), found.covers.tolist()))
[(0, 3, 0), (11, 18, 1), (30, 34, 0)]
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Coords, Counts, Index, changes, round_down, spread
from ...runtime.sorting import scramble, sort_order

MAX_VALLEYS = 16
"""A section with more has spare ones."""
RADIUS = 6
"""Coloring distances within which a valley has to be the least covered. Less offers more stitches, and makes the graph
wider."""
TIE_BITS = 16


class Intervals(NamedTuple):
    """Open intervals on many lines."""

    line: Index
    begin: Coords
    end: Coords

    @staticmethod
    def join(parts: Sequence[Intervals]) -> Intervals:
        return Intervals(*(np.concatenate(column) for column in zip(*parts)))


class Valleys(NamedTuple):
    """Closed stretches, sorted by line and place."""

    line: Index
    first: Coords
    last: Coords
    covers: Counts
    """How many intervals cover it. The deepest valley has the fewest."""

    def take(self, index: Bools) -> Valleys:
        return Valleys(*(column[index] for column in self))

    def divided(self, pitch: int, grid: int) -> Valleys:
        """Each into equal stretches on the grid, of at least the pitch where it is that long."""
        length = self.last - self.first
        count = np.maximum(length // max(pitch, grid), 1)
        valley, step = spread(np.zeros_like(count), count)
        first, last = (
            self.first[valley] + round_down(length[valley] * end // count[valley], grid) for end in (step, step + 1)
        )
        return Valleys(self.line[valley], first, last, self.covers[valley])


def find_valleys(first: Coords, last: Coords, intervals: Intervals) -> Valleys:
    """Within the range from `first` to `last` of each line."""
    line, begin, end = intervals
    begins_inside = (begin >= first[line]) & (begin < last[line])
    ends_inside = (end > first[line]) & (end <= last[line])

    # The events: first all ends, then all begins. At one place, the ends come first.
    every_line = np.arange(len(first))
    event_line = np.concatenate([every_line, line[ends_inside], line[begins_inside], every_line])
    place = np.concatenate([first, end[ends_inside], begin[begins_inside], last])
    is_begin = np.arange(len(place)) >= len(first) + ends_inside.sum()
    order = sort_order(event_line, place - first[event_line], is_begin)
    event_line, place, is_begin = event_line[order], place[order], is_begin[order]
    opening = np.flatnonzero(~is_begin[:-1] & is_begin[1:] & (event_line[:-1] == event_line[1:]))

    # One running count over all lines gives the covers, once each line's is set right at its first event.
    running = np.cumsum(np.where(is_begin, 1, -1))
    covers_at_first = np.bincount(line[(begin < first[line]) & (end > first[line])], minlength=len(first))
    correction = covers_at_first - running[changes(event_line)]
    valley_line = event_line[opening]
    return Valleys(valley_line, place[opening], place[opening + 1], running[opening] + correction[valley_line])


def are_spare(valleys: Valleys, distance: int) -> Bools:
    """A section with very many valleys, such as a power rail, is solved with only the least covered ones at first.

    The candidates in its other valleys are *spare*. Thinning (`graph/reductions/lossy.py`) sets them aside.

    Whether each valley is spare.

    >>> places = np.arange(20) * 100
    >>> valleys = Valleys(np.zeros(20, int), first=places, last=places, covers=np.arange(20) % 5)
    >>> np.flatnonzero(~are_spare(valleys, distance=80)).tolist()
    [0, 5, 10, 15]
    """
    is_on_long_section = np.bincount(valleys.line)[valleys.line] > MAX_VALLEYS
    is_spare = np.zeros(len(valleys.line), bool)
    is_spare[is_on_long_section] = _has_deeper_rival(valleys.take(is_on_long_section), RADIUS * distance)
    return is_spare


def _has_deeper_rival(valleys: Valleys, radius: int) -> Bools:
    """Whether another valley of the section, within the radius, is covered by fewer neighbors."""
    section, place = valleys.line, valleys.first
    # Ties go by a hash of the place within the section, so that equal sections are thinned alike.
    place_in_section = place - place[np.searchsorted(section, section)]
    score = (valleys.covers << TIE_BITS) + scramble(place_in_section) % (1 << TIE_BITS)
    is_beaten = np.zeros(len(section), bool)
    left = np.arange(len(section))
    for apart in itertools.count(1):  # Compare each valley with the next, then with the one after that, and so on.
        left = left[left + apart < len(section)]
        left = left[(section[left] == section[left + apart]) & (place[left + apart] - place[left] < radius)]
        if not len(left):
            break
        right = left + apart
        is_beaten[np.where(score[left] <= score[right], right, left)] = True
    return is_beaten
