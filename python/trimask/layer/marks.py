"""Separators and same-mask shapes, which say which pieces must differ in mask, and which must not.

        +-------+        +-------+
        |   A  =|========|=  B   |        As a *separator*, the doubled shape gives a conflict edge between A and B.
        +-------+        +-------+        As a *same-mask shape*, it gives a tie.

Each shape counts by itself, so these layers are never merged.

>>> from trimask.geometry.boxes import Boxes
>>> squares = Polygons.of_boxes(Boxes.of((0, 0, 10, 10), (30, 0, 40, 10), (60, 0, 70, 10)))
>>> touches = Touches.of(Polygons.of_boxes(Boxes.of((10, 4, 60, 6))), squares)
>>> [[end.tolist() for end in pairs] for pairs in (touches.all_pairs(), touches.chains())]
[[[0, 0, 1], [1, 2, 2]], [[0, 1], [1, 2]]]
"""

from __future__ import annotations

import numpy as np

from ..errors import Contradiction, TrimaskError
from ..geometry.points import touching
from ..geometry.polygons import Polygons
from ..graph.model import Graph
from ..runtime.arrays import Bools, Colors, Index, changes
from ..runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ..runtime.records import record
from ..runtime.sorting import distinct
from .precolors import Precolored

MAX_SEPARATED = 1000
"""Features that one separator may touch. Their pairs would fill the memory, and no set of masks can part them."""


@record
class Touches:
    """Distinct pairs of a shape and a polygon or segment that it touches, sorted by shape."""

    shapes: Polygons
    shape: Index
    touched: Index

    @classmethod
    def of(cls, shapes: Polygons, polygons: Polygons) -> Touches:
        return cls(shapes, *touching(shapes, polygons))

    def take(self, index: Bools) -> Touches:
        return Touches(self.shapes, self.shape[index], self.touched[index])

    def relabelled(self, label: Index) -> Touches:
        """Without what is labelled -1."""
        touched = label[self.touched]
        return Touches(self.shapes, *unpack(distinct(pack(self.shape, touched)[touched >= 0])))

    def __add__(self, other: Touches) -> Touches:
        keys = np.append(pack(self.shape, self.touched), pack(other.shape, other.touched))
        return Touches(self.shapes, *unpack(distinct(keys)))

    def pair_positions(self) -> Pairs:
        """All pairs of touches by one shape."""
        return pairs_within_runs(np.bincount(self.shape))

    def all_pairs(self) -> Pairs:
        return self.pair_positions().mapped(self.touched)

    def chains(self) -> Pairs:
        """Just enough pairs to connect all that each shape touches."""
        later = np.flatnonzero(~changes(self.shape))
        return Pairs(self.touched[later - 1], self.touched[later])

    def broken(self, colors: Colors) -> Index:
        """The touches whose mask differs from that of the one before, by the same shape."""
        return np.flatnonzero(~changes(self.shape) & changes(colors[self.touched]))

    def place(self, shape: int, dbu: float) -> str:
        point = self.shapes.first_point[shape]
        return f"({self.shapes.x[point] * dbu:.10g}, {self.shapes.y[point] * dbu:.10g}) um"

    def require_few(self) -> None:
        """For separators."""
        require_few_separated(int(np.bincount(self.shape, minlength=1).max()))


def require_few_separated(count: int) -> None:
    if count > MAX_SEPARATED:
        raise TrimaskError(
            f"One separator touches {count:,} shapes, which no set of masks can part. Check that separators names the "
            "right layer: each of its shapes should touch only a few."
        )


def verify_same_mask(
    same_mask: Touches, precolored: Precolored, graph: Graph, colors: Colors, dbu: float, remedy: str = ""
) -> None:
    """Refuse colors of the segments that break a same-mask shape. Only precolors can be the cause."""
    broken = same_mask.broken(colors)
    if not len(broken):
        return
    family, sides = graph.families(), []
    for segment in same_mask.touched[broken[0] - 1 : broken[0] + 1]:
        is_cause = (family[precolored.holder] == family[segment]) & (
            precolored.precolors.color[precolored.shape] == colors[segment]
        )
        causes = precolored.take(is_cause)
        nearest = causes.shape[np.argsort(causes.holder != segment, kind="stable")]
        sides.append(
            f"mask {colors[segment] + 1}"
            + (f" at {precolored.precolors.place(nearest[0], dbu)}" if len(nearest) else "")
        )
    raise broken_same_mask(same_mask.place(same_mask.shape[broken[0]], dbu), sides[0], sides[1], remedy)


def broken_same_mask(place: str, one_side: str, other_side: str, remedy: str) -> Contradiction:
    return Contradiction(
        f"The same-mask shape at {place}, alone or with others, joins a precolor for {one_side} and a precolor for "
        f"{other_side}, and no stitch can part them. Remove that shape, change a precolor, or make room for a stitch, "
        f"which no-stitches, keep-out, overlap, min-piece, min-area and tip-width all limit.{remedy}"
    )
