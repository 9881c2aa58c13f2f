import numpy as np
from hypothesis import given
from support import colorings, graphs
from trimask.config.rules import Weights
from trimask.graph.costs import build_edge_costs
from trimask.graph.model import FREE, Graph
from trimask.runtime.arrays import totals

RULES = Weights.of(3, 0.1)


@given(graphs(size=6) | graphs(size=6, loops=True))
def test_terms_count_as_pieces_do(graph):
    edge_costs = build_edge_costs(graph, RULES)
    for colors in colorings(np.append(0, np.full(len(graph) - 1, FREE)), 3):
        paid, true = edge_costs.paid(colors), graph.cost(colors, RULES).sum()
        assert paid[edge_costs.is_exact].sum() <= true <= paid.sum()
        assert (paid >= 0).all()
        assert (totals(edge_costs.edge, edge_costs.factors.values(colors) * ~edge_costs.is_far, len(paid)) >= 0).all()


def test_two_segments_of_one_piece_are_one_conflict():
    graph = Graph.drawn([0, 0, 1], conflict_edges=[(0, 2), (1, 2)], stitch_edges=[(0, 1)])
    edge_costs = build_edge_costs(graph, RULES)
    assert edge_costs.is_exact.all()
    assert edge_costs.paid(np.array([0, 0, 0])).sum() == RULES.conflict


def test_a_feature_conflicts_with_itself_only_across_another_mask():
    graph = Graph.drawn([0, 0, 0], conflict_edges=[(0, 2)], stitch_edges=[(0, 1), (1, 2)])
    edge_costs = build_edge_costs(graph, RULES)
    assert edge_costs.paid(np.array([0, 0, 0])).sum() == 0
    assert edge_costs.paid(np.array([0, 1, 0])).sum() == RULES.conflict + 2 * RULES.stitch
