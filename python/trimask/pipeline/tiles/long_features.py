"""Long features, such as power rails, get one mask each for the whole chip before any tile is solved.

They bear on everything between them. So each tile first votes, by a trial with its fragments free, on which of them
should share a mask. The votes are the weights of a small coloring problem over the long features.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...config.methods import DEFAULT_METHOD
from ...config.settings import Settings
from ...errors import OutOfTime
from ...flow import steps
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.neighbors import close_pairs
from ...geometry.outlines import outlines
from ...geometry.sweep import touching_boxes
from ...graph.components import components
from ...graph.model import FREE, Graph, uncolored
from ...graph.terms import Terms
from ...methods.elimination.windows import descend
from ...methods.greedy import best_responses
from ...runtime.arrays import Colors, Costs, Index, Mask, nothing, offsets, spread
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.progress import out_of_time
from ...runtime.sorting import classes
from ...stitches.candidates import Selection
from ...stitches.precolors import Precolors
from .grid import Grid, Tile
from .store import Store
from .survey import Digest, tile_name
from .view import VOTE, Roster, View, home_first, load_view, roster_name

CONTACT = 10
"""The weight of two long features that are too close, against one vote."""
REACH = 8
"""Links from a fragment within which it is compared with others. Farther ones hardly bear on the same cells."""
SeedLookup = Callable[[Tile, Index], Colors]
"""Gives the seeds for some names of a tile."""


@dataclass(frozen=True)
class Votes:
    """For pairs of long features, by name: the price of one mask for both, negative where they should share one."""

    u: Index
    v: Index
    weight: Costs

    @classmethod
    def none(cls) -> Votes:
        return cls(nothing(), nothing(), nothing())

    @staticmethod
    def join(parts: Sequence[Votes]) -> Votes:
        columns = zip(*((part.u, part.v, part.weight) for part in (Votes.none(), *parts)))
        return Votes(*(np.concatenate(column) for column in columns))


class LongFeatures:
    """The chip's long features. Fragments whose ports touch are one feature."""

    def __init__(self, digests: dict[Tile, Digest]) -> None:
        self._tiles, found = list(digests), list(digests.values())
        owned = np.array([digest.owned for digest in found])
        fragments = np.array([digest.fragments for digest in found])
        self._first_name, self._first_fragment = offsets(owned + fragments), offsets(fragments)
        fragment_name = spread(self._first_name[:-1] + owned, fragments).value

        ports = Boxes.join([d.ports.owned_by(d.ports.owner + first) for d, first in zip(found, self._first_fragment)])
        features = components(len(fragment_name), *touching_boxes(ports, None).mapped(ports.owner))
        self._of_fragment = features.label
        self.name: Index = fragment_name[classes(features.label).first]
        self._is_slanted = features.holding(np.concatenate([digest.is_slanted for digest in found]))
        fragment_precolor = np.concatenate([digest.precolor for digest in found])
        is_precolored = fragment_precolor != FREE
        self.precolor = uncolored(features.number)
        self.precolor[features.label[is_precolored]] = fragment_precolor[is_precolored]
        self.must_stitch = bool((self.precolor[features.label] != fragment_precolor)[is_precolored].any())
        """Whether one has different precolors in two tiles."""

    def publish(self, store: Store, colors: Colors, phase: int, seeds: SeedLookup | None = None) -> None:
        """Write the rosters that hold from this phase on."""
        for k, tile in enumerate(self._tiles):
            feature = self._of_fragment[self._first_fragment[k] : self._first_fragment[k + 1]]
            own = np.arange(self._first_name[k], self._first_name[k + 1] - len(feature))
            color = np.append(seeds(tile, own) if seeds else uncolored(len(own)), colors[feature])
            roster = Roster(int(self._first_name[k]), self.name[feature], self._is_slanted[feature], color)
            store.save(roster_name(tile, phase), roster)

    def elect(self, votes: Votes, seeds: Colors, masks: int) -> Colors:
        """A feature with a precolor or a seed keeps that."""
        fixed = np.where(self.precolor == FREE, seeds, self.precolor)
        are_two = votes.u != votes.v
        pairs = Pairs(np.searchsorted(self.name, votes.u[are_two]), np.searchsorted(self.name, votes.v[are_two]))
        colors = best_responses(fixed, pairs, votes.weight[are_two], masks)
        with suppress(OutOfTime):
            colors = descend(Terms.pairs(pairs, votes.weight[are_two]), fixed, colors, masks)
        return colors


def vote(store: Store, grid: Grid, settings: Settings, bins: Bins, tile: Tile) -> None:
    """Saves the tile's votes."""
    view = load_view(store, grid, home_first(tile), [grid.box(tile).grown(settings.distance)], VOTE)
    fragments = view.take(view.is_fragment)
    close = close_pairs(outlines(fragments.polygons, settings.distance), settings.distance)
    feature, first = classes(fragments.long_feature)  # Names may be too large for pairs, and these numbers are not.
    u, v = distinct_pairs(*close.mapped(feature)).mapped(fragments.long_feature[first])
    votes = Votes(u, v, np.full(len(u), CONTACT))
    if fragments.is_home.sum() > 1 and not out_of_time():
        votes = Votes.join([votes, _trial(view.take(view.is_home), bins, settings)])
    store.save(tile_name("votes", tile), votes)


def _trial(view: View, bins: Bins, settings: Settings) -> Votes:
    """Color the tile alone, with its fragments unstitched, and compare those that bear on the same cells."""
    settings = replace(settings, method=DEFAULT_METHOD, is_thorough=False)
    scene = steps.find_neighbors(replace(view.drawing, precolors=Precolors.none()), settings)
    in_core = steps.select_features(scene, replace(settings, stitches=True), held=scene.graph.fixed).features
    if (in_core & view.is_fragment).sum() < 2:
        return Votes.none()
    selection = Selection.of(in_core & ~view.is_fragment & settings.stitches)
    segments = steps.cut(scene, steps.offer_candidates(scene, selection, settings), settings)
    colors = steps.solve(scene, segments, steps.reduce(segments.problem), bins, settings).colors[segments.of_feature]
    u, v = _fragments_sharing_cells(scene.graph, in_core, view.is_fragment)
    return Votes(view.long_feature[u], view.long_feature[v], np.where(colors[u] == colors[v], -1, 1))


def _fragments_sharing_cells(graph: Graph, in_core: Mask, is_fragment: Mask) -> Pairs:
    """Each fragment claims the core around it, link by link. These are the pairs whose claims meet."""
    links = graph.contacts.take(in_core[graph.contacts.u] & in_core[graph.contacts.v]).both_ways()
    claimed_by = np.where(is_fragment, np.arange(len(graph)), -1)
    for _ in range(REACH):
        new, old = links.take((claimed_by[links.u] < 0) & (claimed_by[links.v] >= 0))
        claimed_by[new] = claimed_by[old]
    return distinct_pairs(*links.mapped(claimed_by))
