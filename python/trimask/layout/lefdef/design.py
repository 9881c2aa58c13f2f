"""Read a DEF: its vias, components, pins, nets, fills and tracks. `wiring.py` reads the paths of the nets.

Blockages, regions and virtual pins are no metal, and are passed over.
"""

from __future__ import annotations

import struct
from collections import Counter
from typing import Callable, NamedTuple

from ...config.units import counted
from .figures import ORIENTATIONS, Figure, LefLayer, Point, corners, moved, orientation_in
from .library import Library, Macro, Widths, unit_in
from .text import END, LONGEST, Place, Text, Words, shown
from .vias import Generator, Via
from .wiring import GIVEN, ROUTED, WITH_PLUS, Slot, Wiring, mask_slot

COMPONENT_COLUMNS = ("x", "y", "orientation", "macro", "name", "word", "shift")
"""The place is the lower left corner of the turned macro. The word is that of the shift, or else of the macro."""
_COMPONENT_ROW = struct.Struct(f"={len(COMPONENT_COLUMNS)}q").pack
NO_NET = 0
MAX_TRACKS = 10_000_000
_PLACED = (b"PLACED", b"FIXED", b"COVER")
_IDLE_SECTIONS = b"REGIONS PINPROPERTIES BLOCKAGES SCANCHAINS GROUPS".split()
_IDLE_STATEMENTS = b"VERSION NAMESCASESENSITIVE DIVIDERCHAR BUSBITCHARS TECHNOLOGY DIEAREA ROW GCELLGRID".split()
_IDLE_CLAUSES = frozenset(
    b"""DIRECTION EEQMASTER ESTCAP FIXEDBUMP FOREIGN FREQUENCY GENERATE GROUNDSENSITIVITY HALO HARDSPACING
    MINCUTS NETEXPR NONDEFAULTRULE OPC ORIGINAL PATTERN PATTERNNAME PROPERTY REGION ROUTEHALO SHAPE SHIELDNET SOURCE
    SPACING SPECIAL STYLE SUPPLYSENSITIVITY SYNTHESIZED UNPLACED USE VOLTAGE VPIN WEIGHT WIDTH XTALK""".split()
)
"""These draw nothing. Any other word is refused, since it may be a slip for one that does."""
_WARNINGS = {
    "component": "without a place, whose shapes are not counted",
    "pin": "with shapes but without a place, whose shapes are not counted",
    "slot statement": "whose holes are not cut out of the wires",
    "MASKSHIFT": "on macros with FIXEDMASK, which keep their masks",
}


class Tracks(NamedTuple):
    """One TRACKS statement."""

    is_vertical: bool
    start: int
    number: int
    step: int
    mask: int
    """Of the first track, or 0."""
    is_same_mask: bool
    layers: list[LefLayer]
    """Without any, it is for all."""
    place: Place


def _next_clause(words: Words) -> bytes:
    """The keyword after the next plus sign. It is empty at the end of the statement."""
    items, at = words.items, words.at
    while items[at] != b"+":
        if items[at] == END:
            return b""
        at += 1
    words.at = at + 1
    return words.keyword()


def _pass_over(clause: bytes, words: Words) -> None:
    if clause not in _IDLE_CLAUSES and not clause.startswith(b"ANTENNA"):
        raise words.refusal(f"DEF 5.8 has no {shown(b'+ ' + clause)} here. Correct it, or write the file again.")


def _require_clause_end(words: Words) -> None:
    if words.items[words.at] not in (b"+", END):
        raise words.unexpected("'+' or ';'")


