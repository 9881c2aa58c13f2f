from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from support import colorings, graphs, optimum
from trimask.config.rules import Weights
from trimask.graph.model import FREE, Graph
from trimask.graph.reductions.base import Problem
from trimask.graph.reductions.chain import REDUCTIONS, reduce_graph
from trimask.graph.reductions.peeling import Peeling
from trimask.runtime.pairs import Pairs

RULES = Weights.of(3, 0.1)
# Segment 1 has no other neighbor than segment 0 has, but for segment 3 of their own wire.
HAIRPIN = Graph.drawn(
    feature=[0, 0, 0, 0, 1],
    conflict_edges=[(0, 4), (1, 3), (1, 4), (2, 3)],
    stitch_edges=[(0, 1), (1, 2), (2, 3)],
    fixed=[0, FREE, 1, 0, 1],
)


def with_clashes(graph):
    """Each cut clashes with the next."""
    edge = np.arange(len(graph.stitch_edges.u))
    return replace(Problem.of(graph, 3), clashes=Pairs(edge[:-1], edge[1:]))


@pytest.mark.parametrize("reduction", REDUCTIONS)
@example(HAIRPIN)
@given(graphs(size=6) | graphs(size=6, loops=True))
def test_a_reduction_keeps_the_optimum_if_it_says_so_and_else_marks_what_it_merged(reduction, graph):
    problem = with_clashes(graph)
    step = reduction(problem)
    smaller = step.apply(problem)
    if reduction.keeps_optimum:
        assert optimum(smaller.graph, RULES) == optimum(graph, RULES)
        assert not smaller.is_coarse.any()
    else:
        assert smaller.is_coarse.tolist() == (np.bincount(step.label) > 1).tolist()


@given(graphs(size=6))
def test_undoing_a_peeling_adds_no_cost_to_any_coloring_of_the_core(graph):
    peeling = Peeling(Problem.of(graph, 3))
    core = graph.subgraph(peeling.stays)
    for colors in colorings(core.fixed, 3):
        assert graph.cost(peeling.invert(colors), RULES).sum() == core.cost(colors, RULES).sum()


def test_a_feature_that_faces_three_segments_of_two_neighbors_stays():
    graph = Graph.drawn(
        [0, 0, 1, 2], conflict_edges=[(0, 3), (1, 3), (2, 3)], stitch_edges=[(0, 1)], fixed=[0, 1, 2, FREE]
    )
    assert Peeling(Problem.of(graph, 3)).stays.all()


@example(HAIRPIN)
@given(graphs(size=6) | graphs(size=6, loops=True))
def test_the_lossless_chain_keeps_the_optimum(graph):
    core = reduce_graph(with_clashes(graph), lossless=True)
    best = min(colorings(core.graph.fixed, 3), key=lambda colors: core.graph.cost(colors, RULES).sum())
    colors = core.invert(best)
    assert graph.cost(colors, RULES).sum() == optimum(graph, RULES)
    assert (colors == graph.fixed)[graph.is_fixed].all()


@given(graphs(size=9))
def test_the_whole_chain_leaves_no_clash(graph):
    assert not len(reduce_graph(with_clashes(graph)).problem.clashes.u)
