"""Whether an edit keeps all connections, in every instance of the cell that it is made in.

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

from collections.abc import Collection, Iterable, Mapping, Sequence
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
from ...layout.regions import extent_of, flat_count, merged_region, sample_window, shapes_of, sides, unmerged_region
from ...layout.transfer import to_arrays, to_region
from ...runtime.arrays import Coords, Reals
from ...runtime.progress import checkpoint
from ...runtime.sorting import classes, least_by_group

MAX_INSTANCES = 20_000
"""Of a cell, in which a trim is tried. A fix says so if there are more."""
FEW_INSTANCES = 100
"""With more, one is looked at first. Most edits fail there, and quickly."""
MAX_SAMPLE = 50_000
"""Shapes among which a layer's least enclosures are sought. Any that lie elsewhere could only allow more fixes."""
OVERHANGING_VIA, LARGEST_VIA = 0.4, 1
"""A shape with this share of its box on the features, and at most so many distances long, may be a via that overhangs.
No trim touches it. A wire that merely crosses has a smaller share, and a cell's implant is larger."""
OFF_COUNT, OFF_SHARE = 20, 0.2
"""With so many of its small shapes off the features, a layer connects to others. A trim under it gets a caution."""
MAX_ENCLOSURE = 3
"""In coloring distances. More counts as this much."""


class Verdict(NamedTuple):
    is_allowed: bool
    cautions: list[str]
    """Sentences on what the designer has to see to."""


_LANDS_NOWHERE = "The cell has no layer that this contact lands on. Check what it connects to."
_ALLOWED, _REFUSED = Verdict(is_allowed=True, cautions=[]), Verdict(is_allowed=False, cautions=[])


class ContactEdit(NamedTuple):
    layer: int
    old: pya.Box
    new: pya.Box | None
    """None where it is given up."""
    lands: bool
    """Whether its cell shows what it connects to."""


