"""The election of masks for the groups that cross tiles (`groups.py`), before any tile is solved.

A power rail bears on all the cells beside it. So each tile works out what it would cost if two groups shared a mask,
and those prices are its *votes*. A tile that has conflicts to lose thus outweighs many that do not care. `elect` then
colors the small graph of all groups.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..config.rules import Weights
from ..config.settings import Settings
from ..engine.density.rails import SPINE
from ..engine.recolor import FreePart, Goal, Subproblem, recolor
from ..errors import OutOfTime
from ..graph.components import Components
from ..graph.factors import Factors
from ..graph.model import FREE, Graph, uncolored
from ..graph.reductions.base import Problem
from ..graph.reductions.chain import reduce_graph
from ..graph.reductions.peeling import Peeling
from ..layer.precolors import Precolors
from ..layer.scene import Scene, find_neighbors
from ..layer.stitches.candidates import Candidates, Selection
from ..runtime.arrays import Bools, Colors, Costs, Index, lookup, marked, nothing, renumber
from ..runtime.pairs import Pairs, distinct_pairs, pack, pairs_within_runs, unpack
from ..runtime.progress import out_of_time
from ..runtime.sorting import classes, distinct, positions
from ..solver.budget import NORMAL
from ..solver.elimination.ordering import TableBudget
from ..solver.greedy import best_responses
from ..solver.neighborhood_search import Neighborhood, Progress, search_windows
from ..solver.solve import solve
from .grid import Grid, Tile
from .store import Store
from .survey import result_name
from .view import NO_GROUP, VOTE, View, home_first, load_view
from .workspace import join_across_borders

CONFLICT = 10
"""The weight of a conflict among the votes. A stitch of the usual weight has 1."""
TRIAL_BUDGET = replace(NORMAL, passes=0)
"""A price need not be exact. Refining the trials took up to half as long again, and gained next to nothing."""
ELECTION_PASSES = 8
"""At most, where the graph of the groups is too large to be solved at once."""


@dataclass(frozen=True, eq=False)
class Votes:
    """For pairs of groups: the price of one mask for both, negative where they should share one."""

    u: Index
    v: Index
    weight: Costs

    @classmethod
    def none(cls) -> Votes:
        return cls(nothing(), nothing(), nothing())

    @classmethod
    def against(cls, pairs: Pairs) -> Votes:
        return cls(*pairs, np.full(len(pairs.u), CONFLICT))

    @staticmethod
    def join(parts: Sequence[Votes]) -> Votes:
        columns = zip(*((part.u, part.v, part.weight) for part in (Votes.none(), *parts)))
        return Votes(*(np.concatenate(column) for column in columns))


def elect(fixed: Colors, votes: Votes, masks: int, preferred: Colors | None = None) -> Colors:
    """A mask for each group that is FREE. A group leaves its `preferred` mask only where the votes gain by that.

    >>> votes = Votes(u=np.array([0, 1]), v=np.array([1, 2]), weight=np.array([-3, 10]))
    >>> elect(np.array([1, FREE, FREE], np.int8), votes, masks=2).tolist()
    [1, 1, 0]
    """
    are_two = votes.u != votes.v
    pairs, weight = Pairs(votes.u, votes.v).take(are_two), votes.weight[are_two]
    wishes = fixed if preferred is None else np.where(fixed == FREE, preferred, fixed)
    colors, factors = best_responses(wishes, pairs, weight, masks), Factors.pairs(pairs, weight)

    def choose(is_free: Bools, progress: Progress) -> Neighborhood | None:
        if progress.passes == ELECTION_PASSES or (progress.passes and not progress.is_clamped.any()):
            return None
        return Neighborhood(factors, renumber(is_free), TableBudget(masks, seed=progress.passes))

    with suppress(OutOfTime):
        for given in (wishes, fixed):
            colors = search_windows(colors, partial(choose, given == FREE))
    return colors


def vote(store: Store, grid: Grid, settings: Settings, has_a_stake: bool, tile: Tile) -> None:
    """Saves the tile's votes. Without a stake, it votes only against one mask for groups that are too close."""
    settings, box = settings.by_default_method, grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.reach)], VOTE)
    members = view.take(view.group != NO_GROUP)
    too_close = find_neighbors(members.drawing, settings).graph.conflict_edges
    votes = [Votes.against(distinct_pairs(*too_close.mapped(members.group)))]
    if has_a_stake and members.is_home.sum() > 1 and not out_of_time():
        view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
        scene = find_neighbors(replace(view.drawing, precolors=Precolors.none()), settings)
        votes.append(recolor(FreePart(scene), _RailPrices(view, scene, settings)).result)
    store.save(result_name("votes", tile), Votes.join(votes))


