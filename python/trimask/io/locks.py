"""Locks are precolors on layers of their own, which lie on the drawn layer and add nothing to it."""

from __future__ import annotations

from collections.abc import Sequence

from ..config.units import Layer
from .regions import merged_region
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
