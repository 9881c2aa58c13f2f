"""The flow of Yu, Lin, Luk-Pat, Ding, Lucas and Pan, from the decomposition graph on. See docs/method.md."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..dependencies import OPTIONAL, missing
from ..errors import OutOfTime
from ..graph.arrays import Array, changes, nothing, offsets, sort_order, spread, totals
from ..graph.blocks import blocks, cut_vertices
from ..graph.density import Density
from ..graph.model import FREE, Graph, Rules
from ..graph.prune import Core
from ..graph.weighted import Weighted, cluster, fast_trial
from ..progress import checkpoint, optional_checkpoint
from ..units import counted
from .greedy import best_responses
from .mapping import map_to_masks
from .sdp import Program, SolverFailure, solve_interior, solve_low_rank

MAX_INTERIOR = 16
"""Vertices of the largest block for Clarabel, whose time grows with the fourth power and more."""
PERMUTATIONS = np.array(list(itertools.permutations(range(3))), np.int8)


@dataclass
class SpeedUps:
    """The paper's three; the benchmark turns them off one at a time."""

    stitch_forbiddance: bool = True
    clustering: bool = True
    fast_trial: bool = True


SPEED_UPS = SpeedUps()


def stitchable(graph: Graph, core: Array) -> Array:
    """The core's features but for its cut vertices. One with a precolor may need a stitch all the same."""
    if not SPEED_UPS.stitch_forbiddance:
        return core
    inside = core[graph.u] & core[graph.v]
    allowed: Array = core & (~cut_vertices(len(graph), graph.u[inside], graph.v[inside]) | (graph.fixed != FREE))
    return allowed


@dataclass
class BlockSolver:
    """Colors one block after another, and counts the solvers' failures."""

    alpha: float
    beta: float
    failures: Counter[str] = field(default_factory=Counter)

    def color(self, block: Weighted, shares: sparse.csr_matrix) -> Array:
        if block.n == 2:
            return np.array([0, block.weights(self.alpha)[0] > 0], np.int8)
        try:
            optional_checkpoint()
            label = cluster(block) if SPEED_UPS.clustering else np.arange(block.n)
            clustered = block.mapped(label)
            colors = fast_trial(clustered) if SPEED_UPS.fast_trial else None
            if colors is None:
                merge = sparse.csr_matrix((np.ones(block.n), (label, np.arange(block.n))))
                program = Program(clustered, self.alpha, self.beta, merge @ shares)
                colors = map_to_masks(program, self._vectors(program))
        except OutOfTime:
            return best_responses(np.full(block.n, FREE, np.int8), block.u, block.v, 10 * block.weights(self.alpha), 3)
        expanded: Array = colors[label]
        return expanded

    def _vectors(self, program: Program) -> Array | None:
        if program.graph.n <= MAX_INTERIOR and not missing(OPTIONAL):
            try:
                return solve_interior(program)
            except SolverFailure as failure:
                self.failures[f"Clarabel failed ({failure}), and the low-rank solver took over"] += 1
        try:
            found = solve_low_rank(program)
        except SolverFailure as failure:
            self.failures[f"The low-rank solver failed ({failure}), and partitioning went on without it"] += 1
            return None
        if not found.converged:
            self.failures["The low-rank solver did not converge within its steps, and its last vectors were used"] += 1
        return found.vectors


def _anchored(graph: Graph) -> tuple[Weighted, Array]:
    """The graph with all segments of each precolor as one vertex: the first three, which must differ."""
    weighted = Weighted.of(graph)
    if (graph.fixed == FREE).all():
        return weighted, np.arange(len(graph))
    label = np.where(graph.fixed == FREE, np.cumsum(graph.fixed == FREE) + 2, graph.fixed)
    u, v = np.append(label[weighted.u], [0, 0, 1]), np.append(label[weighted.v], [1, 2, 2])
    n = max(3, int(label.max()) + 1)
    anchored = Weighted(n, u, v, np.append(weighted.conflicts, [20] * 3), np.append(weighted.stitches, [0] * 3))
    return anchored.mapped(np.arange(n)), label


