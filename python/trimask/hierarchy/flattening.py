"""Flatten a layer by arithmetic: each cell's own shapes are stored once, and its instances get copies of them.

>>> from trimask.geometry.polygons import Polygons
>>> from trimask.hierarchy.placements import Placement, Placements
>>> row = Placement(parent=0, child=1, column_x=10, columns=3)
>>> tree = Tree(Boxes.of((0, 0, 25, 5), (0, 0, 5, 5)), Placements.of_rows([row]))
>>> square = Copies.of(Polygons.of_boxes(Boxes.of((0, 0, 5, 5))))
>>> layer = CellShapes(tree, square, counts=np.array([0, 1]))
>>> Repeated(layer.meeting(Boxes.of((15, 0, 99, 1)))).bounds().corners()
[(10, 0, 15, 5), (20, 0, 25, 5)]
"""

from __future__ import annotations

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.copies import Copies, Repeated
from ..geometry.transforms import ORIENTATIONS, Transforms
from ..runtime.arrays import Counts, marked, offsets, renumber, spread
from .tree import TOP, Tree


class CellShapes:
    """A layer's shapes, each in the coordinates of the cell that holds it."""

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
