"""From finished layers to the report, and to the other files that the options ask for beside the layout."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..analysis.conflicts import Located
from ..analysis.report import build_report, empty_report
from ..analysis.totals import library_report, run_report
from ..config.options import Options
from ..config.units import Layer
from ..layout.binding import pya
from ..layout.names import name_of
from ..layout.writing import Decomposed
from ..runtime.files import OutputFiles
from ..runtime.progress import current, stage
from .layers import DoneLayer

if TYPE_CHECKING:
    from ..analysis.explain.causes import CellFindings
    from ..analysis.markers import Markers

Report = dict[str, Any]


class Reported(NamedTuple):
    report: Report
    database: pya.ReportDatabase | None
    findings: Sequence[Sequence[CellFindings]] = ()
    """For each layer and cell, where markers or a page were asked for."""


def report_on(
    done: Sequence[DoneLayer], options: Options, files: OutputFiles, notes: Sequence[str] = (), *, marks: bool = False
) -> Reported:
    """`options` and `notes` are those of the whole run. `marks` asks for markers even without a file for them."""
    markers = _new_markers() if marks or options.markers else None
    reports, findings = {}, []
    for layer in done:
        with stage("causes", 0.93):
            conflicts = [
                located(cell, layer.job.options, names_all=bool(markers or options.html)) for cell in layer.cells
            ]
        found = None
        if markers or options.html:
            from .explaining import explained

            with stage("explain", 0.95):
                found = explained(layer, conflicts, done, markers)
        reports[layer.job.options.section_name] = {**_layer_report(layer, conflicts, found), **layer.job.facts}
        findings.append(found or [])
    if options.picture:
        from ..analysis.picture import write_picture

        with stage("picture", 0.99), files.writing(options.picture) as temporary:
            write_picture(temporary, done[0].cells[0].outcome)
    if options.layer_properties:
        _write_styles(files, options.layer_properties, done)
    report = run_report(reports, options, current().seconds, notes)
    write_findings(files, [layer.job.options for layer in done], report, findings, markers)
    return Reported(report, markers.database if markers else None, findings)


def write_findings(
    files: OutputFiles,
    sections: Sequence[Options],
    report: Report,
    findings: Sequence[Sequence[CellFindings]],
    markers: Markers | None,
) -> None:
    """The files that a check has too. `sections` and `findings` run over the layers."""
    options = sections[0]
    write_report_and_markers(files, options, report, markers)
    if options.html:
        from ..analysis.page.document import page

        with stage("page", 0.99), files.writing(options.html) as temporary, open(temporary, "wb") as binary:
            binary.write(page(report, sections, findings))


def write_report_and_markers(files: OutputFiles, options: Options, report: Report, markers: Markers | None) -> None:
    if options.report:
        with files.writing(options.report) as temporary, open(temporary, "w", encoding="utf-8") as file:
            file.write(json.dumps(report, indent=2) + "\n")
    if options.markers and markers:
        with files.writing(options.markers) as temporary:
            markers.save(temporary)


def _new_markers() -> Markers:
    from ..analysis.markers import Markers

    return Markers("trimask decomposition")


def located(cell: Decomposed, options: Options, *, names_all: bool) -> Located:
    outcome = cell.outcome
    return Located.of(
        cell.source,
        outcome.conflicts,
        outcome.settings.lengths,
        lambda places: outcome.surroundings(places).features,
        options.net_property,
        names_all=names_all,
    )


def _layer_report(layer: DoneLayer, conflicts: Sequence[Located], found: Sequence[CellFindings] | None) -> Report:
    """Only a layer whose causes were `found` has the key `fixes`."""
    options, sources, dbu = layer.job.options, layer.job.sources, layer.job.sources[0].layout.dbu

    def of_cell(name: str) -> Options:
        return replace(options, cell=name, each_cell=False) if options.each_cell else options

    reports = {}
    for number, cell in enumerate(layer.cells):
        name, seconds = name_of(cell.source.cell), {} if options.each_cell else layer.seconds
        reports[name] = build_report(cell.outcome, conflicts[number], of_cell(name), seconds)
        if found is not None:
            from ..analysis.findings import fix_entries

            reports[name]["fixes"] = fix_entries(found[number].groups, cell.source)
    if not options.each_cell:
        return next(iter(reports.values()))

    no_fixes: Report = {} if found is None else {"fixes": []}
    for name in [name_of(source.cell) for source in sources]:
        if name not in reports:
            reports[name] = empty_report(of_cell(name), dbu, {}) | no_fixes
    frame = empty_report(options, dbu, layer.seconds)
    if options.previous is not None or any([source.previous for source in sources]):
        frame["changed_pieces"] = 0
    areas, windows = (
        [cell.outcome.all_bins().areas for cell in layer.cells],
        [cell.outcome.evenness.windows for cell in layer.cells],
    )
    return library_report(frame, reports, areas, windows, options)


def _write_styles(files: OutputFiles, path: str, done: Sequence[DoneLayer]) -> None:
    from ..analysis.styles import write_layer_properties

    outputs = {layer.job.options.section: layer.job.outputs for layer in done}
    infos = done[0].job.sources[0].layout.layer_infos()
    numbered = [
        Layer(*numbers) for numbers in sorted({(info.layer, info.datatype) for info in infos if info.layer >= 0})
    ]
    ours = {layer for layers in outputs.values() for layer in layers}
    with files.writing(path) as temporary:
        write_layer_properties(temporary, outputs, [layer for layer in numbered if layer not in ours])
