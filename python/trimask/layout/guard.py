"""The last guard: do the masks that are about to be published cover the input, and nothing else?

Flat masks leave trimask only through `as_gds` and `as_shapes` here, and so cannot get past it.

Both sides are measured as GDS elements: the merged input as KLayout wrote it, before the engine saw it, and the masks
as they go into the file or came to lie in KLayout's shapes. Each side is boiled down to a checksum, and

    masks - stitch overlaps = input

must hold exactly. Where KLayout has merged only one clump of each pattern (`merging.py`), the input is the copies of
what it wrote. Their area and places have to agree with the number and the places of the clumps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np

from ..config.units import Layer
from ..engine.outcome import Outcome
from ..errors import TrimaskError
from ..geometry.checksum import Checksum
from ..geometry.copies import Repeated
from ..geometry.diagonals import has_oversized
from ..geometry.patterns import Sums
from ..geometry.polygons import Polygons
from ..runtime.progress import checkpoint
from .binding import pya
from .gds.elements import parse_elements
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


def bug(finding: str) -> TrimaskError:
    return TrimaskError(
        f"{finding}, so nothing was written. This is a bug in trimask: please report it, with the input and options."
    )


def checksum_of_input(exported: Polygons, area: int) -> Checksum:
    """`area` is what KLayout itself measures, which may be rounded by half a unit for each hull and hole."""
    checksum = Checksum.of(exported)
    if abs((checksum - Checksum(2 * area)).area) > len(exported.size) / 2:
        raise bug("The polygons that were taken from KLayout do not have the input's area")
    return checksum


def checksum_of_copies(features: Repeated, expected: Sums) -> Checksum:
    checksum, copies = Checksum.of(features), features.copies
    places = int(copies.x.sum(dtype=np.int64)), int(copies.y.sum(dtype=np.int64))
    if (checksum - Checksum(expected.doubled_area)).area or places != (expected.x, expected.y):
        raise bug("The copies of the merged patterns do not add up to the input")
    return checksum


class Guard:
    """Is shown all mask polygons, in any portions and by any thread, and then asked to confirm them."""

    def __init__(self, outcome: Outcome) -> None:
        self._expected = outcome.drawn + Checksum.of(Polygons.of_boxes(outcome.stitches))
        self._seen: list[Checksum] = []
        self._dbu = outcome.settings.dbu

    def see(self, polygons: Polygons) -> None:
        self.see_checksum(Checksum.of(polygons))

    def see_checksum(self, checksum: Checksum) -> None:
        self._seen.append(checksum)

    def confirm(self) -> None:
        uncovered = self._expected - sum(self._seen, Checksum())
        if uncovered != Checksum():
            area = uncovered.area * self._dbu**2
            detail = "they are out of place" if not area else f"{abs(area):.6g} um^2 {'lost' if area > 0 else 'added'}"
            raise bug(f"The masks do not cover the input exactly ({detail})")
