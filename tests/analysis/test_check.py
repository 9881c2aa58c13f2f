import json

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import RULES, SAMPLES, cli, layouts, polygon, region, write
from trimask.analysis.check.measures import densities
from trimask.config.options import Options

WIRE, DOT = (0, 0, 1000, 40), (0, 90, 40, 130)
FAULTS = ("conflicts", "lost_area", "added_area", "slivers", "short_overlaps")


@pytest.mark.parametrize(
    ("fault", "masks"),
    [
        (None, [[(0, 0, 505, 40)], [(495, 0, 1000, 40)], [DOT]]),
        ("conflicts", [[WIRE, DOT], [], []]),
        ("conflicts", [[(0, 0, 505, 40), (555, 0, 1000, 40)], [(495, 0, 565, 40)], [DOT]]),
        ("lost_area", [[(0, 0, 999, 40)], [], [DOT]]),
        ("added_area", [[(0, 0, 1001, 40)], [], [DOT]]),
        ("slivers", [[(0, 0, 990, 40)], [(980, 0, 1000, 40)], [DOT]]),
        ("short_overlaps", [[(0, 0, 505, 40)], [(496, 0, 1000, 40)], [DOT]]),
        ("short_overlaps", [[(0, 0, 500, 40)], [(500, 0, 1000, 40)], [DOT]]),
    ],
)
def test_a_planted_fault_is_found_and_nothing_else(fault, masks):
    result = trimask.check(
        [region(*m) for m in masks], dbu=0.001, layer=region(WIRE, DOT), distance="120nm", overlap="10nm"
    )
    assert [name for name in FAULTS if result.report[name]] == [fault] * bool(fault)
    assert result.report["clean"] == (fault is None)
    assert fault is None or getattr(result, fault.removesuffix("_area")).count() == 1


@given(layouts() | layouts(slanted=True), st.sampled_from([0, 40, 75]), st.sampled_from([None, "-13nm,207nm"]))
def test_density_is_that_of_the_decomposition_and_of_klayouts_own_areas(drawn, overlap, origin):
    bins = {"distance": "60nm", "bin_size": "100nm", "bin_overlap": f"{overlap}nm", "bin_origin": origin}
    result = trimask.decompose(drawn, dbu=0.001, **bins)
    assert trimask.check(result.masks, dbu=0.001, **bins).report["density"] == result.report["density"]
    boxes, areas, _ = densities(result.masks, drawn.bbox(), Options.parse(bins), 0.001)
    by_klayout = [[(mask & region(box)).area() for mask in result.masks] for box in boxes.corners()]
    assert abs(areas - by_klayout).max() <= (0 if drawn.non_rectilinear().is_empty() else 200)


def test_a_bin_counts_however_little_of_a_slanted_shape_it_holds():
    wedge = region(polygon((0, 0), (0, 1199), (1200, 1201), (2400, 1199), (2400, 0)), polygon((0, 0), (-1, 0), (0, 9)))
    report = trimask.decompose(wedge, dbu=0.001, distance="120nm").report
    for each in (report, trimask.check([wedge, region()], dbu=0.001, distance="120nm").report):
        assert each["density"]["bins"] == 5


@pytest.mark.parametrize(
    "corners", [((100, 2400), (2700, 3800), (0, 2800)), ((3800, 3200), (700, 1100), (1500, 1300))], ids=["a", "b"]
)
def test_decompose_and_check_count_the_same_bins_of_a_thin_triangle(corners):
    triangle = region(polygon(*corners))
    made = trimask.decompose(triangle, dbu=0.001, distance="120nm").report
    checked = trimask.check([triangle, region()], dbu=0.001, distance="120nm").report
    assert made["density"]["bins"] == checked["density"]["bins"]


def test_recolor_by_hand_and_check_again(tmp_path):
    arguments = "--mask-layers", "1/101, 1/102, 1/103", "--distance", "120nm", "--markers", tmp_path / "m.lyrdb"
    bad = cli("check", write(tmp_path / "a.gds", {(1, 101): region(WIRE, DOT)}), *arguments)
    assert (bad.returncode, "1 conflict," in bad.stdout) == (1, True)
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    item = next(database.each_item_per_category(database.category_by_path("conflicts").rdb_id()))
    assert next(item.each_value()).string() == "spacing 50 nm on mask 1"
    assert (
        cli("check", write(tmp_path / "b.gds", {(1, 101): region(WIRE), (1, 103): region(DOT)}), *arguments).returncode
        == 0
    )


