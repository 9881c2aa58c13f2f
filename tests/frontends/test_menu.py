"""The menu, in KLayout's own window. gui_driver.py holds what is clicked in each scenario."""

import shutil
from dataclasses import replace

import pya
import pytest
import trimask
from support import (
    SAMPLES,
    TRIO,
    cells_of,
    changed_pieces,
    cli,
    decompose_file,
    load,
    masks_in,
    read,
    region,
    same,
    sample,
    square,
    trio,
    with_a_fixable_cell,
    write,
)
from trimask.config.options import DEF_ONLY, NAMES, Options
from trimask.frontends.gui.area import Area
from trimask.layout.layers import default_layers
from trimask.layout.source import Source
from trimask.run import job

GROUPED = """<layer-properties><properties><name>Metals</name><source>*/*@*</source>
<group-members><name>Metal 1</name><source>1/0@1</source></group-members>
<group-members><name>My first mask</name><source>1/101@1</source></group-members>
</properties></layer-properties>"""


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_the_menu(mode, play, expected, tmp_path):
    shutil.copy(SAMPLES / "decompose.drc", tmp_path / "deck.drc")
    seen = play("tour", "rows", mode)
    masks, report = expected

    assert seen["heavy at start"] == []
    assert [seen["dialog"][key] for key in ("layer", "cell", "distance", "can_run", "folded")] == [
        "1/0",
        "TOP",
        "140nm",
        True,
        True,
    ]
    assert "width 40 nm and space 50 nm" in seen["dialog"]["note_distance"]
    assert ("'<b>far' is not a length" in seen["invalid"]["problem"], seen["invalid"]["can_run"]) == (True, False)

    assert same(masks_in(tmp_path / "menu.gds"), masks)
    assert seen["run"]["list"] == ["mask 1 1/101", "mask 2 1/102", "mask 3 1/103", "conflicts 1/110", "stitches 1/111"]
    conflicts, stitches = report["conflicts"], report["stitches"]
    counts = {"conflicts": conflicts, "native": conflicts, "stitches": stitches}
    assert seen["markers"] == [{"causes": 3, "explanations": 1, "worst_bins": 20, **counts}]
    assert f"{conflicts} conflicts, {stitches} stitches" in seen["summary"]
    assert seen["zoom"] < 0.2
    assert (seen["heat maps"], seen["heat maps later"]) == (1, 0)
    assert seen["heat map offset"] < 0.001

    assert seen["remembered"]["distance"] == "120 nm"
    assert sum(seen["rerun"]["shapes"].values()) == report["features"]
    assert (len(seen["rerun"]["list"]), len(seen["rerun markers"])) == (6, 1)
    assert seen.get("undone") == (seen["run"] if mode == "-e" else None)
    assert seen["cancelled"] == seen["rerun"]
    assert "cannot be fitted into the earlier results on 1/104" in seen["other masks"]["problem"]
    assert f"{conflicts} conflicts, {stitches} stitches" in seen["check"]

    assert (
        "1/102 holds shapes that trimask did not write" in seen["edited"]["problem"],
        seen["edited"]["can_run"],
    ) == (True, False)
    shapes = seen["run"]["shapes"]
    assert seen["removed"] == {**seen["run"], "shapes": {**shapes, "1/102": shapes["1/102"] + 1}}
    assert seen["all removed"] == seen["at first"]
    assert seen["removed markers"] == []
    assert [message.split()[0] for message in seen["messages"]] == ["This", "These"]

    assert same(masks_in(tmp_path / "deck.gds"), masks)
    assert seen["deck markers"][0]["conflicts"] == conflicts


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_the_loop_of_running_editing_locking_and_coming_back(mode, play, tmp_path):
    with_a_fixable_cell().write(str(tmp_path / "in.gds"))
    seen, is_editable = play("loop", mode=mode), mode == "-e"
    first, second, third = (seen[name] for name in ("first", "second", "third"))
    masks = {name: masks_in(tmp_path / f"{name}.gds") for name in ("first", "second", "third")}

    assert first["heading"].startswith("in.gds, cell TOP, layer 1/0\nRules: distance 120 nm; overlap 10 nm")
    assert ("Causes: 5 in GATE" in first["summary"], seen["groups"], seen["first dialog"]["grid"]) == (
        True,
        ["GATE"],
        "5nm",
    )
    assert "In GATE, move the edge from (0, 0.13) to (0.04, 0.13) up by 20 nm." in seen["cause"]["text"]
    assert seen["cause"]["highlighted"] > 0
    assert [(run["is_stale"], run["has_moved"]) for run in (first, second, third)] == [(False, False)] * 3
    assert (seen.get("stale"), seen["stale after lock"]) == ([True, False, True] if is_editable else None, True)
    assert seen["messages"][0].startswith("No shape is selected")
    assert seen["locks"] == [{"1/123": 1}, {}, {"1/122": 1}]

    locked = pya.Region(pya.DBox(*seen["locked at"] * 2).to_itype(0.001).enlarged(1, 1))
    assert ((locked - masks["first"][0]).is_empty(), (locked - masks["second"][1]).is_empty()) == (True, True)
    assert (seen["second dialog"]["layer"], second["conflicts"]) == ("1/0", 0 if is_editable else 5)
    assert 0 < second["changes"] == changed_pieces(masks["first"], masks["second"]) <= (12 if is_editable else 4)
    assert seen["highlighted changes"] > 0

    assert seen["shown"]["conflicts"] == second["conflicts"]
    assert (len(set(seen["colors"])), seen["shown"]["list"][-1]) == (3, "lock 2 1/122")
    assert (seen["third dialog"]["layer"], third["changes"], same(masks["third"], masks["second"])) == ("1/0", 0, True)


