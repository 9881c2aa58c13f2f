"""What depends on the masks of the rails that cross tiles, and which of it has to be tried out.

        ========== rail 0 ==========
          [a]-[b]         [c]-[d]          Two *clusters* of features that do not peel lie between these rails.
        ========== rail 1 ==========       So the pair (0, 1) has a *stake* of 4.

Two rails frame a row, and rows of one *height* are alike, as those of one library are. A height with a large stake is
*pooled*: it is tried on a sample (`votes.py`), whose price for each feature then holds for all its rows.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..engine.density.rails import SPINE
from ..graph.components import Components
from ..graph.model import FREE, Graph
from ..graph.reductions.base import Problem
from ..graph.reductions.peeling import Peeling
from ..layer.scene import Scene
from ..runtime.arrays import Bools, Counts, Index, Keys, label_count, marked, nothing, offsets, totals
from ..runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ..runtime.records import record
from ..runtime.sorting import classes, distinct, scramble, sort_order
from .grid import Tile
from .view import NO_GROUP, View

SAMPLE = 4000
"""Features that are tried for each height. So many take up to a second, and a few hundred would mostly do."""
RARE = 0.01
"""In a chip with more than one sample, a height with a smaller share of the stakes is not tried at all."""
SAMPLED_TILES = 4
"""At least. They run side by side, and one alone might be unlike the rest."""


@record
class Stakes:
    """The arrays run over pairs of groups."""

    u: Index
    v: Index
    height: Keys
    """Twice the way from the middle of one rail to that of the other."""
    size: Counts
    """The features of the clusters between them."""

    @classmethod
    def none(cls) -> Stakes:
        return cls(nothing(), nothing(), nothing(), nothing())

    @staticmethod
    def join(parts: Sequence[Stakes]) -> Stakes:
        return Stakes(*map(np.concatenate, zip(*(vars(part).values() for part in (Stakes.none(), *parts)))))

    def summed(self) -> Stakes:
        """With one row for each pair, in ascending order."""
        pair, first = classes(self.u, self.v)
        return Stakes(self.u[first], self.v[first], self.height[first], totals(pair, self.size, len(first)))


class Between(NamedTuple):
    """A row for each cluster and each two groups beside it."""

    cluster: Index
    groups: Pairs

    @classmethod
    def of(cls, graph: Graph, clusters: Components, in_cluster: Bools, group: Index) -> Between:
        """`group` is NO_GROUP for all but the rails."""
        inner, rail = graph.conflict_edges.both_ways()
        is_beside = in_cluster[inner] & (group[rail] != NO_GROUP)
        cluster, beside = unpack(distinct(pack(clusters.label[inner[is_beside]], group[rail[is_beside]])))
        first, second = pairs_within_runs(np.bincount(cluster))
        return cls(cluster[first], Pairs(beside[first], beside[second]))


class RowClusters(NamedTuple):
    """Of a view. The arrays run over its polygons."""

    is_rail: Bools
    """Whether it is in a group that is long enough to be voted on."""
    in_cluster: Bools
    """Whether it stays when the rails are held, and all else is peeled."""
    clusters: Components
    cluster_of_stake: Index
    stakes: Stakes
    """With an entry for each cluster and each two rails beside it."""

    @classmethod
    def of(cls, view: View, scene: Scene, settings: Settings) -> RowClusters:
        is_rail, graph = are_long_groups(view, SPINE * settings.lengths.reach), scene.graph
        if is_rail.sum() < 2:
            in_cluster = np.zeros_like(is_rail)
            return cls(is_rail, in_cluster, graph.components_among(in_cluster), nothing(), Stakes.none())
        rails_held = graph.with_fixed(np.where(is_rail, 0, FREE).astype(np.int8))
        in_cluster = Peeling(Problem.of(rails_held, settings.masks)).stays & ~is_rail
        clusters = graph.components_among(in_cluster)
        cluster, (u, v) = Between.of(graph, clusters, in_cluster, np.where(is_rail, view.group, NO_GROUP))
        place = _places_across(view, is_rail)
        stakes = Stakes(u, v, np.abs(place[u] - place[v]), clusters.totals(view.is_home)[cluster])
        return cls(is_rail, in_cluster, clusters, cluster, stakes)

    def sampled(self, shares: Mapping[int, float]) -> Bools:
        """For each cluster, whether it is in a sample with so large a share of each height. That takes whole rows."""
        stakes, chosen = self.stakes, []
        row_at_random = scramble(pack(stakes.u, stakes.v))
        for height, share in shares.items():
            own = np.flatnonzero(stakes.height == height)
            own = own[sort_order(row_at_random[own], self.cluster_of_stake[own])]
            before = offsets(stakes.size[own])
            chosen.append(self.cluster_of_stake[own[before[:-1] <= share * before[-1]]])
        return marked(self.clusters.number, *chosen)


def are_long_groups(view: View, least: int) -> Bools:
    """For each polygon, whether it is in a group of at least this length."""
    member = np.flatnonzero(view.group != NO_GROUP)
    bounds, group = view.bounds.take(member), classes(view.group[member]).label
    length = np.bincount(group, np.maximum(bounds.width, bounds.height))
    return marked(len(view.group), member[length[group] >= least])


def _places_across(view: View, is_rail: Bools) -> Keys:
    """For each group: twice the middle of its longest rectangle, across that rectangle."""
    boxes = view.boxes.take(is_rail[view.boxes.owner])
    boxes = boxes.take(sort_order(np.maximum(boxes.width, boxes.height)))
    across = np.where(boxes.width > boxes.height, boxes.y0 + boxes.y1, boxes.x0 + boxes.x1)
    place = np.zeros(label_count(view.group), np.int64)
    place[view.group[boxes.owner]] = across  # The last one counts.
    return place


class Sample(NamedTuple):
    shares: dict[Tile, dict[int, float]]
    """For the tiles that try anything: the share of each height's clusters."""
    pooled: Keys
    """The heights of which only a part is tried, in ascending order."""


