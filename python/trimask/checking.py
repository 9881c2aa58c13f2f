"""Verify masks from any source with KLayout's own geometry operations, apart from the engine's model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pya

from . import job
from .api import require_dbu, require_regions
from .errors import TrimaskError
from .geometry.strips import narrowest_width
from .geometry.transfer import to_arrays
from .geometry.verification import bin_areas, narrow_places, narrowest_gaps, refuse_crowds, short_stitches
from .io.files import Drafts, drafts
from .io.layouts import absent_cell_notes, find_cell, find_layer, layers_per_mask
from .io.markers import Markers, save_markers, worst_bins
from .io.names import name_of, quoted
from .io.reading import InputFile
from .options import CHECK_NAMES, LAYOUT_ONLY, Options
from .progress import Listener, checkpoint, stage
from .report import FORMAT, density_figures, density_lines
from .settings import in_units
from .source import Source, flat_count, merged_region, require_flat, require_none_skipped
from .units import counted, show_length


@dataclass(frozen=True)
class CheckResult:
    """A marker polygon for each finding, and the report."""

    conflicts: pya.Region
    stitches: pya.Region
    lost: pya.Region
    added: pya.Region
    slivers: pya.Region
    short_overlaps: pya.Region
    report: dict[str, Any]


def _markers(polygons: Sequence[pya.Polygon]) -> pya.Region:
    region = pya.Region(list(polygons))
    region.merged_semantics = False
    return region


def require_mask_count(count: int) -> None:
    if not 2 <= count <= 4:
        raise TrimaskError("A check needs two to four masks. Give them as mask-layers, like 11/101,11/102,11/103.")


def check_regions(
    masks: Sequence[pya.Region], original: pya.Region | None, dbu: float, options: Options, cell: str
) -> tuple[CheckResult, pya.ReportDatabase]:
    """For flat, merged regions. Without the original, the masks' union stands in for it."""
    require_mask_count(len(masks))
    distance, overlap = in_units(options, "distance", dbu), in_units(options, "overlap", dbu)
    with stage("coverage", 0.1):
        drawn = sum(masks, pya.Region()).merged()
        drawing = drawn if original is None else original
        if drawing.is_empty():
            raise TrimaskError(
                f"The layers have no polygons in the cell {quoted(cell)}. Choose other layers, or another cell."
            )
        lost, added = (drawing - drawn).merged(), (drawn - drawing).merged()
    with stage("conflicts", 0.3):
        conflicts = []
        for number, mask in enumerate(masks):
            refuse_crowds(mask, distance, dbu)
            conflicts += [(marker, spacing, number) for marker, spacing in narrowest_gaps(mask, distance)]
            checkpoint()
    with stage("stitches", 0.6):
        stitches, short = [], []
        for a, b in itertools.combinations(masks, 2):
            a, b = a.interacting(b), b.interacting(a)
            places = (b & a.sized(1)).merged()
            stitches += [place.dup() for place in places.each()]
            short += [place.dup() for place in short_stitches(a, b, places, overlap).each()] if overlap else []
            checkpoint()
    with stage("slivers", 0.75):
        width = in_units(options, "min_piece", dbu) or narrowest_width(to_arrays(drawing)) or 1
        drawn_narrow = narrow_places(drawing, width)
        slivers = [
            sliver.dup() for mask in masks for sliver in (narrow_places(mask, width) - drawn_narrow).merged().each()
        ]
    with stage("density", 0.9):
        bins, areas = bin_areas(masks, drawing.bbox(), in_units(options, "bin_size", dbu, 10 * distance))

    report = {
        "format": FORMAT,
        "features": drawing.count(),
        "conflicts": len(conflicts),
        "stitches": len(stitches),
        "cost": round(len(conflicts) + options.stitch_weight * len(stitches), 6),
        "lost_area": None if original is None else lost.area(),
        "added_area": None if original is None else added.area(),
        "slivers": len(slivers),
        "short_overlaps": None if options.overlap is None else len(short),
        "clean": not (conflicts or slivers or short) and lost.is_empty() and added.is_empty(),
        "density": density_figures(areas),
        "notes": [],
        "dbu": dbu,
    }
    markers = Markers("trimask check", cell)
    items = (
        [f"spacing {show_length(gap * dbu)} on mask {mask + 1}", marker.to_dtype(dbu)]
        for marker, gap, mask in conflicts
    )
    markers.add("conflicts", f"Pieces of one mask closer than {show_length(distance * dbu)}", items)
    for name, description, polygons in (
        ("lost", "Drawn, but on no mask", lost.each()),
        ("added", "On a mask, but not drawn", added.each()),
        ("slivers", f"Narrower than {show_length(width * dbu)}, and not so drawn", slivers),
        ("short_overlaps", f"Stitches that overlap by less than {show_length(overlap * dbu)}", short),
        ("stitches", "Places where a feature changes mask", stitches),
    ):
        markers.add(name, description, ([polygon.to_dtype(dbu)] for polygon in polygons))
    markers.add("worst_bins", "The bins with the least uniform density", worst_bins(bins, areas, dbu))
    found = (
        _markers([marker for marker, _, _ in conflicts]),
        _markers(stitches),
        lost,
        added,
        _markers(slivers),
        _markers(short),
    )
    return CheckResult(*found, report), markers.database


