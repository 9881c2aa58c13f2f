"""A rail spans many instances, but nearly all its corners belong to *fingers* that one instance each draws.

    |a|    |b|    |c|          Such a piece is cut into rectangles along its length. The fingers a to d go to
+---+.+----+.+----+.+---+      their instances like any piece, and only the spine stays with the parent.
|         spine         |
+-------+.+-------------+
        |d|
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.polygons import Polygons
from ..geometry.strips import rectangles
from ..runtime.arrays import Index, Mask, marked
from ..runtime.sorting import classes
from .owners import Owners

POINTS_FOR_A_RECTANGLE = 16
"""A piece is cut if it has more points than this for each rectangle that stays. In GDS a rectangle takes the bytes of
eight points, and the fingers make their cells larger and more."""
MAX_FINGERS = 12
"""An instance that gets more of one piece is a row of cells rather than a cell. Those seldom repeat, so what goes to
them counts as staying."""


class Shares(NamedTuple):
    """Which instance gets which part of some pieces."""

    is_cut: Mask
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
