import concurrent.futures.process
import sys
from types import SimpleNamespace

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    SAMPLES,
    decomposed,
    explained_sets,
    layouts,
    marks,
    on_a_corner_of_tiles,
    region,
    regular,
    run,
    same,
    sample,
)
from trimask.engine import cheapest
from trimask.runtime.progress import current
from trimask.tiles import executors


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(
    layouts(extent=3000) | layouts(slanted=True, extent=3000),
    st.sampled_from([2, 3, 4]),
    st.sampled_from(["0", "10nm"]),
)
def test_tiled_masks_are_sound(drawn, masks, overlap):
    report = decomposed(drawn, "60nm", tile_size="1.2um", masks=masks, overlap=overlap, workers=1).report
    assert report["features"] == drawn.count()


@pytest.mark.slow
@settings(max_examples=2 * settings().max_examples)
@given(
    on_a_corner_of_tiles(layouts(extent=700) | layouts(slanted=True, extent=700), tile=1200),
    st.sampled_from([2, 3, 4]),
    st.sampled_from(["0", "10nm"]),
    st.none() | marks(),
)
def test_wherever_the_borders_cross_tiles_are_sound_and_no_dearer_than_without_stitches(
    drawn, masks, overlap, keep_out
):
    options = {"distance": "60nm", "masks": masks, "tile_size": "1.2um", "workers": 1}
    tiled = decomposed(drawn, overlap=overlap, keep_out=keep_out, **options)
    assert tiled.report["features"] == drawn.count()
    assert tiled.report["cost"] <= trimask.decompose(drawn, dbu=0.001, stitches=False, **options).report["cost"]
    checked = trimask.check(tiled.masks, dbu=0.001, distance="60nm", keep_out=keep_out).report
    assert (checked["density"], checked["stitches_on_keep_out"] or 0) == (tiled.report["density"], 0)


@pytest.mark.slow
def test_tiles_cost_little_and_measure_on_one_grid(reference):
    whole = decomposed(sample("rows")).report
    tiled = decomposed(sample("rows"), tile_size="8um", workers=2)
    assert tiled.report["cost"] <= 1.02 * whole["cost"]
    assert same(tiled.masks, reference)
    assert tiled.report["density"] == trimask.check(tiled.masks, dbu=0.001, distance="120nm").report["density"]


@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_a_border_makes_no_stitch_and_hides_no_conflict(method):
    rails = region(*((0, y, 20_000, y + 20) for y in (2350, 2380, 2410, 2440)))
    comb = region((0, 0, 40, 500), (0, 0, 20_000, 40), (0, 80, 20_000, 120))
    diagonal = pya.Polygon([pya.Point(*p) for p in ((0, 3000), (0, 3050), (19_001, 9057), (19_001, 9007))])
    drawn = rails + comb + region(diagonal) + sample("conflict").moved(4740, 1000)
    report = decomposed(drawn, tile_size="2.4um", workers=1, method=method).report
    assert (report["features"], report["conflicts"], report["stitches"]) == (10, 2, 0)


def test_precolors_keep_outs_and_explanations_in_tiles(tmp_path):
    precolor = [region((0, 0, 500, 40)), pya.Region(), region((9000, 0, 9500, 40))]
    drawn = region((0, 0, 9500, 40)) + sample("conflict").moved(2350, 1000) + sample("clique").moved(6000, 2300)
    options = {"precolor": precolor, "keep_out": region((5000, 1000, 7000, 4000)), "markers": tmp_path / "m.lyrdb"}
    result = decomposed(drawn, tile_size="2.4um", workers=1, **options)
    assert (result.report["conflicts"], result.report["stitches"]) == (2, 1)
    assert all((shapes - mask).is_empty() for shapes, mask in zip(precolor, result.masks))
    assert [len(features) for _, features in explained_sets(tmp_path / "m.lyrdb", 0.001)] == [4, 4]


@pytest.mark.parametrize("far_in_that_tile", [[], [(7000, 3000, 7050, 3050)]], ids=["empty", "drawn"])
@pytest.mark.parametrize("mask", range(3))
def test_a_precolor_holds_where_its_feature_overhangs_another_tile(far_in_that_tile, mask):
    precolor = [region((4100, 500, 4200, 550)) if number == mask else region() for number in range(3)]
    drawn = region((0, 0, 50, 50), (3900, 500, 4200, 550), *far_in_that_tile)
    assert (precolor[mask] - decomposed(drawn, precolor=precolor, tile_size="4um", workers=1).masks[mask]).is_empty()


@pytest.mark.parametrize("far_in_that_tile", [[], [(15_000, 3000, 15_050, 3050)]], ids=["empty", "drawn"])
def test_a_keep_out_holds_where_its_feature_overhangs_another_tile(far_in_that_tile):
    clique = sample("clique").transformed(pya.Trans(pya.Trans.M90, 7950, 500))  # Only its bracket crosses x = 8000.
    drawn, keep_out = clique + region((0, 0, 50, 50), *far_in_that_tile), region((8000, 0, 9000, 4000))
    options = {"tile_size": "8um", "workers": 1}
    assert not decomposed(drawn, **options).stitches.interacting(keep_out).is_empty()
    assert decomposed(drawn, keep_out=keep_out, **options).stitches.interacting(keep_out).is_empty()


