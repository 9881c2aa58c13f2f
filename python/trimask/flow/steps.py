"""The steps from features to masks, each with what it gives. `coloring.py` and `finishing.py` show them in order.

     1  find_neighbors       Scene        the features that are too close to each other
     2  for_draft            Settings     for a first coloring without stitches, by steps 5 to 7
     3  select_features      Selection    the features that may need a stitch
     4  offer_candidates     Candidates   the places where they could get one
     5  cut                  Segments     the decomposition graph
     6  reduce               Core         the part of it that is hard
     7  solve                Coloring     a mask for each segment, by the chosen method
     8  review               Coloring     which conflicts are unavoidable, and a second look at the others
     9  polish               Coloring     for a thorough effort, further rounds of the method
    10  prove (`proof.py`)   Bounds       what no coloring can undercut
    11  assemble             Assembly     the pieces' polygons
    12  balance              Colors       the same conflicts and stitches, at a more even density, and repeating
    13  slide                Pieces       with the stitches farther from corners
    14  measure_conflicts    Conflicts    the gaps that remain, from the polygons

Under a density limit, `density_limit.py` goes on from there, with `offer_for_evening` and `even_out`.

A step is a function of what it is given. It names no progress stage, so that it can be called within any.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.methods import DEFAULT_METHOD
from ..config.rules import Rules
from ..config.settings import Settings
from ..config.units import show_length
from ..errors import OutOfTime, TrimaskError
from ..geometry.bins import Bins, Measured
from ..geometry.boxes import Boxes
from ..geometry.neighbors import Crowded
from ..geometry.sweep import close_boxes
from ..graph.model import Graph, merged_colors
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import Core, reduce_graph
from ..graph.reductions.peeling import Peeling
from ..methods.balance import swap_for_balance
from ..methods.elimination.budget import budget_of
from ..methods.elimination.conflict_bound import find_knots
from ..methods.protocol import Request, method_of
from ..methods.repeats import Bodies, Kinds, Leeway, swap_for_repeats
from ..runtime.arrays import Colors, Index, Mask, inverse, lookup, marked
from ..runtime.progress import abandonable, ending_at, out_of_time
from ..stitches.candidates import Candidates, Selection, find_candidates
from ..stitches.pieces import Pieces
from ..stitches.scene import Drawing, Known, Scene
from ..stitches.segments import Segments, cut_features
from ..stitches.sliding import slide_stitches
from ..stitches.violations import Violations, of_distance, of_process_rules
from .bounds import Bounds
from .outcome import Conflicts

MAX_NEIGHBORS = 60
"""Per feature, on average. More come from a slip in the distance, and would only fill the memory."""
EVENING_STRETCHES = 12
"""Into so many a wire is cut across one bin. More would meet tighter limits, in more rounds."""
POLISHING_ROUNDS = 4
"""Without a time limit. Each takes about as long as one or two normal runs, and gains less than the one before."""


def find_neighbors(drawing: Drawing, settings: Settings, known: Known | None = None) -> Scene:
    try:
        return Scene.of(drawing, settings.distance, MAX_NEIGHBORS * len(drawing.features) // 2, known)
    except Crowded:
        distance = settings.distance * settings.dbu
        slip = f"A bare number is in micrometers: did you mean {distance:g}nm?"
        raise TrimaskError(
            f"At a distance of {show_length(distance)}, features have more than {MAX_NEIGHBORS} neighbors on average, "
            f"which no set of masks can separate. {slip if distance >= 1 else 'Use a smaller one.'}"
        ) from None


def for_draft(settings: Settings) -> Settings:
    """Whatever the method, the draft is by the default one: it is quick, and proves what stitches can gain at most."""
    return replace(settings, stitches=False, method=DEFAULT_METHOD, is_thorough=False)


def select_features(
    scene: Scene, settings: Settings, *, held: Colors | None = None, draft: Colors | None = None, hurried: bool = False
) -> Selection:
    """The features that peeling leaves, as far as the method wants them.

    A tile gives `held`: the masks of the features that it must not change, and FREE for the others. A whole layer gives
    its `draft`. If `hurried` or out of time, only precolored features are selected: they may not do without a stitch.
    """
    if not settings.stitches:
        return Selection.of(np.zeros(len(scene.graph), bool))
    pins = scene.drawing.precolors.pins_in(scene.features)
    graph = scene.graph.with_fixed(pins.applied_to(scene.graph.fixed if held is None else held))
    if hurried or out_of_time():
        return Selection.of(graph.is_fixed)
    method = method_of(settings)
    stitchable = method.stitchable(graph, in_core=Peeling(Problem.of(graph, settings.masks)).stays)
    if draft is not None and stitchable.any():
        return method.narrow(graph, stitchable, draft)
    return Selection.of(stitchable)


def offer_candidates(scene: Scene, selection: Selection, settings: Settings) -> Candidates:
    return find_candidates(scene, selection, settings.lengths)


def cut(scene: Scene, candidates: Candidates, settings: Settings) -> Segments:
    if not settings.stitches:  # Then no feature has a candidate to miss.
        candidates = replace(candidates, is_examined=np.ones(len(scene.features), bool))
    return cut_features(scene, candidates, settings.lengths, settings.masks)


def reduce(problem: Problem, *, lossless: bool = False) -> Core:
    """With `lossless`, only the reductions that keep the optimum are used."""
    return reduce_graph(problem, lossless=lossless)


class Coloring(NamedTuple):
    colors: Colors
    """For each segment."""
    bounds: Bounds
    """As far as the method proved them."""
    notes: Sequence[str]


def solve(
    scene: Scene,
    segments: Segments,
    core: Core,
    bins: Bins,
    settings: Settings,
    hint: Colors | None = None,
    is_searched: Mask | None = None,
) -> Coloring:
    """Color the core, and undo the reductions. The last two arguments are those of `Request`."""
    request = Request(
        core, segments.graph, settings, lambda: bins.measure(segments.boxes(scene)).density, hint, is_searched
    )
    with abandonable(False):  # A method watches the time itself, and always has a coloring to give.
        solution = method_of(settings).solve(request)
        colors = core.invert(core.graph.keeping_ties(solution.colors), solution.choose)
    return Coloring(colors, Bounds.of(segments.graph, core, solution, settings.rules), solution.notes)


def review(segments: Segments, coloring: Coloring, settings: Settings) -> Coloring:
    """Bound the conflicts, and let the method improve its colors with all cuts. Both end when the time does."""
    problem, graph = segments.problem, segments.graph
    colors, bounds, notes = coloring
    doubtful = np.zeros(len(graph), bool)
    with abandonable(False), suppress(OutOfTime):
        conflicts = graph.cost(colors, Rules(settings.masks, conflict=1, stitch=0))
        is_unproven = lookup(bounds.totals(conflicts) > bounds.conflicts, bounds.component, dropped=False)
        if is_unproven.any():
            knots = find_knots(problem, colors, is_unproven, budget_of(settings))
            bounds = bounds.with_conflicts(bounds.totals(knots.booked()), settings.rules)
            doubtful = graph.ends_of(knots.may_be_avoidable(graph, colors)) & is_unproven
        colors = method_of(settings).improve(problem, colors, doubtful, settings)
    return Coloring(colors, bounds, notes)


def polish(
    segments: Segments, coloring: Coloring, settings: Settings, *, first: int = 0, until: float | None = None
) -> Coloring:
    """The usual number of rounds, or as many as fit `until` a time. They end once the cost meets the bounds."""
    graph = segments.graph
    colors, bounds, notes = coloring
    with ending_at(until), suppress(OutOfTime):
        for number in itertools.count(first) if until else range(first, first + POLISHING_ROUNDS):
            is_above_bound = bounds.totals(graph.cost(colors, settings.rules)) > bounds.value
            if out_of_time() or not is_above_bound.any():
                break
            is_unproven = lookup(is_above_bound, bounds.component, dropped=False)
            colors = method_of(settings).polish(segments.problem, colors, is_unproven, settings, number)
    return Coloring(colors, bounds, notes)


class Assembly(NamedTuple):
    pieces: Pieces
    of_segment: Index
    """The piece that each segment is in."""


def assemble(scene: Scene, segments: Segments, colors: Colors) -> Assembly:
    """Split the features again, now only at the cuts that became stitches."""
    graph = segments.graph
    is_stitch = graph.stitches(colors)
    pieces = Pieces.of(scene.features, segments.cuts.take(is_stitch))
    # The graph and the polygons number the same pieces in different ways.
    in_graph = graph.pieces(colors)
    below, above = graph.cuts.take(is_stitch)
    graph_number = pieces.gather(in_graph[segments.of_feature], in_graph[below], in_graph[above])
    return Assembly(pieces, inverse(graph_number)[in_graph])


class Weighed(NamedTuple):
    """The pieces, as balance sees them."""

    bodies: Bodies
    measured: Measured
    """With one entry for each piece and bin."""

    @classmethod
    def of(cls, boxes: Boxes, count: int, bins: Bins, exactly: Measured | None = None) -> Weighed:
        """`boxes` make up so many pieces. They give the areas in the bins too, unless `exactly` has those."""
        bodies = Bodies.of(boxes, count)
        density, keys = exactly or bins.measure(boxes)
        del boxes  # On a large layout, this is the peak of the memory.
        return cls(bodies, Measured(density.mapped(np.arange(count)), keys))


def balance(graph: Graph, colors: Colors, piece: Index, weighed: Weighed, settings: Settings) -> Colors:
    """`colors` and `piece` run over the segments."""
    if method_of(settings).balances_itself and settings.density_limit is None:
        return colors
    pieces, colors = graph.mapped(piece), merged_colors(colors, piece)
    density, masks = weighed.measured.density, settings.masks
    if settings.balance:
        colors = swap_for_balance(pieces, colors, density, masks)
    kinds = Kinds(pieces, weighed.bodies)
    if kinds.are_repetitive():
        leeway = Leeway.of(density, colors, masks, settings.density_limit)
        colors = swap_for_repeats(pieces, colors, kinds, leeway, masks)
    return colors[piece]


def slide(
    scene: Scene, assembly: Assembly, colors: Colors, settings: Settings, *, still: Mask, allowed: Mask | bool = True
) -> Pieces:
    """Only the `allowed` stitches move, and none of a piece with a `still` segment."""
    pieces, piece = assembly
    is_still = marked(len(pieces), piece[still])
    below, above = pieces.at_stitches()
    is_movable = ~is_still[below] & ~is_still[above] & allowed
    return slide_stitches(scene, pieces, merged_colors(colors, piece), is_movable, settings.lengths)


def measure_areas(scene: Scene, pieces: Pieces, bins: Bins) -> Measured:
    """The pieces' rectangles are quicker, and will do where no edge is slanted."""
    if scene.has_slanted:
        return bins.measure_exactly(pieces.all_polygons())
    return bins.measure(pieces.boxes(scene.boxes))


