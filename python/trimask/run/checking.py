"""One check of a layer or a stack, from a file, a cell or regions to its report, markers and page."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pya

from ..analysis.check.verdict import Checked, CheckResult, Given, check_masks, require_mask_count
from ..analysis.markers import Markers
from ..analysis.totals import library_report, run_report
from ..config.options import Options
from ..config.units import Layer
from ..errors import TrimaskError
from ..layout.crossings import crossing_notes
from ..layout.layers import (
    absent_cell_notes,
    empty_mark_notes,
    find_cells,
    find_layer,
    layer_index,
    layers_per_mask,
    output_layers,
    passed_over_notes,
)
from ..layout.names import name_of, quoted
from ..layout.outlines import NoOutline
from ..layout.output_layers import further_masks
from ..layout.reading import InputFile
from ..layout.regions import flat_count, merged_region, require_none_skipped, unmerged_region
from ..layout.source import Source, copied_into_a_layout, require_flat
from ..runtime.files import OutputFiles, output_files
from ..runtime.progress import BEFORE_WRITING, Listener, stage, turn, unstaged
from . import job
from .layers import outputs_of
from .opening import open_input
from .reporting import Reported, write_findings

if TYPE_CHECKING:
    from .routed import RoutedDesign

_TITLE = "trimask check"


class Layers(NamedTuple):
    """The indexes of the layers that a check reads."""

    masks: list[list[int]]
    original: list[int]
    separators: list[int]
    same_mask: list[int]
    keep_out: list[int]
    precolor: list[list[int]]
    not_checked: Sequence[str]
    notes: Sequence[str] = ()
    facts: Mapping[str, Any] = {}
    """Both are for the report."""

    def flat_count(self, cell: pya.Cell) -> int:
        """Of the largest group. The masks and the original show the same shapes."""
        marks = [*self.separators, *self.same_mask, *self.keep_out]
        groups = self.original, list(itertools.chain(*self.masks)), list(itertools.chain(*self.precolor)), marks
        return max(flat_count(cell, group) for group in groups)

    def source(self, cell: pya.Cell, file: InputFile | None = None) -> Source:
        """Its drawn layers are those that have the cells and the nets: the original's, or else the masks."""
        drawn = self.original or list(itertools.chain(*self.masks))
        return Source.of_groups(cell.layout(), cell, [drawn, self.keep_out, [], [], *self.precolor], file)

    def masks_in(self, cell: pya.Cell) -> list[pya.Region]:
        return [merged_region(cell, mask) for mask in self.masks]

    def given_in(self, cell: pya.Cell) -> Given:
        """Precolored shapes are a part of the original."""
        drawn = [*self.original, *itertools.chain(*self.precolor)]
        return Given(
            original=merged_region(cell, drawn) if self.original else None,
            separators=unmerged_region(cell, self.separators) if self.separators else None,
            same_mask=unmerged_region(cell, self.same_mask) if self.same_mask else None,
            keep_out=merged_region(cell, self.keep_out) if self.keep_out else None,
            precolors=[merged_region(cell, layers) for layers in self.precolor],
            not_checked=self.not_checked,
        )


def check_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    with (
        job.running(options, listener),
        output_files(options.findings_files, [path, *options.files_read]) as files,
        ExitStack() as stack,
    ):
        file, layout, options, notes, routed = open_input(path, options, stack)
        sections = [_routed_layers(routed, section) for section in options.per_layer] if routed else None
        return check_layout(layout, options, files, notes, file, sections).report


def _routed_layers(routed: RoutedDesign, options: Options) -> tuple[Options, Layers]:
    """As `layers_to_check`. A DEF has its own masks, wherever the options would put them."""
    options = replace(options, boundary=None, rail_mask=None)
    with job.about_section(options):
        layer, top = routed.layers[options.section_name], routed.layout.cell(routed.cells.top)
        layers = _find_layers(routed.layout, options, [[index] for index in layer.own_masks()])
        precolor = layer.with_track_masks(layers.source(top)).precolor
        layer.count_without_mask()
    if layer.has_torn_features:
        layers = layers._replace(not_checked=[*layers.not_checked, "tracks"])
    return options, layers._replace(precolor=precolor, notes=layer.notes, facts=layer.facts)


