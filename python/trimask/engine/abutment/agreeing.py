"""Among the colorings of a library's cells that have the same conflicts and stitches, those that abut best.

Each piece at a side gets a price for each mask: how many sides of the library it would clash with there, as they are
colored now. Elimination then finds the cheapest masks for a cell's pieces, and keeps its conflicts, stitches and
precolors. The cells take turns in a few groups, since two that move at once may each make way for the other in vain.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.points import touching
from ...geometry.polygons import Polygons
from ...graph.factors import Factors
from ...graph.model import FREE, Graph
from ...layer.marks import Touches
from ...layer.precolors import joined_with_colors
from ...layer.violations import all_violations
from ...runtime.arrays import Colors, Index, offsets
from ...runtime.pairs import Pairs, distinct_pairs
from ...runtime.progress import checkpoint
from ...runtime.sorting import classes
from ...solver.elimination.ordering import TableBudget
from ...solver.elimination.window import Window
from ..outcome import BinAreas, Outcome
from .rims import Rims, Seats, contacts, rims_of

GROUPS, ROUNDS = 8, 3
"""More of either gain little, and each turn of a group takes about 10 ms."""
MAX_NEIGHBORS = 300
"""Sides that set the prices. A larger library is sampled."""
_RAIL_PRICE = 10
"""Of a rail on another mask than a neighbor's, a clash being 1. A whole row has to follow such a rail."""
_FORBIDDEN = 10**6


class _Cell(NamedTuple):
    pieces: Polygons
    colors: Colors
    graph: Graph
    """Of the pieces. An edge has to stay between two masks, and a tie within one."""


def agreeing(outcomes: Sequence[Outcome], seats: Sequence[Seats]) -> list[Outcome]:
    """For cells of one height. Each has the seats of its two sides."""
    cells = [_as_pieces(outcome) for outcome in outcomes]
    first_piece = offsets(np.array([len(cell.colors) for cell in cells]))
    rims = []
    for number, (cell, own) in enumerate(zip(cells, seats)):
        found = rims_of(cell.pieces, cell.colors, own, outcomes[number].settings.lengths).rims
        rims.append(replace(found, piece=found.piece + first_piece[number]).relabelled(np.arange(2) + 2 * number))
    graph = _joined([cell.graph for cell in cells], first_piece)
    wishes = _wishes(rims, outcomes[0].settings.distance)

    colors, masks = np.concatenate([cell.colors for cell in cells]), outcomes[0].settings.masks
    group = np.repeat(np.arange(len(cells)) % GROUPS, np.diff(first_piece))
    keeping_apart = Factors.pairs(graph.conflict_edges, _FORBIDDEN)
    for turn in range(ROUNDS * GROUPS):
        checkpoint()
        is_free = (group == turn % GROUPS) & ~graph.is_fixed
        if is_free.any():
            factors = keeping_apart + wishes.prices(colors)
            window = Window.of(factors, graph.variables(is_free), colors, np.ones(len(colors)), TableBudget(masks))
            colors = window.solve(colors)
    return [
        _recolored(outcome, cell, colors[first:end])
        for outcome, cell, first, end in zip(outcomes, cells, first_piece, first_piece[1:])
    ]


def _as_pieces(outcome: Outcome) -> _Cell:
    portions, masks = list(outcome.masks()), range(outcome.settings.masks)
    pieces, colors = joined_with_colors([Polygons.join([own for k, own in portions if k == mask]) for mask in masks])
    drawing = outcome.surroundings(pieces.bounds())
    close = all_violations(pieces, drawing.separators, outcome.settings.lengths)  # That has the stitches too.
    close_pairs, is_a_conflict = Pairs(close.u, close.v), colors[close.u] == colors[close.v]
    ties = Pairs.join([close_pairs.take(is_a_conflict), Touches.of(drawing.same_mask, pieces).chains()])
    fixed = np.full(len(colors), FREE, np.int8)
    precolored = drawing.precolors.located_in(pieces).holder
    fixed[precolored] = colors[precolored]
    if outcome.changes is not None:  # It has kept earlier masks, and the new cells have to suit it.
        fixed = colors
    return _Cell(pieces, colors, Graph.unstitched(fixed, distinct_pairs(*close_pairs.take(~is_a_conflict)), ties))


def _joined(graphs: Sequence[Graph], first: Index) -> Graph:
    def shifted(pairs: Sequence[Pairs]) -> Pairs:
        return Pairs.join([Pairs(own.u + before, own.v + before) for own, before in zip(pairs, first)])

    edges, ties = shifted([graph.conflict_edges for graph in graphs]), shifted([graph.ties for graph in graphs])
    return Graph.unstitched(np.concatenate([graph.fixed for graph in graphs]), edges, ties)


class _Wishes(NamedTuple):
    """A piece pays the weight for being on the mask of another cell's piece. For two rails, that is negative."""

    pieces: Pairs
    weight: Index

    def prices(self, colors: Colors) -> Factors:
        own, other = self.pieces
        return Factors(np.ones(len(own), np.int64), own, self.weight, colors[other]).merged()


def _wishes(rims: Sequence[Rims], distance: int) -> _Wishes:
    """`rims` has those of each cell."""
    neighbors = Rims.join(rims[:: 2 * len(rims) // MAX_NEIGHBORS + 1])
    pairs, weights = [], []
    for own in rims:
        checkpoint()
        must_differ, must_agree = contacts(own, neighbors, 0, distance)
        for table, weight in ((must_differ & ~must_agree, 1), (must_agree & ~must_differ, -_RAIL_PRICE)):
            i, j = np.nonzero(table)
            once = classes(own.piece[i], neighbors.piece[j], own.boxes.owner[i], neighbors.boxes.owner[j]).first
            found = Pairs(own.piece[i[once]], neighbors.piece[j[once]])
            pairs.append(found.take(found.u != found.v))
            weights.append(np.full(len(pairs[-1].u), weight))
    return _Wishes(Pairs.join(pairs), np.concatenate(weights))


def _recolored(outcome: Outcome, cell: _Cell, colors: Colors) -> Outcome:
    if (colors == cell.colors).all():
        return outcome
    settings, conflicts, ends = outcome.settings, outcome.conflicts, outcome.conflicts.found.ends
    conflict, piece = touching(Polygons.of_boxes(Boxes.at(ends.x0, ends.y0).grown(1)), cell.pieces)
    is_its_piece = cell.colors[piece] == conflicts.mask[conflict]
    mask = conflicts.mask.copy()
    mask[conflict[is_its_piece]] = colors[piece[is_its_piece]]
    bins = Bins.over(cell.pieces.bounds().hull(), settings.bin_size, settings.bin_step, settings.bin_origin)
    density, keys = bins.measure_exactly(cell.pieces)
    return replace(
        outcome,
        masks=lambda: ((number, cell.pieces.select(colors == number)) for number in range(settings.masks)),
        conflicts=replace(conflicts, mask=mask),
        in_bins=lambda: [BinAreas(bins.boxes(keys), density.by_mask(colors, settings.masks))],
    )
