"""The report on one layer of one cell, and the summary of a decomposition's report in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..config.options import NAMES, Options
from ..config.rules import DensityLimit
from ..config.settings import density_limit
from ..config.units import Layer, counted, exact
from ..engine.outcome import Outcome
from ..geometry.sweep import touching_boxes
from ..geometry.windows import Uniformities, median
from ..graph.density import are_judged, are_over, uniformity
from ..runtime.arrays import Reals
from .conflicts import Located
from .overview import (
    are_many_changes,
    blame_for_conflicts,
    cause_lines,
    cell_lines,
    change_lines,
    close_pair_lines,
    stack_summary,
)

FORMAT = 1
FAR_APART = 1.3
"""The largest mask share over the smallest, from which the summary points to max-du."""
TELLING_BOUND = 0.9
"""The share of the cost from which the summary names the lower bound. A weaker one tells of the proof, and not of the
masks."""


def density_figures(portions: Iterable[Reals], windows: Uniformities, limit: DensityLimit | None) -> dict[str, Any]:
    """From areas by bin and mask. A bin that lacks a mask is infinitely uneven; a figure that is not finite is None."""
    uniformities, by_mask, judged, over = [], [], 0, 0
    for areas in portions:
        uniformities.append(uniformity(areas[areas.sum(axis=1) > 0]))
        by_mask.append(areas.sum(axis=0))
        if limit is not None:
            judged += int(are_judged(areas, limit).sum())
            over += int(are_over(areas, limit).sum())
    ratios, mask_areas = np.sort(np.concatenate(uniformities)), np.sum(by_mask, axis=0)
    count, finite = len(ratios), int(np.isfinite(ratios).sum())

    def figure(*ranks: int) -> float | None:
        """The mean of the ratios at these places in their order."""
        return round(float(ratios[list(ranks)].mean()), 3) if all([0 <= rank < finite for rank in ranks]) else None

    sliding = median(windows)
    figures: dict[str, Any] = {
        "du_sliding": round(sliding, 3) if math.isfinite(sliding) else None,
        "bins": count,
        "bins_lacking_a_mask": count - finite,
        "du_median": figure((count - 1) // 2, count // 2),
        "du_p95": figure(math.ceil(0.95 * count) - 1),
        "du_worst": figure(finite - 1),
        "mask_shares": [round(float(share), 4) for share in mask_areas / max(mask_areas.sum(), 1)],
    }
    if limit is not None:
        figures.update(bins_judged=judged, bins_over_limit=over)
    return figures


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Layer) else float(value) if isinstance(value, Fraction) else value


def empty_report(options: Options, dbu: float, seconds: dict[str, float]) -> dict[str, Any]:
    """Of a cell without the layer."""
    return {
        "format": FORMAT,
        "features": 0,
        "conflicts": 0,
        "native_conflicts": 0,
        "precolored_conflicts": 0,
        "stitches": 0,
        "cost": 0.0,
        "lower_bound": 0.0,
        "conflicts_lower_bound": 0,
        "optimal": True,
        "causes": [],
        "conflict_list": [],
        **({"close_pairs": 0} if options.preferred_distance else {}),
        "density": density_figures([np.zeros((0, options.masks))], list, density_limit(options, options.masks, dbu)),
        "notes": [],
        "dbu": dbu,
        "options": as_given(options),
        "seconds": rounded_seconds(seconds),
    }


def as_given(options: Options, names: Sequence[str] = NAMES) -> dict[str, Any]:
    return {name: _plain(getattr(options, name)) for name in names}


def rounded_seconds(seconds: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 3) for name, value in seconds.items()}


def _earlier_conflict_notes(outcome: Outcome) -> list[str]:
    """Advice where a conflict of the earlier run is still there, and a thorough effort might remove it."""
    if outcome.changes is None or outcome.settings.is_thorough or len(outcome.conflicts) <= outcome.conflicts_bound:
        return []
    if not len(touching_boxes(outcome.conflicts.boxes, outcome.changes.previous_conflicts).u):
        return []
    return ["Earlier conflicts are tried again only near edits. A thorough effort tries them all."]


def _many_changes_notes(outcome: Outcome) -> list[str]:
    if outcome.changes is None or not are_many_changes(outcome.changes.pieces, outcome.features):
        return []
    return ["Many pieces changed mask, since conflicts and precolors outrank keeping masks. Review the masks anew."]


def build_report(outcome: Outcome, located: Located, options: Options, seconds: dict[str, float]) -> dict[str, Any]:
    settings = outcome.settings
    weights, lengths = settings.weights, settings.lengths
    cost = weights.conflict * len(outcome.conflicts) + weights.stitch * len(outcome.stitches)
    resolved, is_native = as_given(options), outcome.conflicts.is_native.tolist()
    areas = (portion.areas for portion in outcome.in_bins())
    in_units = {name: getattr(lengths, name) for name in ("distance", "overlap", "min_piece", "grid")}
    in_units["bin_size"] = settings.bin_size
    if options.bin_overlap is not None:
        in_units["bin_overlap"] = settings.bin_size - settings.bin_step
    if settings.preferred_distance:
        in_units["preferred_distance"] = settings.preferred_distance
    resolved.update({name: float(value * exact(settings.dbu)) for name, value in in_units.items()})
    if not settings.stitches:
        resolved.update(overlap=None, min_piece=None)
    return {
        "format": FORMAT,
        "features": outcome.features,
        "conflicts": len(outcome.conflicts),
        "native_conflicts": sum(is_native),
        "precolored_conflicts": int(outcome.conflicts.is_precolored.sum()),
        "stitches": len(outcome.stitches),
        "cost": round(cost / weights.conflict, 6),
        "lower_bound": round(outcome.bound / weights.conflict, 6),
        "conflicts_lower_bound": outcome.conflicts_bound,
        "optimal": outcome.bound == cost,
        "causes": located.sites.causes(),
        "conflict_list": [{**entry, "native": native} for entry, native in zip(located.entries(), is_native)],
        **({} if outcome.changes is None else {"changed_pieces": outcome.changes.pieces}),
        **({"close_pairs": outcome.evenness.close_pairs} if settings.preferred_distance else {}),
        "density": density_figures(areas, outcome.evenness.windows, settings.density_limit),
        "notes": _many_changes_notes(outcome) + _earlier_conflict_notes(outcome) + outcome.notes,
        "dbu": settings.dbu,
        "options": resolved,
        "seconds": rounded_seconds(seconds),
    }


def density_lines(density: dict[str, Any]) -> list[str]:
    """A figure that is not finite is left out. The count of the bins that lack a mask says why."""
    names = {"du_median": "median", "du_p95": "95th percentile", "du_worst": "worst finite"}
    figures = ", ".join(f"{name} {density[key]:.2f}" for key, name in names.items() if density[key] is not None)
    lacking = f"Bins that lack a mask: {density['bins_lacking_a_mask']:,} of {density['bins']:,}"
    lines = ["Mask shares: " + ", ".join(f"{share:.1%}" for share in density["mask_shares"])]
    if (sliding := density.get("du_sliding")) is not None:
        lines.append(f"Density uniformity in sliding windows: median {sliding:.2f}")
    if density["du_median"] is None:
        lines.append(f"{lacking}, which is too many for a median DU")
    else:
        lines += [f"{'Density uniformity' if sliding is None else 'In the bins'}: {figures}", lacking]
    if "bins_over_limit" in density:
        unjudged = density["bins"] - density["bins_judged"]
        too_empty = (
            f"; {unjudged:,} more {'holds' if unjudged == 1 else 'hold'} too little to be judged" if unjudged else ""
        )
        lines.append(f"Bins over max-du: {density['bins_over_limit']:,} of {density['bins_judged']:,}{too_empty}")
    return lines


def _balance_hint(density: dict[str, Any]) -> list[str]:
    shares = density["mask_shares"]
    if "bins_over_limit" in density or max(shares) <= FAR_APART * min(shares):
        return []
    return ["The shares are far apart. To even them out with stitches, give a max-du, like 1.5, and a bin-size."]


def _unavoidable_lines(conflicts: int, bound: int, condition: str) -> list[str]:
    """For a stored report that knows nothing of native conflicts."""
    if not conflicts:
        return []
    if bound == conflicts:
        verdict = f"{'all ' if conflicts > 1 else ''}unavoidable {condition}"
    elif bound:
        verdict = f"at least {bound:,} unavoidable {condition}"
    else:
        verdict = f"{'none' if conflicts > 1 else 'not'} proven unavoidable"
    return [f"{counted(conflicts, 'conflict')}, {verdict}"]


def _quality_lines(report: dict[str, Any]) -> list[str]:
    has_candidates, cost, bound = not report["options"]["no_stitches"], report["cost"], report["lower_bound"]
    verdict = ", optimal over the stitch candidates" if has_candidates else ", optimal without stitches"
    if "native_conflicts" not in report:
        verdict = verdict if report["optimal"] else f", not proven optimal (lower bound {bound:.10g})"
        condition = "with these candidates" if has_candidates else "without stitches"
        unavoidable = _unavoidable_lines(report["conflicts"], report.get("conflicts_lower_bound", 0), condition)
        return [f"Cost {cost:.10g}{verdict}", *unavoidable]
    if not report["optimal"]:
        verdict = (
            f", and no choice of these stitches costs less than {bound:.10g}"
            if has_candidates
            else f", and no masks without stitches cost less than {bound:.10g}"
        )
        verdict = verdict if bound >= TELLING_BOUND * cost else ""
    return [*blame_for_conflicts([report]), f"Cost {cost:.10g}{verdict}"]


def summary(report: dict[str, Any]) -> str:
    """A few lines of plain text."""
    if "layers" in report:
        return stack_summary(report)
    precolored = f" ({report['precolored_conflicts']:,} between precolors)" if report["precolored_conflicts"] else ""
    if "cells" in report:
        causes, details = [], cell_lines(report)
    else:
        causes = cause_lines(report.get("causes", []), report["options"]["cell"])
        details = density_lines(report["density"]) + _balance_hint(report["density"])
    lines = [
        f"{counted(report['features'], 'feature')}: {counted(report['conflicts'], 'conflict')}{precolored}, "
        + counted(report["stitches"], "stitch"),
        *_quality_lines(report),
        *causes,
        *change_lines(report),
        *close_pair_lines(report),
        *details,
        *report["notes"],
    ]
    return "\n".join(lines)
