"""The paper's semidefinite program (its section 4.1), by an interior-point solver or in low-rank form.

Let the three masks be three unit vectors 120 degrees apart. Two vertices then have the inner product 1 on one mask, and
-1/2 on two, so the cost is linear in the matrix X of all products. Allowing any unit vectors makes the problem convex:

    minimize   sum of weight * X[u, v] over edges + beta * sum over bins and pairs i < j of den[i] * den[j] * X[i, j]
    such that  X[i, i] = 1,  X[u, v] >= -1/2 on conflict edges,  X is positive semidefinite

Both solvers give unit vectors, one a row, whose inner products are X. For a triangle, they are the three masks:

>>> from trimask.graph.model import Graph
>>> triangle = Weighted.of(Graph.drawn(range(3), conflict_edges=[(0, 1), (0, 2), (1, 2)]))
>>> vectors = solve_low_rank(Program(triangle, alpha=0.1, beta=0, shares=sparse.csr_matrix((3, 0)))).vectors
>>> (vectors[0] @ vectors.T).round(2).tolist()
[1.0, -0.5, -0.5]

Reference: S. Burer and R. Monteiro, A nonlinear programming algorithm for solving semidefinite programs via low-rank
factorization, Mathematical Programming 95, 2003.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ...runtime.arrays import Reals
from ...runtime.pairs import Pairs
from ...runtime.progress import optional_checkpoint
from ...runtime.records import record
from ...runtime.sorting import WORD_BITS, scramble
from .weighted import Weighted

MAX_RANK = 12
"""Dimensions of the low-rank vectors. Fewer are faster, and get stuck more often."""
PENALTY = 8.0
"""On a conflict edge below -1/2. A higher one needs fewer rounds, but more steps in each."""
ROUNDS = 10
STEPS = 70
"""At most so many updates of the multipliers, and so many steps of L-BFGS before each."""
SETTLED = 1e-3
"""The largest change of a multiplier at which the solver has converged."""


class SolverFailure(Exception):
    """The solver gave no usable solution."""


@record
class LowRank:
    vectors: Reals
    converged: bool
    """If the solver used up its steps, its last vectors are still a good guide for the mapping."""


@dataclass(frozen=True)
class Program:
    graph: Weighted
    alpha: float
    """The price of a stitch."""
    beta: float
    """The weight of density."""
    shares: sparse.csr_matrix
    """Vertices by bins: the share of each bin's drawn area that the vertex has."""

    def objective(self, vectors: Reals) -> float:
        products = (vectors[self.graph.u] * vectors[self.graph.v]).sum(axis=1)
        pairs = (((self.shares.T @ vectors) ** 2).sum() - (self.shares.data**2).sum()) / 2
        return float(self.graph.weights(self.alpha) @ products + self.beta * pairs)

    def cost_bound(self, vectors: Reals) -> float:
        """The objective as conflicts + alpha * stitches. At the optimum for beta = 0, no coloring costs less."""
        graph = self.graph
        return float(
            2 / 3 * self.objective(vectors) + graph.conflicts.sum() / 3 + 2 / 3 * self.alpha * graph.stitches.sum()
        )


def row_products(a: Reals, b: Reals) -> Reals:
    """The inner product of each row of `a` with the same row of `b`."""
    products: Reals = np.einsum("ij,ij->i", a, b)
    return products


def _normalized(vectors: Reals) -> Reals:
    if not np.isfinite(vectors).all():
        raise SolverFailure("the solution is not finite")
    unit: Reals = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return unit


