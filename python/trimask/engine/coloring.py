"""The cheapest masks for a whole layer, by two calls of `recolor`.

The first colors the layer without any stitch. That is quick, and serves four ends:

- It shows which parts need no stitch candidates.
- The second call starts from it. On a graph of high treewidth, it is a far better start than any with stitches.
- It is what `--no-stitches` gives, so falling back on it means that allowing stitches never raises the cost.
- It is a good answer where the time runs out.
"""

from __future__ import annotations

import math

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..layer.scene import Scene
from ..runtime.arrays import Bools
from ..runtime.progress import abandonable
from ..runtime.records import record
from . import cheapest
from .cheapest import Cheapest, Coloring
from .recolor import FreePart, Present, Subproblem, recolor
from .unstitched import Colorer


@record
class _Attempt(Cheapest):
    """As `Cheapest`, but without the review: only the coloring that is kept needs one."""

    was_searched: Bools | None = None
    """For a second attempt: the features whose masks the first one could not prove to be the best."""

    def solve(self, subproblem: Subproblem) -> Coloring:
        segments, was_searched = subproblem.segments, None
        if self.was_searched is not None:
            was_searched = self.was_searched[segments.graph.feature]
            # Two precolors that no candidate separates are refused before the work, not after it.
            segments.verify(segments.graph.fixed, self.settings.dbu)
        return cheapest.solve(subproblem.scene, segments, self.bins, self.settings, self.hint(subproblem), was_searched)


class LayerColorer(Colorer[Coloring]):
    def __init__(self, scene: Scene, bins: Bins, settings: Settings) -> None:
        self._scene, self._bins, self._weights = scene, bins, settings.weights
        self._unstitched = first = recolor(FreePart(scene), _Attempt(settings.quickest, bins)).result
        self._needs_stitches = not first.segments.obey(first.colors)
        self.floor = math.inf if self._needs_stitches else int(first.lower_bounds.value.sum())

    def color(self, settings: Settings) -> Coloring:
        """A thorough run begins as a normal one, and so is never worse than that, even under a time limit."""
        normal = settings.at_normal_effort
        found = cheapest.review(self._unstitched, normal) if normal == settings.quickest else self.best(normal)
        found.segments.verify(found.colors, settings.dbu)
        if not settings.is_thorough:
            return found
        polished = cheapest.review(cheapest.polish(found, settings), settings)
        return self.or_unstitched(polished, settings)

    def attempt(self, settings: Settings) -> Coloring:
        if settings == settings.quickest:
            return self._unstitched
        if settings.is_thorough:
            return self.color(settings)
        with abandonable():
            return cheapest.review(self._from_unstitched(settings), settings)

    def _from_unstitched(self, settings: Settings, may_stitch: Bools | bool = True) -> Coloring:
        first = self._unstitched
        was_searched = first.unproven(self._weights)
        goal = _Attempt(
            settings, self._bins, starts_from_present=True, may_stitch=may_stitch, was_searched=was_searched
        )
        return recolor(FreePart(self._scene, Present.unstitched(first.colors)), goal).result

    def stopgap(self, settings: Settings) -> Coloring:
        if not settings.stitches:
            return self._unstitched
        if not self._needs_stitches:
            return self._unstitched.without_bounds()
        return self._from_unstitched(settings.by_default_method, may_stitch=self._unstitched.segments.graph.is_fixed)

    def cost(self, result: Coloring) -> int:
        return result.cost(self._weights)

    def cheaper(self, stitched: Coloring, unstitched: Coloring) -> Coloring:
        """Component by component."""
        graph = stitched.segments.graph
        colors = graph.cheaper_of(stitched.colors, unstitched.colors[graph.feature], self._weights)
        return stitched._replace(colors=colors)
