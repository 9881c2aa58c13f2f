"""Causes and their fixes."""

import pya
import pytest
import trimask
from support import SAMPLES, cli, decompose_file, fixes_in, load, marker_texts, region, trim, with_a_fixable_cell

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
    run(load(SAMPLES / "conflict.gds"), tmp_path)
    assert marker_texts(tmp_path / "m.lyrdb", "causes.TOP")[0] == "no single move helps (conflict 1)"


def test_a_fix_uncovers_no_via(tmp_path):
    via = region((5, 135, 35, 165))
    trimask.decompose(region(*GATE), dbu=0.001, distance="120nm", keep_out=via, markers=tmp_path / "m.lyrdb")
    assert [box for _, box in fixes_in(tmp_path / "m.lyrdb")] == [pya.Box(90, 100, 130, 150)]


def test_the_summary_names_the_causes(tmp_path):
    with_a_fixable_cell().write(str(tmp_path / "in.gds"))
    done = cli("decompose", "in.gds", "out.gds", "--layer=1/0", "--distance=120nm", cwd=tmp_path)
    assert "\nCauses: 5 in GATE\n" in done.stdout
