"""Each tile's draft: a coloring without stitches, which shows what the chip has to know before any tile is solved.

- Whether a *domain* (`methods/elimination/domains.py`) runs so far through the tile that no seam could remove a wall
  in it. Such a tile is *rigid*, and `seeding.py` deals with it.
- A *floor*: a cost that the tile cannot undercut without stitches. A run that stays below the sum of the floors has
  shown that its stitches did no harm.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...flow.unstitched import color_unstitched, unstitched_floor
from ...geometry.boxes import Boxes
from ...graph.components import components
from ...graph.model import Graph, merged_colors
from ...graph.twins import MAX_DEGREE, find_twins
from ...runtime.arrays import Colors, Coords, Index, Mask, label_count, marked
from ...runtime.progress import out_of_time
from ...runtime.sorting import classes, least_by_group
from ...stitches.scene import Scene
from ...stitches.sections import has_room_for_a_stitch
from .grid import SEAM, Box, Grid, Tile
from .interior import Interior
from .store import Store
from .survey import tile_name
from .view import VOTE, View, home_first, load_view

SIDES = ((-1, 0), (0, -1), (1, 0), (0, 1))
"""The step to the neighbor at the left, the bottom, the right and the top."""
NEAR_A_SIDE = 3
"""Distances. A domain has only some of the features, so it may go on beyond a side without touching it."""
LEAST_DOMAIN = 8
"""Polygons. A few long wires also lie far apart, and the votes find better masks for them than seeding does."""


@dataclass(frozen=True, eq=False)
class Draft:
    rigid_sides: Mask
    """For each of the SIDES, whether a far-reaching domain comes near it."""
    precolors: int
    """How many features of such domains have one."""
    floor: int
    can_stitch: bool
    """Whether a feature is large enough for a stitch."""
    must_stitch: bool
    """Whether one has two precolors."""


@dataclass(frozen=True, eq=False)
class Features:
    """The graph of a view's features, in which all fragments of a long feature are one vertex."""

    graph: Graph
    """Fixed by the precolors."""
    name: Index
    """For each vertex, in ascending order."""
    of_polygon: Index
    """The vertex of each of the view's polygons."""
    has_two_precolors: bool

    @classmethod
    def of(cls, view: View, scene: Scene) -> Features:
        name = view.feature_name
        label, first = classes(name)
        pins = view.drawing.precolors.pins_in(view.polygons).relabelled(label)
        fixed = pins.applied_to(merged_colors(view.color, label))
        graph = scene.graph.mapped(label)
        return cls(Graph.unstitched(fixed, graph.contacts, graph.ties), name[first], label, not pins.are_kept_by(fixed))

    def holding(self, polygons: Mask) -> Mask:
        return marked(len(self.name), self.of_polygon[polygons])

    def domains(self, colors: Colors, masks: int) -> Index:
        """Labels that join the twins on one mask. Rails stay alone: they are twins of half of what lies near them."""
        graph = self.graph
        is_plain = graph.degree(graph.contacts) <= MAX_DEGREE
        u, v = twins = find_twins(graph.contacts, len(graph), masks)
        return components(len(graph), *twins.take((colors[u] == colors[v]) & is_plain[u] & is_plain[v])).label


def far_reaching(domain: Index, places: Boxes, grid: Grid) -> Mask:
    """For each place, whether the middles of those in its domain lie farther apart than a seam reaches.

    >>> row = Boxes.of(*[(x, 0, x + 1, 1) for x in range(0, 100, 10)])
    >>> domain = np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1])
    >>> far_reaching(domain, row, Grid(0, 0, size=1000, columns=1, rows=1, distance=1)).astype(int).tolist()
    [1, 1, 1, 1, 1, 1, 1, 1, 0, 0]
    """
    domain_size = np.bincount(domain)
    in_large = np.flatnonzero(domain_size[domain] >= LEAST_DOMAIN)
    label = domain[in_large]
    x0, y0, x1, y1 = places.take(in_large).sides()
    spread = np.maximum(_spread(label, x0 + x1), _spread(label, y0 + y1)) // 2  # Those sums are twice the middles.
    seam_reach = min(grid.size // 2, SEAM * grid.distance)
    return marked(len(domain), in_large[spread[label] >= seam_reach])


def _spread(label: Index, values: Coords) -> Coords:
    """For each label, its largest value less its smallest one."""
    one_of_each = np.zeros(label_count(label), np.int64)
    one_of_each[label] = values
    largest = -least_by_group(label, -values, at_most=-one_of_each)
    smallest = least_by_group(label, values, at_most=one_of_each)
    return largest - smallest


def draft_tile(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    """Saves the tile's draft and interior. Only its own polygons take part, so that no conflict is in two floors."""
    box = grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
    view = view.take(view.is_home)
    can_stitch = bool(has_room_for_a_stitch(view.bounds, settings.lengths).any() or view.is_fragment.any())
    draft = Draft(np.zeros(len(SIDES), bool), precolors=0, floor=0, can_stitch=can_stitch, must_stitch=False)
    interior = Interior.none()
    if not out_of_time():
        scene = steps.find_neighbors(view.drawing, settings)
        features, interior = Features.of(view, scene), Interior.of(view, scene, grid, tile)
        graph, is_long = features.graph, features.holding(view.is_fragment)
        found = color_unstitched(graph, settings.rules)
        # Two long features may meet in other tiles as well, and are one conflict in the chip.
        shared = int((is_long[graph.contacts.u] & is_long[graph.contacts.v]).sum())
        floor = unstitched_floor(graph, found, settings.rules) - shared * settings.rules.conflict
        domain = features.domains(found.colors, settings.masks)[features.of_polygon]
        is_rigid = far_reaching(domain, box.clip(view.bounds), grid)
        draft = replace(
            draft,
            rigid_sides=_near_sides(box, view.bounds.take(is_rigid), NEAR_A_SIDE * grid.distance),
            precolors=int((features.holding(is_rigid) & graph.is_fixed).sum()),
            floor=max(floor, 0),
            must_stitch=features.has_two_precolors,
        )
    store.save(tile_name("interior", tile), interior)
    store.save(tile_name("draft", tile), draft)


def _near_sides(box: Box, places: Boxes, margin: int) -> Mask:
    inner = box.grown(-margin)
    beyond = places.x0 <= inner.x0, places.y0 <= inner.y0, places.x1 >= inner.x1, places.y1 >= inner.y1
    return np.array([side.any() for side in beyond])
