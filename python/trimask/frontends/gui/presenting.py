"""From a run, a check or the layout's own markers to the results that the panel shows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pya

from ...analysis.abutment.report import abut_summary
from ...analysis.check.verdict import check_summary
from ...analysis.findings import recount
from ...analysis.report import summary
from ...analysis.styles import MAX_MASKS
from ...analysis.wording import rules_by_name
from ...config.options import Options
from ...config.units import Layer, counted
from ...engine.outcome import Outcome
from ...geometry.polygons import Polygons
from ...layout.layers import find_cells, layer_index
from ...layout.names import name_of, printable
from ...layout.output_layers import lock_layers
from ...layout.regions import merged_region
from ...layout.source import Source
from ...layout.transfer import to_arrays, to_polygon
from ...run.reporting import Reported
from . import unsaved
from .entries import MARGIN, entries_in, entries_of
from .overlays import heat_map
from .plan import Done, Plan
from .results import ABUTMENT, CHECK, MASKS, Results, Run, heading, layer_name
from .staleness import Snapshot
from .window import Current

MAX_HIGHLIGHTED = 5000
"""Areas that changed mask. KLayout draws each marker on its own, and gets slow."""


def _snapshot(cells: Sequence[pya.Cell], sections: Sequence[Options]) -> Snapshot:
    """Of all layers that the options name, and their locks."""
    layers: list[Layer | None] = []
    for options in sections:
        layers += lock_layers(options.layer[0].number or 0, MAX_MASKS) if options.layer else []
        layers += [*options.layer, *options.precolor, *options.keep_out, *options.separators, *options.same_mask]
        layers += [*options.mask_layers, options.conflict_layer, options.stitch_layer, options.boundary]
    return Snapshot(cells, [layer for layer in dict.fromkeys(layers) if layer is not None])


def _heading(here: Current, cells: Sequence[pya.Cell], name: str, options: Options, report: Mapping[str, Any]) -> str:
    which = counted(len(cells), "cell") if options.each_cell else f"cell {printable(name_of(cells[0]))}"
    rules = [f"{rule} {text}".strip() for rule, text in rules_by_name(options, report.get("options") or {}).items()]
    return heading(here, which, name, "; ".join(rules))


def _by_layer(here: Current, kind: str, run: Run, sections: Sequence[Options], reported: Reported) -> list[Results]:
    """A stack's own notes are said for each of its layers."""
    whole, cells, found = reported.report, find_cells(here.cellview.layout(), sections[0]), []
    reports = list(whole.get("layers", {"": whole}).values())
    of_layers = tuple([note for report in reports for note in report["notes"]])
    notes = [note for note in whole["notes"] if not note.endswith(of_layers)]
    notes += [unsaved.VIEWER_NOTE] if kind == MASKS and not here.view.is_editable() else []
    for options, own, findings in zip(sections, reports, reported.findings):
        report, name = {**own, "notes": [*own["notes"], *notes]}, layer_name(here, options)
        details = summary(report) if kind == MASKS else check_summary(report)
        about, snapshot = _heading(here, cells, name, options, report), _snapshot(cells, [options])
        entries = entries_of(findings)
        found.append(
            Results(
                kind, run, cells, name, options, about, details, report, entries, snapshot, options.distance, findings
            )
        )
    return found


def of_decomposition(here: Current, plan: Plan, done: Done) -> list[Results]:
    run = Run(plan.options, done.reported.database, plan.values, plan.layers[0].within)
    sections = [layer.job.options for layer in plan.layers]
    in_layout = [  # The run's own masks take memory, and those of tiles have gone.
        [cell._replace(masks=partial(_masks_in, cell.located.source.cell, options.mask_layers)) for cell in cells]
        for options, cells in zip(sections, done.reported.findings)
    ]
    layers = _by_layer(here, MASKS, run, sections, done.reported._replace(findings=in_layout))
    if plan.options.each_cell:
        return layers
    return [_with_overlays(results, layer.cells[0].outcome) for results, layer in zip(layers, done.layers)]


def _masks_in(cell: pya.Cell, layers: Sequence[Layer]) -> Iterator[tuple[int, Polygons]]:
    for mask, layer in enumerate(layers):
        if (index := layer_index(cell.layout(), layer)) is not None:
            yield mask, to_arrays(merged_region(cell, [index]))


def _with_overlays(results: Results, outcome: Outcome) -> Results:
    dbu, areas = outcome.settings.dbu, outcome.changes.areas if outcome.changes else Polygons.none()
    changes = [to_polygon(areas, k).to_dtype(dbu) for k in range(len(areas))[:MAX_HIGHLIGHTED]]
    return replace(results, heat=heat_map(*outcome.all_bins(), outcome.settings.bin_step, dbu), changes=changes)


def of_check(here: Current, run: Run, sections: Sequence[Options], reported: Reported) -> list[Results]:
    return _by_layer(here, CHECK, run, sections, reported)


def of_abutment(here: Current, options: Options, reported: Reported) -> list[Results]:
    layout, report, sections = here.cellview.layout(), reported.report, options.per_layer
    cells, distance = find_cells(layout, options), max([section.distance for section in sections])
    about = _heading(here, cells, ", ".join([layer_name(here, each) for each in sections]), sections[0], report)
    entries, run = entries_in(reported.database, layout, MARGIN * float(distance)), Run(options, reported.database)
    snapshot = _snapshot(cells, sections)
    return [
        Results(
            ABUTMENT,
            run,
            cells,
            "Abutment",
            sections[0],
            about,
            abut_summary(report),
            report,
            entries,
            snapshot,
            distance,
        )
    ]


def of_the_layout(here: Current, drawn: Sequence[Layer], layers: Sequence[Layer]) -> list[Results]:
    """From its marker layers. `layers` are those of the masks, the conflicts and the stitches."""
    cell, (*masks, conflicts, stitches) = here.cellview.cell, layers
    options = Options(layer=tuple(drawn), mask_layers=tuple(masks), conflict_layer=conflicts, stitch_layer=stitches)
    found, name = recount(Source.of(cell, options), layers), layer_name(here, options)
    about = heading(here, f"cell {printable(name_of(cell))}", name, rules="")
    entries, run = entries_in(found.database, cell.layout(), found.usual_gap), Run(options, found.database)
    report, snapshot = {"conflicts": found.conflicts}, _snapshot([cell], [options])
    return [
        Results(MASKS, run, [cell], name, options, about, found.summary, report, entries, snapshot, found.usual_gap)
    ]
