"""The masks that a layer's routing tracks give to its wires.

        track 3  - - - - - - - - - +----------+ - -       A *wire* runs in the layer's direction, with its middle on a
                                   |  +-------+           track, and covers no other. All wires of one feature keep
        track 2  - - +-------------+  | - - - - - -       their tracks' masks if those agree. Here they do not, and the
                     +----------------+                   feature is colored around the others.

A feature without a wire, such as a via's pad, has a track's mask if it lies so on that track as a whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import TrimaskError
from ...geometry.boxes import Boxes
from ...geometry.points import locate
from ...graph.model import FREE, any_colors, uncolored
from ...layer.scene import Drawing
from ...runtime.arrays import Colors, Coords, marked
from .cells import above_the_count
from .design import Design
from .figures import LefLayer
from .geometry import Shapes
from .text import shown
from .wiring import HORIZONTAL, VERTICAL


class TrackMasks(NamedTuple):
    is_vertical: bool
    places: Coords
    """Ascending and distinct, in FINE units."""
    colors: Colors

    @classmethod
    def of(cls, design: Design, layer: LefLayer, masks: int) -> TrackMasks:
        """Those without a MASK get theirs in turn, counted over all tracks of the layer from the lowest."""
        if layer.direction not in (b"HORIZONTAL", b"VERTICAL"):
            raise TrimaskError(
                f"tracks: the layer {shown(layer.name)} has no horizontal or vertical DIRECTION in the LEF. Add one, "
                "or leave tracks out."
            )
        is_vertical, places, colors = layer.direction == b"VERTICAL", [], []
        for tracks in design.tracks:
            if tracks.is_vertical == is_vertical and layer in (tracks.layers or [layer]) and tracks.number:
                if tracks.mask > masks:
                    raise tracks.place.refusal(above_the_count(tracks.mask, layer, masks))
                steps = np.arange(tracks.number)
                places.append(tracks.start + tracks.step * steps)
                cycle = (tracks.mask - 1 + steps * (not tracks.is_same_mask)) % masks
                colors.append(cycle if tracks.mask else uncolored(tracks.number))
        if not places:
            raise TrimaskError(
                f"tracks: {design.text.path!r} has no TRACKS {'X' if is_vertical else 'Y'} for the layer "
                f"{shown(layer.name)}. Add them, or leave tracks out."
            )
        distinct, track = np.unique(np.concatenate(places), return_inverse=True)
        given = any_colors(np.concatenate(colors), track, len(distinct))
        return cls(is_vertical, distinct, np.where(given == FREE, np.arange(len(given)) % masks, given).astype(np.int8))

    def under(self, boxes: Boxes, unit: int) -> Colors:
        """FREE for a box that is not centered on a track, or covers several."""
        low, high = (boxes.x0 * unit, boxes.x1 * unit) if self.is_vertical else (boxes.y0 * unit, boxes.y1 * unit)
        first, end = np.searchsorted(self.places, low, side="right"), np.searchsorted(self.places, high, side="left")
        track = first.clip(max=len(self.places) - 1)
        is_on_it = (end - first == 1) & (2 * self.places[track] == low + high)
        return np.where(is_on_it, self.colors[track], FREE).astype(np.int8)


class OnTracks(NamedTuple):
    colors: Colors
    """For each of the DEF's shapes, its track's mask, or FREE."""
    held: int
    torn: int
    overruled: int
    """The features that keep their tracks' mask, whose tracks disagree, and that have another precolor."""


def on_tracks(shapes: Shapes, drawing: Drawing, tracks: TrackMasks, unit: int) -> OnTracks:
    count, feature = len(drawing.features), np.zeros(len(shapes), np.int64)
    shape, holder = locate(drawing.features, shapes.x, shapes.y)
    feature[shape] = holder
    is_a_wire = shapes.course == (VERTICAL if tracks.is_vertical else HORIZONTAL)
    as_a_whole = tracks.under(drawing.features.bounds(), unit)[feature]
    colors = np.where(is_a_wire & (as_a_whole == FREE), tracks.under(shapes.polygons.bounds(), unit), as_a_whole)

    wanted = any_colors(colors, feature, count)
    is_torn = marked(count, feature[(colors != FREE) & (colors != wanted[feature])])
    has_one = (wanted != FREE) & ~is_torn
    is_overruled = has_one & marked(count, drawing.precolors.located_in(drawing.features).overruled_by(wanted).holder)
    is_held = has_one & ~is_overruled
    kept = np.where(is_held[feature], colors, FREE).astype(np.int8)
    return OnTracks(kept, int(is_held.sum()), int(is_torn.sum()), int(is_overruled.sum()))
