"""The election of masks for the groups that cross tiles (`groups.py`), before any tile is solved.

A power rail bears on all the cells beside it. So some tiles try what it would cost if two groups shared a mask
(`stakes.py` says which), and those prices are the *votes*. A row that has conflicts to lose thus outweighs many that do
not care. `elect` then colors the small graph of all groups.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..config.rules import Weights
from ..config.settings import Settings
from ..engine.recolor import FreePart, Goal, Subproblem, recolor
from ..errors import OutOfTime
from ..graph.components import Components
from ..graph.factors import Factors
from ..graph.model import FREE, Graph, uncolored
from ..graph.reductions.chain import reduce_graph
from ..layer.precolors import Precolors
from ..layer.stitches.candidates import Candidates, Selection
from ..runtime.arrays import (
    Bools,
    Colors,
    Coords,
    Costs,
    Index,
    Keys,
    changes,
    lookup,
    marked,
    nothing,
    renumber,
    totals,
)
from ..runtime.pairs import Pairs, pack
from ..runtime.progress import out_of_time
from ..runtime.records import record
from ..runtime.sorting import classes, contains, distinct, positions, sort_order
from ..solver.budget import NORMAL
from ..solver.elimination.ordering import TableBudget
from ..solver.greedy import best_responses
from ..solver.neighborhood_search import Neighborhood, Progress, search_windows
from ..solver.solve import solve_by_clusters
from .grid import Grid, Tile
from .interior import known_in
from .stakes import Between, RowClusters, Stakes
from .store import Store
from .survey import result_name
from .view import NO_GROUP, VOTE, View, home_first, load_view
from .workspace import join_across_borders

CONFLICT = 10
"""The weight of a conflict among the votes. A stitch of the usual weight has 1."""
TRIAL_BUDGET = replace(NORMAL, passes=0)
"""A price need not be exact. Refining the trials took up to half as long again, and gained next to nothing."""
NEGLIGIBLE = 0.005
"""Of the sample's cost. Looking for stitches in the rails makes a dense tile take half as long again."""
CLOSE_RAILS = 0.1
"""Pairs of groups that are too close, for each pair with a stake. A power ring makes fewer, and routing tracks more."""
ELECTION_PASSES = 8
"""At most, where the graph of the groups is too large to be solved at once."""


@record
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

    def take(self, keep: Bools) -> Votes:
        return Votes(self.u[keep], self.v[keep], self.weight[keep])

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


@record
class Trial:
    """What one tile has tried, and what that would cost."""

    stakes: Stakes
    prices: Votes
    cost: int = 0
    saving: int = 0
    """What the clusters cost in the cheaper of their two trials, and what stitches in the rails might save of that.
    Both count as votes do."""


def try_rails(store: Store, grid: Grid, settings: Settings, shares: Mapping[int, float], tile: Tile) -> None:
    """Saves the tile's trial. It takes so large a share of each height's clusters, at random."""
    settings, trial = settings.by_default_method, Trial(Stakes.none(), Votes.none())
    if not out_of_time():
        view = load_view(store, grid, home_first(tile), [grid.box(tile).grown(grid.halo)], VOTE)
        view = replace(view, drawing=replace(view.drawing, precolors=Precolors.none()))
        scene = view.scene(settings, known_in(view, store, grid, tile))
        rows = RowClusters.of(view, scene, settings)
        cluster_is_tried = rows.sampled(shares)
        polygon_is_tried = cluster_is_tried[rows.clusters.label]
        is_needed = scene.graph.grown(polygon_is_tried)  # A feature's candidates depend on all its neighbors.
        view = view.take(is_needed)
        stakes = replace(rows.stakes, size=rows.stakes.size * cluster_is_tried[rows.cluster_of_stake]).summed()
        goal = _RailPrices(view, rows.is_rail[is_needed], polygon_is_tried[is_needed], stakes, settings)
        trial = recolor(FreePart(view.scene(settings)), goal).result
    store.save(result_name("trial", tile), trial)


def votes_from(trials: Sequence[Trial], stakes: Stakes, pooled: Keys) -> Votes:
    """For the chip's stakes. A row of a `pooled` height votes with that height's mean price, any other with its own.

    A height that was not tried has the mean price of all.

    >>> def rows(*sizes):
    ...     return Stakes(np.arange(len(sizes)), np.arange(len(sizes)) + 1, np.full(len(sizes), 7), np.array(sizes))
    >>> trial = Trial(rows(10), Votes(np.array([0]), np.array([1]), weight=np.array([-5])))
    >>> votes_from([trial], rows(20, 100), pooled=np.array([7])).weight.tolist()
    [-10, -50]
    """
    stakes, tried = stakes.summed(), Stakes.join([trial.stakes for trial in trials])
    prices = Votes.join([trial.prices for trial in trials])
    pool_of_stake, pool_of_tried = positions(pooled, stakes.height), positions(pooled, tried.height)
    pool_of_price = lookup(pool_of_stake, positions(pack(stakes.u, stakes.v), pack(prices.u, prices.v)), dropped=-1)

    def by_pool(pool: Index, values: Costs) -> Costs:
        return totals(pool[pool >= 0], values[pool >= 0], len(pooled))

    mean_price = by_pool(pool_of_price, prices.weight) / np.maximum(by_pool(pool_of_tried, tried.size), 1)
    was_tried = contains(np.sort(tried.height[tried.size > 0]), stakes.height)
    mean_of_all = prices.weight.sum() / max(tried.size.sum(), 1)
    unpooled_price = np.where(was_tried, 0, mean_of_all)  # Those that were tried vote with their own prices, below.
    expected = np.where(pool_of_stake >= 0, lookup(mean_price, pool_of_stake, dropped=0), unpooled_price) * stakes.size
    weight = np.copysign(np.ceil(np.abs(expected)), expected).astype(np.int64)  # A small stake still has its say.
    return Votes.join([Votes(stakes.u, stakes.v, weight).take(weight != 0), prices.take(pool_of_price < 0)])


