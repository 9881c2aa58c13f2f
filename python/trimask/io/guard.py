"""The last guard: do the masks that are about to be published cover the input, and nothing else?

Both sides are measured as GDS elements: the merged input as KLayout wrote it, before the engine saw it, and the masks
as they go into the file or came to lie in KLayout's shapes. Each side is boiled down to an imprint, and

    masks - stitch overlaps = input

must hold exactly. Where KLayout has merged only one clump of each pattern (`merging.py`), the input is the copies of
what it wrote. Their area and places have to agree with the number and the places of the clumps.
"""

from __future__ import annotations

import numpy as np

from ..errors import TrimaskError
from ..flow.outcome import Outcome
from ..geometry.copies import Repeated
from ..geometry.imprint import Imprint
from ..geometry.patterns import Sums
from ..geometry.polygons import Polygons


def bug(finding: str) -> TrimaskError:
    return TrimaskError(
        f"{finding}, so nothing was written. This is a bug in trimask: please report it, with the input and options."
    )


def imprint_of_input(exported: Polygons, area: int) -> Imprint:
    """`area` is what KLayout itself measures, which may be rounded by half a unit for each hull and hole."""
    imprint = Imprint.of(exported)
    if abs((imprint - Imprint(2 * area)).area) > len(exported.size) / 2:
        raise bug("The polygons that were taken from KLayout do not have the input's area")
    return imprint


def imprint_of_copies(features: Repeated, expected: Sums) -> Imprint:
    imprint, copies = Imprint.of(features), features.copies
    places = int(copies.x.sum(dtype=np.int64)), int(copies.y.sum(dtype=np.int64))
    if (imprint - Imprint(expected.doubled_area)).area or places != (expected.x, expected.y):
        raise bug("The copies of the merged patterns do not add up to the input")
    return imprint


class Guard:
    """Is shown all mask polygons, in any portions and by any thread, and then asked to confirm them."""

    def __init__(self, outcome: Outcome) -> None:
        self._expected = outcome.drawn + Imprint.of(Polygons.of_boxes(outcome.stitches))
        self._seen: list[Imprint] = []
        self._dbu = outcome.settings.dbu

    def see(self, polygons: Polygons) -> None:
        self.see_imprint(Imprint.of(polygons))

    def see_imprint(self, imprint: Imprint) -> None:
        self._seen.append(imprint)

    def confirm(self) -> None:
        uncovered = self._expected - sum(self._seen, Imprint())
        if uncovered != Imprint():
            area = uncovered.area * self._dbu**2
            detail = "they are out of place" if not area else f"{abs(area):.6g} um^2 {'lost' if area > 0 else 'added'}"
            raise bug(f"The masks do not cover the input exactly ({detail})")
