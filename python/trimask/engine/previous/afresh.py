"""Remove conflicts that no window can: color their components afresh, and take as little of that as will do.

        present    0 1 2 0 1 2 | 2 0 1 2 0     A wall between two domains of an array. One side has to change whole.
        fresh      1 2 0 1 2 0   1 2 0 1 2
        renamed    0 1 2 0 1 2   0 1 2 0 1     The fresh masks, in the order that agrees best with the present ones.

The features that still differ fall into connected *patches*. No patch bears on another's conflicts, so each is taken or
left by itself.

>>> strip = Graph.drawn(range(11), [(k, k + step) for step in (1, 2) for k in range(11 - step)])
>>> present, weights = np.array([0, 1, 2, 0, 1, 2, 2, 0, 1, 2, 0], np.int8), Weights(3, conflict=10, stitch=1)
>>> recolor_afresh(Problem.of(strip, masks=3), present, strip.costly(present), weights, least_gain=0).tolist()
[0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1]

Reference: R. Tinos, D. Whitley and F. Chicano, Partition crossover for pseudo-Boolean optimization, 2015.
"""

from __future__ import annotations

import itertools
from contextlib import suppress

import numpy as np

from ...config.rules import Weights
from ...errors import OutOfTime
from ...graph.model import FREE, Graph, merged_colors
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...layer.stitches.segments import Segments
from ...runtime.arrays import Bools, Colors, Counts, Index, marked, renumber, totals
from ...solver.dsatur import dsatur
from ...solver.solve import solve_plain_first

LONG_CHAIN, LINK = 10, 3
"""So many conflicts may be a wall, if their surroundings within so many edges join up."""
WALL_GAIN = 0.9
"""The share of its conflicts that a fresh patch has to remove there. Else windows may do as well with fewer changes."""


def without_walls(segments: Segments, present: Colors, weights: Weights) -> Colors:
    """Windows take long over a chain of conflicts, and only move a wall. So there, fresh masks come first.

    A component that gets them has no FREE segment afterwards. The others are as they were.
    """
    graph = segments.graph
    colors = np.where(present == FREE, graph.fixed, present)
    near_new, is_new = graph.grown(colors == FREE), colors == FREE
    new = Graph.unstitched(colors[near_new], graph.subgraph(near_new).conflict_edges)
    # `completed` would search for the best masks, which along a wall takes thrice as long as a fresh run.
    colors[is_new] = dsatur(new, weights.masks)[is_new[near_new]]
    u, v = graph.conflicts(colors)
    is_hub = graph.hubs()
    ends = np.where(is_hub[u], v, u)
    chains = graph.components_among(graph.grown_up_to_hubs(marked(len(graph), ends), LINK) & ~is_hub)
    in_walls = ends[np.bincount(chains.label[ends])[chains.label[ends]] >= LONG_CHAIN]
    if not len(in_walls) or not segments.obey(colors):
        return present
    recolored = colors
    with suppress(OutOfTime):
        recolored = recolor_afresh(segments.problem, colors, marked(len(graph), in_walls), weights, WALL_GAIN)
    return np.where(graph.components().reached_from(recolored != colors), recolored, present)


def recolor_afresh(
    problem: Problem, colors: Colors, starts: Bools, weights: Weights, least_gain: float, *, with_stitches: bool = False
) -> Colors:
    """The colors and the `starts` run over the segments.

    A patch is taken if it removes a conflict at the starts, and more than the share `least_gain` of all its conflicts.
    """
    is_chosen = problem.graph.components().reached_from(starts)
    part, present = problem.mapped(renumber(is_chosen)), colors[is_chosen]
    graph = part.graph
    has_precolor = graph.whole_features(graph.is_fixed)
    piece = graph.joined(~(graph.stitches(present) & has_precolor[graph.stitch_edges.u]))
    pieces = graph.mapped(piece)
    unstitched = Problem.of(Graph.unstitched(pieces.fixed, pieces.conflict_edges, pieces.ties), weights.masks)
    fresh = _solved_like(merged_colors(present, piece), unstitched, weights, hint=None)[piece]
    if with_stitches and len(graph.violated_edges(fresh).u):
        fresh = _solved_like(present, part, weights, hint=fresh)
    recolored = colors.copy()
    recolored[is_chosen] = _with_better_patches(graph, present, fresh, starts[is_chosen], least_gain)
    return recolored


def _solved_like(present: Colors, problem: Problem, weights: Weights, hint: Colors | None) -> Colors:
    """The usual solver's colors. The present ones only order the masks, and are the peeled features' first choice."""
    graph, core = problem.graph, reduce_graph(problem)
    found = solve_plain_first(core.problem, weights, None if hint is None else core.restrict(graph, hint))
    renamed = _renamed(core.graph, core.graph.keeping_ties(found.colors), core.restrict(graph, present), weights.masks)
    of_feature = merged_colors(present, graph.feature)

    def choose(features: Index, taken: Index) -> Colors:
        is_free = (taken[:, None] >> np.arange(weights.masks)) & 1 == 0
        is_present = of_feature[features, None] == np.arange(weights.masks)
        chosen: Colors = np.argmax(2 * is_free + is_present, axis=1).astype(np.int8)
        return chosen

    return core.invert(renamed, choose)


def _renamed(graph: Graph, fresh: Colors, present: Colors, masks: int) -> Colors:
    """Component by component, in the best order of masks that leaves the precolors as they are."""
    components, orders = graph.components(), np.array(list(itertools.permutations(range(masks))), np.int8)
    agreement = [components.totals(order[fresh] == present) for order in orders]
    breaks_a_precolor = [components.holding(graph.is_fixed & (order[fresh] != fresh)) for order in orders]
    best = np.argmax(np.where(breaks_a_precolor, -1, agreement), axis=0)
    renamed: Colors = orders[best[components.label], fresh]
    return renamed


def _with_better_patches(graph: Graph, present: Colors, fresh: Colors, starts: Bools, least_gain: float) -> Colors:
    differs, at_starts = graph.whole_features(fresh != present), graph.whole_features(starts)
    patches = graph.components_among(differs)

    def conflicts_by_patch(colors: Colors) -> tuple[Counts, Counts]:
        """All of them, and those at the starts."""
        u, v = graph.conflicts(colors)
        patch, is_at_a_start = patches.label[np.where(differs[u], u, v)], at_starts[u] | at_starts[v]
        return np.bincount(patch, minlength=patches.number), totals(patch, is_at_a_start, patches.number)

    (before, before_at_starts), (after, after_at_starts) = conflicts_by_patch(present), conflicts_by_patch(fresh)
    has_fewer, helps = after < (1 - least_gain) * before, after_at_starts < before_at_starts
    is_taken = has_fewer & helps & ~patches.holding(graph.disobeying(fresh))
    return np.where(is_taken[patches.label], fresh, present)
