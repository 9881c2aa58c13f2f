"""Keep one pattern of masks in via arrays and routing tracks that run through many tiles.

Left alone, each tile of such a lattice would take the masks in an order of its own, and every border would be a wall
(`solver/domains.py`). So each tile first gets a *preview*, which shows whether it is *rigid*: whether a domain
runs so far through it that no seam could remove a wall. The rigid tiles are then colored outward from one
of them. Each holds what its earlier neighbors chose, and keeps the masks of its large domains as *presets*:

        +---+---+---+
        | 5 | 7 | 8 |        An order of nine rigid tiles. Each waits only for its earlier neighbors.
        +---+---+---+
        | 2 | 4 | 6 |
        +---+---+---+
        | 0 | 1 | 3 |
        +---+---+---+

The presets are the present masks when the first tiles are solved. They hold a tile's surroundings, and give it a start.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..engine.unstitched import color_unstitched
from ..geometry.boxes import Boxes
from ..graph.components import components
from ..graph.model import FREE, Graph, merged_colors, uncolored
from ..graph.twins import MAX_DEGREE, find_twins
from ..layer.stitches.sections import has_room_for_a_stitch
from ..runtime.arrays import Bools, Colors, Coords, Index, label_count, lookup, marked, nothing
from ..runtime.pairs import Pairs, distinct_pairs
from ..runtime.progress import out_of_time
from ..runtime.records import record
from ..runtime.sorting import classes, contains, least_by_group, positions
from .grid import SEAM, Box, Grid, Tile
from .interior import Interior
from .stakes import RowClusters
from .store import Store
from .survey import result_name
from .view import NO_GROUP, VOTE, View, home_first, load_view
from .votes import Votes

SIDES = ((-1, 0), (0, -1), (1, 0), (0, 1))
"""The step to the neighbor at the left, the bottom, the right and the top."""
NEAR_A_SIDE = 3
"""In coloring distances. A domain has only some of the features, so it may go on beyond a side without touching it."""
LEAST_DOMAIN = 8
"""Polygons. A few long wires also lie far apart, and the votes find better masks for them than presets do."""


@record
class MasksById:
    """The masks that some features are to have."""

    ids: Index
    """Of features. A long one may be there several times."""
    color: Colors

    @staticmethod
    def join(parts: Sequence[MasksById]) -> MasksById:
        asked, colors = [part.ids for part in parts], [part.color for part in parts]
        return MasksById(np.concatenate([nothing(), *asked]), np.concatenate([uncolored(0), *colors]))

    def among(self, asked: Index) -> MasksById:
        """Those with one of these ascending ids."""
        is_asked_for = contains(asked, self.ids)
        return MasksById(self.ids[is_asked_for], self.color[is_asked_for])

    def looked_up(self, asked: Index) -> Colors:
        """As `of`, for ids in any order, where its own ids are distinct and ascending."""
        return lookup(self.color, positions(self.ids, asked), dropped=FREE).astype(np.int8)

    def of(self, asked: Index) -> Colors:
        """For these ascending ids: the mask of each, or FREE."""
        colors, found = uncolored(len(asked)), self.among(asked)
        colors[np.searchsorted(asked, found.ids)] = found.color
        return colors


def rigid_tiles(previews: Mapping[Tile, Preview]) -> Iterator[Tile]:
    """Those that share a rigid side with another, breadth first across such sides.

    Precolors decide the order of the masks, so it begins where most are.

    >>> rigid = Preview(np.ones(4, bool), precolors=0, can_stitch=False, must_stitch=False)
    >>> list(rigid_tiles({(0, 0): rigid, (2, 0): rigid, (1, 0): rigid, (0, 1): rigid, (5, 5): rigid}))
    [(0, 0), (1, 0), (0, 1), (2, 0)]
    """
    seen = set()
    for root in sorted(previews, key=lambda tile: -previews[tile].precolors):
        if root in seen or not _across_rigid_sides(previews, root):
            continue
        seen.add(root)
        queue = deque([root])
        while queue:
            yield (tile := queue.popleft())
            new = [other for other in _across_rigid_sides(previews, tile) if other not in seen]
            seen.update(new)
            queue.extend(new)


def _across_rigid_sides(previews: Mapping[Tile, Preview], tile: Tile) -> list[Tile]:
    neighbors = []
    for side, (dx, dy) in enumerate(SIDES):
        other, opposite = (tile[0] + dx, tile[1] + dy), SIDES.index((-dx, -dy))
        if other in previews and previews[tile].rigid_sides[side] and previews[other].rigid_sides[opposite]:
            neighbors.append(other)
    return neighbors


def preset_tile(store: Store, grid: Grid, settings: Settings, earlier: Sequence[Tile], tile: Tile) -> None:
    """Saves the presets of the tile's own features and fragments. `earlier` are the neighbors that have theirs."""
    presets = MasksById.join([])
    if not out_of_time():
        area = grid.box(tile).grown(grid.halo)
        view = load_view(store, grid, home_first(tile), [area], VOTE)
        features = Features.of(view, view.scene(settings).graph)
        held = MasksById.join([store.load(result_name("presets", other), MasksById) for other in earlier]).of(
            features.ids
        )
        graph = features.graph.with_fixed(np.where(features.graph.is_fixed, features.graph.fixed, held))
        colors = color_unstitched(graph, settings.weights).colors

        domain = components(len(graph), *on_one_mask(features.twins(settings.masks), colors)).label
        goes_on = marked(len(domain), domain[held != FREE])[domain]
        is_rigid = features.holding(far_reaching(domain[features.of_polygon], area.clip(view.bounds), grid))
        is_preset = (is_rigid | goes_on) & features.holding(view.is_home)
        presets = MasksById(features.ids[is_preset], colors[is_preset])
    store.save(result_name("presets", tile), presets)


