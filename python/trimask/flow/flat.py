"""A whole layer at once: the steps of `steps.py`, in order.

Each `stage` names a part of the progress bar and of the report's `seconds`, with the share of a run before it.
"""

from __future__ import annotations

import time
from typing import NamedTuple

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..geometry.imprint import Imprint
from ..runtime.arrays import Costs, Counts, totals
from ..runtime.progress import seconds_to_spend, stage
from ..stitches.scene import Drawing
from . import steps
from .coloring import color_layer
from .finishing import finish
from .outcome import Outcome
from .proof import prove


class Bounded(NamedTuple):
    """An outcome, with its two bounds booked to the features."""

    outcome: Outcome
    bound: Costs
    conflicts_bound: Counts


def decompose_features(drawing: Drawing, imprint: Imprint, settings: Settings) -> Outcome:
    """`imprint` is that of the input, and goes into the outcome for the guard."""
    return decompose_with_bounds(drawing, imprint, settings).outcome


def decompose_with_bounds(drawing: Drawing, imprint: Imprint, settings: Settings) -> Bounded:
    features = drawing.features
    with stage("neighbors", 0.15):
        drawing = drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        scene = steps.find_neighbors(drawing, settings)
        bins = Bins(int(features.x.min()), int(features.y.min()), settings.bin_size, settings.bin_step)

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

    outcome = Outcome(
        settings=settings,
        features=len(features),
        drawn=imprint,
        masks=lambda: ((mask, masks.pieces.polygons(masks.colors == mask)) for mask in range(settings.masks)),
        conflicts=masks.conflicts,
        stitches=masks.pieces.stitches.placed(),
        bound=int(coloring.bounds.value.sum()),
        conflicts_bound=int(coloring.bounds.conflicts.sum()),
        bins=bins.boxes(masks.bins),
        areas=masks.areas,
        has_marks=bool(len(drawing.separators) or len(drawing.links)),
        notes=notes,
        surroundings=lambda _: drawing,
    )
    feature = coloring.bounds.one_of_each(graph.feature)
    by_feature = (
        totals(feature, values, len(features)) for values in (coloring.bounds.value, coloring.bounds.conflicts)
    )
    return Bounded(outcome, *by_feature)
