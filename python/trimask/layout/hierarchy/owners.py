"""Give each piece to the lowest instance that draws all of it.

        +--------- top ----------+
        | +-- A ---+ +-- B ---+  |       a belongs to A.
        | | ==a==  | |  ==b===|==|       b does not belong to B, since the top draws a part of it.
        | |======= c =========|  |       c, a rail, spans two instances, and belongs to the top as well.
        | +--------+ +--------+  |
        +------------------------+

The way down goes by bounding boxes, and finds the *suitors* of each piece, level by level. On the way back up, geometry
decides among them. So a large cell is asked only about the pieces that none of its children draws.

A rail spans many instances, but nearly all its corners belong to *fingers* that one instance each draws.

    |a|    |b|    |c|          Such a piece is cut into rectangles along its length. The fingers a to d go to
+---+.+----+.+----+.+---+      their instances like any piece, and only the spine stays with the parent.
|         spine         |
+-------+.+-------------+
        |d|
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...geometry.boxes import Boxes
from ...geometry.checksum import checksums
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles
from ...geometry.sweep import sweep
from ...geometry.transforms import Transforms
from ...runtime.arrays import Bools, Index, Keys, batches, by_label, changes, marked, nothing, place_in_run
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint
from ...runtime.sorting import classes, contains, merged_distinct, scramble, sort_order
from .tree import TOP, Origins, Tree

MAX_SUITORS = 32
"""Of one piece on one level. Where more instances overlap, the smallest count, and the piece may stay with a parent."""
SUITORS_AT_A_TIME = 1_000_000
"""When so many have been found, all but the smallest of each piece go."""
POINTS_AT_A_TIME = 1_000_000
"""Larger batches take more memory, and smaller ones read each cell's shapes more often."""
MAX_REMEMBERED = 1_000_000
"""Answers on what cells draw. They spare each tile the questions of those before it."""

Draws = Callable[[int, Polygons], Bools]
"""Whether a cell, with those below it, covers each of some polygons in its coordinates."""
POINTS_FOR_A_RECTANGLE = 16
"""A piece is cut if it has more points than this for each rectangle that stays. In GDS a rectangle takes the bytes of
eight points, and the fingers make their cells larger and more."""
MAX_FINGERS = 12
"""An instance that gets more of one piece is a row of cells rather than a cell. Those seldom repeat, so what goes to
them counts as staying."""


class _Suitors(NamedTuple):
    """Instances whose bounds hold a piece."""

    piece: Index
    instance: Index
    cell: Index
    to_cell: Transforms
    """From the top's coordinates."""

    @classmethod
    def top(cls, pieces: int) -> _Suitors:
        """The top, once for each of so many pieces."""
        return cls(np.arange(pieces), np.full(pieces, TOP), np.full(pieces, TOP), Transforms.identity(pieces))

    @staticmethod
    def join(parts: Sequence[_Suitors]) -> _Suitors:
        piece, instance, cell, to_cell = zip(*parts)
        return _Suitors(np.concatenate(piece), np.concatenate(instance), np.concatenate(cell), Transforms.join(to_cell))

    def take(self, index: Index | Bools) -> _Suitors:
        return _Suitors(self.piece[index], self.instance[index], self.cell[index], self.to_cell.take(index))


