"""A whole layer from earlier masks: recall them (`stitches/earlier.py`), mend them (`mending.py`), and finish."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..graph.model import merged_colors
from ..runtime.arrays import Colors, Counts, marked, totals
from ..runtime.progress import stage
from ..stitches.candidates import Selection
from ..stitches.earlier import Earlier, Kept, recall
from ..stitches.scene import Scene
from ..stitches.segments import Segments, present_colors
from . import mending, steps
from .finishing import Held, Masks, finish


class Renewed(NamedTuple):
    masks: Masks
    unavoidable: Counts
    """Conflicts, booked to the features."""


def keep_masks(scene: Scene, earlier: Earlier, bins: Bins, settings: Settings) -> Renewed:
    count = len(scene.features)
    with stage("recall", 0.25):
        kept = recall(scene.drawing, earlier, settings.lengths, with_stitches=settings.stitches)
        segments, present = _cut(scene, Selection.of(np.zeros(count, bool)), kept, settings)
        graph = segments.graph
        is_start = mending.unsound(segments, present) | mending.conflict_starts(graph, present)
        to_mend = marked(count, graph.feature[is_start])
    mended = mending.Mended(present, is_new=np.zeros(len(graph), bool), unavoidable=np.zeros(len(graph), np.int64))
    if to_mend.any():
        with stage("candidates", 0.4):
            in_conflict = marked(count, *graph.conflicting_contacts(present).mapped(graph.feature))
            traces = mending.Traces(kept.edits, earlier.conflicts)
            places = mending.open_places(scene, kept.pieces, kept.colors, in_conflict, traces, settings)
            segments, present = _cut(scene, mending.select_around(scene.graph, to_mend, settings), kept, settings)
        with stage("solve", 0.5):
            is_open = mending.meeting(segments.bounds(scene.features.bounds()), places)
            mended = mending.mend(segments, present, is_open, settings, tries_the_others=True)
        segments.verify(mended.colors, settings.dbu)

    graph = segments.graph
    held = Held(segments=~mended.is_new, cuts=graph.stitches(present))
    masks = finish(scene, segments, mended.colors, bins, settings, held)
    if settings.density_limit is not None and mended.is_new.any():
        from .density_limit import even_out_features

        with stage("density", 0.9):
            is_wholly_new = ~marked(count, graph.feature[held.segments])
            masks = even_out_features(scene, masks, is_wholly_new, bins, settings)
    return Renewed(masks, totals(graph.feature, mended.unavoidable, count))


def _cut(scene: Scene, selection: Selection, kept: Kept, settings: Settings) -> tuple[Segments, Colors]:
    """At the kept stitches and at the selection's candidates. The colors are the kept ones."""
    pieces, colors, _ = kept
    candidates = steps.offer_candidates(scene, selection, settings)
    segments = steps.cut(scene, candidates.behind(pieces.stitches, settings.lengths, with_rivals=True), settings)
    below, above = pieces.at_stitches()
    of_feature = merged_colors(colors, pieces.feature())
    return segments, present_colors(segments.graph, of_feature, colors[below], colors[above])
