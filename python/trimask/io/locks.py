"""Locks are precolors on layers of their own, which lie on the drawn layer and add nothing to it."""

from __future__ import annotations

from collections.abc import Sequence

from ..config.options import Options
from ..config.units import Layer
from .regions import merged_region
from .room import occupied
from .source import Source

FIRST_DATATYPE = 121


def lock_layers(number: int, masks: int) -> list[Layer]:
    """For a drawn layer of this number."""
    return [Layer(number, FIRST_DATATYPE + mask) for mask in range(masks)]


def stray_locks(source: Source, precolor: Sequence[Layer]) -> list[str]:
    """A sentence if a shape was moved or deleted under its lock. Like any precolor, the lock would go onto its mask."""
    if not precolor or list(precolor) != lock_layers(precolor[0].number or 0, len(precolor)):
        return []
    locks = merged_region(source.cell, [index for layers in source.precolor for index in layers])
    stray = locks if locks.is_empty() else locks - merged_region(source.cell, source.layers, locks)
    if stray.is_empty():
        return []
    place = stray[0].bbox().to_dtype(source.layout.dbu).center()
    return [
        f"The lock at ({place.x:.10g}, {place.y:.10g}) um reaches beyond the drawn layer, and so adds to the masks. "
        "Select it and choose Unlock, or delete it."
    ]


def unused_locks(source: Source, options: Options) -> list[str]:
    """A sentence if the run has no precolors, but the layout has locks."""
    if options.precolor or not options.layer or options.layer[0].number is None:
        return []
    layers = lock_layers(options.layer[0].number, options.masks)
    in_use = [layer for layer in layers if occupied(source.cell, layer) and layer not in options.layer]
    remedy = f"To obey them, give precolor {','.join(map(str, layers))}."
    return [f"The layer {layer} holds locks, which this run ignores. {remedy}" for layer in in_use[:1]]
