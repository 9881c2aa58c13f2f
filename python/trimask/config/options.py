"""The options behind every entry: their names, defaults, help and validation."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, Callable, NamedTuple

from ..errors import TrimaskError
from . import units
from .methods import DEFAULT_METHOD, EFFORTS, METHODS
from .rules_file import read_lines
from .units import Layer, WideRow


def _option(parse: Callable[[Any], Any], value: str, help: str, default: Any = None) -> Any:
    """A field of Options. `parse` reads what the user gave, and `value` stands for it in the help."""
    return field(default=default, metadata={"parse": parse, "value": value, "help": help})


def _switch(help: str) -> Any:
    return _option(units.switch, "", help, False)


def _method(value: Any) -> str:
    name = str(value).strip().lower()
    if name not in METHODS:
        raise ValueError(f"is not a method. Use {' or '.join(METHODS)}.")
    return name


def _effort(value: Any) -> str:
    name = str(value).strip().lower()
    if name not in EFFORTS:
        raise ValueError(f"is not an effort. Use {' or '.join(EFFORTS)}.")
    return name


MAX_DISTANCES = 200
"""The longest that a process rule may be."""
_IN_WORDS = {2: "two", 3: "three", 4: "four"}
_METHOD_HELP = ", or ".join(entry.description for entry in METHODS.values()) + f" (default: {DEFAULT_METHOD})"


@dataclass(frozen=True)
class Options:
    """Each field is a flag, an `-rd` name, a keyword and a field of the dialog. Lengths are in micrometers."""

    layer: tuple[Layer, ...] = _option(units.layers, "A[,B]", "layers to decompose, united (required)", ())
    distance: Fraction = _option(units.length, "LENGTH", "minimum same-mask spacing, like 200nm (required)")
    rules: str | None = _option(units.path, "FILE", "options as name = value lines; those given directly win")
    cell: str | None = _option(str, "NAME", "cell to work on (default: the top cell)")
    masks: int = _option(units.whole, "N", "number of masks: 2, 3 or 4 (default: 3)", 3)
    mask_layers: tuple[Layer, ...] = _option(
        units.layers, "A,B,C", "one layer per mask (default: L/101, L/102, ...)", ()
    )
    conflict_layer: Layer | None = _option(units.layer, "LAYER", "layer for conflict markers (default: L/110)")
    stitch_layer: Layer | None = _option(units.layer, "LAYER", "layer for stitch markers (default: L/111)")
    replace: bool = _switch("allow output layers that already hold shapes, and clear them")
    overlap: Fraction | None = _option(units.length, "LENGTH", "overlap at a stitch (default: narrowest width / 3)")
    min_piece: Fraction | None = _option(units.length, "LENGTH", "shortest piece (default: the narrowest width)")
    no_stitches: bool = _switch("keep every feature on one mask")
    stitch_weight: float = _option(units.number, "W", "cost of a stitch, a conflict being 1 (default: 0.1)", 0.1)
    keep_out: tuple[Layer, ...] = _option(units.layers, "LAYER", "no stitch within these shapes, such as vias", ())
    grid: Fraction | None = _option(units.length, "LENGTH", "grid for stitch edges (default: the database unit)")
    precolor: tuple[Layer, ...] = _option(
        units.layers, "A,B,C", "one layer per mask, of shapes that keep that mask", ()
    )
    tip_width: Fraction | None = _option(units.length, "LENGTH", "longest edge that counts as a tip, or line end")
    tip_to_side: Fraction | None = _option(units.length, "LENGTH", "spacing from a tip to an edge straight ahead")
    tip_to_tip: Fraction | None = _option(units.length, "LENGTH", "spacing from a tip to a tip straight ahead")
    wide: tuple[WideRow, ...] = _option(
        units.wide_rows, "W:L:S[,...]", "parts wider than W need the spacing S along runs longer than L", ()
    )
    separators: tuple[Layer, ...] = _option(
        units.layers, "LAYER", "two pieces of one mask that one of these shapes touches are a conflict", ()
    )
    same_mask: tuple[Layer, ...] = _option(
        units.layers, "LAYER", "all pieces that one of these shapes touches share a mask", ()
    )
    min_area: Fraction | None = _option(units.area, "AREA", "smallest piece that a stitch may leave, like 2400nm2")
    method: str = _option(_method, "|".join(METHODS), _METHOD_HELP, DEFAULT_METHOD)
    effort: str = _option(
        _effort,
        "|".join(EFFORTS),
        "thorough takes up to ten times as long, or the time limit (default: normal)",
        "normal",
    )
    no_balance: bool = _switch("do not balance the masks' local density")
    max_du: float | None = _option(units.number, "R", "most that a bin's largest mask area may be over its smallest")
    bin_size: Fraction | None = _option(units.length, "LENGTH", "side of a density bin (default: 10 distances)")
    bin_overlap: Fraction = _option(units.length, "LENGTH", "overlap of neighboring bins (default: 0)", Fraction(0))
    beta: float = _option(units.number, "B", "weight of density in the SDP (default: 0.04)", 0.04)
    time_limit: float | None = _option(units.duration, "SECONDS", "stop improving after this time")
    workers: int | None = _option(units.whole, "N", "threads, or processes for tiles (default: the machine's cores)")
    tile_size: Fraction | None = _option(units.length, "LENGTH", "work in tiles of this size, like 100um")
    scheduler: str | None = _option(str, "ADDRESS", "run the tiles on this Dask scheduler")
    work_dir: str | None = _option(units.path, "FOLDER", "where finished tiles are kept (default: OUT.tiles)")
    report: str | None = _option(units.path, "F.json", "write the report")
    markers: str | None = _option(units.path, "F.lyrdb", "write a marker database, with an explanation per conflict")
    picture: str | None = _option(units.path, "F.png", "draw masks and markers")
    strict: bool = _switch("exit with status 1 where conflicts remain, or bins over max-du")

    @classmethod
    def parse(cls, given: Mapping[str, Any], allowed: Collection[str] | None = None) -> Options:
        """Read options by name, from text or Python values. None stands for the default, or for the rules file's value.

        A rules file serves all entries, so it may hold options that are not `allowed` in this one.
        """
        allowed = NAMES if allowed is None else allowed
        values = {}
        for key, value in given.items():
            name = _name_of(key, allowed)
            if value is not None:
                values[name] = _parsed(key, name, value)
        if "rules" in values:
            values = {**{name: rule.value for name, rule in read_rules(values["rules"]).items()}, **values}
        options = cls(**values)
        options._validate()
        return options

    def _validate(self) -> None:
        if self.distance is None:
            raise TrimaskError("distance is missing. Give the minimum same-mask spacing, like 200nm.")
        for name in ("distance", "min_piece", "grid", "bin_size", "tile_size", "time_limit", "workers", *_TIP_RULES):
            if getattr(self, name) == 0:
                raise TrimaskError(f"{spelled(name)} is zero. Give a positive value.")
        self._validate_process_rules()
        if self.masks not in (2, 3, 4):
            raise TrimaskError(f"masks: {self.masks} masks are not supported. Use 2, 3 or 4.")
        if self.masks not in METHODS[self.method].masks:
            counts = " or ".join(_IN_WORDS[count] for count in METHODS[self.method].masks)
            raise TrimaskError(
                f"The {self.method} method is written for {counts} masks. "
                f"Use the {DEFAULT_METHOD} method for {self.masks}."
            )
        if self.effort not in METHODS[self.method].efforts:
            raise TrimaskError(
                f"The {self.method} method has no effort {self.effort}. "
                f"Leave effort out, or use the {DEFAULT_METHOD} method."
            )
        if self.stitch_weight > 100 or 0 < self.stitch_weight < 0.001:
            raise TrimaskError("stitch-weight is out of range. Use 0, or a value from 0.001 to 100.")
        if 2 * self.bin_overlap > (self.bin_size or 10 * self.distance):
            raise TrimaskError("bin-overlap is more than half of the bin size. Use a smaller overlap.")
        for name in ("scheduler", "work_dir"):
            if getattr(self, name) is not None and self.tile_size is None:
                raise TrimaskError(f"{spelled(name)} applies to tiles only. Give a tile-size too, like 100um.")
        if self.tile_size is not None:
            self._validate_tile_size(self.tile_size)

    def _validate_process_rules(self) -> None:
        for name in ("tip_to_side", "tip_to_tip"):
            if getattr(self, name) is not None and self.tip_width is None:
                raise TrimaskError(
                    f"{spelled(name)} is given, but tip-width is not, so no edge is a tip. Give the longest edge that "
                    f"counts as one as tip-width, or leave {spelled(name)} out."
                )
        self._refuse_slips()
        if self.max_du is not None and self.max_du < 1:
            raise TrimaskError("max-du is below 1, but equal masks have a DU of 1. Give a ratio like 1.5.")
        if self.max_du is not None and self.no_balance:
            raise TrimaskError("max-du asks for balanced density, and no-balance forbids it. Leave one of them out.")
        for layer in self.separators:
            if layer in self.same_mask:
                raise TrimaskError(
                    f"The layer {layer} is given as separators, which part pieces, and as same-mask, which joins "
                    "them. Give each its own layer."
                )

    def _refuse_slips(self) -> None:
        """A rule that lacks its unit would apply to everything or to nothing, and nobody might notice."""
        lengths = [(spelled(name), getattr(self, name)) for name in _TIP_RULES]
        lengths += [(f"A {part} in wide", getattr(row, part)) for row in self.wide for part in ("width", "spacing")]
        for name, length in lengths:
            if (length or 0) > MAX_DISTANCES * self.distance:
                raise TrimaskError(
                    f"{name} is {units.show_length(length)}, which is over {MAX_DISTANCES} times the distance of "
                    f"{units.show_length(self.distance)}. A bare number is in micrometers: did you mean "
                    f"{float(length):g}nm?"
                )
        if self.min_area and self.min_area > (MAX_DISTANCES // 2 * self.distance) ** 2:
            raise TrimaskError(
                f"min-area is {float(self.min_area):g} um^2, which is far too large for a distance of "
                f"{units.show_length(self.distance)}. A bare number is in square micrometers: did you mean "
                f"{float(self.min_area):g}nm2?"
            )

    def _validate_tile_size(self, size: Fraction) -> None:
        """A tile has to be large against all that a rule looks at."""
        spacings = [self.tip_to_side, self.tip_to_tip, *(row.spacing for row in self.wide)]
        stretches = [self.tip_width, *(row.width + row.run for row in self.wide)]
        least_by_cause = {
            "20 distances": 20 * self.distance,
            "20 times the largest spacing": 20 * max(filter(None, spacings), default=0),
            "four times the tip-width, or a wide row's width and run": 4 * max(filter(None, stretches), default=0),
        }
        cause, least = max(least_by_cause.items(), key=lambda item: item[1])
        if size < least:
            raise TrimaskError(f"tile-size is less than {cause}. Use at least {units.show_length(least)}.")

    @property
    def files_read(self) -> list[str]:
        return [] if self.rules is None else [self.rules]

    def require_one_per_mask(self, name: str, count: int) -> None:
        if count and count != self.masks:
            raise TrimaskError(f"{spelled(name)} names {count} layers for {self.masks} masks. Give one layer per mask.")


_FIELDS = {f.name: f for f in fields(Options)}
NAMES = tuple(_FIELDS)
_CHOICES = ("masks", "method", "effort")
_TIP_RULES = ("tip_width", "tip_to_side", "tip_to_tip")
NOT_IN_RULES = ("rules", "report", "markers", "picture", "work_dir", "scheduler")
"""A rules file comes from others, so it must not decide where anything is read, written or sent."""
LAYOUT_ONLY = ("layer", "cell", "mask_layers", "conflict_layer", "stitch_layer", "replace", "strict")
"""Options that have no meaning where regions go in and come out."""
CHECK_NAMES = (
    "mask_layers",
    "distance",
    "layer",
    "cell",
    "overlap",
    "min_piece",
    "rules",
    *_TIP_RULES,
    "wide",
    "separators",
    "same_mask",
    "min_area",
    "stitch_weight",
    "max_du",
    "bin_size",
    "bin_overlap",
    "report",
    "markers",
)
CHECK_HELP = {
    "mask_layers": "one layer per mask (required)",
    "layer": "the original layers, to check coverage and slivers against",
    "overlap": "least overlap at a stitch (default: not checked)",
    "min_piece": "least width and length of a piece (default: the original's narrowest width)",
    "min_area": "least area of a piece that is not a whole feature, like 2400nm2",
    "markers": "write a marker database",
}


def spelled(name: str) -> str:
    return name.replace("_", "-")


def describe(name: str) -> tuple[str, str]:
    """An option's placeholder (empty for a switch) and help text."""
    return _FIELDS[name].metadata["value"], _FIELDS[name].metadata["help"]


