"""The wires and vias of a DEF's nets, and the tables that take all that the DEF draws itself.

        NEW metal2 ( 0 0 ) MASK 1 ( * 900 ) via2 ( 400 * )
                                ^           ^    ^
Each shape remembers its *slot*: the number of the word that gives its mask, or of the word before which one would go.
A MASK holds for the next segment, rectangle or via only.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

from .figures import LefLayer, Point, array_steps, moved, octagon, orientation_in, swept
from .library import Library, Widths
from .text import END, Words, shown
from .vias import Via

GIVEN, PLAIN, WITH_PLUS = range(3)
"""The forms of a slot: the DEF has the number there, or it takes `MASK n`, or `+ MASK n`."""
Slot = tuple[int, int, int]
"""The word, the form, and the mask or the digits that the DEF gives, which is 0 for none."""
NO_WIRE, HORIZONTAL, VERTICAL = range(3)
BOX_COLUMNS = ("x0", "y0", "x1", "y1", "layer", "net", "word", "form", "mask", "course")
VIA_COLUMNS = ("x", "y", "orientation", "via", "word", "form", "mask")
_BOX_ROW, _VIA_ROW = (struct.Struct(f"={len(columns)}q").pack for columns in (BOX_COLUMNS, VIA_COLUMNS))
MAX_VIAS = 100_000_000
ROUTED = (b"ROUTED", b"FIXED", b"COVER", b"NOSHIELD")
_PARENTHESES = [b"(", b")"]
_ENDS_A_PATH = frozenset([b"NEW", b"+", END])


class DrawnPolygon(NamedTuple):
    points: Sequence[Point]
    layer: int
    net: int
    slot: Slot


def mask_slot(words: Words, form: int = PLAIN) -> Slot:
    """It takes the words `MASK n` or `+ MASK n`, if they follow."""
    before = words.at
    if (form == PLAIN or words.accept(b"+")) and words.accept(b"MASK"):
        return words.next_number, GIVEN, words.mask()
    words.at = before
    return words.next_number, form, 0


class Wiring:
    """Lengths are in `FINE` units. A layer goes by its level, and a net by its number among the design's names."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self.unit = 0
        self.styles: dict[int, list[Point]] = {}
        self.rules: dict[bytes, Widths] = {}
        self.defined_vias: dict[bytes, Via] = {}
        """These four are the DEF's own."""
        self.boxes, self.placed_vias = bytearray(), bytearray()
        """Row after row of 64-bit numbers, for BOX_COLUMNS and for VIA_COLUMNS."""
        self.polygons: list[DrawnPolygon] = []
        self.vias: list[Via] = []
        """Those that are placed."""
        self._via_numbers: dict[bytes, int] = {}
        self._lengths: dict[bytes, int] = {}
        """By their words. Coordinates lie on tracks, and so come again and again."""

    def length(self, words: Words) -> int:
        if (word := words.items[words.at]) in self._lengths:
            words.at += 1
        elif not self.unit:
            raise words.refusal("the UNITS have to come before this. Add a line like: UNITS DISTANCE MICRONS 1000 ;")
        else:
            self._lengths[word] = words.units(self.unit)
        return self._lengths[word]

    def point(self, words: Words, x: int | None = None, y: int | None = None) -> tuple[int, int, int | None]:
        """And the extension of a wire beyond it, if one is given. A star repeats `x` or `y`."""
        items, at, known = words.items, words.at, self._lengths
        if items[at : at + 4 : 3] == _PARENTHESES:  # Most of a DEF is read here.
            new_x = x if items[at + 1] == b"*" else known.get(items[at + 1])
            new_y = y if items[at + 2] == b"*" else known.get(items[at + 2])
            if new_x is not None and new_y is not None:
                words.at = at + 4
                return new_x, new_y, None
        words.expect(b"(")
        x = x if x is not None and words.accept(b"*") else self.length(words)
        y = y if y is not None and words.accept(b"*") else self.length(words)
        extension = None if words.peek() in (b")", END) else self.length(words)
        words.expect(b")")
        return x, y, extension

    def points(self, words: Words, at_least: int) -> list[Point]:
        points = [self.point(words)[:2]]
        while len(points) < at_least or words.peek() == b"(":
            points.append(self.point(words, *points[-1])[:2])
        return points

    def rule(self, words: Words) -> Widths:
        return self.rules[words.take()] if words.items[words.at] in self.rules else self._library.rule(words)

    def via_number(self, words: Words) -> int:
        name = words.items[words.at]
        if name in self._via_numbers:
            words.at += 1
        else:
            self.vias.append(self.defined_vias[words.take()] if name in self.defined_vias else self._library.via(words))
            self._via_numbers[name] = len(self.vias) - 1
        return self._via_numbers[name]

    def add_shape(self, points: Sequence[Point], layer: LefLayer, net: int, slot: Slot) -> None:
        """Two points are the corners of a box."""
        if len(points) == 2:
            self.boxes += _BOX_ROW(*points[0], *points[1], layer.level, net, *slot, NO_WIRE)
        else:
            self.polygons.append(DrawnPolygon(points, layer.level, net, slot))

    def shape_points(self, words: Words, *, is_box: bool) -> list[Point]:
        return [corner := self.point(words)[:2], self.point(words, *corner)[:2]] if is_box else self.points(words, 3)

    def add_vias(self, points: Sequence[Point], orientation: int, via: int, slot: Slot) -> None:
        for x, y in points:
            self.placed_vias += _VIA_ROW(x, y, orientation, via, *slot)

    def read_paths(self, words: Words, net: int, rule: Widths | None) -> None:
        """Those after ROUTED or its like. Special wiring has no `rule`."""
        items, layers = words.items, self._library.layers
        while True:
            layer = layers.get(items[words.at]) or self._library.layer(words)
            words.at += 1
            width, pen = self.length(words) if rule is None else rule.get(layer, layer.width), None
            if items[words.at] != b"(":
                width, pen = self._path_options(words, layer, width)
            self._read_path(words, net, layer, width, rule, pen)
            if items[words.at] in (b"+", END) or words.peek() in ROUTED:
                return
            words.at += 1  # NEW

    def _path_options(self, words: Words, layer: LefLayer, width: int) -> tuple[int, list[Point] | None]:
        """The width and the style. A TAPER lasts up to the next via."""
        pen = None
        while words.peek() != b"(":
            words.accept(b"+")
            if words.accept(b"TAPER"):
                width = layer.width
            elif words.accept(b"TAPERRULE"):
                width = self.rule(words).get(layer, layer.width)
            elif words.accept(b"STYLE"):
                pen = self._style(words)
            elif words.accept(b"SHAPE"):
                words.take()
            else:
                raise words.unexpected("a point")
        return width, pen

    def _style(self, words: Words) -> list[Point]:
        if (number := words.whole()) not in self.styles:
            raise words.refusal(f"the style {number} is not defined. Add it to the STYLES.")
        return self.styles[number]

    def _read_path(
        self, words: Words, net: int, layer: LefLayer, width: int, rule: Widths | None, pen: list[Point] | None
    ) -> None:
        """Special wiring has no `rule`. It keeps its width after a via, and is extended only to fill its corners."""
        items, course = words.items, NO_WIRE
        x, y, extension = self.point(words)
        while (word := items[words.at]) not in _ENDS_A_PATH:
            number, form, mask = words.first + words.at, PLAIN, 0
            if word != b"(" and word not in self._via_numbers:
                if words.peek() in (b"NEW", *ROUTED):
                    return
                number, form, mask = mask_slot(words)
                word = words.peek()
            if word == b"(":
                end_x, end_y, end_extension = self.point(words, x, y)
                if pen is not None or (x != end_x and y != end_y):
                    self._add_slanted(pen, width, (x, y), (end_x, end_y), layer, net, (number, form, mask))
                    course = NO_WIRE
                elif x != end_x or y != end_y:
                    before, course = course, HORIZONTAL if y == end_y else VERTICAL
                    half = width // 2
                    usual = 0 if rule is None else half
                    back = extension if extension is not None else half if before not in (NO_WIRE, course) else usual
                    ahead = usual if end_extension is None else end_extension
                    if rule is not None and width <= layer.wrong_way_width:
                        half = _widened(words, layer, width, course) // 2
                    x0, y0, x1, y1 = _wire(x, y, end_x, end_y, half, back, ahead)
                    self.boxes += _BOX_ROW(x0, y0, x1, y1, layer.level, net, number, form, mask, course)
                x, y, extension = end_x, end_y, end_extension
            elif word == b"RECT":
                self._read_patch(words, x, y, layer, net, (number, form, mask))
            elif word == b"VIRTUAL":
                words.at += 1
                x, y, extension = self.point(words, x, y)
            else:
                via = self.via_number(words)
                if items[words.at] in _ENDS_A_PATH:
                    self.placed_vias += _VIA_ROW(x, y, 0, via, number, form, mask)
                    return
                self._read_via_options(words, (x, y), via, (number, form, mask))
                layer, course = _layer_after(self.vias[via], layer, words), NO_WIRE
                width = width if rule is None else rule.get(layer, layer.width)

    def _add_slanted(
        self, pen: list[Point] | None, width: int, start: Point, end: Point, layer: LefLayer, net: int, slot: Slot
    ) -> None:
        """Or any segment with a style."""
        outline = swept(pen or octagon(width, self._library.grid or self.unit), start, end)
        if len(outline) > 2:
            self.add_shape(outline, layer, net, slot)

    def _read_patch(self, words: Words, x: int, y: int, layer: LefLayer, net: int, slot: Slot) -> None:
        """OpenROAD writes the MASK after the word RECT, and not before it."""
        words.expect(b"RECT")
        slot = mask_slot(words) if words.peek() == b"MASK" else slot
        words.expect(b"(")
        self.add_shape([(x + self.length(words), y + self.length(words)) for _ in range(2)], layer, net, slot)
        words.expect(b")")

    def _read_via_options(self, words: Words, point: Point, via: int, slot: Slot) -> None:
        orientation, steps = orientation_in(words), array_steps(words, lambda: self.length(words))
        self.add_vias(moved(steps, 0, *point), orientation, via, slot)
        if len(self.placed_vias) > MAX_VIAS * 8 * len(VIA_COLUMNS):
            raise words.refusal(f"this makes over {MAX_VIAS:,} vias. Check the numbers after DO.")


