"""The cells that draw a layer, and a number for each of their *instances*: the copies that flattening would make.

    cell 0 (the top)          instance 0
    cell 1, twice in 0        instances 1 and 2
    cell 2, thrice in 1       instances 3, 4, 5 (in instance 1) and 6, 7, 8 (in instance 2)

Instances are numbered by cell, then by placement, then by their parent's instance, and then by member. So the way from
one to its parent or child is arithmetic, and a chip's millions of instances need no table.

>>> from trimask.layout.hierarchy.placements import Placement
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

from ...geometry.boxes import Boxes
from ...geometry.copies import Copies, Repeated
from ...geometry.transforms import ORIENTATIONS, Transforms
from ...runtime.arrays import Bools, Counts, Index, marked, offsets, renumber, spread
from ...runtime.sorting import sort_order
from .placements import Placements

TOP = 0
"""The number of the top cell, and of its one instance."""


class Origins(NamedTuple):
    """Where instances come from."""

    parent: Index
    """An instance."""
    placement: Index
    member: Index
    """Within the placement."""


class Located(NamedTuple):
    """Some instances."""

    cell: Index
    to_top: Transforms


class Tree:
    """The cells, their placements sorted by child, and the arithmetic on the instances' numbers."""

    def __init__(self, bounds: Boxes, placements: Placements) -> None:
        """`bounds` runs over the cells, which are numbered so that each comes after all that place it."""
        self.bounds = bounds
        self.placements = placements = placements.take(sort_order(placements.child))
        self.placement_bounds = placements.bounds(bounds)
        """For each placement, around all its members, in the parent's coordinates."""
        self._size = placements.size
        """For each placement, its members."""
        cells = np.arange(len(bounds) + 1)
        self._by_parent = sort_order(placements.parent)
        self._first_by_parent = np.searchsorted(placements.parent[self._by_parent], cells)
        """The placements in each cell, as runs and their offsets."""

        first_of_child = np.searchsorted(placements.child, cells)
        instances_of_cell = np.ones(len(bounds), np.int64)
        for cell in range(TOP + 1, len(bounds)):
            own = slice(first_of_child[cell], first_of_child[cell + 1])
            instances_of_cell[cell] = instances_of_cell[placements.parent[own]] @ self._size[own]
        self.first_instance = offsets(instances_of_cell)
        """Of each cell, and the number of all."""
        instances_of_placement = instances_of_cell[placements.parent] * self._size
        self._first_of_placement = 1 + offsets(instances_of_placement)
        """The first instance that each placement makes. Only the top comes before them all."""

    def __len__(self) -> int:
        """The number of cells."""
        return len(self.bounds)

    def placements_in(self, cell: int) -> Index:
        return self._by_parent[self._first_by_parent[cell] : self._first_by_parent[cell + 1]]

    def instances_of(self, cell: int) -> slice:
        return slice(int(self.first_instance[cell]), int(self.first_instance[cell + 1]))

    def cell_of(self, instance: Index) -> Index:
        return np.searchsorted(self.first_instance, instance, side="right") - 1

    def has_children(self, instance: Index) -> Bools:
        return np.diff(self._first_by_parent)[self.cell_of(instance)] > 0

    def instances(self, origins: Origins) -> Index:
        """The instance that each member of a placement makes within a parent instance."""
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
        found = Transforms.identity(len(instance))
        ancestor = instance.copy()  # `found` leads to its coordinates. Each round climbs one level.
        while len(below_top := np.flatnonzero(ancestor != TOP)):
            ancestor[below_top], placement, member = self.origins(ancestor[below_top])
            raised = self.placements.members(placement, member).after(found.take(below_top))
            found.orientation[below_top] = raised.orientation
            found.x[below_top], found.y[below_top] = raised.x, raised.y
        return found

    def meeting(self, window: Boxes) -> Located:
        """The top, and the instances whose bounds share a point with one box. They are found level by level."""
        levels = [Located(np.array([TOP]), Transforms.identity(1))]
        while len(levels[-1].cell):
            levels.append(self._children_meeting(levels[-1], window))
        cells, transforms = zip(*levels)
        return Located(np.concatenate(cells), Transforms.join(transforms))

    def _children_meeting(self, parents: Located, window: Boxes) -> Located:
        """First whole placements are tested, and then the members of those that are near."""
        placements_in_cell = np.diff(self._first_by_parent)
        parent, position = spread(self._first_by_parent[parents.cell], placements_in_cell[parents.cell])
        placement = self._by_parent[position]
        window_in_parent = parents.to_top.into_each(window).take(parent)
        near = np.flatnonzero(self.placement_bounds.take(placement).meet(window_in_parent))

        parent, placements = parent[near], self.placements.take(placement[near])
        which, member = placements.members_meeting(window_in_parent.take(near), self.bounds)
        to_parent = placements.members(which, member)
        return Located(placements.child[which], parents.to_top.take(parent[which]).after(to_parent))


