"""A whole layer at once: the steps of `steps.py`, in order.

Each `stage` names a part of the progress bar and of the report's `seconds`, with the share of a run before it.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..config.settings import Settings
from ..geometry.bins import Bins
from ..geometry.imprint import Imprint
from ..graph.model import Graph, merged_colors
from ..runtime.arrays import Index, Mask, marked
from ..runtime.pairs import pair_keys
from ..runtime.progress import seconds_to_spend, stage
from ..runtime.sorting import contains
from ..stitches.scene import Drawing
from . import steps
from .coloring import color_layer
from .outcome import Conflicts, Outcome
from .proof import prove


def decompose_features(drawing: Drawing, imprint: Imprint, settings: Settings) -> Outcome:
    """`imprint` is that of the input, and goes into the outcome for the guard."""
    features = drawing.features
    with stage("neighbors", 0.15):
        drawing = drawing.with_facings(settings.lengths.edge_rules, settings.distance)
        scene = steps.find_neighbors(drawing, settings)
        bins = Bins(int(features.x.min()), int(features.y.min()), settings.bin_size, settings.bin_step)

    segments, coloring = color_layer(scene, bins, settings)
    graph = segments.graph

    with stage("bound", 0.8):
        coloring = coloring._replace(bounds=prove(coloring.bounds, graph.feature, scene, settings))
    if settings.is_thorough and (seconds := seconds_to_spend()):
        until = time.time() + seconds  # This comes after the proof, which would else get no time.
        with stage("polish", 0.82):
            coloring = steps.polish(segments, coloring, settings, first=steps.POLISHING_ROUNDS, until=until)
    with stage("balance", 0.85):
        assembly = steps.assemble(scene, segments, coloring.colors)
        piece = assembly.of_segment
        measured = bins.measure(assembly.pieces.boxes(scene.boxes))
        colors = steps.balance(graph, coloring.colors, piece, lambda: measured.density, settings)
    with stage("stitches", 0.88):
        in_conflict = graph.ends_of(graph.conflicting_contacts(colors, piece))
        # Moving a stitch of a piece in conflict could change the count, which the bound is for.
        pieces = steps.slide(scene, assembly, colors, settings, still=in_conflict)
        if pieces is not assembly.pieces:
            measured = bins.measure(pieces.boxes(scene.boxes))
    with stage("markers", 0.9):
        piece_colors = merged_colors(colors, piece)
        suspects = marked(len(pieces), piece[in_conflict])
        conflicts = steps.measure_conflicts(drawing, pieces, piece_colors, suspects, settings)
        conflicts = replace(conflicts, is_precolored=_are_between_precolors(conflicts, graph, piece))

    return Outcome(
        settings=settings,
        features=len(features),
        drawn=imprint,
        masks=lambda: ((mask, pieces.polygons(piece_colors == mask)) for mask in range(settings.masks)),
        conflicts=conflicts,
        stitches=pieces.stitches.placed(),
        bound=int(coloring.bounds.value.sum()),
        conflicts_bound=int(coloring.bounds.conflicts.sum()),
        bins=bins.boxes(measured.keys),
        areas=measured.density.by_mask(piece_colors, settings.masks),
        has_separators=bool(len(drawing.separators)),
        notes=list(coloring.notes),
        surroundings=lambda _: drawing,
    )


def _are_between_precolors(conflicts: Conflicts, graph: Graph, piece: Index) -> Mask:
    """Whether a contact between two fixed segments is behind each conflict, so that no coloring avoids it."""
    is_fixed = graph.is_fixed
    forced = graph.contacts.take(is_fixed[graph.contacts.u] & is_fixed[graph.contacts.v]).mapped(piece)
    return contains(np.sort(pair_keys(*forced)), pair_keys(conflicts.found.u, conflicts.found.v))
