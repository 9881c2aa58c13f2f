"""Components that are solved once for all their copies, or by DSATUR alone."""

import numpy as np
import pytest
from hypothesis import given
from support import graphs, optimum
from trimask.config.rules import Weights
from trimask.graph.equal_components import find_models
from trimask.graph.model import Graph
from trimask.graph.reductions.base import Problem
from trimask.runtime.pairs import Pairs
from trimask.solver import solve as solver
from trimask.solver.dsatur import dsatur_without_conflicts

RULES = Weights(masks=3, conflict=10, stitch=1)


def side_by_side(*parts):
    first = np.cumsum([0, *map(len, parts)])

    def edges(name):
        return Pairs.join([Pairs(*(ends + k for ends in getattr(part, name))) for part, k in zip(parts, first)])

    feature = np.concatenate([part.feature + k for part, k in zip(parts, first)])
    return Graph(
        feature, np.concatenate([part.fixed for part in parts]), edges("conflict_edges"), edges("stitch_edges")
    )


@given(graphs(size=5), graphs(size=5))
def test_the_shortcuts_keep_the_optimum_and_the_bound(one, other):
    graph, least = side_by_side(one, other, one), 2 * optimum(one, RULES) + optimum(other, RULES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "LARGE", 2)
        found = solver.solve(Problem.of(graph, 3), RULES)
    assert (found.colors == graph.fixed)[graph.is_fixed].all()
    assert found.bound.sum() <= least == graph.cost(found.colors, RULES).sum()


@given(graphs(size=6), graphs(size=6))
def test_a_component_has_the_edges_and_the_precolors_of_its_model(one, other):
    graph = side_by_side(one, other, one)
    components = graph.components()
    model = find_models(graph, components, np.zeros(len(graph), bool))
    assert (model[-len(one) :] < len(one) + len(other)).all()
    assert (graph.fixed[model] == graph.fixed).all()
    for component in range(components.number):
        own = components.label == component
        of_model = components.label == components.label[model[own][0]]
        assert sorted(model[own]) == np.flatnonzero(of_model).tolist()
        for u, v in (graph.conflict_edges, graph.stitch_edges):
            mapped = {frozenset(ends) for ends in zip(model[u[own[u]]], model[v[own[u]]])}
            assert mapped == {frozenset(ends) for ends in zip(u[of_model[u]], v[of_model[u]])}


def test_components_that_differ_in_a_precolor_or_a_trait_are_not_equal():
    path = Graph.drawn(range(2), [(0, 1)])
    graph = side_by_side(path, path, Graph.drawn(range(2), [(0, 1)], fixed=[0, -1]), path)
    assert find_models(graph, graph.components(), np.arange(8) == 7).tolist() == [0, 1, 0, 1, 4, 5, 6, 7]


def test_flawless_growth_gives_up_on_a_conflict():
    strip = [(k, k + step) for step in (1, 2) for k in range(9 - step)]
    assert len(set(dsatur_without_conflicts(Graph.drawn(range(9), strip), 3)[::3])) == 1
    assert dsatur_without_conflicts(Graph.drawn(range(9), [*strip, (0, 6)]), 3) is None