def _widened(words: Words, layer: LefLayer, width: int, course: int) -> int:
    """The width of a regular wire."""
    if width <= 0:
        raise words.refusal(f"a wire lies on the layer {shown(layer.name)}, which has no WIDTH. Add that to the LEF.")
    is_wrong_way = layer.direction == (b"VERTICAL" if course == HORIZONTAL else b"HORIZONTAL")
    return max(width, layer.wrong_way_width) if is_wrong_way else width


def _wire(x: int, y: int, end_x: int, end_y: int, half: int, back: int, ahead: int) -> tuple[int, int, int, int]:
    """Two opposite corners. It reaches `back` beyond its start, and `ahead` beyond its end."""
    if end_x < x or end_y < y:
        back, ahead = -back, -ahead
    return (
        (x - back, y - half, end_x + ahead, y + half) if y == end_y else (x - half, y - back, x + half, end_y + ahead)
    )


def _layer_after(via: Via, layer: LefLayer, words: Words) -> LefLayer:
    """It matters only if a wire follows."""
    if layer not in via.other_metal and words.peek() in (b"(", b"RECT"):
        raise words.refusal(
            f"a wire goes on from the via {shown(via.name)}, which has no metal on {shown(layer.name)}. Begin that "
            "wire with NEW and its layer."
        )
    return via.other_metal.get(layer, layer)
