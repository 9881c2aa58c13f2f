"""Read the options, as they are given directly or in a rules file, and refuse those that cannot hold."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import TrimaskError
from . import units
from .fields import Fields
from .methods import DEFAULT_METHOD, METHODS
from .rules_file import read_lines
from .units import spelled

TIP_RULES = ("tip_width", "tip_to_side", "tip_to_tip")
MAX_DISTANCES = 200
MAX_RUN = 1000
"""The longest that a process rule may be, and a wide row's run, in distances."""
_IN_WORDS = {2: "two", 3: "three", 4: "four"}


@dataclass(frozen=True)
class Options(Fields):
    from_rules_file: frozenset[str] = field(default=frozenset(), compare=False)
    """The names of the options that have their value from there."""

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
        in_file = read_rules(values["rules"]) if "rules" in values else {}
        in_file = {name: rule for name, rule in in_file.items() if name not in values}
        options = cls(
            **values, **{name: rule.value for name, rule in in_file.items()}, from_rules_file=frozenset(in_file)
        )
        try:
            validate(options)
        except TrimaskError as error:
            subject = re.findall(r"[\w-]+", str(error))[:4]  # Each message begins with the option that it is about.
            places = [rule.place for name, rule in in_file.items() if spelled(name) in subject]
            raise TrimaskError(": ".join([*places[:1], str(error)])) from None
        return options

    @property
    def files_read(self) -> list[str]:
        return [path for path in (self.rules, self.previous) if path is not None]

    @property
    def extra_files(self) -> list[str | None]:
        """Those that a decomposition writes beside the layout."""
        return [self.report, self.markers, self.picture, self.layer_properties]

    def require_one_per_mask(self, name: str, count: int) -> None:
        if count and count != self.masks:
            raise TrimaskError(f"{spelled(name)} names {count} layers for {self.masks} masks. Give one layer per mask.")


_FIELDS = {f.name: f for f in fields(Fields)}
NAMES = tuple(_FIELDS)
_CHOICES = ("masks", "method", "effort")
"""A dialog offers these in a list, and so needs them in their usual spelling."""
NOT_IN_RULES = ("rules", "previous", "report", "markers", "picture", "layer_properties", "work_dir", "scheduler")
"""A rules file comes from others, so it must not decide where anything is read, written or sent."""
LAYOUT_ONLY = (
    *("layer", "cell", "each_cell", "mask_layers", "conflict_layer", "stitch_layer", "layer_properties"),
    *("replace", "strict"),
)
"""Options that have no meaning where regions go in and come out."""
CHECK_NAMES = (
    "mask_layers",
    "distance",
    "layer",
    "cell",
    "each_cell",
    "overlap",
    "min_piece",
    "rules",
    *TIP_RULES,
    "wide",
    "separators",
    "same_mask",
    "precolor",
    "keep_out",
    "grid",
    "min_area",
    "no_stitches",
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
    "precolor": "one layer per mask, of shapes that have to be on that mask",
    "keep_out": "no stitch may overlap these shapes, such as vias",
    "grid": "grid that the stitches' edges have to lie on (default: not checked)",
    "no_stitches": "any stitch is a fault",
    "markers": "write a marker database",
}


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
        rules[name] = Rule(value, _as_in_dialog(name, value, text), place)
    return rules


def _as_in_dialog(name: str, value: Any, text: str | None) -> str:
    is_switch = not describe(name)[0]
    if is_switch:
        return "true" if value else ""
    return str(value if name in _CHOICES else text)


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


def validate(options: Fields) -> None:
    if options.distance is None:
        raise TrimaskError("distance is missing. Give the minimum same-mask spacing, like 200nm.")
    for name in ("distance", "min_piece", "grid", "bin_size", "tile_size", "time_limit", "workers", *TIP_RULES):
        if getattr(options, name) == 0:
            raise TrimaskError(f"{spelled(name)} is zero. Give a positive value.")
    _validate_process_rules(options)
    if options.masks not in (2, 3, 4):
        raise TrimaskError(f"masks: {options.masks} masks are not supported. Use 2, 3 or 4.")
    if options.masks not in METHODS[options.method].masks:
        counts = " or ".join(_IN_WORDS[count] for count in METHODS[options.method].masks)
        raise TrimaskError(
            f"The {options.method} method is written for {counts} masks. "
            f"Use the {DEFAULT_METHOD} method for {options.masks}."
        )
    if options.effort not in METHODS[options.method].efforts:
        raise TrimaskError(
            f"The {options.method} method has no effort {options.effort}. "
            f"Leave effort out, or use the {DEFAULT_METHOD} method."
        )
    if options.previous is not None:
        require_keeping_method(options, "previous")
    if options.stitch_weight > 100 or 0 < options.stitch_weight < 0.001:
        raise TrimaskError("stitch-weight is out of range. Use 0, or a value from 0.001 to 100.")
    if 2 * options.bin_overlap > (options.bin_size or 10 * options.distance):
        raise TrimaskError("bin-overlap is more than half of the bin size. Use a smaller overlap.")
    if options.each_cell and options.picture:
        raise TrimaskError(
            "picture shows one cell, and each-cell works on many. Leave one of them out, and name a cell to draw it."
        )
    for name in ("scheduler", "work_dir"):
        if getattr(options, name) is not None and options.tile_size is None:
            raise TrimaskError(f"{spelled(name)} applies to tiles only. Give a tile-size too, like 100um.")
    if options.tile_size is not None:
        _validate_tile_size(options, options.tile_size)