class Design:
    def __init__(self, text: Text, library: Library) -> None:
        self.text, self.library, self.wiring = text, library, Wiring(library)
        self.name = b""
        self.names: list[bytes] = [b""]
        """Of the nets and the components, with NO_NET first."""
        self.components = bytearray()
        """Row after row, of COMPONENT_COLUMNS."""
        self.macros: list[Macro] = []
        """Those that are placed."""
        self.macro_places: list[Place] = []
        """Where each is first named."""
        self.shifted_layers: list[LefLayer] = []
        """For the digits of a MASKSHIFT, from the right."""
        self.tracks: list[Tracks] = []
        self._macro_numbers: dict[bytes, int] = {}
        self._oddities: Counter[str] = Counter()
        self._read()

    def notes(self) -> list[str]:
        return [f"Warning: the DEF has {counted(n, noun)} {_WARNINGS[noun]}." for noun, n in self._oddities.items()]

    def _read(self) -> None:
        """A section's END has no semicolon, and so begins the next statement."""
        readers: dict[bytes, Callable[[Words], None]] = {
            **{b"VIAS": self._via, b"STYLES": self._style, b"NONDEFAULTRULES": self._rule},
            **{b"COMPONENTS": self._component, b"PINS": self._pin, b"FILLS": self._fill},
            **{b"NETS": self._net, b"SPECIALNETS": self._special_net},
            b"SLOTS": lambda _: self._oddities.update(["slot statement"]),
            **{section: lambda _: None for section in _IDLE_SECTIONS},
        }
        section, has_ended = b"", False
        for words in self.text.statements():
            if section in readers and words.items[0] == b"-":
                words.at = 1
                readers[section](words)
                continue
            while not (has_ended or words.is_used_up()):
                if words.accept(b"END"):
                    words.expect(section or b"DESIGN")
                    section, has_ended = b"", not section
                elif section == b"PROPERTYDEFINITIONS":
                    words.end_statement()
                elif section:
                    raise words.unexpected(f"'-' or 'END {section.decode()}'")
                elif (keyword := words.keyword()) == b"PROPERTYDEFINITIONS":
                    section = keyword
                else:
                    section = keyword if keyword in readers else b""
                    self._statement(keyword, words, is_a_section=bool(section))
            if has_ended and not words.is_used_up():
                raise words.unexpected("nothing after END DESIGN")
        if not has_ended:
            raise words.refusal("the file ends without END DESIGN. Give the whole file.")
        if not self.name:
            raise self.text.refusal(0, "the design has no name. Add a line like: DESIGN top ;")

    def _statement(self, keyword: bytes, words: Words, *, is_a_section: bool) -> None:
        if is_a_section:
            words.whole()
        elif keyword == b"DESIGN":
            self.name = words.take()
        elif keyword == b"UNITS":
            words.expect(b"DISTANCE")
            words.expect(b"MICRONS")
            if self.wiring.unit:
                raise words.refusal("the UNITS are given twice. Delete one of the two.")
            self.wiring.unit = unit_in(words)
        elif keyword == b"TRACKS":
            self._tracks(words)
        elif keyword == b"COMPONENTMASKSHIFT":
            self.shifted_layers = self._layers(words)[::-1]
        elif keyword in _IDLE_STATEMENTS:
            words.end_statement()
        else:
            raise words.refusal(f"{shown(keyword)} begins no statement of DEF 5.8. Give such a file.")
        if not words.is_used_up():
            raise words.unexpected("';'")

    def _layers(self, words: Words) -> list[LefLayer]:
        return [self.library.layer(words) for _ in words.items[words.at : -1]]

    def _new_name(self, words: Words) -> int:
        self.names.append(words.take())
        return len(self.names) - 1

    def _tracks(self, words: Words) -> None:
        if not (is_vertical := words.accept(b"X")):
            words.expect(b"Y")
        start = self.wiring.length(words)
        words.expect(b"DO")
        count = max(words.whole(), 0)
        words.expect(b"STEP")
        step = self.wiring.length(words)
        if count > MAX_TRACKS or abs(count * step) > LONGEST:
            raise words.refusal(f"these tracks are over {MAX_TRACKS:,}, or over a meter. Check their DO and STEP.")
        mask = words.mask() if words.accept(b"MASK") else 0
        place, is_same_mask = words.last_place(), words.accept(b"SAMEMASK")
        layers = self._layers(words) if words.accept(b"LAYER") else []
        self.tracks.append(Tracks(is_vertical, start, count, step, mask, is_same_mask, layers, place))

    def _via(self, words: Words) -> None:
        name, place, generator, figures = words.take(), words.last_place(), Generator(), []
        while clause := _next_clause(words):
            if clause in (b"RECT", b"POLYGON"):
                layer, (_, _, mask) = self.library.layer(words), mask_slot(words, WITH_PLUS)
                points = self.wiring.shape_points(words, is_box=clause == b"RECT")
                outline = corners(*points[0], *points[1]) if clause == b"RECT" else points
                figures.append(Figure(layer, outline, words.last_place(), mask))
            elif not generator.read(clause, words, lambda: self.wiring.length(words), self.library.layer):
                _pass_over(clause, words)
        self.wiring.defined_vias[name] = generator.via(name, place) if generator.is_used else Via.drawn(name, figures)

    def _style(self, words: Words) -> None:
        words.expect(b"STYLE")
        number = words.whole()
        self.wiring.styles[number] = self.wiring.points(words, 2)

    def _rule(self, words: Words) -> None:
        widths = self.wiring.rules[words.take()] = {}
        while clause := _next_clause(words):
            if clause == b"LAYER":
                layer = self.library.layer(words)
                words.expect(b"WIDTH")
                widths[layer] = self.wiring.length(words)

    def _component(self, words: Words) -> None:
        name, macro_name = self._new_name(words), self.library.macro_name(words)
        placement, word, shift = None, words.first + 2, 0
        while clause := _next_clause(words):
            if clause in _PLACED:
                placement = self._placement(words)
            elif clause == b"MASKSHIFT":
                word, shift = words.next_number, words.mask()
            else:
                _pass_over(clause, words)
        if placement is None:
            self._oddities["component"] += 1
            return
        if (macro := self._macro_numbers.setdefault(macro_name, len(self.macros))) == len(self.macros):
            self.macros.append(self.library.macro(macro_name))
            self.macro_places.append(Place(self.text, words.first + 2))
        if shift and not self.shifted_layers:
            raise self.text.refusal(word, "a MASKSHIFT needs its layers. Add a COMPONENTMASKSHIFT before COMPONENTS.")
        if shift and self.macros[macro].has_fixed_masks:
            self._oddities["MASKSHIFT"] += 1
            shift = 0
        orientation, x, y = placement
        self.components += _COMPONENT_ROW(x, y, orientation, macro, name, word, shift)

    def _placement(self, words: Words) -> tuple[int, int, int]:
        """The orientation and the point."""
        x, y, _ = self.wiring.point(words)
        if (orientation := ORIENTATIONS.get(words.peek())) is None:
            raise words.unexpected("an orientation")
        words.at += 1
        return orientation, x, y

    def _pin(self, words: Words) -> None:
        """Each port's shapes lie around its own place."""
        words.take()
        net, ports = NO_NET, [_Port()]
        while clause := _next_clause(words):
            if clause == b"NET":
                net = self._new_name(words)
            elif clause == b"PORT":
                ports.append(_Port())
            elif clause in _PLACED:
                ports[-1].placement = self._placement(words)
            elif clause in (b"LAYER", b"POLYGON"):
                layer, slot = self.library.layer(words), mask_slot(words)
                if words.accept(b"SPACING") or words.accept(b"DESIGNRULEWIDTH"):
                    words.take("a length")
                ports[-1].shapes.append((self.wiring.shape_points(words, is_box=clause == b"LAYER"), layer, slot))
            elif clause == b"VIA":
                via, slot = self.wiring.via_number(words), mask_slot(words)
                ports[-1].vias.append((self.wiring.point(words)[:2], via, slot))
            else:
                _pass_over(clause, words)
        for port in ports:
            if port.placement is not None:
                for points, layer, slot in port.shapes:
                    self.wiring.add_shape(moved(points, *port.placement), layer, net, slot)
                for point, via, slot in port.vias:
                    self.wiring.add_vias(moved([point], *port.placement), port.placement[0], via, slot)
        if any([port.placement is None and (port.shapes or port.vias) for port in ports]):
            self._oddities["pin"] += 1

    def _net(self, words: Words) -> None:
        net, rule = self._new_name(words), self._rule_of_net(words) if self.text.has_rules else {}
        while clause := _next_clause(words):
            if clause in ROUTED:
                self.wiring.read_paths(words, net, rule)
                _require_clause_end(words)
            elif clause == b"SUBNET":
                self._subnet(words, net, rule)
            else:
                _pass_over(clause, words)

    def _rule_of_net(self, words: Words) -> Widths:
        """It may stand after the wires."""
        start, rule = words.at, Widths()
        for plus in [position for position, word in enumerate(words.items) if word == b"+"]:
            words.at = plus + 1
            if words.accept(b"NONDEFAULTRULE"):
                rule = self.wiring.rule(words)
        words.at = start
        return rule

    def _subnet(self, words: Words, net: int, rule: Widths) -> None:
        """Its clauses have no plus signs."""
        words.take()
        while words.accept(b"("):
            while words.take("')'") != b")":
                pass
        if words.accept(b"NONDEFAULTRULE"):
            rule = self.wiring.rule(words)
        while words.peek() in ROUTED:
            words.keyword()
            self.wiring.read_paths(words, net, rule)
        _require_clause_end(words)

    def _special_net(self, words: Words) -> None:
        net, given = self._new_name(words), None
        while clause := _next_clause(words):
            slot = given or (words.next_number - 2, WITH_PLUS, 0)
            if clause in (*ROUTED, b"SHIELD"):
                if clause == b"SHIELD":
                    words.take()
                if words.peek() not in (b"+", END):
                    self.wiring.read_paths(words, net, None)
                    _require_clause_end(words)
            elif clause == b"MASK":
                given = words.next_number, GIVEN, words.mask()
            elif clause in (b"RECT", b"POLYGON"):
                layer, given = self.library.layer(words), None
                self.wiring.add_shape(self.wiring.shape_points(words, is_box=clause == b"RECT"), layer, net, slot)
                _require_clause_end(words)
            elif clause == b"VIA":
                via, given = self.wiring.via_number(words), None
                slot = mask_slot(words) if words.peek() == b"MASK" else slot
                orientation = orientation_in(words)
                self.wiring.add_vias(self.wiring.points(words, 1), orientation, via, slot)
                _require_clause_end(words)
            else:
                _pass_over(clause, words)

    def _fill(self, words: Words) -> None:
        """One MASK holds for all shapes of the statement."""
        via = self.wiring.via_number(words) if words.accept(b"VIA") else None
        if via is None:
            words.expect(b"LAYER")
            layer = self.library.layer(words)
        slot = words.next_number, WITH_PLUS, 0
        while words.accept(b"+"):
            if not words.accept(b"OPC"):
                words.expect(b"MASK")
                slot = words.next_number, GIVEN, words.mask()
        while not words.is_used_up():
            if via is not None:
                self.wiring.add_vias(self.wiring.points(words, 1), 0, via, slot)
            else:
                if not (is_box := words.accept(b"RECT")):
                    words.expect(b"POLYGON")
                self.wiring.add_shape(self.wiring.shape_points(words, is_box=is_box), layer, NO_NET, slot)


class _Port:
    def __init__(self) -> None:
        self.shapes: list[tuple[list[Point], LefLayer, Slot]] = []
        self.vias: list[tuple[Point, int, Slot]] = []
        self.placement: tuple[int, int, int] | None = None