def test_a_piece_that_was_recolored_by_hand_keeps_its_mask(play, tmp_path):
    with_a_fixable_cell().write(str(tmp_path / "in.gds"))
    seen = play("by_hand")
    assert same(masks_in(tmp_path / "again.gds"), masks_in(tmp_path / "recolored.gds"))
    assert not same(masks_in(tmp_path / "again.gds"), masks_in(tmp_path / "first.gds"))
    assert "no piece changed mask" in seen["summary"]


def test_pickers_and_errors_beside_their_fields(play, tmp_path):
    layout = with_a_fixable_cell()
    for number in (2, 3):
        layout.top_cell().shapes(layout.layer(number, 0)).insert(square(0, 500 * number))
    layout.write(str(tmp_path / "in.gds"))
    seen = play("pickers")
    assert (seen["several"]["layer"], seen["cells"]) == ("1/0,2/0", ["TOP", "GATE"])
    assert (seen["picked"]["keep_out"], seen["picked"]["note_keep_out"]) == ("3/0", "Via <b>& 1")
    assert ("separators" in seen["absent"]["beside"], seen["absent"]["can_run"]) == (True, False)
    assert "no layer '9/9'" in seen["absent"]["problem"] == seen["folded"]["problem"]
    assert set(NAMES) - seen["tooltips"].keys() == {"strict", *DEF_ONLY}
    assert all(seen["tooltips"].values())


@pytest.mark.slow
def test_groups_and_the_entries_of_the_user_stay_in_the_layer_list(play, tmp_path):
    (tmp_path / "grouped.lyp").write_text(GROUPED)
    seen = play("groups", "clique")
    own = ["Metals", "Metal 1", "My first mask"]
    assert seen["dialog"]["layer"] == "1/0"
    assert seen["run"]["list"] == [*own, "mask 2 1/102", "mask 3 1/103", "conflicts 1/110", "stitches 1/111"]
    assert (seen["removed"]["list"], list(seen["removed"]["shapes"])) == (own, ["1/0"])


