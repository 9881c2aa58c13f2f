"""Mend the kept masks of one tile or one crossing of seams, by the steps of `flow/mending.py`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.settings import Settings
from ...errors import Contradiction
from ...flow import mending, steps
from ...flow.finishing import Held
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...graph.model import merged_colors
from ...runtime.arrays import Mask, label_count, marked
from ...stitches.candidates import Selection
from .borders import Joined, join_across_borders
from .grid import Grid, Step
from .store import Store
from .survey import tile_name
from .view import TWO_PRECOLORS, Patch
from .workspace import Split, Workspace


def mend_tile(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step) -> Patch | None:
    """None where nothing needs it."""
    work = Workspace(store, grid, settings, step, for_bins=0)
    to_mend, places = _find_trouble(work, _traces(store, grid, step), settings)
    if not to_mend.any():
        return None
    selection = mending.select_around(work.scene.graph, to_mend, settings)
    split, joined = _cut(work, selection._replace(features=selection.features & work.is_mutable))
    segments, label = joined
    graph, present = segments.graph, merged_colors(split.present, label)
    is_open = marked(len(graph), label[mending.meeting(split.bounds, places)])
    colors, is_new, _ = mending.mend(segments, present, is_open, work.settings, tries_the_others=False)
    if not work.keeps_held_colors(split, label, colors):
        raise Contradiction(TWO_PRECOLORS)
    if is_new.any():
        piece = graph.pieces(colors)
        boxes = segments.boxes(work.scene).relabelled(piece)
        held = Held(~is_new, graph.stitches(present)).fixed_in(graph, colors)
        colors = steps.balance(held, colors, piece, steps.Weighed.of(boxes, label_count(piece), bins), settings)
    is_hot = graph.ends_of(graph.conflicting_contacts(colors)) & is_open
    return replace(work.patch(split, joined, colors, slides=False), hot=split.bounds.take(is_hot[label]))


def _find_trouble(work: Workspace, traces: mending.Traces, settings: Settings) -> tuple[Mask, Boxes]:
    """The polygons to mend, and the open places. A tile proves nothing, so it need not look at known conflicts."""
    count = len(work.view.name)
    split, (segments, label) = _cut(work, Selection.of(np.zeros(count, bool)))
    graph, present = segments.graph, merged_colors(split.present, label)
    in_conflict = graph.ends_of(graph.conflicting_contacts(present))[label]
    is_suspect = marked(count, split.polygon[in_conflict])
    places = mending.open_places(work.scene, *work.view.pieces(), is_suspect, traces, settings)
    is_open_conflict = mending.conflict_starts(graph, present)[label] & mending.meeting(split.bounds, places)
    is_unsound = mending.unsound(segments, present)[label]
    return marked(count, split.polygon[is_open_conflict | is_unsound]), places


def _cut(work: Workspace, selection: Selection) -> tuple[Split, Joined]:
    candidates = steps.offer_candidates(work.off_borders(), selection, work.settings)
    split = work.held(work.cut(candidates, with_rivals=True))
    return split, join_across_borders(work.view, split.segments)


def _traces(store: Store, grid: Grid, step: Step) -> mending.Traces:
    found = [store.load(tile_name("traces", tile), mending.Traces) for tile in step.tiles() if tile in grid.drawn]
    return mending.Traces(Boxes.join([each.edits for each in found]), Boxes.join([each.conflicts for each in found]))
