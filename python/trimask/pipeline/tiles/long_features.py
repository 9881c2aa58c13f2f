"""The names of the chip's polygons, and the long features: fragments whose ports touch are one feature."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...graph.components import components
from ...runtime.arrays import Index, Mask, offsets, spread
from ...runtime.pairs import Pairs
from ...runtime.sorting import classes
from .fragments import joined_at_ports
from .grid import Tile
from .survey import Digest


class Fragments(NamedTuple):
    """For each fragment, the name and the shape of its long feature."""

    name: Index
    is_slanted: Mask


class LongFeatures:
    def __init__(self, digests: dict[Tile, Digest]) -> None:
        self.tiles, found = {tile: number for number, tile in enumerate(digests)}, list(digests.values())
        self._owned = np.array([digest.owned for digest in found])
        fragments = np.array([digest.fragments for digest in found])
        self._first_name, self._first_fragment = offsets(self._owned + fragments), offsets(fragments)
        fragment_name = spread(self._first_name[:-1] + self._owned, fragments).value

        joined = joined_at_ports([digest.ports for digest in found], self._first_fragment)
        features = components(len(fragment_name), *joined)
        self.name: Index = fragment_name[classes(features.label).first]
        self.of_fragment: Index = self.name[features.label]
        self._is_slanted = features.reached_from(np.concatenate([digest.is_slanted for digest in found]))
        stitched = [Pairs(d.below + first, d.above + first) for d, first in zip(found, self._first_fragment)]
        self.count_as_drawn = components(features.number, *Pairs.join(stitched).mapped(features.label)).number
        """Before precolors split them."""

    def first_name(self, tile: Tile) -> int:
        return int(self._first_name[self.tiles[tile]])

    def own_names(self, tile: Tile) -> Index:
        return self.first_name(tile) + np.arange(self._owned[self.tiles[tile]])

    def fragments_of(self, tile: Tile) -> Fragments:
        span = slice(*self._first_fragment[self.tiles[tile] :][:2])
        return Fragments(self.of_fragment[span], self._is_slanted[span])

    def features_of(self, tile: Tile) -> Index:
        """For each polygon of the tile, the name of its feature."""
        return np.append(self.own_names(tile), self.fragments_of(tile).name)
