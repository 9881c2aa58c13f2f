"""Solve one tile or one crossing of seams, with everything around it held as earlier phases left it.

The stitches so far stay candidates, so the present coloring is always among the choices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import flow
from ..errors import TrimaskError
from ..geometry.bins import Bins
from ..geometry.candidates import Candidates, Cuts, clashes
from ..geometry.neighbors import close_pairs, outlines
from ..geometry.polygons import Boxes, Polygons
from ..geometry.segments import Scene, Segments, cut_features
from ..geometry.sliding import slide
from ..geometry.sweep import close_boxes
from ..graph.arrays import Array, classes, components, marked, nothing, renumber, totals
from ..graph.model import FREE, Graph, Rules
from ..progress import out_of_time
from ..proof import Bounds, tightened
from ..settings import Settings
from ..solvers.balance import balance
from .bound import Claims, relieved_segments
from .grid import Box, Grid, Step
from .store import Store
from .view import PRECOLOR_REMEDY, Patch, Stitches, View, home_first, load_view


def _inside(area: list[Box], boxes: Boxes) -> Array:
    return np.asarray(np.any([box.holds(boxes) for box in area], axis=0))


def _segments(view: View, scene: Scene, chosen: Array, borders: Boxes, settings: Settings) -> Segments:
    """The first cuts are the view's stitches. No new one lies on a border, or clashes with those."""
    old = view.stitches.on(view.polygons)
    new = scene.candidates(chosen, Boxes.join([view.keep_out, view.precolors.boxes, borders]), settings.lengths)
    cuts, merit = Cuts.join([old, new.cuts]), np.append(np.full(len(old), settings.distance + 1), new.merit)
    i, j = clashes(cuts, settings.lengths) if len(old) else (nothing(), nothing())
    kept = ~marked(len(cuts), np.maximum(i, j)[np.minimum(i, j) < len(old)]) | (np.arange(len(cuts)) < len(old))
    omitted = Boxes.join([new.omitted, cuts.take(~kept).placed()])
    on_border = marked(len(chosen), close_boxes(view.bounds, borders, 1)[0])
    return cut_features(scene, Candidates(cuts.take(kept), merit[kept], omitted, chosen & ~on_border), settings.lengths)


def _present_colors(view: View, graph: Graph) -> Array:
    count = len(view.stitches.below)
    piece = graph.joined(np.arange(count, len(graph.cut_u)))
    colors = np.empty(len(graph), np.int8)
    colors[piece] = view.color[graph.feature]
    colors[piece[graph.cut_u[:count]]], colors[piece[graph.cut_v[:count]]] = view.stitches.below, view.stitches.above
    return np.asarray(colors[piece])


def _without_borders(view: View, segments: Segments) -> tuple[Segments, Array]:
    """Join the segments that only a tile border parts. Also returns each old segment's new number."""
    graph = segments.graph
    whole = np.flatnonzero(segments.whole_features() & (view.rail >= 0))
    parts = np.flatnonzero(view.rail[segments.parts.feature] >= 0)
    segment = np.append(segments.of_feature[whole], segments.of_part[parts])
    u, v = close_pairs(
        outlines(Polygons.join([view.polygons.take(whole), segments.parts.polygons.take(parts)]), 1 << 20), 1
    )
    u, v = segment[u], segment[v]
    across = graph.feature[u] != graph.feature[v]
    slanted = np.flatnonzero(view.slanted)
    same, first = classes(view.rail[slanted])
    u = np.append(u[across], segments.of_feature[slanted])
    v = np.append(v[across], segments.of_feature[slanted[first[same]]])
    feature = components(len(view.rail), graph.feature[u], graph.feature[v])[1][graph.feature]
    label = classes(feature, components(len(graph), u, v)[1])[0]
    # Parts of a long feature that meet only beyond the view are most likely one piece.
    rail = view.rail[graph.feature]
    real = (rail[graph.u] < 0) | (rail[graph.u] != rail[graph.v]) | (feature[graph.u] == feature[graph.v])
    joined, kept = replace(graph, feature=feature, u=graph.u[real], v=graph.v[real]).mapped(label)
    number = renumber(marked(len(graph.cut_u), kept))
    i, j = (number[side] for side in segments.clashes)
    pairs = i[(i >= 0) & (j >= 0)], j[(i >= 0) & (j >= 0)]
    moved = label[segments.of_part], label[segments.of_feature]
    coarse = marked(len(joined), label[segments.coarse])
    return Segments(
        joined, segments.cuts.take(kept), segments.merit[kept], pairs, segments.parts, *moved, coarse
    ), label


def _places(view: View, segments: Segments) -> Boxes:
    """The bounding box of each segment."""
    places = view.bounds.take(segments.graph.feature)
    for column, values in zip(places.columns()[:4], segments.parts.polygons.bounds().columns()):
        column[segments.of_part] = values
    return places


def _balanced(graph: Graph, colors: Array, boxes: Boxes, bins: Bins, masks: int) -> Array:
    piece = graph.joined(~graph.stitches(colors))
    pieces = graph.mapped(piece)[0]
    piece_colors = np.empty(len(pieces), np.int8)
    piece_colors[piece] = colors
    return np.asarray(balance(pieces, piece_colors, bins.measure(boxes.owned_by(piece[boxes.owner]))[0], masks)[piece])


def _slid(scene: Scene, split: Segments, colors: Array, calm: Array, area: list[Box], settings: Settings) -> Cuts:
    """The stitches. Those well inside the area slide, where their pieces consist of `calm` segments."""
    pieces, piece = flow.piece_graph(scene.features, split, colors)
    piece_colors, active = np.empty(len(pieces), np.int8), split.graph.stitches(colors)
    piece_colors[piece] = colors
    stitches, restless = split.cuts.take(active), marked(len(pieces), piece[~calm])[piece]
    movable = ~(restless[split.graph.cut_u] | restless[split.graph.cut_v])[active]
    movable &= _inside(area, stitches.placed().grown(settings.distance))
    return slide(scene, pieces, stitches, piece_colors, movable, settings.lengths)


