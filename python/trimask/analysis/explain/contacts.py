"""What a move can do with the contacts in its way: take them along, or give up one of a row.

    +-----+              +-----+
    | [ ] |  <- goes     :     :         Only a cell's own contacts come into question. None crosses an edge of
    | [ ] |              | [ ] |         another layer of that cell, or comes closer to one, or to another
----+     +----      ----+     +----     contact, than those around it are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pya

from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.polygons import Polygons
from ...layout.regions import merged_region, sides
from ...layout.transfer import to_arrays, to_region
from ...runtime.arrays import Reals
from .connections import Connections, ContactEdit

AROUND = 6
"""Coloring distances around a move, within which the contacts show how close the process lets them come."""
LONGEST_PAIR = 4.5
"""In contacts. Two that lie farther apart may well serve different things, on layers that the file does not have."""


def gaps_between(these: Boxes, those: Boxes) -> Reals:
    """A row for each of these, and a column for each of those."""
    row, column = np.divmod(np.arange(len(these) * len(those)), max(len(those), 1))
    a, b = these.take(row), those.take(column)
    gaps: Reals = np.hypot(a.gap_x(b), a.gap_y(b)).reshape(len(these), len(those))
    return gaps


class Reshaping(NamedTuple):
    """Of one feature, in the coordinates of the cell that is edited."""

    before: Polygons
    after: Polygons
    removed: Boxes
    step: pya.Vector


def contact_edits(cell: pya.Cell, reshaping: Reshaping, connections: Connections) -> list[list[ContactEdit]]:
    """The choices, each with all its contacts. There is none where the move leaves them all as enclosed as others."""
    window = pya.Box(*reshaping.removed.hull().grown(AROUND * connections.distance).corners()[0])
    hurt = {layer: boxes for layer in connections.others if (boxes := _hurt(cell, layer, reshaping, connections))}
    if not hurt:
        return []
    near = {layer: merged_region(cell, [layer], window) for layer in connections.others}
    along, given_up = [], []
    for layer, boxes in hurt.items():
        others = [region for other, region in near.items() if other != layer and not region.is_empty()]
        around = _Around(to_arrays(near[layer]).bounds(), others)
        moved = [box.moved(reshaping.step) for box in boxes]
        can_move = around.allow(boxes, moved) and connections.encloses(layer, _as_boxes(moved), reshaping.after)
        along += [
            ContactEdit(layer, old, new, around.lands(old)) if can_move else None for old, new in zip(boxes, moved)
        ]
        is_spare = [around.has_a_twin(box, boxes, reshaping) for box in boxes]
        given_up += [
            ContactEdit(layer, box, None, around.lands(box)) if spare else None for box, spare in zip(boxes, is_spare)
        ]
    choices = [along, given_up] if len(given_up) == 1 else [along]
    return [[edit for edit in choice if edit] for choice in choices if all(choice)]


def _as_boxes(boxes: Sequence[pya.Box]) -> Boxes:
    return Boxes.of(*map(sides, boxes))


def _hurt(cell: pya.Cell, layer: int, reshaping: Reshaping, connections: Connections) -> list[pya.Box]:
    """The cell's own contacts on the feature that the move leaves bare, or less enclosed than any other."""
    near = pya.Box(*reshaping.removed.hull().grown(connections.distance).corners()[0])
    shapes = [shape.polygon for shape in cell.shapes(layer).each_touching(pya.Shapes.SRegions, near)]
    bounds = pya.Box(*reshaping.before.bounds().corners()[0])
    boxes = [shape.bbox() for shape in shapes if shape.is_box() and shape.bbox().inside(bounds)]
    feature = to_region(reshaping.before) if boxes else pya.Region()
    covered = [box for box in dict.fromkeys(boxes) if (pya.Region(box) - feature).is_empty()]
    return [box for box in covered if connections.hurts(layer, _as_boxes([box]), reshaping.before, reshaping.removed)]


class _Around:
    """The contacts of one layer around a move, and the shapes of the other layers."""

    def __init__(self, contacts: Boxes, others: Sequence[pya.Region]) -> None:
        self._contacts, self._others = contacts, others
        self._edges = [Edges.of(to_arrays(region)).bounds() for region in others]

    def lands(self, contact: pya.Box) -> bool:
        return any([(pya.Region(contact) - region).is_empty() for region in self._others])

    def _keeps_clear(self, area: pya.Box, *, by_the_usual_margin: bool) -> bool:
        for edges in self._edges:
            margin = gaps_between(self._contacts, edges).min() if by_the_usual_margin else 0
            if gaps_between(_as_boxes([area]), edges).min() < max(margin, 1):
                return False
        return True

    def allow(self, old: Sequence[pya.Box], new: Sequence[pya.Box]) -> bool:
        spacings = gaps_between(self._contacts, self._contacts)
        least = spacings[spacings > 0].min(initial=np.inf)
        staying = self._contacts.take(gaps_between(self._contacts, _as_boxes(old)).min(axis=1) > 0)
        is_apart = gaps_between(_as_boxes(new), staying).min(initial=np.inf) >= least
        return bool(is_apart) and all([self._keeps_clear(a + b, by_the_usual_margin=True) for a, b in zip(old, new)])

    def has_a_twin(self, contact: pya.Box, hurt: Sequence[pya.Box], reshaping: Reshaping) -> bool:
        """One that stays, in a row with it, with nothing but the same shapes on all layers from one to the other."""
        before, after = to_region(reshaping.before), to_region(reshaping.after)
        for other in [pya.Box(*corners) for corners in self._contacts.corners()]:
            row = contact + other
            is_in_a_row = row.width() == contact.width() or row.height() == contact.height()
            is_next = is_in_a_row and row.area() <= LONGEST_PAIR * contact.area() and other not in hurt
            is_on_the_finger = (
                is_next and (pya.Region(other) - after).is_empty() and (pya.Region(row) - before).is_empty()
            )
            if is_on_the_finger and self._keeps_clear(row, by_the_usual_margin=False):
                return True
        return False
