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
    name: Index
    mask: Colors
    bin: Keys
    area: Reals
    """A row for each piece of a rail in each bin."""
    one: Index
    other: Index
    """The pairs that are too close."""
    bound: Index
    """The features with a precolor or a link."""

    @classmethod
    def none(cls) -> Rails:
        return cls(nothing(), np.zeros(0, np.int8), nothing(), np.zeros(0), nothing(), nothing(), nothing())

    @classmethod
    def of(cls, view: View, boxes: Boxes, polygon: Index, colors: Colors, bins: Bins, settings: Settings) -> Rails:
        """`boxes` are the tile's share of the pieces, and `polygon` and `colors` run over those."""
        name = view.feature_name
        is_rail = marked(len(name), find_spines(view.polygons, settings.distance).owner)
        density, keys = bins.measure(boxes.take(is_rail[polygon[boxes.owner]]))
        density = density.mapped(np.arange(len(colors)))
        is_long = is_rail | view.is_fragment  # Another tile may have a fragment's spine.
        scene = steps.find_neighbors(view.take(is_long).drawing, settings)
        bound = np.append(scene.drawing.precolors.pins_in(scene.features).holder, scene.linked.touched)
        rows = name[polygon[density.vertex]], colors[density.vertex], keys[density.bin], density.area
        return cls(*rows, *scene.graph.contacts.mapped(name[is_long]), name[is_long][bound])


def plan_rails(lists: Sequence[Rails], uneven: Keys, masks: int) -> Seeds | None:
    """The masks that the rails should have, or None where they have those. `uneven` are the bins over the limit."""
    rows = Rails(*(np.concatenate(column) for column in zip(*(vars(rails).values() for rails in lists))))
    (rail, first_row), (place, first_in_bin) = classes(rows.name), classes(rows.bin)
    name = rows.name[first_row]
    present = main_masks(rail, rows.mask, rows.area, masks)
    close = Pairs(rows.one, rows.other).take(contains(name, rows.one) & contains(name, rows.other))
    contacts = distinct_pairs(np.searchsorted(name, close.u), np.searchsorted(name, close.v))
    graph = Graph.unstitched(np.where(contains(np.sort(rows.bound), name), present, FREE).astype(np.int8), contacts)
    density = Density(rail, place, rows.area, len(first_in_bin))
    wanted = rails_in_turn(graph, present, density, contains(uneven, rows.bin[first_in_bin]), masks)
    return None if (wanted == present).all() else Seeds(name[~graph.is_fixed], wanted[~graph.is_fixed])
