"""Under a density limit, the masks of the rails (`flow/rails.py`) are chosen for the whole chip at once.

Each tile's tally lists its rails, by the names of their features. A rail that crosses tiles is in several lists.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...config.settings import Settings
from ...flow import steps
from ...flow.rails import find_spines, main_masks, rails_in_turn
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...graph.density import Density
from ...graph.model import FREE, Graph
from ...runtime.arrays import Colors, Index, Keys, Reals, marked, nothing
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.sorting import classes, contains
from .seeding import Seeds
from .view import View


@dataclass(frozen=True, eq=False)
class Rails:
    """The first four arrays have a row for each piece of a rail in each bin. Features go by their names."""

    name: Index
    mask: Colors
    bin: Keys
    area: Reals
    one: Index
    other: Index
    """The pairs of long features that are too close."""
    bound: Index
    """The long features with a precolor or a link, which keep their masks."""

    @classmethod
    def none(cls) -> Rails:
        return cls(nothing(), np.zeros(0, np.int8), nothing(), np.zeros(0), nothing(), nothing(), nothing())

    @staticmethod
    def join(parts: Sequence[Rails]) -> Rails:
        columns = zip(*(vars(part).values() for part in parts))
        return Rails(*(np.concatenate(column) for column in columns))

    @classmethod
    def of(cls, view: View, boxes: Boxes, polygon: Index, colors: Colors, bins: Bins, settings: Settings) -> Rails:
        """`boxes` are the tile's share of the pieces, and owned by them. `polygon` and `colors` run over the pieces."""
        name = view.feature_name
        is_rail = marked(len(name), find_spines(view.polygons, settings.distance).owner)
        density, keys = bins.measure(boxes.take(is_rail[polygon[boxes.owner]]))
        density = density.mapped(np.arange(len(colors)))
        piece = density.vertex

        is_long = is_rail | view.is_fragment  # Another tile may have a fragment's spine.
        long_name = name[is_long]
        scene = steps.find_neighbors(view.take(is_long).drawing, settings)
        close = scene.graph.contacts.mapped(long_name)
        precolored = scene.drawing.precolors.pins_in(scene.features).holder
        return cls(
            name=name[polygon[piece]],
            mask=colors[piece],
            bin=keys[density.bin],
            area=density.area,
            one=close.u,
            other=close.v,
            bound=long_name[np.append(precolored, scene.linked.touched)],
        )


def plan_rails(lists: Sequence[Rails], uneven: Keys, masks: int) -> Seeds | None:
    """The masks that the rails should have, or None where they have those. `uneven` are the bins over the limit."""
    rows = Rails.join(lists)
    rail_of_row, first_of_rail = classes(rows.name)
    name = rows.name[first_of_rail]
    present = main_masks(rail_of_row, rows.mask, rows.area, masks)

    are_both_rails = contains(name, rows.one) & contains(name, rows.other)
    close = Pairs(rows.one, rows.other).take(are_both_rails)
    contacts = distinct_pairs(np.searchsorted(name, close.u), np.searchsorted(name, close.v))
    is_bound = contains(np.sort(rows.bound), name)
    graph = Graph.unstitched(np.where(is_bound, present, FREE).astype(np.int8), contacts)

    bin_of_row, first_of_bin = classes(rows.bin)
    density = Density(rail_of_row, bin_of_row, rows.area, len(first_of_bin))
    is_uneven = contains(uneven, rows.bin[first_of_bin])
    wanted = rails_in_turn(graph, present, density, is_uneven, masks)
    if (wanted == present).all():
        return None
    return Seeds(name[~graph.is_fixed], wanted[~graph.is_fixed])
