"""A run on the visible area: what it decomposes, and how it fits into the masks that are there already.

Earlier masks stay as they are, but for the features that reach into the view. Their pieces around those features take
part in the run as fixed neighbors, so that the new masks suit the old ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pya

from ...config.units import Layer
from ...engine.outcome import Outcome, marker_boxes
from ...geometry.checksum import Checksum
from ...geometry.points import seamless_covers
from ...geometry.polygons import Polygons
from ...layer.precolors import Precolors
from ...layer.scene import Drawing
from ...layout.layers import layer_index
from ...layout.regions import merged_region, unmerged_region
from ...layout.source import MAX_SHAPES, Intake, Source, require_flat
from ...layout.transfer import to_arrays, to_region, unmerged

AREA_NOTE = "Only the visible area was decomposed. These counts are its own; results outside it were kept."


@dataclass(frozen=True)
class Area:
    source: Source
    reach: pya.Region
    """The shapes that touch this are decomposed: the view, and the earlier masks of the features in it."""
    zone: pya.Region
    """Results that touch this are replaced: those shapes, and the earlier masks that go."""
    earlier: list[pya.Region]
    """The cell's shapes on the layers of the masks, the conflicts and the stitches."""
    spacing: int
    """The largest that a rule asks for."""

    @classmethod
    def of(cls, source: Source, view: pya.Box, layers: Sequence[Layer], spacing: int) -> Area:
        if source.flat_count > MAX_SHAPES:
            require_flat(source.count_within(view, MAX_SHAPES), "Zoom in, or work in tiles on the whole cell.")
        indexes = [layer_index(source.layout, layer) for layer in layers]
        earlier = [pya.Region() if index is None else unmerged(source.cell.shapes(index)) for index in indexes]
        masked = sum(earlier[:-2], pya.Region()).merged()
        # A feature goes whole or stays whole. Where the drawing was edited since, one may draw in the next.
        gone, before = masked.interacting(pya.Region(view)), -1
        while gone.count() > before:
            before, reach = gone.count(), pya.Region(view) + gone
            drawn = merged_region(source.cell, source.drawn, reach)
            gone = masked.interacting(reach + drawn)
        return cls(source, reach, (drawn + gone).merged(), earlier, spacing)

    def _marks(self, layers: list[int]) -> pya.Region:
        """The separators or same-mask shapes that come near the zone."""
        return unmerged_region(self.source.cell, layers, self.zone.sized(1))

    def _neighbors(self) -> list[pya.Region]:
        """For each mask, the pieces that stay, and are near the zone or on a separator or same-mask shape with it."""
        marks = self._marks([*self.source.separators, *self.source.same_mask]).extents(1)
        around = self.zone.sized(self.spacing) + marks
        return [mask.merged().interacting(around).not_interacting(self.zone) for mask in self.earlier[:-2]]

    def read(self) -> Intake:
        """The features in the zone, followed by the neighbors, each precolored and barred from stitches."""
        drawing, checksum = self.source.read(self.reach)
        neighbors = self._neighbors()
        if not len(drawing.features):
            raise self.source.empty()
        # A precolor holds for all polygons under it, so it must keep off the overlaps of stitches.
        alone = [
            mask - sum(neighbors[:k] + neighbors[k + 1 :], pya.Region()).sized(1) for k, mask in enumerate(neighbors)
        ]
        pieces = Polygons.join([to_arrays(mask) for mask in neighbors])
        held = Drawing(pieces, seamless_covers(pieces), Precolors.of([to_arrays(mask.merged()) for mask in alone]))
        separators, same_mask = (
            to_arrays(self._marks(layers)) for layers in (self.source.separators, self.source.same_mask)
        )
        both = replace(Drawing.join([drawing, held]), separators=separators, same_mask=same_mask)
        return Intake(both, checksum + Checksum.of(pieces))

    def without_neighbors(self, outcome: Outcome) -> Outcome:
        """With the counts of the zone alone. Conflicts between two neighbors are old, and keep their old markers."""
        places = marker_boxes(outcome.conflicts.boxes)
        markers = to_region(Polygons.of_boxes(places))
        markers.merged_semantics = False
        touching = {marker.bbox() for marker in markers.interacting(self.zone.sized(1)).each()}
        is_new = np.array([pya.Box(*box) in touching for box in places.corners()], bool)
        neighbors = sum(mask.count() for mask in self._neighbors())
        old_conflicts = int((~is_new).sum())
        return replace(
            outcome,
            features=outcome.features - neighbors,
            conflicts=outcome.conflicts.take(is_new),
            bound=max(0, outcome.bound - outcome.settings.weights.conflict * old_conflicts),
            conflicts_bound=max(0, outcome.conflicts_bound - old_conflicts),
            notes=[*outcome.notes, AREA_NOTE],
        )

    def combined(self, new: Sequence[pya.Shapes]) -> list[pya.Shapes]:
        """For each layer: the new shapes in the zone, and the earlier ones outside it."""
        layers = []
        for number, (earlier, shapes) in enumerate(zip(self.earlier, new)):
            zone = self.zone.sized(1) if number == len(new) - 2 else self.zone  # A slanted gap's marker is rounded.
            layers.append(pya.Shapes())
            layers[-1].insert(earlier.not_interacting(zone))
            layers[-1].insert(unmerged(shapes).interacting(zone))
        return layers
