"""The decomposition of one flat set of features, step by step."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np

from .errors import OutOfTime, TrimaskError
from .geometry.bins import Bins
from .geometry.neighbors import Crowded, gaps, outlines
from .geometry.pieces import Pieces
from .geometry.polygons import Boxes, Polygons
from .geometry.segments import Scene, Segments, cut_features
from .geometry.sliding import slide
from .graph.arrays import Array, components, contains, marked, pack, pair_keys
from .graph.model import FREE, Graph, Rules
from .graph.peel import peel
from .graph.prune import reduce_graph
from .outcome import Conflicts, Drawing, Outcome
from .precolors import Precolors
from .progress import abandonable, current, out_of_time, stage
from .proof import Bounds, tightened
from .settings import Settings
from .solvers import auto
from .solvers.balance import balance
from .units import show_length

MAX_NEIGHBORS = 60
"""Per feature, on average."""


@dataclass(frozen=True)
class Coloring:
    colors: Array
    bounds: Bounds
    notes: list[str] = field(default_factory=list)


def survey(features: Polygons, settings: Settings) -> Scene:
    try:
        return Scene.of(features, settings.distance, MAX_NEIGHBORS * len(features) // 2)
    except Crowded:
        distance = settings.distance * settings.dbu
        fix = (
            f"A bare number is in micrometers: did you mean {distance:g}nm?" if distance >= 1 else "Use a smaller one."
        )
        raise TrimaskError(
            f"At a distance of {show_length(distance)}, features have more than {MAX_NEIGHBORS} neighbors on average, "
            f"which no set of masks can separate. {fix}"
        ) from None


def stitchable(scene: Scene, settings: Settings) -> Array:
    """The features that get stitch candidates: those that peeling leaves."""
    graph = scene.graph
    if not settings.stitches:
        return np.zeros(len(graph), bool)
    if out_of_time():
        return np.asarray(graph.fixed != FREE)
    core = peel(graph, settings.masks).core
    if settings.method == "sdp":
        from .solvers import paper

        return paper.stitchable(graph, core)
    return core


def troubled(graph: Graph, core: Array, rules: Rules) -> tuple[Array, Array | None]:
    """Narrow the core to the features that may need a stitch, and the rails among them.

    Between the rails of a placed design, most clusters of cells can be colored unstitched, and need no candidates.
    A rail that changes mask does bear on them, so they stay where leaving them out would save little.
    """
    inner = graph.subgraph(core)
    rail = auto.has_many_neighbors(inner)
    if not rail.any():
        return core, None
    colors = auto.first_coloring(inner, rules)
    away, same = ~rail[inner.u] & ~rail[inner.v], colors[inner.u] == colors[inner.v]
    count, cluster = components(len(inner), inner.u[away], inner.v[away])
    needy = marked(count, cluster[inner.u[same]], cluster[inner.v[same]], cluster[inner.fixed != FREE])[cluster]
    if 2 * needy.sum() > len(inner):
        return core, None
    names = np.flatnonzero(core)
    return marked(len(graph), names[needy | rail]), marked(len(graph), names[rail & (inner.fixed == FREE)])


def segment(
    scene: Scene, keep_out: Boxes, precolors: Precolors, settings: Settings, *, sparing: bool = False
) -> tuple[Segments, tuple[Array, Array]]:
    """The decomposition graph, and the pairs (precolored shape, its segment).

    If `sparing`, only precolored features get candidates.
    """
    scene = scene.with_fixed(precolors.applied(scene.graph.fixed, *precolors.in_polygons(scene.features)))
    barred = Boxes.join([keep_out, precolors.boxes])
    chosen, partly = (scene.graph.fixed != FREE) & settings.stitches if sparing else stitchable(scene, settings), None
    if settings.method == "auto" and chosen.any() and not sparing:
        chosen, partly = troubled(scene.graph, chosen, settings.rules)
    segments = cut_features(scene, scene.candidates(chosen, barred, settings.lengths, partly), settings.lengths)
    held = precolors.in_segments(scene.features, segments)
    return segments.with_fixed(precolors.applied(np.full(len(segments.graph), FREE, np.int8), *held)), held


def color(scene: Scene, segments: Segments, settings: Settings, bins: Bins | None) -> Coloring:
    with stage("reduce", 0.4):
        coarse = segments.coarse & settings.stitches
        core = reduce_graph(segments.graph, settings.masks, segments.merit, segments.clashes, coarse)
    with stage("solve", 0.5), abandonable(False):  # The solvers watch the time themselves.
        if settings.method == "sdp":
            from .solvers import paper

            density = bins.measure(segments.boxes(scene))[0] if bins and settings.balance else None
            colors, notes = paper.solve(segments.graph, core, settings.rules, density, settings.beta)
            return Coloring(colors, Bounds.zero(core), notes)
        solution = auto.solve(core.graph, settings.rules, core.coarse)
        return Coloring(core.recover(solution.colors, settings.masks), Bounds.of(core, solution, settings.rules))


def piece_graph(features: Polygons, segments: Segments, colors: Array) -> tuple[Pieces, Array]:
    """The pieces of a coloring, and the piece of each segment."""
    graph = segments.graph
    active = graph.stitches(colors)
    pieces = Pieces.of(features, segments.cuts.take(active))
    label = graph.joined(~active)
    piece = np.empty(len(pieces), np.int64)
    piece[pieces.labels(label[segments.of_feature], label[graph.cut_u[active]], label[graph.cut_v[active]])] = (
        np.arange(len(pieces))
    )
    return pieces, piece[label]


def find_conflicts(pieces: Pieces, colors: Array, suspects: Array, distance: int) -> Conflicts:
    """Measure the gaps between the suspected pieces of each mask."""
    found = []
    for mask in range(int(colors.max(initial=0)) + 1):
        chosen = suspects & (colors == mask)
        name = np.flatnonzero(chosen)
        gap = gaps(outlines(pieces.polygons(chosen), distance), distance)
        found.append(Conflicts(gap.boxes, gap.spacing, colors[name[gap.u]], gap.u < 0, name[gap.u], name[gap.v]))
    return Conflicts.join(found)


def _best_in_time(
    attempt: Callable[[Settings, bool], tuple[Segments, Coloring]], settings: Settings
) -> tuple[Segments, Coloring]:
    """Under a time limit, a coloring without stitches comes first: it is quick, and good if nothing else finishes."""
    if current().deadline is None:
        return attempt(settings, False)
    found = [attempt(replace(settings, method="auto"), True)]
    with suppress(OutOfTime), abandonable():
        found.insert(0, attempt(settings, False))
    return min(found, key=lambda pair: int(pair[0].graph.cost(pair[1].colors, settings.rules).sum()))


def decompose_features(drawing: Drawing, settings: Settings) -> Outcome:
    features, keep_out, precolors = drawing.features, drawing.keep_out, drawing.precolors
    with stage("neighbors", 0.15):
        scene = survey(features, settings)
        bins = Bins(int(features.x.min()), int(features.y.min()), settings.bin_size, settings.bin_step)

    def attempt(settings: Settings, sparing: bool) -> tuple[Segments, Coloring]:
        with stage("candidates", 0.25):
            segments, held = segment(scene, keep_out, precolors, settings, sparing=sparing)
            precolors.verify(segments.graph.fixed, *held, settings.dbu)
        coloring = color(scene, segments, settings, bins)
        precolors.verify(coloring.colors, *held, settings.dbu)
        return segments, coloring

    segments, coloring = _best_in_time(attempt, settings)
    with stage("bound", 0.8):
        bounds = tightened(coloring.bounds, segments.graph.feature, scene, keep_out, precolors, settings)
    with stage("balance", 0.85):
        pieces, piece = piece_graph(features, segments, coloring.colors)
        graph = segments.graph.mapped(piece)[0]
        colors = np.empty(len(pieces), np.int8)
        colors[piece] = coloring.colors
        density, keys = bins.measure(pieces.boxes(scene.boxes))
        if settings.balance and settings.method == "auto":
            colors = balance(graph, colors, density, settings.masks)
    with stage("stitches", 0.88):
        same = colors[graph.u] == colors[graph.v]
        in_conflict = marked(len(pieces), graph.u[same], graph.v[same])
        whole = segments.graph
        stitches = segments.cuts.take(whole.stitches(coloring.colors))
        # Moving a stitch of a piece in conflict could change the count, which the bound is for.
        slid = slide(
            scene, pieces, stitches, colors, ~in_conflict[graph.cut_u] & ~in_conflict[graph.cut_v], settings.lengths
        )
        if slid is not stitches:
            pieces = Pieces.of(features, slid)
            density, keys = bins.measure(pieces.boxes(scene.boxes))
    with stage("markers", 0.9):
        conflicts = find_conflicts(pieces, colors, in_conflict, settings.distance)
        pinned = (whole.fixed[whole.u] != FREE) & (whole.fixed[whole.v] != FREE)
        forced = np.sort(pair_keys(piece[whole.u[pinned]], piece[whole.v[pinned]]))
        conflicts.precolored[:] = contains(forced, pack(conflicts.u, conflicts.v))

    def masks() -> Iterator[tuple[int, Polygons]]:
        for mask in range(settings.masks):
            yield mask, pieces.polygons(colors == mask)

    return Outcome(
        settings=settings,
        features=len(features),
        drawn=drawing.imprint,
        masks=masks,
        conflicts=conflicts,
        stitches=slid.placed(),
        bound=int(bounds.value.sum()),
        bins=bins.boxes(keys),
        areas=density.by_mask(colors, settings.masks),
        notes=coloring.notes,
        surroundings=lambda _: drawing,
    )