def test_a_long_slanted_wire_is_warned_of_and_loses_no_precolor():
    wire = region(pya.Path([pya.Point(0, 25), pya.Point(9000, 25), pya.Point(9500, 525)], 50))
    tiles = {"tile_size": "2.4um", "workers": 1}
    assert "slanted edge crosses tiles" in decomposed(wire, **tiles).report["notes"][0]
    with pytest.raises(trimask.TrimaskError, match=r"touches two precolors.*slanted edge gets no stitch"):
        decomposed(wire, precolor=[region((0, 0, 100, 50)), region((5000, 0, 5100, 50)), region()], **tiles)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "tile"), [("checkers", "0.5um"), ("staggered", "0.6um"), ("square", "0.7um"), ("tracks", "1.2um")]
)
def test_seams_do_not_become_walls(kind, tile):
    witness, options = regular(kind, 50, drop=0.05)
    assert decomposed(sum(witness, pya.Region()), tile_size=tile, workers=1, **options).report["cost"] == 0


@pytest.mark.slow
def test_an_array_grows_around_a_hole_from_its_precolors_with_any_number_of_workers():
    witness, options = regular("staggered", 66)
    witness = [mask.not_interacting(region((500, 500, 1900, 2400))) for mask in witness]
    precolor = [mask.interacting(region((2100, 2100, 2200, 2200))) for mask in witness]
    for workers in (1, 2):
        result = decomposed(
            sum(witness, pya.Region()), precolor=precolor, tile_size="0.6um", workers=workers, **options
        )
        assert result.report["cost"] == 0
        assert sum((a ^ b).count() for a, b in zip(result.masks, witness)) == 0


def test_a_chip_that_stitches_made_dearer_is_colored_without_them(monkeypatch):
    sound = cheapest.review

    def spoiled(coloring, settings):
        graph, coloring = coloring.segments.graph, sound(coloring, settings)
        is_spoiled = settings.stitches & ~graph.is_fixed & (np.bincount(graph.feature)[graph.feature] == 1)
        return coloring._replace(colors=np.where(is_spoiled, 0, coloring.colors).astype(np.int8))

    monkeypatch.setattr(cheapest, "review", spoiled)
    drawn = sample("clique") + sample("conflict").moved(5000, 0)
    stitched, whole = (decomposed(drawn, tile_size="2.4um", workers=1, no_stitches=off) for off in (False, True))
    assert same(stitched.masks, whole.masks)
    assert stitched.report["lower_bound"] <= 1.1 < whole.report["lower_bound"]


@pytest.mark.slow
@pytest.mark.parametrize("passes_in_time", [1, 2])
def test_a_time_limit_that_cuts_the_stitches_short_leaves_the_coloring_without_them(passes_in_time):
    drawn, stages = sample("rows") & region((0, 0, 12_000, 3000)), []

    def run_out(stage, _):
        stages.extend([stage] * (stages[-1:] != [stage]))
        if (stages.count("tally"), stages.count("tiles")) == (1, passes_in_time):
            current().deadline = 1

    tiles = {"tile_size": "4um", "workers": 1}
    report = decomposed(drawn, time_limit=3600, progress=run_out, **tiles).report
    assert "time limit" in report["notes"][-1]
    assert report["cost"] <= decomposed(drawn, no_stitches=True, **tiles).report["cost"]
    assert stages.count("tiles") == passes_in_time


def test_tiles_prove_the_conflicts_that_lie_within_them():
    drawn = sample("conflict") + sample("conflict").moved(5000, 500) + sample("clique").moved(500, 5000)
    report = decomposed(drawn, tile_size="4um", workers=1).report
    assert (report["conflicts"], report["conflicts_lower_bound"]) == (2, 2)


def test_one_overfull_tile_is_refused(monkeypatch):
    for module in ("layout.source", "tiles.survey", "tiles.driver"):
        monkeypatch.setattr(f"trimask.{module}.MAX_SHAPES", 100)
    store, layout = pya.DeepShapeStore(), pya.Layout()
    top = layout.create_cell("TOP")
    top.shapes(layout.layer(1, 0)).insert(
        region((90_000, 0, 90_040, 40), *((k * 10, 0, k * 10 + 5, 40) for k in range(200)))
    )
    with pytest.raises(trimask.TrimaskError, match="smaller tile-size"):
        trimask.decompose(pya.Region(top.begin_shapes_rec(0), store), dbu=0.001, distance=0.1, tile_size=5, workers=1)


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    source = str(SAMPLES / "rows.gds")
    call = f"trimask.decompose_file({source!r}, 'o.gds', layer=1, distance=0.06, tile_size=12, workers=2)"
    (tmp_path / "script.py").write_text(f"import trimask\nprint('started')\n{call}\n")
    done = run(sys.executable, "script.py", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "started\n")


def test_workers_get_a_region_exactly():
    """They read it from a file, which holds no holes, and in OASIS no path of odd width."""
    ring = region(pya.Polygon([pya.Point(*p) for p in ((0, 0), (7, 1000), (1003, 987), (991, 13))]))
    layout = pya.Layout()
    top = layout.create_cell("TOP")
    top.shapes(layout.layer(1, 0)).insert(next((ring - region((301, 333, 607, 711))).each()))
    top.shapes(layout.layer(1, 0)).insert(pya.Path([pya.Point(0, 3000), pya.Point(5000, 3000)], 45))
    drawn = pya.Region(top.begin_shapes_rec(0))
    masks = trimask.decompose(drawn, dbu=0.001, distance=0.1, tile_size=2, workers=2).masks
    assert same([sum(masks, pya.Region())], [drawn])


def test_windows_gets_no_more_workers_than_python_allows_there(monkeypatch):
    for module in (executors, concurrent.futures.process):
        monkeypatch.setattr(module, "sys", SimpleNamespace(**{**vars(sys), "platform": "win32"}))
    with executors.open_executor(None, 64) as pool:
        assert pool._max_workers == 61
