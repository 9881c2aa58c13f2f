"""Many layers or cells at a glance: their tables, and the verdict in plain words. All is read from the reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..config.units import counted, spelled
from ..layout.names import listed, printable
from .wording import why_not_checked

Report = Mapping[str, Any]
Table = list[list[str]]
"""Its first row has the headings, and its first column the names."""
NAMED_CAUSES = 6
MANY_CHANGES, MANY_CHANGES_SHARE = 100, 0.1
"""Changed pieces, and their share of the features, from which a note tells of them."""
NAMED_LAYERS = 12
_FAULTS = {
    "lost_area": "Lost area (um^2)",
    "added_area": "Added area (um^2)",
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


def is_a_check(report: Report) -> bool:
    return "clean" in report


def has_faults(report: Report) -> bool:
    """Whether one layer fails its check, or its decomposition fails under `strict`."""
    if is_a_check(report):
        return not report["clean"]
    return bool(report["conflicts"] or report["density"].get("bins_over_limit"))


def cause_lines(causes: list[dict[str, Any]], own_cell: str | None) -> list[str]:
    """No line where the decomposed cell draws all conflicts itself."""
    if [cause["cell"] for cause in causes] in ([], [printable(own_cell or "TOP")]):
        return []
    named = [f"{cause['conflicts']:,} in {cause['cell']}" for cause in causes[:NAMED_CAUSES]]
    if others := causes[NAMED_CAUSES:]:
        named.append(f"{sum(cause['conflicts'] for cause in others):,} in {counted(len(others), 'other cell')}")
    return [f"Causes: {', '.join(named)}"]


def _figures(report: Report) -> dict[str, float]:
    """By the table's headings. Areas are in square micrometers."""
    found = {"Conflicts": report["conflicts"]}
    if "native_conflicts" in report:
        found["Native"] = report["native_conflicts"]
    elif "conflicts_lower_bound" in report:
        found["Unavoidable"] = report["conflicts_lower_bound"]
    found.update(Stitches=report["stitches"], Cost=report["cost"])
    for key, heading in _FAULTS.items():
        value = report.get(key) or report["density"].get(key) or 0
        found[heading] = float(f"{value * report['dbu'] ** 2:.6g}") if key.endswith("_area") else value
    return found


def _table(title: str, reports: Mapping[str, Report]) -> Table:
    """Of at least one report."""
    rows = {name: _figures(report) for name, report in reports.items()}
    unused = [heading for heading in _FAULTS.values() if not any([row[heading] for row in rows.values()])]
    headings = [heading for heading in next(iter(rows.values())) if heading not in unused]
    return [[title, *headings], *([name, *(f"{row[each]:,.10g}" for each in headings)] for name, row in rows.items())]


def cell_table(report: Report) -> Table:
    """The cells with conflicts or other faults, worst first. Without any, it has no rows and no headings."""
    faulty = [(name, cell) for name, cell in report["cells"].items() if has_faults(cell)]
    faulty.sort(key=lambda each: (-each[1]["conflicts"], -each[1]["cost"]))
    return _table("Cell", dict(faulty)) if faulty else []


def layer_table(layers: Mapping[str, Report]) -> Table:
    def before(layer: Report) -> list[str]:
        return [str(len(layer["density"]["mask_shares"])), f"{layer['features']:,}"]

    def after(layer: Report) -> list[str]:
        median = layer["density"]["du_sliding"]
        return ["-" if median is None else f"{median:.2f}"]

    (title, *headings), *rows = _table("Layer", layers)
    body = [[name, *before(layer), *row, *after(layer)] for (name, *row), layer in zip(rows, layers.values())]
    return [[title, "Masks", "Features", *headings, "Sliding DU"], *body]


