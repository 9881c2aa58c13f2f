"""The report of `trimask abut`, and its summary in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...config.units import counted
from ...layout.names import listed, printable
from ..overview import Verdict, aligned
from .library import Table
from .sides import SIDES
from .table import NO_GAP_HELPS

WORST_SIDES = 8
"""So many lead the summary, and get a picture."""


def table_entries(table: Table, sections: Sequence[str]) -> dict[str, Any]:
    """The report's keys that the table gives. `sections` are the names of its layers, if they have any."""
    names = [printable(name) for name in table.cells]
    one, other = np.nonzero(np.triu(table.sites))
    columns = (
        each.tolist()
        for each in (one, other, *(each[one, other] for each in (table.sites, table.is_proven, table.layer)))
    )
    pairs = [
        {
            "cells": [names[a // 2], names[b // 2]],
            "sides": [SIDES[a % 2], SIDES[b % 2]],
            "sites": None if sites == NO_GAP_HELPS else sites,
            "proven": is_proven,
            **({"layer": sections[layer]} if sections else {}),
        }
        for a, b, sites, is_proven, layer in zip(*columns)
    ]
    worst = [
        {"cell": names[k // 2], "side": SIDES[k % 2], "pairs": int((table.sites[k] > 0).sum()), "new_pairs": count}
        for k, count in table.worst_sides(WORST_SIDES)
    ]
    return {
        "paired_cells": len(names),
        "tried_pairs": int(np.triu(table.can_meet).sum()),
        "worst_sides": worst,
        "pairs": pairs,
    }


def needs_text(sites: int | None, is_proven: bool) -> str:
    if sites is None or sites == NO_GAP_HELPS:
        return "have a further conflict at every gap" if is_proven else "could not be colored at any gap"
    return f"need {counted(sites, 'site')} between them" + ("" if is_proven else ", and one less is open")


def side_table(report: Mapping[str, Any]) -> list[list[str]]:
    rows = [
        [each["cell"], each["side"], f"{each['pairs']:,}", f"{each['new_pairs']:,}"] for each in report["worst_sides"]
    ]
    return [["Cell", "Side", "Pairs", "New pairs"], *rows] if rows else []


def abut_verdict(report: Mapping[str, Any]) -> Verdict:
    pairs, cells = report["pairs"], counted(report["paired_cells"], "cell")
    left_out = [f"{counted(len(report['left_out']), 'more cell')} could not be paired."] if report["left_out"] else []
    if not pairs:
        tried = f"That holds for all {counted(report['tried_pairs'], 'pair')} of sides of {cells}."
        return Verdict(not left_out, "No pair needs a gap.", " ".join([tried, *left_out]))
    by_sites = Counter([pair["sites"] for pair in pairs])
    needs = [
        f"{by_sites[sites]:,} {'needs' if by_sites[sites] == 1 else 'need'} {counted(sites, 'site')}"
        for sites in sorted(filter(None, by_sites))
    ]
    needs += [f"{by_sites[None]:,} cannot be helped by any gap"] if by_sites[None] else []
    reasons = [f"Of those, {', and '.join(needs)}."]
    if len(by_sites) == 1 and pairs[0]["sites"]:
        reasons = [f"{'It' if len(pairs) == 1 else 'Each'} needs {counted(pairs[0]['sites'], 'site')}."]
    if open_pairs := sum(not pair["proven"] for pair in pairs):
        verb = "is" if open_pairs == 1 else "are"
        reasons.append(f"{open_pairs:,} of them {verb} open: with one site less, neither colored nor ruled out.")
    verb = "needs" if len(pairs) == 1 else "need"
    headline = f"{len(pairs):,} of {counted(report['tried_pairs'], 'pair')} of sides among {cells} {verb} a gap."
    return Verdict(False, headline, " ".join(reasons + left_out))


def worst_sides_line(report: Mapping[str, Any]) -> str:
    sides, caused = report["worst_sides"], sum(each["new_pairs"] for each in report["worst_sides"])
    subject = "This side is" if len(sides) == 1 else f"These {len(sides)} sides are"
    pairs = len(report["pairs"])
    share = f"{caused:,} of the {pairs:,} pairs" if caused < pairs else "every pair"
    return f"{subject} in {share} that cannot abut. Redraw {'it' if len(sides) == 1 else 'them from the top'}:"


def left_out_lines(report: Mapping[str, Any]) -> list[str]:
    cells: dict[str, list[str]] = {}
    for name, reason in report["left_out"].items():
        cells.setdefault(reason, []).append(name)
    return [f"Left out, as the cell {reason}: {listed(names)}" for reason, names in cells.items()]


def abut_summary(report: Mapping[str, Any]) -> str:
    leading = [worst_sides_line(report), *aligned(side_table(report))] if report["pairs"] else []
    _, headline, reasons = abut_verdict(report)
    return "\n".join([*leading, *left_out_lines(report), *report["notes"], f"Verdict: {headline} {reasons}"])
