"""Whether a trim keeps all connections, in every instance of the cell that it is made in.

A shape of another layer that a feature covers whole is a *contact*: a cut, a via or a pin. Its *enclosure* is how far
the feature reaches beyond it, on the shorter side along x and along y.

        +----------------------+----+
        |          +----+      |////|        The hatched trim is allowed if the contact keeps, on each axis, the least
        |          |    |<- x->|////|        enclosure that its layer has anywhere in the layout. That is all that we
        |          +----+      |////|        know of the process's rule.
        +----------------------+----+

Many processes ask for more on one axis, whichever it is. So a trim gets a *caution* unless a single contact has as
little on both axes.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pya

from ...geometry.boxes import Boxes
from ...geometry.points import covers
from ...geometry.polygons import Polygons
from ...geometry.strips import rectangles
from ...geometry.sweep import overlapping_boxes
from ...layout.layers import shown
from ...layout.names import listed, quoted, text_of
from ...layout.regions import flat_count, merged_region, sample_window, shapes_of, sides
from ...layout.transfer import to_arrays, to_region
from ...runtime.arrays import Coords, Reals
from ...runtime.progress import checkpoint
from ...runtime.sorting import classes, least_by_group

MAX_INSTANCES = 20_000
"""Of a cell, in which a trim is tried. A fix says so if there are more."""
MAX_SAMPLE = 50_000
"""Shapes among which a layer's least enclosures are sought. Any that lie elsewhere could only allow more fixes."""
OVERHANGING_VIA, LARGEST_VIA = 0.4, 1
"""A shape with this share of its box on the features, and at most so many distances long, may be a via that overhangs.
No trim touches it. A wire that merely crosses has a smaller share, and a cell's implant is larger."""
MAX_ENCLOSURE = 3
"""In coloring distances. More counts as this much."""


class Verdict(NamedTuple):
    is_allowed: bool
    cautions: list[str]
    """Sentences on what the designer has to see to."""


_REFUSED = Verdict(is_allowed=False, cautions=[])


class _Contacts(NamedTuple):
    boxes: Boxes
    x: Coords
    y: Coords
    """Their enclosures."""


def count_instances(cell: pya.Cell, within: Collection[pya.Cell]) -> int:
    """When these cells are flattened. Each of them is one instance of itself."""
    layout, count = cell.layout(), {each.cell_index(): 1 for each in within}
    above = {cell.cell_index(), *cell.caller_cells()}
    for index in layout.each_cell_top_down():
        if index in above and index not in count:
            placements = layout.cell(index).each_parent_inst()
            count[index] = sum(count[each.parent_cell_index()] * each.child_inst().size() for each in placements)
    return count[cell.cell_index()]


