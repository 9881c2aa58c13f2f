"""The options as resolved for one layer: whole database units, and defaults taken from the geometry."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Callable

from ..errors import TrimaskError
from ..runtime.dependencies import require
from .methods import DEFAULT_METHOD, METHODS
from .options import Options
from .rules import TIP_TO_SIDE, TIP_TO_TIP, WIDE, DensityLimit, EdgeRule, EdgeRules, Lengths, Weights
from .units import exact, show_length, spelled, to_units

MAX_LENGTH = 2**27
"""Database units of a rule, so that squares and sums stay within 64 bits."""


@dataclass(frozen=True)
class Settings:
    dbu: float
    weights: Weights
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
    density_limit: DensityLimit | None = None
    in_windows: bool = True
    """Whether balance serves windows wherever they lie, and not the bins alone."""
    bin_origin: tuple[int, int] | None = None
    preferred_distance: int = 0
    """0 without one."""

    @property
    def distance(self) -> int:
        return self.lengths.distance

    @property
    def masks(self) -> int:
        return self.weights.masks

    @property
    def at_normal_effort(self) -> Settings:
        return replace(self, is_thorough=False)

    @property
    def without_stitches(self) -> Settings:
        return replace(self, stitches=False)

    @property
    def for_the_limit(self) -> Settings:
        """Without the aims that have to wait until a density limit has been seen to."""
        return self if self.density_limit is None else replace(self, in_windows=False, preferred_distance=0)

    @property
    def by_default_method(self) -> Settings:
        """At a normal effort, for the engine's own trials."""
        return replace(self, method=DEFAULT_METHOD, is_thorough=False)

    @property
    def quickest(self) -> Settings:
        """For a first coloring, whichever method the user chose."""
        return self.by_default_method.without_stitches


def in_units(options: Options, name: str, dbu: float, default: int = 0) -> int:
    """The length option of this name, in database units."""
    value: Fraction | None = getattr(options, name)
    return default if value is None else _checked_units(name, value, dbu)


def _checked_units(name: str, value: Fraction, dbu: float) -> int:
    if to_units(value, dbu) > MAX_LENGTH:
        raise TrimaskError(
            f"{spelled(name)} is {show_length(value)}, which is too long. Did you mean {float(value):g}nm?"
        )
    return to_units(value, dbu)


def _threshold(name: str, value: Fraction, dbu: float) -> int:
    """For "at most" and "more than", rounding down is what keeps the meaning."""
    return min(_checked_units(name, value, dbu), math.floor(value / exact(dbu)))


def edge_rules(options: Options, dbu: float) -> tuple[EdgeRule, ...]:
    """Without those that ask for no more than the distance does."""
    tip_width = _threshold("tip_width", options.tip_width or Fraction(0), dbu)
    rules = [
        EdgeRule(TIP_TO_SIDE, in_units(options, "tip_to_side", dbu), tip_width),
        EdgeRule(TIP_TO_TIP, in_units(options, "tip_to_tip", dbu), tip_width),
    ]
    for row in options.wide:
        width, run = _threshold("A width in wide", row.width, dbu), _threshold("A run in wide", row.run, dbu)
        rules.append(EdgeRule(WIDE, _checked_units("A spacing in wide", row.spacing, dbu), width, run))
    return tuple([rule for rule in rules if rule.spacing > in_units(options, "distance", dbu)])


def grid_of(options: Options, dbu: float) -> int:
    """In database units."""
    return whole_units(options, "grid", dbu)


def whole_units(options: Options, name: str, dbu: float) -> int:
    """As `in_units`, for a length that must not be rounded. Without one, it is 1."""
    units, length = in_units(options, name, dbu, default=1), getattr(options, name)
    if length is not None and abs(units * exact(dbu) - length) > 1e-6 * dbu:
        raise TrimaskError(f"{name} is no multiple of the database unit, {show_length(dbu)}. Use a multiple.")
    return units


def min_area(options: Options, dbu: float) -> int:
    """In square database units."""
    area = math.ceil((options.min_area or 0) / exact(dbu) ** 2)
    if area > MAX_LENGTH**2:
        raise TrimaskError("min-area is too large. A bare number is in square micrometers: write it like 2400nm2.")
    return area


def bin_size_and_step(options: Options, dbu: float) -> tuple[int, int]:
    size = in_units(options, "bin_size", dbu, default=10 * in_units(options, "distance", dbu))
    return size, max(1, size - in_units(options, "bin_overlap", dbu))


def bin_origin(options: Options, dbu: float) -> tuple[int, int] | None:
    if options.bin_origin is None:
        return None
    x, y = (round(value / exact(dbu)) for value in options.bin_origin)
    if max(abs(x), abs(y)) >= 2**31:
        raise TrimaskError("bin-origin lies beyond the range of coordinates. A bare number is in micrometers.")
    return x, y


def density_limit(options: Options, masks: int, dbu: float) -> DensityLimit | None:
    if options.max_du is None:
        return None
    return DensityLimit.of(
        options.max_du, masks, in_units(options, "distance", dbu), bin_size_and_step(options, dbu)[0]
    )


def resolve(
    options: Options,
    dbu: float,
    narrowest: Callable[[], int | None],
    wide_edges_of_slanted: Callable[[Any, int], Any] | None = None,
) -> Settings:
    """`narrowest` measures the layer's narrowest width; it is called only where a default needs it."""
    require(METHODS[options.method].libraries, f"The {options.method} method")
    distance, grid = in_units(options, "distance", dbu), grid_of(options, dbu)
    needs_width = not options.no_stitches and None in (options.overlap, options.min_piece)
    width = min((narrowest() if needs_width else None) or 1, MAX_LENGTH)
    overlap = in_units(options, "overlap", dbu, default=max(1, round(width / 3)))
    overlap += -overlap % grid  # up to the next multiple
    min_piece = in_units(options, "min_piece", dbu, default=width)
    on_edges = EdgeRules(edge_rules(options, dbu), wide_edges_of_slanted)
    bin_size, bin_step = bin_size_and_step(options, dbu)
    return Settings(
        dbu=dbu,
        weights=Weights.of(options.masks, options.stitch_weight),
        lengths=Lengths(distance, overlap, min_piece, grid, min_area(options, dbu), on_edges),
        stitches=not options.no_stitches,
        method=options.method,
        is_thorough=options.effort == "thorough",
        balance=not options.no_balance,
        bin_size=bin_size,
        bin_step=bin_step,
        beta=options.beta,
        density_limit=density_limit(options, options.masks, dbu),
        in_windows=options.bin_overlap is None and options.method == DEFAULT_METHOD,
        bin_origin=bin_origin(options, dbu),
        preferred_distance=in_units(options, "preferred_distance", dbu),
    )


def worker_count(options: Options) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return options.workers or cores or 1
