"""From a whole layer's neighbors to a mask for each segment: steps 2 to 9 of `steps.py`.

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
from ..runtime.arrays import Mask, lookup
from ..runtime.progress import abandonable, current, stage
from ..stitches.scene import Scene
from ..stitches.sections import has_room_for_a_stitch
from ..stitches.segments import Segments
from . import steps


class Attempt(NamedTuple):
    segments: Segments
    coloring: steps.Coloring

    def cost(self, rules: Rules) -> int:
        return int(self.segments.graph.cost(self.coloring.colors, rules).sum())

    def unproven(self, settings: Settings) -> Mask:
        """The segments of the components that cost more than their bounds."""
        bounds, cost = self.coloring.bounds, self.segments.graph.cost(self.coloring.colors, settings.rules)
        return lookup(bounds.totals(cost) > bounds.value, bounds.component, dropped=False)

    def keeps_precolors(self) -> bool:
        return self.segments.obey(self.coloring.colors)

    def or_else(self, unstitched: Attempt, rules: Rules) -> Attempt:
        """With the other attempt's colors in the components where they cost less."""
        graph = self.segments.graph
        colors = graph.cheaper_of(self.coloring.colors, unstitched.coloring.colors[graph.feature], rules)
        return Attempt(self.segments, self.coloring._replace(colors=colors))


def color_layer(scene: Scene, bins: Bins, settings: Settings) -> Attempt:
    """A thorough run begins as a normal one, and so is never worse than that, even under a time limit."""
    if not has_room_for_a_stitch(scene.features.bounds(), settings.lengths).any():
        settings = replace(settings, stitches=False)
    normal, for_draft = replace(settings, is_thorough=False), steps.for_draft(settings)
    draft = _attempt(scene, bins, for_draft)
    if normal == for_draft:
        best = _reviewed(draft, normal)
    elif current().deadline is None:
        best = _full_attempt(scene, bins, normal, draft)
    else:
        best = _full_attempt_or_stopgap(scene, bins, normal, draft)
    best.segments.verify(best.coloring.colors, settings.dbu)
    if settings.is_thorough:
        best = _polished(best, settings)
        if _might_lose_to(draft, best, settings):
            best = best.or_else(_polished(_reviewed(draft, for_draft), settings), settings.rules)
    return best


def _attempt(
    scene: Scene, bins: Bins, settings: Settings, draft: Attempt | None = None, *, hurried: bool = False
) -> Attempt:
    """Steps 3 to 7."""
    with stage("candidates", 0.25 if draft else 0.2):
        selection = steps.select_features(
            scene, settings, draft=draft.coloring.colors if draft else None, hurried=hurried
        )
        segments = steps.cut(scene, steps.offer_candidates(scene, selection, settings), settings)
        if draft:  # One segment may hold two precolors. That is refused before the work, not after it.
            segments.verify(segments.graph.fixed, settings.dbu)
    with stage("reduce", 0.4 if draft else 0.2):
        core = steps.reduce(segments.problem)
    with stage("solve", 0.5 if draft else 0.2):
        if draft is None:
            return Attempt(segments, steps.solve(scene, segments, core, bins, settings))
        feature = segments.graph.feature
        hint, is_searched = draft.coloring.colors[feature], draft.unproven(settings)[feature]
        return Attempt(segments, steps.solve(scene, segments, core, bins, settings, hint, is_searched))


def _reviewed(attempt: Attempt, settings: Settings) -> Attempt:
    with stage("review", 0.7):
        return Attempt(attempt.segments, steps.review(*attempt, settings))


def _polished(attempt: Attempt, settings: Settings) -> Attempt:
    with stage("polish", 0.75):
        attempt = Attempt(attempt.segments, steps.polish(*attempt, settings))
    return _reviewed(attempt, settings)


def _might_lose_to(draft: Attempt, attempt: Attempt, settings: Settings) -> bool:
    """Whether a coloring without stitches could cost less than the attempt."""
    is_above_its_bound = attempt.cost(settings.rules) > int(draft.coloring.bounds.value.sum())
    return settings.stitches and draft.keeps_precolors() and is_above_its_bound


def _full_attempt(scene: Scene, bins: Bins, settings: Settings, draft: Attempt) -> Attempt:
    """By the user's settings, and never at a higher cost than those would give without stitches."""
    full, unstitched = _attempt(scene, bins, settings, draft), replace(settings, stitches=False)
    with abandonable(False):
        full = _reviewed(full, settings)
        if not _might_lose_to(draft, full, settings):
            return full
        rival = draft if unstitched == steps.for_draft(settings) else _attempt(scene, bins, unstitched, draft)
    return full.or_else(rival, settings.rules)


def _full_attempt_or_stopgap(scene: Scene, bins: Bins, settings: Settings, draft: Attempt) -> Attempt:
    """Under a time limit, the full attempt may be abandoned. So there has to be a sound answer before it begins."""
    stopgap = draft
    if settings.stitches and not draft.keeps_precolors():
        stopgap = _attempt(scene, bins, replace(steps.for_draft(settings), stitches=True), draft, hurried=True)
    elif settings.stitches:  # The draft's bounds know nothing of stitches.
        stopgap = Attempt(draft.segments, draft.coloring._replace(bounds=draft.coloring.bounds.cleared()))
    with suppress(OutOfTime), abandonable():
        full = _full_attempt(scene, bins, settings, draft)
        if full.cost(settings.rules) <= stopgap.cost(settings.rules):
            return full
    return stopgap
