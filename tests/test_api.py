import json
import sys

import pya
import pytest
import trimask
from support import SAMPLES, decomposed, region, run, same, sample, trio
from trimask.errors import Cancelled


def test_one_stitch_resolves_the_clique():
    assert decomposed(sample("clique")).report["cost"] == 0.1
    assert decomposed(sample("clique"), no_stitches=True).report["cost"] == 1
    assert decomposed(sample("clique"), stitch_weight=2).report["conflicts"] == 1
    assert decomposed(sample("clique"), masks=4).report["cost"] == 0
    assert decomposed(sample("clique"), keep_out=region((-999, -999, 999, 999))).report["conflicts"] == 1


def test_the_report(tmp_path):
    report = decomposed(sample("conflict"), report=tmp_path / "r.json").report
    assert json.loads((tmp_path / "r.json").read_text()) == report
    assert [report[key] for key in ("format", "features", "conflicts", "lower_bound", "optimal")] == [1, 4, 1, 1, True]
    assert [report["options"][key] for key in ("distance", "overlap", "min_piece", "bin_size")] == [
        0.12,
        0.013,
        0.04,
        1.2,
    ]
    assert report["seconds"]["solve"] >= 0


def test_a_bin_that_lacks_a_mask_has_no_finite_uniformity():
    density = decomposed(region((0, 0, 50, 50))).report["density"]
    assert (density["bins_lacking_a_mask"], density["du_median"], density["du_worst"]) == (1, None, None)


def test_overlapping_bins_are_balanced_too():
    options = {"dbu": 0.001, "distance": "120nm", "bin_overlap": "0.6um"}
    squares = region(*((x, y, x + 40, y + 40) for x in range(0, 6000, 200) for y in range(0, 6000, 200)))
    balanced, plain = (trimask.decompose(squares, balance=on, **options).report["density"] for on in (True, False))
    assert balanced["bins"] == 100
    assert balanced["du_median"] < plain["du_median"]


def test_a_distance_off_the_grid_misses_no_violation():
    pair = [region((0, 0, 50, 50), (150, 0, 200, 50)), pya.Region(), pya.Region()]
    assert decomposed(pya.Region(), "100nm", precolor=pair).report["conflicts"] == 0
    report = decomposed(pya.Region(), "100.2nm", precolor=pair).report
    assert (report["conflicts"], report["precolored_conflicts"]) == (1, 1)


@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_two_precolors_on_one_feature_get_a_stitch_or_an_error(method):
    ends = [region((0, 0, 100, 40)), pya.Region(), region((900, 0, 1000, 40))]
    result = decomposed(region((0, 0, 1000, 40)), precolor=ends, method=method)
    assert result.report["stitches"] == 1
    assert 400 < result.stitches.bbox().center().x < 600
    with pytest.raises(trimask.TrimaskError, match="touches two precolors"):
        decomposed(region((0, 0, 1000, 40)), precolor=ends, method=method, no_stitches=True)
    with pytest.raises(trimask.TrimaskError, match="no room for a stitch"):
        decomposed(pya.Region(), precolor=[ends[0], region((100, 0, 200, 40)), pya.Region()], method=method)


def test_a_stitch_keeps_away_from_corners():
    stitch = decomposed(sample("clique")).stitches.bbox()
    assert stitch.bottom >= -50 + 120
    assert stitch.top <= 290 - 120


def test_a_stitch_slides_past_neighbors_of_the_third_mask():
    # The neighbors cover the whole wire but for its very ends, which is where the candidates are.
    precolor = [region((0, -400, 40, -200)), region((960, -400, 1000, -200)), region((150, 90, 850, 130))]
    result = decomposed(
        region((0, 0, 1000, 40), (0, -200, 40, 0), (960, -200, 1000, 0)),
        precolor=precolor,
        keep_out=region((-99, -999, 1099, -1)),
    )
    assert result.report["cost"] == 0.1
    assert 40 + 120 <= result.stitches.bbox().left < result.stitches.bbox().right <= 960 - 120


def test_a_slanted_feature_is_stitched_on_its_straight_section():
    tip = pya.Polygon([pya.Point(*p) for p in ((-180, 330), (-140, 330), (-240, 430), (-280, 430))])
    assert decomposed(sample("clique") + region(tip)).report["cost"] == 0.1


def test_a_ring_takes_two_stitches():
    ring = region((0, 0, 1000, 1000)) - region((40, 40, 960, 960))
    ends = [region((0, 400, 40, 600)), region((960, 400, 1000, 600)), pya.Region()]
    assert decomposed(ring, precolor=ends).report["cost"] == 0.2


