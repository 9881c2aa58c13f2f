"""From colored segments back to polygons."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..graph.arrays import Array, marked
from .candidates import Cuts
from .polygons import Boxes, Polygons
from .segments import Parts
from .strips import rectangles


@dataclass(frozen=True)
class Pieces:
    """The features without stitches, followed by the parts of the others."""

    features: Polygons
    whole: Array
    parts: Parts

    @classmethod
    def of(cls, features: Polygons, stitches: Cuts) -> Pieces:
        return cls(features, np.flatnonzero(~marked(len(features), stitches.boxes.owner)), Parts.of(features, stitches))

    def __len__(self) -> int:
        return len(self.whole) + len(self.parts.polygons)

    def labels(self, of_feature: Array, below: Array, above: Array) -> Array:
        """A value for each piece, from values for the features and for both sides of each stitch."""
        of_part = np.zeros(len(self.parts.polygons), of_feature.dtype)
        of_part[self.parts.below], of_part[self.parts.above] = below, above
        return np.concatenate([of_feature[self.whole], of_part])

    def sources(self) -> Array:
        """The feature of each piece."""
        return np.concatenate([self.whole, self.parts.feature])

    def polygons(self, chosen: Array) -> Polygons:
        """The marked pieces, in order."""
        n = len(self.whole)
        return Polygons.join(
            [self.features.take(self.whole[chosen[:n]]), self.parts.polygons.take(np.flatnonzero(chosen[n:]))]
        )

    def owning(self, feature_boxes: Boxes, part_boxes: Boxes) -> Boxes:
        """Boxes of the features and of the parts, as boxes of the pieces. Those of stitched features are left out."""
        piece = np.full(len(self.features), -1)
        piece[self.whole] = np.arange(len(self.whole))
        whole = feature_boxes.owned_by(piece[feature_boxes.owner])
        return Boxes.join([whole.take(whole.owner >= 0), part_boxes.owned_by(part_boxes.owner + len(self.whole))])

    def boxes(self, feature_boxes: Boxes) -> Boxes:
        """The rectangles of the pieces, given those of the features."""
        return self.owning(feature_boxes, rectangles(self.parts.polygons))