class Connections:
    """Those of some drawn layers of a layout."""

    def __init__(self, layout: pya.Layout, drawn: Sequence[int], others: Sequence[int], distance: int) -> None:
        """Any of the `others` may hold contacts."""
        self._layout, self._drawn, self._others = layout, drawn, others
        self._limit, self._largest_via = MAX_ENCLOSURE * distance, LARGEST_VIA * distance
        self._enclosures: dict[int, set[tuple[int, int]]] = {}

    def judge(self, cell: pya.Cell, trim: pya.Box, example: pya.Cell, place: pya.Box) -> Verdict:
        """`trim` is in the cell's coordinates. At the `place` in the `example`, it is known to cut off no wire."""
        usual_area = self._drawn_area(example, Boxes.of(sides(place)).grown(1))[0]
        everywhere = [(top, _placed(trim, cell, top)) for top in self._layout.top_cells()]
        cautions: list[str] = []
        for top, trims in [(example, Boxes.of(sides(place))), *everywhere]:  # Most fail in the example, and quickly.
            if not len(trims):
                continue
            has_a_further_wire = (self._drawn_area(top, trims.grown(1)) > usual_area).any()
            verdict = _REFUSED if has_a_further_wire else self._judge_contacts(top, trims)
            if not verdict.is_allowed:
                return verdict
            cautions += [*verdict.cautions, *self._label_cautions(top, trims)]
        if count_instances(cell, self._layout.top_cells()) > MAX_INSTANCES:
            cautions.append(f"Contacts were looked at only in the first {MAX_INSTANCES:,} instances. Check the others.")
        return Verdict(is_allowed=True, cautions=list(dict.fromkeys(cautions)))

    def _drawn_area(self, top: pya.Cell, boxes: Boxes) -> Reals:
        """In each box."""
        drawn = rectangles(to_arrays(merged_region(top, self._drawn, _region(boxes))))
        box, part = overlapping_boxes(boxes, drawn)
        return np.bincount(box, drawn.take(part).clipped(boxes.take(box)).area, len(boxes)).astype(float)

    def _has_overhanging_via(self, top: pya.Cell, shapes: pya.Region) -> bool:
        boxes = to_arrays(shapes.with_bbox_max(0, self._largest_via + 1, False)).bounds()
        return bool(len(boxes) and (self._drawn_area(top, boxes) >= OVERHANGING_VIA * boxes.area).any())

    def _label_cautions(self, top: pya.Cell, trims: Boxes) -> list[str]:
        """On the texts that a trim leaves beside the feature, where they name no pin any more."""
        trimmed = _region(trims)
        labels = pya.Texts(shapes_of(top, [*self._drawn, *self._others], trimmed)) & trimmed
        if labels.is_empty():
            return []
        uncovered = labels - (merged_region(top, self._drawn, trimmed) - trimmed)
        names = {quoted(text_of(label, "x.string")) for label in uncovered.each()}
        return [f"It uncovers the label {listed(names)}. Move that onto the rest of the shape."] if names else []

    def _judge_contacts(self, top: pya.Cell, trims: Boxes) -> Verdict:
        trimmed, near = _region(trims), _region(trims.grown(self._limit))
        uncovered, cautions = near - merged_region(top, self._drawn, near), []
        for layer in self._others:
            checkpoint()
            shapes = merged_region(top, [layer], near)
            if self._has_overhanging_via(top, shapes.overlapping(trimmed)):
                return _REFUSED
            covered_so_far = shapes.not_overlapping(shapes & uncovered).overlapping(near)
            if covered_so_far.is_empty():
                continue
            contacts = self._contacts_among(covered_so_far, top, covered_so_far.extents(self._limit))
            if not len(contacts.boxes):
                continue
            if not (shapes & trimmed).is_empty():  # That holds for a via that sticks out, too.
                return _REFUSED
            if _keep_one_of([], contacts, trims):
                continue
            known = self._enclosures_of(layer)
            least = [(min(x for x, _ in known), min(y for _, y in known))] if known else []
            if not _keep_one_of(least, contacts, trims):
                return _REFUSED
            if not _keep_one_of(known, contacts, trims):
                name = shown(self._layout.get_info(layer))
                cautions.append(f"No shape on {name} has so little enclosure on both axes at once. Check that rule.")
        return Verdict(is_allowed=True, cautions=cautions)

    def _contacts_among(self, shapes: pya.Region, top: pya.Cell, around: pya.Box | pya.Region) -> _Contacts:
        """`around` holds the shapes, with room for the largest enclosure."""
        features = merged_region(top, self._drawn, around)
        boxes, polygons = to_arrays(shapes.not_overlapping(shapes - features)).bounds(), to_arrays(features)
        along_x = _enclosure_along_x(boxes, polygons, self._limit)
        along_y = _enclosure_along_x(boxes.transposed(), polygons.transposed(), self._limit)
        return _Contacts(boxes, along_x, along_y)

    def _enclosures_of(self, layer: int) -> set[tuple[int, int]]:
        """All that its contacts have."""
        if layer not in self._enclosures:
            found = self._enclosures[layer] = set()
            for top in [top for top in self._layout.top_cells() if flat_count(top, [layer])]:
                window = sample_window(top, layer, MAX_SAMPLE)
                shapes = merged_region(top, [layer], window)
                inside = shapes.not_overlapping(shapes - pya.Region(window))
                _, x, y = self._contacts_among(inside, top, window.enlarged(self._limit, self._limit))
                distinct = classes(x, y).first
                found.update(zip(x[distinct].tolist(), y[distinct].tolist()))
        return self._enclosures[layer]


def _keep_one_of(enclosures: Iterable[tuple[int, int]], contacts: _Contacts, trims: Boxes) -> bool:
    """Whether each contact keeps the enclosure that it has, or else one of these."""
    reach = int(max(contacts.x.max(), contacts.y.max()))
    contact, trim = overlapping_boxes(contacts.boxes.grown(reach), trims)
    boxes, trims = contacts.boxes.take(contact), trims.take(trim)
    gap_x = np.maximum(trims.x0 - boxes.x1, boxes.x0 - trims.x1)  # They are negative where the ranges overlap.
    gap_y = np.maximum(trims.y0 - boxes.y1, boxes.y0 - trims.y1)
    own_x, own_y = contacts.x[contact], contacts.y[contact]
    is_kept = (gap_x >= own_x) | (gap_y >= own_y)
    for x, y in enclosures:
        is_kept |= (own_x >= x) & (own_y >= y) & ((gap_x >= x) | (gap_y >= y))
    return bool(is_kept.all())


def _region(boxes: Boxes) -> pya.Region:
    return to_region(Polygons.of_boxes(boxes))


def _placed(box: pya.Box, cell: pya.Cell, top: pya.Cell) -> Boxes:
    """A box of the cell, in each of its first instances in the top."""
    if cell.cell_index() == top.cell_index():
        return Boxes.of(sides(box))
    found: list[tuple[int, int, int, int]] = []
    places = top.begin_instances_rec()
    places.targets = [cell.cell_index()]
    while not places.at_end() and len(found) < MAX_INSTANCES:
        found.append(sides(box.transformed(places.trans() * places.inst_trans())))
        places.next()
    return Boxes.of(*found)


def _enclosure_along_x(contacts: Boxes, features: Polygons, limit: int) -> Coords:
    """Beside a slanted edge, it may come out too large."""
    strips = covers(features)
    contact, strip = overlapping_boxes(contacts, strips)
    own, around = contacts.take(contact), strips.take(strip)
    margin = np.minimum(own.x0 - around.x0, around.x1 - own.x1)
    spans_it = margin >= 0
    return least_by_group(contact[spans_it], margin[spans_it], at_most=np.full(len(contacts), limit))
