"""The options as resolved for one layer: whole database units, and defaults taken from the geometry."""

from __future__ import annotations

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Callable

from .dependencies import SDP, require
from .errors import TrimaskError
from .geometry.candidates import StitchRules
from .graph.model import Rules
from .options import Options, spelled
from .units import show_length, to_units

MAX_LENGTH = 2**27
"""Database units of a rule, so that squares and sums stay within 64 bits."""


@dataclass(frozen=True)
class Settings:
    dbu: float
    rules: Rules
    lengths: StitchRules
    stitches: bool
    method: str
    balance: bool
    bin_size: int
    bin_step: int
    beta: float

    @property
    def distance(self) -> int:
        return self.lengths.distance

    @property
    def masks(self) -> int:
        return self.rules.masks


def in_units(options: Options, name: str, dbu: float, default: int = 0) -> int:
    value: Fraction | None = getattr(options, name)
    if value is None:
        return default
    if to_units(value, dbu) > MAX_LENGTH:
        raise TrimaskError(
            f"{spelled(name)} is {show_length(value)}, which is too long. Did you mean {float(value):g}nm?"
        )
    return to_units(value, dbu)


def resolve(options: Options, dbu: float, narrowest: Callable[[], int | None]) -> Settings:
    """`narrowest` measures the layer's narrowest width; it is called only where a default needs it."""
    if options.method == "sdp":
        require(SDP, "The sdp method")
    distance, grid = in_units(options, "distance", dbu), in_units(options, "grid", dbu, 1)
    if options.grid is not None and abs(grid * dbu - options.grid) > 1e-6 * dbu:
        raise TrimaskError(f"grid is no multiple of the database unit, {show_length(dbu)}. Use a multiple.")
    measure = not options.no_stitches and None in (options.overlap, options.min_piece)
    width = min((narrowest() if measure else None) or 1, MAX_LENGTH)
    overlap = -(-in_units(options, "overlap", dbu, max(1, round(width / 3))) // grid) * grid
    bin_size = in_units(options, "bin_size", dbu, 10 * distance)
    return Settings(
        dbu,
        Rules.of(options.masks, options.stitch_weight),
        StitchRules(distance, overlap, in_units(options, "min_piece", dbu, width), grid),
        not options.no_stitches,
        options.method,
        not options.no_balance,
        bin_size,
        max(1, bin_size - in_units(options, "bin_overlap", dbu)),
        options.beta,
    )


def worker_count(options: Options) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return options.workers or cores or 1