def _saved(files: Drafts, options: Options, result: CheckResult, database: pya.ReportDatabase) -> CheckResult:
    job.write_report(files, options.report, result.report)
    if options.markers:
        with files.writing(options.markers) as draft:
            save_markers(database, draft)
    return result


def check_cell(
    cell: pya.Cell, options: Options, files: Drafts, notes: Sequence[str] = ()
) -> tuple[CheckResult, pya.ReportDatabase]:
    """`notes` are for the report."""
    layout = cell.layout()
    if len(set(options.mask_layers)) < len(options.mask_layers):
        raise TrimaskError("mask-layers names a layer twice. Give each mask its own layer.")
    masks, original = (
        layers_per_mask(layout, options.mask_layers),
        [find_layer(layout, layer) for layer in options.layer],
    )
    require_flat(
        max(flat_count(cell, original), flat_count(cell, [i for mask in masks for i in mask])), "Check a smaller cell."
    )
    require_none_skipped(cell, [*original, *itertools.chain(*masks)])
    regions = [merged_region(cell, mask) for mask in masks]
    result, database = check_regions(
        regions, merged_region(cell, original) if original else None, layout.dbu, options, name_of(cell)
    )
    result.report["notes"] += [*absent_cell_notes(cell), *notes]
    return _saved(files, options, result, database), database


def check_file(path: str, options: Options, listener: Listener | None = None) -> dict[str, Any]:
    with job.running(options, listener), drafts([options.report, options.markers], [path]) as files:
        file = InputFile.at(path)
        layout = file.layout()
        return check_cell(find_cell(layout, options.cell), options, files, file.notes(layout))[0].report


def check(
    masks: Sequence[pya.Region],
    *,
    dbu: float,
    layer: pya.Region | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> CheckResult:
    """Verify masks; `layer` is the original. `distance` is required; the options are those of `trimask check`."""
    parsed = Options.parse(options, [name for name in CHECK_NAMES if name not in LAYOUT_ONLY])
    regions = require_regions("check", masks) + require_regions("layer", [] if layer is None else [layer])
    with job.running(parsed, progress), drafts([parsed.report, parsed.markers]) as files:
        source = Source.of_regions(require_dbu(dbu), pya.Region(), None, regions)
        require_flat(source.flat_count() // 2, "Check a smaller area.")
        flat = [merged_region(source.cell, layers) for layers in source.precolor]
        original = None if layer is None else flat.pop()
        return _saved(files, parsed, *check_regions(flat, original, dbu, parsed, "TOP"))


def check_summary(report: dict[str, Any]) -> str:
    coverage = "Coverage: not checked (give the original layer)"
    if report["lost_area"] is not None:
        lost, added = (report[key] * report["dbu"] ** 2 for key in ("lost_area", "added_area"))
        coverage = f"Coverage: {lost:.6g} um^2 lost, {added:.6g} um^2 added"
    short = report["short_overlaps"]
    overlaps = "overlap not checked (give an overlap)" if short is None else counted(short, "short overlap")
    lines = [
        f"{counted(report['features'], 'feature')}: {counted(report['conflicts'], 'conflict')}, "
        f"{counted(report['stitches'], 'stitch')}, cost {report['cost']:.10g}",
        coverage,
        f"{counted(report['slivers'], 'sliver')}; {overlaps}",
        *density_lines(report["density"]),
        *report["notes"],
        "The masks pass." if report["clean"] else "The masks have faults.",
    ]
    return "\n".join(lines)
