"""No legal coloring with the stitch candidates, as they are before any is dropped, costs less than the lower bound."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import trimask
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import TRIO, decomposed, graphs, region, sample, square
from trimask.config.rules import Lengths, Weights
from trimask.engine.bounds import relaxation as proof
from trimask.engine.bounds.rows import Rows
from trimask.engine.bounds.uncolorable import find_uncolorable_subgraphs
from trimask.geometry.boxes import Boxes
from trimask.graph import model
from trimask.graph.model import FREE
from trimask.graph.reductions.base import Problem
from trimask.graph.reductions.chain import reduce_graph
from trimask.layer.precolors import Precolors
from trimask.layer.scene import Drawing, Scene
from trimask.layer.stitches import valleys as spares
from trimask.layer.stitches.candidates import Selection, find_candidates
from trimask.layer.stitches.segments import split_features
from trimask.layout.transfer import to_arrays
from trimask.run import job
from trimask.runtime.pairs import Pairs
from trimask.solver.budget import NORMAL
from trimask.solver.solve import solve

RAIL = TRIO + region((-3500, 0, 3500, 30), *(square(x, -60) for x in range(-3300, 3400, 330) if abs(x) > 400))
CLASH = TRIO + region((-380, 0, 400, 30), square(330, -60), square(160, -140), square(20, -140), square(180, -60))
MOST_COLORINGS = 300_000


def undercuts(graph, clashes, rules, bound):
    """Whether any legal coloring costs less than the bound. All are tried."""
    is_free = graph.fixed == FREE
    colors = np.indices(np.where(is_free, rules.masks, 1), np.int8).reshape(len(graph), -1)
    colors[~is_free] = graph.fixed[~is_free, None]
    stitched = colors[graph.stitch_edges.u] != colors[graph.stitch_edges.v]
    is_legal = ~(stitched[clashes[0]] & stitched[clashes[1]]).any(axis=0)
    # Two features that meet on a mask are at least one conflict. That spares most colorings the exact count.
    least = rules.stitch * stitched.sum(axis=0)
    for a, b in itertools.combinations(np.unique(graph.feature), 2):
        between = (graph.feature[graph.conflict_edges.u] == a) & (graph.feature[graph.conflict_edges.v] == b)
        least += rules.conflict * (
            colors[graph.conflict_edges.u[between]] == colors[graph.conflict_edges.v[between]]
        ).any(axis=0)
    return any(graph.cost(one, rules).sum() < bound for one in colors.T[is_legal & (least < bound)])


def wire_among_squares(rng, masks):
    """A straight, bent or hairpin wire, perhaps with a second one over its ends; and squares, by their precolor."""
    length = int(rng.integers(300, 900))
    hairpin = [(length - 30, 0, length, 130), (length - int(rng.integers(80, 250)), 100, length, 130)]
    bridge = [(0, 100, 30, 300), (0, 270, length, 300), (length - 30, 100, length, 300)]
    drawn = region((0, 0, length, 30), *[[], hairpin[:1], hairpin, bridge][rng.integers(4)])
    precolor, taken = [region() for _ in range(masks)], drawn.dup()
    for _ in range(rng.integers(3, 9)):
        shape = region(square(int(rng.integers(-90, length + 60)), int(rng.choice([-148, -145, -135, -110, -60]))))
        if taken.interacting(shape.sized(10)).is_empty():
            taken += shape
            (precolor[rng.integers(masks)] if rng.random() < 0.8 else drawn).insert(shape)
    return drawn, precolor


def with_all_candidates(drawn, precolor, lengths):
    precolors = Precolors.of([to_arrays(shapes.merged()) for shapes in precolor])
    scene = Scene.of(Drawing(to_arrays(sum(precolor, drawn).merged()), Boxes.none(), precolors), lengths.distance)
    everything = find_candidates(scene, Selection.of(np.ones(len(scene.features), bool)), lengths)
    return split_features(scene, everything, lengths, masks=len(precolor))


@pytest.mark.slow
@pytest.mark.parametrize("relaxing", [False, True])
@settings(max_examples=3 * settings().max_examples)
@given(st.integers(0, 2**32))
def test_no_coloring_with_all_candidates_undercuts_the_bound(relaxing, seed):
    """The limits are lowered so that these short wires count as rails."""
    rng = np.random.default_rng(seed)
    masks, min_piece, are_rails = int(rng.choice([2, 2, 3])), int(rng.choice([30, 90, 140])), rng.random() < 0.4
    drawn, precolor = wire_among_squares(rng, masks)
    segments = with_all_candidates(drawn, precolor, Lengths(120, 10, min_piece))
    assume(masks ** int((segments.graph.fixed == FREE).sum()) <= MOST_COLORINGS)
    with (
        mock.patch.object(spares, "MAX_VALLEYS", 1 if are_rails else spares.MAX_VALLEYS),
        mock.patch.object(model, "HUB_DEGREE", 3 if are_rails else model.HUB_DEGREE),
        mock.patch.object(proof, "RELAXED_SEGMENTS", 1000 * relaxing),
    ):
        rules = {"distance": "120nm", "overlap": "10nm", "min_piece": f"{min_piece}nm"}
        effort = "thorough" if relaxing and rng.random() < 0.3 else "normal"
        report = trimask.decompose(drawn, dbu=0.001, masks=masks, precolor=precolor, effort=effort, **rules).report
    graph, clashes = segments.graph, segments.problem.clashes
    assert not undercuts(graph, clashes, Weights.of(masks, 0.1), round(10 * report["lower_bound"]))
    assert not undercuts(graph, clashes, Weights.of(masks, 0), report["conflicts_lower_bound"])


@settings(max_examples=4 * settings().max_examples)
@given(graphs(size=12, masks=2) | graphs(size=12, masks=2, loops=True), st.integers(0, 2**32))
def test_the_bound_of_a_graph_outlasts_dropped_and_clashing_cuts(graph, seed):
    """These graphs have features that conflict with themselves, and rings."""
    rng, rules = np.random.default_rng(seed), Weights.of(2, 0.1)
    is_free = (graph.fixed[graph.stitch_edges.u] == FREE) & (graph.fixed[graph.stitch_edges.v] == FREE)
    dropped = is_free & (rng.random(len(is_free)) < 0.2)
    label = graph.joined(dropped)
    thinned, kept = graph.mapped(label), np.flatnonzero(graph.stitch_edges_kept_by(label))
    pairs = [pair for pair in itertools.combinations(np.flatnonzero(is_free[kept]), 2) if rng.random() < 0.3]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    coarse = np.isin(np.arange(len(thinned)), label[graph.stitch_edges.u[dropped]])
    merit, is_spare = rng.integers(0, 9, len(kept)), rng.random(len(kept)) < 0.1
    problem = Problem(thinned, 2, merit, is_spare, Pairs(first, second), coarse)
    core = reduce_graph(problem)
    found = solve(core.problem, rules)
    assert not undercuts(graph, (kept[first], kept[second]), rules, found.bound.sum())
    subgraphs = find_uncolorable_subgraphs(problem, core.invert(found.colors), among=np.ones(len(thinned), bool))
    assert not undercuts(graph, (kept[first], kept[second]), Weights.of(2, 0), subgraphs.unavoidable.sum())


@settings(max_examples=4 * settings().max_examples)
@given(graphs(size=12, masks=2) | graphs(size=12, masks=2, loops=True) | graphs(size=8), st.integers(0, 2**32))
def test_no_coloring_undercuts_the_bound_by_rows(graph, seed):
    """Any feature may be a rail, in either direction and with its neighbors on any side. Some tables are too small."""
    rng, count = np.random.default_rng(seed), graph.feature.max() + 1
    weights = Weights.of(3 if len(graph) <= 8 else 2, rng.choice([0.1, 0.1, 0.7]))
    x, y, width, height = rng.integers(1, 100, (4, count))
    bounds = Boxes.of(*zip(x, y, x + width, y + height))
    budget = NORMAL if rng.random() < 0.7 else replace(NORMAL, relaxed_table=9, start_extra=0)
    rows = Rows.of(Problem.of(graph, weights.masks), bounds.take(rng.random(count) < 0.6), bounds, whole_up_to=0)
    bound = rows.bound(weights, budget).sum()
    assert not undercuts(graph, Pairs.none(), weights, bound)


def test_the_bound_by_rows_comes_close_to_the_cost_of_rows_of_cells():
    report = decomposed(sample("rows") & region((0, 0, 30_000, 5000)), effort="thorough").report
    assert 0.95 * report["cost"] <= report["lower_bound"] <= report["cost"]


@pytest.mark.parametrize(("drawn", "min_piece"), [(RAIL, "30nm"), (CLASH, "100nm")], ids=["rail", "clash"])
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "20um", "workers": 1}], ids=["flat", "tiles"])
def test_a_dropped_candidate_comes_back_where_it_resolves_a_conflict(drawn, min_piece, tiles):
    rules = {"overlap": "10nm", "min_piece": min_piece}
    report = decomposed(drawn + region(square(0, 3000), square(0, -3000)), **rules, **tiles).report
    assert (report["cost"], report["conflicts_lower_bound"]) == (0.1, 0)


def test_a_stitch_that_only_a_tile_border_prevents_is_not_called_impossible():
    wire = region((4780, 1000, 4820, 1400))  # The border at 4,798 runs along it.
    ends = [region(square(4700, 1000)), region(square(4700, 1370))]
    rules = {"masks": 2, "precolor": ends, "overlap": "10nm"}
    assert decomposed(wire + region(square(0, 0)), **rules).report["cost"] == 0.1
    report = decomposed(wire + region(square(0, 0)), tile_size="4.8um", workers=1, **rules).report
    assert (report["cost"], report["lower_bound"]) == (1, 0.1)


def test_a_bound_above_the_cost_is_reported_as_it_is(monkeypatch):
    sound = job.decompose_features
    monkeypatch.setattr(job, "decompose_features", lambda *arguments: replace(sound(*arguments), bound=70))
    report = trimask.decompose(sample("conflict"), dbu=0.001, distance="120nm").report
    assert (report["cost"], report["lower_bound"], report["optimal"]) == (1, 7, False)
