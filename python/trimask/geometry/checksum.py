"""A fingerprint of an area, whichever way it is cut into polygons. The guard compares masks and input by it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Coords, Index, Keys, lookup, run_sums
from ..runtime.sorting import positions, scramble
from .polygons import Polygons

_WORD = 2**64


@dataclass(frozen=True)
class Checksum:
    """An area and a checksum of polygons, modulo 2**64. Imprints add and subtract as the areas do.

    Each edge adds a hash of its end, and takes away a hash of its start. Both hashes include the edge's slope. So an
    edge in two halves counts as the whole, and the two sides of a cut cancel.

    >>> def of_boxes(*corners):
    ...     return Checksum.of(Polygons.of_boxes(Boxes.of(*corners)))
    >>> from trimask.geometry.boxes import Boxes
    >>> of_boxes((0, 0, 9, 4)) == of_boxes((0, 0, 5, 4), (5, 0, 9, 1), (5, 1, 9, 4))
    True
    >>> of_boxes((0, 0, 9, 4)) == of_boxes((1, 0, 10, 4))
    False
    """

    doubled_area: int = 0
    edge_hash: int = 0

    @classmethod
    def of(cls, polygons: Polygons) -> Checksum:
        return sum((_checksum(polygons.part(span)) for span in polygons.batches()), cls())

    def __add__(self, other: Checksum) -> Checksum:
        return Checksum((self.doubled_area + other.doubled_area) % _WORD, (self.edge_hash + other.edge_hash) % _WORD)

    def __sub__(self, other: Checksum) -> Checksum:
        return self + Checksum(-other.doubled_area, -other.edge_hash)

    @property
    def area(self) -> float:
        """In square database units; negative in a difference that lacks area."""
        return ((self.doubled_area + _WORD // 2) % _WORD - _WORD // 2) / 2


def _slope_hashes(run: Coords, rise: Coords) -> Keys:
    """One number for all parallel edges, whichever way they point; 0 for upright ones."""
    hashes = np.zeros(len(run), np.int64)
    slanted = np.flatnonzero(run)
    if not len(slanted):
        return hashes
    divisor = np.gcd(run[slanted], rise[slanted]) * np.sign(rise[slanted])
    hashes[slanted] = scramble(scramble(run[slanted] // divisor) + rise[slanted] // divisor)
    return hashes


class _EdgeTerms(NamedTuple):
    """What each edge that is not level adds to a checksum."""

    edge: Index
    """The number of its first point."""
    doubled_area: Coords
    edge_hash: Keys


def _edge_terms(polygons: Polygons) -> _EdgeTerms:
    """The level edges follow from the others, and are left out."""
    following = polygons.successors()
    start = np.flatnonzero(polygons.y != polygons.y[following])
    end = following[start]
    x0, y0 = polygons.x[start].astype(np.int64), polygons.y[start].astype(np.int64)
    x1, y1 = polygons.x[end].astype(np.int64), polygons.y[end].astype(np.int64)
    slope = _slope_hashes(x1 - x0, y1 - y0)
    doubled_area = (x0 + x1) * (y0 - y1)
    edge_hash = scramble((x1 << 32) + y1 + slope) - scramble((x0 << 32) + y0 + slope)
    return _EdgeTerms(start, doubled_area, edge_hash)


def _checksum(polygons: Polygons) -> Checksum:
    _, doubled_area, edge_hash = _edge_terms(polygons)
    return Checksum(int(doubled_area.sum()) % _WORD, int(edge_hash.sum()) % _WORD)


def checksums(polygons: Polygons) -> Keys:
    """The checksum of each polygon's own checksum."""
    edge, _, edge_hash = _edge_terms(polygons)
    return run_sums(edge_hash, np.searchsorted(edge, polygons.first_point))


def equal_polygons(these: Polygons, those: Polygons) -> Index:
    """For each of these, one of those with its checksum, or -1."""
    keys = checksums(those)
    order = np.argsort(keys, kind="stable")
    return lookup(order, positions(keys[order], checksums(these)), dropped=-1)
