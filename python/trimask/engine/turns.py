"""Masks for features that can only change together, like the cuts of one via in a DEF.

A *link* says that one feature's mask is so many steps after another's, in a circle. Linked features are a *group*, and
all that is left to choose is its *turn*. The solver knows no such constraint. So the turns are chosen here, by a greedy
coloring in breadth-first order and a few sweeps of single changes, and the groups are then held as precolors. With two
masks, that finds masks without a conflict wherever there are any.

>>> graph = Graph.drawn(feature=[0, 1, 2], conflict_edges=[(0, 1), (1, 2)], fixed=[FREE, FREE, 1])
>>> link = Pairs(np.array([0]), np.array([1]))
>>> choose_turns(graph, link, steps=np.array([1]), masks=2, wished=np.full(3, FREE)).colors.tolist()
[1, 0, 1]
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..graph.components import components
from ..graph.model import FREE, Graph, any_colors
from ..runtime.arrays import Bools, Colors, Index
from ..runtime.pairs import Pairs
from ..runtime.progress import checkpoint

SWEEPS = 3
Arcs = dict[int, list[tuple[int, int]]]
"""For each vertex, its neighbors, each with a number of steps."""


class Turned(NamedTuple):
    colors: Colors
    """For each feature that is linked, and for some others."""
    is_broken: Bools
    """For each link, whether it contradicts other links or the precolors."""
    doubt: int
    """At most so many conflicts could be saved by other turns."""


def _arcs(edges: Pairs, steps: Index) -> Arcs:
    arcs: Arcs = defaultdict(list)
    for u, v, step in zip(edges.u.tolist(), edges.v.tolist(), steps.tolist()):
        arcs[u].append((v, step))
        arcs[v].append((u, -step))
    return arcs


def _breadth_first(arcs: Arcs, first: list[int]) -> list[int]:
    """All vertices that have arcs, beginning with the given ones."""
    order: list[int] = []
    seen: set[int] = set()
    for starts in [first, *([vertex] for vertex in arcs)]:
        queue = [vertex for vertex in starts if vertex in arcs and vertex not in seen]
        seen.update(queue)
        for vertex in queue:  # It grows meanwhile.
            new = {neighbor for neighbor, _ in arcs[vertex]} - seen
            seen |= new
            queue += sorted(new)
        order += queue
    return order


def _offsets(count: int, links: Pairs, steps: Index) -> Index:
    """For each feature, its steps from the first one of its group."""
    arcs, known = _arcs(links, steps), dict[int, int]()
    for vertex in _breadth_first(arcs, []):
        for neighbor, step in arcs[vertex]:
            known.setdefault(neighbor, known.setdefault(vertex, 0) + step)
    offset = np.zeros(count, np.int64)
    offset[list(known)] = list(known.values())
    return offset


def choose_turns(graph: Graph, links: Pairs, steps: Index, masks: int, wished: Colors) -> Turned:
    """For a graph without stitch edges. The mask of each link's `v` is its `steps` after that of its `u`.

    A feature starts on its `wished` mask, if it has one, and leaves it only for fewer conflicts.
    """
    all_links = Pairs.join([links, graph.ties])
    group = components(len(graph), *all_links).label
    offset = _offsets(len(graph), all_links, np.append(steps, np.zeros_like(graph.ties.u)))
    held, start = (
        any_colors(np.where(colors == FREE, FREE, (colors - offset) % masks), group, len(graph))
        for colors in (graph.fixed, wished)
    )

    edges = graph.conflict_edges
    matters = components(len(graph), *Pairs.join([edges, links])).reached_from(links.u)
    edges = edges.take(matters[edges.u] & (group[edges.u] != group[edges.v]))
    turn = _turns(_arcs(edges.mapped(group), offset[edges.v] - offset[edges.u]), held, start, masks)

    colors = np.where(graph.is_fixed, graph.fixed, (turn[group] + offset) % masks).astype(np.int8)
    is_broken = (colors[links.u] + steps - colors[links.v]) % masks != 0
    return Turned(colors, is_broken, doubt=int((colors[edges.u] == colors[edges.v]).sum()))


def _turns(arcs: Arcs, held: Colors, start: Colors, masks: int) -> Index:
    """A group conflicts with a neighbor if its turn is the neighbor's plus the arc's steps."""
    turn: list[int] = np.where(held == FREE, start, held).tolist()
    order = [each for each in _breadth_first(arcs, np.flatnonzero(held != FREE).tolist()) if held[each] == FREE]
    for _ in range(1 + SWEEPS):
        checkpoint()
        for vertex in order:
            conflicts = [0] * masks
            for neighbor, step in arcs[vertex]:
                conflicts[(turn[neighbor] + step) % masks] += turn[neighbor] != FREE
            if turn[vertex] == FREE or conflicts[turn[vertex]] > min(conflicts):
                turn[vertex] = conflicts.index(min(conflicts))
    return np.array(turn).clip(min=0)
