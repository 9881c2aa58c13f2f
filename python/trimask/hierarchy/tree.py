"""The cells that draw a layer, and a number for each of their *instances*: the copies that flattening would make.

    cell 0 (the top)          instance 0
    cell 1, twice in 0        instances 1 and 2
    cell 2, thrice in 1       instances 3, 4, 5 (in instance 1) and 6, 7, 8 (in instance 2)

Instances are numbered by cell, then by placement, then by their parent's instance, and then by member. So the way from
one to its parent or child is arithmetic, and a chip's millions of instances need no table.

>>> from trimask.hierarchy.placements import Placement
>>> twice = Placement(parent=0, child=1, row_y=100, rows=2)
>>> thrice = Placement(parent=1, child=2, column_x=10, columns=3)
>>> tree = Tree(Boxes.of((0, 0, 25, 105), (0, 0, 25, 5), (0, 0, 5, 5)), Placements.of_rows([twice, thrice]))
>>> where = tree.transforms(np.array([7]))
>>> tree.first_instance.tolist(), int(where.x[0]), int(where.y[0])
([0, 1, 3, 9], 10, 100)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.transforms import Transforms
from ..runtime.arrays import Index, Mask, offsets, spread
from ..runtime.sorting import sort_order
from .placements import Placements

TOP = 0
"""The number of the top cell, and of its one instance."""


class Origins(NamedTuple):
    """Where instances come from."""

    parent: Index
    """An instance."""
    placement: Index
    member: Index


class Located(NamedTuple):
    """Some instances."""

    cell: Index
    to_top: Transforms


class Tree:
    def __init__(self, bounds: Boxes, placements: Placements) -> None:
        """`bounds` runs over the cells, which are numbered so that each comes after all that place it."""
        self.bounds = bounds
        self.placements = placements = placements.take(sort_order(placements.child))
        self.placement_bounds = placements.bounds(bounds)
        cells = np.arange(len(bounds) + 1)
        self._by_parent = sort_order(placements.parent)
        self._first_by_parent = np.searchsorted(placements.parent[self._by_parent], cells)

        size, first_of_child = placements.size, np.searchsorted(placements.child, cells)
        count = np.ones(len(bounds), np.int64)
        for cell in range(TOP + 1, len(bounds)):
            own = slice(first_of_child[cell], first_of_child[cell + 1])
            count[cell] = count[placements.parent[own]] @ size[own]
        self.first_instance = offsets(count)
        """Of each cell, and the number of all."""
        self._first_of_placement = 1 + offsets(count[placements.parent] * size)
        self._size = size

    def __len__(self) -> int:
        """The number of cells."""
        return len(self.bounds)

    def placements_in(self, cell: int) -> Index:
        return self._by_parent[self._first_by_parent[cell] : self._first_by_parent[cell + 1]]

    def instances_of(self, cell: int) -> slice:
        return slice(int(self.first_instance[cell]), int(self.first_instance[cell + 1]))

    def cell_of(self, instance: Index) -> Index:
        return np.searchsorted(self.first_instance, instance, side="right") - 1

    def has_children(self, instance: Index) -> Mask:
        return np.diff(self._first_by_parent)[self.cell_of(instance)] > 0

    def instances(self, origins: Origins) -> Index:
        parent, placement, member = origins
        earlier_parents = parent - self.first_instance[self.placements.parent[placement]]
        instance: Index = self._first_of_placement[placement] + earlier_parents * self._size[placement] + member
        return instance

    def origins(self, instance: Index) -> Origins:
        """The inverse of `instances`, for any but the top."""
        placement = np.searchsorted(self._first_of_placement, instance, side="right") - 1
        earlier_parents, member = np.divmod(instance - self._first_of_placement[placement], self._size[placement])
        return Origins(self.first_instance[self.placements.parent[placement]] + earlier_parents, placement, member)

    def transforms(self, instance: Index) -> Transforms:
        """From the coordinates of each instance's cell to the top's."""
        found, reached = Transforms.identity(len(instance)), instance.copy()
        while len(below_top := np.flatnonzero(reached != TOP)):
            reached[below_top], placement, member = self.origins(reached[below_top])
            raised = self.placements.members(placement, member).after(found.take(below_top))
            found.orientation[below_top], found.x[below_top], found.y[below_top] = (
                raised.orientation,
                raised.x,
                raised.y,
            )
        return found

    def meeting(self, window: Boxes) -> Located:
        """The top, and the instances whose bounds share a point with one box. They are found level by level."""
        levels = [Located(np.array([TOP]), Transforms.identity(1))]
        while len(levels[-1].cell):
            cell, to_top = levels[-1]
            parent, position = spread(self._first_by_parent[cell], np.diff(self._first_by_parent)[cell])
            placement = self._by_parent[position]
            in_parent = to_top.inverted().boxes(window.take(np.zeros_like(cell))).take(parent)
            near = np.flatnonzero(self.placement_bounds.take(placement).meet(in_parent))
            placements = self.placements.take(placement[near])
            which, member = placements.members_meeting(in_parent.take(near), self.bounds)
            to_parent = placements.members(which, member)
            levels.append(Located(placements.child[which], to_top.take(parent[near[which]]).after(to_parent)))
        cells, transforms = zip(*levels)
        return Located(np.concatenate(cells), Transforms.join(transforms))
