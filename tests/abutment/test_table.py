"""The sites that `abut` gives each pair of sides, against decomposing that pair."""

import itertools
import random
import tempfile
from pathlib import Path

import pya
import pytest
import trimask
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from libraries import (
    EMPTY,
    HEIGHT,
    LEFT,
    LIBRARY,
    NANGATE,
    NANGATE_RULES,
    RULES,
    Bench,
    cell_of,
    libraries,
    needs_of,
    pads_at,
    write_library,
)
from support import cli, load, region
from trimask import TrimaskError

FOURTEEN = (
    *("INV", "NAND2", "NOR2", "AOI21", "AOI22", "XOR2", "XNOR2"),
    *("MUX2", "AND2", "NAND3", "OAI211", "AOI221", "BUF", "HA"),
)


def pairs_of(names):
    return list(itertools.combinations_with_replacement(itertools.product(names, ("left", "right")), 2))


def abut(path, **options):
    return trimask.abut_file(path, **{**LIBRARY, "site": "50nm", **options})


def sites_in(report):
    return {(*one, *other): sites for (one, other), (sites, _) in needs_of(report).items() if one <= other}


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"rail_mask": 2},
        {"masks": 2},
        {"masks": 4, "distance": "140nm"},
        {"no_stitches": True},
        {"tip_width": "30nm", "tip_to_tip": "160nm", "tip_to_side": "120nm", "wide": "50nm:100nm:120nm"},
    ],
    ids=str,
)
@settings(max_examples=5, phases=[Phase.generate])
@given(cells=libraries())
def test_the_table_agrees_with_decomposing_each_pair(rules, cells):
    with tempfile.TemporaryDirectory() as folder:
        path = write_library(Path(folder) / "cells.gds", **cells)
        report = abut(path, **rules)
        assert Bench.of(path, **{**RULES, **rules}).disagreements(report, pairs_of(cells)) == []


@settings(max_examples=3, phases=[Phase.generate])
@given(libraries(cells=3), st.sampled_from([None, 1]))
def test_a_small_table_agrees_with_decomposing_each_pair(cells, rail_mask):
    with tempfile.TemporaryDirectory() as folder:
        path = write_library(Path(folder) / "cells.gds", **cells)
        report = abut(path, rail_mask=rail_mask)
        assert Bench.of(path, rail_mask=rail_mask, **RULES).disagreements(report, pairs_of(cells)) == []


@pytest.mark.parametrize(("rail_mask", "count"), [(None, 84), (1, 92)])
def test_a_real_library(shared, rail_mask, count):
    path = shared / "layouts" / "library_nangate45.gds.gz"
    report = trimask.abut_file(path, **NANGATE, site="190nm", rail_mask=rail_mask)
    bench = Bench.of(path, 11, 235, site=1900, rail=1700, rail_mask=rail_mask, **NANGATE_RULES)
    named, needs = pairs_of([f"{name}_X1" for name in FOURTEEN]), needs_of(report)
    every, chance = pairs_of(sorted(cell.name for cell in bench.layout.top_cells())), random.Random(1)
    sampled = chance.sample(every, 100) + chance.sample([pair for pair in every if pair in needs], 50)

    assert (report["tried_pairs"], report["left_out"], len(named)) == (36_585, {}, 406)
    assert [needs[pair] for pair in named if pair in needs] == [(1, True)] * count
    assert bench.disagreements(report, named + sampled) == []


def test_a_neighbors_finger_may_share_the_conflict_that_a_cell_has_with_its_rail(tmp_path):
    """The three pads and the finger of OWN have one conflict. A finger across the side is the same piece."""
    own = cell_of(6, (15, 0, 45, 130), (75, 100, 105, 130), (15, 160, 45, 190), (75, 160, 105, 190))
    path = write_library(tmp_path / "in.gds", OWN=own, FINGER=cell_of(4, (10, 0, 40, 190)))
    report, bench = abut(path), Bench.of(path, **RULES)
    assert bench.further_conflicts(("OWN", "left"), ("FINGER", "left"), 0)[0] == 0
    assert bench.disagreements(report, pairs_of(["OWN", "FINGER"])) == []


