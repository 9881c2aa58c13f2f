"""Bring the bins of a layer under `max-du`, from its cheapest masks.

There are two steps: other masks for the rails (`rails.py`), and then moves of single segments (`density_repair.py`).
The result of each is measured, and taken only if it has no more conflicts than the cheapest masks.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import field

import numpy as np

from ...config.rules import DensityLimit
from ...config.settings import Settings
from ...errors import OutOfTime
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.sweep import close_boxes, overlapping_boxes
from ...graph.density import are_over, standing
from ...graph.model import any_colors, merged_colors
from ...graph.reductions.lossy import Settling
from ...layer.scene import Scene
from ...layer.stitches.candidates import Candidates, Selection
from ...layer.stitches.segments import Segments
from ...runtime.arrays import Bools, Colors, marked
from ...runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ...runtime.progress import abandonable, unstaged
from ...runtime.records import record
from ...runtime.sorting import distinct
from ..finishing import Held, Masks, finish
from ..recolor import FreePart, Goal, Present, Subproblem, recolor
from ..unstitched import color_unstitched
from .density_repair import Areas, even_out
from .rails import AroundRails, Rails, find_spines, plan_rails

RAILS_NOTE = "Giving the rails other masks would have added conflicts, so they keep those of the cheapest coloring."
RAIL_TRIES = 3
"""Each takes about as long as the cheapest coloring did."""
NEAR = 8
"""Coloring distances within which a conflict counts as an old one that has moved, and a rail as its cause."""
STRETCHES_IN_A_BIN = 12
"""A wire that crosses a bin gets about so many candidates in it. More would meet tighter limits, in more rounds."""


def meet_density_limit(
    scene: Scene, cheapest: Masks, is_free: Bools, bins: Bins, settings: Settings, notes: list[str]
) -> Masks:
    """Only the free features change. When the time is up, the best masks so far return. `notes` are the report's."""
    limit, found = settings.density_limit, [cheapest]
    if limit is None or not is_free.any() or not are_over(cheapest.areas, limit).any():
        return cheapest

    def best() -> Masks:
        allowed = [masks for masks in found if len(masks.conflicts) <= len(cheapest.conflicts)]
        return min(allowed, key=lambda masks: standing(masks.areas, limit, len(masks.pieces.stitches)))

    with suppress(OutOfTime), unstaged(), abandonable():
        turned = _with_rails_in_turn(scene, cheapest, bins, settings.at_normal_effort, limit) if is_free.all() else None
        if turned is not None:
            found.append(turned)
        if len(found[-1].conflicts) > len(cheapest.conflicts):
            notes.append(RAILS_NOTE)
        masks = best()
        uneven = bins.boxes(masks.bins[are_over(masks.areas, limit)])
        if len(uneven):
            part = FreePart(scene, Present.of(masks.pieces, masks.colors), is_free)
            evened = recolor(part, EvenDensity(settings, bins, uneven))
            segments = evened.subproblem.as_split
            found.append(finish(scene, segments, evened.result, bins, settings, Held.everywhere(segments.graph, True)))
    return best()


def balance_within_limit(scene: Scene, masks: Masks, is_free: Bools, bins: Bins, settings: Settings) -> Masks:
    """Balance for all that the settings ask for. No stitch moves, and no bin goes over the limit, or further."""
    with suppress(OutOfTime), unstaged(), abandonable():
        present = FreePart(scene, Present.of(masks.pieces, masks.colors), is_free).as_it_is(settings)
        segments = present.as_split
        held = Held.everywhere(segments.graph, True)._replace(segments=~present.is_free)
        masks = finish(scene, segments, present.present, bins, settings, held)
    return masks


def _with_rails_in_turn(
    scene: Scene, cheapest: Masks, bins: Bins, settings: Settings, limit: DensityLimit
) -> Masks | None:
    """The last try, if there is any. After one that adds conflicts, the rails around those are *coupled*: they may
    still change masks, but only together, which the cells between them do not notice."""
    spines, count = find_spines(scene.features, settings.distance), len(scene.features)
    boxes, feature = cheapest.pieces.boxes(scene.boxes), cheapest.pieces.feature()
    of_rails = boxes.take(marked(count, spines.owner)[feature[boxes.owner]])
    rails = Rails.of(of_rails, feature, cheapest.colors, bins, scene, feature_id=np.arange(count))
    uneven, tried = cheapest.bins[are_over(cheapest.areas, limit)], None
    last = None
    for _ in range(RAIL_TRIES):
        plan = plan_rails(rails, uneven, settings.masks)
        if not plan.changes_anything() or (tried is not None and (plan.wanted == tried).all()):
            break
        tried, last = plan.wanted, _colored_around(scene, any_colors(plan.wanted, plan.ids, count), bins, settings)
        if last is None or len(last.conflicts) <= len(cheapest.conflicts):
            break
        places, old_places, reach = last.conflicts.boxes, cheapest.conflicts.boxes, NEAR * settings.lengths.reach
        rails = rails.coupled(_rails_at_new_conflicts(places, old_places, spines, reach))
    return last


