"""The rules of one run, in whole numbers."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Rules:
    """The number of masks, and the prices of a conflict and of a stitch.

    The prices are whole numbers in the user's ratio, so that costs add and compare exactly.

    >>> Rules.of(masks=3, stitch_weight=0.1)
    Rules(masks=3, conflict=10, stitch=1)
    """

    masks: int
    conflict: int
    stitch: int

    @classmethod
    def of(cls, masks: int, stitch_weight: float) -> Rules:
        weight = Fraction(stitch_weight).limit_denominator(1000)
        return cls(masks, weight.denominator, weight.numerator)


@dataclass(frozen=True)
class Lengths:
    """The geometric rules, in database units.

    |<----- min_piece, at least ----->|
    +---------------------------+-----+------------------+
    |          mask 1           |both |      mask 2      |   a wire with a stitch
    +---------------------------+-----+------------------+
                                |<--->|
                                overlap
    """

    distance: int
    """Two pieces of one mask that are closer than this are a conflict."""
    overlap: int
    min_piece: int
    grid: int = 1
    """Both ends of an overlap lie on multiples of this."""
