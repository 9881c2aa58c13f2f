"""The default method: exact elimination, and where the graph is too wide for that, exactly solved windows.

1. Start: eliminate the whole graph, with rails unstitched, and separators tied to their features or else ignored.
   A component that needed no such concession is solved.
2. Refine: free a window around each place that costs something, hold the rest, and eliminate again.
   A place is closed when its windows have brought nothing.
3. Bound: windows around what still costs, with every charge dropped that leaves them or touches a coarse segment,
   cannot cost more than the optimum.
"""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import OutOfTime
from ..graph.arrays import Array, changes, components, distinct, marked, pack, renumber, totals, unpack
from ..graph.costs import Costs, build_costs
from ..graph.model import FREE, Graph, Rules
from ..graph.terms import Terms
from .greedy import best_responses, greedy_coloring
from .ordering import Effort
from .windows import Window

START_SPARE = 10_000_000
WINDOW_SPARE = 3_000_000
"""Entries of unusually wide tables, for the start and for each pass over windows."""
RADIUS = 4
"""Links from a costly place to the edge of its window."""
WIDER_BELOW = 15_000
"""Segments up to which the first windows, and those for the bound, grow further."""
TRIES = 2
"""Windows without a gain before a place is closed."""
SMALL = 150
"""Segments of a component that is given its far terms from the start."""
RAIL_NEIGHBORS = 64
"""A feature or segment with more is a rail, which bears on too much to be a separator."""
RAIL_CUTS = 8
"""A cut belongs to a rail's trunk if at least so many follow it on both sides."""


@dataclass(frozen=True)
class Solution:
    colors: Array
    bound: Array
    """A lower bound on the cost of each component, booked to its segments."""


def has_many_neighbors(graph: Graph) -> Array:
    return np.bincount(np.concatenate(graph.links()), minlength=len(graph)) > RAIL_NEIGHBORS


def _trunk(graph: Graph) -> Array:
    cuts = np.arange(len(graph.cut_u))
    for _ in range(RAIL_CUTS):
        a, b = graph.cut_u[cuts], graph.cut_v[cuts]
        count = np.bincount(np.concatenate([a, b]), minlength=len(graph))
        cuts = cuts[(count[a] > 1) & (count[b] > 1)]
    pinned = graph.fixed != FREE
    feature = unpack(distinct(pack(graph.feature[pinned], graph.fixed[pinned])))[0]
    return cuts[~np.isin(graph.feature[graph.cut_u[cuts]], feature[~changes(feature)])]  # Two precolors need a stitch.


class _Model:
    """The terms in use. A charge gets its far terms once its short form has proved wrong for some coloring."""

    def __init__(self, costs: Costs, full: Array, rules: Rules) -> None:
        self.costs, self.full, self.rules = costs, full, rules
        self.far = costs.terms.select(costs.far)
        self.seen = np.zeros(len(costs.blind[0]), bool)

    def used(self) -> Array:
        return np.asarray(~self.costs.far | self.full[self.costs.charge])

    def terms(self, free: Array) -> Terms:
        a, b = self.costs.blind
        near = self.costs.terms.select(self.used() & self.costs.terms.touching(free))
        return near + Terms.pairs(a[self.seen], b[self.seen], self.rules.conflict)

    def correct(self, colors: Array, piece: Array) -> Array:
        """Add what the model misses of this coloring's cost. Returns the segments where it did."""
        costs, (a, b) = self.costs, self.costs.blind
        wrong = (totals(costs.charge[costs.far], self.far.values(colors), len(self.full)) != 0) & ~self.full
        hit = (colors[a] == colors[b]) & (piece[a] != piece[b]) & ~self.seen
        self.full |= wrong
        self.seen |= hit
        return marked(len(colors), costs.anchor[wrong], a[hit])


