"""A *variant* is one coloring of a cell. The instances that have the same pieces and the same children share one.

Each instance gets a *signature*: a sum of hashes, of its own pieces and of its children's signatures. The pieces
themselves need not be kept, so a chip's masks can pass by tile by tile. The guard confirms the result.

Here a cell is placed three times, and the second has its square on another mask:

>>> from trimask.geometry.boxes import Boxes
>>> from trimask.hierarchy.placements import Placement, Placements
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
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.imprint import checksums
from ..geometry.polygons import POINTS_AT_A_TIME, Polygons
from ..runtime.arrays import Colors, Counts, Index, Keys, changes, inverse, offsets, spread_in_batches
from ..runtime.hashing import scramble
from ..runtime.pairs import Pairs, pack
from ..runtime.progress import checkpoint
from .tree import TOP, Tree

EMPTY = -1
"""In place of the variant of an instance that got no piece, and whose children got none."""
INSTANCES_AT_A_TIME = 250_000
"""This bounds the temporary arrays."""


def in_own_cells(tree: Tree, pieces: Polygons, owner: Index) -> Polygons:
    """From the top's coordinates to those of each piece's instance."""
    return tree.transforms(owner).inverted().polygons(pieces)


@dataclass(frozen=True, eq=False)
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
