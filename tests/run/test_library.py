"""A run on each top cell: every cell as it is alone, and one report on all."""

import json
import os
import tempfile
from pathlib import Path

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    RULES,
    TRIO,
    assert_sound,
    cells_of,
    cli,
    decompose_file,
    layouts,
    load,
    marks,
    polygon,
    process_rules,
    region,
    same,
    sample,
    square,
    with_units,
)

MASKS = "--mask-layers", "1/101,1/102,1/103"
FIVE = region(*(square(x, y) for x, y in ((0, 0), (60, 0), (0, 60), (60, 60), (120, 30))))


def library(path, **cells):
    """Each cell is given by its shapes on 1/0, or by a dictionary of layers."""
    layout = pya.Layout()
    for name, content in cells.items():
        cell = layout.create_cell(name)
        for layer, shapes in (content if isinstance(content, dict) else {1: content}).items():
            cell.shapes(layout.layer(*layer if isinstance(layer, tuple) else (layer, 0))).insert(shapes)
    layout.write(str(path))
    return path


def layers_of(layout, name, *layers):
    return [pya.Region(layout.cell(name).begin_shapes_rec(layout.layer(*layer))).flatten() for layer in layers]


def masks_of(layout, name):
    return layers_of(layout, name, (1, 101), (1, 102), (1, 103))


@pytest.fixture
def cells(tmp_path):
    drawn = {"BAD": sample("conflict"), "GOOD": sample("clique"), "WORSE": FIVE + sample("conflict").moved(2000, 0)}
    return library(tmp_path / "in.gds", **drawn, FILL={2: TRIO})


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 3)
@given(
    st.lists(st.tuples(layouts(extent=600), st.sampled_from([0, 3, -90_000])), min_size=2, max_size=4),
    process_rules(),
    marks(),
    st.sampled_from([{}, {"grid": "5nm"}, {"bin_overlap": "300nm"}]),
)
def test_each_cell_is_sound_and_has_no_more_conflicts_than_alone(drawn, rules, separators, more):
    contents = {
        f"C{number}": {1: shapes.moved(shift, shift), 2: separators.moved(shift, shift) & pya.Box(0, 0, 600, 900)}
        for number, (shapes, shift) in enumerate(drawn)
    }
    options = {"overlap": "10nm", "min_piece": "30nm", "separators": "2/0", **with_units(rules), **more}
    with tempfile.TemporaryDirectory() as folder:
        source, output = library(Path(folder) / "in.gds", **contents, MARKS={2: TRIO}), Path(folder) / "o.gds"
        reports = decompose_file(source, output, each_cell=True, **options)["cells"]
        result = load(output)
        for name, content in contents.items():
            assert_sound(content[1], masks_of(result, name), reports[name], separators=content[2])
            markers = [each.count() for each in layers_of(result, name, (1, 110), (1, 111))]
            assert markers == [reports[name]["conflicts"], reports[name]["stitches"]]
            alone = decompose_file(source, output, cell=name, **options)
            assert alone["conflicts_lower_bound"] <= reports[name]["conflicts"] <= alone["conflicts"]
            assert reports[name]["lower_bound"] <= alone["cost"]
            assert (reports[name]["options"], reports[name]["density"]["bins"]) == (
                alone["options"],
                alone["density"]["bins"],
            )


