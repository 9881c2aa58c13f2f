"""A via's shapes, drawn or generated, and the masks that the three digits of its MASK give them.

The digits are those of the top metal, the cuts and the bottom metal. The cut digit is the mask of the lowest and then
leftmost cut. The others keep their *turn* from that one: as the via's own masks have it, or else as on a checkerboard.

        turns   1 2 3        MASK 020, with three masks:   3 1 2        with two:   1 2 1
                0 1 2                                      2 3 1                    2 1 2
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Callable

from .figures import MAX_COPIES, Figure, LefLayer, corners, lower_left
from .text import LONGEST, Place, Words, shown

BOTTOM, CUT, TOP = range(3)
"""The digits, from the right."""
_PATTERN = re.compile(rb"(?P<rows>(?:[0-9A-F]{1,5}_(?:R[0-9A-F]{2}|[0-9A-F])+_)*)(?:M(?P<stripes>[RC])_)?")
_LENGTHS = {b"CUTSIZE": 2, b"CUTSPACING": 2, b"ENCLOSURE": 4, b"ORIGIN": 2, b"OFFSET": 4}


def digit_of(digits: int, position: int) -> int:
    """
    >>> [digit_of(0x13, position) for position in (TOP, CUT, BOTTOM)]
    [0, 1, 3]
    """
    return digits >> 4 * position & 15


@dataclass(eq=False)
class Via:
    name: bytes
    figures: list[Figure]
    """Each with its turn, and without a mask. By the reference, a via has only those that its placement gives it."""

    @classmethod
    def drawn(cls, name: bytes, figures: Sequence[Figure]) -> Via:
        with_turns = []
        for layer in dict.fromkeys([figure.layer for figure in figures]):
            own = [figure for figure in figures if figure.layer is layer]
            turns = [figure.mask for figure in own]
            if not all(turns):
                turns = _checkerboard(own) if layer.kind == b"CUT" else [0] * len(own)
            with_turns += [figure._replace(mask=0, turn=turn) for figure, turn in zip(own, turns)]
        return cls(name, with_turns)

    @cached_property
    def layers(self) -> list[LefLayer]:
        """From the bottom up."""
        return sorted({figure.layer for figure in self.figures}, key=lambda layer: layer.level)

    @cached_property
    def positions(self) -> dict[LefLayer, int]:
        """Of the digit for each layer. A layer between the two metals that is no cut layer has none."""
        metals = [layer for layer in self.layers if layer.kind in (b"ROUTING", b"MASTERSLICE")]
        of_metals = {metals[-1]: TOP, metals[0]: BOTTOM} if metals else {}
        return {**dict.fromkeys([layer for layer in self.layers if layer.kind == b"CUT"][:1], CUT), **of_metals}

    @cached_property
    def other_metal(self) -> dict[LefLayer, LefLayer]:
        """Where a wire goes on that comes to the via."""
        metals = [layer for layer, position in self.positions.items() if position != CUT]
        return dict(zip(metals, reversed(metals)))

    def placed(self, layer: LefLayer, orientation: int, digits: int) -> list[Figure]:
        """Those on one layer, at the origin. The first one has the digit's mask, and no turn."""
        figures = [figure.moved(orientation, 0, 0) for figure in self.figures if figure.layer is layer]
        figures.sort(key=lambda figure: lower_left(figure.points)[::-1])
        mask = digit_of(digits, self.positions[layer]) if layer in self.positions else 0
        return [figure._replace(mask=mask, turn=figure.turn - figures[0].turn) for figure in figures]


def _checkerboard(cuts: Sequence[Figure]) -> list[int]:
    """The cuts with one lower edge are a row, and each next one in a row is in the next column."""
    rows: dict[int, dict[int, int]] = {}
    for y, x in sorted({lower_left(cut.points)[::-1] for cut in cuts}):
        row = rows.setdefault(y, {})
        row[x] = len(rows) - 1 + len(row)
    return [rows[y][x] for x, y in [lower_left(cut.points) for cut in cuts]]