def test_the_report_has_the_pairs_and_the_sides_to_redraw(tmp_path):
    both = cell_of(6, *pads_at(20), *pads_at(250))
    report = abut(write_library(tmp_path / "in.gds", A=LEFT, B=both, E=EMPTY))
    assert (report["paired_cells"], report["tried_pairs"], len(report["pairs"])) == (3, 21, 6)
    assert report["pairs"][0] == {"cells": ["A", "A"], "sides": ["left", "left"], "sites": 2, "proven": True}
    assert [list(side.values()) for side in report["worst_sides"]] == [
        ["A", "left", 3, 3],
        ["B", "left", 3, 2],
        ["B", "right", 3, 1],
    ]


def test_a_stack_needs_the_most_that_any_layer_does(tmp_path):
    cells = {"A": cell_of(6, *pads_at(45), on_2=pads_at(20)), "B": cell_of(6, *pads_at(20))}
    rules = tmp_path / "stack.rules"
    rules.write_text("distance = 100nm\nboundary = 9/0\nsite = 50nm\n[metal]\nlayer = 1/0\n[via]\nlayer = 2/0\n")
    report = trimask.abut_file(write_library(tmp_path / "in.gds", **cells), rules=rules)
    found = {tuple(pair["cells"]): (pair["sites"], pair["layer"]) for pair in report["pairs"]}
    assert found == {("A", "A"): (2, "via"), ("A", "B"): (1, "metal"), ("B", "B"): (2, "metal")}
    assert len(trimask.abut_file(tmp_path / "in.gds", rules=rules, only="via")["pairs"]) == 1


def test_precolors_and_keep_outs_count(tmp_path):
    pad, wire = (20, 250, 50, 280), (20, 140, 50, 460)
    path = write_library(tmp_path / "in.gds", A=cell_of(4, pad, on_2=[pad], on_3=[], on_4=[]))
    assert sites_in(abut(path)) == {}
    assert sites_in(abut(path, precolor="2/0,3/0,4/0")) == {("A", "left", "A", "left"): 2}

    # Beside the fingers, which are on different masks, the wire has to change its mask half way.
    fingers = (20, 0, 50, 170), (20, 430, 50, HEIGHT)
    cells = {"W": cell_of(4, wire, on_5=[wire]), "F": cell_of(4, *fingers, on_2=fingers[:1], on_3=fingers[1:])}
    path, options = write_library(tmp_path / "in.gds", **cells), {"masks": 2, "precolor": "2/0,3/0"}
    assert ("F", "left", "W", "left") not in sites_in(abut(path, **options))
    assert sites_in(abut(path, **options, keep_out="5/0"))["F", "left", "W", "left"] == 2


def test_rails_that_are_precolored_differently_need_room_for_a_stitch(tmp_path):
    rail = [(0, -30, 200, 30)]
    path = write_library(tmp_path / "in.gds", A=cell_of(4, on_2=rail, on_3=[]), B=cell_of(4, on_3=rail))
    options = {"masks": 2, "precolor": "2/0,3/0", "html": tmp_path / "page.html"}
    assert {(pair["sites"], *pair["cells"]) for pair in abut(path, **options, no_stitches=True)["pairs"]} == {
        (None, "A", "B")
    }
    assert all(pair["sites"] for pair in abut(path, **options)["pairs"])


def test_cells_without_one_fitting_outline_are_left_out(tmp_path):
    cells = {
        "GOOD": LEFT,
        "NONE": {1: LEFT[1]},
        "TWO": {**EMPTY, 9: region((0, 0, 100, HEIGHT), (150, 0, 200, HEIGHT))},
        "ODD": {**EMPTY, 9: region((0, 0, 190, HEIGHT))},
        "BENT": {**EMPTY, 9: region((0, 0, 200, 300), (0, 0, 100, HEIGHT)).merged()},
    }
    report = abut(write_library(tmp_path / "in.gds", **cells))
    assert report["left_out"] == {
        "BENT": "has a boundary that is no rectangle",
        "NONE": "has no boundary shape",
        "ODD": "has a width that is no multiple of the site",
        "TWO": "has several boundary shapes",
    }
    assert (report["paired_cells"], sites_in(report)) == (1, {("GOOD", "left", "GOOD", "left"): 2})


