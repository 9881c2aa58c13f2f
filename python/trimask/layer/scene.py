"""What is drawn, and the same with its neighbors found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from ..config.rules import EdgeRules, Lengths
from ..config.settings import Settings
from ..config.units import show_length
from ..errors import TrimaskError
from ..geometry.boxes import Boxes
from ..geometry.edges import Edges, doubled_areas
from ..geometry.facing import Facings, facings_within
from ..geometry.neighbors import Crowded, Outlines, close_pairs, outlines
from ..geometry.points import locate
from ..geometry.polygons import Polygons
from ..geometry.strips import rectangles
from ..graph.components import components
from ..graph.model import Graph, uncolored
from ..runtime.arrays import Bools
from ..runtime.pairs import Pairs, distinct_pairs, pack, unpack
from ..runtime.records import record
from ..runtime.sorting import distinct
from .marks import Touches
from .precolors import Precolors

MAX_NEIGHBORS = 60
"""Per feature, on average. More come from a slip in the distance, and would only fill the memory."""


@record
class Drawing:
    """What a decomposition starts from."""

    features: Polygons
    keep_out: Boxes
    """No stitch reaches into these."""
    precolors: Precolors
    separators: Polygons = field(default_factory=Polygons.none)
    same_mask: Polygons = field(default_factory=Polygons.none)
    facings: Facings = field(default_factory=Facings.none)
    """Those of the edge rules. Like all of the above they go by place and not by owner, so they still hold for a
    part of the features, or for features that tiles have cut up."""
    stitches: Boxes = field(default_factory=Boxes.none)
    """Those that precolors make. Their pieces stand among the features (`layer/stitches/precolored.py`)."""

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
            Polygons.join([part.separators for part in parts]),
            Polygons.join([part.same_mask for part in parts]),
            Facings.join([part.facings for part in parts]),
            Boxes.join([part.stitches for part in parts]),
        )

    @property
    def has_marks(self) -> bool:
        """Whether it has separators or same-mask shapes."""
        return bool(len(self.separators) or len(self.same_mask))

    def shifted(self, dx: int, dy: int) -> Drawing:
        """After it is split at the overlaps of precolors, and before it has facings."""
        given = self.precolors
        precolors = Precolors(given.x + dx, given.y + dy, given.color, given.boxes.shifted(dx, dy))
        marks = self.separators.shifted(dx, dy), self.same_mask.shifted(dx, dy)
        features, keep_out = self.features.shifted(dx, dy), self.keep_out.shifted(dx, dy)
        return Drawing(features, keep_out, precolors, *marks, stitches=self.stitches.shifted(dx, dy))

    def at_stitches(self) -> Pairs:
        """For each stitch of precolors, its two pieces."""
        if not len(self.stitches):
            return Pairs.none()
        boxes = self.stitches
        stitch, piece = locate(self.features, (boxes.x0 + boxes.x1) / 2, (boxes.y0 + boxes.y1) / 2)
        piece = unpack(distinct(pack(stitch, piece))).v
        return Pairs(piece[0::2], piece[1::2])

    def count_features(self) -> int:
        """As they were drawn, before precolors split them."""
        return components(len(self.features), *self.at_stitches()).number

    def with_facings(self, rules: EdgeRules, distance: int) -> Drawing:
        """Once, while the features are whole."""
        return replace(self, facings=facings_within(self.features, rules).beyond(distance))

    def has_process_rules(self, lengths: Lengths) -> bool:
        """Whether anything but the distance makes conflict edges or ties."""
        return bool(lengths.edge_rules or len(self.separators) or len(self.same_mask))

    def separator_boxes(self, distance: int) -> Boxes:
        return outlines(self.separators, distance).boxes

    def mark_boxes(self, distance: int) -> Boxes:
        """Boxes that cover the outlines of the separators and same-mask shapes."""
        marks = Polygons.join([self.separators, self.same_mask])
        has_no_area = np.flatnonzero(doubled_areas(marks) == 0)
        return Boxes.join([outlines(marks, distance).boxes, Edges.of(marks.take(has_no_area)).bounds()])

    def barred(self) -> Boxes:
        """All that a stitch has to stay out of."""
        return Boxes.join([self.keep_out, self.precolors.boxes])


class Known(NamedTuple):
    """Pairs of features that were found to be too close before."""

    conflict_edges: Pairs
    is_complete: Bools
    """The features that have no others."""


@record
class Scene:
    drawing: Drawing
    boxes: Boxes
    """The features' rectangles."""
    shapes: Outlines
    graph: Graph
    """One free vertex for each feature: the paper's layout graph."""
    separated: Touches
    tied: Touches
    """Of the features."""

    @classmethod
    def of(
        cls,
        drawing: Drawing,
        distance: int,
        max_edges: float = math.inf,
        known: Known | None = None,
        boxes: Boxes | None = None,
    ) -> Scene:
        """`boxes` are the features' rectangles, where the caller has them."""
        features = drawing.features
        boxes = rectangles(features) if boxes is None else boxes
        shapes = outlines(features, distance, boxes)
        to_search = shapes if known is None else shapes.of_owners(~known.is_complete)
        conflict_edges = close_pairs(to_search, distance, max_edges)
        if known is not None:
            conflict_edges = distinct_pairs(*Pairs.join([conflict_edges, known.conflict_edges]))
        separated, tied = Touches.of(drawing.separators, features), Touches.of(drawing.same_mask, features)
        separated.require_few()
        if len(drawing.facings) or len(drawing.separators):
            facing = drawing.facings.on(Edges.of(features)).owners()
            conflict_edges = distinct_pairs(*Pairs.join([conflict_edges, facing, separated.all_pairs()]))
        graph = Graph.unstitched(uncolored(len(features)), conflict_edges, tied.chains())
        return cls(drawing, boxes, shapes, graph, separated, tied)

    @property
    def features(self) -> Polygons:
        return self.drawing.features

    @property
    def has_slanted(self) -> bool:
        return bool(len(self.shapes.lines))

    def around(self, chosen: Bools) -> Outlines:
        """The outlines of the chosen features and of their neighbors."""
        return self.shapes.of_owners(self.graph.grown(chosen))


def find_neighbors(
    drawing: Drawing, settings: Settings, known: Known | None = None, boxes: Boxes | None = None
) -> Scene:
    """As `Scene.of`, but a distance that must be a slip is refused."""
    try:
        return Scene.of(drawing, settings.distance, MAX_NEIGHBORS * len(drawing.features) // 2, known, boxes)
    except Crowded:
        distance = settings.distance * settings.dbu
        slip = f"A bare number is in micrometers: did you mean {distance:g}nm?"
        raise TrimaskError(
            f"At a distance of {show_length(distance)}, features have more than {MAX_NEIGHBORS} neighbors on average, "
            f"which no set of masks can separate. {slip if distance >= 1 else 'Use a smaller one.'}"
        ) from None
