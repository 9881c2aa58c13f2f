"""The engine's one operation: given the present masks and a free part, find better masks for that part.

    +------------------------------------+
    |  held      +--------------+        |      What is held keeps its masks, and the free part has to suit them.
    |    [2]     |  [ ]   [ ]   |  [1]   |      A flat run frees everything. A tile frees its own area, and a
    |            |   free part  |        |      density limit the features that may move.
    |            +--------------+        |
    +------------------------------------+

A `Goal` says what is better. It chooses the stitch candidates, and colors the graph that they give:

    Cheapest         `cheapest.py`             fewest conflicts and stitches
    Sketch           `cheapest.py`             the same, by one pass of the search
    AroundRails      `density/rails.py`        the same, with given masks for the rails
    EvenDensity      `density/limit.py`        fewest bins over the density limit
    FewestChanges    `previous/repair.py`      fewest conflicts, by the fewest changes to previous masks
    Relaxation       `bounds/relaxation.py`    a lower bound, which the proof and the explanations need
    _RailPrices      `tiles/votes.py`          what it costs if two rails share a mask, as a tile's vote

Here the left via is held on mask 2, and its free neighbor leaves that mask:

>>> from trimask.config.options import Options
>>> from trimask.config.settings import resolve
>>> from trimask.engine.cheapest import Cheapest
>>> from trimask.geometry.bins import Bins
>>> from trimask.geometry.polygons import Polygons
>>> from trimask.layer.scene import Drawing
>>> vias = Scene.of(Drawing.of(Polygons.of_boxes(Boxes.of((0, 0, 30, 30), (60, 0, 90, 30)))), distance=100)
>>> part = FreePart(vias, Present.unstitched(np.array([1, 1], np.int8)), is_free=np.array([False, True]))
>>> settings = resolve(Options.parse({"distance": "100nm", "masks": 2}), dbu=0.001, narrowest=lambda: 30)
>>> recolor(part, Cheapest(settings, Bins(0, 0, 1000, 1000))).result.colors.tolist()
[1, 0]
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..config.settings import Settings
from ..geometry.boxes import Boxes
from ..graph.model import FREE, Graph, merged_colors, uncolored
from ..layer.scene import Scene
from ..layer.stitches.candidates import Candidates, Selection, find_candidates
from ..layer.stitches.segments import Segments, split_features
from ..layer.stitches.split import Pieces
from ..layer.stitches.stretches import Stretches
from ..runtime.arrays import Bools, Colors, Index
from ..runtime.progress import stage
from ..runtime.records import record

Result = TypeVar("Result")


def recolor(part: FreePart, goal: Goal[Result]) -> Recolored[Result]:
    """Split the free part at the goal's candidates, fix what is held, and have the goal color that graph."""
    with stage("candidates", 0.2):
        candidates = goal.candidates(part)
        subproblem = part.split(candidates, goal.settings, moves_stitches=goal.moves_stitches)
    return Recolored(subproblem, goal.solve(subproblem))


@record
class Recolored(Generic[Result]):
    subproblem: Subproblem
    result: Result


class Goal(ABC, Generic[Result]):
    settings: Settings
    moves_stitches: ClassVar[bool] = False
    """Whether candidates that clash with a present stitch stay, so that they can take its place."""

    @abstractmethod
    def candidates(self, part: FreePart) -> Candidates:
        """The new places for stitches, from `part.offer`."""

    @abstractmethod
    def solve(self, subproblem: Subproblem) -> Result: ...


