"""The cheapest masks for a tile's first step, in which each cell is solved about once.

    ===1===:===1===:===1===:===1===:===1===      The rails have their elected masks, so the rows fall apart into
     [ quiet ]   [ conflict ]   [ quiet ]        *clusters*: what stays connected without the rails. Many are equal.
    ===1===:===1===:===1===:===1===:===1===

As in a flat run, a coloring without stitches comes first, and only the clusters with a conflict get candidates. Where
the sample has shown that stitches in the rails save next to nothing, the candidates on their straight stretches are
set aside as spare. They then come back only around conflicts that may be avoidable.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..engine import cheapest
from ..engine.bounds.native import find_proofs
from ..engine.cheapest import Cheapest, Coloring
from ..engine.density.rails import find_spines
from ..engine.recolor import FreePart, Subproblem
from ..engine.unstitched import completed
from ..geometry.bins import Bins
from ..geometry.sweep import overlapping_boxes
from ..graph.model import FREE, merged_colors
from ..graph.reductions.base import Problem
from ..graph.reductions.peeling import Peeling
from ..layer.stitches.candidates import Candidates, Selection
from ..runtime.arrays import Bools, Colors, marked
from ..runtime.pairs import pair_keys
from ..runtime.progress import out_of_time
from ..runtime.sorting import classes
from ..solver.solve import solve_by_clusters
from .workspace import Workspace


class AlongRails(Cheapest):
    def __init__(self, settings: Settings, bins: Bins, work: Workspace, *, holds_rails: bool) -> None:
        super().__init__(settings, bins, starts_from_present=True)
        scene, precolored = work.scene, work.scene.drawing.precolors.located_in(work.scene.features)
        self._work, self._holds_rails = work, holds_rails
        self._is_precolored = marked(len(scene.graph), precolored.holder)
        self._graph = scene.graph.with_fixed(precolored.applied_to(work.held_colors()))
        self._unstitched = completed(self._graph, work.view.color, settings.weights)

    def candidates(self, part: FreePart) -> Candidates:
        if not self.settings.stitches or out_of_time():
            return super().candidates(part)
        found = part.offer(self._selection(), self.settings)
        if not self._holds_rails:
            return found
        rails = np.flatnonzero(self._work.is_rail & marked(len(self._graph), found.stretches.owner))
        spines = find_spines(part.scene.features.take(rails), self.settings.distance).relabelled(rails)
        candidate, spine = overlapping_boxes(found.stretches.placed(), spines)
        on_spine = marked(len(found.stretches), candidate[found.stretches.owner[candidate] == spines.owner[spine]])
        return replace(found, is_spare=found.is_spare | on_spine)

    def _selection(self) -> Selection:
        """The troubled clusters that no neighbor has settled, and the hubs as far as they are near those."""
        graph, work, count = self._graph, self._work, len(self._graph)
        in_core = Peeling(Problem.of(graph, self.settings.masks)).stays
        is_hub = (work.is_rail | graph.hubs()) & in_core
        conflicts = graph.monochromatic_edges(self._unstitched)
        is_constrained = self._is_precolored | graph.disobeying(self._unstitched)
        is_troubled = graph.ends_of(conflicts) | is_constrained | marked(count, work.present.stitches.owner)
        clusters = graph.components_among(in_core & ~is_hub)
        is_due = clusters.reached_from(work.is_new | work.view.is_home)  # Only a cluster's own tile proves a bound.
        is_chosen = clusters.reached_from(is_troubled) & is_due & in_core & ~is_hub
        between_hubs = conflicts.take(is_hub[conflicts.u] & is_hub[conflicts.v])
        is_troubled_hub = is_hub & (is_constrained | graph.ends_of(between_hubs))
        is_near = is_hub & graph.grown(is_chosen) & ~is_troubled_hub
        return Selection(is_chosen | is_troubled_hub | is_near, only_near_others=is_near)

    def solve(self, subproblem: Subproblem) -> Coloring:
        """The review cannot prove a conflict with a rail, whose candidates are not all there. Most such are native."""
        scene, segments, settings = subproblem.scene, subproblem.segments, self.settings
        coloring = cheapest.solve(scene, segments, self.bins, settings, self.hint(subproblem), solver=solve_by_clusters)
        if not self._work.is_rail.any():
            return cheapest.review(coloring, settings)
        return cheapest.review(
            coloring, settings, is_settled=~self._in_conflicts_without_proof(subproblem, coloring.colors)
        )

    def _in_conflicts_without_proof(self, subproblem: Subproblem, colors: Colors) -> Bools:
        scene, label, as_split = subproblem.scene, subproblem.label, subproblem.as_split.graph
        conflicts = as_split.violated_edges(colors[label], subproblem.segments.graph.pieces(colors)[label])
        of_polygons = conflicts.mapped(as_split.feature)
        pair, first = classes(pair_keys(*of_polygons))
        feature, distance, masks = self._work.view.feature_id, self.settings.distance, self.settings.masks
        proofs = find_proofs(scene.features, feature, of_polygons.take(first), distance, masks, scene.boxes)
        is_native = marked(len(first), proofs.conflict)[pair]
        return marked(len(colors), *conflicts.take(~is_native).mapped(label))

    def hint(self, subproblem: Subproblem) -> Colors:
        unstitched = merged_colors(self._unstitched[subproblem.as_split.graph.feature], subproblem.label)
        return np.where(subproblem.present == FREE, unstitched, subproblem.present)
