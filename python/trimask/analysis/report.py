"""The report on one cell or on a library, and its summary in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..config.options import NAMES, Options
from ..config.rules import DensityLimit
from ..config.settings import density_limit
from ..config.units import Layer, counted, exact
from ..engine.outcome import Outcome
from ..geometry.sweep import touching_boxes
from ..graph.density import are_judged, are_over, uniformity
from ..layout.hierarchy.sites import as_causes
from ..layout.names import listed, printable
from ..runtime.arrays import Reals

FORMAT = 1
NAMED_CAUSES = 6
FAR_APART = 1.3
"""The largest mask share over the smallest, from which the summary points to max-du."""
_FAULTS = {
    "lost_area": "Lost area",
    "added_area": "Added area",
    "slivers": "Slivers",
    "short_overlaps": "Short overlaps",
    "broken_links": "Broken links",
    "small_pieces": "Small pieces",
    "off_precolor": "Off precolor",
    "stitches_on_keep_out": "On keep-out",
    "stitches_off_grid": "Off grid",
    "bins_over_limit": "Bins over max-du",
}
"""Each has a column in the table where some cell has it."""
_SUMS = (
    *("features", "conflicts", "precolored_conflicts", "stitches", "cost", "lower_bound", "conflicts_lower_bound"),
    *("lost_area", "added_area", "slivers", "short_overlaps", "broken_links", "small_pieces"),
    *("off_precolor", "stitches_on_keep_out", "stitches_off_grid", "changed_pieces"),
)
_OF_ALL = ("optimal", "clean")


def density_figures(areas: Reals, limit: DensityLimit | None) -> dict[str, Any]:
    """From areas by bin and mask. A bin that lacks a mask is infinitely uneven; a figure that is not finite is None."""
    areas = areas[areas.sum(axis=1) > 0]
    ratios = np.sort(uniformity(areas))
    count, finite = len(ratios), int(np.isfinite(ratios).sum())

    def figure(*ranks: int) -> float | None:
        """The mean of the ratios at these places in their order."""
        return round(float(ratios[list(ranks)].mean()), 3) if all([0 <= rank < finite for rank in ranks]) else None

    figures: dict[str, Any] = {
        "bins": count,
        "bins_lacking_a_mask": count - finite,
        "du_median": figure((count - 1) // 2, count // 2),
        "du_p95": figure(math.ceil(0.95 * count) - 1),
        "du_worst": figure(finite - 1),
        "mask_shares": [round(float(share), 4) for share in areas.sum(axis=0) / max(areas.sum(), 1)],
    }
    if limit is not None:
        figures["bins_judged"] = int(are_judged(areas, limit).sum())
        figures["bins_over_limit"] = int(are_over(areas, limit).sum())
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
        "precolored_conflicts": 0,
        "stitches": 0,
        "cost": 0.0,
        "lower_bound": 0.0,
        "conflicts_lower_bound": 0,
        "optimal": True,
        "causes": [],
        "density": density_figures(np.zeros((0, options.masks)), density_limit(options, options.masks, dbu)),
        "notes": [],
        "dbu": dbu,
        "options": _as_given(options),
        "seconds": _rounded(seconds),
    }


def _as_given(options: Options) -> dict[str, Any]:
    return {name: _plain(getattr(options, name)) for name in NAMES}


def _rounded(seconds: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 3) for name, value in seconds.items()}


def _earlier_conflict_notes(outcome: Outcome) -> list[str]:
    """Advice where a conflict of the earlier run is still there, and a thorough effort might remove it."""
    if outcome.changes is None or outcome.settings.is_thorough or len(outcome.conflicts) <= outcome.conflicts_bound:
        return []
    if not len(touching_boxes(outcome.conflicts.boxes, outcome.changes.previous_conflicts).u):
        return []
    return ["Earlier conflicts are tried again only near edits. A thorough effort tries them all."]


def build_report(
    outcome: Outcome, causes: list[dict[str, Any]], options: Options, seconds: dict[str, float]
) -> dict[str, Any]:
    settings = outcome.settings
    weights, lengths = settings.weights, settings.lengths
    cost = weights.conflict * len(outcome.conflicts) + weights.stitch * len(outcome.stitches)
    resolved = _as_given(options)
    in_units = {name: getattr(lengths, name) for name in ("distance", "overlap", "min_piece", "grid")}
    in_units |= {"bin_size": settings.bin_size, "bin_overlap": settings.bin_size - settings.bin_step}
    resolved.update({name: float(value * exact(settings.dbu)) for name, value in in_units.items()})
    if not settings.stitches:
        resolved.update(overlap=None, min_piece=None)
    return {
        "format": FORMAT,
        "features": outcome.features,
        "conflicts": len(outcome.conflicts),
        "precolored_conflicts": int(outcome.conflicts.is_precolored.sum()),
        "stitches": len(outcome.stitches),
        "cost": round(cost / weights.conflict, 6),
        "lower_bound": round(outcome.bound / weights.conflict, 6),
        "conflicts_lower_bound": outcome.conflicts_bound,
        "optimal": outcome.bound == cost,
        "causes": causes,
        **({} if outcome.changes is None else {"changed_pieces": outcome.changes.pieces}),
        "density": density_figures(outcome.areas, settings.density_limit),
        "notes": _earlier_conflict_notes(outcome) + outcome.notes,
        "dbu": settings.dbu,
        "options": resolved,
        "seconds": _rounded(seconds),
    }


def density_lines(density: dict[str, Any]) -> list[str]:
    """A figure that is not finite is left out. The count of the bins that lack a mask says why."""
    names = {"du_median": "median", "du_p95": "95th percentile", "du_worst": "worst finite"}
    figures = ", ".join(f"{name} {density[key]:.2f}" for key, name in names.items() if density[key] is not None)
    lacking = f"Bins that lack a mask: {density['bins_lacking_a_mask']:,} of {density['bins']:,}"
    lines = ["Mask shares: " + ", ".join(f"{share:.1%}" for share in density["mask_shares"])]
    if density["du_median"] is None:
        lines.append(f"{lacking}, which is too many for a median DU")
    else:
        lines += [f"Density uniformity: {figures}", lacking]
    if "bins_over_limit" in density:
        unjudged = density["bins"] - density["bins_judged"]
        too_empty = f"; {unjudged:,} more hold too little to be judged" if unjudged else ""
        lines.append(f"Bins over max-du: {density['bins_over_limit']:,} of {density['bins_judged']:,}{too_empty}")
    return lines


def _balance_hint(density: dict[str, Any]) -> list[str]:
    shares = density["mask_shares"]
    if "bins_over_limit" in density or max(shares) <= FAR_APART * min(shares):
        return []
    return ["The shares are far apart. To even them out with stitches, give a max-du, like 1.5, and a bin-size."]


def has_faults(report: dict[str, Any]) -> bool:
    """Whether a decomposition fails under `strict`."""
    return bool(report["conflicts"] or report["density"].get("bins_over_limit"))


def _unavoidable_lines(conflicts: int, bound: int, condition: str) -> list[str]:
    if not conflicts:
        return []
    if bound == conflicts:
        verdict = f"{'all ' if conflicts > 1 else ''}unavoidable {condition}"
    elif bound:
        verdict = f"at least {bound:,} unavoidable {condition}"
    else:
        verdict = f"{'none' if conflicts > 1 else 'not'} proven unavoidable"
    return [f"{counted(conflicts, 'conflict')}, {verdict}"]


def cause_lines(causes: list[dict[str, Any]], own_cell: str | None) -> list[str]:
    """No line where the decomposed cell draws all conflicts itself."""
    if [cause["cell"] for cause in causes] in ([], [printable(own_cell or "TOP")]):
        return []
    named = [f"{cause['conflicts']:,} in {cause['cell']}" for cause in causes[:NAMED_CAUSES]]
    if others := causes[NAMED_CAUSES:]:
        named.append(f"{sum(cause['conflicts'] for cause in others):,} in {counted(len(others), 'other cell')}")
    return [f"Causes: {', '.join(named)}"]


def _change_lines(report: dict[str, Any]) -> list[str]:
    if "changed_pieces" not in report:
        return []
    changed = report["changed_pieces"]
    lines = [f"Earlier masks kept; {counted(changed, 'piece') if changed else 'no piece'} changed mask"]
    if report["density"].get("bins_over_limit"):
        lines.append("Kept masks are not evened out. To meet max-du, start afresh.")
    return lines


def summary(report: dict[str, Any]) -> str:
    """A few lines of plain text."""
    precolored = f" ({report['precolored_conflicts']:,} between precolors)" if report["precolored_conflicts"] else ""
    has_candidates = not report["options"]["no_stitches"]
    condition = "with these candidates" if has_candidates else "without stitches"
    verdict = "optimal over the stitch candidates" if has_candidates else "optimal without stitches"
    if not report["optimal"]:
        verdict = f"not proven optimal (lower bound {report['lower_bound']:.10g})"
    if "cells" in report:
        causes, details = [], cell_lines(report)
    else:
        causes = cause_lines(report.get("causes", []), report["options"]["cell"])
        details = density_lines(report["density"]) + _balance_hint(report["density"])
    lines = [
        f"{counted(report['features'], 'feature')}: {counted(report['conflicts'], 'conflict')}{precolored}, "
        + counted(report["stitches"], "stitch"),
        f"Cost {report['cost']:.10g}, {verdict}",
        *_unavoidable_lines(report["conflicts"], report.get("conflicts_lower_bound", 0), condition),
        *causes,
        *_change_lines(report),
        *details,
        *report["notes"],
    ]
    return "\n".join(lines)


def _figures(cell: Mapping[str, Any]) -> dict[str, float]:
    """By the table's headings. Areas are in square micrometers."""
    found = {"Conflicts": cell["conflicts"]}
    if "conflicts_lower_bound" in cell:
        found["Unavoidable"] = cell["conflicts_lower_bound"]
    found.update(Stitches=cell["stitches"], Cost=cell["cost"])
    for key, heading in _FAULTS.items():
        value = cell.get(key) or cell["density"].get(key) or 0
        found[heading] = value * cell["dbu"] ** 2 if key.endswith("_area") else value
    return found


