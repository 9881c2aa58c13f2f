"""The paper's semidefinite program, by an interior-point solver or in low-rank form.

    minimize   sum of weight * X[u, v] over edges + beta * sum over bins and pairs i < j of den[i] * den[j] * X[i, j]
    such that  X[i, i] = 1,  X[u, v] >= -1/2 on conflict edges,  X is positive semidefinite

Both solvers give unit vectors, one a row, whose inner products are X.

Reference: S. Burer and R. Monteiro, A nonlinear programming algorithm for solving semidefinite programs via low-rank
factorization, Mathematical Programming 95, 2003.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ..graph.arrays import Array, scramble
from ..graph.weighted import Weighted
from ..progress import optional_checkpoint

MAX_RANK = 12
PENALTY = 8.0
ROUNDS = 10
STEPS = 70


class SolverFailure(Exception):
    """The solver gave no usable solution."""


@dataclass(frozen=True)
class LowRank:
    vectors: Array
    converged: bool
    """If the solver used up its steps, its last vectors are still a good guide for the mapping."""


@dataclass(frozen=True)
class Program:
    graph: Weighted
    alpha: float
    beta: float
    shares: sparse.csr_matrix
    """Vertices by bins: the share of each bin's drawn area that the vertex has."""

    def objective(self, vectors: Array) -> float:
        products = (vectors[self.graph.u] * vectors[self.graph.v]).sum(axis=1)
        pairs = (((self.shares.T @ vectors) ** 2).sum() - (self.shares.data**2).sum()) / 2
        return float(self.graph.weights(self.alpha) @ products + self.beta * pairs)

    def cost_bound(self, vectors: Array) -> float:
        """The objective as conflicts + alpha * stitches. At the optimum for beta = 0, no coloring costs less."""
        graph = self.graph
        return float(
            2 / 3 * self.objective(vectors) + graph.conflicts.sum() / 3 + 2 / 3 * self.alpha * graph.stitches.sum()
        )


def _normalized(vectors: Array) -> Array:
    if not np.isfinite(vectors).all():
        raise SolverFailure("the solution is not finite")
    unit: Array = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return unit


def solve_interior(program: Program) -> Array:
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


def solve_low_rank(program: Program) -> LowRank:
    """Minimize over short vectors with L-BFGS; an augmented Lagrangian keeps the conflict edges at -1/2 or more."""
    graph = program.graph
    n, u, v, weights = graph.n, graph.u, graph.v, graph.weights(program.alpha)
    rank = min(n, MAX_RANK)
    bounded = graph.conflicts > 0
    multiplier = np.where(bounded, np.maximum(weights, 0) / 2, 0.0)
    edge = np.tile(np.arange(len(u)), 2)
    pulls = sparse.csr_matrix((edge + 1.0, (np.concatenate([u, v]), np.concatenate([v, u]))), (n, n))
    edge = pulls.data.astype(np.int64) - 1
    shares, transposed = program.shares, program.shares.T.tocsr()

    def pressure(vectors: Array) -> tuple[Array, Array]:
        products = np.einsum("ij,ij->i", vectors[u], vectors[v])
        return products, np.maximum(multiplier - PENALTY * (products + 0.5), 0) * bounded

    def lagrangian(flat: Array) -> tuple[float, Array]:
        optional_checkpoint()
        raw = flat.reshape(n, rank)
        norms = np.sqrt(np.einsum("ij,ij->i", raw, raw))[:, None]
        vectors = raw / norms
        products, force = pressure(vectors)
        value = weights @ products + force @ force / (2 * PENALTY)
        pulls.data = (weights - force)[edge]
        gradient = pulls @ vectors
        if program.beta and shares.nnz:
            sums = transposed @ vectors
            value += program.beta * (sums**2).sum() / 2
            gradient += program.beta * (shares @ sums)
        gradient -= vectors * np.einsum("ij,ij->i", gradient, vectors)[:, None]
        return float(value), (gradient / norms).ravel()

    vectors = _normalized((scramble(np.arange(n * rank), 7) / 2**63 - 0.5).reshape(n, rank))
    for _ in range(ROUNDS):
        found = optimize.minimize(
            lagrangian, vectors.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": STEPS, "maxcor": 5}
        )
        vectors = _normalized(found.x.reshape(n, rank))
        previous, multiplier = multiplier, pressure(vectors)[1]
        if found.success and np.abs(multiplier - previous).max(initial=0) < 1e-3:
            return LowRank(vectors, converged=True)
    return LowRank(vectors, converged=False)