@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_the_summary_the_report_and_the_markers(ending, cells, tmp_path):
    output, extras = tmp_path / f"o.{ending}", ("--report", tmp_path / "r.json", "--markers", tmp_path / "m.lyrdb")
    done = cli("decompose", cells, output, *RULES, "--each-cell", "--strict", *extras)
    assert done.returncode == 1
    assert [line.split()[:2] for line in done.stdout.splitlines()[4:9]] == [
        ["4", "cells,"],
        ["Cell", "Conflicts"],
        ["WORSE", "3"],
        ["BAD", "1"],
        ["Empty,", "without"],
    ]
    assert "without the layer: FILL\n" in done.stdout
    report = json.loads((tmp_path / "r.json").read_text())
    assert {name: cell["empty"] for name, cell in report["cells"].items() if cell["empty"]} == {"FILL": True}
    assert all(cell.keys() - {"empty"} == report.keys() - {"cells"} for cell in report["cells"].values())
    for key in ("features", "conflicts", "stitches", "cost", "lower_bound"):
        assert report[key] == pytest.approx(sum(cell[key] for cell in report["cells"].values()))
    assert report["density"]["bins"] == sum(cell["density"]["bins"] for cell in report["cells"].values())

    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    for category in ("conflicts", "explanations"):
        number = database.category_by_path(category).rdb_id()
        counts = {cell.name(): database.num_items(cell.rdb_id(), number) for cell in database.each_cell()}
        assert counts == {"BAD": 1, "GOOD": 0, "WORSE": 3}

    checked = cli("check", output, *RULES, *MASKS, "--each-cell", *extras)
    verdict = json.loads((tmp_path / "r.json").read_text())
    assert (checked.returncode, checked.stdout.splitlines()[5].split()[:2]) == (1, ["WORSE", "3"])
    for name, cell in report["cells"].items():
        assert all(verdict["cells"][name][key] == cell[key] for key in ("features", "conflicts", "stitches", "empty"))
    assert cli("check", output, *RULES, *MASKS, "--each-cell", "--cell", "[FG]*").returncode == 0


def test_check_lists_cells_with_other_faults(tmp_path):
    source = library(tmp_path / "in.gds", UNDONE=TRIO, STRAY={(1, 101): region(square(0, 0))})
    done = cli("check", source, *RULES, *MASKS, "--each-cell")
    assert done.returncode == 1
    assert [line.split() for line in done.stdout.splitlines()[5:7]] == [
        ["STRAY", "0", "0", "0", "0", "0.0009"],
        ["UNDONE", "0", "0", "0", "0.0027", "0"],
    ]


def test_a_cell_is_empty_by_what_its_shapes_merge_to(tmp_path):
    bow_tie = polygon((0, 0), (200, 200), (200, 0), (0, 200))
    layout = load(library(tmp_path / "in.gds", TIE=bow_tie, LABEL=pya.Text("A", 0, 0), DOT=pya.Box(0, 0, 4, 4)))
    shrunk = pya.CellInstArray(layout.cell("DOT").cell_index(), pya.ICplxTrans(0.1))
    layout.create_cell("SPECK").insert(shrunk)
    layout.write(str(tmp_path / "in.gds"))
    report = decompose_file(tmp_path / "in.gds", tmp_path / "o.gds", each_cell=True)
    assert {name: cell["empty"] for name, cell in report["cells"].items()} == {
        "TIE": False,
        "LABEL": True,
        "SPECK": True,
    }


def test_a_pattern_chooses_cells_and_a_name_stands_for_itself(tmp_path):
    source = library(tmp_path / "in.gds", **{"NAND2": TRIO, "NAND3": TRIO, "bit[3]": TRIO, "bit3": TRIO})
    for pattern, chosen in (("NAND*", ["NAND2", "NAND3"]), ("bit[3]", ["bit[3]"]), ("bit[0-9]", ["bit3"])):
        assert list(decompose_file(source, tmp_path / "o.gds", each_cell=True, cell=pattern)["cells"]) == chosen
        before, after = cells_of(load(source)), cells_of(load(tmp_path / "o.gds"))
        assert sorted(name for name in after if after[name] != before[name]) == chosen


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"cell": "NOR*"}, r"No top cell matches 'NOR\*'. The top cells are: 'BAD'"),
        ({"picture": "p.png"}, "picture shows one cell"),
        ({"layer": "5/0"}, "has no layer '5/0'"),
        ({"each_cell": False}, "several top cells.* or all with each-cell"),
    ],
)
def test_refusals(options, said, cells, tmp_path):
    with pytest.raises(trimask.TrimaskError, match=said):
        decompose_file(cells, tmp_path / "o.gds", **{"each_cell": True, **options})
    assert os.listdir(tmp_path) == ["in.gds"]


def test_a_contradiction_is_told_with_its_cell_and_its_own_coordinates(tmp_path):
    clash = {1: region((5000, 0, 5060, 30)), 2: region((5000, 0, 5025, 30)), 3: region((5030, 0, 5060, 30))}
    source = library(tmp_path / "in.gds", FINE=TRIO, PINNED=clash)
    with pytest.raises(trimask.TrimaskError, match=r"In the cell 'PINNED': The feature at \(5\.0"):
        decompose_file(source, tmp_path / "o.gds", each_cell=True, precolor="2,3,4", overlap=0.01, min_piece=0.03)


