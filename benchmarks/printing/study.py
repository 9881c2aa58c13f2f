"""Hotspots under each way to color a layout, with and without assist bars."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pya
import trimask
from timing import Case, print_table

from .hotspots import TOLERANCES, expose
from .imaging import Floats

CLIP = 11_000
"""The side of the square that is printed, in each layout's center. The time grows with its area."""
PREFERRED_DISTANCES = 1.25
VARIANTS = ("No balance", "Default", "Preferred distance", "SDP, no balance", "SDP")
CONDITIONS = tuple(itertools.product(TOLERANCES, (False, True)))
"""A tolerance, and whether there are assist bars. Each has a table."""
ORIENTATIONS = 8


class Trial(NamedTuple):
    """What one coloring of a layout gives. The cost and the sliding DU are those of the whole layout."""

    cost: float
    du: float
    sites: int
    hotspots: list[int]
    """For each of the CONDITIONS."""


def options_of(variant: str, case: Case) -> dict[str, Any]:
    own = {
        "No balance": {"no_balance": True},
        "Default": {},
        "Preferred distance": {"preferred_distance": f"{PREFERRED_DISTANCES * float(case.distance_nm):g}nm"},
        "SDP, no balance": {"method": "sdp", "no_balance": True},
        "SDP": {"method": "sdp"},
    }
    return {name: value for name, value in case.options().items() if name != "layer"} | own[variant]


def trial(case: Case, variant: str, orientation: int, clip_side: int = CLIP) -> Trial:
    """Decompose the whole layout in one of its orientations, turn the masks back, and print the central clip."""
    shapes, dbu = case.shapes()
    turn, to_nanometers = pya.Trans(orientation, False, 0, 0), pya.ICplxTrans(1000 * dbu)
    result = trimask.decompose(shapes.transformed(turn), dbu=dbu, **options_of(variant, case))
    masks = [mask.transformed(turn.inverted()).transformed(to_nanometers) for mask in result.masks]
    drawn = shapes.transformed(to_nanometers)
    center = drawn.bbox().center()
    clip = pya.Box(center, center).enlarged(clip_side // 2, clip_side // 2)
    errors = {with_bars: expose(drawn, masks, clip, with_bars=with_bars).errors for with_bars in (False, True)}
    hotspots = [int((errors[with_bars] > tolerance).sum()) for tolerance, with_bars in CONDITIONS]
    du = result.report["density"]["du_sliding"] or np.nan
    return Trial(result.report["cost"], du, len(errors[False]), hotspots)


def _totals(counts: Floats) -> list[str]:
    """For each variant, the sum over the cases and its standard deviation."""
    means = counts.mean(axis=2).sum(axis=0)
    variances = counts.var(axis=2, ddof=1).sum(axis=0)
    return [f"{mean:,.0f} ± {variance**0.5:.0f}" for mean, variance in zip(means, variances)]


def _change(counts: Floats, before: Floats) -> str:
    """Of the total, with its standard error. Both are independent counts, indexed [case, orientation]."""
    totals = [each.mean(axis=1).sum() for each in (counts, before)]
    errors = [np.sqrt(each.var(axis=1, ddof=1).sum() / each.shape[1]) for each in (counts, before)]
    if not totals[1]:
        return "n/a"
    ratio = totals[0] / totals[1]
    return f"{ratio - 1:+.1%} ± {np.hypot(errors[0], ratio * errors[1]) / totals[1]:.1%}"


def hotspot_rows(names: Sequence[str], sites: Sequence[int], counts: Floats) -> Iterator[list[Any]]:
    """The counts are indexed [case, variant, orientation]."""
    for name, own_sites, own_counts in zip(names, sites, counts):
        yield [name, own_sites, *_totals(own_counts[None])]
    yield ["All", sum(sites), *_totals(counts)]
    by_variant = dict(zip(VARIANTS, counts.swapaxes(0, 1)))
    for base, others in (("No balance", VARIANTS[1:]), ("SDP, no balance", ["SDP"])):
        changes = {variant: _change(by_variant[variant], by_variant[base]) for variant in others}
        yield [f"Against *{base}*", "", *(changes.get(variant, "") for variant in VARIANTS)]


def printing(cases: Sequence[Case], repeats: int) -> None:
    """Each repeat decomposes another rotation or mirror image of the layout.

    That is the same problem with its ties broken differently, and the masks are turned back before they are printed.
    So the spread over the repeats is the noise between equivalent colorings.
    """
    if not 2 <= repeats <= ORIENTATIONS:
        sys.exit(f"This study takes 2 to {ORIENTATIONS} repeats, one for each orientation of the layout.")
    jobs = itertools.product(cases, VARIANTS, range(repeats))
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, *zip(*jobs)))
    figures = np.array([(each.cost, each.du, each.sites, *each.hotspots) for each in trials])
    cost, du, sites, *hotspots = figures.T.reshape(-1, len(cases), len(VARIANTS), repeats)

    print(f"Hotspots in the central {CLIP / 1000:g} µm square: mean ± standard deviation over {repeats} orientations.")
    print("A change has its standard error.")
    names, case_sites = [case.name for case in cases], sites[:, 0, 0].astype(int).tolist()
    for (tolerance, with_bars), counts in zip(CONDITIONS, hotspots):
        title = f"Over {tolerance} nm, {'with' if with_bars else 'without'} assist bars"
        print()
        print_table([title, "Sites", *VARIANTS], hotspot_rows(names, case_sites, counts))
    print()
    costs = ["Total cost", *(f"{each:.1f}" for each in cost.mean(axis=2).sum(axis=0))]
    uniformities = ["Sliding DU, mean of the cases", *(f"{each:.2f}" for each in du.mean(axis=(0, 2)))]
    print_table(["Whole layouts", *VARIANTS], [costs, uniformities])
