"""Verify masks from any source with KLayout's own geometry operations, apart from the engine's model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pya

from ..config.options import Options
from ..config.settings import in_units
from ..config.units import counted, show_length
from ..errors import TrimaskError
from ..geometry.strips import narrowest_width
from ..io.markers import Markers, worst_bins
from ..io.names import quoted
from ..io.transfer import to_arrays
from ..runtime.progress import checkpoint, stage
from .report import FORMAT, density_figures, density_lines
from .verification import bin_areas, narrow_places, narrowest_gaps, refuse_crowds, short_stitches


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


class Checked(NamedTuple):
    result: CheckResult
    database: pya.ReportDatabase


def _markers(polygons: Sequence[pya.Polygon]) -> pya.Region:
    region = pya.Region(list(polygons))
    region.merged_semantics = False
    return region


def require_mask_count(count: int) -> None:
    if not 2 <= count <= 4:
        raise TrimaskError("A check needs two to four masks. Give them as mask-layers, like 11/101,11/102,11/103.")


def check_masks(
    masks: Sequence[pya.Region], original: pya.Region | None, dbu: float, options: Options, cell: str
) -> Checked:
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
    result = CheckResult(
        conflicts=_markers([marker for marker, _, _ in conflicts]),
        stitches=_markers(stitches),
        lost=lost,
        added=added,
        slivers=_markers(slivers),
        short_overlaps=_markers(short),
        report=report,
    )
    return Checked(result, markers.database)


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