def aligned(rows: Table) -> list[str]:
    """Names to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(["", name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]) for name, *numbers in rows]


def cell_count_line(report: Report) -> str:
    cells = report["cells"].values()
    faulty, empty = [cell for cell in cells if has_faults(cell)], sum(cell["empty"] for cell in cells)
    kind = "faults" if any([_other_faults(cell) or not cell["conflicts"] for cell in faulty]) else "conflicts"
    found = f"{len(faulty):,} with {kind}" if faulty else "none with conflicts"
    return f"{counted(len(cells), 'cell')}, {found}" + (f", {empty:,} empty" if empty else "")


def cell_lines(report: Report) -> list[str]:
    empty = [name for name, cell in report["cells"].items() if cell["empty"]]
    lines = [cell_count_line(report), *aligned(cell_table(report))]
    return lines + ([f"Empty, without the layer: {listed(empty)}"] if empty else [])


def _other_faults(report: Report) -> list[str]:
    """Their headings."""
    figures = _figures(report)
    return [heading for heading in _FAULTS.values() if figures[heading]]


class Verdict(NamedTuple):
    passes: bool
    headline: str
    reasons: str


def verdict(layers: Mapping[str, Report], notes: Sequence[str]) -> Verdict:
    """On the layers of a decomposition or of a check, by their names. A warning among the notes casts doubt on it."""
    found = _verdict(layers)
    if not any(["Warning" in note for note in notes]):
        return found
    headline = f"{found.headline[:-1]}, but there is a warning." if found.passes else found.headline
    return Verdict(False, headline, f"{found.reasons} The notes have a warning: read it before you rely on this.")


def _verdict(layers: Mapping[str, Report]) -> Verdict:
    """From the counts alone.

    >>> clean = {"conflicts": 0, "conflicts_lower_bound": 0, "stitches": 0, "cost": 0, "density": {}, "dbu": 0.001}
    >>> _verdict({"metal1": clean, "via1": clean}).headline
    'Both layers are clean.'
    """
    faulty = {name: layer for name, layer in layers.items() if has_faults(layer)}
    named = [f"{name} has {faults_in_words(layer)}" for name, layer in list(faulty.items())[:NAMED_LAYERS]]
    more = [f"{len(faulty) - len(named):,} more have faults"] if len(faulty) > len(named) else []
    reasons = ["; ".join(named + more) + "."] if faulty else []
    if is_a_check(next(iter(layers.values()))):
        return _verdict_of_check(layers, reasons)
    if not faulty:
        subject = {1: "The layer is", 2: "Both layers are"}.get(len(layers), f"All {len(layers):,} layers are")
        return Verdict(True, f"{subject} clean.", "The masks have no conflicts under these rules.")
    share = f"{len(faulty):,} of {len(layers):,} layers {'is' if len(faulty) == 1 else 'are'}"
    headline = f"{'The layer is' if len(layers) == 1 else share} not clean."
    return Verdict(False, headline, " ".join(reasons + _advice(list(faulty.values()))))


def _verdict_of_check(layers: Mapping[str, Report], reasons: list[str]) -> Verdict:
    omissions = [
        f"Not checked on {name}: {', '.join(map(spelled, layer['not_checked']))}. {why_not_checked(layer)}"
        for name, layer in layers.items()
        if layer["not_checked"]
    ][:NAMED_LAYERS]
    if reasons:
        return Verdict(False, "The masks have faults.", " ".join(reasons + omissions))
    if omissions:
        return Verdict(False, "No fault was found, but not every rule was checked.", " ".join(omissions))
    return Verdict(True, "The masks pass.", f"No fault was found on {counted(len(layers), 'layer')}.")


def faults_in_words(layer: Report) -> str:
    conflicts = [counted(layer["conflicts"], "conflict")] if layer["conflicts"] else []
    others = ", ".join(_other_faults(layer)).lower().replace(" (um^2)", "")
    return " and ".join([*conflicts, *([f"faults ({others})"] if others else [])]) or "a fault that the notes name"


def blame_for_conflicts(layers: Sequence[Report]) -> list[str]:
    """A sentence each on the native conflicts, on the others that are proven, and on those that are open."""
    keys = "conflicts", "conflicts_lower_bound", "native_conflicts"
    conflicts, unavoidable, native = (sum(layer[key] for layer in layers) for key in keys)

    def subject(count: int, before: int) -> str:
        if count == conflicts:
            return "The conflict" if count == 1 else f"All {count:,} conflicts"
        return f"{count:,} more" if before else f"{count:,} of the {conflicts:,} conflicts"

    def these_are(count: int, before: int) -> str:
        return f"{subject(count, before)} {'is' if count == 1 else 'are'}"

    said = []
    if native:
        them = "it" if native == 1 else "them"
        said.append(f"{these_are(native, 0)} native: no stitch can avoid {them}, so the drawing has to change.")
    if unavoidable > native:
        concerned = [layer for layer in layers if layer["conflicts_lower_bound"] > layer["native_conflicts"]]
        is_unstitched = all([layer["options"]["no_stitches"] for layer in concerned])
        condition = "without stitches" if is_unstitched else "with these rules and stitch candidates"
        said.append(f"{these_are(unavoidable - native, native)} unavoidable {condition}.")
    if conflicts > unavoidable:
        ways = f": try {' or '.join(_ways(layers))}" if _ways(layers) else ""
        said.append(f"{subject(conflicts - unavoidable, unavoidable)} may be avoidable{ways}.")
    return said


def _advice(layers: Sequence[Report]) -> list[str]:
    conflicts, unavoidable = (sum(layer[key] for layer in layers) for key in ("conflicts", "conflicts_lower_bound"))
    if not conflicts:
        return []
    held_by = [spelled(name) for name in ("tracks", "def_out") if any([each["options"].get(name) for each in layers])]
    has_precolored = any([layer["precolored_conflicts"] for layer in layers])
    doubt = []
    if held_by and has_precolored:
        doubt.append(f"Some lie between precolors, which {' and '.join(held_by)} may have set.")
    if all(["native_conflicts" in layer for layer in layers]):
        return blame_for_conflicts(layers) + doubt
    if not unavoidable:
        ways = [f"To remove or to prove more, try {' or '.join(_ways(layers))}."] if _ways(layers) else []
        return [f"{'None is' if conflicts > 1 else 'It is not'} proven unavoidable.", *ways]
    which = "That conflict is" if conflicts == 1 else f"All {conflicts:,} are"
    if unavoidable < conflicts:
        which = f"At least {unavoidable:,} of the {conflicts:,} {'is' if unavoidable == 1 else 'are'}"
    return [f"{which} unavoidable with these rules and stitch candidates, so the drawing has to change.", *doubt]


def _ways(layers: Sequence[Report]) -> list[str]:
    """To remove conflicts that are open, or to prove them. Each is offered only if the run did not have it."""
    options = [layer["options"] for layer in layers]
    ways = {
        "a run without previous masks": any([{"changed_pieces", "native_conflicts"} <= each.keys() for each in layers]),
        "a run without tiles": any([each["tile_size"] for each in options]),
        "a thorough effort": any([each["effort"] != "thorough" for each in options]),
        "more time": any([each["time_limit"] for each in options]),
    }
    return [way for way, is_open in ways.items() if is_open]


def _lines_on(layer: Report) -> list[str]:
    """What the table of the layers has no room for."""
    lines = []
    if "cells" in layer:
        lines += cell_lines(layer)
    elif not is_a_check(layer):
        lines += cause_lines(layer["causes"], layer["options"]["cell"])
    lines += change_lines(layer) + close_pair_lines(layer)
    if is_a_check(layer) and layer["lost_area"] is None:
        lines.append("Coverage was not checked, since the section names no layer.")
    return lines


def are_many_changes(pieces: int, features: int) -> bool:
    return pieces >= max(MANY_CHANGES, MANY_CHANGES_SHARE * features)


def close_pair_lines(report: Report) -> list[str]:
    if "close_pairs" not in report:
        return []
    return [f"{counted(report['close_pairs'], 'pair')} on one mask within the preferred distance"]


def change_lines(report: Report) -> list[str]:
    if "changed_pieces" not in report:
        return []
    changed = report["changed_pieces"]
    has_a_note = "native_conflicts" in report and are_many_changes(changed, report["features"])
    kept = "Started from earlier masks" if has_a_note else "Earlier masks kept"
    lines = [f"{kept}; {counted(changed, 'piece') if changed else 'no piece'} changed mask"]
    if report["density"].get("bins_over_limit"):
        lines.append("Kept masks are not evened out. To meet max-du, start afresh.")
    return lines


def stack_summary(report: Report) -> str:
    """A row for each layer, what else there is to say, and at the end the verdict."""
    layers = report["layers"]
    details = [
        line if line.startswith(" ") else f"{name}: {line}" for name in layers for line in _lines_on(layers[name])
    ]
    _, headline, reasons = verdict(layers, report["notes"])
    return "\n".join([*aligned(layer_table(layers)), *details, *report["notes"], f"Verdict: {headline} {reasons}"])
