"""The options as resolved for one layer: whole database units, and defaults taken from the geometry."""

from __future__ import annotations

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Callable

from ..errors import TrimaskError
from ..runtime.dependencies import require
from .methods import METHODS
from .options import Options, spelled
from .rules import Lengths, Rules
from .units import show_length, to_units

MAX_LENGTH = 2**27
"""Database units of a rule, so that squares and sums stay within 64 bits."""


@dataclass(frozen=True)
class Settings:
    dbu: float
    rules: Rules
    lengths: Lengths
    stitches: bool
    method: str
    """A key of METHODS."""
    is_thorough: bool
    balance: bool
    bin_size: int
    bin_step: int
    """From one bin to the next, which is less than their size where they overlap."""
    beta: float

    @property
    def distance(self) -> int:
        return self.lengths.distance

    @property
    def masks(self) -> int:
        return self.rules.masks


def in_units(options: Options, name: str, dbu: float, default: int = 0) -> int:
    """The length option of this name, in database units."""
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
    require(METHODS[options.method].libraries, f"The {options.method} method")
    distance, grid = in_units(options, "distance", dbu), in_units(options, "grid", dbu, 1)
    if options.grid is not None and abs(grid * dbu - options.grid) > 1e-6 * dbu:
        raise TrimaskError(f"grid is no multiple of the database unit, {show_length(dbu)}. Use a multiple.")
    needs_width = not options.no_stitches and None in (options.overlap, options.min_piece)
    width = min((narrowest() if needs_width else None) or 1, MAX_LENGTH)
    overlap = in_units(options, "overlap", dbu, default=max(1, round(width / 3)))
    overlap += -overlap % grid  # up to the next multiple
    bin_size = in_units(options, "bin_size", dbu, default=10 * distance)
    return Settings(
        dbu=dbu,
        rules=Rules.of(options.masks, options.stitch_weight),
        lengths=Lengths(distance, overlap, in_units(options, "min_piece", dbu, default=width), grid),
        stitches=not options.no_stitches,
        method=options.method,
        is_thorough=options.effort == "thorough",
        balance=not options.no_balance,
        bin_size=bin_size,
        bin_step=max(1, bin_size - in_units(options, "bin_overlap", dbu)),
        beta=options.beta,
    )


def worker_count(options: Options) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return options.workers or cores or 1
