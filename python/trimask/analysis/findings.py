"""The marker database of a decomposition: causes with their fixes, conflicts, explanations, changes, stitches, bins.

The marker browser's list has room for an item's first text, and shows all below the list. So the first one is short.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pya

from ..config.rules import BY_DISTANCE, BY_SEPARATOR, Lengths
from ..config.units import Layer, counted, exact, show_length
from ..engine.bounds.native import gaps_of
from ..engine.outcome import Changes, Outcome
from ..geometry.boxes import Boxes
from ..layout.hierarchy.sites import Sites, sites_of_conflicts
from ..layout.layers import as_option, layer_index
from ..layout.names import name_of, printable
from ..layout.regions import sides, unmerged_region
from ..layout.source import Source
from ..layout.transfer import to_arrays, to_polygon
from .conflicts import Located
from .explain.causes import Group, spots_of
from .explain.excerpts import Excerpts, features_at_gaps
from .explain.explanations import Explanation
from .explain.fixes import Fix
from .explain.sentences import effect_text, fix_title, gap_text, move_text, why_no_fix
from .markers import CellMarkers, Markers, in_micrometers
from .overview import cause_lines
from .wording import conflict_text, conflicts_description, place_text, rule_name

STRETCH_MARGIN = 4
"""Coloring distances of a long feature that an explanation shows around its gaps: the browser zooms to all of a
marker."""
CAUSES = "Conflicts by the cell that draws them"
Item = list[Any]
FOR_MORE = "Read from the layout's markers, and not checked. Decompose Layer keeps these masks, and adds the fixes."


def _gap_text(explanation: Explanation, gap: int, center: pya.DPoint, lengths: Lengths, dbu: float) -> str:
    rule = explanation.gaps.rule[gap]
    if rule == BY_SEPARATOR:
        return f"separator at {place_text(center.x, center.y)}"
    of_rule = "" if rule == BY_DISTANCE else f" by {rule_name(rule, lengths, dbu)}"
    return f"gap of {gap_text(explanation, gap, lengths, dbu)}{of_rule}"


def features_shown(explanation: Explanation, place: pya.DBox, lengths: Lengths, dbu: float) -> list[pya.DPolygon]:
    near = sum(in_micrometers(explanation.gaps.boxes, dbu), place).to_itype(dbu)
    features = (to_polygon(explanation.features, k) for k in range(explanation.count))
    return [Excerpts(feature).near(near, STRETCH_MARGIN * lengths.reach).to_dtype(dbu) for feature in features]


def _explained(group: Group, place: pya.DBox, lengths: Lengths, dbu: float) -> Item:
    title, explanation = f"conflict {group.conflicts[0] + 1}", group.explanation
    if len(group.conflicts) > 1:
        title += f" and {len(group.conflicts) - 1:,} like it"
    if explanation is None and group.native:
        return [f"{title}: its proof is under native", place]
    if explanation is None:
        return [f"{title}: unproven; no set of features around it was shown to be uncolorable", place]
    gaps, budget = explanation.gaps, "" if explanation.is_minimal else " (the budget ended before the set was minimal)"
    texts = [f"{title}: these {explanation.count} features cannot be colored together{budget}"]
    boxes, same_mask = in_micrometers(gaps.boxes, dbu), in_micrometers(explanation.same_mask, dbu)
    for index in np.argsort(-gaps.spacing, kind="stable"):
        texts.append(_gap_text(explanation, index, boxes[index].center(), lengths, dbu))
    texts += [f"same-mask shape at {place_text(shape.center().x, shape.center().y)}" for shape in same_mask]
    return [*texts, *boxes, *same_mask, *features_shown(explanation, place, lengths, dbu)]


def arrow_of(fix: Fix, size: int, dbu: float) -> list[pya.DEdge]:
    """It stands in front of the edge, and points at its middle."""
    tip = pya.DBox(*fix.move.edge).center()
    forward = pya.DVector(*fix.move.step) * size
    sideways = pya.DVector(forward.y, -forward.x)
    tails = tip - forward, tip - forward * 0.4 + sideways * 0.25, tip - forward * 0.4 - sideways * 0.25
    return [pya.DEdge(tail, tip) * dbu for tail in tails]


def fix_entries(groups: Sequence[Group], source: Source) -> list[dict[str, Any]]:
    """For the report."""

    def entry(fix: Fix, conflicts: int) -> dict[str, Any]:
        edits = [
            {
                "layer": as_option(source.layout.get_info(edit.layer)) if source.has_other_layers else None,
                action: [float(side * exact(source.layout.dbu)) for side in sides(box)],
            }
            for action, field in (("remove", "removed"), ("add", "added"))
            for edit in fix.edits()
            for box in getattr(edit, field)
        ]
        cautions = {"cautions": list(fix.cautions)} if fix.cautions else {}
        return {
            "cell": printable(name_of(fix.cell)),
            "instances": fix.instances,
            "conflicts": conflicts,
            "edits": edits,
            "description": f"{move_text(fix, source.layout.dbu)} {effect_text(fix, source)}",
            **cautions,
        }

    return [entry(fix, len(group.conflicts)) for group in groups for fix in group.fixes or []]


def _fix_items(group: Group, place: pya.DBox, source: Source, lengths: Lengths) -> Iterator[Item]:
    explanation, title, dbu = group.explanation, title_of(group), source.layout.dbu
    cause: Item = [place]
    if explanation is not None:
        why = f"These {explanation.count} features cannot be colored together. Their gaps are under explanations."
        cause = [why, place, *features_shown(explanation, place, lengths, dbu)]
    if not group.fixes:
        label, reason = why_no_fix(group)
        yield [f"{label} ({title})", reason, *cause]
    for number, fix in enumerate(group.fixes or []):
        on_instance = "" if fix.move.direction == fix.in_cell.direction else " on a mirrored or turned instance"
        yield [
            f"{'or ' * bool(number)}{fix_title(fix, dbu)} ({title})",
            move_text(fix, dbu),
            effect_text(fix, source),
            f"The arrow shows it{on_instance}. Solved again with that move, the surroundings lose this conflict.",
            *((fix.to_top * box).to_dtype(dbu) for edit in fix.edits() for box in (*edit.removed, *edit.added)),
            *arrow_of(fix, lengths.distance // 2, dbu),
            *cause,
        ]


def add_causes(markers: CellMarkers, sites: Sites, groups: Sequence[Group], items: Sequence[Sequence[Item]]) -> None:
    """A category for each cell, the largest first. `items` has those of each group."""
    by_cell: dict[str, list[Item]] = {}
    for group, own in zip(groups, items):
        by_cell.setdefault(sites.name(group.conflicts[0]), []).extend(own)
    markers.add("causes", CAUSES, [])
    for cause in sites.causes():
        markers.add(cause["cell"], counted(cause["conflicts"], "conflict"), by_cell[cause["cell"]], below="causes")


def title_of(group: Group) -> str:
    return (
        counted(len(group.conflicts), "conflict") if len(group.conflicts) > 1 else f"conflict {group.conflicts[0] + 1}"
    )


def add_findings(markers: CellMarkers, outcome: Outcome, located: Located, groups: Sequence[Group]) -> None:
    source, sites = located.source, located.sites
    dbu, lengths, conflicts = outcome.settings.dbu, outcome.settings.lengths, outcome.conflicts
    has_rules = bool(lengths.edge_rules) or outcome.has_marks
    places = in_micrometers(conflicts.boxes, dbu)
    is_proven = {conflict: group.explanation is not None for group in groups for conflict in group.conflicts}
    features = features_at_gaps(source, sites, STRETCH_MARGIN * lengths.reach)

    is_native = conflicts.is_native

    def kind(index: int) -> str:
        if conflicts.is_precolored[index]:
            return ", between precolors"
        if is_native[index]:
            return ", native"
        return "" if is_proven[index] else ", unproven"

    def described(index: int) -> Item:
        rule, spacing = conflicts.found.rule[index], conflicts.found.spacing[index]
        text = conflict_text(rule, spacing, conflicts.mask[index], lengths, dbu, names_rule=has_rules)
        where = f", in {sites.name(index)}" if sites.cell[index] else ""
        return [
            f"conflict {index + 1}: {text}{kind(index)}{where}",
            *located.net_texts(index),
            places[index],
            *features[index],
        ]

    examples = [places[group.conflicts[0]] for group in groups]
    fixes = [
        [[*item, *located.net_texts(group.conflicts[0])] for item in _fix_items(group, place, source, lengths)]
        for group, place in zip(groups, examples)
    ]
    add_causes(markers, sites, groups, fixes)
    description = conflicts_description(lengths, dbu, has_other_rules=has_rules)
    markers.add("conflicts", description, map(described, range(len(places))))
    items = (_explained(group, place, lengths, dbu) for group, place in zip(groups, examples))
    markers.add("explanations", "Features that cannot be colored together, and the gaps between them", items)
    proofs = (_proof(outcome, index, places[index]) for index in np.flatnonzero(is_native).tolist())
    if is_native.any():
        markers.add("native", "Points that prove a conflict native, and the gaps between them", proofs)
    if outcome.changes is not None:
        markers.add("changes", "Areas that were on another mask before", _changed(outcome.changes, dbu))
    add_stitches(markers, outcome.stitches, dbu)
    markers.add_bins(*outcome.all_bins(), outcome.settings.density_limit, dbu)


def _proof(outcome: Outcome, index: int, place: pya.DBox) -> Item:
    settings, boxes, points = outcome.settings, outcome.conflicts.boxes, outcome.conflicts.proof[index].astype(float)
    points = (points[np.isfinite(points[:, 0])] + (boxes.x0[index], boxes.y0[index])) * settings.dbu
    gaps = [pya.DEdge(*points[u].tolist(), *points[v].tolist()) for u, v in zip(*gaps_of(len(points), settings.masks))]
    why = (
        f"These lines join {len(points)} points on as many features, and each is shorter than "
        f"{show_length(settings.distance * settings.dbu)}. With {settings.masks} masks, at least one line has both "
        "ends on one mask, wherever the stitches lie."
    )
    return [f"conflict {index + 1} is native", why, place, *gaps]


def add_stitches(markers: CellMarkers, stitches: Boxes, dbu: float) -> None:
    markers.add("stitches", "Places where a feature changes mask", ([box] for box in in_micrometers(stitches, dbu)))


def _changed(changes: Changes, dbu: float) -> Iterator[Item]:
    for index, (before, after) in enumerate(zip(changes.before, changes.after)):
        yield [f"from mask {before + 1} to mask {after + 1}", to_polygon(changes.areas, index).to_dtype(dbu)]


class Recounted(NamedTuple):
    database: pya.ReportDatabase
    summary: str
    conflicts: int
    usual_gap: float
    """The extent of a conflict's marker in micrometers, which gives an idea of the distance. 0 without conflicts."""


