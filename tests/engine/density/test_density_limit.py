import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    RULES,
    SAMPLES,
    cli,
    decomposed,
    layouts,
    marker_texts,
    marks,
    polygon,
    process_rules,
    region,
    same,
    sample,
    with_units,
)
from trimask.analysis.report import summary
from trimask.tiles import passes

ROWS = sample("rows") & region((0, -100, 12000, 11000))


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(layouts(extent=1400), process_rules(), st.none() | marks(1400), st.sampled_from([1.1, 1.5, 3]), st.booleans())
def test_it_never_adds_a_conflict_or_an_uneven_bin(drawn, rules, links, limit, overlapping):
    drawn = drawn + region(*((-600, y, 2000, y + 60) for y in (-150, 1950)))
    bins = {"bin_size": "700nm", "bin_overlap": "200nm" if overlapping else None}
    options = {**with_units(rules), **bins, "same_mask": links}
    plain, limited = (decomposed(drawn.merged(), "100nm", max_du=du, **options) for du in (None, limit))
    before = trimask.check(plain.masks, dbu=0.001, distance="100nm", max_du=limit, **bins).report["density"]
    assert limited.report["conflicts"] <= plain.report["conflicts"]
    assert limited.report["density"]["bins_over_limit"] <= before["bins_over_limit"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"method": "sdp"}, {"tile_size": "8um", "workers": 1}], ids=["auto", "sdp", "tiles"]
)
def test_wide_rails_take_the_masks_in_turn(options):
    """Each wire between two rails is close to both, and to its two neighbors. So it costs to part the rails."""
    rails = [(0, y, 12000, y + 300) for y in range(0, 9001, 1000)]
    wires = [(x, y + 350, x + 40, y + 950) for y in range(0, 9000, 1000) for x in range(0, 12000, 130) if x % 1040]
    options = {"bin_size": "3.1um", "overlap": "10nm", **options}
    plain, limited = (decomposed(region(*rails, *wires), max_du=du, **options).report for du in (None, 1.5))
    assert (plain["conflicts"], plain["density"]["du_median"] > 3) == (0, True)
    assert (limited["conflicts"], limited["density"]["du_median"] <= 1.5) == (0, True)
    assert ("give a max-du" in summary(plain), "give a max-du" in summary(limited)) == (True, False)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "10um", "workers": 1}], ids=["flat", "tiles"])
def test_a_strap_that_fills_its_bins_alone_is_stitched(tiles):
    report = decomposed(region((0, 0, 8000, 200)), bin_size="2um", max_du=1.6, **tiles).report
    assert (report["conflicts"], report["density"]["bins_over_limit"], report["density"]["bins"]) == (0, 0, 4)
    assert 8 <= report["stitches"] <= 16


def test_no_stitch_is_spent_on_a_bin_that_stays_over_the_limit():
    pad, wire = (0, 0, 1500, 1500), (0, 1800, 1900, 1840)
    report = decomposed(region(pad, wire), bin_size="2um", max_du=1.5, keep_out=region(pad)).report
    assert (report["stitches"], report["density"]["bins_over_limit"]) == (0, 1)


def test_a_limit_that_is_met_anyway_changes_nothing_in_the_same_bins():
    bins = {"bin_size": "6um", "bin_overlap": 0}
    assert same(decomposed(ROWS, max_du=9, **bins).masks, decomposed(ROWS, **bins).masks)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "10um", "workers": 1}], ids=["flat", "tiles"])
def test_the_limit_is_judged_in_exactly_the_windows_of_a_deck(tiles):
    windows = {"bin_size": "2um", "bin_overlap": "1.5um", "bin_origin": "-700nm,-1.2um", "max_du": 2}
    strap = region((0, 0, 8000, 200))
    result = decomposed(strap, **windows, **tiles)
    boxes = [pya.Box(x, y, x + 2000, y + 2000) for x in range(-700, 8000, 500) for y in range(-1200, 200, 500)]
    areas = [[(mask & region(box)).area() for mask in result.masks] for box in boxes]
    over = sum(max(each) > 2 * min(each) for each in areas if sum(each) >= 3 * 120**2)
    for report in (result.report, trimask.check(result.masks, dbu=0.001, distance="120nm", **windows).report):
        assert (report["density"]["bins"], report["density"]["bins_over_limit"]) == (len(boxes), over)
    assert over < len(boxes) / 2  # Without the limit, all are.


def test_precolored_rails_keep_their_masks():
    rails = region(*((0, y - 40, 11000, y + 40) for y in range(0, 9001, 900)))
    result = decomposed(ROWS, precolor=[rails, pya.Region(), pya.Region()], bin_size="3um", max_du=1.2)
    assert (rails - result.masks[0]).is_empty()


def test_bins_over_the_limit_are_marked_and_fail_strict_and_check(tmp_path):
    rules = *RULES, "--max-du=1.01", "--markers", tmp_path / "m.lyrdb"
    made = cli("decompose", SAMPLES / "clique.gds", tmp_path / "out.gds", *rules, "--strict", "--bin-size=500nm")
    assert (made.returncode, "0 conflicts" in made.stdout, "Bins over max-du: 1 of 1" in made.stdout) == (1, True, True)
    assert len(marker_texts(tmp_path / "m.lyrdb", "bins_over_limit")) == 1
    checked = cli("check", tmp_path / "out.gds", *rules, "--mask-layers=1/101,1/102,1/103", "--bin-size=500nm")
    assert (checked.returncode, "Bins over max-du: 1 of 1" in checked.stdout) == (1, True)
    assert len(marker_texts(tmp_path / "m.lyrdb", "bins_over_limit")) == 1


def test_the_summary_has_no_infinite_median():
    text = summary(decomposed(region((0, 0, 8000, 200))).report)
    assert ("infinite" in text, "Bins that lack a mask: 7 of 7, which is too many for a median DU" in text) == (
        False,
        True,
    )


@pytest.mark.slow
def test_in_tiles_no_step_is_taken_twice_and_workers_do_not_matter(monkeypatch):
    options = {"dbu": 0.001, "rules": SAMPLES / "metal.rules", "tile_size": "7um", "bin_size": "2um"}
    in_two = trimask.decompose(ROWS, workers=2, **options)
    taken, sound = [], passes.solve_step

    def noted(store, grid, settings, bins, step, seconds):
        taken.append(store.branch + step.name)
        sound(store, grid, settings, bins, step, seconds)

    monkeypatch.setattr(passes, "solve_step", noted)
    assert same(trimask.decompose(ROWS, workers=1, **options).masks, in_two.masks)
    assert (len(set(taken)), "balance" in taken[-1]) == (len(taken), True)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.5um", "workers": 1}], ids=["flat", "tiles"])
@pytest.mark.parametrize("size", ["1um", "3um"])
def test_slanted_wires_count_in_the_bins_that_they_cross(size, tiles):
    wires = [polygon((x, 0), (x + 4000, 4000), (x + 4060, 4000), (x + 60, 0)) for x in range(0, 4500, 150)]
    rules = {"bin_size": size, "max_du": 1.3}
    result = decomposed(region(*wires), "110nm", **rules, **tiles)
    checked = trimask.check(result.masks, dbu=0.001, distance="110nm", **rules).report["density"]
    assert result.report["density"] == {key: pytest.approx(value, rel=1e-3) for key, value in checked.items()}