def offer_for_evening(scene: Scene, chosen: Mask, uneven: Boxes, settings: Settings) -> Candidates:
    """Candidates in the `uneven` bins: those of the valleys, and more between them where wires are long."""
    lengths = settings.lengths
    pitch = max(
        settings.bin_size // EVENING_STRETCHES, lengths.reach + lengths.overlap + lengths.grid, lengths.between_stitches
    )
    found = find_candidates(scene, Selection.of(chosen & settings.stitches), lengths, pitch)
    is_near_uneven_bin = marked(len(found.cuts), close_boxes(found.cuts.placed(), uneven, pitch).u)
    return found.without(~is_near_uneven_bin)


def even_out(scene: Scene, segments: Segments, colors: Colors, bins: Bins, settings: Settings) -> Colors:
    """For segments whose cuts do not clash."""
    from ..methods import evening

    assert settings.density_limit is not None
    graph, parts = segments.graph, segments.parts
    polygons, segment = segments.polygons(scene)
    of_polygons, keys = bins.measure_exactly(polygons)
    whole = of_polygons.mapped(segment)
    shared = bins.measure_in(keys, parts.overlaps.owned_by(segments.of_part[parts.below]))
    at_cuts = bins.measure_in(keys, segments.cuts.placed().owned_by(np.arange(len(segments.cuts))))
    areas = evening.Areas(whole.less(shared).mapped(np.arange(len(graph))), at_cuts)
    return evening.even_out(graph, colors, areas, settings.masks, settings.density_limit)


def measure_conflicts(
    drawing: Drawing, pieces: Pieces, colors: Colors, suspects: Mask, settings: Settings
) -> Conflicts:
    """`colors` runs over the pieces. The distance is measured among the suspects, and other rules among all."""
    lengths, by_mask = settings.lengths, []
    for mask in range(settings.masks):
        is_on_mask = colors == mask
        too_close = of_distance(pieces.polygons(suspects & is_on_mask), lengths.distance)
        found = [too_close.relabelled(np.flatnonzero(suspects & is_on_mask))]
        if drawing.has_process_rules(lengths):
            against_rules = of_process_rules(pieces.polygons(is_on_mask), drawing.separators, lengths)
            found.append(against_rules.relabelled(np.flatnonzero(is_on_mask)))
        by_mask.append(Violations.join(found).one_for_each_pair(lengths))
    worst = Violations.join(by_mask)
    return Conflicts(worst, colors[worst.u], np.zeros(len(worst), bool))
