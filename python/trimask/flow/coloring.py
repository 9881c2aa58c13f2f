"""From a whole layer's neighbors to a mask for each segment: steps 2 to 8 of `steps.py`.

The layer is first colored without any stitch. That *draft* is quick, and serves four ends:

- It shows which parts need no stitch candidates.
- It is the method's hint, and on a wide graph a far better start than any with stitches.
- It is what `--no-stitches` gives, so falling back on it means that allowing stitches never raises the cost.
- It is a good answer where the time runs out.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..config.rules import Rules
from ..config.settings import Settings
from ..errors import OutOfTime
from ..geometry.bins import Bins
from ..runtime.progress import abandonable, current, stage
from ..stitches.scene import Scene
from ..stitches.segments import Segments
from . import steps


class Attempt(NamedTuple):
    segments: Segments
    coloring: steps.Coloring

    def cost(self, rules: Rules) -> int:
        return int(self.segments.graph.cost(self.coloring.colors, rules).sum())

    def keeps_precolors(self) -> bool:
        return self.segments.pins.are_kept_by(self.coloring.colors)


def color_layer(scene: Scene, bins: Bins, settings: Settings) -> Attempt:
    for_draft = steps.for_draft(settings)
    draft = _attempt(scene, bins, for_draft)
    if settings == for_draft:
        best = _reviewed(draft, settings)
    elif current().deadline is None:
        best = _full_attempt(scene, bins, settings, draft)
    else:
        best = draft
        if settings.stitches and not draft.keeps_precolors():
            best = _attempt(scene, bins, replace(for_draft, stitches=True), draft, hurried=True)
        elif settings.stitches:  # The draft's bounds know nothing of stitches.
            best = draft._replace(coloring=draft.coloring._replace(bounds=draft.coloring.bounds.cleared()))
        with suppress(OutOfTime), abandonable():
            full = _full_attempt(scene, bins, settings, draft)
            best = full if full.cost(settings.rules) <= best.cost(settings.rules) else best
    best.segments.pins.verify(best.coloring.colors, settings.dbu)
    return best


def _attempt(
    scene: Scene, bins: Bins, settings: Settings, draft: Attempt | None = None, *, hurried: bool = False
) -> Attempt:
    """Steps 3 to 7."""
    draft_colors = None if draft is None else draft.coloring.colors
    with stage("candidates", 0.25 if draft else 0.2):
        selection = steps.select_features(scene, settings, draft=draft_colors, hurried=hurried)
        segments = steps.cut(scene, steps.offer_candidates(scene, selection, settings), settings)
        if draft:  # One segment may hold two precolors. That is refused before the work, not after it.
            segments.pins.verify(segments.graph.fixed, settings.dbu)
    with stage("reduce", 0.4 if draft else 0.2):
        core = steps.reduce(segments.problem)
    with stage("solve", 0.5 if draft else 0.2):
        hint = None if draft_colors is None else draft_colors[segments.graph.feature]
        return Attempt(segments, steps.solve(scene, segments, core, bins, settings, hint))


def _reviewed(attempt: Attempt, settings: Settings) -> Attempt:
    with stage("review", 0.75):
        return attempt._replace(coloring=steps.review(attempt.segments, attempt.coloring, settings))


def _full_attempt(scene: Scene, bins: Bins, settings: Settings, draft: Attempt) -> Attempt:
    """By the user's settings, and never at a higher cost than those would give without stitches."""
    full = _reviewed(_attempt(scene, bins, settings, draft), settings)
    if not settings.stitches or not draft.keeps_precolors():
        return full
    if full.cost(settings.rules) <= draft.coloring.bounds.value.sum():
        return full
    unstitched = replace(settings, stitches=False)
    with abandonable(False):
        rival = draft if unstitched == steps.for_draft(settings) else _attempt(scene, bins, unstitched, draft)
    graph = full.segments.graph
    colors = graph.cheaper_of(full.coloring.colors, rival.coloring.colors[graph.feature], settings.rules)
    return full._replace(coloring=full.coloring._replace(colors=colors))