def test_the_progress_callback_can_cancel():
    stages = []

    def progress(stage, share):
        stages.append(stage)
        if stage == "solve":
            raise Cancelled

    with pytest.raises(Cancelled):
        decomposed(sample("rows"), progress=progress)
    assert stages[0] == "merge"


@pytest.mark.parametrize(
    ("drawn", "options", "message"),
    [
        (pya.Region(), {}, "no polygons"),
        (pya.Edges(), {}, "takes polygon layers"),
        (region((0, 0, 9, 9)), {"dbu": 0}, "not a database unit"),
        (region((0, 0, 9, 9)), {"layer": "1/0"}, "does not apply here"),
        (region((0, 0, 9, 9)), {"precolor": [pya.Region()]}, "one layer per mask"),
        (region((0, 0, 9, 9)), {"grid": "2.5nm"}, "no multiple of the database unit"),
    ],
)
def test_refusals(drawn, options, message):
    with pytest.raises(trimask.TrimaskError, match=message):
        trimask.decompose(drawn, **{"dbu": 0.001, "distance": 0.1, **options})


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize("dbu", [0.001, 0.0005])
def test_a_region_counts_with_its_transformation(deep, dbu):
    layout, top = trio()
    top.shapes(layout.layer(1, 0)).insert(pya.Path([pya.Point(0, 900), pya.Point(900, 900)], 45))
    store = [pya.DeepShapeStore()] if deep else []
    drawn = pya.Region(top.begin_shapes_rec(layout.layer(1, 0)), *store, pya.ICplxTrans(2.0))
    expected = pya.Region([polygon.dup() for polygon in drawn.each()])
    assert expected.bbox().width() == 1800
    masks = trimask.decompose(drawn, dbu=dbu, distance=240 * dbu).masks
    assert same([sum(masks, pya.Region())], [expected])
    assert trimask.check(masks, dbu=dbu, distance=240 * dbu, layer=drawn).report["clean"]
    halved = [mask.transformed(pya.ICplxTrans(0.5)) for mask in masks]
    assert trimask.check(halved, dbu=dbu, distance=dbu, layer=drawn).report["lost_area"] > 0


@pytest.mark.slow
def test_a_sound_run_raises_nothing_that_a_debugger_would_stop_at(tmp_path):
    """KLayout's macro editor opens a box for every exception but StopIteration, even one that is caught."""
    script = f"""
import sys
import pya, trimask
layout = pya.Layout()
layout.read({str(SAMPLES / "rows.gds")!r})
drawn = pya.Region(layout.top_cell().begin_shapes_rec(0)).interacting(pya.Region(pya.Box(0, 0, 9000, 3000)))

def trace(frame, event, argument):
    if event == "exception" and argument[0] is not StopIteration:
        print(argument[0].__name__, frame.f_code.co_filename, frame.f_lineno)
    return trace if frame.f_code.co_filename.startswith(trimask.__path__[0]) else None

sys.settrace(trace)
rules = dict(dbu=0.001, distance=0.12, overlap=0.01, markers="m.lyrdb", workers=1)
for more in ({{}}, dict(tile_size=9), dict(method="sdp")):
    masks = trimask.decompose(drawn, **rules, **more).masks
for name in ("A", "B"):
    array = pya.CellInstArray(0, pya.Trans(), pya.Vector(0, 50_000), pya.Vector(), 2, 1)
    layout.create_cell(name).insert(array)
layout.cell(0).shapes(0).assign(pya.Shapes())
layout.cell(0).shapes(0).insert(drawn.interacting(pya.Region(pya.Box(0, 0, 1500, 1500))))
layout.write("in.gds")
for source, output in (("in.gds", "o.gds"), ("o.gds", "again.gds"), ("o.gds", "o.oas")):
    trimask.decompose_file(source, output, layer=1, distance=0.12, each_cell=True, hierarchical=True, replace=True)
library = dict(layer=11, distance=0.2, boundary=235, rail_mask=1)
trimask.abut_file({str(SAMPLES / "library.gds")!r}, **library, site=0.14, markers="m.lyrdb", html="p.html")
trimask.decompose_file({str(SAMPLES / "library.gds")!r}, "cells.gds", **library, each_cell=True)
trimask.decompose_file({str(SAMPLES / "block.gds")!r}, "o.gds", layer=11, distance=0.2, previous="cells.gds")
del rules["workers"]
trimask.check(masks, layer=drawn, **rules)
"""
    done = run(sys.executable, "-c", script, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, ""), done.stdout + done.stderr
