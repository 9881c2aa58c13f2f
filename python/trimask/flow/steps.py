"""The steps from features to masks, each with what it gives. `flat.py` shows them in order.

     1  find_neighbors       Scene        the features that are too close to each other
     2  select_features      Selection    those that may need a stitch
     3  offer_candidates     Candidates   the places where they could get one
     4  cut                  Segments     the decomposition graph
     5  reduce               Core         the part of it that is hard
     6  solve                Coloring     a mask for each segment, by the chosen method
     7  prove (`proof.py`)   Bounds       what no coloring can undercut
     8  assemble             Assembly     the pieces' polygons
     9  balance              Colors       the same conflicts and stitches, at a more even density
    10  slide                Pieces       with the stitches farther from corners
    11  measure_conflicts    Conflicts    the gaps that remain, from the polygons

A step is a function of what it is given. It names no progress stage, so that it can be called within any.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..config.settings import Settings
from ..config.units import show_length
from ..errors import TrimaskError
from ..geometry.bins import Bins
from ..geometry.neighbors import Crowded, gaps
from ..geometry.outlines import outlines
from ..graph.density import Density
from ..graph.model import Graph, uncolored
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import Core, reduce_graph
from ..graph.reductions.peeling import Peeling
from ..methods.balance import swap_for_balance
from ..methods.protocol import Request, method_of
from ..runtime.arrays import Colors, Index, Mask, inverse, label_count, marked
from ..runtime.progress import abandonable, out_of_time
from ..stitches.candidates import Candidates, Selection, find_candidates
from ..stitches.pieces import Pieces
from ..stitches.scene import Drawing, Scene
from ..stitches.segments import Segments, cut_features
from ..stitches.sliding import slide_stitches
from .bounds import Bounds
from .outcome import Conflicts

MAX_NEIGHBORS = 60
"""Per feature, on average. More come from a slip in the distance, and would only fill the memory."""


def find_neighbors(drawing: Drawing, settings: Settings) -> Scene:
    try:
        return Scene.of(drawing, settings.distance, max_contacts=MAX_NEIGHBORS * len(drawing.features) // 2)
    except Crowded:
        distance = settings.distance * settings.dbu
        slip = f"A bare number is in micrometers: did you mean {distance:g}nm?"
        raise TrimaskError(
            f"At a distance of {show_length(distance)}, features have more than {MAX_NEIGHBORS} neighbors on average, "
            f"which no set of masks can separate. {slip if distance >= 1 else 'Use a smaller one.'}"
        ) from None


def select_features(
    scene: Scene, settings: Settings, *, held: Colors | None = None, hurried: bool = False
) -> Selection:
    """The features that peeling leaves, as far as the method wants them.

    `held` has the masks of the features that a tile must not change, and FREE for the others. Without it, the scene is
    a whole layer. If `hurried` or out of time, only precolored features are selected: they may not do without a stitch.
    """
    if not settings.stitches:
        return Selection.of(np.zeros(len(scene.graph), bool))
    pins = scene.drawing.precolors.pins_in(scene.features)
    graph = scene.graph.with_fixed(pins.applied_to(scene.graph.fixed if held is None else held))
    if hurried or out_of_time():
        return Selection.of(graph.is_fixed)
    method = method_of(settings)
    stitchable = method.stitchable(graph, in_core=Peeling(Problem.of(graph, settings.masks)).stays)
    if held is None and stitchable.any():
        return method.narrow(graph, stitchable, settings.rules)
    return Selection.of(stitchable)


def offer_candidates(scene: Scene, selection: Selection, settings: Settings, *, lossless: bool = False) -> Candidates:
    """With `lossless`, none of the selected features' candidates is left out."""
    return find_candidates(scene, selection, settings.lengths, lossless=lossless)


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


def solve(scene: Scene, segments: Segments, core: Core, bins: Bins, settings: Settings) -> Coloring:
    """Color the core, and undo the reductions."""
    request = Request(core, segments.graph, settings, lambda: bins.measure(segments.boxes(scene)).density)
    with abandonable(False):  # A method watches the time itself, and always has a coloring to give.
        solution = method_of(settings).solve(request)
        colors = core.invert(solution.colors, solution.choose)
    return Coloring(colors, Bounds.of(core, solution, settings.rules), solution.notes)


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


def colors_by_piece(colors: Colors, piece: Index) -> Colors:
    """From the color and the piece of each segment."""
    by_piece = uncolored(label_count(piece))
    by_piece[piece] = colors
    return by_piece


def balance(graph: Graph, colors: Colors, piece: Index, measure: Callable[[], Density], settings: Settings) -> Colors:
    """`colors` and `piece` run over the graph's segments. `measure` gives the pieces' areas, if they are needed."""
    if not settings.balance or method_of(settings).balances_itself:
        return colors
    return swap_for_balance(graph.mapped(piece), colors_by_piece(colors, piece), measure(), settings.masks)[piece]


def slide(
    scene: Scene, assembly: Assembly, colors: Colors, settings: Settings, *, still: Mask, allowed: Mask | bool = True
) -> Pieces:
    """Only the `allowed` stitches move, and none of a piece with a `still` segment."""
    pieces, piece = assembly
    is_still = marked(len(pieces), piece[still])
    below, above = pieces.at_stitches()
    is_movable = ~is_still[below] & ~is_still[above] & allowed
    return slide_stitches(scene, pieces, colors_by_piece(colors, piece), is_movable, settings.lengths)


def measure_conflicts(pieces: Pieces, colors: Colors, suspects: Mask, settings: Settings) -> Conflicts:
    """The gaps between the suspected pieces of each mask. `colors` runs over the pieces."""
    found = []
    for mask in range(settings.masks):
        is_measured = suspects & (colors == mask)
        gap = gaps(outlines(pieces.polygons(is_measured), settings.distance), settings.distance)
        u, v = gap.pairs.mapped(np.flatnonzero(is_measured))
        found.append(Conflicts(gap.boxes, gap.spacing, colors[u], np.zeros(len(gap), bool), u, v))
    return Conflicts.join(found)
