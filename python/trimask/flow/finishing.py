"""From colored segments to finished masks: steps 11 to 14 of `steps.py`."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins, Measured
from ..geometry.boxes import Boxes
from ..geometry.strips import rectangles
from ..graph.model import Graph, merged_colors
from ..runtime.arrays import Colors, Index, Keys, Mask, Reals, marked
from ..runtime.pairs import pair_keys
from ..runtime.progress import stage
from ..runtime.sorting import contains
from ..stitches.pieces import Pieces
from ..stitches.scene import Scene
from ..stitches.segments import Segments
from . import steps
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

    segments: Mask
    """Balance leaves these on their masks."""
    cuts: Mask
    """The stitches here do not slide."""

    @classmethod
    def everywhere(cls, graph: Graph, is_held: bool) -> Held:
        return cls(np.full(len(graph), is_held), np.full(len(graph.cuts.u), is_held))

    def fixed_in(self, graph: Graph, colors: Colors) -> Graph:
        return graph.with_fixed(np.where(self.segments, colors, graph.fixed))


def finish(
    scene: Scene, segments: Segments, colors: Colors, bins: Bins, settings: Settings, held: Held | None = None
) -> Masks:
    """`colors` runs over the segments. Without `held`, balance and sliding may move anything."""
    graph = segments.graph
    held = held or Held.everywhere(graph, False)
    with stage("balance", 0.85):
        assembly = steps.assemble(scene, segments, colors)
        pieces, piece = assembly
        # Without a limit to meet, the rectangles of slanted pieces are near enough for balance.
        is_rough = scene.has_slanted and settings.density_limit is None
        exactly = steps.measure_areas(scene, pieces, bins) if scene.has_slanted and not is_rough else None
        weighed = steps.Weighed.of(pieces.boxes(scene.boxes), len(pieces), bins, exactly)
        measured = weighed.measured
        if not held.segments.all():
            colors = steps.balance(held.fixed_in(graph, colors), colors, piece, weighed, settings)
    with stage("stitches", 0.88):
        in_conflict = graph.ends_of(graph.conflicting_contacts(colors, piece))
        # Moving a stitch of a piece in conflict could change the count, which the bound is for.
        may_slide = ~held.cuts[graph.stitches(colors)]
        pieces = steps.slide(scene, assembly, colors, settings, still=in_conflict, allowed=may_slide)
        if is_rough or (scene.has_slanted and pieces is not assembly.pieces):
            measured = steps.measure_areas(scene, pieces, bins)
        elif pieces is not assembly.pieces:
            measured = _after_sliding(measured, pieces, bins)
    with stage("markers", 0.9):
        piece_colors = merged_colors(colors, piece)
        suspects = marked(len(pieces), piece[in_conflict])
        conflicts = steps.measure_conflicts(scene.drawing, pieces, piece_colors, suspects, settings)
        conflicts = replace(conflicts, is_precolored=_are_between_precolors(conflicts, graph, piece))
    return Masks(pieces, piece_colors, conflicts, measured.keys, measured.density.by_mask(piece_colors, settings.masks))


def _after_sliding(before: Measured, pieces: Pieces, bins: Bins) -> Measured:
    """Only the parts of stitched features have changed."""
    of_whole = before.density.take(np.flatnonzero(before.density.vertex < len(pieces.whole)))
    of_parts = bins.measure_in(before.keys, pieces.owning(Boxes.none(), rectangles(pieces.parts.polygons)))
    return Measured(of_whole + of_parts, before.keys)


def _are_between_precolors(conflicts: Conflicts, graph: Graph, piece: Index) -> Mask:
    """Whether a contact between two fixed segments is behind each conflict, so that no coloring avoids it."""
    is_fixed = graph.is_fixed
    forced = graph.contacts.take(is_fixed[graph.contacts.u] & is_fixed[graph.contacts.v]).mapped(piece)
    return contains(np.sort(pair_keys(*forced)), pair_keys(conflicts.found.u, conflicts.found.v))