@pytest.mark.slow
def test_a_cell_is_not_decomposed_into_the_masks_of_a_cell_above_it(play, tmp_path):
    layout, part = trio("PART")
    layout.create_cell("TOPX").insert(pya.CellInstArray(part.cell_index(), pya.Trans(5000, 0)))
    layout.write(str(tmp_path / "in.gds"))
    (tmp_path / "in.gds").write_bytes((tmp_path / "in.gds").read_bytes().replace(b"TOPX", b"TOP\xdc"))
    below = play("hierarchy")["below"]
    assert ("'TOP\\xdc' places 'PART'" in below["problem"], below["can_run"]) == (True, False)


@pytest.mark.slow
def test_the_visible_area_keeps_the_masks_outside_it_and_suits_them(play, tmp_path):
    seen = play("visible_area", "rows")
    drawn = sample("rows")
    masks = {name: masks_in(tmp_path / f"{name}.gds") for name in ("left", "beside", "whole", "again")}
    covered = {name: sum(layers, pya.Region()).merged() for name, layers in masks.items()}
    assert 0 < covered["left"].count() < covered["beside"].count() < drawn.count() / 4
    assert (covered["left"] - covered["beside"]).is_empty()
    assert same([covered["again"]], [drawn])
    outside = drawn.not_interacting(covered["left"])
    assert same([mask & outside for mask in masks["again"]], [mask & outside for mask in masks["whole"]])
    cost = {}
    for name, layers in masks.items():
        found = trimask.check(layers, dbu=0.001, distance="120nm", overlap="10nm", min_piece="40nm").report
        layout = pya.Layout()
        layout.read(str(tmp_path / f"{name}.gds"))
        markers = [layout.top_cell().shapes(layout.layer(1, datatype)).size() for datatype in (110, 111)]
        assert (markers, found["slivers"], found["short_overlaps"]) == ([found["conflicts"], found["stitches"]], 0, 0)
        cost[name] = found["cost"]
    assert cost["again"] <= cost["whole"]
    assert f"{covered['left'].count()} features" in seen["left"]
    assert "Only the visible area" in seen["again"]
    assert seen["removed"] == {"shapes": {}, "list": []}


@pytest.mark.slow
def test_viewer_mode_asks_before_masks_are_lost(play, tmp_path):
    assert len(play("closing", "clique", "-ne")["questions"]) == 4
    for name in ("closed.gds", "replaced.oas", "exited.gds"):
        assert same(
            [*read(tmp_path / name, (1, 0)), sum(masks_in(tmp_path / name), pya.Region())], [sample("clique")] * 2
        )


@pytest.mark.slow
def test_the_macro_editor_has_nothing_to_stop_at(play, tmp_path):
    deck = 'require "trimask"\nmetal = input(1, 0)\nmasks = metal.decompose(120.nm).masks\n'
    (tmp_path / "deck.drc").write_text(deck + "metal.check_masks(masks, 120.nm).stitches.output(9, 0)\n")
    seen = play("debugger", "clique")
    assert seen["boxes"] == []
    assert seen["run"]["shapes"]["9/0"] == 1


