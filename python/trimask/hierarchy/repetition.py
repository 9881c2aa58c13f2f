"""Place the variants in each other as the source's cells are placed, with arrays where the colors repeat.

        C A B C A B        The members of one array, by their variants. They repeat after three columns and two rows,
        A B C A B C        so this becomes six arrays with a threefold and a twofold step. A member that is out of
        C A B C A B        line, as at an array's edge, ends a run and costs a few more placements.
        A B C A B C

>>> from trimask.hierarchy.placements import Placement
>>> source = Placements.of_rows([Placement(parent=0, child=1, column_x=10, columns=7)])
>>> found = as_arrays(source, np.array([1, 2, 1, 2, 1, 2, 3]))
>>> list(zip(*(column.tolist() for column in (found.child, found.x, found.column_x, found.columns))))
[(1, 0, 20, 3), (2, 10, 20, 3), (3, 60, 0, 1)]
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Counts, Index, Mask, batches, by_label, changes, spread
from ..runtime.hashing import scramble
from ..runtime.progress import checkpoint
from ..runtime.sorting import sort_order
from .placements import Placements
from .tree import Origins
from .variants import EMPTY, INSTANCES_AT_A_TIME, Variants

MAX_PERIOD = 12
"""Members after which colors may repeat. Each further one takes another pass over the members."""


class Members(NamedTuple):
    """The source's placements as they occur in some variants."""

    placements: Placements
    """Their parents are variants, and are sorted."""
    variant: Index
    """Of each of their members in turn."""


def members_of(variants: Variants) -> Iterator[Members]:
    """For all variants, in batches."""
    tree = variants.tree
    for cell, parents in by_label(variants.cell):
        own = tree.placements_in(cell)
        if not len(own):
            continue
        members_in_cell = np.full(len(parents), tree.placements.size[own].sum())
        for some in batches(members_in_cell, INSTANCES_AT_A_TIME):
            parent, placement = parents[some].repeat(len(own)), np.tile(own, len(parents[some]))
            size = tree.placements.size[placement]
            for span in batches(size, INSTANCES_AT_A_TIME):
                checkpoint()
                row, member = spread(np.zeros_like(size[span]), size[span])
                instance = tree.instances(Origins(variants.example[parent[span]][row], placement[span][row], member))
                placements = replace(tree.placements.take(placement[span]), parent=parent[span])
                yield Members(placements, variants.of_instance[instance])


class _Spots(NamedTuple):
    """Members of arrays, each of which may stand for a run of them."""

    placement: Index
    variant: Index
    row: Index
    column: Index

    def take(self, index: Index | Mask) -> _Spots:
        return _Spots(*(values[index] for values in self))


def as_arrays(source: Placements, variant: Index) -> Placements:
    """Placements of variants, in the source's order. `variant` runs over the members of each placement in turn."""
    placement, member = spread(np.zeros(len(source), np.int64), source.size)
    row, column = np.divmod(member, source.columns[placement])
    column_period = _periods(variant, placement, column, stride=np.ones_like(placement), count=len(source))
    row_period = _periods(variant, placement, row, stride=source.columns[placement], count=len(source))

    # Members join along their rows into lines, and lines of one length join across the rows into arrays.
    members = _Spots(placement, variant, row, column).take(variant != EMPTY)
    of_one_line = members.placement, members.variant, members.row
    first_member, length = _runs(members.column, column_period[members.placement], alike=of_one_line)
    lines = members.take(first_member)
    of_one_array = lines.placement, lines.variant, lines.column, length
    first_line, rows = _runs(lines.row, row_period[lines.placement], alike=of_one_array)
    arrays, columns = lines.take(first_line), length[first_line]

    old = source.take(arrays.placement)
    origin = source.members(arrays.placement, arrays.row * old.columns + arrays.column)
    column_factor = column_period[arrays.placement] * (columns > 1)
    row_factor = row_period[arrays.placement] * (rows > 1)
    return replace(
        old,
        child=arrays.variant.astype(np.int64),
        x=origin.x,
        y=origin.y,
        column_x=old.column_x * column_factor,
        column_y=old.column_y * column_factor,
        row_x=old.row_x * row_factor,
        row_y=old.row_y * row_factor,
        columns=columns,
        rows=rows,
    )


def _periods(variant: Index, placement: Index, position: Index, stride: Counts, count: int) -> Counts:
    """For each placement, the period along one direction at which the most members equal the one before.

    The arrays run over the members of `count` placements. `position` is the column or the row, and the member in the
    one before stands `stride` places earlier.
    """
    period, most = np.ones(count, np.int64), np.zeros(count, np.int64)
    for tried in range(1, MAX_PERIOD + 1):
        later = np.flatnonzero((position >= tried) & (variant != EMPTY))
        repeats = later[variant[later] == variant[later - tried * stride[later]]]
        found = np.bincount(placement[repeats], minlength=count)
        period[found > most] = tried
        most = np.maximum(found, most)
    return period


def _runs(position: Index, period: Counts, alike: tuple[Index, ...]) -> tuple[Index, Counts]:
    """Join the elements that agree in `alike` and lie a period apart. Returns each run's first element and length.

    >>> first, length = _runs(np.array([0, 1, 2, 4, 8]), period=np.full(5, 2), alike=())
    >>> first.tolist(), length.tolist()  # 0, 2, 4; then 8; then 1
    ([0, 4, 1], [3, 1, 1])
    """
    turn, phase = np.divmod(position, period)
    order = sort_order(*alike, phase, turn)
    starts_run: Mask = changes(turn[order] - np.arange(len(order)))
    for key in (*alike, phase):
        starts_run |= changes(key[order])
    first = np.flatnonzero(starts_run)
    return order[first], np.diff(first, append=len(order))


def checksum(placements: Placements, child: Index | None = None) -> int:
    """Of where the members lie, however they are joined into arrays. `child` may give each member's own."""
    placement, member = spread(np.zeros(len(placements), np.int64), placements.size)
    where = placements.members(placement, member)
    child = placements.child[placement] if child is None else child
    mixed = scramble(placements.parent[placement])
    for values in (child, where.orientation, where.x, where.y):
        mixed = scramble(mixed + values)
    return int(mixed[child != EMPTY].sum())
