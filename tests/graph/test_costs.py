import numpy as np
from hypothesis import given
from support import colorings, graphs
from trimask.graph.arrays import totals
from trimask.graph.costs import build_costs
from trimask.graph.model import FREE, Graph, Rules

RULES = Rules.of(3, 0.1)


@given(graphs(size=6) | graphs(size=6, loops=True))
def test_terms_count_as_pieces_do(graph):
    costs = build_costs(graph, RULES)
    for colors in colorings(np.append(0, np.full(len(graph) - 1, FREE)), 3):
        paid, true = costs.paid(colors), graph.cost(colors, RULES).sum()
        assert paid[costs.exact].sum() <= true <= paid.sum()
        assert (paid >= 0).all()
        assert (totals(costs.charge, costs.terms.values(colors) * ~costs.far, len(paid)) >= 0).all()


def test_two_segments_of_one_piece_are_one_conflict():
    graph = Graph(
        np.array([0, 0, 1]), np.full(3, FREE), np.array([0, 1]), np.array([2, 2]), np.array([0]), np.array([1])
    )
    costs = build_costs(graph, RULES)
    assert costs.exact.all()
    assert costs.paid(np.array([0, 0, 0])).sum() == RULES.conflict


def test_a_feature_conflicts_with_itself_only_across_another_mask():
    graph = Graph(np.zeros(3, int), np.full(3, FREE), np.array([0]), np.array([2]), np.array([0, 1]), np.array([1, 2]))
    costs = build_costs(graph, RULES)
    assert costs.paid(np.array([0, 0, 0])).sum() == 0
    assert costs.paid(np.array([0, 1, 0])).sum() == RULES.conflict + 2 * RULES.stitch