def _where_cheaper(graph: Graph, new: Array, old: Array, rules: Rules) -> Array:
    """The new colors in the components where they cost less, and the old ones elsewhere."""
    count, component = components(len(graph), *graph.links())
    cheaper = totals(component, graph.cost(new, rules) - graph.cost(old, rules), count) < 0
    return np.where(cheaper[component], new, old)


def _in_component_with(bounds: Bounds, segments: Array) -> Array:
    """Whether each segment shares its component of the core with one of these. All peeled ones count as one."""
    return np.asarray(marked(len(bounds.value) + 1, bounds.component[segments])[bounds.component])


def _solve(view: View, grid: Grid, settings: Settings, bins: Bins, step: Step, new_stitches: Array) -> Patch | None:
    """None where dropping a candidate left no way to keep the held colors."""
    area = grid.area(step)
    fragment = view.rail >= 0
    mutable = np.where(fragment, (view.home | step.seam) & ~view.slanted, _inside(area, view.bounds))
    precolors = view.precolors
    scene = flow.survey(view.polygons, settings)
    held = np.where(mutable & ~fragment, FREE, view.color).astype(np.int8)
    chosen = flow.stitchable(scene.with_fixed(precolors.applied(held, *precolors.in_polygons(view.polygons))), settings)
    borders = Boxes.join([grid.box(tile).outline() for tile in step.tiles()])
    split = _segments(view, scene, chosen & mutable & new_stitches, borders, settings)

    polygon, places, present = split.graph.feature, _places(view, split), _present_colors(view, split.graph)
    free = mutable[polygon] & _inside(area, places)
    shape, holder = precolors.in_segments(view.polygons, split)
    shape, holder = shape[free[holder]], holder[free[holder]]
    fixed = precolors.applied(np.where(free, FREE, present).astype(np.int8), shape, holder)
    segments, label = _without_borders(view, split.with_fixed(fixed))
    graph = segments.graph
    coloring = flow.color(scene, segments, settings, bins)
    colors = coloring.colors
    precolors.verify(colors[label], shape, holder, settings.dbu, PRECOLOR_REMEDY)
    if (colors[label] != present)[~free].any():
        overruled = marked(len(graph), label[~free & (colors[label] != present)])[label[holder]]
        precolors.verify(np.full(len(label), FREE), shape[overruled], holder[overruled], settings.dbu, PRECOLOR_REMEDY)
        return None
    if settings.balance and settings.method == "auto":
        colors = _balanced(graph, colors, segments.boxes(scene), bins, settings.masks)
    costly = graph.costly(colors)
    before = np.empty_like(colors)
    before[label] = present
    if step.seam:
        colors = _where_cheaper(graph, colors, before, settings.rules)

    # A component's bound holds for the chip if nothing in it was held, and counts in one tile only.
    hindered = _in_component_with(coloring.bounds, label[~free | fragment[polygon]])
    elsewhere = marked(len(graph), label[~view.home[polygon] | step.seam])
    polygon_of = np.empty(len(graph), np.int64)
    polygon_of[label] = polygon
    bounds = coloring.bounds.without(hindered | elsewhere)
    bounds = tightened(bounds, polygon_of, scene, view.keep_out, precolors, settings)
    relieved = relieved_segments(graph, before, colors)[label] & ~fragment[polygon]
    calm = ~marked(len(graph), *graph.clashing(colors)[:2])[label] & mutable[polygon]
    colors = colors[label]
    cuts, active = _slid(scene, split, colors, calm, area, settings), split.graph.stitches(colors)
    relative = cuts.shifted(-view.polygons.first_point[cuts.boxes.owner])
    stitches = Stitches(relative, colors[split.graph.cut_u[active]], colors[split.graph.cut_v[active]])
    return Patch(
        view.name[mutable],
        colors[split.of_feature][mutable],
        stitches.mapped(renumber(mutable)),
        Claims.of(bounds, places.owned_by(label), relieved),
        places.take((costly & hindered)[label]),
        "\n".join(coloring.notes),
    )


def _is_hot(store: Store, grid: Grid, step: Step) -> bool:
    """Whether a tile left a cost at these seams that its held surroundings may have caused."""
    hot = Boxes.join([store.load(Step(False, *tile).name, Patch).hot for tile in step.tiles() if tile in grid.drawn])
    return bool(np.any([box.meets(hot) for box in grid.area(step)]))


def solve_step(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step) -> None:
    patch = None
    if not step.seam or (not out_of_time() and _is_hot(store, grid, step)):
        area = grid.area(step)
        reach = max(settings.distance, min(settings.bin_size, grid.halo) * settings.balance)
        tiles = step.tiles() if step.seam else home_first((step.column, step.row))
        view = load_view(store, grid, tiles, [box.grown(reach) for box in area], step.phase)
        view = view.take((view.color != FREE) | _inside(area, view.bounds))
        patch = _solve(view, grid, settings, bins, step, np.ones(len(view.rail), bool))
        patch = patch or _solve(view, grid, settings, bins, step, view.rail < 0)
        if patch is None and not step.seam:
            raise TrimaskError(
                "A long feature has two precolors with no room for a stitch between them." + PRECOLOR_REMEDY
            )
    store.save(step.name, patch or Patch(nothing(), nothing(), Stitches.join([]), Claims.none(), Boxes.join([]), ""))