@dataclass
class Generator:
    """The values of a via that is made by a VIARULE. LEF and DEF have the same words for them."""

    lengths: dict[bytes, list[int]] = field(default_factory=lambda: {b"ORIGIN": [0, 0], b"OFFSET": [0] * 4})
    layers: list[LefLayer] = field(default_factory=list)
    rows: int = 1
    columns: int = 1
    pattern: bytes = b""
    is_used: bool = False

    def read(self, keyword: bytes, words: Words, length: Callable[[], int], layer: Callable[[Words], LefLayer]) -> bool:
        """What follows the keyword, if that is one of ours. Returns whether it is."""
        self.is_used |= keyword in (b"VIARULE", b"CUTSIZE")
        if keyword in _LENGTHS:
            self.lengths[keyword] = [length() for _ in range(_LENGTHS[keyword])]
        elif keyword == b"LAYERS":
            self.layers = [layer(words) for _ in range(3)]
        elif keyword == b"ROWCOL":
            self.rows = words.count(MAX_COPIES)
            self.columns = words.count(MAX_COPIES // self.rows)
        elif keyword == b"PATTERN":
            self.pattern = words.keyword() + b"_"
        return keyword in (*_LENGTHS, b"VIARULE", b"LAYERS", b"ROWCOL", b"PATTERN")

    def via(self, name: bytes, place: Place) -> Via:
        """The array of cuts is centered on the ORIGIN, and each metal encloses it."""
        lacking = [keyword for keyword in _LENGTHS if keyword not in self.lengths] + [b"LAYERS"] * (not self.layers)
        if lacking:
            raise place.refusal(f"the via {shown(name)} lacks {shown(lacking[0])}. Add that to it.")
        (width, height), (gap_x, gap_y) = self.lengths[b"CUTSIZE"], self.lengths[b"CUTSPACING"]
        half_x, half_y = (self.columns * (width + gap_x) - gap_x) // 2, (self.rows * (height + gap_y) - gap_y) // 2
        if max(abs(half_x), abs(half_y)) > LONGEST:
            raise place.refusal(f"the via {shown(name)} is over a meter long. Check its CUTSIZE and ROWCOL.")
        bottom, cut, top = self.layers
        figures = []
        for layer, pair in ((bottom, slice(0, 2)), (top, slice(2, 4))):
            beyond_x, beyond_y = self.lengths[b"ENCLOSURE"][pair]
            pad = corners(-half_x - beyond_x, -half_y - beyond_y, half_x + beyond_x, half_y + beyond_y)
            figures.append(Figure(layer, pad, place).moved(0, *self.lengths[b"OFFSET"][pair]))
        for row, column, turn in self._cuts(name, place):
            x, y = column * (width + gap_x) - half_x, row * (height + gap_y) - half_y
            figures.append(Figure(cut, corners(x, y, x + width, y + height), place, turn=turn))
        return Via(name, [figure.moved(0, *self.lengths[b"ORIGIN"]) for figure in figures])

    def _cuts(self, name: bytes, place: Place) -> list[tuple[int, int, int]]:
        """The row, the column and the turn of each. A PATTERN may leave some out, or ask for stripes of one mask."""
        pattern = _PATTERN.fullmatch(self.pattern)
        if pattern is None:
            raise place.refusal(f"the PATTERN of the via {shown(name)} cannot be read. Write it like 2_F0_1_R3F.")
        present = _rows_of(pattern["rows"], self.rows) if pattern["rows"] else ["1" * self.columns] * self.rows
        per_row, per_column = pattern["stripes"] != b"C", pattern["stripes"] != b"R"
        return [
            (row, column, per_row * row + per_column * column)
            for row, bits in enumerate(present)
            for column, bit in enumerate(bits[: self.columns])
            if bit == "1"
        ]


def _rows_of(pattern: bytes, most: int) -> list[str]:
    """From the bottom. The pattern has pairs of a count and a row, in hexadecimal. In a row, R3F stands for FFF.

    >>> _rows_of(b"2_A_1_R2F_", most=3)
    ['1010', '1010', '11111111']
    """
    parts, rows = pattern.decode().split("_"), list[str]()
    for count, row in zip(parts[0::2], parts[1::2]):
        digits = re.sub("R(.)(.)", lambda found: int(found[1], 16) * found[2], row)
        rows += ["".join([f"{int(digit, 16):04b}" for digit in digits])] * min(int(count, 16), most - len(rows))
    return rows