def test_a_distance_in_the_wrong_unit_is_refused(tmp_path):
    field = region(*((x, y, x + 40, y + 40) for x in range(0, 9000, 100) for y in range(0, 9000, 100)))
    with pytest.raises(trimask.TrimaskError, match="did you mean 120nm"):
        trimask.check([field, pya.Region()], dbu=0.001, distance=120)
    assert cli("check", SAMPLES / "rows.gds", *RULES, "--mask-layers", "7,8,9").returncode == 2


LEFT, RIGHT, FAR = (0, 0, 505, 40), (495, 0, 1000, 40), (0, 500, 1000, 540)


def checked(tmp_path, layers, rules):
    (tmp_path / "p.rules").write_text(f"layer = 1/0\ndistance = 120nm\n{rules}")
    source = write(tmp_path / "in.gds", {layer: region(*boxes) for layer, boxes in layers.items()})
    done = cli("check", source, "--rules", tmp_path / "p.rules", "--report", tmp_path / "r.json")
    return done, json.loads((tmp_path / "r.json").read_text())


@pytest.mark.parametrize(
    ("rule", "key", "line"),
    [
        ("precolor = 1/201,1/202,1/203", "off_precolor", "1 precolored shape on another mask"),
        ("keep-out = 2/0", "stitches_on_keep_out", "1 stitch on a keep-out"),
        ("grid = 10nm", "stitches_off_grid", "1 stitch off the grid"),
        ("no-stitches", "stitches", "no-stitches is given, and the masks have 1 stitch"),
    ],
)
def test_the_rules_of_a_decomposition_are_verified(rule, key, line, tmp_path):
    masks = {(1, 101): [LEFT], (1, 102): [RIGHT], (1, 103): [FAR]}
    done, report = checked(tmp_path, {(1, 0): [WIRE], (1, 201): [FAR], (2, 0): [(500, 5, 530, 35)], **masks}, rule)
    assert (done.returncode, report[key], report["not_checked"]) == (1, 1, [])
    assert line in done.stdout


def test_a_rule_whose_layer_is_absent_is_named_and_the_masks_are_not_said_to_pass(tmp_path):
    rules = "keep-out = 2/0\nprecolor = 1/201,1/202,1/203"
    done, report = checked(tmp_path, {(1, 0): [WIRE], (1, 101): [WIRE]}, rules)
    assert (done.returncode, report["not_checked"], report["off_precolor"]) == (0, ["precolor", "keep_out"], None)
    assert ("Not checked: precolor, keep-out." in done.stdout, "pass" in done.stdout) == (True, False)
    in_python = trimask.check([region(WIRE), region(), region()], dbu=0.001, rules=tmp_path / "p.rules")
    assert in_python.report["not_checked"] == ["layer", "precolor", "keep_out"]
    direct = cli("check", tmp_path / "in.gds", "--rules", tmp_path / "p.rules", "--keep-out", "2/0")
    assert (direct.returncode, "no layer '2/0'" in direct.stderr) == (2, True)


@pytest.mark.parametrize(
    ("masks", "via", "count"),
    [
        ([LEFT, RIGHT], (505, 0, 540, 40), 0),
        ([LEFT, RIGHT], (504, 0, 540, 40), 1),
        ([(0, 0, 500, 40), (500, 0, 1000, 40)], (500, 0, 540, 40), 0),
        ([(0, 0, 500, 40), (500, 0, 1000, 40)], (460, 0, 500, 40), 0),
        ([(0, 0, 500, 40), (500, 0, 1000, 40)], (499, 0, 540, 40), 1),
    ],
)
def test_a_stitch_may_touch_a_keep_out(masks, via, count):
    found = trimask.check([region(box) for box in masks], dbu=0.001, distance="120nm", keep_out=region(via))
    assert (found.report["stitches_on_keep_out"], found.stitches_on_keep_out.count()) == (count, count)


@pytest.mark.parametrize(("min_piece", "slivers"), [(80, 0), (81, 1), (200, 1)])
def test_a_short_piece_is_found_on_a_wire_that_is_narrower_than_min_piece(min_piece, slivers):
    masks = [region((0, 0, 80, 40)), region((70, 0, 1000, 40))]
    assert trimask.check(masks, dbu=0.001, distance="120nm", min_piece=f"{min_piece}nm").report["slivers"] == slivers


def test_abutting_pieces_can_be_off_the_grid():
    masks = [region((0, 0, 501, 40)), region((501, 0, 1000, 40))]
    assert trimask.check(masks, dbu=0.001, distance="120nm", grid="5nm").report["stitches_off_grid"] == 1


