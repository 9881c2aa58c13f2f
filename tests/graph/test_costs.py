import numpy as np
from hypothesis import given
from support import colorings, graphs
from trimask.config.rules import Rules
from trimask.graph.costs import build_charges
from trimask.graph.model import FREE, Graph
from trimask.runtime.arrays import totals

RULES = Rules.of(3, 0.1)


@given(graphs(size=6) | graphs(size=6, loops=True))
def test_terms_count_as_pieces_do(graph):
    charges = build_charges(graph, RULES)
    for colors in colorings(np.append(0, np.full(len(graph) - 1, FREE)), 3):
        paid, true = charges.paid(colors), graph.cost(colors, RULES).sum()
        assert paid[charges.is_exact].sum() <= true <= paid.sum()
        assert (paid >= 0).all()
        assert (totals(charges.charge, charges.terms.values(colors) * ~charges.is_far, len(paid)) >= 0).all()


def test_two_segments_of_one_piece_are_one_conflict():
    graph = Graph.drawn([0, 0, 1], contacts=[(0, 2), (1, 2)], cuts=[(0, 1)])
    charges = build_charges(graph, RULES)
    assert charges.is_exact.all()
    assert charges.paid(np.array([0, 0, 0])).sum() == RULES.conflict


def test_a_feature_conflicts_with_itself_only_across_another_mask():
    graph = Graph.drawn([0, 0, 0], contacts=[(0, 2)], cuts=[(0, 1), (1, 2)])
    charges = build_charges(graph, RULES)
    assert charges.paid(np.array([0, 0, 0])).sum() == 0
    assert charges.paid(np.array([0, 1, 0])).sum() == RULES.conflict + 2 * RULES.stitch
