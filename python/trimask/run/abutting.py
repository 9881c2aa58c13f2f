"""One run of `trimask abut`, from a library to its report, markers, page and LEF."""

from __future__ import annotations

import gzip
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pya

from ..analysis.abutment.examples import Example, add_examples, at_the_seam, placed_pair
from ..analysis.abutment.library import LayerTable, Table, layer_table, meetings_of, outline
from ..analysis.abutment.report import WORST_SIDES, table_entries
from ..analysis.abutment.table import NO_GAP_HELPS
from ..analysis.markers import Markers
from ..analysis.report import FORMAT, as_given, rounded_seconds
from ..config.options import ABUT_NAMES, Options
from ..config.settings import whole_units
from ..config.units import counted, exact, show_length
from ..errors import Contradiction, TrimaskError
from ..layout.layers import absent_cell_notes, find_cells, passed_over_notes
from ..layout.lefdef.edge_types import Lef, library_lef
from ..layout.names import listed, name_of, printable
from ..layout.outlines import NoOutline
from ..layout.reading import InputFile
from ..layout.regions import require_none_skipped
from ..layout.source import Source
from ..layout.writing import Decomposed
from ..runtime.files import OutputFiles, output_files
from ..runtime.progress import Listener, current, stage, turn, unstaged
from . import job, reporting
from .explaining import explained
from .layers import DoneLayer, LayerJob, sources_in


def abut_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    options = for_abutting(options)
    with job.running(options, listener), output_files(files_of(options), [path, *options.files_read]) as files:
        with stage("read", 0):
            file = InputFile.at(path)
            layout, notes = file.load()
        return abut_layout(layout, options, files, notes, file)[0]


def files_of(options: Options) -> list[str | None]:
    return [*options.findings_files, options.lef_out]


def for_abutting(options: Options) -> Options:
    """Refuse what is missing. Of a rules file's options, only those count that bear on conflicts."""
    if options.boundary is None:
        raise TrimaskError("boundary is missing. Give the layer with each cell's outline, like 235/0.")
    if options.site is None:
        raise TrimaskError("site is missing. Give the width of a placement site, like 190nm.")
    if options.lef and not options.lef_out:
        raise TrimaskError("lef is read only to write lef-out. Give that file too, or leave lef out.")

    def relevant(each: Options) -> Options:
        kept = {name: getattr(each, name) for name in (*ABUT_NAMES, "from_rules_file", "section")}
        return Options(**kept, each_cell=True)

    return replace(relevant(options), sections=tuple(map(relevant, options.sections)))


class Library:
    """The cells that can be paired. All that can be refused before the work is refused here."""

    def __init__(self, layout: pya.Layout, options: Options, file: InputFile | None = None) -> None:
        self.site = whole_units(options, "site", layout.dbu)
        self.lef = library_lef(options.lef) if options.lef_out else None
        cells = find_cells(layout, options)
        per_layer = [sources_in(cells, section, options.per_layer, file) for section in options.per_layer]
        reasons = [_why_left_out(sources, self.site) for sources in zip(*per_layer)]
        self.left_out = {printable(name_of(cell)): reason for cell, reason in zip(cells, reasons) if reason}
        self.per_layer = [[each for each, reason in zip(sources, reasons) if not reason] for sources in per_layer]
        self.names = [name_of(source.cell) for source in self.per_layer[0]]
        if not self.names:
            name, reason = next(iter(self.left_out.items()))
            site = show_length(self.site * layout.dbu)
            raise TrimaskError(
                f"No cell can be paired. For one, {name} {reason}. Check boundary, and the site of {site}."
            )
        for section, sources in zip(options.per_layer, self.per_layer):
            if not any([source.has_polygons() for source in sources]):
                raise TrimaskError(section.located("No cell has polygons on the layer. Choose another layer."))
        if self.lef and self.lef.macros.keys().isdisjoint(self.names):
            raise TrimaskError(f"No macro of {self.lef.path!r} has the name of a cell. Give this library's own LEF.")


