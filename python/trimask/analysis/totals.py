"""The reports on many cells and on many layers. Each adds up those of its parts, from a decomposition or a check."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..config.options import Options
from ..config.settings import density_limit
from ..geometry.windows import Uniformities
from ..layout.hierarchy.sites import as_causes
from ..layout.names import listed, printable
from ..runtime.arrays import Reals
from .conflicts import MAX_LISTED
from .report import density_figures, rounded_seconds

Report = dict[str, Any]
_SUMS = (
    *("features", "conflicts", "precolored_conflicts", "stitches", "cost", "lower_bound", "conflicts_lower_bound"),
    *("native_conflicts", "close_pairs"),
    *("lost_area", "added_area", "slivers", "short_overlaps", "broken_links", "small_pieces"),
    *("off_precolor", "stitches_on_keep_out", "stitches_off_grid", "changed_pieces"),
    *("shapes_in_cells", "shapes_without_mask"),
)
_OF_ALL = ("optimal", "clean")


def _added_up(parts: Sequence[Report]) -> Report:
    """Those keys of the parts that have a total. A count that none of them has checked stays None."""

    def values(key: str) -> list[Any]:
        return [part[key] for part in parts if part.get(key) is not None]

    totals: Report = {key: round(sum(values(key)), 6) for key in _SUMS if values(key)}
    totals |= {key: all(values(key)) for key in _OF_ALL if values(key)}
    totals["conflict_list"] = list(itertools.islice(itertools.chain(*values("conflict_list")), MAX_LISTED))
    if values("fixes"):
        totals["fixes"] = list(itertools.chain(*values("fixes")))
    if values("not_checked"):
        totals["not_checked"] = list(dict.fromkeys(itertools.chain(*values("not_checked"))))
    if values("causes"):
        by_cell: Counter[str] = Counter()
        for cause in itertools.chain(*values("causes")):
            by_cell[cause["cell"]] += cause["conflicts"]
        totals["causes"] = as_causes(by_cell)
    return totals


def library_report(
    frame: Report,
    cells: Mapping[str, Report],
    areas: Sequence[Reals],
    windows: Sequence[Uniformities],
    options: Options,
) -> Report:
    """`frame` gives the keys that have no total. `areas`, by bin and mask, and `windows` have those of the cells."""
    masks = len(frame["density"]["mask_shares"])

    def all_windows() -> Iterator[Reals]:
        return itertools.chain.from_iterable(of_cell() for of_cell in windows)

    by_name = {printable(name): {**cell, "empty": _is_empty(cell)} for name, cell in sorted(cells.items())}
    return {
        **frame,
        **_added_up(list(cells.values())),
        "density": density_figures(
            [np.zeros((0, masks)), *areas], all_windows, density_limit(options, masks, frame["dbu"])
        ),
        "cells": by_name,
        "notes": _notes_of({name: cell for name, cell in by_name.items() if not cell["empty"]}),
    }


def run_report(
    layers: Mapping[str, Report], options: Options, seconds: dict[str, float], notes: Sequence[str]
) -> Report:
    """That of the only layer, or of a stack. `seconds` and `notes` are those of the whole run."""
    first = next(iter(layers.values()))
    timing = {"seconds": rounded_seconds(seconds)} if "seconds" in first else {}
    if not options.sections:
        return {**first, **timing, "notes": [*first["notes"], *notes]}
    frame = {key: value for key, value in first.items() if key != "cells"}
    with_their_layers = [
        {**layer, "conflict_list": [{**entry, "layer": name} for entry in layer["conflict_list"]]}
        for name, layer in layers.items()
    ]
    own = {"density": None, "options": None, "notes": [*_notes_of(layers), *notes], "layers": dict(layers)}
    return {**frame, **_added_up(with_their_layers), **timing, **own}


def _is_empty(cell: Report) -> bool:
    return not (cell["features"] or cell.get("added_area"))


def _notes_of(parts: Mapping[str, Report]) -> list[str]:
    """Each note once, with the names of its cells or layers unless it holds for all."""
    having: dict[str, list[str]] = {}
    for name, part in parts.items():
        for note in part["notes"]:
            having.setdefault(note, []).append(name)
    return [note if names == list(parts) else f"In {listed(names)}: {note}" for note, names in having.items()]
