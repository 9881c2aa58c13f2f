"""A whole layer at once, from its features to its masks. FLOW lists the steps.

Each `stage` names a part of the progress bar and of the report's `seconds`, with the share of a run before it.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Callable, NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..layer.scene import Drawing, Scene, find_neighbors
from ..layer.stitches.sections import has_room_for_a_stitch
from ..layer.stitches.segments import Segments
from ..runtime.arrays import Colors, Costs, Counts, marked, totals
from ..runtime.progress import seconds_to_spend, stage
from . import cheapest
from .bounds.relaxation import prove
from .coloring import LayerColorer
from .finishing import Held, Masks, finish, with_proofs
from .outcome import BinAreas, Outcome
from .recolor import FreePart, Present, recolor

if TYPE_CHECKING:
    from .previous.matching import PreviousMasks


class FlatLayer(NamedTuple):
    """What a run begins with."""

    drawing: Drawing
    checksum: Checksum
    """Of the input. Before the masks are written, `layout/guard.py` holds theirs against it."""
    settings: Settings


@dataclass
class Run:
    """What the steps hand on. The fields that follow `previous` are set by the steps, in this order."""

    layer: FlatLayer
    previous: PreviousMasks | None = None
    scene: Scene = field(init=False)
    bins: Bins = field(init=False)
    segments: Segments = field(init=False)
    colors: Colors = field(init=False)
    """For each segment."""
    held: Held | None = field(init=False, default=None)
    """What has kept its previous mask."""
    bound: Costs = field(init=False)
    conflicts_bound: Counts = field(init=False)
    """For each feature, its share of the lower bounds on the cost and on the conflicts. Only sums over whole components
    mean anything."""
    notes: list[str] = field(init=False, default_factory=list)
    masks: Masks = field(init=False)

    @property
    def settings(self) -> Settings:
        return self.layer.settings

    def outcome(self) -> Outcome:
        drawing, masks, bins, settings = self.scene.drawing, self.masks, self.bins, self.settings
        return Outcome(
            settings=settings,
            features=drawing.count_features(),
            drawn=self.layer.checksum,
            masks=lambda: ((mask, masks.pieces.polygons(masks.colors == mask)) for mask in range(settings.masks)),
            conflicts=with_proofs(masks.conflicts, self.scene, masks.pieces, settings),
            stitches=Boxes.join([masks.pieces.stitches.placed(), drawing.stitches]),
            bound=int(self.bound.sum()),
            conflicts_bound=int(self.conflicts_bound.sum()),
            in_bins=lambda: [BinAreas(bins.boxes(masks.bins), masks.areas)],
            has_marks=drawing.has_marks,
            notes=self.notes,
            surroundings=lambda _: drawing,
        )


def _find_neighbors(run: Run) -> None:
    settings = run.settings
    with stage("neighbors", 0.15):
        drawing = run.layer.drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        run.scene = find_neighbors(drawing, settings)
        run.bins = Bins.over(
            drawing.features.bounds().hull(), settings.bin_size, settings.bin_step, settings.bin_origin
        )


def _color_and_prove(run: Run) -> None:
    scene, settings = run.scene, run.settings
    if not has_room_for_a_stitch(scene.features.bounds(), settings.lengths).any():
        settings = settings.without_stitches
    coloring = LayerColorer(scene, run.bins, settings).color(settings)
    feature = coloring.segments.graph.feature
    with stage("bound", 0.8):
        proven = prove(coloring.lower_bounds, feature, scene, run.settings)
    if settings.is_thorough and (seconds := seconds_to_spend()):  # After the proof, which would else get no time.
        coloring = coloring._replace(lower_bounds=proven)
        coloring = cheapest.polish(coloring, settings, first=cheapest.POLISHING_ROUNDS, until=time.time() + seconds)
    run.segments, run.colors, run.notes = coloring.segments, coloring.colors, list(coloring.notes)
    owner, count = proven.one_of_each(feature), len(scene.features)
    run.bound, run.conflicts_bound = (
        totals(owner, proven.value, count),
        totals(owner, proven.conflicts, count),
    )


def _repair_previous_masks(run: Run) -> None:
    from .previous.matching import match
    from .previous.repair import Traces, repair

    assert run.previous is not None
    scene, settings = run.scene, run.settings
    with stage("recall", 0.2):
        kept = match(scene.drawing, run.previous, settings.lengths, with_stitches=settings.stitches)
    part = FreePart(scene, Present.of(kept.pieces, kept.colors))
    repaired = repair(part, Traces(kept.edits, run.previous.conflicts), settings)
    run.segments, run.colors = repaired.subproblem.segments, repaired.colors
    run.segments.verify(run.colors, settings.dbu)
    run.held = repaired.held()
    run.conflicts_bound = totals(run.segments.graph.feature, repaired.unavoidable, len(scene.features))
    run.bound = settings.weights.conflict * run.conflicts_bound


def _finish(run: Run) -> None:
    drawing = run.scene.drawing
    run.masks = finish(run.scene, run.segments, run.colors, run.bins, run.settings.for_the_limit, run.held)
    precolored_stitches = np.bincount(drawing.at_stitches().u, minlength=len(drawing.features))
    run.bound = run.bound + run.settings.weights.stitch * precolored_stitches


def _meet_density_limit(run: Run) -> None:
    from .density.limit import balance_within_limit, meet_density_limit

    scene, settings = run.scene, run.settings
    is_free = np.ones(len(scene.features), bool)
    if run.held is not None:
        is_free = ~marked(len(is_free), run.segments.graph.feature[run.held.segments])
    with stage("density", 0.9):
        run.masks = meet_density_limit(scene, run.masks, is_free, run.bins, settings.for_the_limit, run.notes)
        if settings != settings.for_the_limit and is_free.any():
            run.masks = balance_within_limit(scene, run.masks, is_free, run.bins, settings)


class Step(NamedTuple):
    take: Callable[[Run], None]
    is_due: Callable[[Run], bool] = lambda _: True


FLOW = (
    Step(_find_neighbors),
    Step(_color_and_prove, is_due=lambda run: run.previous is None),
    Step(_repair_previous_masks, is_due=lambda run: run.previous is not None),
    Step(_finish),
    Step(_meet_density_limit, is_due=lambda run: run.settings.density_limit is not None),
)


def run_flow(layer: FlatLayer, previous: PreviousMasks | None = None) -> Run:
    run = Run(layer, previous)
    for step in FLOW:
        if step.is_due(run):
            step.take(run)
    return run


def sketch(layer: FlatLayer) -> Run:
    """Sound masks from one pass of the search, without any bound. It tells quickly that cells can be colored."""
    run = Run(layer, previous=None)
    _find_neighbors(run)
    found = recolor(FreePart(run.scene), cheapest.Sketch(run.settings))
    run.segments, run.colors = found.subproblem.segments, found.result
    run.segments.verify(run.colors, run.settings.dbu)
    run.bound = run.conflicts_bound = np.zeros(len(run.scene.features), np.int64)
    run.held = Held.everywhere(run.segments.graph, True)
    _finish(run)
    return run


def decompose_features(layer: FlatLayer, previous: PreviousMasks | None = None) -> Outcome:
    return run_flow(layer, previous).outcome()
