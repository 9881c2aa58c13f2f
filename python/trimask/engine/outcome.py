"""What a decomposition found, before it is written anywhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ..config.settings import Settings
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.diagonals import fit_for_files
from ..geometry.neighbors import close_pairs, outlines
from ..geometry.polygons import Polygons
from ..geometry.windows import Uniformities, Windows
from ..graph.model import uncolored
from ..layer.precolors import joined_with_colors
from ..layer.scene import Drawing
from ..layer.violations import Violations
from ..runtime.arrays import Bools, Colors, Index, Reals
from ..runtime.records import record
from .bounds.native import MAX_POINTS, Proofs, packed

COORDINATE_RANGE = -(2**31), 2**31 - 1
"""KLayout's."""


@record
class Conflicts:
    found: Violations
    """The worst one between the two pieces of each."""
    mask: Colors
    is_precolored: Bools
    """Whether it lies between two precolors."""
    proof: Reals
    """The points that prove it native (`bounds/native.py`), from the lower left corner of its box; or else NaN."""

    @classmethod
    def of(cls, found: Violations, mask: Colors, is_precolored: Bools | bool = False) -> Conflicts:
        """Without proofs."""
        proof = np.full((len(mask), MAX_POINTS, 2), np.nan, np.float32)
        return cls(found, mask, np.zeros(len(mask), bool) | is_precolored, proof)

    def proven_by(self, proofs: Proofs, masks: int) -> Conflicts:
        """With those of the proofs that can stand side by side."""
        proofs, proof = packed(proofs, masks), self.proof.copy()
        corner = np.column_stack([self.boxes.x0, self.boxes.y0])
        proof[proofs.conflict] = proofs.points - corner[proofs.conflict, None]
        return replace(self, proof=proof)

    @property
    def is_native(self) -> Bools:
        is_native: Bools = np.isfinite(self.proof[:, 0, 0])
        return is_native

    def __len__(self) -> int:
        return len(self.mask)

    @property
    def boxes(self) -> Boxes:
        return self.found.boxes

    def take(self, index: Index | Bools | slice) -> Conflicts:
        return Conflicts(self.found.take(index), self.mask[index], self.is_precolored[index], self.proof[index])

    @staticmethod
    def join(parts: Sequence[Conflicts]) -> Conflicts:
        columns = zip(*((part.mask, part.is_precolored, part.proof) for part in parts))
        return Conflicts(Violations.join([part.found for part in parts]), *map(np.concatenate, columns))


@record
class Changes:
    """The pieces that hold area which was on another mask before."""

    pieces: int
    areas: Polygons
    """That area."""
    before: Colors
    after: Colors
    """For each of its polygons."""
    previous_conflicts: Boxes
    """The markers that came with the previous masks."""

    @staticmethod
    def join(parts: Sequence[Changes]) -> Changes:
        before = np.concatenate([uncolored(0), *(part.before for part in parts)])
        after = np.concatenate([uncolored(0), *(part.after for part in parts)])
        areas, markers = Polygons.join([p.areas for p in parts]), Boxes.join([p.previous_conflicts for p in parts])
        return Changes(sum(part.pieces for part in parts), areas, before, after, markers)


class BinAreas(NamedTuple):
    bins: Boxes
    """Those that hold anything."""
    areas: Reals
    """By bin and mask."""

    @staticmethod
    def join(parts: Iterable[BinAreas]) -> BinAreas:
        bins, areas = zip(*parts)
        return BinAreas(Boxes.join(bins), np.concatenate(areas))


class Evenness(NamedTuple):
    """What only the report needs of the masks."""

    windows: Uniformities
    close_pairs: int | None
    """The pairs of pieces on one mask that are closer than the preferred distance, if there is one."""


@record
class Outcome:
    """The same for a flat run and a tiled one."""

    settings: Settings
    features: int
    drawn: Checksum
    """Of the input, for the guard."""
    masks: Callable[[], Iterator[tuple[int, Polygons]]]
    """Yields the masks' polygons in portions, each with the number of its mask."""
    conflicts: Conflicts
    stitches: Boxes
    bound: int
    """In the units of `Weights`."""
    conflicts_bound: int
    """No coloring with the candidates has fewer conflicts."""
    in_bins: Callable[[], Iterable[BinAreas]]
    """Gives them in portions, too."""
    has_marks: bool
    """Whether there are separators or same-mask shapes."""
    notes: list[str]
    surroundings: Callable[[Boxes], Drawing]
    """What is drawn, at least near these places."""
    changes: Changes | None = None
    """Against the previous masks, if there were any."""
    of_tiles: Evenness | None = None
    """What the tiles have measured, since their masks together may not fit into memory."""

    def __post_init__(self) -> None:
        """Native conflicts raise both bounds."""
        native = int(self.conflicts.is_native.sum())
        object.__setattr__(self, "conflicts_bound", max(self.conflicts_bound, native))
        object.__setattr__(self, "bound", max(self.bound, self.settings.weights.conflict * native))

    @cached_property
    def evenness(self) -> Evenness:
        if self.of_tiles is not None:
            return self.of_tiles
        by_mask, distance = [polygons for _, polygons in self.masks()], self.settings.preferred_distance
        close = sum(len(close_pairs(outlines(mask, distance), distance).u) for mask in by_mask) if distance else None
        pieces, colors = joined_with_colors(by_mask)
        del by_mask
        windows = Windows.over(pieces.bounds().hull(), self.settings.bin_size)
        return Evenness(windows.uniformities(pieces, colors, self.settings.masks), close)

    def all_bins(self) -> BinAreas:
        return BinAreas.join(self.in_bins())

    def doubting(self, conflicts: int) -> Outcome:
        """With bounds that are lower by so many conflicts."""
        bound = max(self.bound - conflicts * self.settings.weights.conflict, 0)
        return replace(self, bound=bound, conflicts_bound=max(self.conflicts_bound - conflicts, 0))

    def layers(self) -> Iterator[tuple[int, Polygons]]:
        """The masks, then conflict markers and stitch markers, numbered in that order."""
        for mask, polygons in self.masks():
            yield mask, fit_for_files(polygons)
        yield from self.markers()

    def markers(self) -> Iterator[tuple[int, Polygons]]:
        yield self.settings.masks, marker_polygons(self.conflicts.boxes)
        yield self.settings.masks + 1, marker_polygons(self.stitches)


def marker_boxes(boxes: Boxes) -> Boxes:
    """Boxes that have an area, so that they survive KLayout's operations, and lie within its coordinate range."""
    has_no_width, has_no_height = boxes.width == 0, boxes.height == 0
    sides = boxes.x0 - has_no_width, boxes.y0 - has_no_height, boxes.x1 + has_no_width, boxes.y1 + has_no_height
    x0, y0, x1, y1 = (np.clip(side, *COORDINATE_RANGE) for side in sides)
    return Boxes(x0, y0, x1, y1, boxes.owner)


def marker_polygons(boxes: Boxes) -> Polygons:
    return Polygons.of_boxes(marker_boxes(boxes)) if len(boxes) else Polygons.none()