def test_cells_of_different_heights_meet_where_their_rails_line_up(tmp_path):
    """The upper row is upside down, so only there do the low cell's pads face those of the high one."""
    cells = {
        "LOW": cell_of(6, *pads_at(20, y=130)),
        "HIGH": cell_of(6, *pads_at(20, y=2 * HEIGHT - 220), rows=2),
        "OTHER": {1: region((0, -30, 200, 30), (0, 670, 200, 730), *pads_at(20, y=130)), 9: region((0, 0, 200, 700))},
    }
    report = abut(write_library(tmp_path / "in.gds", **cells), html=tmp_path / "page.html")
    assert set(sites_in(report)) == {(name, "left", name, "left") for name in cells} | {("HIGH", "left", "LOW", "left")}
    assert report["tried_pairs"] == 13
    assert "8 pairs of sides were not tried: their heights differ, and no rails of theirs line up." in report["notes"]


def test_a_cell_counts_from_its_outline_and_with_the_cells_that_it_places(tmp_path):
    layout = load(write_library(tmp_path / "in.gds", A=LEFT, PART=LEFT))
    part, outer = layout.cell("PART"), layout.create_cell("B")
    outer.insert(pya.CellInstArray(part.cell_index(), pya.Trans(pya.Trans.M90, 1234, -567)))
    layout.write(str(tmp_path / "in.gds"))
    assert sites_in(abut(tmp_path / "in.gds"))["A", "left", "B", "right"] == 2


def test_notes_name_a_rail_that_ends_short_and_a_wire_that_reaches_the_side(tmp_path):
    short = {**EMPTY, 1: region((0, -30, 200, 30), (0, HEIGHT - 30, 190, HEIGHT + 30))}
    path = write_library(tmp_path / "in.gds", A=LEFT, SHORT=short, OUT=cell_of(4, (-20, 250, 60, 280)))
    notes = " ".join(abut(path)["notes"])
    assert ("whole top or bottom: SHORT." in notes, "on or beyond a side: OUT, SHORT." in notes) == (True, True)
    assert abut(path, cell="A, O*")["paired_cells"] == 2
    report = trimask.decompose_file(path, tmp_path / "out.gds", **LIBRARY, each_cell=True, rail_mask=1)
    assert report["cells"]["SHORT"]["notes"][0].startswith("No rail runs along the whole top of the cell")


def test_the_summary_says_if_rows_may_conflict(tmp_path):
    def notes(y):
        return abut(write_library(tmp_path / "in.gds", A=cell_of(6, (100, y, 130, y + 30))))["notes"]

    assert (notes(100), notes(99)[0].startswith("Conflicts between rows were not checked. In 1 cell,")) == ([], True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": None}, "boundary is missing"),
        ({"boundary": "8/0"}, "no layer '8/0'"),
        ({"site": None}, "site is missing"),
        ({"site": "50.5nm"}, "site"),
        ({"site": "70nm"}, "No cell can be paired. For one, A has a width that is no multiple of the site"),
        ({"rail_mask": 4}, "rail-mask"),
        ({"lef_out": "out.lef"}, "Give that file as lef"),
        ({"lef": "in.lef"}, "lef is read only to write lef-out"),
        ({"cell": "Z*"}, "Z"),
        ({"tile_size": "5um"}, "tile.size"),
    ],
)
def test_what_is_refused(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(TrimaskError, match=message):
        abut(write_library("in.gds", A=LEFT), report="report.json", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.gds"]


def test_the_command_leads_with_the_sides_to_redraw_and_fails_only_if_strict(tmp_path):
    path = write_library(tmp_path / "in.gds", A=LEFT, E=EMPTY)
    words = "abut", path, "--layer=1/0", "--distance=100nm", "--boundary=9/0", "--site=50nm"
    lenient, strict, clean = cli(*words), cli(*words, "--strict"), cli(*words, "--strict", "--cell=E")
    assert (lenient.returncode, strict.returncode, clean.returncode) == (0, 1, 0)
    assert lenient.stdout.splitlines()[2].split() == ["A", "left", "1", "1"]
    assert clean.stdout.startswith("Verdict: No pair needs a gap.")