@record
class Preview:
    rigid_sides: Bools
    """For each of the SIDES, whether a far-reaching domain comes near it."""
    precolors: int
    """How many features of such domains have one."""
    can_stitch: bool
    """Whether a feature is large enough for a stitch."""
    must_stitch: bool
    """Whether one has two precolors."""
    has_conflicts: bool = True


@record
class Features:
    """The graph of a view's features, in which all fragments of a long feature are one vertex."""

    graph: Graph
    """Fixed by the precolors."""
    ids: Index
    """For each vertex, in ascending order."""
    of_polygon: Index
    """The vertex of each of the view's polygons."""
    has_two_precolors: bool

    @classmethod
    def of(cls, view: View, polygons: Graph) -> Features:
        """From the graph of the view's polygons."""
        ids = view.feature_id
        label, first = classes(ids)
        precolored = view.drawing.precolors.located_in(view.polygons).relabelled(label)
        fixed = precolored.applied_to(merged_colors(view.color, label))
        graph = polygons.mapped(label)
        return cls(
            Graph.unstitched(fixed, graph.conflict_edges, graph.ties),
            ids[first],
            label,
            not precolored.are_kept_by(fixed),
        )

    def holding(self, polygons: Bools) -> Bools:
        return marked(len(self.ids), self.of_polygon[polygons])

    def twins(self, masks: int) -> Pairs:
        """Rails are left out: they are twins of half of what lies near them."""
        graph = self.graph
        is_plain = graph.degree(graph.conflict_edges) <= MAX_DEGREE
        u, v = twins = find_twins(graph.conflict_edges, len(graph), masks)
        return twins.take(is_plain[u] & is_plain[v])


def on_one_mask(twins: Pairs, colors: Colors) -> Pairs:
    """They join the features of a domain."""
    return twins.take(colors[twins.u] == colors[twins.v])


def far_reaching(domain: Index, places: Boxes, grid: Grid) -> Bools:
    """For each place, whether the middles of those in its domain lie farther apart than a seam reaches.

    >>> row = Boxes.of(*[(x, 0, x + 1, 1) for x in range(0, 100, 10)])
    >>> domain = np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1])
    >>> far_reaching(domain, row, Grid(0, 0, 1000, 1000, columns=1, rows=1, reach=1)).astype(int).tolist()
    [1, 1, 1, 1, 1, 1, 1, 1, 0, 0]
    """
    domain_size = np.bincount(domain)
    in_large = np.flatnonzero(domain_size[domain] >= LEAST_DOMAIN)
    label = domain[in_large]
    x0, y0, x1, y1 = places.take(in_large).sides()
    spread = np.maximum(_spread(label, x0 + x1), _spread(label, y0 + y1)) // 2  # Those sums are twice the middles.
    seam_reach = min(grid.size // 2, SEAM * grid.reach)
    return marked(len(domain), in_large[spread[label] >= seam_reach])


def _spread(label: Index, values: Coords) -> Coords:
    """For each label, its largest value less its smallest one."""
    one_of_each = np.zeros(label_count(label), np.int64)
    one_of_each[label] = values
    largest = -least_by_group(label, -values, at_most=-one_of_each)
    smallest = least_by_group(label, values, at_most=one_of_each)
    return largest - smallest


def preview_tile(store: Store, grid: Grid, settings: Settings, tile: Tile) -> None:
    """Saves the tile's preview, and what else its neighbors show: its interior, its stakes and its first votes."""
    box = grid.box(tile)
    view = load_view(store, grid, home_first(tile), [box.grown(grid.halo)], VOTE)
    view = view.take(view.is_home | (view.group != NO_GROUP))
    scene = view.scene(settings)
    store.save(
        result_name("votes", tile), Votes.against(distinct_pairs(*scene.graph.conflict_edges.mapped(view.group)))
    )
    store.save(result_name("stakes", tile), RowClusters.of(view, scene, settings).stakes.summed())
    store.save(result_name("interior", tile), Interior.of(view, scene, grid, tile))

    view, polygons = view.take(view.is_home), scene.graph.subgraph(view.is_home)
    can_stitch = bool(has_room_for_a_stitch(view.bounds, settings.lengths).any() or view.is_fragment.any())
    features = Features.of(view, polygons)
    preview = Preview(np.zeros(len(SIDES), bool), 0, can_stitch, must_stitch=features.has_two_precolors)
    twins, places = features.twins(settings.masks), box.clip(view.bounds)

    def in_rigid_domains(joined: Pairs) -> Bools:
        return far_reaching(components(len(features.ids), *joined).label[features.of_polygon], places, grid)

    # Most tiles would not be rigid even with all twins on one mask, and need no coloring to tell.
    if in_rigid_domains(twins).any() and not out_of_time():
        graph = features.graph
        colors = color_unstitched(graph, settings.weights).colors
        is_rigid = in_rigid_domains(on_one_mask(twins, colors))
        preview = replace(
            preview,
            rigid_sides=_near_sides(box, view.bounds.take(is_rigid), NEAR_A_SIDE * grid.reach),
            precolors=int((features.holding(is_rigid) & graph.is_fixed).sum()),
            has_conflicts=bool(len(graph.monochromatic_edges(colors).u)),
        )
    store.save(result_name("preview", tile), preview)


def _near_sides(box: Box, places: Boxes, margin: int) -> Bools:
    inner = box.grown(-margin)
    beyond = places.x0 <= inner.x0, places.y0 <= inner.y0, places.x1 >= inner.x1, places.y1 >= inner.y1
    return np.array([side.any() for side in beyond])
