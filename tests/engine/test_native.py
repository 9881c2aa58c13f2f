"""Native conflicts: no stitch anywhere avoids them, and their markers show why."""

import itertools
import math

import numpy as np
import pya
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import decompose_file, decomposed, region, sample, square, write

STEP = 20
MOST_SQUARES = {2: 16, 3: 11, 4: 9}


def wires_of_squares(rng, count):
    """So many squares of a grid, in short bent wires that do not touch. Each wire is a list of its squares."""
    wires, extent = [], int(rng.integers(6, 10))
    for _ in range(60):
        wire = [tuple(rng.integers(0, extent, 2))]
        for _ in range(rng.integers(4)):
            wire.append(tuple(np.add(wire[-1], [(0, 1), (1, 0)][rng.integers(2)])))
        others = list(itertools.chain(*wires))
        if len(others) + len(wire) <= count and all(math.dist(a, b) >= 2 for a in wire for b in others):
            wires.append(wire)
    return wires


def fewest_conflicts(wires, masks, distance):
    """Each square takes each mask, so a stitch may lie anywhere. Two wires count once, however often they meet."""
    numbered = [(feature, place) for feature, wire in enumerate(wires) for place in wire]
    colors, meet = np.indices([masks] * len(numbered), np.int8).reshape(len(numbered), -1), {}
    for (i, (one, a)), (j, (other, b)) in itertools.combinations(enumerate(numbered), 2):
        gap = STEP * math.hypot(*np.maximum(np.abs(np.subtract(a, b)) - 1, 0))
        if one != other and gap < distance:
            meet[one, other] = meet.get((one, other), False) | (colors[i] == colors[j])
    return int(np.min(sum(meet.values())))


@pytest.mark.parametrize("masks", [2, 3, 4])
@settings(max_examples=2 * settings().max_examples)
@given(st.integers(0, 2**32))
def test_no_stitches_at_any_grid_points_undercut_the_native_conflicts(masks, seed):
    rng = np.random.default_rng(seed)
    wires = wires_of_squares(rng, MOST_SQUARES[masks])
    distance = int(rng.choice([21, 29, 40, 41, 45, 57, 61])) + 20 * (masks - 2)
    drawn = region(*((STEP * x, STEP * y, STEP * (x + 1), STEP * (y + 1)) for x, y in np.concatenate(wires).tolist()))
    report = decomposed(drawn, f"{distance}nm", masks=masks, overlap="4nm", min_piece="10nm").report
    assert report["native_conflicts"] <= fewest_conflicts(wires, masks, distance)


def ring(count, radius):
    angles = [2 * math.pi * k / count for k in range(count)]
    return region(*(square(round(radius * math.cos(a)), round(radius * math.sin(a))) for a in angles))


@pytest.mark.parametrize(
    ("drawn", "masks"),
    [(ring(3, 60), 2), (ring(5, 110), 2), (ring(7, 140), 2), (ring(4, 60), 3), (ring(5, 65), 4)],
    ids=["triangle", "ring of five", "ring of seven", "four", "five"],
)
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.4um", "workers": 1}], ids=["flat", "across tiles"])
def test_a_pattern_is_found_once(drawn, masks, tiles):
    report = decomposed(drawn.moved(2400, 2400) + region(square(0, 0)), masks=masks, **tiles).report
    assert (report["conflicts"], report["native_conflicts"], report["optimal"]) == (1, 1, True)


def test_proofs_that_overlap_all_along_a_rail_are_packed_without_a_gap():
    wires = region(*((90 * k, 130, 90 * k + 40, 400) for k in range(3000)))
    report = decomposed(wires + region((0, 0, 270_000, 80)), "150nm", no_stitches=True).report
    assert report["native_conflicts"] == report["conflicts"] == 1000


@pytest.mark.parametrize("hindrance", [{"no_stitches": True}, {"min_piece": "2um"}, {"keep_out": sample("clique")}])
def test_a_conflict_that_a_forbidden_stitch_would_avoid_is_not_native(hindrance):
    report = decomposed(sample("clique"), **hindrance).report
    assert (report["conflicts"], report["conflicts_lower_bound"], report["native_conflicts"]) == (1, 1, 0)


def test_the_marker_has_short_lines_between_points_on_four_features(tmp_path):
    drawn = sample("conflict").moved(70_000, -3000)
    extras = {"markers": tmp_path / "m.lyrdb", "html": tmp_path / "page.html"}
    report = decompose_file(write(tmp_path / "in.gds", {(1, 0): drawn}), tmp_path / "out.gds", **extras)
    assert [conflict["native"] for conflict in report["conflict_list"]] == [True]
    assert "It is proven native." in extras["html"].read_text()
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    (item,) = database.each_item_per_category(database.category_by_path("native").rdb_id())
    lines = [value.edge().to_itype(0.001) for value in item.each_value() if value.is_edge()]
    assert (len(lines), max(line.length() for line in lines) < 120) == (6, True)
    points = {point for line in lines for point in (line.p1, line.p2)}
    assert [sum(feature.inside(point) for point in points) for feature in drawn.each_merged()] == [1] * 4
