"""Even out the bins of one tile (`methods/evening.py`). A step knows only the bins that it sees whole, so nothing moves
in the others. It sees as far as it can without meeting a bin that another step of its phase changes.
"""

from __future__ import annotations

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...geometry.bins import Bins
from ...geometry.sweep import overlapping_boxes
from ...graph.density import are_over
from ...graph.model import FREE, merged_colors
from ...runtime.arrays import marked
from .borders import join_across_borders
from .grid import Grid, Step, lies_in_any
from .store import Store
from .view import Patch
from .workspace import Workspace


def even_out_tile(store: Store, grid: Grid, settings: Settings, bins: Bins, step: Step) -> Patch | None:
    """None where no bin needs it."""
    assert settings.density_limit is not None
    work = Workspace(store, grid, settings, step, for_bins=(grid.size - 2 * grid.halo) // 2)
    view, scene = work.view, work.scene
    pieces, colors = view.pieces()
    density, keys = steps.measure_areas(scene, pieces, bins)
    places = bins.boxes(keys)
    is_known = lies_in_any(work.seen, places)
    is_over = are_over(density.by_mask(colors, settings.masks), settings.density_limit)
    uneven = places.take(is_over & is_known)
    if not len(uneven):
        return None

    candidates = steps.offer_for_evening(work.off_borders(), work.is_mutable, uneven, settings)
    split = work.held(work.cut(candidates).settled())
    segments, label = joined = join_across_borders(view, split.segments)
    present, boxes = merged_colors(split.present, label), segments.boxes(scene)
    on_unknown_bins = overlapping_boxes(boxes, places.take(~is_known)).u
    is_held = segments.graph.is_fixed | marked(len(present), boxes.owner[on_unknown_bins])
    held = segments.with_fixed(np.where(is_held, present, FREE).astype(np.int8))
    return work.patch(split, joined, steps.even_out(scene, held, present, bins, settings), slides=False)
