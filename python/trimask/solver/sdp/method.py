"""The flow of the paper, from the decomposition graph on.

Reference: B. Yu, Y.-H. Lin, G. Luk-Pat, D. Ding, K. Lucas and D. Z. Pan, A High-Performance Triple Patterning Layout
Decomposer with Balanced Density.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...config.units import counted
from ...graph.density import Density
from ...graph.model import FREE, Graph, uncolored
from ...runtime.arrays import (
    Bools,
    Colors,
    Index,
    Reals,
    changes,
    label_count,
    lookup,
    offsets,
    place_in_run,
    spread,
    totals,
)
from ...runtime.sorting import sort_order
from ..method import Method, Request, Solution
from .blocks import SPEED_UPS, without_cut_vertices
from .coloring import BlockSolver, color_blocks
from .weighted import MASKS, Weighted

ANCHOR_CONFLICTS = 20
"""The weight of the edges between the three anchors: more than the conflicts that joining two would usually save."""


class Sdp(Method):
    balances_itself = True

    def stitchable(self, features: Graph, in_core: Bools) -> Bools:
        return without_cut_vertices(features, in_core) if SPEED_UPS.stitch_forbiddance else in_core

    def solve(self, request: Request) -> Solution:
        core, settings = request.core, request.settings
        graph, vertex = _with_anchors(core.graph)
        density = request.measure_density() if settings.balance else Density.none()
        vertex_density = density.mapped(lookup(vertex, core.label, dropped=-1))
        share = vertex_density.area / np.maximum(density.by_bin()[vertex_density.bin], 1)
        shares = sparse.csr_matrix((share, (vertex_density.vertex, vertex_density.bin)), (graph.n, density.bins))

        solver = BlockSolver(alpha=settings.weights.stitch / settings.weights.conflict, beta=settings.beta)
        vertex_colors = color_blocks(graph, shares, solver, has_anchors=bool(core.graph.is_fixed.any()))
        colors = vertex_colors[vertex]
        notes = [f"{failure}, in {counted(count, 'block')}." for failure, count in solver.failures.items()]
        if not settings.balance:
            return Solution(colors, notes=notes)

        feature = request.whole.feature
        recovery = Recovery(density.mapped(feature), vertex_density.by_mask(vertex_colors, MASKS), label_count(feature))
        core.invert(colors, recovery)  # A rehearsal: the second time, each feature sees those that come after it too.
        return Solution(colors, notes=notes, choose=recovery)


def _with_anchors(graph: Graph) -> tuple[Weighted, Index]:
    """The paper's graph, and each segment's vertex in it. Tied segments share one.

    Where there are precolors, those of mask k become vertex k, and these three *anchors* conflict with each other.
    """
    weighted, vertex = Weighted.of(graph), graph.variables(~graph.is_fixed)
    if not graph.is_fixed.any():
        return weighted.mapped(vertex), vertex
    vertex = np.where(graph.is_fixed, graph.fixed, MASKS + vertex)
    count = max(MASKS, label_count(vertex))
    anchored = Weighted(
        count,
        u=np.append(vertex[weighted.u], [0, 0, 1]),
        v=np.append(vertex[weighted.v], [1, 2, 2]),
        conflicts=np.append(weighted.conflicts, [ANCHOR_CONFLICTS] * 3),
        stitches=np.append(weighted.stitches, [0] * 3),
    )
    return anchored.mapped(np.arange(count)), vertex


METHOD = Sdp()


class Recovery:
    """Density-aware recovery (the paper's section 4.3): a peeled feature takes the free mask that is scarcest around
    it.

    A `Chooser` that keeps track of the area of each mask in each bin. It may be asked about a feature again.
    """

    def __init__(self, features: Density, load: Reals, count: int) -> None:
        """`features` is sorted by feature. `load` has the core's areas, by bin and mask."""
        self._features, self._load = features, load
        self._entry_count = np.bincount(features.vertex, minlength=count)
        self._first_entry = offsets(self._entry_count)
        self._size = totals(features.vertex, np.sqrt(features.area), count)
        self._chosen = uncolored(count)

    def __call__(self, ready: Index, taken: Index) -> Colors:
        colors = np.zeros(len(ready), np.int8)
        for now in self._turns(ready):
            colors[now] = self._choose(ready[now], taken[now])
        return colors

    def _turns(self, ready: Index) -> list[Index]:
        """Positions in `ready`. A turn has one feature of each bin, and small ones come last to even things out."""
        first_bin = np.append(self._features.bin, 0)[self._first_entry[ready]]
        by_bin = sort_order(first_bin, -self._size[ready])
        turn = place_in_run(changes(first_bin[by_bin]))
        return np.split(by_bin[sort_order(turn)], np.cumsum(np.bincount(turn))[:-1])

    def _choose(self, features: Index, taken: Index) -> Colors:
        row, entry = spread(self._first_entry[features], self._entry_count[features])
        where, area = self._features.bin[entry], self._features.area[entry]
        earlier_choice = self._chosen[features][row]
        np.subtract.at(self._load, (where, earlier_choice), area * (earlier_choice != FREE))
        prices = [np.bincount(row, area * self._load[where, mask], len(features)) for mask in range(MASKS)]
        is_taken = taken[:, None] >> np.arange(MASKS) & 1
        colors: Colors = np.where(is_taken, np.inf, np.stack(prices, axis=1)).argmin(axis=1).astype(np.int8)
        np.add.at(self._load, (where, colors[row]), area)
        self._chosen[features] = colors
        return colors