@pytest.mark.slow
def test_the_dialogs_load_and_save_rules_and_the_visible_area_obeys_them(play, tmp_path):
    shutil.copy(SAMPLES / "metal.rules", tmp_path)
    (tmp_path / "bad.rules").write_text("distance = 1nm\n<b>bold</b> = 1\n")
    drawn, rules = sample("rows"), {"dbu": 0.001, "rules": SAMPLES / "metal.rules"}
    seen = play("rules", "rows")

    assert "bad.rules', line 2: cannot read '<b>bold</b> = 1'" in seen["bad"]["problem"]
    assert (seen["loaded"]["distance"], seen["loaded"]["folded"]) == ("100nm", False)
    saved, given = (Options.parse({"rules": tmp_path / f"{name}.rules"}) for name in ("saved", "metal"))
    assert replace(saved, rules=None) == replace(given, rules=None)
    result = trimask.decompose(drawn, **rules)
    assert same(masks_in(tmp_path / "whole.gds"), result.masks)
    assert (seen["markers"][0]["bins_over_limit"], "Bins over Max DU: 0 of 25" in seen["summary"]) == (0, True)
    assert f"{result.report['conflicts']} conflicts" in seen["check"]
    after = trimask.check(masks_in(tmp_path / "area.gds"), layer=drawn, **rules).report
    assert (after["conflicts"], after["small_pieces"]) == (result.report["conflicts"], 0)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_a_stack_of_layers(mode, play, tmp_path):
    seen = play("stack", "block", mode)
    first, second = seen["first"], seen["second"]
    trimask.decompose_file(SAMPLES / "block.gds", tmp_path / "batch.gds", rules=SAMPLES / "block.rules")

    assert {"block.rules", "freepdk15.rules", "freepdk3.rules"} <= set(seen["offered"])
    assert "for [M1]: The layout has no layer '14/0'" in seen["other process"]["problem"]
    assert "The visible area takes one layer" in seen["area"]["problem"]
    assert seen["first dialog"]["note_rules"] == "block.rules has contact, metal1, via1, metal2."
    assert cells_of(load(tmp_path / "first.gds")) == cells_of(load(tmp_path / "batch.gds"))
    assert first["verdicts"][:2] == ["contact: No conflicts.", "metal1: 4 conflicts, and the drawing has to change."]
    assert list(first["markers"]) == ["contact", "metal1", "via1", "metal2"]
    assert first["list"][12:17] == [
        "via1 masks",
        "mask 1 12/101",
        "mask 2 12/102",
        "conflicts 12/110",
        "stitches 12/111",
    ]
    assert (len(set(map(tuple, seen["styles"]))), sorted(second["list"])) == (
        10,
        sorted([*first["list"], "lock 2 13/122"]),
    )
    assert ("In MUX2, move" in seen["cause"]["text"], "instance u" in seen["cause"]["text"]) == (True, True)
    assert seen["cause"]["highlighted"] > 0
    assert "In MUX2, move" in (tmp_path / "first.html").read_text(encoding="utf-8")
    assert seen.get("undone") == (seen["at first"] if mode == "-e" else None)
    assert [text.split(". ")[-1] for text in seen["check"][:2]] == [
        "The masks pass the check.",
        "The check finds 4 conflicts.",
    ]

    assert ("Earlier masks kept; no piece changed mask" in second["summary"], len(second["verdicts"])) == (True, 4)
    locked = pya.Region(pya.DBox(*seen["locked at"] * 2).to_itype(0.001).enlarged(1, 1))
    assert (locked - masks_in(tmp_path / "second.gds", 13)[1]).is_empty()
    assert all(same(masks_in(tmp_path / "second.gds", k), masks_in(tmp_path / "first.gds", k)) for k in (10, 11, 12))
    assert (seen["other layer"]["rules"], seen["other layer"]["layer"]) == ("", "9/0")
    assert seen["removed"] == {"shapes": {**seen["at first"]["shapes"], "13/122": 1}, "list": ["lock 2 13/122"]}


