"""Refuse the options of one layer that cannot hold, and name those that cannot have an effect."""

from __future__ import annotations

from fractions import Fraction

from ..errors import TrimaskError
from . import units
from .fields import Fields
from .methods import DEFAULT_METHOD, METHODS
from .units import spelled

TIP_RULES = ("tip_width", "tip_to_side", "tip_to_tip")
MAX_DISTANCES = 200
MAX_RUN = 1000
"""The longest that a process rule may be, and a wide row's run, in distances."""
MAX_PREFERRED = 4
"""The longest that the preferred distance may be, in distances. A piece has dozens of neighbors within that."""
BINS_IN_A_TILE = 3
"""Along its side, at least, under a density limit."""
HUGE_BIN = 10_000
"""Distances. That is what the default bin-size comes to if it is given without its unit."""
_IN_WORDS = {2: "two", 3: "three", 4: "four"}


def validate(options: Fields) -> None:
    if options.distance is None:
        raise TrimaskError("distance is missing. Give the minimum same-mask spacing, like 200nm.")
    for name in (
        "distance",
        "min_piece",
        "grid",
        "bin_size",
        "tile_size",
        "time_limit",
        "workers",
        "site",
        "preferred_distance",
        *TIP_RULES,
    ):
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
    if options.rail_mask is not None:
        _validate_rail_mask(options, options.rail_mask)
    if options.previous is not None:
        require_keeping_method(options, "previous")
    if options.stitch_weight > 100 or 0 < options.stitch_weight < 0.001:
        raise TrimaskError("stitch-weight is out of range. Use 0, or a value from 0.001 to 100.")
    if 4 * (options.bin_overlap or 0) > 3 * (options.bin_size or 10 * options.distance):
        raise TrimaskError("bin-overlap is more than three quarters of the bin size. Use a smaller overlap.")
    if (preferred := options.preferred_distance or 0) > MAX_PREFERRED * options.distance:
        raise TrimaskError(
            f"preferred-distance is {units.show_length(preferred)}, which is over {MAX_PREFERRED} times the distance. "
            + (
                f"A bare number is in micrometers: did you mean {float(preferred):g}nm?"
                if preferred >= 1
                else "Use a smaller one."
            )
        )
    if options.each_cell and options.picture:
        raise TrimaskError(
            "picture shows one cell, and each-cell works on many. Leave one of them out, and name a cell to draw it."
        )
    for name in ("scheduler", "work_dir"):
        if getattr(options, name) is not None and options.tile_size is None:
            raise TrimaskError(f"{spelled(name)} applies to tiles only. Give a tile-size too, like 100um or auto.")
    cause, least = least_tile_size(options)
    if isinstance(options.tile_size, Fraction) and options.tile_size < least:
        raise TrimaskError(f"tile-size is less than {cause}. Use at least {units.show_length(least)}.")


def require_keeping_method(options: Fields, name: str) -> None:
    """`name` is what asks for earlier masks to be kept."""
    if options.method != DEFAULT_METHOD:
        raise TrimaskError(
            f"{name} keeps earlier masks, and the {options.method} method colors everything afresh. "
            f"Leave {name} out, or use the {DEFAULT_METHOD} method."
        )


def _validate_rail_mask(options: Fields, mask: int) -> None:
    if not 1 <= mask <= options.masks:
        raise TrimaskError(f"rail-mask is {mask}, and there are {options.masks} masks. Use 1 to {options.masks}.")
    if options.boundary is None:
        raise TrimaskError(
            "rail-mask finds the rails by the cells' outlines. Give their layer as boundary, like 235/0."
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


def least_tile_size(options: Fields) -> tuple[str, Fraction]:
    """In words, and as a length. A tile has to be large against all that a rule looks at."""
    spacings = [options.tip_to_side, options.tip_to_tip, *(row.spacing for row in options.wide)]
    stretches = [options.tip_width, *(row.width + row.run for row in options.wide)]
    least_by_cause = {
        "20 distances": 20 * options.distance,
        "20 times the largest spacing": 20 * max(filter(None, spacings), default=0),
        "four times the tip-width, or a wide row's width and run": 4 * max(filter(None, stretches), default=0),
    }
    cause, least = max(least_by_cause.items(), key=lambda item: item[1])
    return cause, Fraction(least)


def idle_rule_notes(options: Fields) -> list[str]:
    """For the report: the rules that are sound, but cannot have their effect."""
    spacings = [(spelled(name), getattr(options, name)) for name in ("tip_to_side", "tip_to_tip", "preferred_distance")]
    spacings += [(f"The wide row for {units.show_length(row.width)}", row.spacing) for row in options.wide]
    notes = [
        f"{name} asks for no more than the distance, and has no effect."
        for name, spacing in spacings
        if spacing is not None and spacing <= options.distance
    ]
    if options.tip_width and not (options.tip_to_side or options.tip_to_tip):
        notes.append("tip-width has no effect without tip-to-side or tip-to-tip.")
    if (size := options.bin_size or 10 * options.distance) >= HUGE_BIN * options.distance:
        notes.append(
            f"Warning: bin-size is {units.show_length(size)}, which is far more than a process checks. "
            f"A bare number is in micrometers: did you mean {float(size):g}nm?"
        )
    elif options.max_du and isinstance(options.tile_size, Fraction) and options.tile_size < BINS_IN_A_TILE * size:
        notes.append("max-du works only on the bins that a tile sees whole. Use a tile-size of at least three bins.")
    return notes
