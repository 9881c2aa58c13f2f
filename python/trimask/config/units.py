"""Lengths, layers, numbers and switches, read as people type them. Bad text raises ValueError with the remedy."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?"
_MICROMETERS: dict[str, Any] = {
    "": 1,
    "u": 1,
    "um": 1,
    "μm": 1,
    "micron": 1,
    "microns": 1,
    "nm": Fraction(1, 1000),
    "mm": 1000,
}
_SQUARE_MICROMETERS = {"": 1} | {
    unit + square: factor * factor for unit, factor in _MICROMETERS.items() for square in ("2", "^2") if unit
}
_SINGLE_PRECISION = 1e-6
"""The relative error of a number with 24 bits, of which up to three are lost where the exponent is of 16, as in GDS."""
_SECONDS = {"": 1, "s": 1, "sec": 1, "min": 60, "h": 3600}


def _plain(value: Any) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip().lower()


def _quantity(value: Any, units: dict[str, Any], hint: str) -> Fraction:
    match = re.fullmatch(rf"({_NUMBER})\s*(\D*2?)", _plain(f"{value:.12g}" if isinstance(value, float) else value))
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


def point(value: Any) -> tuple[Fraction, Fraction]:
    """From `X,Y`, or from two lengths. They may be negative.

    >>> point("-500nm, 2um") == point((-0.5, "2um")) == point("-0,5; 2")
    True
    """
    parts = list(value) if isinstance(value, Iterable) else []
    if isinstance(value, str):
        parts = value.strip("() ").split(";" if ";" in value else ",")
    if len(parts) != 2:
        raise ValueError("is not a point. Write it like 0,0 or 1.5um,-200nm, with points for decimals.")
    x, y = map(_coordinate, parts)
    if isinstance(value, str) and x and y and len({part.strip()[-1].isalpha() for part in parts}) > 1:
        raise ValueError("has a unit on only one coordinate. Give both theirs, like 1.5um,-200nm.")
    return x, y


def _coordinate(value: Any) -> Fraction:
    if isinstance(value, (Fraction, int, float)):
        return -length(-value) if value < 0 else length(value)
    text = _plain(value).replace("\N{MINUS SIGN}", "-")
    return -length(text[1:]) if text.startswith("-") else length(text)


def area(value: Any) -> Fraction:
    """Square micrometers.

    >>> area("2400nm2") == area("0.0024 µm²") == area(0.0024)
    True
    """
    return _quantity(
        value, _SQUARE_MICROMETERS, "is not an area. Write it like 2400nm2, 0.0024um2 or 0.0024 (square micrometers)."
    )


class WideRow(NamedTuple):
    """The edge of a part wider than `width` needs `spacing`, where it faces an edge for more than `run`."""

    width: Fraction
    run: Fraction
    spacing: Fraction


def wide_rows(value: Any) -> tuple[WideRow, ...]:
    """From `W:L:S,W:L:S`, or from a list of rows, each of them a text or three lengths.

    >>> wide_rows("40nm:240nm:76nm") == wide_rows([(0.04, "240nm", 0.076)]) == wide_rows([0.04, 0.24, 0.076])
    True
    """
    if not isinstance(value, (list, tuple)):
        rows = re.split("[,;]", str(value).strip().rstrip(",;"))
    elif value and not any([isinstance(row, (list, tuple)) or ":" in str(row) for row in value]):
        return (_wide_row(value),)
    else:
        rows = list(value)
    return tuple([_wide_row(row) for row in rows])


def _wide_row(row: Any) -> WideRow:
    parts = row if isinstance(row, (list, tuple)) else str(row).split(":")
    fault = f"has the row {':'.join(str(part).strip() for part in parts)!r}"
    if len(parts) != len(WideRow._fields):
        raise ValueError(
            f"{fault}, which is not width:run:spacing. Write rows like 150nm:500nm:210nm, with commas between them, "
            "and points for decimals."
        )
    lengths = []
    for name, part in zip(WideRow._fields, parts):
        try:
            lengths.append(length(part))
        except ValueError as error:
            raise ValueError(f"{fault}, whose {name} {error}") from None
    if not lengths[-1]:
        raise ValueError(f"{fault}, whose spacing is zero. Give a positive one.")
    return WideRow(*lengths)


def duration(value: Any) -> float:
    return float(_quantity(value, _SECONDS, "is not a time. Write it like 90 (seconds), 90s or 5min."))


def number(value: Any) -> float:
    return float(_quantity(value, {"": 1}, "is not a number. Write it like 0.1."))


def ratio(value: Any) -> float:
    return float(_quantity(value, {"": 1}, "is not a ratio. Write it like 1.5."))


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


def paths(value: Any) -> tuple[str, ...]:
    """A text has commas between them, unless it is the name of one file."""
    if isinstance(value, str) and not os.path.isfile(value):
        value = names(value)
    return tuple([path(each) for each in (value if isinstance(value, (list, tuple)) else [value])])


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


def names(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, (list, tuple)) else str(value).split(",")
    if found := tuple([name for item in items if (name := str(item).strip())]):
        return found
    raise ValueError("has no name. Write one, or several with commas between.")


@lru_cache
def exact(dbu: float) -> Fraction:
    """The database unit that was meant. Some programs store it in single precision.

    >>> [str(exact(dbu)) for dbu in (0.00099999997, 0.0003, 1 / 3000)]
    ['1/1000', '3/10000', '1/3000']
    """
    short_decimal, whole_per_micrometer = Fraction(f"{dbu:.3g}"), Fraction(1, max(round(1 / dbu), 1))
    for meant in (short_decimal, whole_per_micrometer):
        if math.isclose(meant, dbu, rel_tol=_SINGLE_PRECISION):
            return meant
    return Fraction(f"{dbu:.12g}")


def to_units(micrometers: Fraction, dbu: float) -> int:
    """Database units, rounded up: a rule off the grid must not let a violation pass."""
    return math.ceil(micrometers / exact(dbu))


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith("ch") else "s")


def show_length(micrometers: float | Fraction) -> str:
    return f"{float(micrometers) * 1000:.6g} nm" if micrometers < 1 else f"{float(micrometers):.6g} um"


def spelled(name: str) -> str:
    """An option's name as messages give it."""
    return name.replace("_", "-")
