import pya
import pytest
import trimask
from support import RULES, SAMPLES, cli, region, write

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


def test_density_is_the_same_without_rasterize(monkeypatch):
    masks = [region((0, 0, 3000, 40 * k)).moved(0, 300 * k) for k in (1, 2, 3)]
    density = trimask.check(masks, dbu=0.001, distance="120nm").report["density"]
    assert (density["bins"], density["du_median"]) == (3, 3)
    monkeypatch.setattr("trimask.analysis.verification.MAX_RASTER", 0)
    assert trimask.check(masks, dbu=0.001, distance="120nm").report["density"] == density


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
