import numpy as np
from hypothesis import example, given
from support import colorings, graphs, optimum
from trimask.graph.arrays import nothing
from trimask.graph.blocks import blocks, cut_vertices
from trimask.graph.model import FREE, Graph, Rules
from trimask.graph.peel import peel
from trimask.graph.prune import clashing_cuts, reduce_graph
from trimask.graph.weighted import Weighted, cluster, fast_trial

RULES = Rules.of(3, 0.1)


def weighted(n, conflicts, stitches=()):
    u, v = np.array([*conflicts, *stitches]).T
    is_conflict = np.arange(len(u)) < len(conflicts)
    return Weighted(n, u, v, is_conflict * 1, ~is_conflict * 1)


@given(graphs(size=6))
def test_recovery_adds_no_cost_to_any_coloring_of_the_core(graph):
    peeling = peel(graph, 3)
    core = graph.subgraph(peeling.core)
    for colors in colorings(core.fixed, 3):
        assert graph.cost(peeling.recover(colors, 3), RULES).sum() == core.cost(colors, RULES).sum()


def test_a_feature_that_faces_three_segments_of_two_neighbors_stays():
    fixed = np.array([0, 1, 2, FREE], np.int8)
    graph = Graph(np.array([0, 0, 1, 2]), fixed, np.arange(3), np.full(3, 3), np.array([0]), np.array([1]))
    assert peel(graph, 3).core.all()


# Segment 1 has no other neighbor than segment 0 has, but for segment 3 of their own wire.
HAIRPIN = Graph(
    feature=np.array([0, 0, 0, 0, 1]),
    fixed=np.array([0, FREE, 1, 0, 1], np.int8),
    u=np.array([0, 1, 1, 2]),
    v=np.array([4, 3, 4, 3]),
    cut_u=np.array([0, 1, 2]),
    cut_v=np.array([1, 2, 3]),
)


@example(HAIRPIN)
@given(graphs(size=6) | graphs(size=6, loops=True))
def test_peeling_and_pruning_keep_the_optimum(graph):
    core = reduce_graph(graph, 3, np.zeros(len(graph.cut_u), int), (nothing(), nothing()))
    best = min(colorings(core.graph.fixed, 3), key=lambda colors: core.graph.cost(colors, RULES).sum())
    colors = core.recover(best, 3)
    assert graph.cost(colors, RULES).sum() == optimum(graph, RULES)
    assert (colors == graph.fixed)[graph.fixed != FREE].all()


def test_of_clashing_cuts_the_better_ones_stay():
    graph = Graph(np.zeros(4, int), np.full(4, FREE), nothing(), nothing(), np.arange(3), np.arange(1, 4))
    assert clashing_cuts(graph, np.array([9, 5, 1]), np.array([0, 1]), np.array([1, 2])).tolist() == [1]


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
    assert np.flatnonzero(cut_vertices(5, bowtie.u, bowtie.v)).tolist() == [2]