def check_layout(
    layout: pya.Layout,
    options: Options,
    files: OutputFiles,
    notes: Sequence[str] = (),
    file: InputFile | None = None,
    sections: Sequence[tuple[Options, Layers]] | None = None,
) -> Reported:
    """The report and the markers of each layer, on one cell or on each. `notes` are for the report."""
    cells, markers = find_cells(layout, options.per_layer[0]), Markers(_TITLE)
    sections = sections or layers_to_check(layout, options)
    reports, findings = {}, []
    for number, (section, layers) in enumerate(sections):
        with turn(number, len(sections)), job.about_section(section):
            checked = _check_cells(
                [layers.source(cell, file).with_outline(section) for cell in cells], layers, section, markers
            )
        by_cell = {name_of(cell): each.result.report for cell, each in zip(cells, checked)}
        report = checked[0].result.report
        if options.each_cell:
            areas, windows = [each.findings.areas for each in checked], [each.windows for each in checked]
            report = library_report(report, by_cell, areas, windows, section)
        reports[section.section_name] = {**report, **layers.facts, "notes": [*report["notes"], *layers.notes]}
        findings.append([each.findings for each in checked])
    report = run_report(reports, options, {}, [*passed_over_notes(layout, options), *notes])
    write_findings(files, [section for section, _ in sections], report, findings, markers)
    return Reported(report, markers.database, findings)


def layers_to_check(layout: pya.Layout, options: Options) -> list[tuple[Options, Layers]]:
    """For each layer of the run, its options with the mask layers filled in, and what it reads."""
    if options.sections and all([section.layer for section in options.sections]):
        outputs_of(layout, [_with_masks_counted(section) for section in options.sections])  # It refuses a clash.
    found = []
    for section in options.per_layer:
        with job.about_section(section):
            completed = _completed(section, layout)
            layers = _find_layers(layout, completed, _find_masks(layout, completed))
        if section.tracks:
            layers = layers._replace(not_checked=[*layers.not_checked, "tracks"])
        if section.boundary and "boundary" in section.from_rules_file and not _has(layout, section.boundary):
            layers = layers._replace(not_checked=[*layers.not_checked, *["rail_mask"] * bool(section.rail_mask)])
            completed = replace(completed, boundary=None, rail_mask=None)
        found.append((completed, layers))
    return found


def _with_masks_counted(options: Options) -> Options:
    """A check takes as many masks as it is given layers for."""
    return replace(options, masks=len(options.mask_layers) or options.masks)


def _check_cells(sources: Sequence[Source], layers: Layers, options: Options, markers: Markers) -> list[Checked]:
    if not options.each_cell:
        return [_check_cell(sources[0], layers, options, markers)]
    checked = []
    for done, source in enumerate(sources):
        with stage("cells", BEFORE_WRITING * done / len(sources)), unstaged(), job.about(source.cell):
            checked.append(_check_cell(source, layers, options, markers))
    return checked


def _has(layout: pya.Layout, layer: Layer) -> bool:
    return layer_index(layout, layer) is not None


def _find_masks(layout: pya.Layout, options: Options) -> list[list[int]]:
    if len(set(options.mask_layers)) < len(options.mask_layers):
        raise TrimaskError("mask-layers names a layer twice. Give each mask its own layer.")
    if options.section and options.mask_layers and not any([_has(layout, layer) for layer in options.mask_layers]):
        raise TrimaskError(
            f"The layout has no masks on {', '.join(map(str, options.mask_layers))}. Check the output of a run with "
            "this section, or name the other sections with only."
        )
    masks = layers_per_mask(layout, options.mask_layers)
    require_mask_count(len(masks))
    return masks


