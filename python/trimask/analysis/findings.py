"""The marker database of a decomposition: conflicts, their explanations, stitches and the worst bins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pya

from ..config.units import show_length
from ..flow.outcome import Outcome
from ..io.markers import Markers, in_micrometers, worst_bins
from ..io.transfer import to_polygon
from .explanations import Explanation
from .stretches import stretch_near

STRETCH_MARGIN = 10
"""Distances of a long feature that an explanation shows around its gaps: the browser zooms to all of a marker."""


def _explained(number: int, place: pya.DBox, explanation: Explanation | None, distance: int, dbu: float) -> list[Any]:
    if explanation is None:
        return [f"conflict {number}: unproven; no set of features around it was shown to be uncolorable", place]
    features, gaps = explanation.features, explanation.gaps
    budget = "" if explanation.is_minimal else " (the budget ended before the set was minimal)"
    values: list[Any] = [f"conflict {number}: these {len(features)} features cannot be colored together{budget}"]
    boxes = in_micrometers(gaps.boxes, dbu)
    for index in np.argsort(-gaps.spacing, kind="stable"):
        spacing, center = float(gaps.spacing[index]), boxes[index].center()
        short = show_length((distance - spacing) * dbu)
        values += [
            f"gap of {show_length(spacing * dbu)} at ({center.x:.10g}, {center.y:.10g}) is {short} short",
            boxes[index],
        ]
    near = sum(boxes, place).to_itype(dbu)
    return values + [
        stretch_near(to_polygon(features, k), near, STRETCH_MARGIN * distance).to_dtype(dbu)
        for k in range(len(features))
    ]


def marker_database(outcome: Outcome, explanations: Sequence[Explanation | None], cell: str) -> pya.ReportDatabase:
    dbu, distance, conflicts = outcome.settings.dbu, outcome.settings.distance, outcome.conflicts
    places = in_micrometers(conflicts.boxes, dbu)

    def described(index: int) -> list[Any]:
        kind = ", between precolors" if conflicts.is_precolored[index] else "" if explanations[index] else ", unproven"
        spacing = show_length(conflicts.spacing[index] * dbu)
        return [f"conflict {index + 1}: spacing {spacing} on mask {conflicts.mask[index] + 1}{kind}", places[index]]

    markers = Markers("trimask decomposition", cell)
    markers.add(
        "conflicts", f"Pieces of one mask closer than {show_length(distance * dbu)}", map(described, range(len(places)))
    )
    items = (_explained(i + 1, places[i], found, distance, dbu) for i, found in enumerate(explanations))
    markers.add("explanations", "Features that cannot be colored together, and the gaps between them", items)
    markers.add(
        "stitches", "Places where a feature changes mask", ([box] for box in in_micrometers(outcome.stitches, dbu))
    )
    markers.add("worst_bins", "The bins with the least uniform density", worst_bins(outcome.bins, outcome.areas, dbu))
    return markers.database
