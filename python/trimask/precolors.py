"""Precolored shapes: which features and segments they fix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import TrimaskError
from .geometry.polygons import Boxes, Polygons
from .geometry.segments import Segments
from .geometry.strips import covers, inner_points, locate
from .graph.arrays import Array, nothing


@dataclass(frozen=True)
class Precolors:
    """A point inside each precolored shape. No stitch is placed within `boxes`, so a shape lies in one segment."""

    x: Array
    y: Array
    color: Array
    boxes: Boxes

    @classmethod
    def of(cls, per_mask: Sequence[Polygons]) -> Precolors:
        shapes = Polygons.join(per_mask)
        color = np.repeat(np.arange(len(per_mask)), np.array([len(p) for p in per_mask], int)).astype(np.int8)
        return cls(*inner_points(shapes), color, covers(shapes))

    @classmethod
    def join(cls, parts: Sequence[Precolors]) -> Precolors:
        x, y, color = (np.concatenate(column) for column in zip(*((p.x, p.y, p.color) for p in parts)))
        return cls(x, y, color, Boxes.join([p.boxes for p in parts]))

    def in_polygons(self, polygons: Polygons) -> tuple[Array, Array]:
        """The pairs (shape, polygon that holds it)."""
        return locate(polygons, self.x, self.y) if len(self.x) else (nothing(), nothing())

    def in_segments(self, features: Polygons, segments: Segments) -> tuple[Array, Array]:
        """The pairs (shape, segment that holds it)."""
        shape, feature = self.in_polygons(features)
        whole = segments.whole_features()[feature]
        inner, part = self.in_polygons(segments.parts.polygons)
        return np.append(shape[whole], inner), np.append(segments.of_feature[feature[whole]], segments.of_part[part])

    def applied(self, fixed: Array, shape: Array, holder: Array) -> Array:
        fixed = fixed.copy()
        fixed[holder] = self.color[shape]
        return fixed

    def verify(self, colors: Array, shape: Array, holder: Array, dbu: float, remedy: str = "") -> None:
        """Refuse colors that take a precolored shape off its mask."""
        lost = shape[colors[holder] != self.color[shape]]
        if len(lost):
            raise TrimaskError(
                f"The feature at ({self.x[lost[0]] * dbu:.10g}, {self.y[lost[0]] * dbu:.10g}) um touches two "
                "precolors, and there is no room for a stitch between them. Leave a straight stretch of wire between "
                f"the precolored shapes, allow stitches there, or lower overlap and min-piece.{remedy}"
            )
