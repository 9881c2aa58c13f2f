import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import colorings, graphs, keeps_ties, optimum
from trimask.config.rules import Weights
from trimask.engine.bounds.uncolorable import find_uncolorable_subgraphs
from trimask.graph.factors import Factors
from trimask.graph.model import FREE, Graph
from trimask.graph.reductions.base import Problem
from trimask.graph.reductions.chain import reduce_graph
from trimask.runtime.pairs import Pairs, distinct_pairs
from trimask.runtime.progress import Watch, watching
from trimask.solver.budget import NORMAL, PLAIN
from trimask.solver.elimination import ordering
from trimask.solver.elimination.ordering import TableBudget
from trimask.solver.elimination.window import Window
from trimask.solver.greedy import greedy_coloring
from trimask.solver.polishing import QUICK_ROUND, Round, polish, thorough_round
from trimask.solver.restoration import restore
from trimask.solver.solve import solve


def random_factors(rng, n, masks):
    sets = [rng.choice(n, rng.integers(1, 5), replace=False) for _ in range(rng.integers(1, 25))]
    color = np.where(rng.random(len(sets)) < 0.3, rng.integers(0, masks, len(sets)), FREE).astype(np.int8)
    return Factors(np.array([len(s) for s in sets]), np.concatenate(sets), rng.integers(-20, 20, len(sets)), color)


@given(st.integers(0, 2**32), st.sampled_from([2, 3, 4]))
def test_elimination_equals_brute_force(seed, masks):
    rng = np.random.default_rng(seed)
    n = {2: 9, 3: 6, 4: 5}[masks]
    factors, start = random_factors(rng, n, masks), rng.integers(0, masks, n).astype(np.int8)
    colors = Window.of(factors, np.arange(n), start, np.ones(n), TableBudget(masks)).solve(start)
    assert factors.values(colors).sum() == min(factors.values(c).sum() for c in colorings(np.full(n, FREE), masks))


@given(st.integers(0, 2**32), st.booleans())
def test_a_window_under_a_tight_cap_never_makes_things_worse(seed, tied):
    rng = np.random.default_rng(seed)
    factors, start = random_factors(rng, 10, 3), rng.integers(0, 3, 10).astype(np.int8)
    window = Window.of(
        factors, np.arange(10), start, np.ones(10), TableBudget(3, table=27, extra=0), group=start if tied else None
    )
    assert np.bincount(window.order.scopes.u).max(initial=0) <= 2
    assert factors.values(window.solve(start)).sum() <= factors.values(start).sum()


@pytest.mark.parametrize("masks", [2, 3, 4])
@given(data=st.data())
def test_a_small_graph_gets_its_optimum_and_a_true_bound(masks, data):
    graph = data.draw(graphs(size={2: 9, 3: 6, 4: 5}[masks], masks=masks, loops=data.draw(st.booleans())))
    weights = Weights.of(masks, 0.1)
    solution = solve(Problem.of(graph, masks), weights)
    best, cost = optimum(graph, weights), graph.cost(solution.colors, weights).sum()
    assert solution.bound.sum() <= best == cost
    assert (solution.colors == graph.fixed)[graph.fixed != FREE].all()
    if not len(graph.stitch_edges.u):
        assert solution.bound.sum() == cost


@pytest.mark.slow
@pytest.mark.parametrize("masks", [2, 3, 4])
@settings(max_examples=2 * settings().max_examples)
@given(data=st.data())
def test_no_coloring_has_fewer_conflicts_than_the_knots(masks, data):
    """The knots are sought around the conflicts of any coloring, however bad."""
    graph = data.draw(graphs(size={2: 9, 3: 6, 4: 5}[masks], masks=masks, loops=data.draw(st.booleans())))
    colors = np.maximum(graph.fixed, 0)
    bound = find_uncolorable_subgraphs(
        Problem.of(graph, masks), colors, among=np.ones(len(graph), bool)
    ).unavoidable.sum()
    fewest = optimum(graph, Weights.of(masks, 0))
    assert bound <= fewest
    assert bound == fewest or len(graph.stitch_edges.u) or graph.is_fixed.any()