class Rule(NamedTuple):
    """An option of a rules file."""

    value: Any
    text: str
    """As a field of the dialog holds it."""
    place: str


def read_rules(path: str) -> dict[str, Rule]:
    """By the options' names."""
    rules: dict[str, Rule] = {}
    for key, text, place in read_lines(path):
        try:
            if key in (*NOT_IN_RULES, "input", "output"):
                raise TrimaskError(f"a rules file cannot name files or a scheduler. Give {spelled(key)} directly.")
            name = _name_of(key, [name for name in NAMES if name not in NOT_IN_RULES])
            if name in rules:
                first = rules[name].place.rpartition(", ")[2]
                hint = "Put all rows on one line, with commas between." if name == "wide" else "Delete one of the two."
                raise TrimaskError(f"{spelled(name)} is given in {first} already. {hint}")
            is_switch = not describe(name)[0]
            if text == "" or (text is None and not is_switch):
                raise TrimaskError(f"{spelled(key)} has no value. Give one after an equals sign, or delete the line.")
            value = _parsed(key, name, text or "true")
        except TrimaskError as error:
            raise TrimaskError(f"{place}: {error}") from None
        rules[name] = Rule(value, "true" * value if is_switch else str(value if name in _CHOICES else text), place)
    return rules


def _name_of(key: str, allowed: Collection[str]) -> str:
    """A switch that begins with `no_` may also be given without that."""
    name = key.replace("-", "_")
    name = f"no_{name}" if f"no_{name}" in allowed else name
    if name not in allowed:
        raise TrimaskError(_unknown(key, allowed))
    return name


def _parsed(key: str, name: str, value: Any) -> Any:
    try:
        parsed = _FIELDS[name].metadata["parse"](value)
    except ValueError as error:
        raise TrimaskError(f"{spelled(name)}: {str(value)!r} {error}") from None
    return parsed if spelled(key) == spelled(name) else not parsed


def _unknown(name: str, allowed: Collection[str]) -> str:
    if name in NAMES:
        return f"{spelled(name)} does not apply here. Leave it out."
    similar = difflib.get_close_matches(name, allowed, 1)
    return f"There is no option {name!r}. " + (
        f"Did you mean {similar[0]}?" if similar else f"Use: {', '.join(allowed)}."
    )
