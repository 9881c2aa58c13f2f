"""Balance in bins and in windows, and the preferred distance. None of them costs anything."""

import json

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import RULES, SAMPLES, cli, decomposed, graphs, layouts, region, same
from trimask.analysis.report import summary
from trimask.engine.density import kempe
from trimask.engine.density.footprints import Footprints
from trimask.graph.density import Density
from trimask.graph.model import FREE


@given(graphs(size=14), st.integers(0, 2**32), st.sampled_from([4, 1000]))
def test_balance_keeps_conflicts_stitches_and_precolors(graph, seed, entries_at_a_time):
    rng = np.random.default_rng(seed)
    n = len(graph)
    before = np.where(graph.fixed == FREE, rng.integers(0, 3, n), graph.fixed).astype(np.int8)
    density = Density(rng.integers(0, n, 30), rng.integers(0, 3, 30), rng.integers(1, 50, 30).astype(float), 3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kempe, "ENTRIES_AT_A_TIME", entries_at_a_time)
        after = kempe.swap_for_balance(graph, before, Footprints.of(density, n), 3)
    u, v = graph.edges()
    assert ((before[u] == before[v]) == (after[u] == after[v])).all()
    assert (after == before)[graph.fixed != FREE].all()
    assert (density.by_mask(after, 3) ** 2).sum() <= (density.by_mask(before, 3) ** 2).sum()


def scattered(side=14_000):
    """Boxes of many sizes, of which some are too close and more are only just legal."""
    rng = np.random.default_rng(7)
    places = [(x, y) for x in range(0, side, 260) for y in range(0, side, 260)]
    return region(*((x, y, x + int(rng.integers(40, 170)), y + int(rng.integers(40, 170))) for x, y in places))


SCATTERED = scattered()
TILES = {"tile_size": "5um", "workers": 1}


def run(drawn=SCATTERED, **options):
    return trimask.decompose(drawn, dbu=0.001, distance="120nm", **options)


def du_in_bins(masks, origin):
    return trimask.check(masks, dbu=0.001, distance="120nm", bin_origin=origin).report["density"]["du_median"]


def test_the_default_is_even_on_any_grid_and_a_given_overlap_on_its_own():
    default, in_bins = run(), run(bin_overlap=0)
    assert [each.report["options"]["bin_overlap"] for each in (default, in_bins)] == [None, 0]
    assert in_bins.report["density"]["du_median"] < 1.1
    for origin in ("600nm,600nm", "250nm,900nm"):
        assert du_in_bins(default.masks, origin) < 0.92 * du_in_bins(in_bins.masks, origin)
    sliding = default.report["density"]["du_sliding"]
    assert f"in sliding windows: median {sliding:.2f}\n" in summary(default.report)
    assert run(**TILES).report["density"]["du_sliding"] <= 1.03 * sliding


@pytest.mark.parametrize("far", [(-50_130, -70_470), (-1_000_000_700, -900_000_333)])
def test_a_far_shape_hardly_changes_the_sliding_du(far):
    with_far = SCATTERED + region((*far, far[0] + 40, far[1] + 40))
    inner = trimask.check([mask & region(SCATTERED.bbox()) for mask in run(with_far).masks], dbu=0.001, distance=0.12)
    assert inner.report["density"]["du_sliding"] == pytest.approx(run().report["density"]["du_sliding"], rel=0.03)


def pairs_closer_than(masks, distance):
    return trimask.check(masks, dbu=0.001, distance=distance).report["conflicts"]


@pytest.mark.parametrize(
    "options", [{}, TILES, {"no_balance": True}, {"bin_overlap": 0}, {"masks": 4}, {"method": "sdp"}], ids=str
)
def test_a_preferred_distance_leaves_few_close_pairs_at_no_cost(options):
    drawn = scattered(7000)
    plain, preferring = run(drawn, **options), run(drawn, preferred_distance="160nm", **options)
    assert ("close_pairs" in plain.report, preferring.report["cost"]) == (False, plain.report["cost"])
    close = preferring.report["close_pairs"]
    assert close == pairs_closer_than(preferring.masks, "160nm") <= pairs_closer_than(plain.masks, "160nm") / 4
    assert "on one mask within the preferred distance" in summary(preferring.report)


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 10)
@given(
    layouts(extent=2600) | layouts(extent=2600, slanted=True), st.sampled_from([{}, {"tile_size": 1.2, "workers": 1}])
)
def test_close_pairs_are_the_conflicts_at_that_distance(drawn, tiles):
    drawn = drawn + region((-500, -100, 3500, -70), (-500, -200, 3500, -170))
    result = trimask.decompose(drawn, dbu=0.001, distance="60nm", preferred_distance="200nm", **tiles)
    assert result.report["close_pairs"] == pairs_closer_than(result.masks, "200nm")


