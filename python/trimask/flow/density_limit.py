"""Bring the bins of a whole layer under `max-du`, from its cheapest masks.

There are two moves: other masks for the rails (`rails.py`), and then evening (`methods/evening.py`). The result of
each is measured, and taken only if it has no more conflicts than the cheapest masks.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..config.rules import DensityLimit
from ..config.settings import Settings
from ..errors import OutOfTime
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.sweep import close_boxes, overlapping_boxes
from ..graph.density import are_over, standing
from ..graph.model import FREE, Graph, merged_colors
from ..runtime.arrays import Colors, Keys, Mask, marked, renumber
from ..runtime.pairs import Pairs, distinct_pairs, pack, pairs_within_runs, unpack
from ..runtime.progress import abandonable, unstaged
from ..runtime.sorting import contains, distinct
from ..stitches.scene import Scene
from ..stitches.segments import present_colors
from . import steps
from .finishing import Held, Masks, finish
from .rails import anchors_on, color_anchored, find_spines, main_masks, rails_in_turn
from .unstitched import color_unstitched

RAILS_NOTE = "Giving the rails other masks would have added conflicts, so they keep those of the cheapest coloring."
RAIL_TRIES = 3
"""Each takes about as long as the cheapest coloring did."""
NEAR = 8
"""Distances within which a conflict counts as an old one that has moved, and a rail as its cause."""


def meet_density_limit(scene: Scene, cheapest: Masks, bins: Bins, settings: Settings, notes: list[str]) -> Masks:
    """When the time is up, the best masks so far return. `notes` are the report's."""
    limit, found = settings.density_limit, [cheapest]
    if limit is None or not are_over(cheapest.areas, limit).any():
        return cheapest

    def best() -> Masks:
        allowed = [masks for masks in found if len(masks.conflicts) <= len(cheapest.conflicts)]
        return min(allowed, key=lambda masks: standing(masks.areas, limit, len(masks.pieces.stitches)))

    with suppress(OutOfTime), unstaged(), abandonable():
        found += _with_rails_in_turn(scene, cheapest, bins, replace(settings, is_thorough=False), limit)
        if len(found[-1].conflicts) > len(cheapest.conflicts):
            notes.append(RAILS_NOTE)
        found.append(_evened(scene, best(), np.ones(len(scene.features), bool), bins, settings))
    return best()


def _with_rails_in_turn(
    scene: Scene, cheapest: Masks, bins: Bins, settings: Settings, limit: DensityLimit
) -> list[Masks]:
    """The last try, if there is any. After one that adds conflicts, the rails around those are *coupled*: they may
    still change masks, but only together, which the cells between them do not notice."""
    spines, reach = find_spines(scene.features, settings.distance), NEAR * settings.lengths.reach
    present = _masks_of_rails(scene, cheapest, spines)
    uneven = cheapest.bins[are_over(cheapest.areas, limit)]
    coupled, tried = scene.graph.contacts, present
    last: list[Masks] = []
    for _ in range(RAIL_TRIES):
        wanted = _wanted_masks(scene, present, coupled, uneven, bins, settings)
        if (wanted == present).all() or (wanted == tried).all():
            break
        tried, last = wanted, _colored_around(scene, spines, wanted, bins, settings)
        if not last or len(last[0].conflicts) <= len(cheapest.conflicts):
            break
        culprits = _rails_at_new_conflicts(last[0].conflicts.boxes, cheapest.conflicts.boxes, spines, reach)
        coupled = distinct_pairs(*Pairs.join([coupled, culprits]))
    return last


def _rails_at_new_conflicts(places: Boxes, old_places: Boxes, spines: Boxes, reach: int) -> Pairs:
    """The pairs of rails that are near one new conflict. Where none is new, all conflicts count."""
    is_old = marked(len(places), close_boxes(places, old_places, reach).u)
    new_places = places if is_old.all() else places.take(~is_old)
    place, spine = close_boxes(new_places, spines, reach)
    place, rail = unpack(distinct(pack(place, spines.owner[spine])))
    return pairs_within_runs(np.bincount(place)).mapped(rail)