def _why_left_out(sources: Sequence[Source], site: int) -> str:
    """`sources` are one cell's, on each layer. It is empty for a cell that can be paired."""
    for source in sources:
        if isinstance(source.outline, NoOutline):
            return source.outline.reason
    left, _, right, _ = outline(sources[0]).box
    return "has a width that is no multiple of the site" if (right - left) % site else ""


def abut_layout(
    layout: pya.Layout,
    options: Options,
    files: OutputFiles,
    notes: Sequence[str] = (),
    file: InputFile | None = None,
    *,
    marks: bool = False,
) -> reporting.Reported:
    """For options that came through `for_abutting`. `marks` asks for markers even without a file for them."""
    library, sections = Library(layout, options, file), options.per_layer
    meetings, layers = meetings_of(library.per_layer), []
    for number, (section, sources) in enumerate(zip(sections, library.per_layer)):
        with turn(number, len(sections)), job.about_section(section):
            for source in sources:
                require_none_skipped(source.cell, source.drawn)
            layers.append(layer_table(sources, meetings, library.site, section))
    table = Table.of(library.names, layers, meetings)
    sections = tuple([_as_resolved(section, layer) for section, layer in zip(sections, layers)])
    notes = [*notes, *passed_over_notes(layout, options), *_notes_on(library, table, sections)]

    markers, examples = Markers("trimask abutment") if marks or options.markers else None, []
    if markers or options.html:
        with stage("explain", 0.93), unstaged():
            examples = [_example(library, table, side, sections) for side, _ in table.worst_sides(WORST_SIDES)]
    if library.lef and options.lef_out:
        notes += _write_lef(files, options.lef_out, library.lef, table, library.site * exact(layout.dbu))
    report = {
        "format": FORMAT,
        **table_entries(table, [section.section_name for section in options.sections]),
        "left_out": library.left_out,
        "notes": notes,
        "dbu": layout.dbu,
        "options": None if options.sections else as_given(sections[0], ABUT_NAMES),
        "seconds": rounded_seconds(current().seconds),
    }
    if markers:
        add_examples(markers, examples)
    reporting.write_report_and_markers(files, options, report, markers)
    if options.html:
        from ..analysis.page.abutment import abutment_page

        with stage("page", 0.99), files.writing(options.html) as temporary, open(temporary, "wb") as binary:
            binary.write(abutment_page(report, table, sections, examples, file.name if file else ""))
    return reporting.Reported(report, markers.database if markers else None)


def _as_resolved(options: Options, layer: LayerTable) -> Options:
    """With the stitches' lengths as they were measured on the whole library."""
    lengths, unit = layer.settings.lengths, exact(layer.settings.dbu)
    if options.no_stitches:
        return options
    return replace(options, overlap=lengths.overlap * unit, min_piece=lengths.min_piece * unit)


def _notes_on(library: Library, table: Table, sections: Sequence[Options]) -> list[str]:
    notes = []
    for section, sources, layer in zip(sections, library.per_layer, table.layers):
        own = [note for source in sources for note in absent_cell_notes(source.cell)]
        own += job.rule_notes(sources[0], section) + _row_notes(layer, sources)
        own += _rail_notes(sources, section) + _touching_notes(layer, sources)
        notes += [f"In {section.section_name}: {note}" if section.section else note for note in dict.fromkeys(own)]
    if apart := int(np.triu(~table.can_meet).sum()):
        notes.append(
            f"{counted(apart, 'pair')} of sides were not tried: their heights differ, and no rails of theirs line up."
        )
    return notes


def _rail_notes(sources: Sequence[Source], options: Options) -> list[str]:
    if not any([outline(source).rails for source in sources]):
        said = "No cell has a rail along its whole top or bottom, so rail-mask has no effect."
        return [said] if options.rail_mask else []
    lacking = [printable(name_of(source.cell)) for source in sources if outline(source).edges_without_a_rail()]
    return [f"These cells lack a rail along their whole top or bottom: {listed(lacking)}."] if lacking else []


