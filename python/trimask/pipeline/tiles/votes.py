"""Each tile votes on which blocs (`blocs.py`) should share a mask, since a power rail bears on all that lies beside it.

Mostly, one trial with the blocs free shows which of them like to share one, and each pair gets one vote. Under edge
rules there are conflicts at stake, and a tile that has some to lose must outweigh many that do not care. So two trials
then give the price of sharing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config.methods import DEFAULT_METHOD
from ...config.rules import Rules
from ...config.settings import Settings
from ...flow import steps
from ...flow.rails import SPINE
from ...geometry.bins import Bins
from ...graph.components import Components
from ...graph.model import FREE, Graph, uncolored
from ...methods.greedy import best_responses
from ...runtime.arrays import Colors, Costs, Index, Mask, lookup, marked, nothing
from ...runtime.pairs import Pairs, distinct_pairs, pack, pairs_within_runs, unpack
from ...runtime.progress import out_of_time
from ...runtime.sorting import classes, distinct, positions
from ...stitches.candidates import Selection
from ...stitches.precolors import Precolors
from ...stitches.segments import Segments
from .borders import join_across_borders
from .grid import Grid, Tile
from .store import Store
from .survey import tile_name
from .view import NO_BLOC, VOTE, View, home_first, load_view

CONTACT = 10
"""The weight of two blocs that are too close, or of any conflict, against one vote."""
REACH = 8
"""Links from a bloc within which it is compared with others. Farther ones hardly bear on the same cells."""


@dataclass(frozen=True, eq=False)
class Votes:
    """For pairs of blocs: the price of one mask for both, negative where they should share one."""

    u: Index
    v: Index
    weight: Costs

    @classmethod
    def none(cls) -> Votes:
        return cls(nothing(), nothing(), nothing())

    @classmethod
    def against(cls, pairs: Pairs) -> Votes:
        return cls(*pairs, np.full(len(pairs.u), CONTACT))

    @staticmethod
    def join(parts: Sequence[Votes]) -> Votes:
        columns = zip(*((part.u, part.v, part.weight) for part in (Votes.none(), *parts)))
        return Votes(*(np.concatenate(column) for column in columns))


def votes_by_price(settings: Settings) -> bool:
    return bool(settings.lengths.edge_rules)


def vote(store: Store, grid: Grid, settings: Settings, bins: Bins, tile: Tile) -> None:
    """Saves the tile's votes."""
    settings, box = replace(settings, method=DEFAULT_METHOD, is_thorough=False), grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.distance)], VOTE)
    members = view.take(view.bloc != NO_BLOC)
    contacts = steps.find_neighbors(members.drawing, settings).graph.contacts
    votes = [Votes.against(distinct_pairs(*contacts.mapped(members.bloc)))]
    if members.is_home.sum() > 1 and not out_of_time():
        if votes_by_price(settings):
            around = load_view(store, grid, home_first(tile), [box.grown(2 * grid.halo)], VOTE)
            votes.append(_prices(around, bins, settings))
        else:
            votes.append(_likings(view.take(view.is_home), bins, settings))
    store.save(tile_name("votes", tile), Votes.join(votes))


class _Trial:
    """A view without its precolors, in which some polygons stay unstitched."""

    def __init__(self, view: View, held: Colors, bins: Bins, settings: Settings) -> None:
        self.bins, self.settings = bins, settings
        self.scene = steps.find_neighbors(replace(view.drawing, precolors=Precolors.none()), settings)
        self.in_core = steps.select_features(self.scene, replace(settings, stitches=True), held=held).features

    def cut(self, unstitched: Mask) -> Segments:
        selection = Selection.of(self.in_core & ~unstitched & self.settings.stitches)
        return steps.cut(self.scene, steps.offer_candidates(self.scene, selection, self.settings), self.settings)

    def solve(self, segments: Segments) -> Colors:
        return steps.solve(self.scene, segments, steps.reduce(segments.problem), self.bins, self.settings).colors


def _likings(view: View, bins: Bins, settings: Settings) -> Votes:
    """Color the tile alone, and compare the blocs that bear on the same cells."""
    is_member = view.bloc != NO_BLOC
    trial = _Trial(view, uncolored(len(is_member)), bins, settings)
    if (trial.in_core & is_member).sum() < 2:
        return Votes.none()
    segments = trial.cut(unstitched=is_member)
    colors = trial.solve(segments)[segments.of_feature]
    u, v = _members_sharing_cells(trial.scene.graph, trial.in_core, is_member)
    return Votes(view.bloc[u], view.bloc[v], np.where(colors[u] == colors[v], -1, 1))