class Owners:
    """Finds the owners of a layer's pieces, in any number of portions."""

    def __init__(self, tree: Tree, draws: Draws) -> None:
        self.tree, self._draws = tree, draws
        self._area = tree.bounds.width.astype(float) * tree.bounds.height
        self._drawn: Keys = nothing()
        self._not_drawn: Keys = nothing()
        """Sorted hashes of a cell and a polygon."""

    def of(self, pieces: Polygons) -> Index:
        """The instance of each piece."""
        owner, bounds = np.full(len(pieces), TOP), pieces.bounds()
        levels = [_Suitors.top(len(pieces))]
        while len(levels[-1].piece):
            levels.append(self._among_children(levels[-1], bounds))
        for suitors in reversed(levels[1:-1]):
            suitors = suitors.take(owner[suitors.piece] == TOP)
            suitors = suitors.take(self._are_drawing(suitors, pieces))
            winners = suitors.take(changes(suitors.piece))
            owner[winners.piece] = winners.instance
        return owner

    def _among_children(self, parents: _Suitors, bounds: Boxes) -> _Suitors:
        """The next level, sorted by piece, and for each piece with the smallest cell first."""
        parents = parents.take(self.tree.has_children(parents.instance))
        found, waiting = [parents.take(nothing())], 0
        for cell, own in by_label(parents.cell):
            for batch in self._within(cell, parents.take(own), bounds):
                found.append(batch)
                waiting += len(batch.piece)
                if waiting > SUITORS_AT_A_TIME:
                    found, waiting = [self._smallest(_Suitors.join(found))], 0
        return self._smallest(_Suitors.join(found))

    def _within(self, cell: int, parents: _Suitors, bounds: Boxes) -> Iterator[_Suitors]:
        """The suitors among the children of these instances of one cell, in batches."""
        tree, boxes = self.tree, parents.to_cell.boxes(bounds.take(parents.piece))
        placed = tree.placement_bounds.take(tree.placements_in(cell))
        placed = placed.take(placed.meet(boxes.hull()))

        def of_batch(parent: Index, near: Index) -> _Suitors:
            holds_piece = placed.take(near).hold(boxes.take(parent))
            parent, placement = Pairs(parent, placed.owner[near]).take(holds_piece)
            pair, member = tree.placements.take(placement).members_around(boxes.take(parent), tree.bounds, MAX_SUITORS)
            above, placement = parents.take(parent[pair]), placement[pair]
            instance = tree.instances(Origins(above.instance, placement, member))
            to_cell = tree.placements.members(placement, member).inverted().after(above.to_cell)
            return _Suitors(above.piece, instance, tree.placements.child[placement], to_cell)

        corners = Boxes(boxes.x0, boxes.y0, boxes.x0, boxes.y0, boxes.owner)  # A rail's box would meet a whole row.
        return sweep(corners, placed, 1, of_batch)

    def _smallest(self, suitors: _Suitors) -> _Suitors:
        """Up to MAX_SUITORS for each piece: sorted by piece, and then by their cells' areas."""
        order = np.lexsort((suitors.instance, self._area[suitors.cell], suitors.piece))
        return suitors.take(order[place_in_run(changes(suitors.piece[order])) < MAX_SUITORS])

    def _are_drawing(self, suitors: _Suitors, pieces: Polygons) -> Bools:
        """Whether each suitor draws its piece. A cell is asked once about each polygon."""
        points, is_drawing = pieces.point_counts()[suitors.piece], np.zeros(len(suitors.piece), bool)
        by_cell = sort_order(suitors.cell)
        for span in batches(points[by_cell], POINTS_AT_A_TIME):
            batch = suitors.take(by_cell[span])
            polygons = batch.to_cell.polygons(pieces.take(batch.piece))
            keys = checksums(polygons) + scramble(batch.cell)
            new = classes(keys).first
            new = new[~contains(self._drawn, keys[new]) & ~contains(self._not_drawn, keys[new])]
            is_drawn = np.zeros(len(new), bool)
            for cell, own in by_label(batch.cell[new]):
                checkpoint()
                is_drawn[own] = self._draws(cell, polygons.take(new[own]))
            self._drawn = merged_distinct(self._drawn, keys[new[is_drawn]])
            self._not_drawn = merged_distinct(self._not_drawn, keys[new[~is_drawn]])
            is_drawing[by_cell[span]] = contains(self._drawn, keys)
            if len(self._drawn) + len(self._not_drawn) > MAX_REMEMBERED:
                self._drawn = self._not_drawn = nothing()
        return is_drawing


class Shares(NamedTuple):
    """Which instance gets which part of some pieces."""

    is_cut: Bools
    """For each piece."""
    owner: Index
    """For each of the `parts`."""

    def to_bytes(self) -> bytes:
        return self.is_cut.tobytes() + self.owner.astype(np.int64).tobytes()

    @classmethod
    def from_bytes(cls, saved: bytes, pieces: int) -> Shares:
        return cls(np.frombuffer(saved, bool, pieces), np.frombuffer(saved[pieces:], np.int64))

    def parts(self, pieces: Polygons) -> tuple[Polygons, Index]:
        """The pieces that stay whole, then the rectangles of the others; and the piece of each."""
        whole, cut = np.flatnonzero(~self.is_cut), np.flatnonzero(self.is_cut)
        boxes = _lengthwise(pieces.take(cut))
        return Polygons.join([pieces.take(whole), Polygons.of_boxes(boxes)]), np.append(whole, cut[boxes.owner])


def share_out(pieces: Polygons, owners: Owners) -> Shares:
    """Find each piece's instance, and cut the pieces of which most would then go to instances below that."""
    owner, points = owners.of(pieces), pieces.point_counts()
    tried = np.flatnonzero(owners.tree.has_children(owner) & (points > POINTS_FOR_A_RECTANGLE))
    tried = tried[~pieces.take(tried).slanted()]
    boxes = _lengthwise(pieces.take(tried)).relabelled(tried)
    piece_of_box, owner_of_box = boxes.owner, owners.of(Polygons.of_boxes(boxes))

    share = classes(piece_of_box, owner_of_box).label  # the boxes of one piece that go to one instance
    goes_to_a_row = np.bincount(share)[share] > MAX_FINGERS
    stays = (owner_of_box == owner[piece_of_box]) | goes_to_a_row
    staying_boxes = np.bincount(piece_of_box[stays], minlength=len(pieces))
    is_cut = marked(len(pieces), tried) & (POINTS_FOR_A_RECTANGLE * staying_boxes < points)
    return Shares(is_cut, np.append(owner[~is_cut], owner_of_box[is_cut[piece_of_box]]))


def _lengthwise(pieces: Polygons) -> Boxes:
    """Rectangles that are as long as can be in each piece's longer direction, in the order of the pieces."""
    bounds = pieces.bounds()
    is_tall = bounds.height > bounds.width
    is_turned = is_tall[pieces.point_owners()]
    x, y = np.where(is_turned, pieces.y, pieces.x), np.where(is_turned, pieces.x, pieces.y)
    boxes = rectangles(Polygons(x, y, pieces.size, pieces.owner))
    return boxes.transposed(is_tall[boxes.owner])
