"""Cut the features at their candidates, and build the decomposition graph of the segments.

>>> from trimask.geometry.polygons import Polygons
>>> from trimask.layer.stitches.candidates import Selection, find_candidates
>>> from trimask.layer.scene import Drawing
>>> features = Polygons.of_boxes(Boxes.of((0, 0, 400, 30), (50, 90, 80, 120), (320, 90, 350, 120)))
>>> scene, lengths = Scene.of(Drawing.of(features), 100), Lengths(distance=100, overlap=10, min_piece=30)
>>> candidates = find_candidates(scene, Selection.of(np.array([True, False, False])), lengths)
>>> graph = split_features(scene, candidates, lengths, masks=3).graph
>>> graph.feature.tolist(), list(zip(graph.conflict_edges.u.tolist(), graph.conflict_edges.v.tolist()))
([0, 0, 1, 2], [(0, 1), (0, 2), (1, 3)])
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.neighbors import close_pairs, outlines
from ...geometry.polygons import Polygons
from ...geometry.sweep import touching_boxes
from ...graph.model import Graph, uncolored
from ...graph.reductions.base import Problem
from ...runtime.arrays import Bools, Colors, Index, marked, nothing, offsets
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.progress import checkpoint
from ...runtime.records import record
from ...runtime.sorting import least_by_group
from ..marks import Touches, verify_same_mask
from ..precolors import Precolored
from ..scene import Scene
from .candidates import Candidates
from .clashes import find_area_clashes, find_clashes
from .process_rules import SplitLayer, edge_rule_effects
from .split import Parts, split
from .stretches import Stretches


@record
class Segments:
    """The decomposition graph with its geometry. A segment is a whole feature, or a part of one that was cut."""

    problem: Problem
    stretches: Stretches
    """Where each of the graph's candidates lies."""
    parts: Parts
    of_part: Index
    """The segment that each part is."""
    of_feature: Index
    """The first segment of each feature."""
    precolored: Precolored
    same_mask: Touches
    separators: Touches
    """All three are on segments."""

    @property
    def graph(self) -> Graph:
        return self.problem.graph

    def with_fixed(self, fixed: Colors) -> Segments:
        return replace(self, problem=replace(self.problem, graph=self.graph.with_fixed(fixed)))

    def mapped(self, label: Index) -> Segments:
        """Merge the segments with equal labels."""
        return Segments(
            problem=self.problem.mapped(label),
            stretches=self.stretches.take(self.graph.stitch_edges_kept_by(label)),
            parts=self.parts,
            of_part=label[self.of_part],
            of_feature=label[self.of_feature],
            precolored=self.precolored.relabelled(label),
            same_mask=self.same_mask.relabelled(label),
            separators=self.separators.relabelled(label),
        )

    def without(self, stretches: Index) -> Segments:
        """The segments that held these candidates become coarse."""
        if not len(stretches):
            return self
        is_coarse = self.problem.is_coarse | self.graph.ends_of(self.graph.stitch_edges.take(stretches))
        return replace(self, problem=replace(self.problem, is_coarse=is_coarse)).mapped(self.graph.joined(stretches))

    def obey(self, colors: Colors) -> bool:
        """Whether these colors keep all precolors and same-mask shapes."""
        return self.precolored.are_kept_by(colors) and not len(self.same_mask.broken(colors))

    def verify(self, colors: Colors, dbu: float, remedy: str = "") -> None:
        """Refuse the run where they do not."""
        self.precolored.verify(colors, dbu, remedy)
        verify_same_mask(self.same_mask, self.precolored, self.graph, colors, dbu, remedy)

    def bounds(self, of_features: Boxes) -> Boxes:
        """The bounding box of each segment, given those of the features. No segment may span two features."""
        bounds, of_parts = of_features.take(self.graph.feature), self.parts.polygons.bounds()
        signs = 1, 1, -1, -1  # The least x0 and y0 of a segment's parts, and the greatest x1 and y1.
        for sign, side, part_side in zip(signs, bounds.sides(), of_parts.sides()):
            side[self.of_part] = part_side  # Any one part replaces the feature, and the others then widen that.
            side[:] = sign * least_by_group(self.of_part, sign * part_side, at_most=sign * side)
        return bounds

    def is_whole(self) -> Bools:
        """For each feature, whether it has no candidate."""
        return ~marked(len(self.of_feature), self.parts.feature)

    def polygons(self, scene: Scene) -> tuple[Polygons, Index]:
        """Those that make up the segments, and the segment of each."""
        is_whole = self.is_whole()
        polygons = Polygons.join([scene.features.select(is_whole), self.parts.polygons])
        return polygons, np.append(self.of_feature[is_whole], self.of_part)

    def boxes(self, scene: Scene) -> Boxes:
        """The rectangles of the segments."""
        of_whole = scene.boxes.take(self.is_whole()[scene.boxes.owner]).relabelled(self.of_feature)
        return Boxes.join([of_whole, self.parts.boxes.relabelled(self.of_part)])