@pytest.mark.slow
def test_the_visible_area_keeps_links_and_separators_that_leave_it(play, tmp_path):
    rows = range(0, 1200, 200)
    drawn = region(*(square(x, y) for x in (0, 9000) for y in rows))
    bars = [region(*((20, y + 10, 9010, y + 20) for y in rows[k::2])) for k in (0, 1)]
    write(tmp_path / "in.gds", {(1, 0): drawn, (2, 0): bars[0], (3, 0): bars[1]})
    play("marks_in_the_area")
    rules = {"dbu": 0.001, "distance": "120nm", "separators": bars[0], "same_mask": bars[1]}
    assert trimask.check(masks_in(tmp_path / "area.gds"), layer=drawn, **rules).report["clean"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_hierarchical_masks_come_and_go_with_their_cells(mode, play, tmp_path):
    layout, top = trio()
    part = layout.create_cell("PART")
    part.shapes(layout.layer(1, 0)).insert(sample("clique"))
    top.insert(pya.CellInstArray(part.cell_index(), pya.Trans(0, 3000), pya.Vector(3000, 0), pya.Vector(0, 3000), 3, 2))
    layout.write(str(tmp_path / "in.gds"))
    seen = play("mask_cells", mode=mode)
    decompose_file(tmp_path / "in.gds", tmp_path / "batch.gds", hierarchical=True)

    def cells(name):
        return cells_of(load(tmp_path / f"{name}.gds"))

    assert "does not go with hierarchical" in seen["area"]["problem"]
    assert cells("run") == cells("again") == cells("batch") != cells("four")
    assert "differ from what trimask wrote: 1/101." in seen["messages"][0]
    assert cells("removed") == cells("in")
    if mode == "-e":
        assert (cells("undone"), cells("undone twice")) == (cells("run"), cells("in"))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_each_cell_of_a_library(mode, play, tmp_path):
    layout = pya.Layout()
    for name, shapes in (("A", TRIO), ("<b>B", sample("conflict")), ("C", sample("conflict"))):
        layout.create_cell(name).shapes(layout.layer(1, 0)).insert(shapes)
    layout.write(str(tmp_path / "in.gds"))
    seen = play("each_cell", mode=mode)
    decompose_file(tmp_path / "in.gds", tmp_path / "batch.gds", each_cell=True)
    assert (seen["dialog"]["cell"], seen["again"]["cell"]) == ("", "")
    assert cells_of(load(tmp_path / "run.gds")) == cells_of(load(tmp_path / "batch.gds"))
    assert ("3 cells, 2 with conflicts" in seen["summary"], "\n  <b>B " in seen["check"]) == (True, True)
    assert (seen["markers"][0]["conflicts"], sorted(seen["shown"])) == (2, ["<b>B", "C"])
    assert cells_of(load(tmp_path / "removed.gds")) == cells_of(layout)


def test_the_visible_area_counts_no_conflict_between_its_neighbors_as_unavoidable():
    layout, top = trio()
    neighbors = region(square(0, 145), square(140, 145))
    top.shapes(layout.layer(1, 101)).insert(neighbors)
    options = Options.parse({"layer": "1/0", "distance": "120nm"})
    source = Source.of(top, options)
    area = Area.of(source, pya.Box(70, 60, 100, 90), default_layers(1, 3), spacing=120)
    with job.running(options, None), job.outcome_of(source, options, area.read) as outcome:
        own = area.without_neighbors(outcome)
    assert (len(outcome.conflicts), len(own.conflicts), own.conflicts_bound, own.bound) == (1, 0, 0, 0)


@pytest.mark.slow
def test_two_locks_that_overlap_are_a_stitch_and_check_masks_verifies_them(play, tmp_path):
    left, right = region((0, 0, 320, 40)), region((290, 0, 600, 40))
    write(tmp_path / "in.gds", {(1, 0): left + right})
    seen = play("overlapping_locks")
    assert same(masks_in(tmp_path / "locked.gds"), [region(), left, right])
    assert ("0 precolored shapes on another mask" in seen["check"], "The masks pass." in seen["check"]) == (True, True)
    assert "1 stitch off the grid" in seen["check with a grid"]


@pytest.mark.slow
def test_the_batch_script_does_not_end_a_klayout_that_was_started_for_something_else(play):
    assert play("batch_in_the_editor", "clique")["is alive"]


@pytest.mark.slow
def test_a_librarys_abutment(play, tmp_path):
    seen = play("abutment", "library")
    assert "site is missing" in seen["no site"]["problem"]
    assert "1 of 78 pairs of sides among 6 cells needs a gap" in seen["table"]["summary"]
    assert seen["table"]["state"] == seen["at first"]
    assert ("In XOR2, move" in seen["pair"]["text"], seen["pair"]["cell"]) == (True, "XOR2")
    rules = {"layer": "11/0", "distance": "200nm", "boundary": "235/0", "rail_mask": 1}
    checked = cli(
        "check",
        tmp_path / "colored.gds",
        "--mask-layers=11/101,11/102,11/103",
        "--each-cell",
        "--cell=XOR2",
        *(f"--{name.replace('_', '-')}={value}" for name, value in rules.items()),
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr
