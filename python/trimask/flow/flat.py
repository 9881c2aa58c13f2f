"""A whole layer at once: the steps of `steps.py`, in order; or from earlier masks, those of `keeping.py`.

Each `stage` names a part of the progress bar and of the report's `seconds`, with the share of a run before it.
"""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.imprint import Imprint
from ..runtime.arrays import Costs, Counts, totals
from ..runtime.progress import seconds_to_spend, stage
from ..stitches.scene import Drawing, Scene
from . import steps
from .coloring import color_layer
from .finishing import Masks, finish
from .outcome import Outcome
from .proof import prove

if TYPE_CHECKING:
    from ..stitches.earlier import Earlier


class Part(NamedTuple):
    """A layer, as a run begins."""

    drawing: Drawing
    imprint: Imprint
    settings: Settings


class Bounded(NamedTuple):
    """An outcome, with its two bounds booked to the features."""

    outcome: Outcome
    bound: Costs
    conflicts_bound: Counts


class _Found(NamedTuple):
    masks: Masks
    bound: Costs
    conflicts_bound: Counts
    notes: list[str]


def decompose_features(
    drawing: Drawing, imprint: Imprint, settings: Settings, earlier: Earlier | None = None
) -> Outcome:
    """`imprint` is that of the input, and goes into the outcome for the guard."""
    return decompose_with_bounds(drawing, imprint, settings, earlier).outcome


def decompose_with_bounds(
    drawing: Drawing, imprint: Imprint, settings: Settings, earlier: Earlier | None = None
) -> Bounded:
    features = drawing.features
    with stage("neighbors", 0.15):
        drawing = drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        scene = steps.find_neighbors(drawing, settings)
        left, bottom, _, _ = features.bounds().hull().corners()[0]
        bins = Bins(left, bottom, settings.bin_size, settings.bin_step)
    found = _afresh(scene, bins, settings) if earlier is None else _from_earlier(scene, earlier, bins, settings)
    masks = found.masks
    precolored_stitches = np.bincount(drawing.at_stitches().u, minlength=len(features))
    bound = found.bound + settings.rules.stitch * precolored_stitches
    outcome = Outcome(
        settings=settings,
        features=drawing.count_features(),
        drawn=imprint,
        masks=lambda: ((mask, masks.pieces.polygons(masks.colors == mask)) for mask in range(settings.masks)),
        conflicts=masks.conflicts,
        stitches=Boxes.join([masks.pieces.stitches.placed(), drawing.stitches]),
        bound=int(bound.sum()),
        conflicts_bound=int(found.conflicts_bound.sum()),
        bins=bins.boxes(masks.bins),
        areas=masks.areas,
        has_marks=bool(len(drawing.separators) or len(drawing.links)),
        notes=found.notes,
        surroundings=lambda _: drawing,
    )
    return Bounded(outcome, bound, found.conflicts_bound)


def _afresh(scene: Scene, bins: Bins, settings: Settings) -> _Found:
    segments, coloring = color_layer(scene, bins, settings)
    graph = segments.graph

    with stage("bound", 0.8):
        coloring = coloring._replace(bounds=prove(coloring.bounds, graph.feature, scene, settings))
    if settings.is_thorough and (seconds := seconds_to_spend()):
        until = time.time() + seconds  # This comes after the proof, which would else get no time.
        with stage("polish", 0.82):
            coloring = steps.polish(segments, coloring, settings, first=steps.POLISHING_ROUNDS, until=until)
    masks, notes = finish(scene, segments, coloring.colors, bins, settings), list(coloring.notes)
    if settings.density_limit is not None:
        from .density_limit import meet_density_limit

        with stage("density", 0.9):
            masks = meet_density_limit(scene, masks, bins, settings, notes)

    bounds, count = coloring.bounds, len(scene.features)
    feature = bounds.one_of_each(graph.feature)
    return _Found(masks, totals(feature, bounds.value, count), totals(feature, bounds.conflicts, count), notes)


def _from_earlier(scene: Scene, earlier: Earlier, bins: Bins, settings: Settings) -> _Found:
    from .keeping import keep_masks

    masks, unavoidable = keep_masks(scene, earlier, bins, settings)
    return _Found(masks, settings.rules.conflict * unavoidable, unavoidable, notes=[])
