"""What the LEF files define: layers, vias, rules for wider wires, and macros.

A LEF is a row of *blocks*, like `MACRO name ... END name`. A block is read only when the design asks for it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..names import listed
from .figures import Figure, LefLayer, Point, array_steps, corners, orientation_in, swept
from .text import END, FINE, Place, Text, Words, shown
from .vias import Generator, Via

_NAMED = (b"LAYER", b"VIA", b"VIARULE", b"SITE", b"MACRO", b"NONDEFAULTRULE", b"ARRAY")
_UNNAMED = (b"UNITS", b"PROPERTYDEFINITIONS", b"SPACING", b"NOISETABLE", b"CORRECTIONTABLE", b"IRDROP")
_WRONG_WAY = re.compile(rb'["_](?:WIDTH|WIDTHTABLE|SPANLENGTHTABLE)_+(\d{0,6}\.?\d+)_[\d._]*WRONGDIRECTION')
"""In a property's string, whose spaces have become underscores."""
MAX_FIGURES = 1_000_000
"""Of one macro."""
Widths = dict[LefLayer, int]
"""Those of a nondefault rule."""


class Block(NamedTuple):
    """A statement outside of all blocks is one too, without a name."""

    kind: bytes
    name: bytes
    text: Text
    first: int
    """The number of the first word after the kind and the name."""
    items: list[bytes]
    """From there up to the END."""

    def words(self) -> Words:
        return Words(self.text, [*self.items, END], self.first)


def blocks_of(text: Text) -> list[Block]:
    words, blocks = Words(text, [*text.words(), END], 0), []
    while not words.is_used_up():
        if words.accept(END):
            continue
        kind, name = words.keyword(), b""
        if kind == b"END":
            words.expect(b"LIBRARY")
            continue
        if kind in _NAMED:
            name = words.take()
        is_a_block = kind in _NAMED + _UNNAMED
        end = _end_of_block(words, kind, name) if is_a_block else words.items.index(END, words.at)
        blocks.append(Block(kind, name, text, words.next_number, words.items[words.at : end]))
        words.at = end + is_a_block
        if is_a_block and (words.items[words.at] == name or not name):
            words.take()
    return blocks


def _end_of_block(words: Words, kind: bytes, name: bytes) -> int:
    """The position of its END."""
    try:
        if kind == b"NONDEFAULTRULE" or not name:
            return _first_outer_end(words.items, words.at)
        return _end_by_name(words.items, words.at, name)
    except (ValueError, IndexError):
        raise words.refusal(f"{kind.decode()} begins here, but END {shown(name or kind)} is missing. Add it.") from None


def _first_outer_end(items: list[bytes], at: int) -> int:
    """A rule has blocks of its own, and need not repeat its name."""
    inner = set()
    while (word := items[at].upper()) != b"END" or items[at + 1] in inner:
        if word in (b"LAYER", b"VIA"):
            inner.add(items[at + 1])
        elif word == b"SPACING" and items[at + 1].upper() == b"SAMENET":
            inner.update([word, word.lower()])
        at += 1
    return at


def _end_by_name(items: list[bytes], at: int, name: bytes) -> int:
    """A search for the name is quick. A macro may have a pin of its own name."""
    open_pins = 0
    while open_pins >= 0:
        at = items.index(name, at + 1)
        open_pins += {b"PIN": 1, b"END": -1}.get(items[at - 1].upper(), 0)
    return at - 1


@dataclass(eq=False)
class Macro:
    """Its coordinates have their origin at its lower left corner."""

    name: bytes
    size: Point = (0, 0)
    figures: list[Figure] = field(default_factory=list)
    """Its pins and obstructions."""
    pins: list[bytes] = field(default_factory=list)
    """For each figure. An obstruction has an empty name."""
    has_fixed_masks: bool = False
    foreign: bytes = b""
    """The name of its layout's cell."""
    to_macro: tuple[int, int, int] = (0, 0, 0)
    """The orientation of that cell, and the place of its origin."""


