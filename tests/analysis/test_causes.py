"""Causes and their fixes."""

import pya
import pytest
import trimask
from support import cli, decompose_file, finger, fixes_in, load, marker_texts, region, trim, with_a_fixable_cell

GATE = (0, 0, 40, 40), (90, 0, 130, 40), (0, 130, 40, 400), (90, 100, 130, 400)


def run(layout, folder, **options):
    layout.write(str(folder / "in.gds"))
    return decompose_file(folder / "in.gds", folder / "out.gds", markers=folder / "m.lyrdb", **options)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "3um", "workers": 1}])
def test_a_repeated_conflict_is_explained_once_and_each_fix_removes_it_everywhere(tiles, tmp_path):
    report = run(with_a_fixable_cell(), tmp_path, **tiles)
    assert report["causes"] == [{"cell": "GATE", "conflicts": 5}]
    assert sum("cannot be colored" in text for text in marker_texts(tmp_path / "m.lyrdb", "explanations")) == 1
    fixes = fixes_in(tmp_path / "m.lyrdb")
    assert fixes == [("GATE", pya.Box(0, 130, 40, 150)), ("GATE", pya.Box(90, 100, 130, 150))]
    for cell, box in fixes:
        for taken, conflicts in ((box, 0), (pya.Box(box.left, box.bottom, box.right, box.top - 10), 5)):
            layout = with_a_fixable_cell()
            trim(layout, cell, (1, 0), taken)
            assert run(layout, tmp_path)["conflicts"] == conflicts


def test_among_many_placements_only_those_at_a_conflict_are_read(tmp_path, monkeypatch):
    layout = with_a_fixable_cell()
    top, dot = layout.top_cell(), layout.create_cell("DOT")
    dot.shapes(layout.layer(1, 0)).insert(pya.Box(0, 0, 40, 40))
    for k in range(50):
        top.insert(pya.CellInstArray(dot.cell_index(), pya.Trans(500 * k, 3000)))
    from_all = run(layout, tmp_path)
    monkeypatch.setattr("trimask.layout.hierarchy.sites.MANY_PLACEMENTS", 10)
    from_few = run(layout, tmp_path)
    assert from_few["causes"] == [{"cell": "GATE", "conflicts": 5}]
    assert [from_few[key] == from_all[key] for key in ("conflict_list", "fixes")] == [True, True]


def test_a_conflict_between_instances_belongs_to_the_cell_that_places_them(tmp_path):
    layout = pya.Layout()
    top, pair, dot = (layout.create_cell(name) for name in ("TOP", "PA.IR<b>'", "DOT"))
    dot.shapes(layout.layer(1, 0)).insert(pya.Box(0, 0, 40, 40))
    pair.insert(pya.CellInstArray(dot.cell_index(), pya.Trans(), pya.Vector(90, 0), pya.Vector(0, 90), 2, 2))
    top.insert(pya.CellInstArray(pair.cell_index(), pya.Trans(), pya.Vector(900, 0), pya.Vector(0, 900), 3, 2))
    top.shapes(layout.layer(1, 0)).insert(region(*GATE).moved(0, 5000))
    causes = {cause["cell"]: cause["conflicts"] for cause in run(layout, tmp_path)["causes"]}
    assert causes == {"PA.IR<b>'": 6, "TOP": 1}
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    assert {database.category_by_id(item.category_id()).name() for item in database.each_item()} >= set(causes)


def test_where_no_single_move_helps_it_says_so(tmp_path):
    run(finger([140], active=(-30, 100, 70, 180)), tmp_path)
    assert marker_texts(tmp_path / "m.lyrdb", "causes.TOP")[0] == "no single move helps (conflict 1)"


def test_a_fix_uncovers_no_via(tmp_path):
    via = region((5, 135, 35, 165))
    trimask.decompose(region(*GATE), dbu=0.001, distance="120nm", keep_out=via, markers=tmp_path / "m.lyrdb")
    assert [box for _, box in fixes_in(tmp_path / "m.lyrdb")] == [pya.Box(90, 100, 130, 150)]


def test_the_summary_names_the_causes(tmp_path):
    with_a_fixable_cell().write(str(tmp_path / "in.gds"))
    done = cli("decompose", "in.gds", "out.gds", "--layer=1/0", "--distance=120nm", cwd=tmp_path)
    assert "\nCauses: 5 in GATE\n" in done.stdout


LEFT_FIX, RIGHT_FIX = ("GATE", pya.Box(0, 130, 40, 150)), ("GATE", pya.Box(90, 100, 130, 150))


def test_the_report_has_the_fixes_with_their_instances(tmp_path):
    edits = [{"layer": "1/0", "remove": [0, 0.13, 0.04, 0.15]}]
    assert run(with_a_fixable_cell(), tmp_path)["fixes"][0] == {
        "cell": "GATE",
        "instances": 5,
        "conflicts": 5,
        "edits": edits,
        "description": "In GATE, move the edge from (0, 0.13) to (0.04, 0.13) up by 20 nm. The edit changes 5 "
        "instances of the cell. Contacts and vias keep their enclosure.",
    }
    said = "The edit changes 5 instances of the cell. Contacts and vias keep their enclosure."
    assert said in marker_texts(tmp_path / "m.lyrdb", "causes.GATE")
    assert "fixes" not in decompose_file(tmp_path / "in.gds", tmp_path / "out.gds")


