"""A run's rules in words, for the heading of its summary."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ...config.options import Options, describe
from ...config.units import WideRow, show_length, spelled

_RULES = (
    *("distance", "overlap", "min_piece", "no_stitches", "grid", "keep_out", "precolor", "tip_width", "tip_to_side"),
    *("tip_to_tip", "wide", "separators", "same_mask", "min_area", "max_du"),
)


def _in_words(value: Any) -> str:
    if isinstance(value, WideRow):
        return ":".join(show_length(length).replace(" ", "") for length in value)
    return ", ".join(map(_in_words, value)) if isinstance(value, tuple) else str(value)


def rules_in_words(options: Options, resolved: Mapping[str, Any]) -> str:
    """Those that were given, and of the `resolved` defaults, the stitches' lengths.

    >>> rules_in_words(Options.parse({"distance": 0.2, "keep_out": "10,12", "min_area": "900nm2"}), {"overlap": 0.02})
    'distance 200 nm; overlap 20 nm; keep-out 10/0, 12/0; min-area 0.0009 um^2'
    """
    words = []
    for name in _RULES:
        value, kind = getattr(options, name), describe(name)[0]
        value = resolved.get(name) or value if name in ("overlap", "min_piece") else value
        if value is True:
            words.append(spelled(name))
        elif isinstance(value, (float, Fraction)) and kind != "R":
            words.append(f"{spelled(name)} {show_length(value) if kind == 'LENGTH' else f'{float(value):g} um^2'}")
        elif value:
            words.append(f"{spelled(name)} {_in_words(value)}")
    return "; ".join(words)