class Library:
    def __init__(self, texts: Sequence[Text]) -> None:
        """Of two vias, rules or macros with one name, the later one counts."""
        blocks = [block for text in texts for block in blocks_of(text)]
        self._blocks = {(block.kind, block.name): block for block in blocks}
        self.layers: dict[bytes, LefLayer] = {}
        self.unit = self.grid = 0
        """The database unit and the manufacturing grid, where a LEF states them."""
        self._vias: dict[bytes, Via] = {}
        self._rules: dict[bytes, Widths] = {}
        for block in blocks:
            if block.kind == b"LAYER":
                _read_layer(block.words(), self.layers.setdefault(block.name, LefLayer(block.name, len(self.layers))))
            elif block.kind == b"UNITS":
                self.unit = math.gcd(self.unit, _database_unit(block.words()))
            elif block.kind == b"MANUFACTURINGGRID":
                self.grid = abs(block.words().micrometers())
            elif block.kind == b"NONDEFAULTRULE":
                self._blocks.update({(via.kind, via.name): via for via in _vias_in(block)})

    def _missing(self, words: Words, kind: str, name: bytes, remedy: str) -> Exception:
        return words.refusal(f"no LEF defines the {kind} {shown(name)}. Add {remedy} to lef.")

    def layer(self, words: Words) -> LefLayer:
        """The one that the next word names. So it is with vias, rules and macros."""
        if (name := words.take("a layer")) not in self.layers:
            raise self._missing(words, "layer", name, "the technology's LEF")
        return self.layers[name]

    def layer_names(self) -> str:
        return listed([shown(name) for name, layer in self.layers.items() if layer.kind in (b"ROUTING", b"CUT")])

    def via(self, words: Words) -> Via:
        if (name := words.take("a via")) not in self._vias:
            if (b"VIA", name) not in self._blocks:
                raise self._missing(words, "via", name, "the technology's LEF")
            self._vias[name] = self._read_via(self._blocks[b"VIA", name].words(), name)
        return self._vias[name]

    def rule(self, words: Words) -> Widths:
        if (name := words.take("a rule")) not in self._rules and name.upper() != b"DEFAULT":
            if (b"NONDEFAULTRULE", name) not in self._blocks:
                raise self._missing(words, "nondefault rule", name, "the technology's LEF")
            self._rules[name] = self._read_rule(self._blocks[b"NONDEFAULTRULE", name].words())
        return self._rules.get(name, {})

    def macro_name(self, words: Words) -> bytes:
        if (b"MACRO", name := words.take("a macro")) not in self._blocks:
            raise self._missing(words, "macro", name, "its library's LEF")
        return name

    def macro(self, name: bytes) -> Macro:
        return self._read_macro(self._blocks[b"MACRO", name].words(), name)

    def _read_via(self, words: Words, name: bytes) -> Via:
        """Up to the end of the words, or to an END."""
        place, generator, pen = words.last_place(), Generator(), _Pen(self)
        while words.peek() in (b"DEFAULT", b"GENERATED", b"TOPOFSTACKONLY"):
            words.keyword()
        while not words.is_used_up() and words.peek() != b"END":
            if (keyword := _keyword(words)) != b"VIA":
                generator.read(keyword, words, words.micrometers, self.layer)
                pen.read(keyword, words)
            words.end_statement()
        return generator.via(name, place) if generator.is_used else Via.drawn(name, pen.figures)

    def _read_rule(self, words: Words) -> Widths:
        widths, layer = {}, None
        while not words.is_used_up():
            keyword = _keyword(words)
            if keyword == b"LAYER":
                layer = self.layer(words)
            elif keyword == b"VIA":
                self._read_via(words, words.take())
            elif keyword == b"END":
                words.take()
            else:
                if keyword == b"WIDTH" and layer is not None:
                    widths[layer] = words.micrometers()
                words.end_statement()
        return widths

    def _read_macro(self, words: Words, name: bytes) -> Macro:
        macro, place, origin = (
            Macro(name, has_fixed_masks=(b"FIXEDMASK", b"") in self._blocks),
            words.last_place(),
            (0, 0),
        )
        pin, size = b"", None
        while not words.is_used_up():
            keyword = _keyword(words)
            if keyword in (b"PORT", b"OBS"):
                figures = self._read_shapes(words)
                macro.figures += figures
                macro.pins += [pin] * len(figures)
            elif keyword in (b"PIN", b"END"):  # A DENSITY or a TIMING ends so, too.
                has_a_name = keyword == b"PIN" or pin or words.peek() == b"TIMING"
                taken = words.take() if has_a_name else b""
                pin = taken if keyword == b"PIN" else b""
            else:
                if keyword == b"SIZE":
                    width = words.micrometers()
                    words.expect(b"BY")
                    size = width, words.micrometers()
                elif keyword == b"ORIGIN":
                    origin = _point(words)
                elif keyword == b"FOREIGN" and not (pin or macro.foreign):
                    macro.foreign = words.take()
                    x, y = (0, 0) if words.peek() == END else _point(words)
                    macro.to_macro = orientation_in(words), -x, -y
                macro.has_fixed_masks |= keyword == b"FIXEDMASK"
                words.end_statement()
        if size is None:
            raise place.refusal(f"the macro {shown(name)} has no SIZE, so it cannot be placed. Add one.")
        if not macro.foreign:
            macro.foreign, macro.to_macro = name, (0, *origin)
        if origin != (0, 0):
            macro.figures = [figure.moved(0, *origin) for figure in macro.figures]
        macro.size = size
        return macro

    def _read_shapes(self, words: Words) -> list[Figure]:
        """Those of a port or of the obstructions, and their END."""
        pen = _Pen(self)
        while (keyword := _keyword(words)) != b"END":
            pen.read(keyword, words)
            words.end_statement()
        return pen.figures


