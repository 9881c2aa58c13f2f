"""A window: some vertices are solved exactly while all others are held."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..graph.arrays import Array, renumber
from ..graph.model import FREE
from ..graph.terms import Terms
from .elimination import eliminate
from .ordering import Effort, Order, find_order


@dataclass(frozen=True)
class Window:
    """The vertices with a label are variables, ordered for elimination. Those with one label move together."""

    label: Array
    terms: Terms
    order: Order
    masks: int

    @classmethod
    def of(
        cls,
        terms: Terms,
        label: Array,
        colors: Array,
        reluctance: Array,
        effort: Effort,
        group: Array | None = None,
        *,
        reusable: bool = False,
    ) -> Window:
        """A reusable window can also solve any subset of the terms, in which fewer of them may cancel."""
        terms = terms.restricted(label, colors)
        effective = terms.select(terms.weight != 0)
        weight = np.ones(int(label.max(initial=-1)) + 1)
        weight[label[label >= 0]] = reluctance[label >= 0]
        groups = np.arange(len(weight))
        if group is not None:
            groups[label[label >= 0]] = group[label >= 0]
        return cls(
            label,
            effective,
            find_order(*(terms if reusable else effective).edges(), weight, groups, effort),
            effort.masks,
        )

    @property
    def separators(self) -> Array:
        held: Array = np.append(self.order.separators, False)[self.label]
        return held

    @property
    def loose(self) -> Array:
        """The separators that follow no variable."""
        return np.asarray(np.append(self.order.separators[self.order.tied_to], False)[self.label])

    def solve(self, colors: Array, terms: Terms | None = None, *, drop: bool = False) -> Array:
        """The best colors with the separators held, or with `drop`, their terms ignored."""
        free, separators = self.label >= 0, self.order.separators
        current = np.zeros(len(separators), np.int8)
        current[self.label[free]] = colors[free]
        terms = self.terms if terms is None else terms.restricted(self.label, colors)
        tied_to = self.order.tied_to
        if separators.any():
            terms = terms.select(~terms.touching(separators[tied_to])) if drop else terms
            terms = terms.restricted(np.where(separators[tied_to], -1, tied_to), current)
        solved = colors.copy()
        solved[free] = eliminate(terms, self.order, self.masks, current)[tied_to[self.label[free]]]
        return solved


def descend(terms: Terms, fixed: Array, colors: Array, masks: int, passes: int = 8) -> Array:
    """Improve colors by windows over everything, each with other separators than those before."""
    held = np.zeros(len(fixed))
    for seed in range(passes):
        window = Window.of(terms, renumber(fixed == FREE), colors, 1 + held, Effort(masks, seed=seed))
        colors, held = window.solve(colors), held / 2 + window.separators
        if not window.separators.any():
            break
    return colors