def require_keeping_method(options: Fields, name: str) -> None:
    """`name` is what asks for earlier masks to be kept."""
    if options.method != DEFAULT_METHOD:
        raise TrimaskError(
            f"{name} keeps earlier masks, and the {options.method} method colors everything afresh. "
            f"Leave {name} out, or use the {DEFAULT_METHOD} method."
        )


def _validate_process_rules(options: Fields) -> None:
    for name in ("tip_to_side", "tip_to_tip"):
        if getattr(options, name) is not None and options.tip_width is None:
            raise TrimaskError(
                f"{spelled(name)} is given, but tip-width is not, so no edge is a tip. Give the longest edge that "
                f"counts as one as tip-width, or leave {spelled(name)} out."
            )
    _refuse_slips(options)
    if options.max_du is not None and options.max_du < 1:
        raise TrimaskError("max-du is below 1, but equal masks have a DU of 1. Give a ratio like 1.5.")
    if options.max_du is not None and options.no_balance:
        raise TrimaskError("max-du asks for balanced density, and no-balance forbids it. Leave one of them out.")
    for name in ("separators", "same_mask"):
        for layer in getattr(options, name):
            if layer in options.layer:
                raise TrimaskError(
                    f"The layer {layer} is given as layer and as {spelled(name)}. Give each its own layer."
                )
    for layer in options.separators:
        if layer in options.same_mask:
            raise TrimaskError(
                f"The layer {layer} is given as separators, which part pieces, and as same-mask, which joins "
                "them. Give each its own layer."
            )


def _refuse_slips(options: Fields) -> None:
    """A rule that lacks its unit would apply to everything or to nothing, and nobody might notice."""
    lengths = [(spelled(name), getattr(options, name)) for name in TIP_RULES]
    lengths += [(f"A {part} in wide", getattr(row, part)) for row in options.wide for part in ("width", "spacing")]
    for name, length in lengths:
        if (length or 0) > MAX_DISTANCES * options.distance:
            raise TrimaskError(
                f"{name} is {units.show_length(length)}, which is over {MAX_DISTANCES} times the distance of "
                f"{units.show_length(options.distance)}. A bare number is in micrometers: did you mean "
                f"{float(length):g}nm?"
            )
    for row in options.wide:
        if row.run > MAX_RUN * options.distance:
            raise TrimaskError(
                f"A run in wide is {units.show_length(row.run)}, which is over {MAX_RUN:,} times the distance. A bare "
                f"number is in micrometers: did you mean {float(row.run):g}nm?"
            )
    if options.min_area and options.min_area > (MAX_DISTANCES // 2 * options.distance) ** 2:
        raise TrimaskError(
            f"min-area is {float(options.min_area):g} um^2, which is far too large for a distance of "
            f"{units.show_length(options.distance)}. A bare number is in square micrometers: did you mean "
            f"{float(options.min_area):g}nm2?"
        )


def _validate_tile_size(options: Fields, size: Fraction) -> None:
    """A tile has to be large against all that a rule looks at."""
    spacings = [options.tip_to_side, options.tip_to_tip, *(row.spacing for row in options.wide)]
    stretches = [options.tip_width, *(row.width + row.run for row in options.wide)]
    least_by_cause = {
        "20 distances": 20 * options.distance,
        "20 times the largest spacing": 20 * max(filter(None, spacings), default=0),
        "four times the tip-width, or a wide row's width and run": 4 * max(filter(None, stretches), default=0),
    }
    cause, least = max(least_by_cause.items(), key=lambda item: item[1])
    if size < least:
        raise TrimaskError(f"tile-size is less than {cause}. Use at least {units.show_length(least)}.")


def idle_rule_notes(options: Fields) -> list[str]:
    """For the report: the rules that are sound, but cannot have an effect."""
    spacings = [(spelled(name), getattr(options, name)) for name in ("tip_to_side", "tip_to_tip")]
    spacings += [(f"The wide row for {units.show_length(row.width)}", row.spacing) for row in options.wide]
    notes = [
        f"{name} asks for no more than the distance, and has no effect."
        for name, spacing in spacings
        if spacing is not None and spacing <= options.distance
    ]
    if options.tip_width and not (options.tip_to_side or options.tip_to_tip):
        notes.append("tip-width has no effect without tip-to-side or tip-to-tip.")
    return notes
