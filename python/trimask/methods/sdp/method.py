"""The flow of the paper, from the decomposition graph on.

Reference: B. Yu, Y.-H. Lin, G. Luk-Pat, D. Ding, K. Lucas and D. Z. Pan, A High-Performance Triple Patterning Layout
Decomposer with Balanced Density.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...config.units import counted
from ...graph.density import Density
from ...graph.model import Graph
from ...runtime.arrays import Index, Mask, label_count, lookup
from ..protocol import Method, Request, Solution
from .coloring import BlockSolver, color_blocks
from .recovery import Recovery
from .speed_ups import SPEED_UPS, without_cut_vertices
from .weighted import MASKS, Weighted

ANCHOR_CONFLICTS = 20
"""The weight of the edges between the three anchors: more than the conflicts that joining two would usually save."""


class Sdp(Method):
    balances_itself = True

    def stitchable(self, features: Graph, in_core: Mask) -> Mask:
        return without_cut_vertices(features, in_core) if SPEED_UPS.stitch_forbiddance else in_core

    def solve(self, request: Request) -> Solution:
        core, settings = request.core, request.settings
        graph, vertex = _with_anchors(core.graph)
        density = request.measure_density() if settings.balance else Density.none()
        vertex_density = density.mapped(lookup(vertex, core.label, dropped=-1))
        share = vertex_density.area / np.maximum(density.by_bin()[vertex_density.bin], 1)
        shares = sparse.csr_matrix((share, (vertex_density.vertex, vertex_density.bin)), (graph.n, density.bins))

        solver = BlockSolver(alpha=settings.rules.stitch / settings.rules.conflict, beta=settings.beta)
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