def _find_layers(layout: pya.Layout, options: Options, masks: list[list[int]]) -> Layers:
    """A rules file describes a decomposition, and a file of masks may lack its vias or precolors.

    Such a rule is then named as not checked. A layer that is given directly has to be there.
    """

    def present(layers: Sequence[Layer]) -> list[Layer]:
        return [layer for layer in layers if _has(layout, layer)]

    def indexes(layers: Sequence[Layer]) -> list[int]:
        return [find_layer(layout, layer) for layer in layers]

    keep_out, precolor, not_checked = list(options.keep_out), options.precolor, []
    if "precolor" in options.from_rules_file and not present(precolor):
        precolor = ()
        not_checked.append("precolor")
    if "keep_out" in options.from_rules_file and present(keep_out) != keep_out:
        keep_out = present(keep_out)
        not_checked.append("keep_out")
    if options.rail_mask and options.rail_mask > len(masks):
        raise TrimaskError(f"rail-mask is {options.rail_mask}, and mask-layers names {len(masks)}. Give all masks.")
    replace(options, masks=len(masks)).require_one_per_mask("precolor", len(precolor))
    return Layers(
        masks=masks,
        original=indexes(options.layer),
        separators=indexes(options.separators),
        same_mask=indexes(options.same_mask),
        keep_out=indexes(keep_out),
        precolor=layers_per_mask(layout, precolor),
        not_checked=not_checked,
    )


def _check_cell(source: Source, layers: Layers, options: Options, markers: Markers) -> Checked:
    cell = source.cell
    require_flat(layers.flat_count(cell), "Check a smaller cell.")
    require_none_skipped(cell, [*layers.original, *itertools.chain(*layers.masks, *layers.precolor)])
    masks, given, name = layers.masks_in(cell), layers.given_in(cell), name_of(cell)
    if not options.each_cell:
        _require_polygons(masks, given, name)
    if source.held_rails:
        precolors = source.held_rails.added_to(
            given.precolors or [pya.Region() for _ in masks], merged_region(cell, source.drawn)
        )
        given = given._replace(precolors=precolors)
    elif options.rail_mask and isinstance(source.outline, NoOutline) and source.has_polygons():
        given = given._replace(not_checked=[*given.not_checked, "rail_mask"])
    checked = check_masks(masks, given, source, options, markers.of_cell(name, options.section_name))
    notes = absent_cell_notes(cell) + empty_mark_notes(cell, layers.separators, layers.same_mask)
    notes += crossing_notes(cell, layers.original) + job.outline_notes(source, options)
    checked.result.report["notes"] += notes
    return checked


def _require_polygons(masks: Sequence[pya.Region], given: Given, cell: str) -> None:
    require_mask_count(len(masks))
    if all([region.is_empty() for region in (masks if given.original is None else [given.original])]):
        raise TrimaskError(
            f"The layers have no polygons in the cell {quoted(cell)}. Choose other layers or another cell, or in a "
            "stack, name the other sections with only."
        )


def _completed(options: Options, layout: pya.Layout) -> Options:
    """A rules file describes the decomposition. So it also tells where the masks are, and a further one is a fault."""
    if options.rules is None or not options.layer or options.mask_layers:
        return options
    masks = output_layers(layout, options)[:-2]
    further = [] if options.precolor else further_masks(find_cells(layout, options), masks)
    return replace(options, mask_layers=(*masks, *further))


def check_regions(
    masks: Sequence[pya.Region], given: Given, dbu: float, options: Options, listener: Listener | None
) -> CheckResult:
    """The regions may be deep or unmerged."""
    with job.running(options, listener), output_files(options.findings_files, options.files_read) as files:
        regions = given.original, given.separators, given.same_mask, given.keep_out, *masks, *given.precolors
        layout, (original, separators, same_mask, keep_out, *per_mask) = copied_into_a_layout(dbu, regions)
        of_masks, of_precolors = per_mask[: len(masks)], per_mask[len(masks) :]
        layers = Layers(of_masks, original, separators, same_mask, keep_out, of_precolors, given.not_checked)
        cell, markers = layout.cell("TOP"), Markers(_TITLE)
        require_flat(layers.flat_count(cell), "Check a smaller area.")
        flat, given = layers.masks_in(cell), layers.given_in(cell)
        _require_polygons(flat, given, "TOP")
        result, findings, _ = check_masks(flat, given, layers.source(cell), options, markers.of_cell("TOP"))
        write_findings(files, [options], result.report, [[findings]], markers)
        return result