GOOD_RULES = {
    **{"distance": "100nm", "masks": "3", "overlap": "10nm", "min-piece": "30nm", "min-area": "900nm2", "grid": "5nm"},
    **{"tip-width": "30nm", "tip-to-side": "110nm", "tip-to-tip": "130nm", "wide": "60nm:100nm:150nm"},
}
BREACHES = {
    # The boxes on each mask, the box on a marking layer, and the report's count. All are drawn, but for the last two.
    "distance": ([[(0, 0, 300, 40), (0, 139, 300, 179)]], None, "conflicts"),
    "tip-to-side": ([[(0, 0, 300, 30), (409, -100, 449, 200)]], None, "conflicts"),
    "tip-to-tip": ([[(0, 0, 300, 30), (429, 0, 700, 30)]], None, "conflicts"),
    "wide": ([[(0, 0, 300, 70), (0, 219, 300, 259)]], None, "conflicts"),
    "separators": ([[(0, 0, 40, 40), (400, 0, 440, 40)]], (0, 0, 440, 10), "conflicts"),
    "same_mask": ([[(0, 0, 40, 40)], [(400, 0, 440, 40)]], (0, 0, 440, 10), "broken_links"),
    "overlap": ([[(0, 0, 305, 40)], [(300, 0, 600, 40)]], None, "short_overlaps"),
    "min-piece": ([[(0, 0, 25, 40)], [(15, 0, 600, 40)]], None, "slivers"),
    "min-area": ([[(0, 0, 40, 20)], [(30, 0, 600, 20)]], None, "small_pieces"),
    "grid": ([[(0, 0, 311, 40)], [(300, 0, 600, 40)]], None, "stitches_off_grid"),
    "keep_out": ([[(0, 0, 310, 40)], [(300, 0, 600, 40)]], (305, 5, 335, 35), "stitches_on_keep_out"),
    "precolor": ([[], [(0, 0, 600, 40)]], (0, 0, 600, 40), "off_precolor"),
    "part of a precolor": ([[(0, 0, 310, 40)], [(300, 0, 600, 40)]], (0, 0, 400, 40), "off_precolor"),
    "stitch on a precolor": ([[(0, 0, 310, 40)], [(300, 0, 600, 40)]], (0, 0, 310, 40), "off_precolor"),
    "no-stitches": ([[(0, 0, 310, 40)], [(300, 0, 600, 40)]], None, "stitches"),
    "masks": ([[(0, 0, 40, 40)], [(400, 0, 440, 40)], [(800, 0, 840, 40)]], None, "notes"),
    "max-du": ([[(0, 0, 3000, 3000)]], None, "density"),
    "added": ([[(0, 0, 40, 40)]], None, "added_area"),
    "lost": ([], (0, 0, 40, 40), "lost_area"),
}
FURTHER_RULES = {"no-stitches": {"no-stitches": "true"}, "masks": {"masks": "2"}, "max-du": {"max-du": "1e9"}}


@pytest.mark.slow
@pytest.mark.parametrize("breach", BREACHES)
@settings(max_examples=settings().max_examples // 8)
@given(layouts(extent=600), st.integers(0, 7), st.integers(-100, 100))
def test_good_masks_fail_once_they_break_any_rule(breach, tmp_path_factory, drawn, turn, shift):
    path, rules = tmp_path_factory.mktemp("rules") / "p.rules", GOOD_RULES | FURTHER_RULES.get(breach, {})
    path.write_text("".join(f"{name} = {value}\n" for name, value in rules.items()))
    marks = {name: region() for name in ("keep_out", "separators", "same_mask")}
    result = trimask.decompose(drawn + region((-900, 0, -860, 40)), dbu=0.001, rules=path)
    everything = sum(result.masks, region())
    drawn = everything.not_interacting(result.conflicts.sized(1))
    drawn = drawn.with_area(0, 1601, False) if breach == "max-du" else drawn
    masks, precolor = [*(mask & drawn for mask in result.masks), region()][:3], [region(), region(), region()]

    def report():
        return trimask.check(masks, dbu=0.001, rules=path, layer=drawn, precolor=precolor, **marks).report

    before = report()
    assert before["clean"]
    per_mask, mark, key = BREACHES[breach]
    place = pya.Trans(turn % 4, turn > 3, 10_000, 5 * shift)
    for mask, boxes in zip(masks, per_mask):
        mask.insert(region(*boxes).transformed(place))
        drawn += region() if breach == "added" else region(*boxes).transformed(place)
    if mark:
        layer = drawn if breach == "lost" else marks.get(breach, precolor[0])
        layer.insert(region(mark).transformed(place))
    after = report()
    assert (after["clean"], after["not_checked"], after[key] != before[key]) == (False, [], True)
