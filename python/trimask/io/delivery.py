"""An outcome's masks and markers, in the two forms in which they leave trimask. Both pass the guard."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

from ..config.units import Layer
from ..flow.outcome import Outcome
from ..geometry.diagonals import has_oversized
from ..geometry.polygons import Polygons
from ..runtime.progress import checkpoint
from .binding import pya
from .elements import parse_elements
from .guard import Guard
from .transfer import gds_elements, insert_polygons, stored_polygons

LONG_RECORDS = (
    "A slanted polygon is too large for one GDS record and was kept whole, in records that some tools refuse. "
    "Write OASIS for those tools."
)


def elements_on(
    layer: Layer, polygons: Polygons, notes: list[str], watch: Callable[[bytes], bytes] = bytes
) -> Iterator[bytes]:
    """As `gds_elements`. `notes` learns of those that some tools refuse."""
    if not len(polygons):
        return iter(())
    if has_oversized(polygons) and LONG_RECORDS not in notes:
        notes.append(LONG_RECORDS)
    return gds_elements(polygons, layer.number or 0, layer.datatype, watch)


def as_gds(outcome: Outcome, layers: Sequence[Layer]) -> Iterator[bytes]:
    """GDS elements on the layers of the masks, conflicts and stitches. The guard speaks after the last of them."""
    guard = Guard(outcome)

    def shown_to_guard(elements: bytes) -> bytes:
        guard.see(parse_elements(elements))
        return elements

    for number, polygons in outcome.layers():
        is_a_mask = number < outcome.settings.masks
        watch = shown_to_guard if is_a_mask else bytes
        for elements in elements_on(layers[number], polygons, outcome.notes, watch):
            checkpoint()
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