def _rails_at_new_conflicts(places: Boxes, old_places: Boxes, spines: Boxes, reach: int) -> Pairs:
    """The pairs of rails that are near one new conflict. Where none is new, all conflicts count."""
    is_old = marked(len(places), close_boxes(places, old_places, reach).u)
    new_places = places if is_old.all() else places.take(~is_old)
    place, spine = close_boxes(new_places, spines, reach)
    place, rail = unpack(distinct(pack(place, spines.owner[spine])))
    return pairs_within_runs(np.bincount(place)).mapped(rail)


def _colored_around(scene: Scene, wanted: Colors, bins: Bins, settings: Settings) -> Masks | None:
    """None where a precolor needed a candidate that is now missing."""
    unstitched = color_unstitched(scene.graph.with_fixed(wanted), settings.weights).colors
    goal = AroundRails(settings, bins, wanted, starts_from_present=True)
    found = recolor(FreePart(scene, Present.unstitched(unstitched)), goal)
    segments, colors = found.subproblem.segments, found.result.colors
    return finish(scene, segments, colors, bins, settings) if segments.obey(colors) else None


def held_within(places: Boxes, scene: Scene, segments: Segments, present: Colors) -> Segments:
    """The segments that reach into the places are fixed to their present masks."""
    if not len(places):
        return segments
    boxes = segments.boxes(scene)
    is_held = marked(len(present), boxes.owner[overlapping_boxes(boxes, places).u])
    return segments.with_fixed(np.where(is_held, present, segments.graph.fixed))


@record
class EvenDensity(Goal[Colors]):
    """Fewer bins over the limit, by moves of single segments that add no conflict."""

    settings: Settings
    bins: Bins
    uneven: Boxes
    """The bins that are over the limit."""
    unknown: Boxes = field(default_factory=Boxes.none)
    """The bins of which a tile sees only a part. Nothing moves in those."""

    def candidates(self, part: FreePart) -> Candidates:
        """In the uneven bins: those of the valleys, and more between them where wires are long."""
        lengths, boxes = self.settings.lengths, part.scene.boxes
        least_pitch = max(lengths.reach + lengths.overlap + lengths.grid, lengths.between_stitches)
        pitch = max(self.settings.bin_size // STRETCHES_IN_A_BIN, least_pitch)
        in_uneven_bin = marked(len(part.is_free), boxes.owner[overlapping_boxes(boxes, self.uneven).u])
        found = part.offer(Selection.of(in_uneven_bin), self.settings, pitch)
        is_near = marked(len(found.stretches), close_boxes(found.stretches.placed(), self.uneven, pitch).u)
        return found.without(~is_near)

    def solve(self, subproblem: Subproblem) -> Colors:
        assert self.settings.density_limit is not None
        label = Settling(subproblem.segments.problem).label  # The moves know nothing of clashes.
        segments, present = subproblem.segments.mapped(label), merged_colors(subproblem.present, label)
        graph = held_within(self.unknown, subproblem.scene, segments, present).graph
        areas = self._areas(subproblem.scene, segments)
        return even_out(graph, present, areas, self.settings.masks, self.settings.density_limit)[label]

    def _areas(self, scene: Scene, segments: Segments) -> Areas:
        polygons, segment = segments.polygons(scene)
        of_polygons, keys = self.bins.measure_exactly(polygons)
        parts, stretches = segments.parts, segments.stretches
        shared = self.bins.measure_in(keys, parts.overlaps.owned_by(segments.of_part[parts.below]))
        overlaps = self.bins.measure_in(keys, stretches.placed().owned_by(np.arange(len(stretches))))
        return Areas(of_polygons.mapped(segment).less(shared).mapped(np.arange(len(segments.graph))), overlaps)
