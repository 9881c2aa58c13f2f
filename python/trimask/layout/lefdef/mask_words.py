"""Splice MASK into a DEF's own bytes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.points import locate
from ...geometry.polygons import Polygons
from ...graph.model import FREE, uncolored
from ...runtime.arrays import Colors, Index, changes, inverse
from ...runtime.pairs import Pairs
from ...runtime.sorting import classes
from ..guard import bug
from .geometry import NO_DIGIT, NOT_A_VIA, Shapes
from .text import Text
from .wiring import GIVEN, PLAIN, WITH_PLUS

_SPELLINGS = {GIVEN: b"%s", PLAIN: b"MASK %s ", WITH_PLUS: b"+ MASK %s "}


def open_shapes(shapes: Shapes) -> Shapes:
    """Those that have no mask yet, and can be given one."""
    return shapes.select((shapes.mask == 0) & (shapes.position != NO_DIGIT))


def sharing_a_slot(shapes: Shapes) -> Pairs:
    """For one layer: the first shape of a slot, and each further one."""
    slots = classes(shapes.word)
    first = slots.first[slots.label]
    further = np.flatnonzero(first != np.arange(len(shapes)))
    return Pairs(first[further], further)


def colors_at(shapes: Shapes, masks: Iterable[tuple[int, Polygons]]) -> Colors:
    """No stitch lies on these shapes, so one point tells the mask of each. It may lie between two portions."""
    colors, by_x = uncolored(len(shapes)), np.argsort(shapes.x)
    x, y = shapes.x[by_x], shapes.y[by_x]
    for mask, polygons in masks:
        if len(polygons):
            left, bottom, right, top = polygons.bounds().hull().corners()[0]
            near = np.arange(np.searchsorted(x, left), np.searchsorted(x, right, "right"))
            near = near[(bottom <= y[near]) & (y[near] <= top) & (colors[near] == FREE)]
            colors[near[locate(polygons, x[near], y[near]).u]] = mask
    return colors[inverse(by_x)]


class Digits(NamedTuple):
    """What one layer adds to the slots, one row for each."""

    word: Index
    form: Index
    is_of_a_via: Index
    value: Index

    @classmethod
    def of(cls, shapes: Shapes, colors: Colors, masks: int) -> Digits:
        """For the open shapes of a layer."""
        mask, shared = (colors - shapes.turn) % masks + 1, sharing_a_slot(shapes)
        if (colors == FREE).any() or (mask[shared.u] != mask[shared.v]).any():
            raise bug("The masks are not such as the DEF can hold")
        value = shapes.digits | mask << 4 * shapes.position.clip(min=0)
        return cls(shapes.word, shapes.form, shapes.position != NOT_A_VIA, value)


def with_masks(text: Text, layers: Sequence[Digits]) -> bytes:
    """A via's word is replaced where it has a 0 for one of the layers. All other words are new."""
    joined = Digits(*map(np.concatenate, zip(*layers)))
    if not len(joined.word):
        return text.raw
    order = np.argsort(joined.word, kind="stable")
    runs = np.flatnonzero(changes(joined.word[order]))
    value = np.bitwise_or.reduceat(joined.value[order], runs)
    word, form, is_of_a_via = (column[order[runs]] for column in joined[:3])

    kinds = classes(form, is_of_a_via.astype(np.int64), value)
    spelled = [
        _SPELLINGS[form[each]] % ((b"%03X" if is_of_a_via[each] else b"%X") % value[each]) for each in kinds.first
    ]
    starts = text.starts[word]
    resumes = starts.copy()
    resumes[form == GIVEN] = [text.end_of(each) for each in word[form == GIVEN].tolist()]
    raw, parts = text.raw, [b""] * (2 * len(word) + 1)
    parts[0::2] = [raw[start:end] for start, end in zip([0, *resumes.tolist()], [*starts.tolist(), len(raw)])]
    parts[1::2] = np.array(spelled, object)[kinds.label].tolist()
    return b"".join(parts)
