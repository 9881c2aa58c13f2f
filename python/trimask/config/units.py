"""Lengths, layers, numbers and switches, read as people type them. Bad text raises ValueError with the remedy."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?"
_MICROMETERS = {"": 1, "u": 1, "um": 1, "μm": 1, "micron": 1, "microns": 1, "nm": Fraction(1, 1000), "mm": 1000}
_SECONDS = {"": 1, "s": 1, "sec": 1, "min": 60, "h": 3600}


def _plain(value: Any) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip().lower()


def _quantity(value: Any, units: dict[str, Any], hint: str) -> Fraction:
    match = re.fullmatch(rf"({_NUMBER})\s*(\D*)", _plain(f"{value:.12g}" if isinstance(value, float) else value))
    if not match or match[2] not in units:
        raise ValueError(hint)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError("has a comma that may mark decimals or thousands. Use a decimal point, or no separator.")
    number: Fraction = Fraction(match[1].replace(",", ".")) * units[match[2]]
    if not 0 <= number < 10**15:
        raise ValueError("is negative. Give a positive value." if number < 0 else "is too large. Give a smaller value.")
    return number


def length(value: Any) -> Fraction:
    """Micrometers.

    >>> length("200 NM") == length("0,2µm") == length(0.2)
    True
    """
    if isinstance(value, Fraction) and value >= 0:
        return value
    return _quantity(value, _MICROMETERS, "is not a length. Write it like 200nm, 0.2um or 0.2 (micrometers).")


def duration(value: Any) -> float:
    return float(_quantity(value, _SECONDS, "is not a time. Write it like 90 (seconds), 90s or 5min."))


def number(value: Any) -> float:
    return float(_quantity(value, {"": 1}, "is not a number. Write it like 0.1."))


def whole(value: Any) -> int:
    if not re.fullmatch(r"\d{1,6}", _plain(value)):
        raise ValueError("is not a whole number. Write it like 3.")
    return int(_plain(value))


def switch(value: Any) -> bool:
    if _plain(value) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("is not a switch. Write true or false.")
    return _plain(value) in ("true", "yes", "on", "1")


def path(value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)) or not os.fspath(value):
        raise ValueError("is not a file name. Give a path.")
    return os.path.expanduser(value)


@dataclass(frozen=True)
class Layer:
    """A layer by number and datatype, or by name."""

    number: int | None = None
    datatype: int = 0
    name: str = ""

    def __str__(self) -> str:
        return self.name if self.number is None else f"{self.number}/{self.datatype}"


def layer(value: Any) -> Layer:
    """`11/0`, `11`, a name, or KLayout's `name (11/0)`."""
    text = str(value).strip()
    match = re.fullmatch(r"(?:.*\(\s*(?=.*\)$))?(\d+)(?:\s*/\s*(\d+))?(?:\s*\))?", text)
    if match and max(int(match[1]), int(match[2] or 0)) < 2**31:
        return Layer(int(match[1]), int(match[2] or 0))
    if not text or re.fullmatch(r"[-\d\s/.;:]+", text):
        raise ValueError("is not a layer. Write it like 11/0, 11 or a layer name, and several with commas between.")
    return Layer(name=text)


def layers(value: Any) -> tuple[Layer, ...]:
    items = value if isinstance(value, (list, tuple)) else str(value).strip().rstrip(",").split(",")
    return tuple(layer(item) for item in items or [""])


def to_units(micrometers: Fraction, dbu: float) -> int:
    """Database units, rounded up: a rule off the grid must not let a violation pass."""
    return math.ceil(micrometers / Fraction(f"{dbu:.12g}"))


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith("ch") else "s")


def show_length(micrometers: float | Fraction) -> str:
    return f"{float(micrometers) * 1000:.6g} nm" if micrometers < 1 else f"{float(micrometers):.6g} um"