class Change(NamedTuple):
    """In the coordinates of a cell."""

    removed: Sequence[pya.Box]
    added: Sequence[pya.Box]
    """Both are on the drawn layers."""
    contacts: Sequence[ContactEdit] = ()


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
        self._layout, self._drawn, self.others, self.distance = layout, drawn, others, distance
        self._limit, self._largest_via = MAX_ENCLOSURE * distance, LARGEST_VIA * distance
        self._enclosures: dict[int, set[tuple[int, int]]] = {}
        self._is_apart: dict[int, bool] = {}
        self._known_places: dict[tuple[int, int], list[pya.ICplxTrans]] = {}

    def judge(self, cell: pya.Cell, change: Change, example: pya.Cell, place: pya.ICplxTrans) -> Verdict:
        """At the `place` of the cell in the `example`, the change is known to cut off no wire, and to meet none."""
        if change.added and not self._stays_within(cell, change.added):
            return _REFUSED
        in_the_example = _placed(change.removed, [place])
        usual_areas = self._drawn_area(example, in_the_example.grown(1))
        own_areas = self._drawn_area(cell, _placed(change.added, [pya.ICplxTrans()]).grown(self.distance))
        everywhere = [(top, self._places(cell, top)) for top in self._layout.top_cells()]
        cautions = [_LANDS_NOWHERE] if not all([edit.lands for edit in change.contacts]) else []
        if sum(len(places) for _, places in everywhere) > FEW_INSTANCES:
            everywhere.insert(0, (example, [place]))
        for top, places in everywhere:
            if not places:
                continue
            trims, additions = _placed(change.removed, places), _placed(change.added, places)
            has_a_further_wire = (self._drawn_area(top, trims.grown(1)) > np.tile(usual_areas, len(places))).any()
            nears_one = (self._drawn_area(top, additions.grown(self.distance)) > np.tile(own_areas, len(places))).any()
            leaving = {edit.layer: pya.Region() for edit in change.contacts}
            for edit in change.contacts:
                leaving[edit.layer] += _region(_placed([edit.old], places))
            verdict = _REFUSED if has_a_further_wire or nears_one else self._judge_contacts(top, trims, leaving)
            if not verdict.is_allowed or (change.added and self._meets_a_contact(top, additions)):
                return _REFUSED
            cautions += [*verdict.cautions, *self._label_cautions(top, trims)]
        if count_instances(cell, self._layout.top_cells()) > MAX_INSTANCES:
            cautions.append(f"Contacts were looked at only in the first {MAX_INSTANCES:,} instances. Check the others.")
        return Verdict(is_allowed=True, cautions=list(dict.fromkeys(cautions)))

    def _stays_within(self, cell: pya.Cell, added: Sequence[pya.Box]) -> bool:
        """A cell may get any neighbor later, so what it gains keeps half a distance from its sides. A chip has none."""
        is_a_chip = cell.is_top() and len(self._layout.top_cells()) == 1
        inside = extent_of(cell, self._drawn).enlarged(-(self.distance // 2), -(self.distance // 2))
        return is_a_chip or all([box.inside(inside) for box in added])

    def _meets_a_contact(self, top: pya.Cell, additions: Boxes) -> bool:
        """One that lies bare so far, and would be connected."""
        added = _region(additions)
        drawn = merged_region(top, self._drawn, _region(additions.grown(self._largest_via)))
        small = [self._small(merged_region(top, [layer], added)) for layer in self.others]
        return any([not shapes.interacting(added).not_overlapping(drawn).is_empty() for shapes in small])

    def _places(self, cell: pya.Cell, top: pya.Cell) -> list[pya.ICplxTrans]:
        """Of its first instances."""
        if (key := (cell.cell_index(), top.cell_index())) not in self._known_places:
            found = self._known_places[key] = [pya.ICplxTrans()] if key[0] == key[1] else []
            places = top.begin_instances_rec()
            places.targets = [cell.cell_index()]
            while not places.at_end() and len(found) < MAX_INSTANCES:
                found.append(places.trans() * places.inst_trans())
                places.next()
        return self._known_places[key]

    def _enclosed(self, boxes: Boxes, features: Polygons) -> _Contacts:
        along_x = _enclosure_along_x(boxes, features, self._limit)
        return _Contacts(boxes, along_x, _enclosure_along_x(boxes.transposed(), features.transposed(), self._limit))

    def hurts(self, layer: int, contacts: Boxes, feature: Polygons, trims: Boxes) -> bool:
        """Whether the trims leave one of the feature's contacts with less than any other of its layer has."""
        if len(overlapping_boxes(contacts, trims).u):
            return True
        enclosed = self._enclosed(contacts, feature)
        return not (_keep_one_of([], enclosed, trims) or _keep_one_of(self._enclosures_of(layer), enclosed, trims))

    def encloses(self, layer: int, contacts: Boxes, feature: Polygons) -> bool:
        """Whether the feature encloses each as well as some contact of its layer is."""
        if not (_region(contacts) - to_region(feature)).is_empty():
            return False
        _, x, y = self._enclosed(contacts, feature)
        known = np.array(sorted(self._enclosures_of(layer))).reshape(-1, 2)
        return bool(((x[:, None] >= known[:, 0]) & (y[:, None] >= known[:, 1])).any(axis=1).all())

    def _drawn_area(self, top: pya.Cell, boxes: Boxes) -> Reals:
        """In each box."""
        if not len(boxes):
            return np.zeros(0)
        drawn = rectangles(to_arrays(merged_region(top, self._drawn, _region(boxes))))
        box, part = overlapping_boxes(boxes, drawn)
        return np.bincount(box, drawn.take(part).clipped(boxes.take(box)).area, len(boxes)).astype(float)

    def _has_overhanging_via(self, top: pya.Cell, shapes: pya.Region) -> bool:
        boxes = to_arrays(self._small(shapes)).bounds()
        return bool(len(boxes) and (self._drawn_area(top, boxes) >= OVERHANGING_VIA * boxes.area).any())

    def _label_cautions(self, top: pya.Cell, trims: Boxes) -> list[str]:
        """On the texts that a trim leaves beside the feature, where they name no pin any more."""
        trimmed = _region(trims)
        labels = pya.Texts(shapes_of(top, [*self._drawn, *self.others], trimmed)) & trimmed
        if labels.is_empty():
            return []
        uncovered = labels - (merged_region(top, self._drawn, trimmed) - trimmed)
        names = {quoted(text_of(label, "x.string")) for label in uncovered.each()}
        return [f"It uncovers the label {listed(names)}. Move that onto the rest of the shape."] if names else []

    def _judge_contacts(self, top: pya.Cell, trims: Boxes, leaving: Mapping[int, pya.Region]) -> Verdict:
        """`leaving` has the contacts that move or go, by their layers."""
        near = _region(trims.grown(self._limit))
        trimmed = _region(trims)
        features = (merged_region(top, self._drawn, near) & near).interacting(trimmed)
        uncovered, cautions = near - features, []
        for layer in self.others:
            checkpoint()
            shapes = merged_region(top, [layer], near).overlapping(features)
            if shapes.is_empty():
                continue
            shapes = shapes.not_in(leaving[layer].merged()) if layer in leaving else shapes
            covered = shapes.not_overlapping(uncovered)
            verdict = self._judge_layer(top, layer, shapes, covered, trims)
            if not verdict.is_allowed and not self._goes_its_own_way(layer):
                return _REFUSED
            said = (
                f"It uncovers shapes on {self._name(layer)}. Many of those lie elsewhere, so they count as no contacts."
            )
            cautions += verdict.cautions if verdict.is_allowed else [said]
        return Verdict(is_allowed=True, cautions=cautions)

    def _judge_layer(self, top: pya.Cell, layer: int, shapes: pya.Region, covered: pya.Region, trims: Boxes) -> Verdict:
        """`covered` are those of its shapes that the features cover as far as they were looked at."""
        trimmed = _region(trims)
        if self._has_overhanging_via(top, shapes.overlapping(trimmed)):
            return _REFUSED
        contacts = None if covered.is_empty() else self._contacts_among(covered, top, covered.extents(self._limit))
        if contacts is None or not len(contacts.boxes):
            return _ALLOWED
        if not ((self._small(shapes) + _region(contacts.boxes)) & trimmed).is_empty():  # A via may stick out.
            return _REFUSED
        if _keep_one_of([], contacts, trims) or _keep_one_of(known := self._enclosures_of(layer), contacts, trims):
            return _ALLOWED
        least = [(min(x for x, _ in known), min(y for _, y in known))] if known else []
        said = f"No shape on {self._name(layer)} has so little enclosure on both axes at once. Check that rule."
        return Verdict(is_allowed=True, cautions=[said]) if _keep_one_of(least, contacts, trims) else _REFUSED

    def _name(self, layer: int) -> str:
        return shown(self._layout.get_info(layer))

    def _small(self, shapes: pya.Region) -> pya.Region:
        return shapes.with_bbox_max(0, self._largest_via + 1, False)

    def _goes_its_own_way(self, layer: int) -> bool:
        """Whether many of its small shapes touch no feature, as those of a via between two higher metals do."""
        if layer not in self._is_apart:
            top = max(self._layout.top_cells(), key=lambda cell: flat_count(cell, [layer]))
            window = sample_window(top, layer, MAX_SAMPLE)
            small = self._small(merged_region(top, [layer], window)).inside(pya.Region(window))
            off = small.not_interacting(unmerged_region(top, self._drawn, window)).count()
            self._is_apart[layer] = off >= max(OFF_COUNT, OFF_SHARE * small.count())
        return self._is_apart[layer]

    def _contacts_among(self, shapes: pya.Region, top: pya.Cell, around: pya.Box | pya.Region) -> _Contacts:
        """`around` holds the shapes, with room for the largest enclosure."""
        features = merged_region(top, self._drawn, around)
        return self._enclosed(to_arrays(shapes.not_overlapping(shapes - features)).bounds(), to_arrays(features))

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


def _placed(boxes: Sequence[pya.Box], places: Sequence[pya.ICplxTrans]) -> Boxes:
    """All at the first place, then all at the second, and so on."""
    return Boxes.of(*(sides(box.transformed(place)) for place in places for box in boxes))


def _enclosure_along_x(contacts: Boxes, features: Polygons, limit: int) -> Coords:
    """Beside a slanted edge, it may come out too large."""
    strips = covers(features)
    contact, strip = overlapping_boxes(contacts, strips)
    own, around = contacts.take(contact), strips.take(strip)
    margin = np.minimum(own.x0 - around.x0, around.x1 - own.x1)
    spans_it = margin >= 0
    return least_by_group(contact[spans_it], margin[spans_it], at_most=np.full(len(contacts), limit))