class CellShapes:
    """Flatten a layer by arithmetic: each cell's own shapes are stored once, and its instances get copies of them.

    >>> from trimask.geometry.polygons import Polygons
    >>> from trimask.layout.hierarchy.placements import Placement, Placements
    >>> row = Placement(parent=0, child=1, column_x=10, columns=3)
    >>> tree = Tree(Boxes.of((0, 0, 25, 5), (0, 0, 5, 5)), Placements.of_rows([row]))
    >>> square = Copies.of(Polygons.of_boxes(Boxes.of((0, 0, 5, 5))))
    >>> layer = CellShapes(tree, square, counts=np.array([0, 1]))
    >>> Repeated(layer.meeting(Boxes.of((15, 0, 99, 1)))).bounds().corners()
    [(10, 0, 15, 5), (20, 0, 25, 5)]
    """

    def __init__(self, tree: Tree, shapes: Copies, counts: Counts) -> None:
        """The shapes have no holes, and are sorted by cell. `counts` says how many each cell has."""
        self._tree, self._shapes, self._counts = tree, shapes, counts
        self._bounds = Repeated(shapes).bounds()

    def flat_count(self) -> int:
        """How many shapes the flat layer has."""
        instances_of_cell = np.diff(self._tree.first_instance)
        return int(instances_of_cell @ self._counts)

    def meeting(self, window: Boxes | None) -> Copies:
        """In the top's coordinates: the shapes whose bounds share a point with the window's one box, or all."""
        everywhere = self._tree.bounds.take(np.array([TOP]))
        cell, to_top = self._tree.meeting(everywhere if window is None else window)
        instance, shape = spread(offsets(self._counts)[cell], self._counts[cell])
        if window is not None:
            window_in_cell = to_top.into_each(window)
            near = np.flatnonzero(self._bounds.take(shape).meet(window_in_cell.take(instance)))
            instance, shape = instance[near], shape[near]
        return _transformed(self._shapes.take(shape), to_top.take(instance))


def _transformed(copies: Copies, transforms: Transforms) -> Copies:
    """Each copy under its own transform. A *pose* is an original in one orientation, and is worked out only once."""
    pose = copies.original * ORIENTATIONS + transforms.orientation
    occurs = marked(len(copies.originals) * ORIENTATIONS, pose)
    original, orientation = np.divmod(np.flatnonzero(occurs), ORIENTATIONS)
    turns = Transforms(orientation, np.zeros_like(original), np.zeros_like(original))
    poses = Copies.of(turns.polygons(copies.originals.take(original))).shared()
    turned = poses.take(renumber(occurs)[pose])
    # Mirroring gives a polygon another first point. `turned.x` and `turned.y` lead there from the old one.
    x, y = transforms.points(copies.x, copies.y)
    return Copies(turned.originals, turned.original, (x + turned.x).astype(np.int32), (y + turned.y).astype(np.int32))
