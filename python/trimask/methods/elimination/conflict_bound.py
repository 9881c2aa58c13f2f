"""A lower bound on the conflicts, however many stitches are used: whether a conflict is the layout's fault.

Leaving contacts out never adds a conflict. So the least number of conflicts over any subset of the contacts, with the
stitches for free, is a lower bound. The subset taken here is small enough to be solved exactly, and keeps the *knots*
that cause the conflicts:

1. Only the contacts near the conflicts of a good coloring stay.
2. Those of coarse segments go, since a candidate that was left out might part them.
3. Those of a segment with fewer contacts than masks go, again and again: a stitch or two would part them.

Four features that are all close to each other are a knot. The cut in the first one does not help:

>>> contacts = [(0, 2), (0, 3), (0, 4), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], contacts=contacts, cuts=[(0, 1)])
>>> knots = find_knots(Problem.of(graph, masks=3), colors=np.array([0, 0, 0, 1, 2]), among=np.ones(5, bool))
>>> knots.label.tolist(), knots.unavoidable.tolist()
([0, -1, 0, 0, 0], [1])
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Rules
from ...graph.components import components
from ...graph.costs import build_charges
from ...graph.model import FREE, Graph
from ...graph.reductions.base import Problem
from ...graph.reductions.chain import reduce_graph
from ...runtime.arrays import Colors, Counts, Index, Mask, label_count, lookup, marked, nothing, renumber, totals
from ...runtime.pairs import Pairs, pair_keys
from ...runtime.sorting import classes
from .budget import NORMAL, Budget, generosity
from .ordering import Effort
from .window_bound import least_sum

CROWDED = 0.5
"""With this share of all segments near a conflict, going farther only merges the knots into one that is too wide."""
MAX_ROUNDS = 30
"""Of step 3. What is left after them only takes more time."""
MAX_HARMLESS_CUTS = 3
"""A coarse segment without contacts only joins others. With more cuts, it could do so for two pieces at once."""


class Knots(NamedTuple):
    label: Index
    """The knot of each segment, or -1."""
    unavoidable: Counts
    """For each knot, conflicts that no coloring can avoid. It may be 0."""

    def booked(self) -> Counts:
        """For each segment: the conflicts of each knot are booked to one of its segments."""
        in_a_knot = np.flatnonzero(self.label >= 0)
        booked = np.zeros(len(self.label), np.int64)
        booked[in_a_knot[classes(self.label[in_a_knot]).first]] = self.unavoidable
        return booked

    def may_be_avoidable(self, graph: Graph, colors: Colors) -> Pairs:
        """The conflicting contacts outside the knots, and those of the knots that have more than they must."""
        conflicts = graph.conflicting_contacts(colors)
        piece = graph.pieces(colors)
        conflict, first_contact = classes(pair_keys(*conflicts.mapped(piece)))
        knot = np.full(len(first_contact), -1)  # of each conflict, which may have several contacts
        of_contact = np.maximum(self.label[conflicts.u], self.label[conflicts.v])
        knot[conflict[of_contact >= 0]] = of_contact[of_contact >= 0]
        has_too_many = np.bincount(knot[knot >= 0], minlength=len(self.unavoidable)) > self.unavoidable
        return conflicts.take(lookup(has_too_many, knot, dropped=True)[conflict])


def find_knots(problem: Problem, colors: Colors, among: Mask, budget: Budget = NORMAL) -> Knots:
    """`problem` is as it was before any reduction, and `among` marks the segments to consider."""
    graph = problem.graph
    near_conflicts = graph.grown(graph.ends_of(graph.conflicting_contacts(colors)) & among)
    for _ in range(budget.bound_radius - 1):
        if near_conflicts.mean() < CROWDED:
            near_conflicts = graph.grown(near_conflicts)
    contacts = _tight_contacts(graph, near_conflicts & among & ~problem.is_coarse, problem.masks)
    in_a_knot = graph.ends_of(contacts)
    if not in_a_knot.any():
        return Knots(np.full(len(graph), -1), nothing())
    knot = components(len(graph), *contacts).label
    knot, first = classes(knot[in_a_knot])
    label = np.full(len(graph), -1)
    label[in_a_knot] = knot

    # Only the knots' contacts and precolors stay, and only the features that have a part in a knot.
    is_coarse = problem.is_coarse & (graph.degree(graph.cuts) > MAX_HARMLESS_CUTS)
    fixed = np.where(in_a_knot, graph.fixed, FREE).astype(np.int8)
    loosened = replace(problem, graph=replace(graph, contacts=contacts, fixed=fixed), is_coarse=is_coarse)
    has_a_knot = marked(label_count(graph.feature), graph.feature[in_a_knot])[graph.feature]
    core = reduce_graph(loosened.mapped(renumber(has_a_knot)), lossless=True)
    conflicts = _least_conflicts(core.problem, budget)

    core_segment = core.label[in_a_knot[has_a_knot]]
    knot_of_core = np.zeros(len(core.graph), np.int64)
    knot_of_core[core_segment[core_segment >= 0]] = knot[core_segment >= 0]
    return Knots(label, totals(knot_of_core, conflicts, len(first)))


def _tight_contacts(graph: Graph, among: Mask, masks: int) -> Pairs:
    """Step 3, on the contacts among these segments. A precolored or tied segment keeps its contacts, however few."""
    u, v = graph.contacts
    contacts = graph.unless_adjoining(graph.contacts.take(np.flatnonzero(among[u] & among[v])))
    is_bound = graph.is_fixed | graph.ends_of(graph.ties)
    for _ in range(MAX_ROUNDS):
        is_tight = (graph.degree(contacts) >= masks) | is_bound
        stays = is_tight[contacts.u] & is_tight[contacts.v]
        if stays.all():
            break
        contacts = contacts.take(stays)
    return contacts


def _least_conflicts(problem: Problem, budget: Budget) -> Counts:
    """Booked to the segments."""
    graph = problem.graph
    if not len(graph.contacts.u):
        return np.zeros(len(graph), np.int64)
    charges = build_charges(graph, Rules(problem.masks, conflict=1, stitch=0), budget.bound_earlier)
    is_counted = charges.is_exact & charges.having(charges.terms.weight != 0) & charges.lying_within(~problem.is_coarse)
    effort = Effort(problem.masks, budget.bound_table, generosity(len(graph)) * budget.bound_spare)
    return least_sum(graph, charges, is_counted, ~graph.is_fixed, np.maximum(graph.fixed, 0), effort)
