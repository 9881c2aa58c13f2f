"""How markers and headings speak of the rules."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..config.options import Options, describe
from ..config.rules import BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE, WIDE, Lengths
from ..config.units import WideRow, show_length, spelled

_RULES = (
    *("distance", "overlap", "min_piece", "no_stitches", "grid", "keep_out", "precolor", "tip_width", "tip_to_side"),
    *(
        "tip_to_tip",
        "wide",
        "separators",
        "same_mask",
        "min_area",
        "max_du",
        "bin_size",
        "bin_overlap",
        "bin_origin",
        "preferred_distance",
        "boundary",
        "rail_mask",
        "tracks",
    ),
)


def rule_name(rule: int, lengths: Lengths, dbu: float) -> str:
    """The option behind a rule on spacing, with the row if it has several."""
    if rule == BY_DISTANCE:
        return "distance"
    kind, _, width, run = lengths.edge_rules.rules[rule - FIRST_EDGE_RULE]
    return f"wide (over {show_length(width * dbu)}, along over {show_length(run * dbu)})" if kind == WIDE else kind


def conflict_text(rule: int, spacing: float, mask: int, lengths: Lengths, dbu: float, *, names_rule: bool) -> str:
    """Where the distance is the only rule, the category names it, and the markers need not."""
    if rule == BY_SEPARATOR:
        return f"a separator touches two pieces on mask {mask + 1}"
    found = f"spacing {show_length(spacing * dbu)} on mask {mask + 1}"
    needed = show_length(lengths.spacings[rule] * dbu)
    return f"{found}, where {rule_name(rule, lengths, dbu)} needs {needed}" if names_rule else found


def conflicts_description(lengths: Lengths, dbu: float, *, has_other_rules: bool) -> str:
    others = ", or against a process rule" if has_other_rules else ""
    return f"Pieces of one mask closer than {show_length(lengths.distance * dbu)}{others}"


def _in_words(value: Any) -> str:
    if isinstance(value, WideRow):
        return ":".join(show_length(length).replace(" ", "") for length in value)
    if isinstance(value, Fraction):
        return ("-" if value < 0 else "") + show_length(abs(value))
    return ", ".join(map(_in_words, value)) if isinstance(value, tuple) else str(value)


def rules_by_name(options: Options, resolved: Mapping[str, Any]) -> dict[str, str]:
    """Those that were given, and of the `resolved` defaults, the stitches' lengths. A switch has no text.

    >>> rules_by_name(Options.parse({"distance": 0.2, "keep_out": "10,12", "min_area": "900nm2"}), {"overlap": 0.02})
    {'distance': '200 nm', 'overlap': '20 nm', 'keep-out': '10/0, 12/0', 'min-area': '0.0009 um^2'}
    """
    texts = {}
    for name in _RULES:
        value, kind = getattr(options, name), describe(name)[0]
        value = resolved.get(name) or value if name in ("overlap", "min_piece") else value
        if isinstance(value, (float, Fraction)) and kind != "R":
            texts[spelled(name)] = show_length(value) if kind == "LENGTH" else f"{float(value):g} um^2"
        elif value:
            texts[spelled(name)] = "" if value is True else _in_words(value)
    return texts


def place_text(x: float, y: float) -> str:
    return f"({x:.10g}, {y:.10g})"


def why_not_checked(report: Mapping[str, Any]) -> str:
    """For a check's report that has rules under `not_checked`."""
    of_layers = ["The layout lacks layers that the rules file names for that."]
    of_rails = ["Rails are checked only in library cells that have an outline."]
    of_tracks = ["Tracks are checked only in a DEF, and not for features that join tracks of different masks."]
    rules = set(report["not_checked"])
    others = bool(rules - {"rail_mask", "tracks"})
    return " ".join(of_layers * others + of_rails * ("rail_mask" in rules) + of_tracks * ("tracks" in rules))
