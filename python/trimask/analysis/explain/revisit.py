"""Whether a cause is still there after an edit, from its surroundings alone. Nothing is written."""

from __future__ import annotations

from enum import Enum
from functools import cached_property

import numpy as np
import pya

from ...config.settings import Settings
from ...geometry.boxes import Boxes
from ...geometry.points import touching
from ...layer.scene import Drawing
from ...layer.stitches.precolored import split_at_overlaps
from ...layout.regions import unmerged_region
from ...layout.source import Source
from ...runtime.sorting import distinct
from .explanations import RADIUS, Explanation, nearest_to
from .trials import Trials


class Answer(Enum):
    STILL_THERE = "The cause is still there."
    NEARBY = "These features can be colored now, but a conflict remains around them."
    GONE = "The cause is gone."


class Revisit:
    def __init__(self, source: Source, explanation: Explanation, place: Boxes, settings: Settings) -> None:
        """`place` is the one conflict that was explained."""
        self._source, self._explanation, self._place, self._settings = source, explanation, place, settings
        self._window = pya.Box(*place.grown(RADIUS * settings.lengths.reach).corners()[0])

    def signature(self) -> int:
        """It changes with any edit around the place, and takes a millisecond."""
        layers = [unmerged_region(self._source.cell, [layer], self._window) for layer in self._source.inputs]
        return hash(tuple([frozenset([polygon.hash() for polygon in layer.each()]) for layer in layers]))

    def read(self) -> Drawing:
        """The surroundings as they are now."""
        lengths, count = self._settings.lengths, len(self._explanation.surroundings.features)
        drawing = split_at_overlaps(self._source.read(self._window).drawing)
        if not len(drawing.features):
            return drawing
        return nearest_to(drawing.with_facings(lengths.edge_rules, lengths.distance), self._place, count, lengths.reach)

    def answer(self, surroundings: Drawing) -> Answer:
        """It does not touch the layout, and so may run in another thread."""
        if not len(surroundings.features):
            return Answer.GONE
        trials, same = Trials(surroundings, self._settings), touching(self._explanation.features, surroundings.features)
        if len(same.v) and trials.are_uncolorable([distinct(same.v).tolist()])[0]:
            return Answer.STILL_THERE
        conflicts = self._conflicts_in(surroundings)
        return Answer.GONE if not conflicts or conflicts < self._conflicts_before else Answer.NEARBY

    def _conflicts_in(self, drawing: Drawing) -> int:
        return int(Trials(drawing, self._settings).solve([np.arange(len(drawing.features)).tolist()]).conflicts[0])

    @cached_property
    def _conflicts_before(self) -> int:
        """Another cause may lie close by."""
        return self._conflicts_in(self._explanation.surroundings)