def _touching_notes(layer: LayerTable, sources: Sequence[Source]) -> list[str]:
    margins = zip(sources, layer.sides[::2], layer.sides[1::2])
    names = [printable(name_of(source.cell)) for source, left, right in margins if min(left.margin, right.margin) <= 0]
    said = f"Shorts between neighbors were not checked. These cells have shapes on or beyond a side: {listed(names)}."
    return [said] if names else []


def _row_notes(layer: LayerTable, sources: Sequence[Source]) -> list[str]:
    reach, near = layer.settings.lengths.reach, 0
    for side, source in zip(layer.sides[::2], sources):
        _, bottom, _, top = outline(source).box
        inside = side.parts.bbox()
        near += not inside.empty() and min(inside.bottom, top - bottom - inside.top) < reach
    said = (
        f"Conflicts between rows were not checked. In {counted(near, 'cell')}, shapes lie within "
        f"{show_length(reach * layer.settings.dbu)} of the top or bottom, and may conflict across a rail."
    )
    return [said] if near else []


def _example(library: Library, table: Table, side: int, sections: Sequence[Options]) -> Example:
    """The side with its worst partner, one site closer than they may be, decomposed as any cell is."""
    partner = table.worst_partner(side)
    layer, sites = int(table.layer[side, partner]), int(table.sites[side, partner])
    options = replace(sections[layer], each_cell=False, no_balance=True)
    poses = [table.meetings.poses[pose] for pose in table.worst_poses(side, partner)]
    gap = 0 if sites == NO_GAP_HELPS else (sites - 1) * library.site
    pair = placed_pair([library.per_layer[layer][pose.cell] for pose in poses], poses, gap)
    example = Example(pair, options.section_name, sites, bool(table.is_proven[side, partner]), findings=None)
    with suppress(Contradiction), job.outcome_of(pair.source, options) as outcome:
        cell = Decomposed(pair.source, outcome, layers=(), is_hierarchical=False)
        done = DoneLayer(LayerJob(options, [pair.source]), [cell], {})
        (findings,) = explained(done, [reporting.located(cell, options, names_all=True)], [done], markers=None)
        example = example._replace(findings=at_the_seam(findings, pair))
    return example


def _write_lef(files: OutputFiles, path: str, lef: Lef, table: Table, site: Fraction) -> list[str]:
    """Returns notes. `site` is in micrometers."""
    edge_type = table.edge_types()
    names = [f"TRIMASK_{number + 1}" if number >= 0 else "" for number in edge_type.tolist()]
    model = np.unique(edge_type, return_index=True)[1][1 if edge_type.min() < 0 else 0 :]
    sites, is_hopeless = table.sites[np.ix_(model, model)], table.sites == NO_GAP_HELPS
    sites = np.minimum(sites, table.sites[~is_hopeless].max(initial=0) + 1)
    spacings = {
        (names[model[a]], names[model[b]]): float(int(sites[a, b]) * site) for a, b in zip(*np.nonzero(np.triu(sites)))
    }
    text = lef.with_edge_types(dict(zip(table.cells, zip(names[::2], names[1::2]))), spacings)
    with files.writing(path) as temporary, open(temporary, "wb") as file:
        file.write(gzip.compress(text, mtime=0) if path.lower().endswith(".gz") else text)

    added = f"The LEF gets {counted(len(model), 'edge type')}, and {counted(len(spacings), 'spacing')} between them."
    notes = [added if spacings else "The LEF needs no edge type, and is copied as it is."]
    if untried := [printable(name) for name in lef.macros.keys() - table.cells]:
        notes.append(f"These macros were not paired, and so get no edge type: {listed(untried)}.")
    if absent := [printable(name) for name in table.cells if name not in lef.macros]:
        notes.append(f"The LEF has no macro for these cells: {listed(absent)}.")
    if is_hopeless.any():
        notes.append(
            "Warning: a LEF cannot forbid a pair at every gap. Those that no gap helps get its largest spacing."
        )
    return notes
