"""From colored segments back to polygons: the features, split at their stitches alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.boxes import Boxes
from ..geometry.polygons import Polygons
from ..geometry.strips import rectangles
from ..runtime.arrays import Array, Index, Mask, marked, renumber
from ..runtime.pairs import Pairs
from .cuts import Cuts
from .split import Parts, split


@dataclass(frozen=True, eq=False)
class Pieces:
    """The features without stitches come first, and then the parts of the others."""

    features: Polygons
    stitches: Cuts
    whole: Index
    """The features without stitches."""
    parts: Parts

    @classmethod
    def of(cls, features: Polygons, stitches: Cuts) -> Pieces:
        whole = np.flatnonzero(~marked(len(features), stitches.owner))
        return cls(features, stitches, whole, split(features, stitches))

    def __len__(self) -> int:
        return len(self.whole) + len(self.parts.polygons)

    def at_stitches(self) -> Pairs:
        """The piece below each stitch, and the one above."""
        return Pairs(self.parts.below + len(self.whole), self.parts.above + len(self.whole))

    def gather(self, of_feature: Array, below: Array, above: Array) -> Array:
        """A value for each piece, from values for the features and for both sides of each stitch."""
        of_part = np.zeros(len(self.parts.polygons), of_feature.dtype)
        of_part[self.parts.below] = below
        of_part[self.parts.above] = above
        return np.concatenate([of_feature[self.whole], of_part])

    def feature(self) -> Index:
        """The feature of each piece."""
        return np.concatenate([self.whole, self.parts.feature])

    def polygons(self, chosen: Mask) -> Polygons:
        """The marked pieces, in order."""
        if not len(self.stitches):
            return self.features.select(chosen)
        of_whole, of_parts = np.split(chosen, [len(self.whole)])
        return Polygons.join([self.features.take(self.whole[of_whole]), self.parts.polygons.select(of_parts)])

    def all_polygons(self) -> Polygons:
        return self.polygons(np.ones(len(self), bool))

    def owning(self, feature_boxes: Boxes, part_boxes: Boxes) -> Boxes:
        """Boxes of the features and of the parts, as boxes of the pieces. Those of stitched features are left out."""
        of_whole = feature_boxes.relabelled(renumber(marked(len(self.features), self.whole)))
        of_parts, is_kept = part_boxes.owned_by(part_boxes.owner + len(self.whole)), of_whole.owner >= 0
        return Boxes(*(np.append(own[is_kept], more) for own, more in zip(of_whole.columns(), of_parts.columns())))

    def boxes(self, feature_boxes: Boxes) -> Boxes:
        """The rectangles of the pieces, given those of the features."""
        return self.owning(feature_boxes, rectangles(self.parts.polygons))