@given(graphs(size=12) | graphs(size=12, loops=True), st.integers(0, 2**32))
def test_restoring_and_polishing_keep_colors_legal_and_no_dearer(graph, seed):
    rng, weights, stitch_edges = np.random.default_rng(seed), Weights.of(3, 0.1), len(graph.stitch_edges.u)
    is_free = ~graph.has_two_precolors(graph.feature)[graph.feature[graph.stitch_edges.u]]
    first, second = np.triu_indices(stitch_edges, 1)
    clashes = Pairs(first, second).take(is_free[first] & is_free[second] & (rng.random(len(first)) < 0.2))
    problem = replace(Problem.of(graph, 3), is_spare=rng.random(stitch_edges) < 0.4, clashes=clashes)
    core, everywhere = reduce_graph(problem), np.ones(len(graph), bool)
    colors = core.invert(greedy_coloring(core.graph, 3))
    restored = restore(problem, colors, rng.random(len(graph)) < 0.8, weights)
    rounds = QUICK_ROUND, *map(thorough_round, range(4))
    for result in (restored, *(polish(problem, colors, everywhere, weights, each) for each in rounds)):
        is_stitch = graph.stitches(result)
        assert not (is_stitch[clashes.u] & is_stitch[clashes.v]).any()
        assert (result == graph.fixed)[graph.is_fixed].all()
        assert graph.cost(result, weights).sum() <= graph.cost(colors, weights).sum()


@pytest.mark.slow
@given(graphs(size=7), st.integers(0, 2**32))
def test_restoring_and_polishing_reach_the_optimum_from_colors_that_lack_the_spare_cuts(graph, seed):
    weights, everywhere = Weights.of(3, 0.1), np.ones(len(graph), bool)
    is_spare = np.random.default_rng(seed).random(len(graph.stitch_edges.u)) < 0.7
    core = reduce_graph(replace(Problem.of(graph, 3), is_spare=is_spare))
    poor, best = core.invert(np.maximum(core.graph.fixed, 0)), optimum(graph, weights)
    assume(graph.cost(poor, weights).sum() > best)
    restored = restore(replace(Problem.of(graph, 3), is_spare=is_spare), poor, everywhere, weights)
    polished = [
        polish(Problem.of(graph, 3), poor, everywhere, weights, Round(0, is_afresh=is_afresh))
        for is_afresh in (False, True)
    ]
    assert [graph.cost(colors, weights).sum() for colors in (restored, *polished)] == [best] * 3


def clique(n):
    return Graph.unstitched(np.full(n, FREE, np.int8), distinct_pairs(*np.triu_indices(n, 1)))


def test_a_component_too_wide_for_the_cap_is_colored_well_and_not_claimed_optimal():
    weights = Weights.of(3, 0.1)
    solution = solve(Problem.of(clique(24), 3), weights)
    assert np.bincount(solution.colors).tolist() == [8, 8, 8]
    subgraphs = find_uncolorable_subgraphs(Problem.of(clique(24), 3), solution.colors, among=np.ones(24, bool))
    cost = clique(24).cost(solution.colors, weights).sum()
    assert solution.bound.sum() < cost
    assert 0 < weights.conflict * subgraphs.unavoidable.sum() < cost


def test_a_long_strip_that_is_narrow_only_at_its_ends_takes_few_rounds():
    n = 6000
    edges = distinct_pairs(np.tile(np.arange(n - 5), 5), (np.arange(n - 5) + np.arange(1, 6)[:, None]).ravel())
    assert ordering.find_order(edges, np.ones(n), np.arange(n), TableBudget(3, extra=0)).round.max() < n / 10