def _members_sharing_cells(graph: Graph, in_core: Mask, is_member: Mask) -> Pairs:
    """Each member claims the core around it, link by link. These are the pairs whose claims meet.

    In a path of five with three members, the outer two share nothing:

    >>> path = Graph.unstitched(uncolored(5), Pairs(np.arange(4), np.arange(1, 5)))
    >>> u, v = _members_sharing_cells(path, in_core=np.ones(5, bool), is_member=np.arange(5) % 2 == 0)
    >>> u.tolist(), v.tolist()
    ([0, 2], [2, 4])
    """
    links = graph.contacts.take(in_core[graph.contacts.u] & in_core[graph.contacts.v]).both_ways()
    claimed_by = np.where(is_member, np.arange(len(graph)), -1)
    for _ in range(REACH):
        new, old = links.take((claimed_by[links.u] < 0) & (claimed_by[links.v] >= 0))
        claimed_by[new] = claimed_by[old]
    return distinct_pairs(*links.mapped(claimed_by))


def _prices(view: View, bins: Bins, settings: Settings) -> Votes:
    """What each *cluster* of cells costs more with its rails on one mask than on different ones.

        ========== rail 0 ==========
          [a]-[b]         [c]-[d]          Both clusters are solved twice: with all rails on one mask, and with
        ========== rail 1 ==========       these two apart. The differences are votes on the pair (0, 1).

    A cluster that lies in several tiles counts in each by its share.
    """
    is_rail = _are_rails(view, settings.lengths.reach)
    trial = _Trial(view, np.where(is_rail, 0, FREE).astype(np.int8), bins, settings)
    segments, _ = join_across_borders(view, trial.cut(unstitched=is_rail))
    graph = segments.graph
    bloc = np.full(len(graph), NO_BLOC)
    bloc[segments.of_feature[is_rail]] = view.bloc[is_rail]
    in_core = marked(len(graph), segments.of_feature[trial.in_core & ~is_rail], segments.of_part)
    is_cell = in_core & (bloc == NO_BLOC)
    clusters = graph.components_among(is_cell)

    # A row for each cluster and each bloc beside it. `first` and `second` are the pairs of rows of one cluster.
    cell, rail = graph.contacts.both_ways()
    is_beside = is_cell[cell] & (bloc[rail] != NO_BLOC)
    cluster, beside = unpack(distinct(pack(clusters.label[cell[is_beside]], bloc[rail[is_beside]])))
    first, second = pairs_within_runs(np.bincount(cluster))
    if not len(first):
        return Votes.none()
    blocs = distinct(beside)
    one, other = np.searchsorted(blocs, beside[first]), np.searchsorted(blocs, beside[second])
    apart = best_responses(uncolored(len(blocs)), Pairs(one, other), np.ones(len(one)), settings.masks)

    def costs(of_blocs: Colors) -> Costs:
        fixed = lookup(of_blocs, positions(blocs, bloc), dropped=FREE)
        colors = trial.solve(segments.with_fixed(fixed.astype(np.int8)))
        return _cost_of_clusters(graph, colors, clusters, is_cell, settings.rules)

    at_home = clusters.totals(marked(len(graph), segments.of_feature[view.is_home]))
    in_view = clusters.totals(marked(len(graph), segments.of_feature))
    share = at_home / np.maximum(in_view, 1)
    extra_cost = costs(np.zeros_like(apart)) - costs(apart)
    price = extra_cost * share * CONTACT / settings.rules.conflict

    # A cluster's price is shared out among those of its pairs that the second trial had on different masks.
    first, second = Pairs(first, second).take(apart[one] != apart[other])
    cluster_of_pair = cluster[first]
    pairs_of_cluster = np.bincount(cluster_of_pair)
    weight = price[cluster_of_pair] / pairs_of_cluster[cluster_of_pair]
    return Votes(beside[first], beside[second], np.rint(weight).astype(np.int64))


def _are_rails(view: View, reach: int) -> Mask:
    """The blocs that are as long as a spine. Shorter ones belong to cells, and a seam can still change their masks."""
    member = np.flatnonzero(view.bloc != NO_BLOC)
    bounds, bloc = view.bounds.take(member), classes(view.bloc[member]).label
    length = np.bincount(bloc, np.maximum(bounds.width, bounds.height))
    return marked(len(view.bloc), member[length[bloc] >= SPINE * reach])


def _cost_of_clusters(graph: Graph, colors: Colors, clusters: Components, is_cell: Mask, rules: Rules) -> Costs:
    """A conflict with a rail counts for its cell."""
    u, v = graph.conflicts(colors)
    in_conflict = np.where(is_cell[u], u, v)
    conflicts = np.bincount(clusters.label[in_conflict], minlength=clusters.number)
    stitches = np.bincount(clusters.label[graph.cuts.u[graph.stitches(colors)]], minlength=clusters.number)
    return rules.conflict * conflicts + rules.stitch * stitches
