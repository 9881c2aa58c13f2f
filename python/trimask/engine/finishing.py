"""From colored segments to finished masks. `finish` takes these steps, and a tile takes some of them.

assemble             the pieces' polygons
balance              the same conflicts and stitches, at a more even density (`density/balance.py`)
slide                the stitches move away from corners
measure_conflicts    the gaps that remain, from the polygons
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins, Measured
from ..geometry.boxes import Boxes
from ..graph.model import Graph, merged_colors
from ..layer.scene import Drawing, Scene
from ..layer.stitches.segments import Segments
from ..layer.stitches.sliding import slide_stitches
from ..layer.stitches.split import Pieces
from ..layer.violations import Violations, of_distance, of_process_rules
from ..runtime.arrays import Bools, Colors, Index, Keys, Reals, inverse, label_count, marked
from ..runtime.pairs import Pairs, pair_keys
from ..runtime.progress import stage
from ..runtime.sorting import contains
from .bounds.native import find_proofs
from .density.balance import Weighed, balance
from .outcome import Conflicts


class Masks(NamedTuple):
    """A finished layer, with what was measured on it."""

    pieces: Pieces
    colors: Colors
    """For each piece."""
    conflicts: Conflicts
    bins: Keys
    """Those that hold anything."""
    areas: Reals
    """By bin and mask."""


class Held(NamedTuple):
    """What is finished as it is."""

    segments: Bools
    """Balance leaves these on their masks."""
    stitches: Bools
    """For each stitch edge, whether its stitch stays where it is."""

    @classmethod
    def everywhere(cls, graph: Graph, is_held: bool) -> Held:
        return cls(np.full(len(graph), is_held), np.full(len(graph.stitch_edges.u), is_held))

    def fixed_in(self, graph: Graph, colors: Colors) -> Graph:
        return graph.with_fixed(np.where(self.segments, colors, graph.fixed))


def finish(
    scene: Scene, segments: Segments, colors: Colors, bins: Bins, settings: Settings, held: Held | None = None
) -> Masks:
    """`colors` runs over the segments. Without `held`, balance and sliding may move anything."""
    graph = segments.graph
    held = held or Held.everywhere(graph, False)
    with stage("balance", 0.85):
        assembly = assemble(scene, segments, colors)
        pieces, piece = assembly
        # Without a limit to meet, the rectangles of slanted pieces are near enough for balance.
        is_rough = scene.has_slanted and settings.density_limit is None
        exactly = measure_areas(scene, pieces, bins) if scene.has_slanted and not is_rough else None
        weighed = Weighed.of(pieces.boxes(scene.boxes), len(pieces), bins, settings, exactly)
        measured = weighed.measured
        if not held.segments.all():
            colors = balance(held.fixed_in(graph, colors), colors, piece, weighed, settings)
        del weighed
    with stage("stitches", 0.88):
        in_conflict = graph.ends_of(graph.violated_edges(colors, piece))
        # Moving a stitch of a piece in conflict could change the count, which the bound is for.
        may_slide = ~held.stitches[graph.stitches(colors)]
        pieces = slide(scene, assembly, colors, settings, still=in_conflict, allowed=may_slide)
        if is_rough or (scene.has_slanted and pieces is not assembly.pieces):
            measured = measure_areas(scene, pieces, bins)
        elif pieces is not assembly.pieces:
            measured = _after_sliding(measured, pieces, bins)
    with stage("markers", 0.9):
        piece_colors = merged_colors(colors, piece)
        suspects = marked(len(pieces), piece[in_conflict])
        conflicts = measure_conflicts(scene.drawing, pieces, piece_colors, suspects, settings)
        conflicts = replace(conflicts, is_precolored=_are_between_precolors(conflicts, graph, piece))
    return Masks(pieces, piece_colors, conflicts, measured.keys, measured.density.by_mask(piece_colors, settings.masks))


def _after_sliding(before: Measured, pieces: Pieces, bins: Bins) -> Measured:
    """Only the parts of stitched features have changed."""
    of_whole = before.density.take(np.flatnonzero(before.density.vertex < len(pieces.whole)))
    of_parts = bins.measure_in(before.keys, pieces.owning(Boxes.none(), pieces.parts.boxes))
    return Measured(of_whole + of_parts, before.keys)


def _are_between_precolors(conflicts: Conflicts, graph: Graph, piece: Index) -> Bools:
    """Whether a conflict edge between two fixed segments is behind each conflict, so that no coloring avoids it."""
    is_fixed, edges = graph.is_fixed, graph.conflict_edges
    forced = edges.take(is_fixed[edges.u] & is_fixed[edges.v]).mapped(piece)
    return contains(np.sort(pair_keys(*forced)), pair_keys(conflicts.found.u, conflicts.found.v))


class Assembly(NamedTuple):
    pieces: Pieces
    of_segment: Index
    """The piece that each segment is in."""


def assemble(scene: Scene, segments: Segments, colors: Colors) -> Assembly:
    """Split the features again, now only at the candidates that became stitches."""
    graph = segments.graph
    is_stitch = graph.stitches(colors)
    pieces = Pieces.of(scene.features, segments.stretches.take(is_stitch))
    # The graph and the polygons number the same pieces in different ways.
    in_graph = graph.pieces(colors)
    below, above = graph.stitch_edges.take(is_stitch)
    graph_number = pieces.gather(in_graph[segments.of_feature], in_graph[below], in_graph[above])
    return Assembly(pieces, inverse(graph_number)[in_graph])


def balance_segments(
    scene: Scene, segments: Segments, colors: Colors, bins: Bins, settings: Settings, within: Boxes | None = None
) -> Colors:
    """As `balance`, where the pieces' polygons are not needed. Fixed segments keep their masks.

    Only the area `within` one box counts, if that is given.
    """
    piece, boxes = segments.graph.pieces(colors), segments.boxes(scene)
    boxes = boxes if within is None else boxes.within(within)
    weighed = Weighed.of(boxes.relabelled(piece), label_count(piece), bins, settings)
    return balance(segments.graph, colors, piece, weighed, settings)


def slide(
    scene: Scene, assembly: Assembly, colors: Colors, settings: Settings, *, still: Bools, allowed: Bools | bool = True
) -> Pieces:
    """Only the `allowed` stitches move, and none of a piece with a `still` segment."""
    pieces, piece = assembly
    is_still = marked(len(pieces), piece[still])
    below, above = pieces.at_stitches()
    is_movable = ~is_still[below] & ~is_still[above] & allowed
    return slide_stitches(scene, pieces, merged_colors(colors, piece), is_movable, settings.lengths)


def measure_areas(scene: Scene, pieces: Pieces, bins: Bins) -> Measured:
    """The pieces' rectangles are quicker, and will do where no edge is slanted."""
    if scene.has_slanted:
        return bins.measure_exactly(pieces.all_polygons())
    return bins.measure(pieces.boxes(scene.boxes))