def _boxes(cell: pya.Cell, layer: Layer) -> Boxes:
    index = layer_index(cell.layout(), layer)
    markers = unmerged_region(cell, [] if index is None else [index])
    markers.remove_properties()
    return to_arrays(markers).bounds()


def recount(source: Source, layers: Sequence[Layer]) -> Recounted:
    """A marker database and a summary from the marker layers of an output alone. Its rules are not known.

    `layers` are those of the masks, the conflicts and the stitches.
    """
    conflicts, stitches, dbu = _boxes(source.cell, layers[-2]), _boxes(source.cell, layers[-1]), source.layout.dbu
    sites, places = sites_of_conflicts(source, conflicts), in_micrometers(conflicts, dbu)
    usual_gap = int(np.median(np.maximum(conflicts.width, conflicts.height))) if len(conflicts) else 0
    features, spots = features_at_gaps(source, sites, STRETCH_MARGIN * usual_gap), spots_of(sites)

    database = Markers("trimask results in the layout")
    markers, examples = database.of_cell(name_of(source.cell)), [spot.conflicts[0] for spot in spots]
    items = [[[f"{title_of(spot)} at this gap", places[k], *features[k]]] for spot, k in zip(spots, examples)]
    add_causes(markers, sites, spots, items)
    listed = ([f"conflict {k + 1}, in {sites.name(k)}", place, *features[k]] for k, place in enumerate(places))
    markers.add("conflicts", "Pieces of one mask that are too close", listed)
    add_stitches(markers, stitches, dbu)
    counts = f"{len(layers) - 2} masks: {counted(len(conflicts), 'conflict')}, {counted(len(stitches), 'stitch')}"
    lines = [counts, *cause_lines(sites.causes(), name_of(source.cell)), FOR_MORE]
    return Recounted(database.database, "\n".join(lines), len(conflicts), usual_gap * dbu)