class _RailPrices(Goal[Votes]):
    """What each *cluster* of cells costs more with its rails on one mask than on different ones.

        ========== rail 0 ==========
          [a]-[b]         [c]-[d]          Both clusters are solved twice: with all rails on one mask, and with
        ========== rail 1 ==========       these two apart. The differences are votes on the pair (0, 1).

    A cluster that lies in several tiles counts in each by its share.
    """

    def __init__(self, view: View, scene: Scene, settings: Settings) -> None:
        self._view, self.settings = view, settings
        self._is_rail = _are_long_groups(view, settings.lengths.reach)
        rails_held = scene.graph.with_fixed(np.where(self._is_rail, 0, FREE).astype(np.int8))
        self._in_a_cell: Bools = Peeling(Problem.of(rails_held, settings.masks)).stays & ~self._is_rail

    def candidates(self, part: FreePart) -> Candidates:
        return part.offer(Selection.of(self._in_a_cell), self.settings)

    def solve(self, subproblem: Subproblem) -> Votes:
        view, is_rail, settings = self._view, self._is_rail, self.settings
        segments = join_across_borders(view, subproblem.segments).segments
        graph = segments.graph
        group = np.full(len(graph), NO_GROUP)
        group[segments.of_feature[is_rail]] = view.group[is_rail]
        in_core = marked(len(graph), segments.of_feature[self._in_a_cell], segments.of_part)
        is_cell = in_core & (group == NO_GROUP)
        clusters = graph.components_among(is_cell)

        # A row for each cluster and each group beside it. `first` and `second` are the pairs of rows of one cluster.
        cell, rail = graph.conflict_edges.both_ways()
        is_beside = is_cell[cell] & (group[rail] != NO_GROUP)
        cluster, beside = unpack(distinct(pack(clusters.label[cell[is_beside]], group[rail[is_beside]])))
        first, second = pairs_within_runs(np.bincount(cluster))
        if not len(first):
            return Votes.none()
        groups = distinct(beside)
        one, other = np.searchsorted(groups, beside[first]), np.searchsorted(groups, beside[second])
        apart = best_responses(uncolored(len(groups)), Pairs(one, other), np.ones(len(one)), settings.masks)

        def costs(of_groups: Colors) -> Costs:
            fixed = lookup(of_groups, positions(groups, group), dropped=FREE)
            core = reduce_graph(segments.with_fixed(fixed.astype(np.int8)).problem)
            found = solve(core.problem, settings.weights, budget=TRIAL_BUDGET)
            colors = core.invert(core.graph.keeping_ties(found.colors))
            return _cost_of_clusters(graph, colors, clusters, is_cell, settings.weights)

        at_home = clusters.totals(marked(len(graph), segments.of_feature[view.is_home]))
        in_view = clusters.totals(marked(len(graph), segments.of_feature))
        share = at_home / np.maximum(in_view, 1)
        extra_cost = costs(np.zeros_like(apart)) - costs(apart)
        price = extra_cost * share * CONFLICT / settings.weights.conflict

        # A cluster's price is shared out among those of its pairs that the second trial had on different masks.
        first, second = Pairs(first, second).take(apart[one] != apart[other])
        cluster_of_pair = cluster[first]
        pairs_of_cluster = np.bincount(cluster_of_pair)
        weight = price[cluster_of_pair] / pairs_of_cluster[cluster_of_pair]
        return Votes(beside[first], beside[second], np.rint(weight).astype(np.int64))


def _are_long_groups(view: View, reach: int) -> Bools:
    """The groups that are as long as a spine. Shorter ones belong to cells, and a seam can still change their masks."""
    member = np.flatnonzero(view.group != NO_GROUP)
    bounds, group = view.bounds.take(member), classes(view.group[member]).label
    length = np.bincount(group, np.maximum(bounds.width, bounds.height))
    return marked(len(view.group), member[length[group] >= SPINE * reach])


def _cost_of_clusters(graph: Graph, colors: Colors, clusters: Components, is_cell: Bools, weights: Weights) -> Costs:
    """A conflict with a rail counts for its cell."""
    u, v = graph.conflicts(colors)
    in_conflict = np.where(is_cell[u], u, v)
    conflicts = np.bincount(clusters.label[in_conflict], minlength=clusters.number)
    stitches = np.bincount(clusters.label[graph.stitch_edges.u[graph.stitches(colors)]], minlength=clusters.number)
    return weights.conflict * conflicts + weights.stitch * stitches
