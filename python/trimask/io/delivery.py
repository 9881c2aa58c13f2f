"""An outcome's masks and markers, in the two forms in which they leave trimask. Both pass the guard."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pya

from ..config.units import Layer
from ..flow.outcome import Outcome
from ..geometry.diagonals import has_oversized
from ..runtime.progress import checkpoint
from .elements import parse_elements
from .guard import Guard
from .transfer import gds_elements, insert_polygons, stored_polygons

LONG_RECORDS = (
    "A slanted polygon is too large for one GDS record and was kept whole, in records that some tools refuse. "
    "Write OASIS for those tools."
)


def as_gds(outcome: Outcome, layers: Sequence[Layer]) -> Iterator[bytes]:
    """GDS elements on the layers of the masks, conflicts and stitches. The guard speaks after the last of them."""
    guard = Guard(outcome)
    for number, polygons in outcome.layers():
        if has_oversized(polygons) and LONG_RECORDS not in outcome.notes:
            outcome.notes.append(LONG_RECORDS)
        for elements in gds_elements(polygons, layers[number].number or 0, layers[number].datatype):
            checkpoint()
            if number < outcome.settings.masks:
                guard.see(parse_elements(elements))
            yield elements
    guard.confirm()


def as_shapes(outcome: Outcome) -> list[pya.Shapes]:
    """The shapes of each mask, then those of the conflicts and of the stitches."""
    shapes = [pya.Shapes() for _ in range(outcome.settings.masks + 2)]
    for number, polygons in outcome.layers():
        checkpoint()
        insert_polygons(shapes[number], polygons)
    guard = Guard(outcome)
    for mask in shapes[:-2]:
        guard.see(stored_polygons(pya.Region(mask)))
    guard.confirm()
    return shapes
