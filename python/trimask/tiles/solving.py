"""One step of a tiled run: recolor a tile or a crossing of seams in its workspace, and save what has changed.

The goal follows from the run and from the kind of step: the cheapest masks, the fewest changes to previous masks, an
even density under a limit, or balance within it.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..engine.bounds.partial import PartialBounds
from ..engine.bounds.relaxation import prove
from ..engine.cheapest import Cheapest, Coloring, polish
from ..engine.density.limit import EvenDensity, held_within
from ..engine.density.rails import AroundRails
from ..engine.finishing import balance_segments, measure_areas
from ..engine.previous.repair import Traces, repair
from ..engine.recolor import Subproblem, recolor
from ..errors import Contradiction
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..graph.density import are_over
from ..graph.model import FREE
from ..runtime.arrays import marked
from ..runtime.progress import out_of_time
from ..solver.method import other_method
from .grid import BALANCE, DENSITY, REVISIT, Grid, Step, hull_of, lies_in_any
from .rows import AlongRails
from .seams import around_border_costs, find_border_costs
from .store import Store
from .survey import result_name
from .view import TWO_PRECOLORS, Patch
from .workspace import Workspace


def solve_step(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step, seconds: float | None) -> None:
    """Saves the step's patch. Under a time limit, a revisit goes on for so many seconds."""
    area = around_border_costs(store, grid, step) if step.is_seam else grid.area(step)
    if not area or (step.is_follow_up and out_of_time()):
        patch = None
    elif step.kind in (DENSITY, BALANCE):
        # It sees as far as it can without meeting a bin that another step of its phase changes.
        work = Workspace(store, grid, settings, step, widest_margin=(grid.size - 2 * grid.halo) // 2)
        patch = (_with_even_density if step.kind == DENSITY else _balanced_within_limit)(work, bins, settings)
    elif grid.keeps_masks:
        work = Workspace(store, grid, settings, step, widest_margin=0)
        patch = _with_fewest_changes(work, _traces(store, grid, step), bins, settings)
    else:
        until = None if seconds is None else time.time() + seconds
        work = Workspace(store, grid, settings, step, widest_margin=grid.halo if settings.balance else 0, area=area)
        patch = _cheapest(work, grid, bins, settings.at_normal_effort.for_the_limit, until)
    store.save(step.name, patch or Patch.none())


def _cheapest(work: Workspace, grid: Grid, bins: Bins, settings: Settings, until: float | None) -> Patch | None:
    """A dropped candidate may leave no way to keep the held colors. A second try has less risk of that: it gives the
    fragments no new candidates, and the rails no anchors. If that fails too, present masks stay as they are."""
    view = work.view
    # Without presets, too few masks are there in a tile's first step to start from.
    from_present = work.step.is_follow_up or not grid.preset.isdisjoint(work.step.tiles())
    first = usual = Cheapest(settings, bins, from_present)
    if (view.anchor != FREE).any():
        first = AroundRails(settings, bins, view.anchor, starts_from_present=from_present)
    elif not work.step.is_follow_up and other_method(settings) is None:
        first = AlongRails(settings, bins, work, holds_rails=grid.holds_rails)
    for goal in (first, replace(usual, may_stitch=~view.is_fragment)):
        found = recolor(work, goal)
        coloring = polish(found.result, settings, until=until) if work.step.kind == REVISIT else found.result
        if work.keeps_held_colors(found.subproblem, coloring.colors):
            balanced = balance_segments(
                work.scene, coloring.segments, coloring.colors, bins, settings, hull_of(work.seen)
            )
            return _patch_with_bounds(work, found.subproblem, coloring._replace(colors=balanced), settings)
    if not work.step.is_follow_up:
        raise Contradiction(TWO_PRECOLORS)
    return None


def _patch_with_bounds(work: Workspace, subproblem: Subproblem, coloring: Coloring, settings: Settings) -> Patch:
    graph, label, view, colors = subproblem.segments.graph, subproblem.label, work.view, coloring.colors
    if work.step.is_follow_up:
        colors = graph.cheaper_of(subproblem.present, colors, settings.weights)
    patch = work.patch(subproblem, colors, slides=True)

    # A component's bound holds for the chip only if nothing in it was held. It counts once: in the first step of the
    # tile that has all of it.
    polygon = subproblem.as_split.graph.feature
    borders_on_held = coloring.lower_bounds.reached_from(label[~subproblem.is_free | view.is_fragment[polygon]])
    counts_elsewhere = marked(len(graph), label[~view.is_home[polygon] | work.step.is_follow_up])
    polygon_of_segment = np.empty(len(graph), np.int64)
    polygon_of_segment[label] = polygon
    own_bounds = coloring.lower_bounds.without(borders_on_held | counts_elsewhere)
    proven = prove(own_bounds, polygon_of_segment, work.scene, settings)

    return replace(
        patch,
        partial_bounds=PartialBounds.of(proven, subproblem.places, patch.partial_bounds.relieved),
        border_costs=Boxes.none() if work.step.is_follow_up else find_border_costs(work, subproblem, coloring),
        notes="\n".join(coloring.notes),
    )


def _traces(store: Store, grid: Grid, step: Step) -> Traces:
    found = [store.load(result_name("traces", tile), Traces) for tile in step.tiles() if tile in grid.drawn]
    return Traces(Boxes.join([each.edits for each in found]), Boxes.join([each.conflicts for each in found]))


def _with_fewest_changes(work: Workspace, traces: Traces, bins: Bins, settings: Settings) -> Patch | None:
    """None where nothing needs repair."""
    repaired = repair(work, traces, settings)
    subproblem, colors, graph = repaired.subproblem, repaired.colors, repaired.subproblem.segments.graph
    if not (repaired.is_new.any() or repaired.is_open.any()):
        return None
    if not work.keeps_held_colors(subproblem, colors):
        raise Contradiction(TWO_PRECOLORS)
    if repaired.is_new.any():
        held = subproblem.segments.with_fixed(np.where(repaired.is_new, graph.fixed, colors))
        for aims in dict.fromkeys([settings.for_the_limit, settings]):
            colors = balance_segments(work.scene, held, colors, bins, aims)
    is_border_cost = graph.ends_of(graph.violated_edges(colors)) & repaired.is_open
    border_costs = subproblem.places.take(is_border_cost[subproblem.label])
    return replace(work.patch(subproblem, colors, slides=False), border_costs=border_costs)


def _with_even_density(work: Workspace, bins: Bins, settings: Settings) -> Patch | None:
    """None where no bin needs it. A step knows only the bins that it sees whole."""
    assert settings.density_limit is not None
    pieces, colors = work.view.pieces()
    density, keys = measure_areas(work.scene, pieces, bins)
    places = bins.boxes(keys)
    is_known = lies_in_any(work.seen, places)
    is_uneven = are_over(density.by_mask(colors, settings.masks), settings.density_limit) & is_known
    if not is_uneven.any():
        return None
    found = recolor(work, EvenDensity(settings, bins, places.take(is_uneven), unknown=places.take(~is_known)))
    return work.patch(found.subproblem, found.result, slides=False)


def _balanced_within_limit(work: Workspace, bins: Bins, settings: Settings) -> Patch:
    """Nothing moves in a bin that the step does not see whole."""
    subproblem, places = work.as_it_is(settings), bins.boxes(bins.measure(work.scene.boxes).keys)
    unknown = places.take(~lies_in_any(work.seen, places))
    segments = held_within(unknown, work.scene, subproblem.segments, subproblem.present)
    return work.patch(
        subproblem, balance_segments(work.scene, segments, subproblem.present, bins, settings), slides=False
    )
