"""The last guard: do the masks that are about to be published cover the input, and nothing else?

Both sides are measured as GDS elements: the merged input as KLayout wrote it, before the engine saw it, and the masks
as they go into the file or came to lie in KLayout's shapes. Each side is boiled down to an imprint, and

    masks - stitch overlaps = input

must hold exactly.
"""

from __future__ import annotations

from ..errors import TrimaskError
from ..flow.outcome import Outcome
from ..geometry.imprint import Imprint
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


class Guard:
    """Is shown all mask polygons, in any portions, and then asked to confirm them."""

    def __init__(self, outcome: Outcome) -> None:
        self._uncovered = outcome.drawn + Imprint.of(Polygons.of_boxes(outcome.stitches))
        self._dbu = outcome.settings.dbu

    def see(self, polygons: Polygons) -> None:
        self.see_imprint(Imprint.of(polygons))

    def see_imprint(self, imprint: Imprint) -> None:
        self._uncovered -= imprint

    def confirm(self) -> None:
        if self._uncovered != Imprint():
            area = self._uncovered.area * self._dbu**2
            detail = "they are out of place" if not area else f"{abs(area):.6g} um^2 {'lost' if area > 0 else 'added'}"
            raise bug(f"The masks do not cover the input exactly ({detail})")
