"""Blocs get one mask each for the whole chip before any tile is solved.

A *bloc* is a long feature or a feature with a tether (`tethers.py`), together with all that links join to it. A power
rail bears on everything beside it. So each tile first votes, by a trial with its blocs free, on which of them should
share a mask. The votes are the weights of a small coloring problem over the blocs.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...config.methods import DEFAULT_METHOD
from ...config.rules import Rules
from ...config.settings import Settings
from ...errors import OutOfTime
from ...flow import steps
from ...geometry.bins import Bins
from ...graph.components import components
from ...graph.model import FREE, Graph, uncolored
from ...graph.terms import Terms
from ...methods.elimination.windows import descend
from ...methods.greedy import best_responses
from ...runtime.arrays import Colors, Costs, Index, Mask, lookup, nothing
from ...runtime.pairs import Pairs, distinct_pairs, pack, pair_keys, pairs_within_runs, unpack
from ...runtime.progress import out_of_time
from ...runtime.sorting import classes, contains, distinct
from ...stitches.candidates import Selection
from ...stitches.precolors import Precolors
from .grid import Grid, Tile
from .long_features import LongFeatures
from .seeding import Seeds
from .store import Store
from .survey import Digest, tile_name
from .tethers import Tethers
from .view import NO_BLOC, VOTE, Roster, View, home_first, load_view, roster_name

CONTACT = 10
"""The weight of two blocs that are too close, against one vote."""
REACH = 8
"""Links from a bloc within which it is compared with others. Farther ones hardly bear on the same cells."""
SeedLookup = Callable[[Tile, Index], Colors]
"""Gives the seeds for some names of a tile."""


@dataclass(frozen=True)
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


class Blocs:
    def __init__(self, digests: dict[Tile, Digest]) -> None:
        self.long_features = long = LongFeatures(digests)
        links = self._named({tile: digest.links for tile, digest in digests.items()})
        separators = self._named({tile: digest.separators for tile, digest in digests.items()})
        self.member: Index = distinct(np.concatenate([long.name, links.touched, separators.touched]))
        """The names of the features in blocs."""
        linked = links.rows().chains().mapped(np.searchsorted(self.member, links.touched))
        self.count, self._of_member = components(len(self.member), *linked)
        self._separated = separators.rows().all_pairs().mapped(self.of(separators.touched))

        bloc = self.of(np.concatenate([long.of_fragment, links.touched, separators.touched]))
        precolors = np.concatenate([*(digest.precolor for digest in digests.values()), links.color, separators.color])
        self.precolor = self._any_of(bloc, precolors)
        self.must_stitch = bool((self.precolor[bloc] != precolors)[precolors != FREE].any())
        """Whether one has different precolors in two places."""

    def _named(self, by_tile: dict[Tile, Tethers]) -> Tethers:
        """All of the chip, with the names of the features that they touch."""
        name_of = self.long_features.features_of
        return Tethers.join([tethers.renamed(name_of(tile)[tethers.touched]) for tile, tethers in by_tile.items()])

    def of(self, names: Index) -> Index:
        """The bloc of each of these features, or NO_BLOC."""
        member = np.where(contains(self.member, names), np.searchsorted(self.member, names), -1)
        return lookup(self._of_member, member, dropped=NO_BLOC)

    def _any_of(self, bloc: Index, colors: Colors) -> Colors:
        """For each bloc, one of the colors that are given for it, or FREE."""
        found = uncolored(self.count)
        found[bloc[colors != FREE]] = colors[colors != FREE]
        return found

    def publish(
        self, store: Store, colors: Colors, phase: int, anchors: Seeds, seeds: SeedLookup | None = None
    ) -> None:
        """Write the rosters that hold from this phase on."""
        long = self.long_features
        for tile in long.tiles:
            own, fragments = long.own_names(tile), long.fragments_of(tile)
            bloc, anchor = self.of(long.features_of(tile)), anchors.looked_up(long.features_of(tile))
            color = np.append(seeds(tile, own) if seeds else uncolored(len(own)), uncolored(len(fragments.name)))
            color[anchor != FREE] = anchor[anchor != FREE]
            color[bloc != NO_BLOC] = colors[bloc[bloc != NO_BLOC]]
            store.save(roster_name(tile, phase), Roster(long.first_name(tile), *fragments, bloc, anchor, color))

    def elect(self, votes: Votes, seeds: Colors, masks: int) -> Colors:
        """A bloc with a precolor keeps that, and else a seed. `seeds` runs over the members."""
        fixed = np.where(self.precolor == FREE, self._any_of(self._of_member, seeds), self.precolor)
        votes = Votes.join([votes, Votes.against(self._separated)])
        are_two = votes.u != votes.v
        pairs, weight = Pairs(votes.u, votes.v).take(are_two), votes.weight[are_two]
        colors = best_responses(fixed, pairs, weight, masks)
        with suppress(OutOfTime):
            colors = descend(Terms.pairs(pairs, weight), fixed, colors, masks)
        return colors


def vote(store: Store, grid: Grid, settings: Settings, bins: Bins, tile: Tile) -> None:
    """Saves the tile's votes."""
    view = load_view(store, grid, home_first(tile), [grid.box(tile).grown(grid.distance)], VOTE)
    members = view.take(view.bloc != NO_BLOC)
    contacts = steps.find_neighbors(members.drawing, settings).graph.contacts
    votes = Votes.against(distinct_pairs(*contacts.mapped(members.bloc)))
    if members.is_home.sum() > 1 and not out_of_time():
        votes = Votes.join([votes, _trial(view.take(view.is_home), bins, settings)])
    store.save(tile_name("votes", tile), votes)