@pytest.mark.parametrize(
    ("via", "elsewhere", "fixes"),
    [
        ((5, 135, 35, 165), None, [RIGHT_FIX]),
        ((5, 160, 35, 190), None, [RIGHT_FIX]),
        ((5, 160, 35, 190), (405, 11, 435, 41), [RIGHT_FIX]),
        ((5, 160, 35, 190), (405, 10, 435, 40), [LEFT_FIX, RIGHT_FIX]),
        ((5, 250, 35, 280), (405, 10, 435, 40), [LEFT_FIX, RIGHT_FIX]),
        ((5, 129, 35, 159), None, [RIGHT_FIX]),
        ((-10, 130, 50, 160), None, [RIGHT_FIX]),
        ((-500, 135, 35, 165), None, [LEFT_FIX, RIGHT_FIX]),
    ],
    ids=[
        "uncovered",
        "less enclosed",
        "a unit less",
        "as enclosed as another",
        "far",
        "overhangs",
        "is wider",
        "a crossing wire",
    ],
)
def test_a_via_keeps_the_least_enclosure_of_its_layer_though_nobody_named_it(via, elsewhere, fixes, tmp_path):
    layout = with_a_fixable_cell()
    layout.cell("GATE").shapes(layout.layer(7, 0)).insert(region(*filter(None, [via, elsewhere])))
    for each in [each for each in layout.top_cell().each_inst() if each.trans.angle % 2]:
        each.trans = pya.Trans(each.trans.disp)
    offered = run(layout, tmp_path)["fixes"]
    assert all(("cautions" in fix) == ("7/0" in str(fix["edits"])) for fix in offered)  # The via lands on nothing.
    of_metal_alone = [found for found, fix in zip(fixes_in(tmp_path / "m.lyrdb"), offered) if "cautions" not in fix]
    assert of_metal_alone == fixes


def test_a_fix_gets_a_caution_where_only_vias_that_are_turned_have_as_little_enclosure(tmp_path):
    layout = with_a_fixable_cell()
    layout.cell("GATE").shapes(layout.layer(7, 0)).insert(pya.Box(5, 160, 35, 190))
    cautions = [fix.get("cautions") for fix in run(layout, tmp_path)["fixes"]]
    assert fixes_in(tmp_path / "m.lyrdb") == [RIGHT_FIX, LEFT_FIX]
    assert cautions == [None, ["No shape on 7/0 has so little enclosure on both axes at once. Check that rule."]]


@pytest.mark.parametrize(("layer", "box"), [((7, 0), (5, 135, 35, 165)), ((1, 0), (-900, 130, 0, 150))])
@pytest.mark.parametrize("x", [5000, 8000])
def test_a_fix_cuts_off_no_via_and_no_wire_that_meets_any_one_instance(layer, box, x, tmp_path):
    layout = with_a_fixable_cell()
    place = next(each.trans for each in layout.top_cell().each_inst() if each.trans.disp.x == x)
    layout.top_cell().shapes(layout.layer(*layer)).insert(pya.Box(*box).transformed(place))
    run(layout, tmp_path)
    # The thin wire lowers the layer's least width, so that a pad may be cut back too.
    assert [fix for fix in fixes_in(tmp_path / "m.lyrdb") if fix[1].bottom > GATE[0][3]] == [RIGHT_FIX]


@pytest.mark.parametrize(("others", "cells"), [(1, {"END", "TOP"}), (9, {"TOP"})])
def test_a_conflict_that_few_instances_have_is_not_their_cells_to_fix(others, cells, tmp_path):
    layout = pya.Layout()
    top, end = layout.create_cell("TOP"), layout.create_cell("END")
    end.shapes(layout.layer(1, 0)).insert(pya.Box(*GATE[2]))
    top.shapes(layout.layer(1, 0)).insert(region(*GATE[:2], GATE[3]))
    top.insert(pya.CellInstArray(end.cell_index(), pya.Trans(), pya.Vector(1000, 0), pya.Vector(), 1 + others, 1))
    assert {fix["cell"] for fix in run(layout, tmp_path)["fixes"]} == cells


def test_earlier_masks_are_no_contacts(tmp_path):
    run(with_a_fixable_cell(), tmp_path, mask_layers="5,6,7")
    run(load(tmp_path / "out.gds"), tmp_path, mask_layers="5,6,7", replace=True)
    assert fixes_in(tmp_path / "m.lyrdb") == [LEFT_FIX, RIGHT_FIX]


def test_on_regions_the_fixes_say_that_the_other_layers_were_not_seen(tmp_path):
    report = trimask.decompose(region(*GATE), dbu=0.001, distance="120nm", markers=tmp_path / "m.lyrdb").report
    texts = [*report["notes"], *marker_texts(tmp_path / "m.lyrdb", "causes.TOP")]
    assert sum("the other layers were not seen" in text for text in texts) == 1 + len(report["fixes"]) == 4
