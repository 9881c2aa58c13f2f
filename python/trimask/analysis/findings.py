"""The marker database of a decomposition: conflicts, their explanations, stitches and the worst bins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pya

from ..config.rules import BY_DISTANCE, BY_SEPARATOR, Lengths
from ..config.units import show_length
from ..flow.outcome import Outcome
from ..io.markers import CellMarkers, in_micrometers
from ..io.transfer import to_polygon
from .explanations import Explanation
from .stretches import stretch_near
from .wording import conflict_text, conflicts_description, rule_name

STRETCH_MARGIN = 10
"""Distances of a long feature that an explanation shows around its gaps: the browser zooms to all of a marker."""


def _gap_text(rule: int, spacing: float, center: pya.DPoint, lengths: Lengths, dbu: float) -> str:
    place = f"({center.x:.10g}, {center.y:.10g})"
    if rule == BY_SEPARATOR:
        return f"separator at {place}"
    of_rule = "" if rule == BY_DISTANCE else f" of {rule_name(rule, lengths, dbu)}"
    short = show_length((lengths.spacings[rule] - spacing) * dbu)
    return f"gap of {show_length(spacing * dbu)} at {place} is {short} short{of_rule}"


def _explained(
    number: int, place: pya.DBox, explanation: Explanation | None, lengths: Lengths, dbu: float
) -> list[Any]:
    if explanation is None:
        return [f"conflict {number}: unproven; no set of features around it was shown to be uncolorable", place]
    features, gaps = explanation.features, explanation.gaps
    budget = "" if explanation.is_minimal else " (the budget ended before the set was minimal)"
    values: list[Any] = [f"conflict {number}: these {len(features)} features cannot be colored together{budget}"]
    boxes = in_micrometers(gaps.boxes, dbu)
    for index in np.argsort(-gaps.spacing, kind="stable"):
        values += [_gap_text(gaps.rule[index], gaps.spacing[index], boxes[index].center(), lengths, dbu), boxes[index]]
    for link in in_micrometers(explanation.links, dbu):
        values += [f"same-mask shape at ({link.center().x:.10g}, {link.center().y:.10g})", link]
    near = sum(boxes, place).to_itype(dbu)
    return values + [
        stretch_near(to_polygon(features, k), near, STRETCH_MARGIN * lengths.reach).to_dtype(dbu)
        for k in range(len(features))
    ]


def add_findings(markers: CellMarkers, outcome: Outcome, explanations: Sequence[Explanation | None]) -> None:
    dbu, lengths, conflicts = outcome.settings.dbu, outcome.settings.lengths, outcome.conflicts
    has_rules = bool(lengths.edge_rules) or outcome.has_marks
    places = in_micrometers(conflicts.boxes, dbu)

    def described(index: int) -> list[Any]:
        kind = ", between precolors" if conflicts.is_precolored[index] else "" if explanations[index] else ", unproven"
        rule, spacing = conflicts.found.rule[index], conflicts.found.spacing[index]
        text = conflict_text(rule, spacing, conflicts.mask[index], lengths, dbu, names_rule=has_rules)
        return [f"conflict {index + 1}: {text}{kind}", places[index]]

    markers.add(
        "conflicts", conflicts_description(lengths, dbu, has_other_rules=has_rules), map(described, range(len(places)))
    )
    items = (_explained(i + 1, places[i], found, lengths, dbu) for i, found in enumerate(explanations))
    markers.add("explanations", "Features that cannot be colored together, and the gaps between them", items)
    markers.add(
        "stitches", "Places where a feature changes mask", ([box] for box in in_micrometers(outcome.stitches, dbu))
    )
    markers.add_bins(outcome.bins, outcome.areas, outcome.settings.density_limit, dbu)