def rails_may_be_held(trials: Sequence[Trial], stakes: Stakes, too_close: Votes) -> bool:
    """Whether they frame rows of cells, in which their stitches would save next to nothing.

    Long wires on neighboring tracks need stitches against each other, which the trials do not show.
    """
    are_rows = len(too_close.u) < CLOSE_RAILS * len(stakes.u)
    return are_rows and sum(trial.saving for trial in trials) < NEGLIGIBLE * sum(trial.cost for trial in trials)


def _saving_by_stitches(prices: Votes, place: Coords, stitch: float) -> int:
    """A rail can leave its mask for a stretch, with a stitch at each end. That pays for a run of outvoted clusters.

    `place` says where each price's cluster lies along its row. Here three of them would save 3 stitches for 2:

    >>> row = Votes(u=np.zeros(7, int), v=np.ones(7, int), weight=np.array([-5, 1, -5, 1, 1, 1, -5]))
    >>> _saving_by_stitches(row, place=np.arange(7), stitch=1)
    1

    All rows are held against the tile's majority. A short stretch of one row would seldom outvote itself.
    """
    row = classes(prices.u, prices.v).label
    order = sort_order(row, place)
    row, weight = row[order], prices.weight[order]
    regret = -weight if weight.sum() > 0 else weight
    run = np.cumsum(changes(row) | (regret < 0))
    return int(np.maximum(np.bincount(run, np.maximum(regret, 0)) - 2 * stitch, 0).sum())


@record
class _RailPrices(Goal[Trial]):
    """What each cluster costs more with its rails on one mask than on different ones.

    All are solved twice: with all rails on one mask, and with the rails of each cluster apart. A cluster that lies in
    several tiles counts in each by its share.
    """

    view: View
    is_rail: Bools
    in_cluster: Bools
    stakes: Stakes
    settings: Settings

    def candidates(self, part: FreePart) -> Candidates:
        return part.offer(Selection.of(self.in_cluster), self.settings)

    def solve(self, subproblem: Subproblem) -> Trial:
        view, is_rail, settings = self.view, self.is_rail, self.settings
        segments = join_across_borders(view, subproblem.scene, subproblem.segments).segments
        graph = segments.graph
        group = np.full(len(graph), NO_GROUP)
        group[segments.of_feature[is_rail]] = view.group[is_rail]
        in_cluster = marked(len(graph), segments.of_feature[self.in_cluster], segments.of_part) & (group == NO_GROUP)
        clusters = graph.components_among(in_cluster)
        cluster, pairs = Between.of(graph, clusters, in_cluster, group)
        if not len(cluster):
            return Trial(self.stakes, Votes.none())
        groups = distinct(np.concatenate(pairs))
        one, other = (groups.searchsorted(ends) for ends in pairs)
        apart = best_responses(uncolored(len(groups)), Pairs(one, other), np.ones(len(one)), settings.masks)

        def costs(of_groups: Colors) -> Costs:
            fixed = lookup(of_groups, positions(groups, group), dropped=FREE)
            core = reduce_graph(segments.with_fixed(fixed.astype(np.int8)).problem)
            found = solve_by_clusters(core.problem, settings.weights, None, TRIAL_BUDGET)
            colors = core.invert(core.graph.keeping_ties(found.colors))
            return _cost_of_clusters(graph, colors, clusters, in_cluster, settings.weights)

        at_home = clusters.totals(marked(len(graph), segments.of_feature[view.is_home]))
        in_view = clusters.totals(marked(len(graph), segments.of_feature))
        share = at_home / np.maximum(in_view, 1)
        as_votes = CONFLICT / settings.weights.conflict
        on_one_mask, on_two = (costs(colors) * share * as_votes for colors in (np.zeros_like(apart), apart))
        price = on_one_mask - on_two

        # A cluster's price is shared out among those of its pairs that the second trial had on different masks.
        were_apart = apart[one] != apart[other]
        cluster = cluster[were_apart]
        weight = price[cluster] / np.bincount(cluster)[cluster]
        prices = Votes(*pairs.take(were_apart), np.rint(weight).astype(np.int64))
        place = np.zeros(clusters.number, np.int64)
        place[clusters.label[segments.of_feature]] = view.bounds.x0 + view.bounds.y0  # along a row, whichever way
        saving = _saving_by_stitches(prices, place[cluster], settings.weights.stitch * as_votes)
        return Trial(self.stakes, prices, int(np.minimum(on_one_mask, on_two).sum()), saving)


def _cost_of_clusters(graph: Graph, colors: Colors, clusters: Components, in_cluster: Bools, weights: Weights) -> Costs:
    """A conflict with a rail counts for the cluster beside it."""
    u, v = graph.conflicts(colors)
    in_conflict = np.where(in_cluster[u], u, v)
    conflicts = np.bincount(clusters.label[in_conflict], minlength=clusters.number)
    stitches = np.bincount(clusters.label[graph.stitch_edges.u[graph.stitches(colors)]], minlength=clusters.number)
    return weights.conflict * conflicts + weights.stitch * stitches