def color_blocks(graph: Weighted, shares: sparse.csr_matrix, solver: BlockSolver, anchored: bool = False) -> Array:
    """Color each block, and merge it with those before by the permutation that fits and balances best."""
    colors = np.full(graph.n, FREE, np.int8)
    colors[: 3 * anchored] = range(3 * anchored)
    load = np.zeros((shares.shape[1], 3))
    load[:, : 3 * anchored] = shares[: 3 * anchored].T.toarray()
    for edges in blocks(graph, 0 if anchored else None):
        checkpoint()
        block, vertices = graph.induced(edges)
        row, entry = spread(shares.indptr[vertices], shares.indptr[vertices + 1] - shares.indptr[vertices])
        bins, column = np.unique(shares.indices[entry], return_inverse=True)
        share = shares.data[entry]
        options = PERMUTATIONS[:, solver.color(block, sparse.csr_matrix((share, (row, column)), (block.n, len(bins))))]
        new = colors[vertices] == FREE
        misfits = (options[:, ~new] != colors[vertices[~new]]).sum(axis=1)
        crowding = load[bins[column], options[:, row]] @ (share * new[row])
        best = options[np.lexsort((crowding, misfits))[0]]
        colors[vertices[new]] = best[new]
        np.add.at(load, (bins[column], best[row]), share * new[row])
    return np.maximum(colors, 0)


class _Recovery:
    """Gives each peeled feature the free mask with the least area in its bins."""

    def __init__(self, features: Density, load: Array, count: int) -> None:
        self.features, self.load = features, load
        self.count = np.bincount(features.vertex, minlength=count)
        self.start = offsets(self.count)
        self.chosen = np.full(count, FREE)
        self.size = totals(features.vertex, np.sqrt(features.area), count)

    def __call__(self, ready: Array, used: Array) -> Array:
        home = np.append(self.features.bin, 0)[self.start[ready]]
        order = sort_order(home, -self.size[ready])  # The small ones come last, to even things out.
        position = np.arange(len(ready))
        turn = position - np.maximum.accumulate(np.where(changes(home[order]), position, 0))
        order = order[sort_order(turn)]
        colors = np.zeros(len(ready), np.int8)
        for now in np.split(order, np.flatnonzero(changes(np.sort(turn)))[1:]):  # one feature of each bin at a time
            row, entry = spread(self.start[ready[now]], self.count[ready[now]])
            where, area = self.features.bin[entry], self.features.area[entry]
            before = self.chosen[ready[now]][row]
            np.subtract.at(self.load, (where, before), area * (before != FREE))
            price = np.stack([np.bincount(row, area * self.load[where, mask], len(now)) for mask in range(3)], axis=1)
            colors[now] = np.where(used[now, None] >> np.arange(3) & 1, np.inf, price).argmin(axis=1)
            np.add.at(self.load, (where, colors[now][row]), area)
        self.chosen[ready] = colors
        return colors


def solve(whole: Graph, core: Core, rules: Rules, density: Density | None, beta: float) -> tuple[Array, list[str]]:
    """Colors for all segments, and a note for each kind of solver failure. Without a density, nothing is balanced."""
    graph, label = _anchored(core.graph)
    areas = density or Density(nothing(), nothing(), np.zeros(0), 0)
    inner = areas.mapped(np.append(label, -1)[core.label])
    drawn = np.bincount(areas.bin, areas.area, areas.bins)
    shares = sparse.csr_matrix(
        (inner.area / np.maximum(drawn[inner.bin], 1), (inner.vertex, inner.bin)), (graph.n, areas.bins)
    )
    solver = BlockSolver(rules.stitch / rules.conflict, beta)
    colors = color_blocks(graph, shares, solver, bool((core.graph.fixed != FREE).any()))
    recovery = None
    if density:
        features = density.mapped(whole.feature)
        recovery = _Recovery(features, inner.by_mask(colors, 3), int(whole.feature.max(initial=-1)) + 1)
        core.recover(colors[label], 3, recovery)  # The second time, each feature sees those that come after it.
    notes = [f"{failure}, in {counted(count, 'block')}." for failure, count in solver.failures.items()]
    return core.recover(colors[label], 3, recovery), notes
