"""What is drawn, and the same with its neighbors found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..geometry.boxes import Boxes
from ..geometry.neighbors import close_pairs
from ..geometry.outlines import Outlines, outlines
from ..geometry.polygons import Polygons
from ..geometry.strips import rectangles
from ..graph.model import Graph, uncolored
from ..runtime.arrays import Mask
from .precolors import Precolors


@dataclass(frozen=True)
class Drawing:
    """What a decomposition starts from."""

    features: Polygons
    keep_out: Boxes
    """No stitch reaches into these."""
    precolors: Precolors

    @classmethod
    def of(cls, features: Polygons) -> Drawing:
        """Without keep-outs and precolors."""
        return cls(features, Boxes.none(), Precolors.none())

    @staticmethod
    def join(parts: Sequence[Drawing]) -> Drawing:
        return Drawing(
            Polygons.join([part.features for part in parts]),
            Boxes.join([part.keep_out for part in parts]),
            Precolors.join([part.precolors for part in parts]),
        )

    def barred(self) -> Boxes:
        """All that a stitch has to stay out of."""
        return Boxes.join([self.keep_out, self.precolors.boxes])


@dataclass(frozen=True)
class Scene:
    drawing: Drawing
    boxes: Boxes
    """The features' rectangles."""
    shapes: Outlines
    graph: Graph
    """One free vertex for each feature: the paper's layout graph."""

    @classmethod
    def of(cls, drawing: Drawing, distance: int, max_contacts: float = math.inf) -> Scene:
        features = drawing.features
        boxes = rectangles(features)
        shapes = outlines(features, distance, boxes)
        contacts = close_pairs(shapes, distance, max_contacts)
        return cls(drawing, boxes, shapes, Graph.unstitched(uncolored(len(features)), contacts))

    @property
    def features(self) -> Polygons:
        return self.drawing.features

    def around(self, chosen: Mask) -> Outlines:
        """The outlines of the chosen features and of their neighbors."""
        return self.shapes.of_owners(self.graph.grown(chosen))
