"""Long features, such as rails, get one mask each for the whole chip before any tile is solved.

They bear on everything between them, so each tile first votes, by a trial with its fragments free, on which of them
should share a mask.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .. import flow
from ..errors import OutOfTime
from ..geometry.neighbors import close_pairs, outlines
from ..geometry.polygons import Boxes
from ..geometry.segments import cut_features
from ..geometry.sweep import close_boxes
from ..graph.arrays import Array, components, distinct_pairs, nothing, offsets
from ..graph.model import FREE
from ..graph.terms import Terms
from ..progress import out_of_time
from ..settings import Settings
from ..solvers.greedy import best_responses
from ..solvers.windows import descend
from .grid import Grid, Tile
from .store import Store
from .survey import Digest, tile_name
from .view import VOTE, Roster, View, home_first, load_view, roster_name

CONTACT = 10
"""The weight of two long features that are too close, against one vote."""
REACH = 8
"""Links from a fragment within which it is compared with others."""


@dataclass(frozen=True)
class Votes:
    """The price of one mask for both long features; negative where they should share one."""

    a: Array
    b: Array
    weight: Array


@dataclass(frozen=True)
class Rails:
    """The chip's long features, and their fragments tile by tile."""

    tiles: list[Tile]
    first_name: Array
    start: Array
    of_fragment: Array
    name: Array
    slanted: Array
    precolor: Array

    @classmethod
    def of(cls, digests: dict[Tile, Digest]) -> Rails:
        """Fragments whose ports touch are one feature."""
        found = list(digests.values())
        owned, count = np.array([d.owned for d in found]), np.array([len(d.slanted) for d in found])
        first_name, start = offsets(owned + count), offsets(count)
        ports = Boxes.join([d.ports.owned_by(d.ports.owner + first) for d, first in zip(found, start)])
        i, j = close_boxes(ports, None, 1)
        n, rail = components(int(start[-1]), ports.owner[i], ports.owner[j])
        fragment_name = np.arange(start[-1]) + np.repeat(first_name[:-1] + owned - start[:-1], count)
        slanted = np.bincount(rail, np.concatenate([d.slanted for d in found]), n) > 0
        fixed, precolor = np.concatenate([d.precolor for d in found]), np.full(n, FREE, np.int8)
        precolor[rail[fixed != FREE]] = fixed[fixed != FREE]
        return cls(
            list(digests),
            first_name,
            start,
            rail,
            fragment_name[np.unique(rail, return_index=True)[1]],
            slanted,
            precolor,
        )

    def publish(self, store: Store, colors: Array, phase: int) -> None:
        """Write the rosters that hold from this phase on."""
        for k, tile in enumerate(self.tiles):
            rail = self.of_fragment[self.start[k] : self.start[k + 1]]
            store.save(
                roster_name(tile, phase),
                Roster(int(self.first_name[k]), self.name[rail], self.slanted[rail], colors[rail]),
            )

    def colors(self, votes: list[Votes], masks: int) -> Array:
        a, b, weight = (
            np.concatenate([nothing(), *(getattr(v, column) for v in votes)]) for column in ("a", "b", "weight")
        )
        a, b, weight = np.searchsorted(self.name, a[a != b]), np.searchsorted(self.name, b[a != b]), weight[a != b]
        colors = best_responses(self.precolor, a, b, weight, masks)
        with suppress(OutOfTime):
            colors = descend(Terms.pairs(a, b, weight), self.precolor, colors, masks)
        return colors


def _trial(view: View, settings: Settings) -> Votes:
    """Color the tile alone, with its fragments unstitched, and compare those that bear on the same cells."""
    settings = replace(settings, method="auto")
    scene = flow.survey(view.polygons, settings)
    core = flow.stitchable(scene, replace(settings, stitches=True))
    if (core & (view.rail >= 0)).sum() < 2:
        return Votes(nothing(), nothing(), nothing())
    candidates = scene.candidates(core & (view.rail < 0) & settings.stitches, view.keep_out, settings.lengths)
    segments = cut_features(scene, candidates, settings.lengths)
    colors = flow.color(scene, segments, settings, None).colors[segments.of_feature]
    graph = scene.graph
    inside = core[graph.u] & core[graph.v]
    u, v = np.append(graph.u[inside], graph.v[inside]), np.append(graph.v[inside], graph.u[inside])
    nearest = np.where(view.rail >= 0, np.arange(len(graph)), -1)
    for _ in range(REACH):
        reached = (nearest[u] < 0) & (nearest[v] >= 0)
        nearest[u[reached]] = nearest[v[reached]]
    both = (nearest[u] >= 0) & (nearest[v] >= 0)
    a, b = distinct_pairs(nearest[u[both]], nearest[v[both]])
    return Votes(view.rail[a], view.rail[b], np.where(colors[a] == colors[b], -1, 1))


def vote(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    view = load_view(store, grid, home_first(tile), [grid.box(tile).grown(settings.distance)], VOTE)
    fragments = view.take(view.rail >= 0)
    u, v = close_pairs(outlines(fragments.polygons, settings.distance), settings.distance)
    a, b = distinct_pairs(*np.searchsorted(names := np.unique(fragments.rail), [fragments.rail[u], fragments.rail[v]]))
    votes = Votes(names[a], names[b], np.full(len(a), CONTACT))
    if fragments.home.sum() > 1 and not out_of_time():
        trial = _trial(view.take(view.home), settings)
        votes = Votes(np.append(votes.a, trial.a), np.append(votes.b, trial.b), np.append(votes.weight, trial.weight))
    store.save(tile_name("votes", tile), votes)
