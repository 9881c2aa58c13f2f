import numpy as np
from hypothesis import given
from support import colorings, graphs, optimum
from trimask.config.rules import Weights
from trimask.graph.clusters import Clusters
from trimask.graph.reductions.base import Problem
from trimask.solver.solve import solve_by_clusters

RULES = Weights.of(3, 0.1)


def cost(graph, colors):
    return graph.cost(colors, RULES).sum()


@given(graphs(size=7))
def test_the_clusters_never_hide_a_cost_and_without_stitches_add_none(graph):
    clusters, fixed = Clusters.of(Problem.of(graph, 3)), graph.subgraph(graph.is_fixed)
    for colors in colorings(graph.fixed, 3):
        assert (clusters.invert(colors[clusters.original], graph) == colors).all()
        by_parts = cost(clusters.problem.graph, colors[clusters.original]) + cost(fixed, fixed.fixed)
        assert by_parts >= cost(graph, colors)
        assert len(graph.stitch_edges.u) or by_parts == cost(graph, colors)


@given(graphs(size=7))
def test_solving_by_clusters_keeps_what_is_fixed_and_proves_no_more_than_brute_force(graph):
    found, least = solve_by_clusters(Problem.of(graph, 3), RULES, None), optimum(graph, RULES)
    assert (found.colors == graph.fixed)[graph.is_fixed].all()
    assert found.bound.sum() <= least
    has_a_fixed_part = np.isin(graph.feature[graph.stitch_edges.u], graph.feature[graph.is_fixed]).any()
    assert has_a_fixed_part or cost(graph, found.colors) == least
