"""The chip's exact counts, from the tallies of its tiles (`tally.py`).

Pieces of one mask that touch across a border are one piece, so a conflict between two long ones counts once.

        ==== a ====|==== b ====        The tiles list (a, b) and (c, d) with no spacing, and (a, c) and (b, d) as
        ==== c ====|==== d ====        too close. The chip has two pieces, and one conflict.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import BY_DISTANCE, BY_SEPARATOR
from ...config.settings import Settings
from ...flow.outcome import Changes, Conflicts
from ...graph.components import components
from ...io.guard import bug
from ...runtime.arrays import Keys, Mask, Reals
from ...runtime.pairs import pair_keys
from ...runtime.sorting import classes, contains
from ...stitches.violations import Violations
from .tally import Tally
from .tethers import Tethers


def _are_one_piece(close: Violations) -> Mask:
    touch: Mask = (close.spacing == 0) & (close.rule == BY_DISTANCE)
    return touch


def chip_conflicts(tallies: list[Tally], settings: Settings) -> Conflicts:
    """The worst violation for each pair of the chip's pieces."""
    links = Tethers.join([tally.links for tally in tallies])
    if len(links.rows().broken(links.color)):
        raise bug("The tiles put pieces that a same-mask shape touches on different masks")
    close = Conflicts.join([*(tally.close for tally in tallies), _tethered_conflicts(tallies)])
    named = classes(np.append(close.found.u, close.found.v))  # Consecutive numbers, in place of the sparse names.
    u, v = named.label.reshape(2, -1)
    touch = _are_one_piece(close.found)
    piece = components(len(named.first), u[touch], v[touch]).label
    worst = close.found.worst_of_each(pair_keys(piece[u], piece[v]), settings.lengths)
    are_two_pieces = piece[u[worst]] != piece[v[worst]]
    return close.take(worst[are_two_pieces])


def _tethered_conflicts(tallies: list[Tally]) -> Conflicts:
    """The pairs of one mask that a long separator touches, in whichever tiles."""
    separators = Tethers.join([tally.separators for tally in tallies])
    pinned = np.sort(np.concatenate([tally.pinned for tally in tallies]))
    is_pinned = contains(pinned, separators.touched)
    rows = separators.rows().all_pairs()
    a, b = rows.take(separators.color[rows.u] == separators.color[rows.v])
    rule, spacing = np.full(len(a), BY_SEPARATOR), np.full(len(a), np.inf)
    found = Violations(separators.touched[a], separators.touched[b], rule, spacing, separators.bounds.take(a))
    return Conflicts(found, separators.color[a], is_pinned[a] & is_pinned[b])


def chip_changes(tallies: list[Tally]) -> Changes:
    """A piece that crosses tiles counts once."""
    close = Violations.join([tally.close.found for tally in tallies])
    touching = close.take(_are_one_piece(close))
    named = classes(np.concatenate([touching.u, touching.v, *(tally.changed for tally in tallies)]))
    u, v, changed = np.split(named.label, [len(touching), 2 * len(touching)])
    has_changed = components(len(named.first), u, v).holding(changed)
    return replace(Changes.join([tally.changes for tally in tallies]), pieces=int(has_changed.sum()))


class ChipAreas(NamedTuple):
    """Of the bins that hold anything."""

    keys: Keys
    areas: Reals
    """By bin and mask."""


def chip_areas(tallies: list[Tally]) -> ChipAreas:
    """A bin on a border is in several tallies."""
    keys = np.concatenate([tally.bins for tally in tallies])
    areas = np.concatenate([tally.areas for tally in tallies])
    same_bin = classes(keys)
    areas = np.stack([np.bincount(same_bin.label, of_mask) for of_mask in areas.T], axis=1).astype(float)
    holds_anything = areas.any(axis=1)
    return ChipAreas(keys[same_bin.first][holds_anything], areas[holds_anything])