def cell_lines(report: Mapping[str, Any]) -> list[str]:
    """The cells with conflicts or other faults, worst first, and then those that are empty."""
    figures = {name: _figures(cell) for name, cell in report["cells"].items()}
    faults = [heading for heading in _FAULTS.values() if any([row[heading] for row in figures.values()])]
    faulty = [name for name, row in figures.items() if any([row[heading] for heading in ("Conflicts", *faults)])]
    faulty.sort(key=lambda name: (-figures[name]["Conflicts"], -figures[name]["Cost"]))
    empty = [name for name, cell in report["cells"].items() if cell["empty"]]

    found = f"{len(faulty):,} with {'faults' if faults else 'conflicts'}" if faulty else "none with conflicts"
    lines = [f"{counted(len(figures), 'cell')}, {found}" + (f", {len(empty):,} empty" if empty else "")]
    if faulty:
        headings = [heading for heading in figures[faulty[0]] if heading in faults or heading not in _FAULTS.values()]
        rows = [[name, *(f"{figures[name][heading]:.6g}" for heading in headings)] for name in faulty]
        lines += _aligned([["Cell", *headings], *rows])
    return lines + ([f"Empty, without the layer: {listed(empty)}"] if empty else [])


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left, and numbers to the right."""
    first, *others = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(["", name.ljust(first), *map(str.rjust, numbers, others)]) for name, *numbers in rows]


def library_report(
    frame: Mapping[str, Any],
    cells: Mapping[str, dict[str, Any]],
    areas: Sequence[Reals],
    options: Options,
    notes: Sequence[str],
) -> dict[str, Any]:
    """The keys of `frame`, which is a decomposition's or a check's report, for all cells together.

    `areas` has those of the cells, by bin and mask. `notes` are on the whole run.
    """
    report, masks = dict(frame), len(frame["density"]["mask_shares"])
    for key in _SUMS:
        if frame.get(key) is not None:
            report[key] = round(sum(cell.get(key, 0) for cell in cells.values()), 6)
    report.update({key: all([cell[key] for cell in cells.values()]) for key in _OF_ALL if key in frame})
    if "causes" in frame:
        by_cell = [Counter({cause["cell"]: cause["conflicts"] for cause in cell["causes"]}) for cell in cells.values()]
        report["causes"] = as_causes(sum(by_cell, Counter()))
    all_areas = np.concatenate([np.zeros((0, masks)), *areas])
    report["density"] = density_figures(all_areas, density_limit(options, masks, frame["dbu"]))
    report["cells"] = {printable(name): {**cell, "empty": _is_empty(cell)} for name, cell in sorted(cells.items())}
    report["notes"] = [*_notes_of(report["cells"]), *notes]
    return report


def _is_empty(cell: Mapping[str, Any]) -> bool:
    return not (cell["features"] or cell.get("added_area"))


def _notes_of(cells: Mapping[str, dict[str, Any]]) -> list[str]:
    """Each note once, with its cells unless it holds for all that are not empty."""
    drawn = [name for name, cell in cells.items() if not cell["empty"]]
    cells_of_note: dict[str, list[str]] = {}
    for name in drawn:
        for note in cells[name]["notes"]:
            cells_of_note.setdefault(note, []).append(name)
    return [note if names == drawn else f"In {listed(names)}: {note}" for note, names in cells_of_note.items()]
