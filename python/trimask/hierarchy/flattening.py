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
    def __init__(self, tree: Tree, shapes: Copies, counts: Counts) -> None:
        """The shapes have no holes, and stand cell by cell. `counts` runs over the cells."""
        self._tree, self._shapes, self._counts = tree, shapes, counts
        self._bounds = Repeated(shapes).bounds()

    def flat_count(self) -> int:
        return int(np.diff(self._tree.first_instance) @ self._counts)

    def meeting(self, window: Boxes | None) -> Copies:
        """All shapes in the top's coordinates, or those whose bounds share a point with one box."""
        cell, to_top = self._tree.meeting(self._tree.bounds.take(np.array([TOP])) if window is None else window)
        instance, shape = spread(offsets(self._counts)[cell], self._counts[cell])
        if window is not None:
            in_cell = to_top.inverted().boxes(window.take(np.zeros_like(cell)))
            near = np.flatnonzero(self._bounds.take(shape).meet(in_cell.take(instance)))
            instance, shape = instance[near], shape[near]
        return _transformed(self._shapes.take(shape), to_top.take(instance))


def _transformed(copies: Copies, transforms: Transforms) -> Copies:
    """Each original is turned once for each orientation in which it occurs."""
    pose = copies.original * ORIENTATIONS + transforms.orientation
    occurs = marked(len(copies.originals) * ORIENTATIONS, pose)
    original, orientation = np.divmod(np.flatnonzero(occurs), ORIENTATIONS)
    turns = Transforms(orientation, np.zeros_like(original), np.zeros_like(original))
    turned = Copies.of(turns.polygons(copies.originals.take(original))).shared().take(renumber(occurs)[pose])
    x, y = transforms.points(copies.x, copies.y)
    return Copies(turned.originals, turned.original, (x + turned.x).astype(np.int32), (y + turned.y).astype(np.int32))
