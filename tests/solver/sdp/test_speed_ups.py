import numpy as np
from hypothesis import given
from support import colorings, graphs
from trimask.graph.model import FREE
from trimask.runtime.pairs import Pairs
from trimask.solver.sdp.blocks import blocks, cluster, cut_vertices, fast_trial
from trimask.solver.sdp.weighted import Weighted


def weighted(n, conflicts, stitches=()):
    u, v = np.array([*conflicts, *stitches]).T
    is_conflict = np.arange(len(u)) < len(conflicts)
    return Weighted(n, u, v, is_conflict * 1, ~is_conflict * 1)


@given(graphs(size=6))
def test_clustering_keeps_costs_and_conflict_free_colorings(graph):
    graph = Weighted.of(graph)
    label = cluster(graph)
    clustered = graph.mapped(label)
    for colors in colorings(np.full(graph.n, FREE), 3):
        merged = np.zeros(clustered.n, np.int8)
        merged[label] = colors
        assert np.isclose(clustered.cost(merged, 0.1), graph.cost(merged[label], 0.1))
        assert graph.cost(colors, 0) > 0 or (merged[label] == colors).all()


def test_clustering_needs_common_neighbors_that_conflict():
    square = [(0, 1), (0, 2), (1, 3), (2, 3)]
    assert cluster(weighted(4, square)).tolist() == [0, 1, 2, 3]
    assert cluster(weighted(4, [*square, (1, 2)])).tolist() == [0, 1, 2, 0]


@given(graphs(size=9))
def test_the_fast_trial_is_perfect_or_gives_up(graph):
    graph = Weighted.of(graph)
    colors = fast_trial(graph)
    assert colors is None or graph.cost(colors, 0.1) == 0


def test_the_fast_trial_notices_a_taken_partner_color():
    assert fast_trial(weighted(3, [(0, 1), (1, 2), (0, 2)])) is not None
    assert fast_trial(weighted(3, [(0, 2)], [(0, 1), (1, 2)])) is None


@given(graphs(size=12))
def test_blocks_part_the_edges_and_meet_earlier_ones_in_one_vertex(graph):
    graph = Weighted.of(graph)
    seen, edges = set(), []
    for block in blocks(graph):
        vertices = set(graph.induced(block)[1].tolist())
        assert len(vertices & seen) <= 1
        seen |= vertices
        edges += block.tolist()
    assert sorted(edges) == list(range(len(graph.u)))


def test_cut_vertices():
    bowtie = weighted(5, [(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)])
    assert np.flatnonzero(cut_vertices(5, Pairs(bowtie.u, bowtie.v))).tolist() == [2]