def split_features(scene: Scene, candidates: Candidates, lengths: Lengths, masks: int) -> Segments:
    """The segments that hold a precolored shape are fixed."""
    parts = split(scene.features, candidates.stretches)
    part_count = np.bincount(parts.feature, minlength=len(scene.features))
    is_split, segment_count = part_count > 0, np.maximum(part_count, 1)
    feature = np.repeat(np.arange(len(scene.features)), segment_count)
    of_feature, of_part = offsets(segment_count)[:-1], np.flatnonzero(is_split[feature])
    checkpoint()

    # Only the conflict edges around the candidate features have to be measured again.
    part_shapes = outlines(parts.polygons, lengths.distance, parts.boxes)
    whole_neighbors = scene.around(is_split).of_owners(~is_split)
    measured = close_pairs(part_shapes.relabelled(of_part) + whole_neighbors.relabelled(of_feature), lengths.distance)
    unchanged = scene.graph.conflict_edges.mapped(np.where(is_split, -1, of_feature))
    conflict_edges = distinct_pairs(*Pairs.join([measured, unchanged]))

    precolors = scene.drawing.precolors
    in_features = precolors.located_in(scene.features)
    in_whole = in_features.take(~is_split[in_features.holder]).relabelled(of_feature)
    precolored = in_whole + precolors.located_in(parts.polygons).relabelled(of_part)
    fixed = precolored.applied_to(uncolored(len(feature)))
    graph = Graph(feature, fixed, conflict_edges, Pairs(of_part[parts.below], of_part[parts.above]))

    omitted = candidates.omitted
    is_coarse = ~candidates.is_examined[feature]
    is_coarse[of_feature[omitted.owner[~is_split[omitted.owner]]]] = True
    is_coarse[of_part[_parts_touching(omitted, parts, part_shapes.boxes)]] = True
    clashes = find_clashes(candidates.stretches, lengths)
    problem = Problem(graph, masks, candidates.merit, candidates.is_spare, clashes, is_coarse)
    segments = Segments(
        problem, candidates.stretches, parts, of_part, of_feature, precolored, scene.tied, scene.separated
    )
    if scene.drawing.has_process_rules(lengths) or lengths.min_area:
        is_stitch = np.arange(len(candidates.stretches)) < candidates.stitches
        return _under_process_rules(segments, scene, is_stitch, lengths)
    return segments


def _under_process_rules(segments: Segments, scene: Scene, is_stitch: Bools, lengths: Lengths) -> Segments:
    """With the rules' conflict edges, ties and clashes, and without the candidates that they make unusable.

    `is_stitch` marks the candidates that are stitches already. Those stay, and a candidate that clashes with one by
    area goes.
    """
    problem, graph, parts, stretches = segments.problem, segments.graph, segments.parts, segments.stretches
    of_whole = np.where(segments.is_whole(), segments.of_feature, -1)

    def on_segments(touches: Touches) -> Touches:
        return touches.relabelled(of_whole) + Touches.of(touches.shapes, parts.polygons).relabelled(segments.of_part)

    same_mask, separators = on_segments(scene.tied), on_segments(scene.separated)
    conflict_edges, clashes, is_coarse = graph.conflict_edges, problem.clashes, problem.is_coarse
    unusable = nothing()
    if len(stretches):
        conflict_edges = distinct_pairs(*Pairs.join([conflict_edges, separators.all_pairs()]))
    if len(stretches) and lengths.edge_rules:
        drawn = Edges.of(scene.features).relabelled(of_whole)
        outline = Edges.join([drawn.take(drawn.owner >= 0), Edges.of(parts.polygons).relabelled(segments.of_part)])
        layer = SplitLayer(scene.features, scene.drawing.facings, outline, stretches, graph.stitch_edges, is_stitch)
        conflict_edges, doubtful, unusable = edge_rule_effects(layer, conflict_edges, lengths)
        is_coarse = is_coarse | marked(len(graph), doubtful)
    if len(stretches) and lengths.min_area:
        (u, v), too_small = find_area_clashes(stretches, parts, lengths.min_area)
        clashes = Pairs.join([clashes, Pairs(u, v).take(~is_stitch[u] & ~is_stitch[v])])
        unusable = np.concatenate([unusable, too_small, u[is_stitch[v]], v[is_stitch[u]]])

    graph = replace(graph, conflict_edges=conflict_edges, ties=same_mask.chains()).with_fixed(graph.fixed)
    problem = replace(problem, graph=graph, clashes=clashes, is_coarse=is_coarse)
    with_rules = replace(segments, problem=problem, same_mask=same_mask, separators=separators)
    return with_rules.without(unusable[~is_stitch[unusable]])


def _parts_touching(stretches: Boxes, parts: Parts, part_boxes: Boxes) -> Index:
    """The parts that touch one of these stretches of their own feature."""
    has_a_stretch = np.isin(parts.feature, stretches.owner)
    part_boxes = part_boxes.take(has_a_stretch[part_boxes.owner])
    stretch, box = touching_boxes(stretches, part_boxes)
    part = part_boxes.owner[box]
    own_parts: Index = part[parts.feature[part] == stretches.owner[stretch]]
    return own_parts
