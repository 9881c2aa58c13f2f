"""The rules of one run, in whole numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Callable, NamedTuple

TIP_TO_SIDE, TIP_TO_TIP, WIDE = "tip-to-side", "tip-to-tip", "wide"
BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE = range(3)
"""The numbers of the rules that a conflict can break. The other edge rules follow."""


@dataclass(frozen=True)
class Weights:
    """The number of masks, and the prices of a conflict and of a stitch.

    The prices are whole numbers in the user's ratio, so that costs add and compare exactly.

    >>> Weights.of(masks=3, stitch_weight=0.1)
    Weights(masks=3, conflict=10, stitch=1)
    """

    masks: int
    conflict: int
    stitch: int

    @classmethod
    def of(cls, masks: int, stitch_weight: float) -> Weights:
        weight = Fraction(stitch_weight).limit_denominator(1000)
        return cls(masks, weight.denominator, weight.numerator)

    @classmethod
    def conflicts_only(cls, masks: int) -> Weights:
        """Stitches are free, so that a cost is a number of conflicts."""
        return cls(masks, conflict=1, stitch=0)


class EdgeRule(NamedTuple):
    """Some edges need more than the distance to what they face straight ahead.

    ------+         +---              +--------------+
      tip |<------->|                 |  wide part   |   wider than `width`
    ------+ spacing |                 +--------------+
     at most        |                    ^ spacing
     `width` long   +---                 v
                                      ======= for more than `run`
    """

    kind: str
    """TIP_TO_SIDE, TIP_TO_TIP or WIDE."""
    spacing: int
    width: int
    run: int = 0


@dataclass(frozen=True)
class EdgeRules:
    """Those of one run that ask for more than its distance. Without any, it is false."""

    rules: tuple[EdgeRule, ...] = ()
    wide_edges_of_slanted: Callable[[Any, int], Any] | None = None
    """From polygons and a width to edges. Beside slanted edges, what is wide rests on how KLayout rounds, and the
    engine has no KLayout. So the caller lends it this."""

    def __bool__(self) -> bool:
        return bool(self.rules)

    def for_edges_up_to(self, length: int) -> EdgeRules:
        """Without those that need a longer run."""
        return replace(self, rules=tuple([rule for rule in self.rules if rule.run < length]))

    @property
    def tip_width(self) -> int:
        return max([rule.width for rule in self.rules if rule.kind != WIDE], default=0)

    @property
    def reach(self) -> int:
        return max([rule.spacing for rule in self.rules], default=0)

    @property
    def clearance(self) -> int:
        """A piece may grow as long as its mask's other pieces are this far. By growing, it may also become wide."""
        return max([rule.spacing + (rule.width if rule.kind == WIDE else 0) for rule in self.rules], default=0)

    @property
    def sight(self) -> int:
        """How far around a place the layout has to be known, to judge the edges there."""
        return max([rule.spacing + rule.width + rule.run + 1 for rule in self.rules], default=0)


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
    min_area: int = 0
    """Of a piece that a stitch makes, in square database units."""
    edge_rules: EdgeRules = EdgeRules()

    @property
    def reach(self) -> int:
        """The largest spacing that any rule asks for."""
        return max(self.distance, self.edge_rules.reach)

    @property
    def spacings(self) -> list[int]:
        """What each rule asks for, by its number."""
        return [self.distance, 0, *(rule.spacing for rule in self.edge_rules.rules)]

    @property
    def between_stitches(self) -> int:
        """The least length of a piece between two stitches in line. A shorter one would have tips for sides."""
        return max(self.min_piece, self.edge_rules.tip_width + 1)


class DensityLimit(NamedTuple):
    du: float
    least_area: int
    """A bin with less in it cannot be expected to hold every mask, and is not judged."""

    @classmethod
    def of(cls, du: float, masks: int, distance: int, bin_size: int) -> DensityLimit:
        """Each mask is granted a square of the distance, or a hundredth of the bin if that is less."""
        return cls(du, masks * min(distance, bin_size // 10) ** 2)