def _trial(view: View, bins: Bins, settings: Settings) -> Votes:
    """Color the tile alone, with its blocs unstitched, and compare those that bear on the same cells."""
    settings, is_member = replace(settings, method=DEFAULT_METHOD, is_thorough=False), view.bloc != NO_BLOC
    scene = steps.find_neighbors(replace(view.drawing, precolors=Precolors.none()), settings)
    in_core = steps.select_features(scene, replace(settings, stitches=True), held=scene.graph.fixed).features
    if (in_core & is_member).sum() < 2:
        return Votes.none()
    selection = Selection.of(in_core & ~is_member & settings.stitches)
    segments = steps.cut(scene, steps.offer_candidates(scene, selection, settings), settings)
    pairs = _members_sharing_cells(scene.graph, in_core, is_member)

    def solved(of_members: Colors) -> Colors:
        held = segments.with_fixed(of_members[segments.graph.feature])
        return steps.solve(scene, held, steps.reduce(held.problem), bins, settings).colors

    if settings.lengths.edge_rules:
        weight = _price_of_sharing(pairs, segments.graph, is_member, solved, settings.rules)
    else:
        colors = solved(scene.graph.fixed)[segments.of_feature]
        weight = np.where(colors[pairs.u] == colors[pairs.v], -1, 1)
    return Votes(view.bloc[pairs.u], view.bloc[pairs.v], weight)


def _price_of_sharing(
    pairs: Pairs, graph: Graph, is_member: Mask, solved: Callable[[Colors], Colors], rules: Rules
) -> Costs:
    """What the cells between each pair cost more with both on one mask, in votes. It takes two trials.

    Edge rules put conflicts at stake, and one tile that has some to lose must outweigh many that do not care.
    """
    together = np.where(is_member, 0, FREE).astype(np.int8)
    apart = best_responses(np.where(is_member, FREE, 0).astype(np.int8), pairs, np.ones(len(pairs.u)), rules.masks)
    apart[~is_member] = FREE
    is_cell = ~is_member[graph.feature]
    clusters = graph.components_among(is_cell)

    def cost_of_clusters(colors: Colors) -> Costs:
        u, v = graph.conflicting_contacts(colors)
        piece = graph.pieces(colors)
        conflicts = np.where(is_cell[u], u, v)[classes(pair_keys(piece[u], piece[v])).first]
        count = np.bincount(clusters.label[conflicts], minlength=clusters.number)
        stitches = np.bincount(clusters.label[graph.cuts.u[graph.stitches(colors)]], minlength=clusters.number)
        return rules.conflict * count + rules.stitch * stitches

    price = cost_of_clusters(solved(together)) - cost_of_clusters(solved(apart))
    cell, member = graph.contacts.both_ways()
    borders = is_cell[cell] & ~is_cell[member]
    cluster, member = unpack(distinct(pack(clusters.label[cell[borders]], graph.feature[member[borders]])))
    first, second = pairs_within_runs(np.bincount(cluster))
    keys, known = pack(member[first], member[second]), pack(*pairs)
    is_tested = contains(known, keys) & (apart[member[first]] != apart[member[second]])
    cluster = cluster[first[is_tested]]
    share = price[cluster] / np.bincount(cluster)[cluster]
    total = np.bincount(np.searchsorted(known, keys[is_tested]), share, len(known))
    weight: Costs = np.rint(total * CONTACT / rules.conflict).astype(np.int64)
    return weight


def _members_sharing_cells(graph: Graph, in_core: Mask, is_member: Mask) -> Pairs:
    """Each member claims the core around it, link by link. These are the pairs whose claims meet."""
    links = graph.contacts.take(in_core[graph.contacts.u] & in_core[graph.contacts.v]).both_ways()
    claimed_by = np.where(is_member, np.arange(len(graph)), -1)
    for _ in range(REACH):
        new, old = links.take((claimed_by[links.u] < 0) & (claimed_by[links.v] >= 0))
        claimed_by[new] = claimed_by[old]
    return distinct_pairs(*links.mapped(claimed_by))