def _vias_in(rule: Block) -> list[Block]:
    """Each reaches to the end of the rule, and is read up to its own END."""
    starts = [at + 2 for at, word in enumerate(rule.items[:-1]) if word.upper() == b"VIA"]
    return [Block(b"VIA", rule.items[at - 1], rule.text, rule.first + at, rule.items[at:]) for at in starts]


def _keyword(words: Words) -> bytes:
    """An empty statement has an empty one."""
    return b"" if words.items[words.at] == END and not words.is_used_up() else words.keyword()


def _database_unit(words: Words) -> int:
    while not words.is_used_up():
        if words.accept(b"DATABASE"):
            words.expect(b"MICRONS")
            return unit_in(words)
        words.end_statement()
    return 0


def unit_in(words: Words) -> int:
    """From the number of units to a micrometer."""
    if (count := words.whole()) <= 0 or FINE // 2 % count:
        raise words.refusal(
            f"no grid can hold {count:,} units to a micron. Write the file with a usual number, like 1000 or 2000."
        )
    return FINE // count


def _read_layer(words: Words, layer: LefLayer) -> None:
    while not words.is_used_up():
        keyword = _keyword(words)
        if keyword == b"TYPE":
            layer.kind = words.keyword()
        elif keyword == b"DIRECTION":
            layer.direction = words.keyword()
        elif keyword == b"WIDTH":
            layer.width = words.micrometers()
        elif keyword == b"MASK":
            layer.masks, layer.masks_place = words.whole(), words.last_place()
        elif keyword == b"PROPERTY":
            for width in _WRONG_WAY.findall(b" ".join(words.items[words.at : words.items.index(END, words.at)])):
                layer.wrong_way_width = Words(words.text, [width, END], words.next_number).micrometers()
        elif keyword in (b"ACCURRENTDENSITY", b"DCCURRENTDENSITY"):  # Their tables have a WIDTH of their own.
            is_table = words.items.index(END, words.at) > words.at + 2
            while is_table and not words.is_used_up() and words.peek() != b"TABLEENTRIES":
                words.end_statement()
        words.end_statement()


def _point(words: Words) -> Point:
    """Its parentheses are optional."""
    has_parentheses = words.accept(b"(")
    point = words.micrometers(), words.micrometers()
    if has_parentheses:
        words.expect(b")")
    return point


class _Pen:
    """Reads the statements that draw."""

    def __init__(self, library: Library) -> None:
        self._library, self._width = library, 0
        self._layer: LefLayer | None = None
        self.figures: list[Figure] = []

    def read(self, keyword: bytes, words: Words) -> None:
        """What follows the keyword, if that is one of ours."""
        if keyword == b"LAYER":
            self._layer = self._library.layer(words)
            self._width = self._layer.width
        elif keyword == b"WIDTH":
            self._width = words.micrometers()
        elif keyword in (b"RECT", b"POLYGON", b"PATH", b"VIA"):
            place, mask = words.last_place(), 0
            while (option := words.peek()) in (b"MASK", b"ITERATE"):
                words.keyword()
                mask = words.mask() if option == b"MASK" else mask
            figures = self._via(words, mask, place) if keyword == b"VIA" else self._shapes(keyword, words, mask, place)
            if words.peek() != END:
                steps = array_steps(words, words.micrometers)
                if len(self.figures) + len(steps) * len(figures) > MAX_FIGURES:
                    raise place.refusal(f"this makes over {MAX_FIGURES:,} shapes. Check the numbers after DO.")
                figures = [figure.moved(0, *step) for step in steps for figure in figures]
            self.figures += figures

    def _via(self, words: Words, digits: int, place: Place) -> list[Figure]:
        point, via = _point(words), self._library.via(words)
        figures = [figure for layer in via.layers for figure in via.placed(layer, 0, digits)]
        return [figure.moved(0, *point)._replace(place=place) for figure in figures]

    def _shapes(self, keyword: bytes, words: Words, mask: int, place: Place) -> list[Figure]:
        if self._layer is None:
            raise place.refusal(f"this {keyword.decode()} has no layer. Put a LAYER before it.")
        points = [_point(words) for _ in range({b"PATH": 1, b"RECT": 2, b"POLYGON": 3}[keyword])]
        while keyword != b"RECT" and words.peek() not in (END, b"DO"):
            points.append(_point(words))
        if keyword == b"PATH":
            half = self._width // 2
            square = corners(-half, -half, half, half)
            outlines = [swept(square, *ends) for ends in zip(points, points[1:] or points)] if half else []
        else:
            outlines = [corners(*points[0], *points[1]) if keyword == b"RECT" else points]
        return [Figure(self._layer, outline, place, mask) for outline in outlines]
