import itertools

import numpy as np
import pytest
import trimask
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import colorings, decomposed, graphs, region, same, sample
from trimask.graph.model import FREE
from trimask.runtime.pairs import Pairs
from trimask.solver.elimination import window as windows
from trimask.solver.sdp import coloring
from trimask.solver.sdp import program as sdp
from trimask.solver.sdp.mapping import FORBIDDEN, Groups, backtrack, improve, map_to_masks, seed_partition, unite
from trimask.solver.sdp.weighted import Weighted

CORNERS = np.array([[1, 0], [-0.5, 3**0.5 / 2], [-0.5, -(3**0.5) / 2]])
few = settings(max_examples=20)


def program_of(graph, beta=0.0, shares=None):
    return sdp.Program(graph, 0.1, beta, sparse.csr_matrix((graph.n, 0) if shares is None else shares))


def least_cost(graph):
    return min(graph.cost(colors, 0.1) for colors in colorings([0] + [FREE] * (graph.n - 1), 3))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 100)), min_size=2, max_size=8))
def test_the_lemma_on_du_star_holds_over_unordered_pairs(features):
    color, area = np.array(features).T
    d1, d2, d3 = np.bincount(color, area, 3)
    pairs = list(itertools.combinations(range(len(area)), 2))
    lemma = 2 / 3 * sum(area[i] * area[j] * (1 - CORNERS[color[i]] @ CORNERS[color[j]]) for i, j in pairs)
    assert d1 * d2 + d1 * d3 + d2 * d3 == pytest.approx(lemma, abs=1e-6)
    no_edges = Weighted(len(area), *np.zeros((4, 0), int))
    constant = sum(area[i] * area[j] for i, j in pairs)
    assert program_of(no_edges, 1.0, area[:, None] * 1.0).objective(CORNERS[color]) == pytest.approx(
        constant - 1.5 * lemma, abs=1e-6
    )


@few
@given(graphs(size=7))
def test_the_sdp_bounds_brute_force_from_below(graph):
    program = program_of(Weighted.of(graph))
    assert program.cost_bound(sdp.solve_interior(program)) <= least_cost(program.graph) + 1e-5


@few
@given(graphs(size=16), st.sampled_from([0, 0.04, 1]))
def test_the_low_rank_solver_agrees_with_clarabel(graph, beta):
    graph = Weighted.of(graph)
    program = program_of(graph, beta, np.random.default_rng(1).random((graph.n, 2)) / 3)
    vectors = sdp.solve_low_rank(program).vectors
    assert program.objective(vectors) == pytest.approx(program.objective(sdp.solve_interior(program)), abs=0.02)
    assert (vectors[graph.u] * vectors[graph.v]).sum(axis=1)[graph.conflicts > 0].min(initial=0) > -0.51


@st.composite
def groups(draw, most):
    """With separated pairs that a hidden partition respects."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, most))
    hidden = rng.integers(0, 3, n)
    found = Groups(
        [{} for _ in hidden], [set() for _ in hidden], [{int(rng.integers(2)): rng.random()} for _ in hidden], 0.5
    )
    for a, b in itertools.combinations(range(n), 2):
        if rng.random() < 0.6:
            found.weight[a][b] = found.weight[b][a] = float(rng.choice([1, 2, -0.1, -0.2]))
        if hidden[a] != hidden[b] and rng.random() < 0.2:
            found.separated[a].add(b)
            found.separated[b].add(a)
    return found, hidden.tolist()


@given(groups(6))
def test_backtracking_equals_brute_force(case):
    found = case[0]
    assert found.cost(backtrack(found)) == pytest.approx(
        min(map(found.cost, itertools.product(range(3), repeat=len(found))))
    )


@given(groups(25))
def test_fm_respects_separated_pairs_and_never_worsens(case):
    found, legal = case
    parts = improve(found, legal)
    assert all(parts[a] != parts[b] for a, others in enumerate(found.separated) for b in others)
    assert found.cost(parts) <= found.cost(legal) + 1e-9 < FORBIDDEN
    assert FREE not in seed_partition(found)


def test_union_never_crosses_a_separated_pair():
    assert unite(3, Pairs(np.array([0, 1, 0]), np.array([1, 2, 2])), np.array([0.99, 0.95, -0.5])).tolist() == [0, 0, 1]


@few
@given(graphs(size=8))
def test_merging_blocks_by_rotation_keeps_their_optima(graph):
    class BruteForce:
        def color(self, block, _):
            return min(colorings([0] + [FREE] * (block.n - 1), 3), key=lambda colors: block.cost(colors, 0.1))

    graph = Weighted.of(graph)
    assume(len(graph.u))
    colors = coloring.color_blocks(graph, sparse.csr_matrix(np.ones((graph.n, 1))), BruteForce())
    assert graph.cost(colors, 0.1) == pytest.approx(least_cost(graph))


def test_beta_moves_a_star_toward_balance():
    star = Weighted(5, np.zeros(4, int), np.arange(1, 5), np.ones(4, int), np.zeros(4, int))
    areas = np.array([[2], [1], [1], [1], [1]]) / 6

    def loads(beta):
        program = program_of(star, beta, areas)
        colors = map_to_masks(program, sdp.solve_interior(program))
        assert star.cost(colors, 0.1) == 0
        return sorted(np.bincount(colors, 6 * areas[:, 0], 3).round().tolist())

    assert loads(0.04) == [2, 2, 2]
    assert loads(0) != [2, 2, 2]


def test_the_masks_owe_nothing_to_the_exact_solver(monkeypatch):
    """That one only gives the bounds."""
    sound = decomposed(sample("clique"), method="sdp")
    monkeypatch.setattr(windows, "eliminate", lambda factors, order, masks, preferred: 0 * preferred)
    blind = trimask.decompose(sample("clique"), dbu=0.001, distance="120nm", method="sdp")
    assert (blind.report["cost"], same(blind.masks, sound.masks)) == (0.1, True)


def test_without_cvxpy_the_low_rank_solver_does_all(monkeypatch):
    monkeypatch.setattr(coloring, "missing", lambda names: list(names))
    monkeypatch.delattr(coloring, "solve_interior")
    report = decomposed(sample("clique"), method="sdp").report
    assert (report["cost"], report["notes"]) == (0.1, [])


def test_solver_failures_fall_back_and_are_reported(monkeypatch):
    def fail(*_, **__):
        raise sdp.SolverFailure("planted")

    monkeypatch.setattr("cvxpy.Problem.solve", fail)
    report = decomposed(sample("clique"), method="sdp").report
    assert report["cost"] == 0.1
    assert "Clarabel failed" in report["notes"][0]
    monkeypatch.setattr(coloring, "solve_low_rank", fail)
    assert len(decomposed(sample("clique"), method="sdp").report["notes"]) == 2


def test_a_low_rank_solve_that_does_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr(coloring, "MAX_INTERIOR", 0)
    assert decomposed(sample("conflict"), method="sdp").report["notes"] == []
    monkeypatch.setattr(sdp, "STEPS", 1)
    monkeypatch.setattr(sdp, "ROUNDS", 1)
    [note] = decomposed(sample("conflict"), method="sdp").report["notes"]
    assert "did not converge" in note


def test_recovery_is_density_aware():
    squares = region(*((x, y, x + 40, y + 40) for x in range(0, 1200, 200) for y in range(0, 1200, 200)))
    assert decomposed(squares, method="sdp").report["density"]["du_worst"] == 1