def test_a_density_limit_comes_before_the_preferred_distance():
    """Only the large box alone on its mask is even, and the small ones would like to part."""
    drawn = region((0, 0, 200, 200), *((600 + 230 * k, 0, 700 + 230 * k, 100) for k in range(4)))
    options = {"masks": 2, "bin_size": "2um", "preferred_distance": "150nm", "no_stitches": True}
    free, limited = decomposed(drawn, **options).report, decomposed(drawn, max_du=1.1, **options).report
    assert (free["close_pairs"], free["density"]["du_median"]) == (0, 3)
    assert (limited["close_pairs"], limited["density"]["bins_over_limit"]) == (3, 0)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "6um", "workers": 1}], ids=["flat", "tiles"])
def test_under_a_limit_the_other_aims_add_no_stitch_and_no_bin_over_it(tiles):
    drawn, limit = scattered(11_000) + region((0, -500, 11_000, -200)), {"max_du": 1.8, **tiles}
    aims = {"bin_overlap": 0}, {}, {"preferred_distance": "170nm"}
    in_bins, in_windows, preferring = results = [decomposed(drawn, **limit, **each) for each in aims]
    assert len({(each.report["conflicts"], each.report["stitches"]) for each in results}) == 1
    assert in_bins.report["stitches"] > 0
    over = [each.report["density"]["bins_over_limit"] for each in results]
    assert max(over) == over[0]
    assert in_windows.report["density"]["du_sliding"] < in_bins.report["density"]["du_sliding"]
    assert preferring.report["close_pairs"] < pairs_closer_than(in_bins.masks, "170nm")


def test_no_gain_in_density_outweighs_a_close_pair():
    precolor = [region((0, -170, 40, -130)), region((0, 800, 400_000, 1400))]
    result = run(region((0, 0, 400_000, 600)), masks=2, precolor=precolor, preferred_distance="160nm")
    assert result.report["close_pairs"] == 0


def test_bins_that_cannot_do_their_job_have_a_note():
    assert "did you mean 1200nm?" in run(scattered(500), bin_size=1200).report["notes"][0]
    assert "at least three bins" in run(scattered(500), bin_size=2, max_du=9, **TILES).report["notes"][0]


def test_a_preferred_distance_below_the_distance_has_a_note():
    idle = run(scattered(2000), preferred_distance="100nm")
    assert idle.report["notes"] == ["preferred-distance asks for no more than the distance, and has no effect."]
    assert same(idle.masks, run(scattered(2000)).masks)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preferred_distance": 150}, "did you mean 150nm"),
        ({"bin_overlap": "901nm"}, "more than three quarters"),
        ({"bin_origin": "3um"}, "is not a point"),
        ({"bin_origin": "0,5,1,5"}, "is not a point"),
        ({"bin_origin": "1,5um"}, "unit on only one"),
        ({"bin_origin": pya.Point(500, 200)}, "is not a point"),
        ({"bin_origin": "a,b"}, "is not a length"),
        ({"bin_origin": (0, -3e6)}, "beyond the range"),
    ],
)
def test_slips_are_refused(options, message):
    with pytest.raises(trimask.TrimaskError, match=message):
        run(scattered(500), **options)


def test_the_command_line_takes_a_negative_origin(tmp_path):
    given = "--bin-origin", "-1.5um,-200nm", "--report", tmp_path / "r.json"
    assert cli("decompose", SAMPLES / "clique.gds", tmp_path / "o.gds", *RULES, *given).returncode == 0
    assert json.loads((tmp_path / "r.json").read_text())["options"]["bin_origin"] == [-1.5, -0.2]
