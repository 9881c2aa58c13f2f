"""The options behind every entry: their names, defaults, help and validation."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, Callable

from ..errors import TrimaskError
from . import units
from .methods import DEFAULT_METHOD, EFFORTS, METHODS
from .units import Layer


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


_IN_WORDS = {2: "two", 3: "three", 4: "four"}
_METHOD_HELP = ", or ".join(entry.description for entry in METHODS.values()) + f" (default: {DEFAULT_METHOD})"


@dataclass(frozen=True)
class Options:
    """Each field is a flag, an `-rd` name, a keyword and a field of the dialog. Lengths are in micrometers."""

    layer: tuple[Layer, ...] = _option(units.layers, "A[,B]", "layers to decompose, united (required)", ())
    distance: Fraction = _option(units.length, "LENGTH", "minimum same-mask spacing, like 200nm (required)")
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
    method: str = _option(_method, "|".join(METHODS), _METHOD_HELP, DEFAULT_METHOD)
    effort: str = _option(
        _effort,
        "|".join(EFFORTS),
        "thorough takes up to ten times as long, or the time limit (default: normal)",
        "normal",
    )
    no_balance: bool = _switch("do not balance the masks' local density")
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
    strict: bool = _switch("exit with status 1 where conflicts remain")

    @classmethod
    def parse(cls, given: Mapping[str, Any], allowed: Collection[str] | None = None) -> Options:
        """Read options by name, from text or Python values. None stands for the default."""
        allowed = NAMES if allowed is None else allowed
        values = {}
        for key, value in given.items():
            name = key.replace("-", "_")
            negated = f"no_{name}" in allowed
            name = f"no_{name}" if negated else name
            if name not in allowed:
                raise TrimaskError(_unknown(key, allowed))
            if value is not None:
                try:
                    values[name] = _FIELDS[name].metadata["parse"](value)
                except ValueError as error:
                    raise TrimaskError(f"{spelled(name)}: {str(value)!r} {error}") from None
                if negated:
                    values[name] = not values[name]
        options = cls(**values)
        options._validate()
        return options

    def _validate(self) -> None:
        if self.distance is None:
            raise TrimaskError("distance is missing. Give the minimum same-mask spacing, like 200nm.")
        for name in ("distance", "min_piece", "grid", "bin_size", "tile_size", "time_limit", "workers"):
            if getattr(self, name) == 0:
                raise TrimaskError(f"{spelled(name)} is zero. Give a positive value.")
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
        if self.tile_size is not None and self.tile_size < 20 * self.distance:
            least = units.show_length(20 * self.distance)
            raise TrimaskError(f"tile-size is less than 20 distances. Use at least {least}.")

    def require_one_per_mask(self, name: str, count: int) -> None:
        if count and count != self.masks:
            raise TrimaskError(f"{spelled(name)} names {count} layers for {self.masks} masks. Give one layer per mask.")


_FIELDS = {f.name: f for f in fields(Options)}
NAMES = tuple(_FIELDS)
LAYOUT_ONLY = ("layer", "cell", "mask_layers", "conflict_layer", "stitch_layer", "replace", "strict")
"""Options that have no meaning where regions go in and come out."""
CHECK_NAMES = (
    "mask_layers",
    "distance",
    "layer",
    "cell",
    "overlap",
    "min_piece",
    "stitch_weight",
    "bin_size",
    "report",
    "markers",
)
CHECK_HELP = {
    "mask_layers": "one layer per mask (required)",
    "layer": "the original layers, to check coverage and slivers against",
    "overlap": "least overlap at a stitch (default: not checked)",
    "min_piece": "least width and length of a piece (default: the original's narrowest width)",
    "markers": "write a marker database",
}


def spelled(name: str) -> str:
    return name.replace("_", "-")


def describe(name: str) -> tuple[str, str]:
    """An option's placeholder (empty for a switch) and help text."""
    return _FIELDS[name].metadata["value"], _FIELDS[name].metadata["help"]


def _unknown(name: str, allowed: Collection[str]) -> str:
    if name in NAMES:
        return f"{spelled(name)} does not apply here. Leave it out."
    similar = difflib.get_close_matches(name, allowed, 1)
    return f"There is no option {name!r}. " + (
        f"Did you mean {similar[0]}?" if similar else f"Use: {', '.join(allowed)}."
    )
