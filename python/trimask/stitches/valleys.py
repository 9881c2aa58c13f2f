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

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Coords, Counts, Index, Mask, changes, round_down, spread
from ..runtime.sorting import sort_order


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

    def take(self, index: Mask) -> Valleys:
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
