"""Color pairs of sides with the engine, many in one run. Each pair lies in a band of its own (`engine/stacking.py`)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple, Optional

import numpy as np

from ...config.rules import Weights
from ...config.settings import Settings
from ...engine.abutment.rims import Rims, rims_of
from ...engine.bounds.relaxation import Relaxation
from ...engine.flow import FlatLayer, Run, run_flow, sketch
from ...engine.recolor import FreePart, recolor
from ...engine.stacking import FEATURES_AT_A_TIME, Bands
from ...errors import Contradiction
from ...geometry.checksum import Checksum
from ...layer.scene import Drawing, find_neighbors
from ...layer.stitches.precolored import require_no_overlaps, split_at_overlaps
from ...layout.binding import pya
from ...layout.source import Source
from ...runtime.arrays import Bools, Counts, Index, batches
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint, unstaged
from .sides import Side, bridges, facing, seats_of

IMPOSSIBLE = 10**6
"""The conflicts of a pair whose precolors contradict each other."""
SKETCHED_FEATURES = 4000
"""In one run. Fewer take longer, and with more the search runs out of its budget."""
Pair = tuple[Side, Optional[Side]]
"""Without a second side, a cell stands alone."""


class Colored(NamedTuple):
    """One pair."""

    conflicts: int
    unavoidable: int
    rims: Sequence[tuple[int, Rims | None]] = ()
    """For each of its sides, the conflicts that lie within it, and its rim if that can stand for the cell."""


class _Placed(NamedTuple):
    drawing: Drawing
    bands: Bands
    placements: list[pya.Trans]
    """Of all sides, in order."""


@dataclass(frozen=True)
class Trials:
    settings: Settings
    rail_mask: int | None
    """Counted from 0."""

    def sketched(self, pairs: Sequence[Pair], gap: int = 0) -> list[Colored]:
        """By one pass of the search, which finds masks for most pairs that have any. It bounds nothing."""
        spans = _in_batches(pairs, SKETCHED_FEATURES)
        return [each for batch in spans for each in self._colored(batch, gap, self.settings.at_normal_effort, sketch)]

    def colored(self, pairs: Sequence[Pair], gap: int = 0) -> list[Colored]:
        spans = _in_batches(pairs, FEATURES_AT_A_TIME)
        return [each for batch in spans for each in self._colored(batch, gap, self.settings.at_normal_effort, run_flow)]

    def colored_alone(self, pairs: Sequence[Pair], gap: int = 0) -> list[Colored]:
        """Each with all of the search's budget, and the effort that was asked for."""
        return [each for pair in pairs for each in self._colored([pair], gap, self.settings, run_flow)]

    def unavoidable(self, pairs: Sequence[Pair], gap: int = 0) -> Counts:
        """For each pair, a lower bound on its conflicts. That is quicker than a coloring."""
        settings = replace(self.settings.at_normal_effort, weights=Weights.conflicts_only(self.settings.masks))
        found = [np.zeros(0, np.int64)]
        for batch in _in_batches(pairs, FEATURES_AT_A_TIME):
            drawing, bands, _ = self._placed(batch, gap)
            if not len(drawing.features):
                found.append(np.zeros(len(batch), np.int64))
                continue
            with unstaged():
                scene = find_neighbors(drawing.with_facings(settings.lengths.edge_rules, settings.distance), settings)
                found.append(bands.totals(drawing.features, recolor(FreePart(scene), Relaxation(settings)).result))
        return np.concatenate(found)

    def _colored(
        self, pairs: Sequence[Pair], gap: int, settings: Settings, flow: Callable[[FlatLayer], Run]
    ) -> list[Colored]:
        placed = self._placed(pairs, gap)
        if not len(placed.drawing.features):
            return [Colored(0, 0)] * len(pairs)
        try:
            require_no_overlaps(placed.drawing, settings.dbu)
            with unstaged():
                run = flow(FlatLayer(placed.drawing, Checksum(), settings))
        except Contradiction:
            if len(pairs) == 1:
                return [Colored(IMPOSSIBLE, IMPOSSIBLE)]
            halves = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
            return [each for half in halves for each in self._colored(half, gap, settings, flow)]
        return self._results(pairs, placed, run, gap)

    def _results(self, pairs: Sequence[Pair], placed: _Placed, run: Run, gap: int) -> list[Colored]:
        masks, bands, count = run.masks, placed.bands, len(pairs)
        ends = masks.conflicts.found.ends
        band = bands.at(masks.conflicts.boxes.y0)

        def counted(chosen: Index | Bools) -> list[int]:
            counts: list[int] = np.bincount(band[chosen], minlength=count).tolist()
            return counts

        conflicts = counted(np.arange(len(band)))
        unavoidable = bands.totals(placed.drawing.features, run.conflicts_bound)
        reaches_in = np.minimum(ends.x0, ends.x1) <= 0, np.maximum(ends.x0, ends.x1) >= gap
        within = [counted(each) for each in reaches_in]
        inner = Pairs(masks.conflicts.found.u, masks.conflicts.found.v).take(reaches_in[0] != reaches_in[1])
        seated = [side for pair in pairs for side in pair if side is not None]
        seats = seats_of(seated, placed.placements, self.settings.lengths)
        rims, is_sound = rims_of(masks.pieces.all_polygons(), masks.colors, seats, self.settings.lengths, inner)
        start, seat, results = np.searchsorted(rims.boxes.owner, np.arange(len(seated) + 1)), 0, []
        for number, pair in enumerate(pairs):
            own, sides = [], list(filter(None, pair))
            may_touch = len(sides) == 2 and sides[0].margin + sides[1].margin + gap <= 0  # That could join two pieces.
            for of_half, side in zip(within, sides):
                rim = rims.take(slice(start[seat], start[seat + 1]))
                own.append((of_half[number], rim if is_sound[seat] and not (side.overhangs or may_touch) else None))
                seat += 1
            results.append(Colored(conflicts[number], int(unavoidable[number]), own))
        return results

    def _placed(self, pairs: Sequence[Pair], gap: int) -> _Placed:
        checkpoint()
        extents = [sum([side.extent for side in pair if side is not None], pya.Box()) for pair in pairs]
        low, high = np.array([(extent.bottom, extent.top) for extent in extents]).T
        bands = Bands.of(low, high, self.settings.lengths)
        layers, placements = [pya.Region() for _ in pairs[0][0].regions], []
        for (one, other), shift in zip(pairs, bands.shift.tolist()):
            lift = pya.Trans(0, shift)
            for side, placement in [(one, lift)] if other is None else [(one, lift), (other, lift * facing(gap))]:
                placements.append(placement)
                for layer, region in zip(layers, side.regions):
                    layer.insert(region.transformed(placement))
            for bridge in bridges(one.rails, other.rails, gap) if other else []:
                for layer in [layers[0]] if self.rail_mask is None else [layers[0], layers[4 + self.rail_mask]]:
                    layer.insert(lift * bridge)
        features, keep_out, separators, same_mask, *precolors = layers
        marks = {"keep_out": keep_out, "separators": separators, "same_mask": same_mask}
        given = {name: region for name, region in marks.items() if not region.is_empty()}
        precolor = [] if all([region.is_empty() for region in precolors]) else precolors
        source = Source.of_regions(self.settings.dbu, features, precolor=precolor, **given)
        return _Placed(split_at_overlaps(source.read().drawing), bands, placements)


def _in_batches(pairs: Sequence[Pair], limit: int) -> Iterator[Sequence[Pair]]:
    features = np.array([sum([side.features.count() + 1 for side in pair if side is not None]) for pair in pairs])
    return (pairs[span] for span in (batches(features, limit) if pairs else []))
