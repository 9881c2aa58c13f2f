"""Blocs get one mask each for the whole chip before any tile is solved.

A *bloc* is a long feature or a feature with a tether (`tethers.py`), together with all that links join to it. The
tiles' votes (`votes.py`) are the weights of a small coloring problem over the blocs.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Callable

import numpy as np

from ...config.settings import Settings
from ...errors import OutOfTime
from ...graph.components import components
from ...graph.model import FREE, any_colors, uncolored
from ...graph.terms import Terms
from ...methods.elimination.windows import descend
from ...methods.greedy import best_responses
from ...runtime.arrays import Colors, Index, lookup
from ...runtime.pairs import Pairs
from ...runtime.sorting import distinct, positions
from .grid import Tile
from .long_features import LongFeatures
from .seeding import Seeds
from .store import Store
from .survey import Digest
from .tethers import Tethers
from .view import NO_BLOC, Roster, roster_name
from .votes import Votes, votes_by_price

SeedLookup = Callable[[Tile, Index], Colors]
"""Gives the seeds for some names of a tile."""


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
        self.precolor = any_colors(precolors, bloc, self.count)
        self.must_stitch = bool((self.precolor[bloc] != precolors)[precolors != FREE].any())
        """Whether one has different precolors in two places."""

    def _named(self, by_tile: dict[Tile, Tethers]) -> Tethers:
        """All of the chip, with the names of the features that they touch."""
        name_of = self.long_features.features_of
        return Tethers.join([tethers.renamed(name_of(tile)[tethers.touched]) for tile, tethers in by_tile.items()])

    def of(self, names: Index) -> Index:
        """The bloc of each of these features, or NO_BLOC."""
        return lookup(self._of_member, positions(self.member, names), dropped=NO_BLOC)

    def publish(
        self, store: Store, colors: Colors, phase: int, anchors: Seeds, seeds: SeedLookup | None = None
    ) -> None:
        """Write the rosters that hold from this phase on."""
        long = self.long_features
        for tile in long.tiles:
            own, fragments, features = long.own_names(tile), long.fragments_of(tile), long.features_of(tile)
            bloc, anchor = self.of(features), anchors.looked_up(features)
            color = np.append(seeds(tile, own) if seeds else uncolored(len(own)), uncolored(len(fragments.name)))
            color[anchor != FREE] = anchor[anchor != FREE]
            color[bloc != NO_BLOC] = colors[bloc[bloc != NO_BLOC]]
            store.save(roster_name(tile, phase), Roster(long.first_name(tile), *fragments, bloc, anchor, color))

    def elect(self, votes: Votes, seeds: Seeds, anchors: Seeds, settings: Settings) -> Colors:
        """A bloc keeps its precolor, or else its anchor, or else its seed. Only votes by price outweigh a seed."""

        def or_else(fixed: Colors, wishes: Seeds) -> Colors:
            return np.where(fixed == FREE, any_colors(wishes.of(self.member), self._of_member, self.count), fixed)

        bound = or_else(self.precolor, anchors)
        seeded = or_else(bound, seeds)
        votes = Votes.join([votes, Votes.against(self._separated)])
        are_two = votes.u != votes.v
        pairs, weight = Pairs(votes.u, votes.v).take(are_two), votes.weight[are_two]
        colors = best_responses(seeded, pairs, weight, settings.masks)
        with suppress(OutOfTime):
            for fixed in (seeded, bound) if votes_by_price(settings) else (seeded,):
                colors = descend(Terms.pairs(pairs, weight), fixed, colors, settings.masks)
        return colors