def choose_sample(stakes: Mapping[Tile, Stakes]) -> Sample:
    """Each height is tried in tiles that are drawn at random. Those with the largest stakes are seldom typical.

    >>> row = Stakes(u=np.array([0]), v=np.array([1]), height=np.array([7]), size=np.array([SAMPLE]))
    >>> sample = choose_sample({(column, 0): row for column in range(9)})
    >>> list(sample.shares.values()), sample.pooled.tolist()
    ([{7: 0.25}, {7: 0.25}, {7: 0.25}, {7: 0.25}], [7])
    """
    by_height: dict[int, list[tuple[int, Tile]]] = {}
    for tile in _shuffled(sorted(stakes)):
        own = stakes[tile]
        height, first = classes(own.height)
        for key, size in zip(own.height[first].tolist(), totals(height, own.size, len(first)).tolist()):
            by_height.setdefault(key, []).append((size, tile))
    shares: dict[Tile, dict[int, float]] = {}
    pooled, total = [], sum(int(own.size.sum()) for own in stakes.values())
    for key, found in sorted(by_height.items()):
        sizes, tiles = zip(*found)
        up_to = np.cumsum(sizes)
        if total > SAMPLE and up_to[-1] < RARE * total:
            continue
        count = max(int(up_to.searchsorted(SAMPLE)) + 1, SAMPLED_TILES)
        for tile in tiles[:count]:
            shares.setdefault(tile, {})[key] = SAMPLE / max(int(up_to[:count][-1]), SAMPLE)
        if up_to[-1] > SAMPLE:
            pooled.append(key)
    return Sample(shares, np.array(pooled, np.int64))


def _shuffled(tiles: Sequence[Tile]) -> list[Tile]:
    """In an order that looks random, and depends on their places alone."""
    column, row = np.array(tiles, np.int64).reshape(-1, 2).T
    return [tiles[each] for each in np.argsort(scramble(pack(column, row)), kind="stable")]
