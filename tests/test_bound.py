"""No legal coloring with the stitch candidates, as they are before any is dropped, costs less than the lower bound."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRIO, colorings, decomposed, explained_sets, graphs, region, sample, square
from trimask import job, proof
from trimask.geometry import candidates
from trimask.geometry.candidates import StitchRules
from trimask.geometry.polygons import Boxes
from trimask.geometry.segments import Scene, cut_features
from trimask.geometry.transfer import to_arrays
from trimask.graph.model import FREE, Rules
from trimask.graph.prune import reduce_graph
from trimask.solvers import auto

RAIL = TRIO + region((-3500, 0, 3500, 30), *(square(x, -60) for x in range(-3300, 3400, 330) if abs(x) > 400))
CLASH = TRIO + region((-380, 0, 400, 30), square(330, -60), square(160, -140), square(20, -140), square(180, -60))
MOST_SEGMENTS = {2: 16, 3: 11}


def is_legal(graph, clashes, colors):
    stitched = graph.stitches(colors)
    return not (stitched[clashes[0]] & stitched[clashes[1]]).any()


def undercuts(graph, clashes, rules, bound):
    """Whether any legal coloring costs less than the bound. All are tried, up to a permutation of the masks."""
    colors = np.indices([1] + [rules.masks] * (len(graph) - 1), np.int8).reshape(len(graph), -1)
    stitched = colors[graph.cut_u] != colors[graph.cut_v]
    hopeful = ~(stitched[clashes[0]] & stitched[clashes[1]]).any(axis=0)
    # Two features that meet on a mask are at least one conflict. That spares most colorings the exact count.
    least = rules.stitch * stitched.sum(axis=0)
    for a, b in itertools.combinations(np.unique(graph.feature), 2):
        between = (graph.feature[graph.u] == a) & (graph.feature[graph.v] == b)
        least += rules.conflict * (colors[graph.u[between]] == colors[graph.v[between]]).any(axis=0)
    return any(graph.cost(one, rules).sum() < bound for one in colors.T[hopeful & (least < bound)])


@st.composite
def wires_among_squares(draw):
    """A straight, bent or hairpin wire, whose arms are close enough to conflict, and squares on both of its sides."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length = int(rng.integers(200, 700))
    bent = [(length - 30, 0, length, 130), (length - int(rng.integers(80, 250)), 100, length, 130)]
    drawn = region((0, 0, length, 30), *bent[: draw(st.integers(0, 2))])
    for _ in range(draw(st.integers(3, 7))):
        x, y = int(rng.integers(-60, length + 60)), int(rng.choice([-140, -90, -60, 60, 100, 145]))
        shape = region((x, y, x + int(rng.choice([30, 30, 30, 200])), y + 30))
        drawn += shape if drawn.interacting(shape.sized(10)).is_empty() else region()
    return drawn.merged()


@settings(max_examples=4 * settings().max_examples)
@given(wires_among_squares(), st.sampled_from([2, 3]), st.sampled_from([30, 70]), st.booleans(), st.booleans())
def test_no_coloring_with_all_candidates_undercuts_the_bound(drawn, masks, min_piece, all_rails, relaxing):
    scene, lengths = Scene.of(to_arrays(drawn), 120), StitchRules(120, 10, min_piece)
    everything = scene.candidates(np.ones(len(scene.features), bool), Boxes.join([]), lengths, thinned=False)
    segments = cut_features(scene, everything, lengths)
    with (
        mock.patch.object(candidates, "RAIL_VALLEYS", 1 if all_rails else candidates.RAIL_VALLEYS),
        mock.patch.object(auto, "RAIL_NEIGHBORS", 3 if all_rails else auto.RAIL_NEIGHBORS),
        mock.patch.object(proof, "RELAXED_SEGMENTS", 1000 * relaxing),
    ):
        report = decomposed(drawn, masks=masks, overlap="10nm", min_piece=f"{min_piece}nm").report
    if len(segments.graph) <= MOST_SEGMENTS[masks]:
        assert not undercuts(segments.graph, segments.clashes, Rules.of(masks, 0.1), round(10 * report["lower_bound"]))


@settings(max_examples=4 * settings().max_examples)
@given(graphs(size=8, masks=2) | graphs(size=8, masks=2, loops=True), st.integers(0, 2**32))
def test_the_bound_of_a_graph_outlasts_dropped_and_clashing_cuts(graph, seed):
    rng, rules = np.random.default_rng(seed), Rules.of(2, 0.1)
    free = (graph.fixed[graph.cut_u] == FREE) & (graph.fixed[graph.cut_v] == FREE)
    dropped = free & (rng.random(len(free)) < 0.3)
    label = graph.joined(dropped)
    thinned, kept = graph.mapped(label)
    pairs = np.array([pair for pair in itertools.combinations(range(len(kept)), 2) if rng.random() < 0.2], np.int64)
    first, second = pairs.reshape(-1, 2).T
    coarse = np.isin(np.arange(len(thinned)), label[graph.cut_u[dropped]])
    core = reduce_graph(thinned, 2, rng.integers(0, 9, len(kept)), (first, second), coarse)
    legal = [c for c in colorings(graph.fixed, 2) if is_legal(graph, (kept[first], kept[second]), c)]
    bound = auto.solve(core.graph, rules, core.coarse).bound.sum()
    assert all(graph.cost(colors, rules).sum() >= bound for colors in legal)


@pytest.mark.parametrize(("drawn", "min_piece"), [(RAIL, "30nm"), (CLASH, "100nm")], ids=["rail", "clash"])
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "20um", "workers": 1}], ids=["flat", "tiles"])
def test_a_conflict_that_a_dropped_candidate_resolves_is_not_called_optimal(drawn, min_piece, tiles, tmp_path):
    rules = {"overlap": "10nm", "min_piece": min_piece, "markers": tmp_path / "m.lyrdb"}
    report = decomposed(drawn + region(square(0, 3000), square(0, -3000)), **rules, **tiles).report
    assert report["lower_bound"] <= 0.1
    assert all(not features for _, features in explained_sets(tmp_path / "m.lyrdb", 0.001))


def test_a_stitch_that_only_a_tile_border_prevents_is_not_called_impossible():
    wire = region((4780, 1000, 4820, 1400))  # The border at 4,798 runs along it.
    ends = [region(square(4700, 1000)), region(square(4700, 1370))]
    rules = {"masks": 2, "precolor": ends, "overlap": "10nm"}
    assert decomposed(wire + region(square(0, 0)), **rules).report["cost"] == 0.1
    report = decomposed(wire + region(square(0, 0)), tile_size="4.8um", workers=1, **rules).report
    assert (report["cost"], report["lower_bound"]) == (1, 0.1)


def test_a_bound_above_the_cost_is_reported_as_it_is(monkeypatch):
    solve = job.decompose_features
    monkeypatch.setattr(job, "decompose_features", lambda *arguments: replace(solve(*arguments), bound=70))
    report = trimask.decompose(sample("conflict"), dbu=0.001, distance="120nm").report
    assert (report["cost"], report["lower_bound"], report["optimal"]) == (1, 7, False)
