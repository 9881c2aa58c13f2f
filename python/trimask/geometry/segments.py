"""From features to the decomposition graph: the features' own contacts, then segments and theirs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..graph.arrays import Array, distinct_pairs, marked, offsets, renumber
from ..graph.model import FREE, Graph
from ..progress import checkpoint
from .candidates import Candidates, Cuts, StitchRules, clashes, find_candidates, sections
from .neighbors import Outlines, close_pairs, outlines
from .polygons import Boxes, Polygons
from .split import split
from .strips import rectangles
from .sweep import close_boxes


@dataclass(frozen=True)
class Scene:
    """Features, their rectangles and outlines, and the graph in which none is stitched."""

    features: Polygons
    boxes: Boxes
    shapes: Outlines
    graph: Graph

    @classmethod
    def of(cls, features: Polygons, distance: int, max_pairs: int | None = None) -> Scene:
        boxes = rectangles(features)
        shapes = outlines(features, distance, boxes)
        u, v = close_pairs(shapes, distance, max_pairs)
        return cls(features, boxes, shapes, Graph.unstitched(np.full(len(features), FREE, np.int8), u, v))

    def with_fixed(self, fixed: Array) -> Scene:
        return replace(self, graph=replace(self.graph, fixed=fixed))

    def around(self, chosen: Array) -> Outlines:
        """The outlines of the chosen features and of their neighbors."""
        return self.shapes.take(np.flatnonzero(self.graph.grown(chosen)[self.shapes.boxes.owner]))

    def candidates(
        self, chosen: Array, keep_out: Boxes, rules: StitchRules, partly: Array | None = None, *, thinned: bool = True
    ) -> Candidates:
        """Stitch candidates on the chosen features; of a rail's, only the best if they are `thinned`.

        Those that are chosen only `partly` get candidates near the others alone.
        """
        names = np.flatnonzero(chosen)
        polygons = self.features.take(names)
        wires, low, high = sections(polygons, rules)
        omitted = Boxes.join([])
        if partly is not None and partly.any():
            wanted = ~partly[names[wires.boxes.owner]]
            doubtful = np.flatnonzero(~wanted)
            others = self.features.take(np.flatnonzero(chosen & ~partly)).bounds()
            wanted[doubtful[close_boxes(wires.take(doubtful).placed(), others, 3 * rules.distance)[0]]] = True
            omitted = wires.take(~wanted).placed()
            wires, low, high = wires.take(wanted), low[wanted], high[wanted]
        cuts, merit, best = find_candidates(wires, low, high, names, self.around(chosen).boxes, keep_out, rules)
        if thinned:
            omitted = Boxes.join([omitted, cuts.take(~best).placed()])
            cuts, merit = cuts.take(best), merit[best]
        cuts = cuts.renumbered(polygons, self.features, names[cuts.boxes.owner])
        return Candidates(cuts, merit, omitted.owned_by(names[omitted.owner]), chosen)


@dataclass(frozen=True)
class Parts:
    """The parts of those features that have cuts."""

    polygons: Polygons
    feature: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, features: Polygons, cuts: Cuts) -> Parts:
        is_cut = marked(len(features), cuts.boxes.owner)
        names = np.flatnonzero(is_cut)
        polygons = features.take(names)
        found = split(polygons, cuts.renumbered(features, polygons, renumber(is_cut)[cuts.boxes.owner]))
        return cls(found.parts, names[found.source], found.below, found.above)


@dataclass(frozen=True)
class Segments:
    """The decomposition graph with its geometry. `clashes` are the pairs of cuts that cannot both be stitches."""

    graph: Graph
    cuts: Cuts
    merit: Array
    clashes: tuple[Array, Array]
    parts: Parts
    of_part: Array
    """The segment that each part is."""
    of_feature: Array
    """The first segment of each feature."""
    coarse: Array
    """For each segment, whether a candidate within it may have been left out."""

    def with_fixed(self, fixed: Array) -> Segments:
        return replace(self, graph=replace(self.graph, fixed=fixed))

    def whole_features(self) -> Array:
        return ~marked(len(self.of_feature), self.parts.feature)

    def boxes(self, scene: Scene) -> Boxes:
        """The rectangles of the segments."""
        whole, cut = scene.boxes.take(self.whole_features()[scene.boxes.owner]), rectangles(self.parts.polygons)
        return Boxes.join([whole.owned_by(self.of_feature[whole.owner]), cut.owned_by(self.of_part[cut.owner])])


def _parts_touching(stretches: Boxes, parts: Parts, outline: Boxes) -> Array:
    """The parts that touch one of these stretches of their own feature. `outline` holds the parts' boxes."""
    outline = outline.take(np.isin(parts.feature, stretches.owner)[outline.owner])
    stretch, box = close_boxes(stretches, outline, 1)
    part = outline.owner[box]
    return np.asarray(part[parts.feature[part] == stretches.owner[stretch]])


def cut_features(scene: Scene, candidates: Candidates, rules: StitchRules) -> Segments:
    """Split the features at the cuts. Each segment takes the fixed color of its feature."""
    whole, cuts, omitted = scene.graph, candidates.cuts, candidates.omitted
    parts = Parts.of(scene.features, cuts)
    count = np.bincount(parts.feature, minlength=len(whole))
    is_cut = count > 0
    feature = np.repeat(np.arange(len(whole)), np.maximum(count, 1))
    first, of_part = offsets(np.maximum(count, 1))[:-1], np.flatnonzero(is_cut[feature])
    checkpoint()
    inner, outer = outlines(parts.polygons, rules.distance), scene.around(is_cut)
    outer = outer.take(np.flatnonzero(~is_cut[outer.boxes.owner]))
    both = Outlines(
        Boxes.join([inner.boxes.owned_by(of_part[inner.boxes.owner]), outer.boxes.owned_by(first[outer.boxes.owner])]),
        np.concatenate([np.where(inner.line < 0, -1, inner.line.astype(np.int64) + len(outer.lines)), outer.line]),
        np.concatenate([outer.lines, inner.lines]),
    )
    u, v = close_pairs(both, rules.distance)
    elsewhere = ~is_cut[whole.u] & ~is_cut[whole.v]
    u, v = distinct_pairs(np.append(u, first[whole.u[elsewhere]]), np.append(v, first[whole.v[elsewhere]]))
    graph = Graph(feature, whole.fixed[feature], u, v, of_part[parts.below], of_part[parts.above])

    coarse = ~candidates.examined[feature]
    coarse[first[omitted.owner[~is_cut[omitted.owner]]]] = True
    coarse[of_part[_parts_touching(omitted, parts, inner.boxes)]] = True
    return Segments(graph, cuts, candidates.merit, clashes(cuts, rules), parts, of_part, first, coarse)