def test_precolors_and_keep_outs_hold_in_each_cell(tmp_path):
    first = region(next(TRIO.each()))
    contents = {"A": {1: TRIO, 2: first}, "B": {1: TRIO, 4: first}, "C": {1: sample("clique"), 5: sample("clique")}}
    options = {"precolor": "2,3,4", "keep_out": "5", "overlap": 0.01, "min_piece": 0.03}
    report = decompose_file(library(tmp_path / "in.gds", **contents), tmp_path / "o.gds", each_cell=True, **options)
    result = load(tmp_path / "o.gds")
    assert same([masks_of(result, "A")[0], masks_of(result, "B")[2]], [first, first])
    assert (report["conflicts"], report["stitches"]) == (1, 0)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gds", "oas"])
@pytest.mark.parametrize("more", [{}, {"hierarchical": True}, {"hierarchical": True, "tile_size": "4um", "workers": 1}])
def test_a_shared_cell_is_not_written_to(more, ending, tmp_path):
    layout = load(library(tmp_path / "in.gds", PART=sample("clique"), SMALL=TRIO.moved(0, 3000), LARGE=pya.Region()))
    part = layout.cell("PART").cell_index()
    layout.cell("SMALL").insert(pya.CellInstArray(part, pya.Trans()))
    layout.cell("LARGE").insert(pya.CellInstArray(part, pya.Trans(), pya.Vector(3000, 0), pya.Vector(0, 3000), 3, 2))
    source, output, again = (tmp_path / f"{name}.{ending}" for name in ("in", "o", "again"))
    layout.write(str(source))
    report = decompose_file(source, output, each_cell=True, **more)
    result = load(output)
    assert cells_of(result)["PART"] == cells_of(layout)["PART"]
    assert {cell.name for cell in result.top_cells()} == report["cells"].keys() == {"SMALL", "LARGE"}
    for name, cell in report["cells"].items():
        assert_sound(layers_of(result, name, (1, 0))[0], masks_of(result, name), cell)
    assert result.has_cell("PART$tm2") == bool(more)

    with pytest.raises(trimask.TrimaskError, match="already holds shapes in the cell 'LARGE'"):
        decompose_file(output, again, each_cell=True, **more)
    decompose_file(output, again, each_cell=True, replace=True, **more)
    assert cells_of(load(again)) == cells_of(result)
    assert not [name for name in os.listdir(tmp_path) if "tiles" in name]

    decompose_file(source, output, cell="PART")
    with pytest.raises(trimask.TrimaskError, match=r"'PART' has shapes on the output layer.*'LARGE', 'SMALL' share it"):
        decompose_file(output, again, each_cell=True, replace=True, **more)


@pytest.mark.parametrize("more", [{"method": "sdp"}, {"effort": "thorough", "time_limit": 60}, {"max_du": 1.5}])
def test_other_methods_efforts_and_limits_give_each_cell_the_masks_that_it_has_alone(more, cells, tmp_path):
    decompose_file(cells, tmp_path / "all.gds", each_cell=True, **more)
    decompose_file(cells, tmp_path / "one.gds", cell="GOOD", **more)
    assert same(masks_of(load(tmp_path / "all.gds"), "GOOD"), masks_of(load(tmp_path / "one.gds"), "GOOD"))


def test_notes_name_what_a_run_passes_over(tmp_path):
    layout = load(library(tmp_path / "in.gds", INV=TRIO, INV2=TRIO, INV_OLD={(1, 101): TRIO}))
    layout.create_cell("BUF").insert(pya.CellInstArray(layout.cell("INV").cell_index(), pya.Trans()))
    layout.write(str(tmp_path / "in.gds"))
    files = tmp_path / "in.gds", tmp_path / "o.gds"
    placed, stale = decompose_file(*files, each_cell=True, cell="INV*")["notes"]
    assert ("Other cells place 'INV'," in placed, stale.endswith("would clear: 'INV_OLD'.")) == (True, True)
    with pytest.raises(trimask.TrimaskError, match=r"No top cell matches 'INV'.*name it without each-cell"):
        decompose_file(*files, each_cell=True, cell="INV")
    with pytest.raises(trimask.TrimaskError, match="A pattern needs each-cell"):
        decompose_file(*files, cell="INV*")
