"""The last guard: do the masks that are about to be published cover the input, and nothing else?

Both sides are measured as GDS elements: the merged input as KLayout wrote it, before the engine saw it, and the masks
as they go into the file or came to lie in KLayout's shapes. Each side is boiled down to an imprint, and

    masks - stitch overlaps = input

must hold exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .errors import TrimaskError
from .geometry.polygons import Boxes, Polygons
from .geometry.strips import point_batches
from .graph.arrays import Array, scramble

_WORD = 2**64


@dataclass(frozen=True)
class Imprint:
    """An area and a checksum of polygons, modulo 2**64, that stay the same however the polygons are cut up.

    Each edge adds a hash of its end, and takes away a hash of its start. Both hashes include the edge's slope. So an
    edge in two halves counts as the whole, and the two sides of a cut cancel.

    >>> def of_boxes(*corners):
    ...     return Imprint.of(Boxes(*np.array(corners).T, np.arange(len(corners))).polygons())
    >>> of_boxes((0, 0, 9, 4)) == of_boxes((0, 0, 5, 4), (5, 0, 9, 1), (5, 1, 9, 4))
    True
    >>> of_boxes((0, 0, 9, 4)) == of_boxes((1, 0, 10, 4))
    False
    """

    doubled_area: int = 0
    checksum: int = 0

    @classmethod
    def of(cls, polygons: Polygons) -> Imprint:
        return sum((_imprint(polygons.part(span)) for span in point_batches(polygons)), cls())

    def __add__(self, other: Imprint) -> Imprint:
        return Imprint((self.doubled_area + other.doubled_area) % _WORD, (self.checksum + other.checksum) % _WORD)

    def __sub__(self, other: Imprint) -> Imprint:
        return self + Imprint(-other.doubled_area, -other.checksum)

    @property
    def area(self) -> float:
        """In square database units; negative in a difference that lacks area."""
        return ((self.doubled_area + _WORD // 2) % _WORD - _WORD // 2) / 2


def _slope_hashes(run: Array, rise: Array) -> Array:
    """One number for all parallel edges, whichever way they point; 0 for upright ones."""
    hashes = np.zeros(len(run), np.int64)
    slanted = np.flatnonzero(run)
    divisor = np.gcd(run[slanted], rise[slanted]) * np.sign(rise[slanted])
    hashes[slanted] = scramble(scramble(run[slanted] // divisor) + rise[slanted] // divisor)
    return hashes


def _imprint(polygons: Polygons) -> Imprint:
    following = polygons.successors()
    start = np.flatnonzero(polygons.y != polygons.y[following])  # The level edges follow from the others.
    end = following[start]
    x0, y0 = polygons.x[start].astype(np.int64), polygons.y[start].astype(np.int64)
    x1, y1 = polygons.x[end].astype(np.int64), polygons.y[end].astype(np.int64)
    slope = _slope_hashes(x1 - x0, y1 - y0)
    doubled_area = ((x0 + x1) * (y0 - y1)).sum()
    checksum = (scramble((x1 << 32) + y1 + slope) - scramble((x0 << 32) + y0 + slope)).sum()
    return Imprint(int(doubled_area) % _WORD, int(checksum) % _WORD)


def _bug(finding: str) -> TrimaskError:
    return TrimaskError(
        f"{finding}, so nothing was written. This is a bug in trimask: please report it, with the input and options."
    )


def imprint_of_input(exported: Polygons, area: int) -> Imprint:
    """`area` is what KLayout itself measures, which may be rounded by half a unit for each hull and hole."""
    imprint = Imprint.of(exported)
    if abs((imprint - Imprint(2 * area)).area) > len(exported.size) / 2:
        raise _bug("The polygons that were taken from KLayout do not have the input's area")
    return imprint


class Guard:
    """Is shown all mask polygons, in any portions, and then asked to confirm them."""

    def __init__(self, drawn: Imprint, stitches: Boxes, dbu: float) -> None:
        self._uncovered = drawn + Imprint.of(stitches.polygons())
        self._dbu = dbu

    def see(self, polygons: Polygons) -> None:
        self._uncovered -= Imprint.of(polygons)

    def confirm(self) -> None:
        if self._uncovered != Imprint():
            area = self._uncovered.area * self._dbu**2
            detail = "they are out of place" if not area else f"{abs(area):.6g} um^2 {'lost' if area > 0 else 'added'}"
            raise _bug(f"The masks do not cover the input exactly ({detail})")