def solve_interior(program: Program) -> Reals:
    """Through CVXPY and Clarabel."""
    graph = program.graph
    costs = np.triu(program.beta * (program.shares @ program.shares.T).toarray(), 1)
    costs[graph.u, graph.v] += graph.weights(program.alpha)
    u, v = graph.u[graph.conflicts > 0], graph.v[graph.conflicts > 0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cvxpy

            gram = cvxpy.Variable((graph.n, graph.n), PSD=True)
            constraints = [cvxpy.diag(gram) == 1, *([gram[u, v] >= -0.5] if len(u) else [])]
            problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.multiply(costs, gram))), constraints)
            problem.solve(solver=cvxpy.CLARABEL)
    except Exception as error:  # A broken installation fails in many ways, and none may end the run.
        raise SolverFailure(f"{type(error).__name__}: {error}") from error
    if problem.status not in ("optimal", "optimal_inaccurate"):
        raise SolverFailure(f"status {problem.status}")
    values, basis = np.linalg.eigh(gram.value)
    return _normalized(basis * np.sqrt(np.maximum(values, 0)))


class _Lagrangian:
    """The objective, with a price on each conflict edge below -1/2, as a function of vectors of any length."""

    def __init__(self, program: Program, rank: int) -> None:
        graph = program.graph
        self._program, self._rank = program, rank
        self._weights = graph.weights(program.alpha)
        self._is_bounded = graph.conflicts > 0
        self.multiplier: Reals = np.where(self._is_bounded, np.maximum(self._weights, 0) / 2, 0.0)
        self._shares_by_bin = program.shares.T.tocsr()
        # The matrix keeps its structure and gets new values in each step. Numbering its entries shows their order.
        edge_from_one = np.tile(np.arange(len(graph.u)), 2) + 1.0
        self._pulls = sparse.csr_matrix((edge_from_one, tuple(Pairs(graph.u, graph.v).both_ways())), (graph.n, graph.n))
        self._edge_of_entry = self._pulls.data.astype(np.int64) - 1

    def products(self, vectors: Reals) -> Reals:
        return row_products(vectors[self._program.graph.u], vectors[self._program.graph.v])

    def force(self, products: Reals) -> Reals:
        """How hard each edge's bound pushes its ends together. That is also its next multiplier."""
        force: Reals = np.maximum(self.multiplier - PENALTY * (products + 0.5), 0) * self._is_bounded
        return force

    def __call__(self, flat: Reals) -> tuple[float, Reals]:
        """The value and the gradient."""
        optional_checkpoint()
        program = self._program
        raw = flat.reshape(-1, self._rank)
        norms = np.sqrt(row_products(raw, raw))[:, None]
        vectors = raw / norms
        products = self.products(vectors)
        force = self.force(products)
        value = self._weights @ products + force @ force / (2 * PENALTY)
        self._pulls.data = (self._weights - force)[self._edge_of_entry]
        gradient = self._pulls @ vectors
        if program.beta and program.shares.nnz:
            sum_by_bin = self._shares_by_bin @ vectors
            value += program.beta * (sum_by_bin**2).sum() / 2
            gradient += program.beta * (program.shares @ sum_by_bin)
        gradient -= vectors * row_products(gradient, vectors)[:, None]  # A vector's length does not count.
        return float(value), (gradient / norms).ravel()


def solve_low_rank(program: Program) -> LowRank:
    """Minimize over short vectors with L-BFGS; an augmented Lagrangian keeps the conflict edges at -1/2 or more."""
    count = program.graph.n
    rank = min(count, MAX_RANK)
    lagrangian = _Lagrangian(program, rank)
    noise = scramble(np.arange(count * rank), seed=7) / 2**WORD_BITS - 0.5
    vectors = _normalized(noise.reshape(count, rank))
    for _ in range(ROUNDS):
        found = optimize.minimize(
            lagrangian, vectors.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": STEPS, "maxcor": 5}
        )
        vectors = _normalized(found.x.reshape(count, rank))
        previous = lagrangian.multiplier
        lagrangian.multiplier = lagrangian.force(lagrangian.products(vectors))
        if found.success and np.abs(lagrangian.multiplier - previous).max(initial=0) < SETTLED:
            return LowRank(vectors, converged=True)
    return LowRank(vectors, converged=False)
