"""A few very large features take work in proportion to their size. The work is counted here, and not timed."""

import tracemalloc

import pya
import pytest
import trimask
from support import polygon, region
from trimask.analysis.explain.trials import Trials


def mesh(holes):
    """So many each way, with three wires in each."""
    side = 400 * holes
    bars = [box for at in range(0, side + 1, 400) for box in ((0, at, side + 80, at + 80), (at, 0, at + 80, side + 80))]
    corners = [(x + offset, y) for x in range(140, side, 400) for y in range(140, side, 400) for offset in (0, 80, 160)]
    return region(*bars), region(*((x, y, x + 40, y + 200) for x, y in corners))


def test_check_compares_no_large_polygon_with_each_of_its_neighbors(monkeypatch):
    """KLayout goes through all of a polygon's points for each."""
    bars, wires = mesh(30)
    comparisons = []

    def interacting(own, other, sound=pya.Region.interacting):
        polygons = [each for side in (own, other) if isinstance(side, pya.Region) for each in side.each_merged()]
        if any([each.num_points() > 1000 for each in polygons]):
            comparisons.append(min(own.count(), other.count()) > 1 or max(own.count(), other.count()) > 1000)
        return sound(own, other)

    monkeypatch.setattr(pya.Region, "interacting", interacting)
    masks = [bars, wires.interacting(wires), region((0, 0, 80, 80))]
    report = trimask.check(masks, dbu=0.001, distance="50nm", overlap="10nm").report
    assert (report["conflicts"], report["stitches"], any(comparisons)) == (2 * 30 * 30, 1, False)


@pytest.mark.slow
def test_long_diagonals_take_little_memory():
    span = 3_000_000
    wires = region(
        *(polygon((x, 0), (x + 56, 0), (x + 56 + span, span), (x + span, span)) for x in range(0, 2400, 120))
    )
    tracemalloc.start()
    try:
        result = trimask.decompose(wires, dbu=0.001, distance="120nm")
        checked = trimask.check(result.masks, dbu=0.001, distance="120nm", layer=wires).report
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (checked["clean"], checked["density"], peak < 200e6) == (True, result.report["density"], True)


@pytest.mark.slow
def test_markers_on_a_mesh_test_few_points_for_each_conflict(monkeypatch, tmp_path):
    tested = []

    def are_uncolorable(bench, sets, sound=Trials.are_uncolorable):
        tested.append(sum(int(bench.drawing.features.point_counts()[members].sum()) for members in sets))
        return sound(bench, sets)

    monkeypatch.setattr(Trials, "are_uncolorable", are_uncolorable)
    report = trimask.decompose(sum(mesh(17), region()), dbu=0.001, distance="170nm", markers=tmp_path / "m").report
    assert 0 < sum(tested) < 400 * report["conflicts"]
