"""A section with very many valleys, such as a power rail, is solved with only the least covered ones at first.

The candidates in its other valleys are *spare*. Thinning (`graph/reductions/thinning.py`) sets them aside.

>>> valleys = Valleys(np.zeros(20, int), first=np.arange(20) * 100, last=np.arange(20) * 100, covers=np.arange(20) % 5)
>>> np.flatnonzero(~are_spare(valleys, distance=80)).tolist()
[0, 5, 10, 15]
"""

from __future__ import annotations

import itertools

import numpy as np

from ..runtime.arrays import Mask
from ..runtime.hashing import scramble
from .valleys import Valleys

MAX_VALLEYS = 16
"""A section with more has spare ones."""
RADIUS = 6
"""Distances within which a valley has to be the least covered. Less offers more stitches, and makes the graph wider."""
TIE_BITS = 16


def are_spare(valleys: Valleys, distance: int) -> Mask:
    """Whether each valley is spare."""
    is_on_long_section = np.bincount(valleys.line)[valleys.line] > MAX_VALLEYS
    is_spare = np.zeros(len(valleys.line), bool)
    is_spare[is_on_long_section] = _has_deeper_rival(valleys.take(is_on_long_section), RADIUS * distance)
    return is_spare


def _has_deeper_rival(valleys: Valleys, radius: int) -> Mask:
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
