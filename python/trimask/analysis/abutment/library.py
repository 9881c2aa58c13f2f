"""A library's table: from its cells on each layer to the sites that each two of their sides need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.options import Options
from ...config.settings import Settings, resolve
from ...errors import TrimaskError
from ...geometry.strips import narrowest_width
from ...layout.names import name_of, quoted
from ...layout.outlines import Outline
from ...layout.regions import wide_edges_as_arrays
from ...layout.source import Source
from ...layout.transfer import to_arrays
from ...runtime.arrays import Bools, Counts, Index
from ...runtime.progress import checkpoint, stage
from ...runtime.records import record
from .sides import Meetings, Pose, Shape, Side, find_meetings
from .table import Needs, find_needs
from .trials import IMPOSSIBLE, Trials


class LayerTable(NamedTuple):
    needs: Needs
    """For each two poses."""
    settings: Settings
    sides: list[Side]
    """For each pose."""
    conflicts: Counts
    """Of each cell alone."""


def outline(source: Source) -> Outline:
    assert isinstance(source.outline, Outline)
    return source.outline


def meetings_of(per_layer: Sequence[Sequence[Source]]) -> Meetings:
    """Cells line up by their rails on whichever layer."""
    shapes = []
    for sources in zip(*per_layer):
        _, bottom, _, top = outline(sources[0]).box
        lines = {rail.line - bottom for source in sources for rail in outline(source).rails}
        shapes.append(Shape(top - bottom, tuple(sorted(lines))))
    return find_meetings(shapes)


def layer_table(sources: Sequence[Source], meetings: Meetings, site: int, options: Options) -> LayerTable:
    with stage("merge", 0.02):
        sides = []
        for pose in meetings.poses:
            checkpoint()
            sides.append(Side.of(sources[pose.cell], pose, options.masks))
        alone = sides[: 2 * len(sources) : 2]
        dbu = sources[0].layout.dbu
        settings = resolve(options, dbu, lambda: _narrowest(alone), wide_edges_as_arrays)
        trials = Trials(replace(settings, balance=False), options.rail_mask - 1 if options.rail_mask else None)
    with stage("cells", 0.05):
        conflicts = _conflicts_alone(sources, alone, trials)
    with stage("pairs", 0.1):
        numbers: dict[object, int] = {}
        kind = np.array([numbers.setdefault(side.key, len(numbers)) for side in sides])
        model = np.unique(kind, return_index=True)[1]
        can_meet = np.zeros((len(model), len(model)), bool)
        one, other = np.nonzero(meetings.can_meet)
        can_meet[kind[one], kind[other]] = True
        own = conflicts[[meetings.poses[pose].cell for pose in model]]
        sites, is_proven = find_needs([sides[pose] for pose in model], own, can_meet, site, trials)
    of_poses = np.ix_(kind, kind)
    return LayerTable(Needs(sites[of_poses] * meetings.can_meet, is_proven[of_poses]), settings, sides, conflicts)


def _narrowest(sides: Sequence[Side]) -> int | None:
    widths = [narrowest_width(to_arrays(side.features.merged())) for side in sides if not side.features.is_empty()]
    return min(filter(None, widths), default=None)


def _conflicts_alone(sources: Sequence[Source], sides: Sequence[Side], trials: Trials) -> Counts:
    conflicts = []
    for source, side, found in zip(sources, sides, trials.colored([(side, None) for side in sides])):
        if found.conflicts == IMPOSSIBLE:
            raise TrimaskError(
                f"The precolors of the cell {quoted(name_of(source.cell))} contradict each other, or rail-mask. "
                "Decompose that cell to see where."
            )
        is_proven = found.conflicts == found.unavoidable
        conflicts.append(
            found.conflicts if is_proven else min(found.conflicts, trials.colored_alone([(side, None)])[0].conflicts)
        )
    return np.array(conflicts, np.int64)


@record
class Table:
    """The arrays have a row and a column for each side: a cell's left one, and then its right one."""

    cells: list[str]
    layers: list[LayerTable]
    meetings: Meetings
    can_meet: Bools
    sites: Counts
    """The most that any layer needs, in any pose."""
    is_proven: Bools
    layer: Index
    """The first that needs so many."""

    @classmethod
    def of(cls, cells: list[str], layers: list[LayerTable], meetings: Meetings) -> Table:
        count, side = 2 * len(cells), _sides_of(meetings.poses)
        # The worst case is that of the most sites, then one that is proven, and then that of the first layer.
        ranks = [
            (2 * needs.sites.astype(np.int32) + needs.is_proven) * len(layers) - k
            for k, (needs, *_) in enumerate(layers)
        ]
        rank = np.max(ranks, axis=0)
        can_meet, worst = meetings.can_meet[:count, :count].copy(), rank[:count, :count].copy()
        for pose in range(count, len(side)):
            for folded, of_poses in ((can_meet, meetings.can_meet), (worst, rank)):
                folded[side[pose]] = folded[:, side[pose]] = np.maximum(folded[side[pose]], of_poses[pose, :count])
        layer = -worst % len(layers)
        sites, is_proven = np.divmod((worst + layer) // len(layers), 2)
        return cls(cells, layers, meetings, can_meet, sites, is_proven == 1, layer)

    def worst_poses(self, one: int, other: int) -> tuple[int, int]:
        """Those in which these two sides need the most."""
        side = _sides_of(self.meetings.poses)
        own, others = np.flatnonzero(side == one), np.flatnonzero(side == other)
        sites = self.layers[self.layer[one, other]].needs.sites[np.ix_(own, others)]
        row, column = np.unravel_index(sites.argmax(), sites.shape)
        return int(own[row]), int(others[column])

    def worst_partner(self, side: int) -> int:
        """Of those that need the most beside it: one that is proven to, is clean alone, and seldom needs a gap."""
        troubles = (self.sites > 0).sum(axis=1)
        own_conflicts = np.repeat(sum(layer.conflicts for layer in self.layers), 2)
        return int(np.lexsort((troubles, own_conflicts, ~self.is_proven[side], -self.sites[side]))[0])

    def edge_types(self) -> Index:
        """For each side. Sides of one type need the same beside every other; -1 is for those that never need a gap."""
        is_typed, edge_type = self.sites.any(axis=1), np.full(len(self.sites), -1)
        numbers: dict[bytes, int] = {}
        edge_type[is_typed] = [numbers.setdefault(row.tobytes(), len(numbers)) for row in self.sites[is_typed]]
        return edge_type

    def worst_sides(self, most: int) -> list[tuple[int, int]]:
        """Sides with their numbers of pairs that need a gap. Each has the most of those that the earlier ones leave."""
        left = self.sites > 0
        found: list[tuple[int, int]] = []
        while left.any() and len(found) < most:
            side = int(left.sum(axis=1).argmax())
            found.append((side, int(left[side].sum())))
            left[side] = left[:, side] = False
        return found


def _sides_of(poses: Sequence[Pose]) -> Index:
    return np.array([2 * pose.cell + pose.is_right for pose in poses])