def test_the_cap_on_all_tables_holds(monkeypatch):
    monkeypatch.setattr(ordering, "MAX_ENTRIES", 10)
    graph = clique(12)
    order = ordering.find_order(graph.conflict_edges, np.ones(12), np.arange(12), TableBudget(3))
    assert np.bincount(order.scopes.u).max() <= 3


def test_without_time_the_coloring_is_valid_and_has_no_bound():
    with watching(Watch(deadline=time.time())):
        solution = solve(Problem.of(clique(6), 3), Weights.of(3, 0.1))
    assert np.bincount(solution.colors).tolist() == [2, 2, 2]
    assert solution.bound.sum() == 0


def test_repeated_parts_with_different_precolors_are_not_confused():
    fixed = np.array([[a, b, FREE] for a, b in itertools.permutations(range(3), 2)] * 50, np.int8)
    first = 3 * np.arange(len(fixed))
    graph = Graph.unstitched(fixed.ravel(), distinct_pairs(np.append(first, first + 1), np.tile(first + 2, 2)))
    assert (solve(Problem.of(graph, 3), Weights.of(3, 0.1)).colors.reshape(-1, 3).sum(axis=1) == 3).all()


def test_a_conflict_between_the_far_ends_of_one_feature_is_mended_and_not_bounded_twice():
    conflict_edges = [(0, 14), (8, 16), (11, 15), (13, 17), (3, 17), (8, 17), (4, 16), (1, 17), (12, 16)]
    graph = Graph.drawn([0] * 15 + [1, 2, 3], conflict_edges, [(k, k + 1) for k in range(14)], [FREE] * 15 + [0, 1, 2])
    weights = Weights.of(3, 0.1)
    solution = solve(Problem.of(graph, 3), weights)
    assert solution.bound.sum() == graph.cost(solution.colors, weights).sum() == 2


@pytest.mark.slow
@settings(max_examples=3 * settings().max_examples)
@given(graphs(size=8), st.integers(0, 2**32), st.booleans())
def test_ties_hold_and_the_optimum_with_them_is_found(graph, seed, is_cramped):
    """In a cramped search, the tables are too small, and separators, growth and windows take over."""
    rng, weights = np.random.default_rng(seed), Weights.of(3, 0.1)
    graph = replace(graph, ties=distinct_pairs(*rng.integers(0, len(graph), (2, 2)))).with_fixed(graph.fixed)
    assume(keeps_ties(graph, graph.fixed))
    core = reduce_graph(Problem.of(graph, 3))
    budget = replace(NORMAL, table=9, start_extra=0, window_extra=0) if is_cramped else NORMAL
    found = solve(core.problem, weights, budget=budget)
    colors, best = core.invert(found.colors), optimum(graph, weights)
    everywhere = np.ones(len(graph), bool)
    restored = restore(Problem.of(graph, 3), colors, rng.random(len(graph)) < 0.7, weights)
    for each in (colors, restored, polish(Problem.of(graph, 3), colors, everywhere, weights, thorough_round(0))):
        assert keeps_ties(graph, each)
        assert (each[graph.is_fixed] == graph.fixed[graph.is_fixed]).all()
    assert found.bound.sum() <= best
    assert (
        weights.conflict * find_uncolorable_subgraphs(Problem.of(graph, 3), colors, everywhere).unavoidable.sum()
        <= best
    )
    assert is_cramped or graph.cost(colors, weights).sum() == best


@settings(max_examples=2 * settings().max_examples)
@given(graphs() | graphs(loops=True), st.sampled_from([0, 0.1, 0.6, 2]), st.sampled_from([2, 3]))
def test_plain_terms_prove_only_what_is_true(graph, stitch_weight, masks):
    graph, weights = graph.with_fixed(np.minimum(graph.fixed, masks - 1)), Weights.of(masks, stitch_weight)
    found, best = solve(Problem.of(graph, masks), weights, budget=PLAIN), optimum(graph, weights)
    assert found.bound.sum() <= best
    assert found.is_unsolved.any() or graph.cost(found.colors, weights).sum() == best
