"""Color the graph block by block, and merge the blocks by permuting their masks (the paper's color rotation)."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...errors import OutOfTime
from ...graph.model import FREE, uncolored
from ...runtime.arrays import Colors, Reals, spread
from ...runtime.dependencies import OPTIONAL, missing
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint, optional_checkpoint
from ..greedy import best_responses
from .blocks import SPEED_UPS, blocks, cluster, fast_trial
from .mapping import map_to_masks
from .program import Program, SolverFailure, solve_interior, solve_low_rank
from .weighted import MASKS, Weighted

MAX_INTERIOR = 16
"""Vertices of the largest block for Clarabel, whose time grows with the fourth power and more."""
PERMUTATIONS = np.array(list(itertools.permutations(range(MASKS))), np.int8)
GREEDY_SCALE = 10
"""Lifts the weight of a stitch to the size of the greedy coloring's tie-break, which is below 1."""


@dataclass
class BlockSolver:
    """Colors one block after another, and counts the solvers' failures."""

    alpha: float
    beta: float
    failures: Counter[str] = field(default_factory=Counter)

    def color(self, block: Weighted, shares: sparse.csr_matrix) -> Colors:
        """`shares` is as in `Program`."""
        if block.n == 2:
            wants_two_masks = block.weights(self.alpha)[0] > 0
            return np.array([0, wants_two_masks], np.int8)
        try:
            optional_checkpoint()
            label = cluster(block) if SPEED_UPS.clustering else np.arange(block.n)
            clustered = block.mapped(label)
            colors = fast_trial(clustered) if SPEED_UPS.fast_trial else None
            if colors is None:
                add_up_clusters = sparse.csr_matrix((np.ones(block.n), (label, np.arange(block.n))))
                program = Program(clustered, self.alpha, self.beta, add_up_clusters @ shares)
                colors = map_to_masks(program, self._vectors(program))
        except OutOfTime:
            weights = GREEDY_SCALE * block.weights(self.alpha)
            return best_responses(uncolored(block.n), Pairs(block.u, block.v), weights, MASKS)
        return colors[label]

    def _vectors(self, program: Program) -> Reals | None:
        """From the first solver that succeeds, or None if both fail."""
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


def color_blocks(graph: Weighted, shares: sparse.csr_matrix, solver: BlockSolver, has_anchors: bool = False) -> Colors:
    """Each block takes the permutation that fits the blocks before it, and of those, the one that balances best."""
    anchors = MASKS if has_anchors else 0
    colors = uncolored(graph.n)
    colors[:anchors] = range(anchors)
    load = np.zeros((shares.shape[1], MASKS))  # the share of each bin that each mask has so far
    load[:, :anchors] = shares[:anchors].T.toarray()
    for edges in blocks(graph, first_edge=0 if has_anchors else None):
        checkpoint()
        block, vertices = graph.induced(edges)
        # The block's rows of `shares`, over its own bins alone. SciPy's slicing would keep a column for every bin.
        vertex, entry = spread(shares.indptr[vertices], shares.indptr[vertices + 1] - shares.indptr[vertices])
        share, where = shares.data[entry], shares.indices[entry]
        own_bins, column = np.unique(where, return_inverse=True)
        block_colors = solver.color(block, sparse.csr_matrix((share, (vertex, column)), (block.n, len(own_bins))))

        permuted = PERMUTATIONS[:, block_colors]
        is_new = colors[vertices] == FREE
        new_share = share * is_new[vertex]
        misfits = (permuted[:, ~is_new] != colors[vertices[~is_new]]).sum(axis=1)
        crowding = load[where, permuted[:, vertex]] @ new_share
        best = permuted[np.lexsort((crowding, misfits))[0]]
        colors[vertices[is_new]] = best[is_new]
        np.add.at(load, (where, best[vertex]), new_share)
    colors[colors == FREE] = 0  # A vertex without edges is in no block.
    return colors