def _colored_around(scene: Scene, spines: Boxes, wanted: Colors, bins: Bins, settings: Settings) -> list[Masks]:
    """Empty where a precolor needed a candidate that is now missing."""
    draft = color_unstitched(scene.graph.with_fixed(wanted), settings.rules).colors
    selection = steps.select_features(scene, settings, held=wanted, draft=draft)
    segments = steps.cut(scene, steps.offer_candidates(scene, selection, settings), settings)
    anchors = anchors_on(segments, scene, spines, wanted)
    colors = color_anchored(scene, segments, anchors, bins, settings, draft[segments.graph.feature]).colors
    return [finish(scene, segments, colors, bins, settings)] if segments.obey(colors) else []


def _masks_of_rails(scene: Scene, masks: Masks, spines: Boxes) -> Colors:
    """For each feature with a spine, the mask that has the most of it; FREE for the others."""
    boxes = masks.pieces.boxes(scene.boxes)
    feature, area = masks.pieces.feature()[boxes.owner], boxes.area
    main = main_masks(feature, masks.colors[boxes.owner], area, masks.areas.shape[1])
    return np.where(marked(len(scene.features), spines.owner), main, FREE).astype(np.int8)


def _wanted_masks(
    scene: Scene, present: Colors, coupled: Pairs, uneven: Keys, bins: Bins, settings: Settings
) -> Colors:
    """For each feature, as `present` is. Rails with a precolor or a link stay. `uneven` are the bins over the limit."""
    is_rail = present != FREE
    pins = scene.drawing.precolors.pins_in(scene.features)
    is_bound = marked(len(scene.graph), pins.holder, scene.linked.touched)
    fixed = np.where(is_bound, present, FREE).astype(np.int8)
    rails = Graph.unstitched(fixed, coupled).subgraph(is_rail)
    rail_boxes = scene.boxes.take(is_rail[scene.boxes.owner]).relabelled(renumber(is_rail))
    density, keys = bins.measure(rail_boxes)
    wanted = present.copy()
    wanted[is_rail] = rails_in_turn(rails, present[is_rail], density, contains(uneven, keys), settings.masks)
    return wanted


def even_out_features(scene: Scene, masks: Masks, may_change: Mask, bins: Bins, settings: Settings) -> Masks:
    """As `meet_density_limit`, by evening alone, and with all other features as they are."""
    evened = masks
    with suppress(OutOfTime), unstaged(), abandonable():
        evened = _evened(scene, masks, may_change, bins, settings)
    return evened if len(evened.conflicts) <= len(masks.conflicts) else masks


def _evened(scene: Scene, masks: Masks, may_change: Mask, bins: Bins, settings: Settings) -> Masks:
    """Cut the features anew, at their stitches and more finely in the uneven bins, and move single segments."""
    assert settings.density_limit is not None
    over = bins.boxes(masks.bins[are_over(masks.areas, settings.density_limit)])
    if not len(over):
        return masks
    in_uneven_bin = marked(len(scene.features), scene.boxes.owner[overlapping_boxes(scene.boxes, over).u])
    candidates = steps.offer_for_evening(scene, in_uneven_bin & may_change, over, settings)
    segments = steps.cut(scene, candidates.behind(masks.pieces.stitches, settings.lengths), settings).settled()
    graph = segments.graph

    below, above = masks.pieces.at_stitches()
    of_feature = merged_colors(masks.colors, masks.pieces.feature())
    present = present_colors(graph, of_feature, masks.colors[below], masks.colors[above])
    held = segments.with_fixed(np.where(may_change[graph.feature], graph.fixed, present))
    colors = steps.even_out(scene, held, present, bins, settings)
    return finish(scene, segments, colors, bins, settings, Held.everywhere(graph, True))
