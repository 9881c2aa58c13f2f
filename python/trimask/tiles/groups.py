"""What crosses tiles, and so needs one mask for the whole chip before any tile is solved.

A *long feature* is made of the fragments whose ports touch. A *group* is a long feature or a feature on a cross-tile
constraint (`constraints.py`), together with all that same-mask shapes join to it. The groups' masks are elected in
`votes.py`. Here the polygons of all tiles also get their ids.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ..graph.components import components
from ..graph.model import FREE, any_colors, uncolored
from ..runtime.arrays import Bools, Colors, Index, lookup, offsets, spread
from ..runtime.pairs import Pairs
from ..runtime.sorting import classes, distinct, positions
from .constraints import Constraints
from .grid import Tile
from .lattices import MasksById
from .store import Store, digest
from .survey import TileSummary, joined_at_ports
from .view import NO_GROUP, TileIds, ids_name
from .votes import Votes, elect

PresetLookup = Callable[[Tile, Index], Colors]
"""Gives the presets for some ids of a tile."""


class Groups:
    def __init__(self, summaries: dict[Tile, TileSummary]) -> None:
        self.long_features = long = LongFeatures(summaries)
        same_mask = self._with_ids({tile: summary.same_mask for tile, summary in summaries.items()})
        separators = self._with_ids({tile: summary.separators for tile, summary in summaries.items()})
        self.member: Index = distinct(np.concatenate([long.ids, same_mask.touched, separators.touched]))
        """The ids of the features in groups."""
        tied = same_mask.rows().chains().mapped(np.searchsorted(self.member, same_mask.touched))
        self.count, self._of_member = components(len(self.member), *tied)
        self._separated = separators.rows().all_pairs().mapped(self.of(separators.touched))

        group = self.of(np.concatenate([long.of_fragment, same_mask.touched, separators.touched]))
        precolors = np.concatenate(
            [*(summary.precolor for summary in summaries.values()), same_mask.color, separators.color]
        )
        self.precolor = any_colors(precolors, group, self.count)
        self.must_stitch = bool((self.precolor[group] != precolors)[precolors != FREE].any())
        """Whether one has different precolors in two places."""

    def _with_ids(self, by_tile: dict[Tile, Constraints]) -> Constraints:
        """All of the chip, with the ids of the features that they touch."""
        id_of = self.long_features.features_of
        return Constraints.join(
            [constraints.with_ids(id_of(tile)[constraints.touched]) for tile, constraints in by_tile.items()]
        )

    def of(self, asked: Index) -> Index:
        """The group of each of these features, or NO_GROUP."""
        return lookup(self._of_member, positions(self.member, asked), dropped=NO_GROUP)

    def publish(
        self, store: Store, colors: Colors, phase: int, anchors: MasksById, presets: PresetLookup | None = None
    ) -> dict[Tile, str]:
        """Write each tile's ids, with the masks that its polygons have from this phase on. Returns digests of those."""
        long, digests = self.long_features, {}
        for tile in long.tiles:
            own, fragments, features = long.own_ids(tile), long.fragments_of(tile), long.features_of(tile)
            group, anchor = self.of(features), anchors.looked_up(features)
            color = np.append(presets(tile, own) if presets else uncolored(len(own)), uncolored(len(fragments.ids)))
            color[anchor != FREE] = anchor[anchor != FREE]
            color[group != NO_GROUP] = colors[group[group != NO_GROUP]]
            store.save(ids_name(tile, phase), TileIds(long.first_id(tile), *fragments, group, anchor, color))
            digests[tile] = digest(color, anchor, fragments.is_slanted)
        return digests

    def elect(self, votes: Votes, presets: MasksById, anchors: MasksById, masks: int) -> Colors:
        """A group keeps its precolor, or else its anchor. It keeps its preset unless the votes outweigh that."""
        anchor, preset = (any_colors(each.of(self.member), self._of_member, self.count) for each in (anchors, presets))
        fixed = np.where(self.precolor == FREE, anchor, self.precolor)
        return elect(fixed, Votes.join([votes, Votes.against(self._separated)]), masks, preferred=preset)


class Fragments(NamedTuple):
    """For each fragment, the id and the shape of its long feature."""

    ids: Index
    is_slanted: Bools


class LongFeatures:
    def __init__(self, summaries: dict[Tile, TileSummary]) -> None:
        self.tiles, found = {tile: number for number, tile in enumerate(summaries)}, list(summaries.values())
        self._owned = np.array([summary.owned for summary in found])
        fragments = np.array([summary.fragments for summary in found])
        self._first_id, self._first_fragment = offsets(self._owned + fragments), offsets(fragments)
        fragment_id = spread(self._first_id[:-1] + self._owned, fragments).value

        joined = joined_at_ports([summary.ports for summary in found], self._first_fragment)
        features = components(len(fragment_id), *joined)
        self.ids: Index = fragment_id[classes(features.label).first]
        self.of_fragment: Index = self.ids[features.label]
        self._is_slanted = features.reached_from(np.concatenate([summary.is_slanted for summary in found]))
        stitched = [Pairs(each.below + first, each.above + first) for each, first in zip(found, self._first_fragment)]
        self.count_as_drawn = components(features.number, *Pairs.join(stitched).mapped(features.label)).number
        """Before precolors split them."""

    def first_id(self, tile: Tile) -> int:
        return int(self._first_id[self.tiles[tile]])

    def own_ids(self, tile: Tile) -> Index:
        return self.first_id(tile) + np.arange(self._owned[self.tiles[tile]])

    def fragments_of(self, tile: Tile) -> Fragments:
        number = self.tiles[tile]
        span = slice(self._first_fragment[number], self._first_fragment[number + 1])
        return Fragments(self.of_fragment[span], self._is_slanted[span])

    def joined_in(self, tiles: Sequence[Tile]) -> str:
        """A digest of which of these tiles' fragments are one feature, wherever in the chip they meet."""
        ids = np.concatenate([self.fragments_of(tile).ids for tile in tiles if tile in self.tiles])
        return digest(classes(ids).label)

    def features_of(self, tile: Tile) -> Index:
        """For each polygon of the tile, the id of its feature."""
        return np.append(self.own_ids(tile), self.fragments_of(tile).ids)
