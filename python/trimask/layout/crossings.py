"""Whether layers that a run unites cross each other, as the wires of two metals do.

      +---+
      | B |              Where two layers *cross*, each goes on at two sides of their overlap. Layers that make up
+-----+---+-----+        one metal do not: a pin lies within its wire, and the pieces at a stitch end in each
|  A  |///|  A  |        other.
+-----+---+-----+
      | B |
      +---+
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from .binding import pya
from .layers import shown
from .regions import merged_region, narrowed

SAMPLE = 1000
"""Shapes of two layers, in each of the places where a crossing is sought."""
MAX_PAIRS = 50
"""Of layers."""


def crossing_notes(cell: pya.Cell, layers: Sequence[int]) -> list[str]:
    """A warning on the first two of the layers that cross."""
    pairs = list(itertools.combinations(dict.fromkeys(layers), 2))
    for one, other in pairs[:MAX_PAIRS]:
        if (place := _crossing(cell, one, other)) is not None:
            names = " and ".join([shown(cell.layout().get_info(index)) for index in (one, other)])
            at = place.to_dtype(cell.layout().dbu)
            return [
                f"Warning: the layers {names} cross each other as two metals do, for one at ({at.x:.10g}, {at.y:.10g}) "
                "um. They were united and taken as one layer, so these masks and counts hold for neither. To color "
                "each by itself, give each its own [section] in a rules file."
            ]
    return []


def _crossing(cell: pya.Cell, one: int, other: int) -> pya.Point | None:
    """By samples: around the first shape of each layer, and in the middle of the area that both have."""
    shared = cell.bbox_per_layer(one) & cell.bbox_per_layer(other)
    if shared.empty():
        return None
    shared, cores = shared.enlarged(1, 1), [shared.center()]
    for layer in (one, other):
        shapes = cell.begin_shapes_rec_touching(layer, shared)
        cores += [] if shapes.at_end() else [shapes.trans() * shapes.shape().bbox().center()]
    windows = [narrowed(shared, pya.Box(core, core), cell, [one, other], SAMPLE) for core in cores]
    for window in dict.fromkeys(windows):
        a, b = (merged_region(cell, [layer], window) for layer in (one, other))
        crossings = (a & b).merged().interacting(a - b, 2).interacting(b - a, 2)
        if not crossings.is_empty():
            return crossings[0].bbox().center()
    return None
