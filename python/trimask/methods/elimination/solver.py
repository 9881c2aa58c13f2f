"""Color one graph, in four steps over one `Search`, after some shortcuts.

0. Components that need no search are set aside: those that cost nothing, and the copies among large equal ones
   (`graph/equals.py`). What may be a lattice gets a try by growth alone.
1. `start.py` eliminates the whole graph, making concessions where it is too wide. Most components need none, and are
   then solved.
2. Where it is far too wide, as a via array is, `growth.py` and `domains.py` offer another start. So does a hint.
3. `refinement.py` frees a window around each place that still costs something, holds the rest, and eliminates again.
4. `window_bound.py` bounds the components that the start did not prove.

Each step but growth poses its problem as a `Window` (`windows.py`), which finds an order (`ordering.py`) and eliminates
along it (`eliminate.py`). What is minimized comes from `graph/costs.py`.

Four features that are all close to each other need a conflict with three masks, unless one of them has a useful cut:

>>> from trimask.graph.model import Graph
>>> contacts = [(0, 2), (0, 3), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]
>>> graph = Graph.drawn(feature=[0, 0, 1, 2, 3], contacts=contacts, cuts=[(0, 1)])
>>> rules = Rules(masks=3, conflict=10, stitch=1)
>>> found = solve(Problem.of(graph, masks=3), rules)
>>> int(graph.cost(found.colors, rules).sum()), int(found.bound.sum())
(1, 1)
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.rules import Rules
from ...errors import OutOfTime
from ...graph.equals import find_models
from ...graph.reductions.base import Problem
from ...runtime.arrays import Array, Colors, Costs, Mask, renumber
from ..greedy import greedy_coloring
from .budget import LARGE, NORMAL, Budget
from .domains import permute_domains
from .growth import grow, grow_flawless
from .refinement import refine
from .search import Best, Search
from .start import Start, find_start
from .window_bound import window_bound

DOMAIN_ROUNDS = 3
"""Windows shift walls, which may let a domain move that could not before. So the two take turns, at most so often."""


class Proven(NamedTuple):
    colors: Colors
    bound: Costs
    """As in `Solution`."""
    is_unsolved: Mask
    """The segments of the components for which there may be better colors."""


def solve(
    problem: Problem, rules: Rules, hint: Colors | None = None, budget: Budget = NORMAL, *, with_bound: bool = True
) -> Proven:
    """No component comes to cost more than it does under the hint."""
    graph = problem.graph
    bound, is_unsolved = np.zeros(len(graph), np.int64), np.zeros(len(graph), bool)
    if not len(graph):
        return Proven(graph.fixed, bound, is_unsolved)
    best = Best(graph, rules, greedy_coloring(graph, rules.masks) if hint is None else hint)

    traits: list[Array] = [problem.is_coarse] if hint is None else [problem.is_coarse, hint]
    model = find_models(graph, best.components, LARGE, traits)
    has_cost = (best.cost > 0)[best.components.label]
    is_a_model = model == np.arange(len(graph))
    is_open = has_cost & is_a_model
    if not is_open.all():
        colors = best.colors.copy()
        open_hint = None if hint is None else hint[is_open]
        rest = problem.mapped(renumber(is_open))
        found = solve(rest, rules, open_hint, budget, with_bound=with_bound)
        colors[is_open], bound[is_open], is_unsolved[is_open] = found
        return Proven(colors[model], bound[model], is_unsolved[model])

    is_unsolved = is_open
    with suppress(OutOfTime):  # These three are valid at any time: `best`, `bound` and `is_unsolved`.
        if hint is None and _may_be_a_lattice(best) and (flawless := grow_flawless(graph, rules.masks)) is not None:
            return Proven(flawless, bound, is_unsolved=np.zeros(len(graph), bool))
        search = Search(problem, rules, best, budget)
        start = find_start(search, hint)
        best.offer(start.colors)
        bound += start.bound
        start = start.or_else(search, _grown(search, start) if hint is None else hint)
        refine(search, start)
        _remove_walls(search, start)
        if with_bound:
            bound += window_bound(search, bound)
        is_unsolved = (~start.is_solved & (best.cost > best.components.totals(bound)))[best.components.label]
    return Proven(best.colors, bound, is_unsolved)


def _may_be_a_lattice(best: Best) -> bool:
    """Growth alone colors most lattices, in a quarter of the time that the start takes to find them too wide."""
    graph = best.graph
    has_only_contacts = not (len(graph.cuts.u) or len(graph.ties.u))
    return has_only_contacts and np.bincount(best.components.label).max() >= LARGE and not graph.hubs().any()


def _grown(search: Search, start: Start) -> Colors:
    """The start's colors, but with grown ones in the wide components. A graph with cuts has a hint in their place."""
    graph, masks, seed = search.graph, search.rules.masks, search.budget.seed
    colors = start.colors.copy()
    if start.is_wide.any() and not len(graph.cuts.u):
        is_wide = start.is_wide[search.best.components.label]
        wide = graph.subgraph(is_wide)
        group = wide.tied()
        colors[is_wide] = grow(wide.mapped(group) if len(wide.ties.u) else wide, masks, seed)[group]
        search.best.offer(colors)
        if len(wide.same_mask_contacts(colors[is_wide]).u):
            colors[is_wide] = permute_domains(wide, colors[is_wide], masks, seed)
    return colors


def _remove_walls(search: Search, start: Start) -> None:
    graph, best = search.graph, search.best
    for number in range(1, DOMAIN_ROUNDS):
        may_have_walls = (start.is_wide & (best.cost > 0))[best.components.label]
        if len(graph.cuts.u) or not may_have_walls.any():
            return
        before, colors = best.colors, best.colors.copy()
        wide = graph.subgraph(may_have_walls)
        seed = DOMAIN_ROUNDS * search.budget.seed + number
        colors[may_have_walls] = permute_domains(wide, before[may_have_walls], search.rules.masks, seed)
        if not best.offer(colors):
            return
        refine(search, replace(start, colors=colors, is_unsure=colors != before))
