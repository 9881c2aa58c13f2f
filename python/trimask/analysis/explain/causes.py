"""The conflicts of one cell repeat in each of its instances. Here they are gathered, so that each is explained once.

Features that cannot be colored together have a conflict in every instance, but not always at the same gap. So first the
*spots* are explained, which are the distinct gaps in a cell's own coordinates. Two spots then form one *group* if their
explanations share a gap, and no instance has both.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Callable, NamedTuple

import numpy as np

from ...config.settings import Settings
from ...engine.outcome import Outcome
from ...geometry.boxes import Boxes
from ...geometry.polygons import Polygons
from ...layout.binding import pya
from ...layout.hierarchy.sites import Sites
from ...layout.source import Source
from ...runtime.arrays import Reals, by_label
from ...runtime.progress import out_of_time
from ..conflicts import Located
from .connections import Connections
from .explanations import Explanation, explain
from .fixes import Cause, Fix, find_fixes

MAX_FIXED = 24
"""Groups for which fixes are sought, the largest first. Each takes about a tenth of a second."""


@dataclass
class Group:
    conflicts: list[int]
    """The first is the example that is shown."""
    explanation: Explanation | None = None
    fixes: list[Fix] | None = None
    """None where none were sought."""
    instances: set[int] = field(default_factory=set)
    native: int = 0
    """How many of the conflicts are proven native."""


class CellFindings(NamedTuple):
    """What a decomposition or a check has found on one layer of one cell, beyond its report."""

    located: Located
    groups: Sequence[Group]
    """The largest first."""
    masks: Callable[[], Iterable[tuple[int, Polygons]]]
    """As in an `Outcome`, and so are the last two."""
    bins: Boxes
    areas: Reals
    faults: Mapping[str, pya.Region] = MappingProxyType({})
    """The markers of a check's other faults, by what they mean."""
    outlines: Boxes = Boxes.none()
    """Of two cells that stand side by side."""
    settings: Settings | None = None
    """Of a decomposition."""


def spots_of(sites: Sites) -> list[Group]:
    """The largest first, and otherwise in the conflicts' order."""
    spots = [Group(own.tolist()) for _, own in by_label(sites.repeats().label)] if len(sites.cell) else []
    is_turned = (sites.to_top.orientation != 0).tolist()
    for spot in spots:
        spot.conflicts.sort(key=is_turned.__getitem__)  # An upright example looks as it does in its cell.
        spot.instances.update(sites.instance[spot.conflicts].tolist())
    return _largest_first(spots)


def _largest_first(groups: list[Group]) -> list[Group]:
    return sorted(groups, key=lambda group: (-len(group.conflicts), group.conflicts[0]))


def explained_groups(outcome: Outcome, sites: Sites, source: Source, connections: Connections) -> list[Group]:
    spots = spots_of(sites)
    examples = np.array([spot.conflicts[0] for spot in spots], np.int64)
    for spot, explanation in zip(spots, explain(outcome, outcome.conflicts.boxes.take(examples))):
        spot.explanation = explanation
    groups, is_native = _largest_first(_gathered(spots, sites)), outcome.conflicts.is_native
    for group in groups:
        group.native = int(is_native[group.conflicts].sum())

    explained = [(group, group.explanation) for group in groups if group.explanation][:MAX_FIXED]
    if explained and not out_of_time():
        causes = [Cause(explanation, len(group.conflicts)) for group, explanation in explained]
        found = find_fixes(causes, source, connections, outcome.settings)
        for (group, _), fixes in zip(explained, found):
            group.fixes = fixes
    return groups


def _gathered(spots: Sequence[Group], sites: Sites) -> list[Group]:
    groups: list[Group] = []
    with_gap: dict[tuple[int, ...], Group] = {}
    for spot in spots:
        gaps = _gaps_in_cell(spot, sites)
        alike = [
            with_gap[gap] for gap in gaps if gap in with_gap and with_gap[gap].instances.isdisjoint(spot.instances)
        ]
        if alike:
            alike[0].conflicts += spot.conflicts
            alike[0].instances |= spot.instances
        else:
            groups.append(spot)
            with_gap.update(dict.fromkeys(gaps, spot))
    return groups


def _gaps_in_cell(spot: Group, sites: Sites) -> list[tuple[int, ...]]:
    """The cell's number and the corners, for each gap of the explanation."""
    if spot.explanation is None:
        return []
    example, boxes = spot.conflicts[0], spot.explanation.gaps.boxes
    to_cell = sites.to_top.take(np.full(len(boxes), example)).inverted()
    return [(int(sites.cell[example]), *corners) for corners in to_cell.boxes(boxes).corners()]