class _Search:
    """The best coloring so far is valid at any time, so the time limit may end the search anywhere."""

    def __init__(self, graph: Graph, rules: Rules, coarse: Array) -> None:
        self.graph, self.rules, self.coarse = graph, rules, coarse
        self.count, self.component = components(len(graph), *graph.links())
        self.best = greedy_coloring(graph, rules.masks)
        self.best_cost = self._by_component(graph.cost(self.best, rules))
        self.bound = np.zeros(len(graph), np.int64)
        self.solved = np.zeros(self.count, bool)
        """For each component, whether the start found the best coloring with the cuts that it has."""
        self.generosity = min(max(10_000 // len(graph), 1), 4)  # A small graph has time for wider tables.

    def _by_component(self, values: Array) -> Array:
        return totals(self.component, values, self.count)

    def _offer(self, colors: Array) -> None:
        """Keep the components that are no worse."""
        total = self._by_component(self.graph.cost(colors, self.rules))
        self.best = np.where((total <= self.best_cost)[self.component], colors, self.best)
        self.best_cost = np.minimum(total, self.best_cost)

    def run(self, start: Array | None) -> None:
        costs = build_costs(self.graph, self.rules)
        model = _Model(costs, (np.bincount(self.component) <= SMALL)[self.component[costs.anchor]], self.rules)
        colors, unsettled = self._start(model) if start is None else (start, np.ones(len(self.graph), bool))
        self._refine(model, colors, unsettled)
        self._tighten(model)

    def _wide_window(self, seeds: Array) -> Array:
        """The segments around the seeds, and where it is cheap, those farther out."""
        graph = self.graph
        free = graph.grown(seeds, RADIUS)
        for _ in range(2 * RADIUS):
            free = graph.grown(free) if free.sum() < min(WIDER_BELOW, len(graph) // 2) else free
        return free

    def _refine(self, model: _Model, colors: Array, unsettled: Array) -> None:
        graph, free_to_choose = self.graph, self.graph.fixed == FREE
        self._offer(colors)
        tries = np.where(graph.grown(unsettled, 2), TRIES, 0)
        held = np.where(has_many_neighbors(graph), 1e3, 0.0)
        for number in itertools.count(1):
            piece = graph.joined(~graph.stitches(colors))
            tries[graph.grown(model.correct(colors, piece), 2)] = TRIES
            unproven = ((self.best_cost > 0) & ~self.solved)[self.component]
            seeds = graph.costly(colors) & unproven & ((tries > 0) | (number == 1))
            if not seeds.any():
                break
            free = (self._wide_window(seeds) if number == 1 else graph.grown(seeds, RADIUS)) & free_to_choose
            # Held separators let their neighbors move alone, and tied ones move with their piece: each finds its own.
            effort, group = (
                Effort(self.rules.masks, spare=self.generosity * WINDOW_SPARE, seed=number),
                None if number % 2 else piece,
            )
            window = Window.of(model.terms(free), renumber(free), colors, 1 + held, effort, group)
            before, colors, total = colors, window.solve(colors), self.best_cost.sum()
            self._offer(colors)
            held = held / 2 + window.separators
            # A window can have missed something only at its separators, and at its edge where the colors moved.
            hindered = graph.grown(window.separators, 2)
            tries = np.where(hindered, tries - 1, 0)
            if self.best_cost.sum() < total:
                tries[graph.grown(colors != before) & (hindered | graph.grown(~free & free_to_choose, 3))] = TRIES

    def _start(self, model: _Model) -> tuple[Array, Array]:
        """A first coloring, and the segments at which it may not be the best."""
        graph, rules, costs, used = self.graph, self.rules, model.costs, model.used()
        trunk = _trunk(graph)
        merged = graph.joined(trunk)
        fixed = graph.mapped(merged)[0].fixed
        label = renumber(fixed == FREE)[merged]
        rail = marked(len(graph), graph.cut_u[trunk], graph.cut_v[trunk])
        u, v = graph.links()
        hub = rail | has_many_neighbors(graph)
        colors = np.maximum(fixed, 0)[merged]
        window = Window.of(
            costs.terms.select(used),
            label,
            colors,
            np.where(hub, 1e6, 1.0),
            Effort(rules.masks, spare=self.generosity * START_SPARE),
            graph.feature,
        )
        colors = window.solve(colors, drop=True)
        separators = window.separators
        weight = np.repeat([rules.conflict, -rules.stitch], [len(graph.u), len(graph.cut_u)])
        colors = best_responses(np.where(window.loose, FREE, colors), u, v, weight, rules.masks)

        inexact = marked(len(graph), costs.anchor[~costs.exact], costs.anchor[costs.charge[~used]])
        self.solved = self._by_component(separators | rail | inexact) == 0
        proven = self.solved & (self._by_component(self.coarse) == 0)
        self.bound = totals(costs.anchor, costs.paid(colors), len(graph)) * proven[self.component]
        return colors, separators | rail

    def _tighten(self, model: _Model) -> None:
        """Bound each unproven component by the optimum of the charges that lie wholly within windows."""
        graph, costs, colors = self.graph, model.costs, self.best
        unproven = (self.best_cost > self._by_component(self.bound))[self.component]
        if not unproven.any():
            return

        def within(segments: Array, charges: Array) -> Array:
            return np.asarray(charges & ~marked(len(charges), costs.charge[costs.terms.touching(~segments)]))

        pinned = graph.fixed != FREE
        inside = (self._wide_window(graph.costly(colors) & unproven) | pinned) & unproven & ~self.coarse
        kept = within(inside, costs.exact & ~marked(len(costs.exact), costs.charge[~model.used()]))
        reluctance = np.where(has_many_neighbors(graph), 1e3, 1.0)
        effort = Effort(self.rules.masks, spare=self.generosity * WINDOW_SPARE)
        terms = costs.terms.select(kept[costs.charge])
        window = Window.of(terms, renumber(inside & ~pinned), colors, reluctance, effort, reusable=True)
        kept = within(~window.separators, kept)
        relaxed = window.solve(colors, costs.terms.select(kept[costs.charge]), drop=True)
        self.bound += totals(costs.anchor, costs.paid(relaxed) * kept, len(graph))


def first_coloring(graph: Graph, rules: Rules) -> Array:
    """A good coloring of a graph without cuts, for little effort."""
    colors = greedy_coloring(graph, rules.masks)
    reluctance, effort = np.where(has_many_neighbors(graph), 1e6, 1.0), Effort(rules.masks, spare=0)
    with suppress(OutOfTime):
        colors = Window.of(
            Terms.pairs(graph.u, graph.v, 1), renumber(graph.fixed == FREE), colors, reluctance, effort
        ).solve(colors)
    return colors


def solve(graph: Graph, rules: Rules, coarse: Array | None = None, start: Array | None = None) -> Solution:
    """The bound also holds with any further cuts in the `coarse` segments.

    `start` is a coloring to refine, in place of the method's own.
    """
    if not len(graph):
        return Solution(graph.fixed, graph.feature)
    search = _Search(graph, rules, np.zeros(len(graph), bool) if coarse is None else coarse)
    with suppress(OutOfTime):
        search.run(start)
    return Solution(search.best, search.bound)
