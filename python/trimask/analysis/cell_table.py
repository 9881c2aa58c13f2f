"""The summary of a report on many cells: a table of those that need attention."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..config.units import counted
from ..io.names import listed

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
