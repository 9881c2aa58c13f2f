"""Cut the features at their candidates, and build the decomposition graph of the segments.

>>> from trimask.geometry.polygons import Polygons
>>> from trimask.stitches.candidates import Selection, find_candidates
>>> from trimask.stitches.scene import Drawing
>>> features = Polygons.of_boxes(Boxes.of((0, 0, 400, 30), (50, 90, 80, 120), (320, 90, 350, 120)))
>>> scene, lengths = Scene.of(Drawing.of(features), 100), Lengths(distance=100, overlap=10, min_piece=30)
>>> candidates = find_candidates(scene, Selection.of(np.array([True, False, False])), lengths)
>>> graph = cut_features(scene, candidates, lengths, masks=3).graph
>>> graph.feature.tolist(), list(zip(graph.contacts.u.tolist(), graph.contacts.v.tolist()))
([0, 0, 1, 2], [(0, 1), (0, 2), (1, 3)])
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..config.rules import Lengths
from ..geometry.boxes import Boxes
from ..geometry.neighbors import close_pairs
from ..geometry.outlines import outlines
from ..geometry.strips import rectangles
from ..geometry.sweep import touching_boxes
from ..graph.model import Graph, uncolored
from ..graph.reductions.base import Problem
from ..runtime.arrays import Colors, Index, Mask, marked, offsets
from ..runtime.pairs import Pairs, distinct_pairs
from ..runtime.progress import checkpoint
from .candidates import Candidates
from .clashes import find_clashes
from .cuts import Cuts
from .precolors import Pins
from .scene import Scene
from .split import Parts, split


@dataclass(frozen=True)
class Segments:
    """The decomposition graph with its geometry. A segment is a whole feature, or a part of one that was cut."""

    problem: Problem
    cuts: Cuts
    """Where each of the graph's cuts lies."""
    parts: Parts
    of_part: Index
    """The segment that each part is."""
    of_feature: Index
    """The first segment of each feature."""
    pins: Pins
    """Held by segments."""

    @property
    def graph(self) -> Graph:
        return self.problem.graph

    def with_fixed(self, fixed: Colors) -> Segments:
        return replace(self, problem=replace(self.problem, graph=self.graph.with_fixed(fixed)))

    def is_whole(self) -> Mask:
        """For each feature, whether it has no cut."""
        return ~marked(len(self.of_feature), self.parts.feature)

    def boxes(self, scene: Scene) -> Boxes:
        """The rectangles of the segments."""
        of_whole = scene.boxes.take(self.is_whole()[scene.boxes.owner]).relabelled(self.of_feature)
        return Boxes.join([of_whole, rectangles(self.parts.polygons).relabelled(self.of_part)])


def cut_features(scene: Scene, candidates: Candidates, lengths: Lengths, masks: int) -> Segments:
    """The segments that hold a precolored shape are fixed."""
    parts = split(scene.features, candidates.cuts)
    part_count = np.bincount(parts.feature, minlength=len(scene.features))
    is_cut, segment_count = part_count > 0, np.maximum(part_count, 1)
    feature = np.repeat(np.arange(len(scene.features)), segment_count)
    of_feature, of_part = offsets(segment_count)[:-1], np.flatnonzero(is_cut[feature])
    checkpoint()

    # Only the contacts around the cut features have to be measured again.
    part_shapes = outlines(parts.polygons, lengths.distance)
    whole_neighbors = scene.around(is_cut).of_owners(~is_cut)
    measured = close_pairs(part_shapes.relabelled(of_part) + whole_neighbors.relabelled(of_feature), lengths.distance)
    unchanged = scene.graph.contacts.mapped(np.where(is_cut, -1, of_feature))
    contacts = distinct_pairs(*Pairs.join([measured, unchanged]))

    precolors = scene.drawing.precolors
    in_features = precolors.pins_in(scene.features)
    in_whole = in_features.take(~is_cut[in_features.holder]).relabelled(of_feature)
    pins = in_whole + precolors.pins_in(parts.polygons).relabelled(of_part)
    fixed = pins.applied_to(uncolored(len(feature)))
    graph = Graph(feature, fixed, contacts, Pairs(of_part[parts.below], of_part[parts.above]))

    omitted = candidates.omitted
    is_coarse = ~candidates.is_examined[feature]
    is_coarse[of_feature[omitted.owner[~is_cut[omitted.owner]]]] = True
    is_coarse[of_part[_parts_touching(omitted, parts, part_shapes.boxes)]] = True
    clashes = find_clashes(candidates.cuts, lengths)
    problem = Problem(graph, masks, candidates.merit, candidates.is_spare, clashes, is_coarse)
    return Segments(problem, candidates.cuts, parts, of_part, of_feature, pins)


def _parts_touching(stretches: Boxes, parts: Parts, part_boxes: Boxes) -> Index:
    """The parts that touch one of these stretches of their own feature."""
    has_a_stretch = np.isin(parts.feature, stretches.owner)
    part_boxes = part_boxes.take(has_a_stretch[part_boxes.owner])
    stretch, box = touching_boxes(stretches, part_boxes)
    part = part_boxes.owner[box]
    own_parts: Index = part[parts.feature[part] == stretches.owner[stretch]]
    return own_parts
