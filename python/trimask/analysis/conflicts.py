"""Conflicts as a designer speaks of them: where each lies, which cell draws it, and which nets it parts."""

from __future__ import annotations

import math
from typing import Any, Callable

from ..config.rules import BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE, Lengths
from ..config.units import exact
from ..engine.outcome import Conflicts
from ..geometry.boxes import Boxes
from ..geometry.edges import Edges
from ..geometry.polygons import Polygons
from ..layout.hierarchy.sites import Sites, sites_of_conflicts
from ..layout.nets import INSTANCE, Name, Nets
from ..layout.source import Source
from ..runtime.records import record

MAX_LISTED = 10_000
"""Conflicts in a report."""
NET_REACH = 12
"""In coloring distances. In tiles, the whole layer is not at hand, and a net is sought so far from a gap."""


@record
class Located:
    """The conflicts of one layer of one cell."""

    source: Source
    conflicts: Conflicts
    lengths: Lengths
    sites: Sites
    ends: Edges
    """A point on each side of each gap, the left or else the lower one first."""
    nets: list[tuple[Name | None, Name | None]]
    """At those ends. The later conflicts may be left out of both."""

    @classmethod
    def of(
        cls,
        source: Source,
        conflicts: Conflicts,
        lengths: Lengths,
        features_near: Callable[[Boxes], Polygons],
        net_property: int,
        *,
        names_all: bool,
    ) -> Located:
        """Without `names_all`, only the conflicts that a report lists get their nets."""
        ends = conflicts.found.ends.take(slice(None if names_all else MAX_LISTED))
        is_backward = (ends.dx < 0) | ((ends.dx == 0) & (ends.dy < 0))
        ends = ends.reversed(is_backward)
        names: list[Name | None] = []
        if len(ends):
            points = Boxes.join([Boxes.at(ends.x0, ends.y0), Boxes.at(ends.x1, ends.y1)])
            nets = Nets(source.cell, source.drawn, net_property)
            names = nets.at(points, lambda places: features_near(places.grown(NET_REACH * lengths.reach)))
        sides = list(zip(names[: len(ends)], names[len(ends) :]))
        return cls(source, conflicts, lengths, sites_of_conflicts(source, conflicts.boxes), ends, sides)

    @property
    def dbu(self) -> float:
        return float(self.source.layout.dbu)

    def entries(self) -> list[dict[str, Any]]:
        """The report's `conflict_list`."""
        listed, unit = self.conflicts.take(slice(MAX_LISTED)), float(exact(self.dbu))
        boxes, found = listed.boxes, listed.found
        x, y = (
            ((low + high) * unit / 2).round(9).tolist() for low, high in ((boxes.x0, boxes.x1), (boxes.y0, boxes.y1))
        )
        spacings, needed = (found.spacing * unit).round(9).tolist(), self.lengths.spacings
        return [
            {
                "x": x[number],
                "y": y[number],
                "mask": mask + 1,
                "rule": _option_of(rule, self.lengths),
                "spacing": spacings[number] if math.isfinite(spacings[number]) else None,
                "needed": None if rule == BY_SEPARATOR else round(needed[rule] * unit, 9),
                "cell": self.sites.name(number),
                "nets": [name and name.text for name in self.nets[number]],
            }
            for number, (mask, rule) in enumerate(zip(listed.mask.tolist(), found.rule.tolist()))
        ]

    def net_texts(self, conflict: int) -> list[str]:
        """For a marker. There is none where neither side has a name."""
        one, other = sorted(self.nets[conflict], key=lambda name: name is None)
        if one is not None and one == other and one.kind == INSTANCE:
            return [f"within {in_words(one)}"]
        return [f"between {in_words(one)} and {in_words(other)}"] if one or other else []


def in_words(name: Name | None) -> str:
    return "a shape without a name" if name is None else f"{name.kind} {name.text}"


def _option_of(rule: int, lengths: Lengths) -> str:
    """As the report's `options` spell it."""
    if rule < FIRST_EDGE_RULE:
        return "distance" if rule == BY_DISTANCE else "separators"
    return lengths.edge_rules.rules[rule - FIRST_EDGE_RULE].kind.replace("-", "_")