def measure_conflicts(
    drawing: Drawing, pieces: Pieces, colors: Colors, suspects: Bools, settings: Settings
) -> Conflicts:
    """`colors` runs over the pieces. The distance is measured among the suspects, and other rules among all."""
    lengths, by_mask = settings.lengths, []
    for mask in range(settings.masks):
        is_on_mask = colors == mask
        too_close = of_distance(pieces.polygons(suspects & is_on_mask), lengths.distance)
        found = [too_close.relabelled(np.flatnonzero(suspects & is_on_mask))]
        if drawing.has_process_rules(lengths):
            against_rules = of_process_rules(pieces.polygons(is_on_mask), drawing.separators, lengths)
            found.append(against_rules.relabelled(np.flatnonzero(is_on_mask)))
        by_mask.append(Violations.join(found).one_for_each_pair(lengths))
    worst = Violations.join(by_mask)
    return Conflicts.of(worst, colors[worst.u])


def with_proofs(conflicts: Conflicts, scene: Scene, pieces: Pieces, settings: Settings) -> Conflicts:
    """The same conflicts, with a proof for those that are native."""
    if not len(conflicts):
        return conflicts
    with stage("bound", 0.9):
        ends = Pairs(conflicts.found.u, conflicts.found.v)
        polygons, boxes = pieces.all_polygons(), pieces.boxes(scene.boxes)
        proofs = find_proofs(polygons, pieces.feature(), ends, settings.distance, settings.masks, boxes)
        return conflicts.proven_by(proofs, settings.masks)