class Present(NamedTuple):
    """The masks that a scene's features have now."""

    of_feature: Colors
    """FREE where a feature has none yet. It counts only for the features without stitches."""
    stitches: Stretches
    below: Colors
    above: Colors
    """The masks at the two sides of each stitch."""

    @classmethod
    def unstitched(cls, of_feature: Colors) -> Present:
        return cls(of_feature, Stretches.none(), uncolored(0), uncolored(0))

    @classmethod
    def of(cls, pieces: Pieces, colors: Colors) -> Present:
        """`colors` runs over the pieces."""
        below, above = pieces.at_stitches()
        return cls(merged_colors(colors, pieces.feature()), pieces.stitches, colors[below], colors[above])

    def on_segments(self, graph: Graph) -> Colors:
        """For a graph whose first stitch edges are the present stitches."""
        if not len(self.stitches):
            return self.of_feature[graph.feature]
        is_stitch = np.arange(len(graph.stitch_edges.u)) < len(self.stitches)
        piece = graph.joined(~is_stitch)
        colors = merged_colors(self.of_feature[graph.feature], piece)
        lower, upper = graph.stitch_edges.take(is_stitch).mapped(piece)
        colors[lower], colors[upper] = self.below, self.above
        return colors[piece]


class FreePart:
    """A scene with its present masks, and the features that may change. By default, none has a mask and all may.

    A tile's workspace (`tiles/workspace.py`) is a subclass, since it can also hold a part of a feature.
    """

    is_whole_layer: ClassVar[bool] = True

    def __init__(self, scene: Scene, present: Present | None = None, is_free: Bools | None = None) -> None:
        self.scene, count = scene, len(scene.features)
        self.present = present or Present.unstitched(uncolored(count))
        self.is_free: Bools = np.ones(count, bool) if is_free is None else is_free

    @cached_property
    def feature_bounds(self) -> Boxes:
        return self.scene.features.bounds()

    def held_colors(self) -> Colors:
        """For each feature: its mask if it is held at least in part, and else FREE."""
        return np.where(self.is_free, FREE, self.present.of_feature).astype(np.int8)

    def offer(self, selection: Selection, settings: Settings, pitch: int = 0) -> Candidates:
        """The candidates of the selected features, as far as those are free and stitches are allowed."""
        return find_candidates(self.scene, self.allowed(selection, settings), settings.lengths, pitch)

    def allowed(self, selection: Selection, settings: Settings) -> Selection:
        return selection._replace(features=selection.features & self.is_free & settings.stitches)

    def split(self, candidates: Candidates, settings: Settings, *, moves_stitches: bool = False) -> Subproblem:
        """At the candidates, and at the present stitches. So the present masks are always among the choices."""
        candidates = candidates.behind(self.present.stitches, settings.lengths, with_rivals=moves_stitches)
        if not settings.stitches:  # Then no feature has a candidate to miss.
            candidates = replace(candidates, is_examined=np.ones(len(self.is_free), bool))
        segments = split_features(self.scene, candidates, settings.lengths, settings.masks)
        return self.hold(segments, self.present.on_segments(segments.graph))

    def as_it_is(self, settings: Settings) -> Subproblem:
        """Split at the present stitches alone."""
        return self.split(self.offer(Selection.of(np.zeros_like(self.is_free)), settings), settings)

    def hold(self, segments: Segments, present: Colors) -> Subproblem:
        """Fix the segments that are not free to their present masks."""
        graph, is_free = segments.graph, self.is_free[segments.graph.feature]
        held = segments if is_free.all() else segments.with_fixed(np.where(is_free, graph.fixed, present))
        return Subproblem(self, held, present, segments, np.arange(len(graph)), is_free)


@record
class Subproblem:
    """A free part as a decomposition graph."""

    part: FreePart
    segments: Segments
    """What a goal colors. The held ones are fixed."""
    present: Colors
    """For each of those."""
    as_split: Segments
    """The segments before any was held, and before a tile joined those that only its border separates."""
    label: Index
    is_free: Bools
    """For each segment as it was split: its number in `segments`, and whether it may change."""

    @property
    def scene(self) -> Scene:
        return self.part.scene

    @cached_property
    def places(self) -> Boxes:
        """The bounding box of each segment as it was split, owned by its number in `segments`."""
        return self.as_split.bounds(self.part.feature_bounds).owned_by(self.label)
