"""Verify masks from any source with KLayout's own geometry operations, apart from the engine's model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import pya

from ...config.options import Options
from ...config.rules import EdgeRules, Lengths
from ...config.settings import density_limit, edge_rules, grid_of, in_units, min_area
from ...config.units import counted, show_length, spelled
from ...config.validation import idle_rule_notes
from ...errors import TrimaskError
from ...geometry.strips import narrowest_width
from ...geometry.windows import Uniformities
from ...graph.density import are_over
from ...layout.source import Source
from ...layout.transfer import to_arrays
from ...runtime.progress import checkpoint, stage
from ..conflicts import Located
from ..explain.causes import CellFindings, spots_of
from ..markers import CellMarkers, in_micrometers
from ..overview import cell_lines, stack_summary
from ..report import FORMAT, density_figures, density_lines
from ..wording import conflict_text, conflicts_description, why_not_checked
from . import measures
from .spacing import as_conflicts, find_conflicts, pieces_near

_ON_REQUEST = {
    "broken_links": ("broken link", ""),
    "small_pieces": ("small piece", ""),
    "off_precolor": ("precolored shape", " on another mask"),
    "stitches_on_keep_out": ("stitch", " on a keep-out"),
    "stitches_off_grid": ("stitch", " off the grid"),
}
"""The findings that are spoken of only where their rule is given: the noun that is counted, and what follows it."""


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
    broken_links: pya.Region = field(default_factory=pya.Region)
    small_pieces: pya.Region = field(default_factory=pya.Region)
    bins_over_limit: pya.Region = field(default_factory=pya.Region)
    off_precolor: pya.Region = field(default_factory=pya.Region)
    stitches_on_keep_out: pya.Region = field(default_factory=pya.Region)
    stitches_off_grid: pya.Region = field(default_factory=pya.Region)


class Given(NamedTuple):
    """What the masks are held against."""

    original: pya.Region | None
    separators: pya.Region | None
    same_mask: pya.Region | None
    keep_out: pya.Region | None
    precolors: Sequence[pya.Region]
    """One for each mask, or none."""
    not_checked: Sequence[str] = ()
    """The names of the rules that were given, but whose layers are not at hand."""


class _Stitches(NamedTuple):
    """All of them, and those against each rule."""

    places: list[pya.Polygon]
    short: list[pya.Polygon]
    on_keep_out: list[pya.Polygon]
    off_grid: list[pya.Polygon]


class Checked(NamedTuple):
    result: CheckResult
    findings: CellFindings
    windows: Uniformities


def _markers(polygons: Sequence[pya.Polygon]) -> pya.Region:
    region = pya.Region(list(polygons))
    region.merged_semantics = False
    return region


def _listed(region: pya.Region | None) -> list[pya.Polygon]:
    return [] if region is None else [polygon.dup() for polygon in region.each()]


def require_mask_count(count: int) -> None:
    if not 2 <= count <= 4:
        raise TrimaskError("A check needs two to four masks. Give them as mask-layers, like 11/101,11/102,11/103.")


def check_masks(
    masks: Sequence[pya.Region], given: Given, source: Source, options: Options, markers: CellMarkers
) -> Checked:
    """For flat regions, all merged but separators and same-mask shapes. Without the original, the masks' union stands
    in. The `source` has the same shapes with their cells and nets."""
    require_mask_count(len(masks))
    dbu = source.layout.dbu
    with stage("coverage", 0.1):
        drawn = sum(masks, pya.Region()).merged()
        drawing = drawn if given.original is None else given.original
        lost, added = (drawing - drawn).merged(), (drawn - drawing).merged()
        lengths, limit = _lengths(options, drawing, dbu), density_limit(options, len(masks), dbu)
    with stage("conflicts", 0.3):
        separators = _listed(given.separators)
        conflicts = [
            (number, found)
            for number, mask in enumerate(masks)
            for found in find_conflicts(mask, separators, lengths, dbu)
        ]
        broken = measures.broken_links(masks, _listed(given.same_mask))
        off_precolor = measures.off_precolor(masks, given.precolors)
        features = cache(lambda: to_arrays(drawing))
        located = Located.of(
            source, as_conflicts(conflicts), lengths, lambda _: features(), options.net_property, names_all=True
        )
    with stage("stitches", 0.6):
        stitches = _stitches(masks, given.keep_out, lengths)
    with stage("slivers", 0.75):
        drawn_narrow = measures.narrow_places(drawing, lengths.min_piece)
        outline = pieces_near(drawn, _markers(stitches.places), lengths.distance).edges()
        slivers, small = [], []
        for mask in masks:
            narrow = measures.narrow_places(mask, lengths.min_piece) - drawn_narrow
            if stitches.places:  # A wire that is narrower than min-piece hides its short pieces from that.
                stitched = pieces_near(mask, _markers(stitches.places), lengths.distance)
                narrow += measures.short_pieces(stitched, outline, lengths.min_piece)
            slivers += _listed(narrow.merged())
            small += measures.small_pieces(mask, drawing, lengths.min_area) if lengths.min_area else []
    with stage("density", 0.9):
        extent = (drawn if drawing.is_empty() else drawing).bbox()
        bins, areas, windows = measures.densities(masks, extent, options, dbu)
        bins_over = [] if limit is None else bins.take(are_over(areas, limit)).corners()
        over = [pya.Polygon(pya.Box(*corners)) for corners in bins_over]

    forbidden = _forbidden_notes(masks, len(stitches.places), options)
    faults = conflicts, slivers, broken, small, over, off_precolor, forbidden
    has_faults = any(faults) or any([stitches.short, stitches.on_keep_out, stitches.off_grid])
    report = {
        "format": FORMAT,
        "features": drawing.count(),
        "conflicts": len(conflicts),
        "stitches": len(stitches.places),
        "cost": round(len(conflicts) + options.stitch_weight * len(stitches.places), 6),
        "conflict_list": located.entries(),
        "lost_area": None if given.original is None else lost.area(),
        "added_area": None if given.original is None else added.area(),
        "slivers": len(slivers),
        "short_overlaps": None if options.overlap is None else len(stitches.short),
        "broken_links": None if given.same_mask is None else len(broken),
        "small_pieces": None if options.min_area is None else len(small),
        "off_precolor": len(off_precolor) if given.precolors else None,
        "stitches_on_keep_out": None if given.keep_out is None else len(stitches.on_keep_out),
        "stitches_off_grid": None if options.grid is None else len(stitches.off_grid),
        "not_checked": list(given.not_checked),
        "clean": not has_faults and lost.is_empty() and added.is_empty(),
        "density": density_figures([areas], windows, limit),
        "notes": forbidden + idle_rule_notes(options),
        "dbu": dbu,
    }
    result = CheckResult(
        conflicts=_markers([found.marker() for _, found in conflicts]),
        stitches=_markers(stitches.places),
        lost=lost,
        added=added,
        slivers=_markers(slivers),
        short_overlaps=_markers(stitches.short),
        report=report,
        broken_links=_markers(broken),
        small_pieces=_markers(small),
        bins_over_limit=_markers(over),
        off_precolor=_markers(off_precolor),
        stitches_on_keep_out=_markers(stitches.on_keep_out),
        stitches_off_grid=_markers(stitches.off_grid),
    )
    has_rules = bool(lengths.edge_rules or separators or _listed(given.same_mask))
    _mark_conflicts(markers, located, has_rules=has_rules)
    descriptions = _descriptions(lengths, dbu, options)
    for name, description in descriptions.items():
        if name not in _ON_REQUEST or report[name] is not None:
            markers.add(name, description, ([polygon.to_dtype(dbu)] for polygon in getattr(result, name).each()))
    markers.add_bins(bins, areas, limit, dbu)
    others = {description: getattr(result, name) for name, description in descriptions.items() if name != "stitches"}
    groups = spots_of(located.sites)
    return Checked(
        result, CellFindings(located, groups, lambda: enumerate(map(to_arrays, masks)), bins, areas, others), windows
    )


def _lengths(options: Options, drawing: pya.Region, dbu: float) -> Lengths:
    return Lengths(
        distance=in_units(options, "distance", dbu),
        overlap=in_units(options, "overlap", dbu),
        min_piece=in_units(options, "min_piece", dbu) or narrowest_width(to_arrays(drawing)) or 1,
        grid=grid_of(options, dbu),
        min_area=min_area(options, dbu),
        edge_rules=EdgeRules(edge_rules(options, dbu)),
    )


def _stitches(masks: Sequence[pya.Region], keep_out: pya.Region | None, lengths: Lengths) -> _Stitches:
    found = _Stitches([], [], [], [])
    with_rim = [mask.sized(1) for mask in masks[:-1]]
    for first, second in itertools.combinations(range(len(masks)), 2):
        a, b, grown = masks[first], masks[second], with_rim[first]
        places = (b & grown).merged()
        a, b = (pieces_near(mask, places, lengths.distance) for mask in (a, b))
        found.places.extend(_listed(places))
        if lengths.overlap:
            found.short.extend(_listed(measures.short_stitches(a, b, places, lengths.overlap)))
        if keep_out is not None:
            found.on_keep_out.extend(_listed(measures.stitches_on(keep_out, a, b, places)))
        if lengths.grid > 1:
            found.off_grid.extend(_listed(measures.stitches_off(lengths.grid, a, b, places)))
        checkpoint()
    return found


def _forbidden_notes(masks: Sequence[pya.Region], stitches: int, options: Options) -> list[str]:
    """A sentence for each fault that has no place of its own."""
    notes = []
    if options.no_stitches and stitches:
        notes.append(f"Fault: no-stitches is given, and the masks have {counted(stitches, 'stitch')}.")
    in_use = sum(not mask.is_empty() for mask in masks)
    is_counted = "masks" in options.given or options.section is not None
    if is_counted and in_use > options.masks:
        notes.append(f"Fault: the rules allow {options.masks} masks, and {in_use} have shapes.")
    return notes


def _mark_conflicts(markers: CellMarkers, located: Located, *, has_rules: bool) -> None:
    conflicts, found, lengths, dbu = located.conflicts, located.conflicts.found, located.lengths, located.dbu
    items = (
        [
            conflict_text(found.rule[k], found.spacing[k], conflicts.mask[k], lengths, dbu, names_rule=has_rules),
            *located.net_texts(k),
            pya.DPolygon(place),
        ]
        for k, place in enumerate(in_micrometers(found.boxes, dbu))
    )
    markers.add("conflicts", conflicts_description(lengths, dbu, has_other_rules=has_rules), items)


def _descriptions(lengths: Lengths, dbu: float, options: Options) -> dict[str, str]:
    """Of the markers' categories, by the fields of a `CheckResult`."""
    varies = options.each_cell and options.min_piece is None
    least = "the cell's narrowest width" if varies else show_length(lengths.min_piece * dbu)
    return {
        "lost": "Drawn, but on no mask",
        "added": "On a mask, but not drawn",
        "slivers": f"Narrower than {least}, and not so drawn",
        "short_overlaps": f"Stitches that overlap by less than {show_length(lengths.overlap * dbu)}",
        "broken_links": "Same-mask shapes that touch pieces of several masks",
        "small_pieces": f"Parts of features with less than {lengths.min_area * dbu**2:.6g} um^2",
        "off_precolor": "Precolored shapes that are not on their own mask alone",
        "stitches_on_keep_out": "Stitches that overlap a keep-out",
        "stitches_off_grid": f"Stitches with an edge off the grid of {show_length(lengths.grid * dbu)}",
        "stitches": "Places where a feature changes mask",
    }


def check_summary(report: dict[str, Any]) -> str:
    if "layers" in report:
        return stack_summary(report)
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
        *(
            counted(report[key], noun) + rest
            for key, (noun, rest) in _ON_REQUEST.items()
            if report.get(key) is not None
        ),
        *(cell_lines(report) if "cells" in report else density_lines(report["density"])),
        *report["notes"],
        *_verdict_lines(report),
    ]
    return "\n".join(lines)


def _verdict_lines(report: dict[str, Any]) -> list[str]:
    not_checked = ", ".join(spelled(name) for name in report.get("not_checked", []))
    if not not_checked:
        return ["The masks pass." if report["clean"] else "The masks have faults."]
    return [
        f"Not checked: {not_checked}. {why_not_checked(report)}",
        "No fault was found, but not every rule was checked." if report["clean"] else "The masks have faults.",
    ]
