"""The report on many cells: one for each, and their sums."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..config.options import Options
from ..config.settings import density_limit
from ..io.names import listed, printable
from ..io.sites import as_causes
from ..runtime.arrays import Reals
from .report import density_figures

_SUMS = (
    *("features", "conflicts", "precolored_conflicts", "stitches", "cost", "lower_bound", "conflicts_lower_bound"),
    *("lost_area", "added_area", "slivers", "short_overlaps", "broken_links", "small_pieces"),
    *("off_precolor", "stitches_on_keep_out", "stitches_off_grid", "changed_pieces"),
)
_OF_ALL = ("optimal", "clean")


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
