"""A *variant* is one coloring of a cell. The instances that have the same pieces and the same children share one.

Each instance gets a *signature*: a sum of hashes, of its own pieces and of its children's signatures. The pieces
themselves need not be kept, so a chip's masks can pass by tile by tile. The guard confirms the result.

Here a cell is placed three times, and the second has its square on another mask:

>>> from trimask.geometry.boxes import Boxes
>>> from trimask.layout.hierarchy.placements import Placement, Placements
>>> thrice = Placements.of_rows([Placement(parent=0, child=1, column_x=10, columns=3)])
>>> tree = Tree(Boxes.of((0, 0, 25, 5), (0, 0, 5, 5)), thrice)
>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 5, 5), (10, 0, 15, 5), (20, 0, 25, 5)))
>>> signatures = Signatures(tree)
>>> signatures.add(squares, colors=np.array([0, 1, 0]), owner=np.array([1, 2, 3]))
>>> signatures.variants().of_instance.tolist()
[0, 1, 2, 1]
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.checksum import checksums
from ...geometry.polygons import POINTS_AT_A_TIME, Polygons
from ...runtime.arrays import (
    Bools,
    Colors,
    Counts,
    Index,
    Keys,
    batches,
    by_label,
    changes,
    inverse,
    offsets,
    spread,
    spread_in_batches,
)
from ...runtime.pairs import Pairs, pack
from ...runtime.progress import checkpoint
from ...runtime.records import record
from ...runtime.sorting import scramble, sort_order
from .placements import Placements
from .tree import TOP, Origins, Tree

EMPTY = -1
"""In place of the variant of an instance that got no piece, and whose children got none."""
INSTANCES_AT_A_TIME = 250_000
"""This bounds the temporary arrays."""
MAX_PERIOD = 12
"""Members after which colors may repeat. Each further one takes another pass over the members."""


def in_own_cells(tree: Tree, pieces: Polygons, owner: Index) -> Polygons:
    """From the top's coordinates to those of each piece's instance."""
    return tree.transforms(owner).inverted().polygons(pieces)


@record
class Variants:
    """Numbered by cell, and within a cell with the most frequent first. The top has the number TOP."""

    tree: Tree
    of_instance: Index
    """For each instance its variant, or EMPTY."""
    cell: Index
    count: Counts
    """For each variant, its cell and how many instances it has."""

    def __len__(self) -> int:
        return len(self.cell)

    @cached_property
    def _instances(self) -> Index:
        """The instances that are not empty, in one run for each variant."""
        empty = len(self.of_instance) - self.count.sum()
        return np.argsort(self.of_instance, kind="stable")[empty:]

    @cached_property
    def example(self) -> Index:
        """For each variant, the instance whose pieces and children it is made of."""
        return self._instances[offsets(self.count)[:-1]]

    def placed(self, polygons: Polygons, variant: Index) -> Iterator[Polygons]:
        """Each polygon at all instances of its variant, in the top's coordinates and in batches."""
        first, points = offsets(self.count)[variant], polygons.point_counts()
        for polygon, position in spread_in_batches(first, self.count[variant], points, POINTS_AT_A_TIME):
            yield self.tree.transforms(self._instances[position]).polygons(polygons.take(polygon))


class Signatures:
    """A sum of hashes for each instance. It is 0 for one that is empty."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._sum: Keys = np.zeros(tree.first_instance[-1], np.int64)

    def add(self, pieces: Polygons, colors: Colors, owner: Index) -> None:
        """For pieces in the top's coordinates. Checksums add up as areas do, so it does not matter how they are cut."""
        for span in pieces.batches():
            odd_factor = scramble(colors[span]) | 1
            local = in_own_cells(self._tree, pieces.part(span), owner[span])
            np.add.at(self._sum, owner[span], odd_factor * checksums(local))

    def variants(self) -> Variants:
        """Once, after the last `add`."""
        self._add_children_to_parents()
        return self._numbered()

    def _add_children_to_parents(self) -> None:
        """From the lowest cells up. Each child counts together with its place in the parent."""
        for cell in reversed(range(TOP + 1, len(self._tree))):
            for instance in self._filled(cell):
                parent, placement, member = self._tree.origins(instance)
                place = scramble(pack(placement, member))
                np.add.at(self._sum, parent, scramble(self._sum[instance] + place))

    def _numbered(self) -> Variants:
        tree = self._tree
        of_instance = np.full(len(self._sum), EMPTY, np.int32)
        of_instance[TOP] = TOP
        counts, numbered = [np.ones(1, np.int64)], 1  # So far, there is only the top's variant.
        for cell in range(TOP + 1, len(tree)):
            signature, count = self._distinct(cell)
            rank = inverse(np.argsort(-count, kind="stable"))
            for instance in self._filled(cell):
                of_instance[instance] = numbered + rank[np.searchsorted(signature, self._sum[instance])]
            counts.append(np.sort(count)[::-1])
            numbered += len(count)
        cell_of_variant = np.repeat(np.arange(len(tree)), [len(count) for count in counts])
        return Variants(tree, of_instance, cell_of_variant, np.concatenate(counts))

    def _filled(self, cell: int) -> Iterator[Index]:
        """The cell's instances that are not empty, in batches."""
        own = self._tree.instances_of(cell)
        for first in range(own.start, own.stop, INSTANCES_AT_A_TIME):
            checkpoint()
            yield first + np.flatnonzero(self._sum[first : min(first + INSTANCES_AT_A_TIME, own.stop)])

    def _distinct(self, cell: int) -> Pairs:
        """The signatures of the cell's instances that are not empty, sorted, and how often each occurs."""
        signatures = np.sort(self._sum[self._tree.instances_of(cell)])
        first = np.flatnonzero(changes(signatures))
        return Pairs(signatures[first], np.diff(first, append=len(signatures))).take(signatures[first] != 0)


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

    def take(self, index: Index | Bools) -> _Spots:
        return _Spots(*(values[index] for values in self))


def as_arrays(source: Placements, variant: Index) -> Placements:
    """Place the variants in each other as the source's cells are placed, with arrays where the colors repeat.

            C A B C A B        The members of an array, by their variants. They repeat after three columns and two rows,
            A B C A B C        so this becomes six arrays with a threefold and a twofold step. A member that is out of
            C A B C A B        line, as at an array's edge, ends a run and costs a few more placements.
            A B C A B C

    Placements of variants, in the source's order. `variant` runs over the members of each placement in turn.

    >>> from trimask.layout.hierarchy.placements import Placement
    >>> source = Placements.of_rows([Placement(parent=0, child=1, column_x=10, columns=7)])
    >>> found = as_arrays(source, np.array([1, 2, 1, 2, 1, 2, 3]))
    >>> list(zip(*(column.tolist() for column in (found.child, found.x, found.column_x, found.columns))))
    [(1, 0, 20, 3), (2, 10, 20, 3), (3, 60, 0, 1)]
    """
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
    starts_run: Bools = changes(turn[order] - np.arange(len(order)))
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
