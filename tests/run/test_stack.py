"""Several layers in one run, from a rules file with sections."""

import json
import os
import re

import pya
import pytest
import trimask
from support import ROOT, SAMPLES, TRIO, cells_of, cli, klayout_environment, load, read, region, run, same, score, write
from trimask import TrimaskError
from trimask.analysis.report import summary
from trimask.frontends.cli import main

BLOCK, EDITED, RULES = SAMPLES / "block.gds", SAMPLES / "block_edited.gds", SAMPLES / "block.rules"
ALONE = {
    "contact": {"layer": "10/0", "no_stitches": True},
    "metal1": {"layer": "11/0", "overlap": "25nm", "keep_out": "10/0,12/0"},
    "via1": {"layer": "12/0", "masks": 2, "no_stitches": True},
    "metal2": {"layer": "13/0", "masks": 2, "keep_out": "12/0"},
}
"""The sections of the rules file, spelled out."""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rules_file(text):
    with open("p.rules", "w", encoding="utf-8") as file:
        file.write(text)
    return "p.rules"


def results_on(path, number):
    """The masks and markers of each top cell, flat."""
    layout = load(path)
    layers = [layout.layer(number, datatype) for datatype in (101, 102, 103, 110, 111)]
    cells = sorted(layout.top_cells(), key=lambda cell: cell.name)
    return [pya.Region(cell.begin_shapes_rec(layer)).flatten() for cell in cells for layer in layers]


def comparable(report):
    """Without what tells how the run was asked for."""
    kept = {key: value for key, value in report.items() if key not in ("seconds", "options", "cells", "notes")}
    return {**kept, "cells": {name: comparable(cell) for name, cell in report.get("cells", {}).items()}}


def categories(path):
    database = pya.ReportDatabase()
    database.load(str(path))
    return {
        top.name(): {each.name(): each.num_items() for each in top.each_sub_category()}
        for top in database.each_category()
    }


@pytest.mark.parametrize(
    ("source", "output", "options"),
    [
        (BLOCK, "o.gds", {"markers": "m.lyrdb"}),
        (BLOCK, "o.oas", {"hierarchical": True, "markers": "m.lyrdb"}),
        (BLOCK, "o.gds.gz", {"hierarchical": True}),
        pytest.param(BLOCK, "o.gds", {"tile_size": "4um", "workers": 1, "hierarchical": True}, marks=pytest.mark.slow),
        pytest.param(BLOCK, "o.gds", {"tile_size": "4um", "workers": 2}, marks=pytest.mark.slow),
        (SAMPLES / "library.gds", "o.gds", {"each_cell": True, "keep_out": "9/0", "markers": "m.lyrdb"}),
    ],
)
def test_each_layer_gets_the_masks_and_the_report_that_it_gets_alone(source, output, options):
    names = ["contact", "metal1"] if "each_cell" in options else list(ALONE)
    stack = trimask.decompose_file(source, output, rules=RULES, only=names, **options)
    assert (list(stack["layers"]), stack["options"], stack["density"]) == (names, None, None)
    for name in names:
        rules = {"distance": "200nm", "grid": "5nm", **ALONE[name], **options}
        alone = trimask.decompose_file(source, f"alone-{output}", **rules)
        number = int(rules["layer"].split("/")[0])
        assert same(results_on(output, number), results_on(f"alone-{output}", number))
        assert comparable(stack["layers"][name]) == comparable(alone)
    for key in ("features", "conflicts", "stitches", "cost", "lower_bound", "conflicts_lower_bound"):
        assert stack[key] == pytest.approx(sum(layer[key] for layer in stack["layers"].values()))
    assert [entry["layer"] for entry in stack["conflict_list"]] == ["metal1"] * stack["conflicts"] != []
    assert not os.path.exists(f"{output}.tiles")


def test_the_summary_is_a_table_that_ends_with_the_verdict_and_the_check_agrees():
    made = cli("decompose", BLOCK, "o.gds", "--rules", RULES, "--strict", "--markers=m.lyrdb")
    checked = cli("check", "o.gds", "--rules", RULES, "--markers=c.lyrdb", "--report=c.json")
    assert (made.returncode, checked.returncode) == (1, 1)
    for done in (made, checked):
        rows = [line.split()[:4] for line in done.stdout.splitlines()[:5]]
        assert rows[:3] == [
            ["Layer", "Masks", "Features", "Conflicts"],
            ["contact", "3", "288", "0"],
            ["metal1", "3", "133", "4"],
        ]
        assert re.match("Verdict: .* metal1 has 4 conflicts.", done.stdout.splitlines()[-1])
    assert "via1: masks on 12/101, 12/102;" in made.stdout
    for path in ("m.lyrdb", "c.lyrdb"):
        assert {name: own["conflicts"] for name, own in categories(path).items()} == dict(zip(ALONE, (0, 4, 0, 0)))
    with open("c.json") as file:
        report = json.load(file)
    assert (report["clean"], report["stitches"], report["short_overlaps"], report["broken_links"]) == (
        False,
        8,
        0,
        None,
    )
    assert [layer["clean"] for layer in report["layers"].values()] == [True, False, True, True]


def test_a_clean_stack_passes_unless_a_rule_could_not_be_checked(capsys):
    assert main(["decompose", str(EDITED), "o.gds", f"--rules={RULES}", "--strict"]) == 0
    assert "Verdict: All 4 layers are clean." in capsys.readouterr().out
    assert main(["check", "o.gds", f"--rules={RULES}"]) == 0
    assert "Verdict: The masks pass." in capsys.readouterr().out
    layout = load("o.gds")
    layout.delete_layer(layout.layer(10, 0))
    layout.write("o.gds")
    assert main(["check", "o.gds", f"--rules={RULES}", "--only=metal1", "--only=metal2"]) == 0
    verdict = capsys.readouterr().out.splitlines()[-1]
    assert ("not every rule was checked" in verdict, "metal1: keep-out" in verdict, "pass" in verdict) == (
        True,
        True,
        False,
    )


def test_a_section_may_be_strict_by_itself():
    text = "distance = 200nm\n[m]\nlayer = 11\n{}\n[v]\nlayer = 12\n{}"
    for lines, status in ((("strict", ""), 1), (("", "strict"), 0)):
        assert main(["decompose", str(BLOCK), "o.gds", "--rules", rules_file(text.format(*lines))]) == status


def test_earlier_masks_are_kept_on_each_layer_that_has_them():
    trimask.decompose_file(BLOCK, "first.gds", rules=RULES, only="contact,metal1,via1")
    report = trimask.decompose_file(EDITED, "second.gds", rules=RULES, previous="first.gds")
    rules = {"distance": "200nm", "grid": "5nm", **ALONE["metal1"]}
    alone = trimask.decompose_file(EDITED, "alone.gds", previous="first.gds", **rules)
    changed = [layer.get("changed_pieces") for layer in report["layers"].values()]
    assert (changed, report["changed_pieces"]) == ([0, alone["changed_pieces"], 0, None], alone["changed_pieces"])
    assert same(results_on("second.gds", 11), results_on("alone.gds", 11))
    assert "In metal2: The earlier file has no masks of this layer" in summary(report)
    with pytest.raises(TrimaskError, match=r"\[contact\]: previous: .* has no masks on 10/101"):
        trimask.decompose_file(EDITED, "third.gds", rules=RULES, previous=BLOCK)


@pytest.mark.parametrize("output", ["o.gds", "o.oas"])
def test_replacing_one_layer_leaves_the_mask_cells_of_the_others(output):
    trimask.decompose_file(BLOCK, "first.gds", rules=RULES, hierarchical=True)
    with pytest.raises(TrimaskError, match=r"\[metal1\]: The output layer 11/101 already holds shapes"):
        trimask.decompose_file("first.gds", output, rules=RULES, only="metal1")
    trimask.decompose_file("first.gds", output, rules=RULES, only="metal1", replace=True)
    assert all(same(results_on(output, number), results_on("first.gds", number)) for number in (10, 11, 12, 13))
    trimask.decompose_file("first.gds", output, rules=RULES, replace=True)
    results = [(number, datatype) for number in (10, 11, 12, 13) for datatype in (101, 102, 103, 110, 111)]
    assert cells_of(load(output), without=results).keys() == cells_of(load(BLOCK)).keys()


@pytest.mark.parametrize("command", [["decompose", str(BLOCK), "o.gds"], ["check", str(BLOCK)]])
@pytest.mark.parametrize(
    ("second", "message"),
    [
        (
            "layer = 11/5",
            r"\[a\] \(line 2, with layer in line 3\) and \[b\] \(line 4, with layer in line 5\) both write",
        ),
        ("layer = 12\nstitch-layer = 11/102", r"\(line 4, with stitch-layer in line 6\) both write the layer 11/102"),
        (
            "layer = 11/101\nmask-layers = 5,6,7\nconflict-layer = 8\nstitch-layer = 20",
            r"line 3\) writes .*line 5\) reads",
        ),
        ("layer = 12\nkeep-out = 11/111", r"\[a\] \(line 2.* writes the layer 11/111, and \[b\] .* line 6\) reads it"),
        ("layer = 12\nmask-layers = 5,6,11", r"\[b\] \(line 4.* writes the layer 11/0, and \[a\] \(line 2.* reads it"),
    ],
)
def test_sections_that_depend_on_each_other_are_refused_with_their_lines(command, second, message, capsys):
    assert main([*command, "--rules", rules_file(f"distance = 200nm\n[a]\nlayer = 11/0\n[b]\n{second}")]) == 2
    assert (bool(re.search(message, capsys.readouterr().err)), os.listdir()) == (True, ["p.rules"])


def test_a_section_that_is_left_out_keeps_its_drawing():
    rules = rules_file("distance = 200nm\n[a]\nlayer = 11/0\n[b]\nlayer = 12\nmask-layers = 5,6,11")
    with pytest.raises(TrimaskError, match=r"writes the layer 11/0, and \[a\]"):
        trimask.decompose_file(BLOCK, "o.gds", rules=rules, only="b", replace=True)


def test_an_absent_layer_is_told_by_its_option_and_absent_masks_by_their_section(capsys):
    library = {"input": SAMPLES / "library.gds", "output": "o.gds", "rules": RULES, "only": "metal1", "each_cell": True}
    with pytest.raises(TrimaskError, match=r"for \[metal1\]: keep-out: The layout has no layer '12/0'"):
        trimask.decompose_file(**library, keep_out="10/0,12/0")
    assert trimask.decompose_file(**library)["notes"] == [
        "The layout has no layer 12/0, so that part of keep-out has no effect."
    ]
    trimask.decompose_file(BLOCK, "o.gds", rules=RULES, only="contact")
    assert main(["check", "o.gds", f"--rules={RULES}"]) == 2
    assert re.search(r"\[metal1\]: The layout has no masks on 11/101.* with only", capsys.readouterr().err)


def test_replace_warns_of_drawn_wires_that_it_clears_and_of_a_mask_that_it_leaves(capsys):
    write("in.gds", {(49, 0): region((0, 0, 500, 28)), (15, 0): region((0, 300, 500, 328))})
    options = {"rules": SAMPLES / "freepdk15.rules", "only": "M1"}
    with pytest.raises(TrimaskError, match="name the layers as precolor"):
        trimask.decompose_file("in.gds", "o.gds", **options)
    text = summary(trimask.decompose_file("in.gds", "o.gds", replace=True, **options))
    assert ("cleared shapes on 15/0" in text, "is clean, but there is a warning" in text) == (True, True)

    trimask.decompose_file(BLOCK, "four.gds", rules=RULES, only="contact", masks=4)
    notes = trimask.decompose_file("four.gds", "o.gds", rules=RULES, only="contact", replace=True)["notes"]
    assert notes == ["Warning: the output still has shapes on 10/104, where a further mask would be."]
    assert main(["check", "o.gds", f"--rules={RULES}", "--only=contact"]) == 1
    assert "the rules allow 3 masks, and 4 have shapes" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("effort", "advice"), [("normal", "tiles or a thorough effort."), ("thorough", "without tiles.")]
)
def test_the_verdict_advises_only_what_the_run_did_not_have(effort, advice):
    report = trimask.decompose_file(
        BLOCK, "o.gds", rules=RULES, only="metal1", tile_size="9um", workers=1, effort=effort
    )
    assert summary({**report, "layers": {"m": {**report["layers"]["metal1"], "conflicts_lower_bound": 0}}}).endswith(
        advice
    )


def test_a_layer_is_known_by_its_name_and_by_its_number():
    layout = load(BLOCK)
    layout.set_info(layout.layer(12, 0), pya.LayerInfo(12, 0, "V1"))
    layout.write("in.oas")
    rules = rules_file("distance = 200nm\n[a]\nlayer = V1\n[b]\nlayer = 13\nmask-layers = 5,6,12\nreplace")
    with pytest.raises(TrimaskError, match=r"writes the layer V1, and \[a\]"):
        trimask.decompose_file("in.oas", "o.oas", rules=rules)


@pytest.mark.parametrize(
    ("last", "message", "has_begun"),
    [
        ("layer = 7/0", "no layer '7/0'.* Or leave the section out, with only a.", False),
        ("masks = 2", "layer is missing", False),
        ("layer = 3/0", "has no polygons", False),
        ("layer = 2/0\nmasks = 2\nprecolor = 4/0, 5/0\nno-stitches", "precolor", True),
    ],
)
def test_if_one_layer_fails_nothing_is_written(last, message, has_begun):
    wire, ends = region((0, 0, 500, 40)), [region((x, 0, x + 40, 40)) for x in (0, 460)]
    write("in.gds", {(1, 0): TRIO, (2, 0): wire, (3, 0): pya.Text("A", 0, 0), (4, 0): ends[0], (5, 0): ends[1]})
    rules, stages = rules_file(f"distance = 120nm\n[a]\nlayer = 1/0\n[b]\n{last}"), set()
    files = {"report": "r.json", "markers": "m.lyrdb", "html": "p.html", "layer_properties": "s.lyp"}
    with pytest.raises(TrimaskError, match=rf"line 4, for \[b\]: .*{message}"):
        trimask.decompose_file("in.gds", "o.gds", rules=rules, progress=lambda stage, _: stages.add(stage), **files)
    assert (sorted(os.listdir()), "balance" in stages) == (["in.gds", "p.rules"], has_begun)


def test_progress_goes_through_the_layers_and_a_tiled_stack_resumes():
    options, shares = {"rules": RULES, "only": "via1,metal2", "tile_size": "6um", "workers": 1}, []

    def stop_at_the_end(stage, share):
        shares.append(share)
        if stage == "write":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trimask.decompose_file(BLOCK, "o.gds", progress=stop_at_the_end, **options)
    assert (shares == sorted(shares), any(0.2 < share < 0.46 for share in shares), shares[-1] < 1) == (True, True, True)
    assert (os.listdir(), len(os.listdir("o.gds.tiles"))) == (["o.gds.tiles"], 2)
    report = trimask.decompose_file(BLOCK, "o.gds", html="p.html", **options)
    assert (report["notes"], sorted(os.listdir())) == (
        ["Resumed from the finished tiles of an earlier run."],
        ["o.gds", "p.html"],
    )


def test_only_the_sections_with_tiles_use_the_work_folder():
    rules = rules_file("distance = 200nm\n[../a]\nlayer = 12\ntile-size = 6um\n[b]\nlayer = 13")
    layers = trimask.decompose_file(BLOCK, "o.gds", rules=rules, work_dir="w", workers=1)["layers"]
    assert ([layer["options"]["work_dir"] for layer in layers.values()], sorted(os.listdir())) == (
        ["w", None],
        ["o.gds", "p.rules"],
    )


def test_the_styles_tell_all_masks_of_all_layers_apart():
    sections = "".join(f"[<m&{number}>]\nlayer = {number}\n" for number in range(1, 10))
    write("in.gds", {(number, 0): TRIO for number in range(1, 10)})
    trimask.decompose_file(
        "in.gds", "o.gds", rules=rules_file(f"distance = 120nm\n{sections}"), layer_properties="s.lyp"
    )
    view = pya.LayoutView()
    view.load_layout("o.gds", False)
    view.load_layer_props("s.lyp")
    named = [entry for entry in view.each_layer() if entry.name]
    assert [entry.name for entry in named[6:9]] == ["<m&2> masks", "mask 1 2/101", "mask 2 2/102"]
    masks = [entry for entry in named if entry.name.startswith("mask") and not entry.bbox().empty()]
    assert len({(entry.fill_color, entry.dither_pattern) for entry in masks}) == len(masks) == 27


def test_regions_take_one_section():
    (vias,) = read(BLOCK, (12, 0))
    for call, shapes in ((trimask.decompose, vias), (trimask.check, [vias, vias])):
        with pytest.raises(TrimaskError, match="Choose its section with only, like 'contact'"):
            call(shapes, dbu=0.001, rules=RULES)
    masks = trimask.decompose(vias, dbu=0.001, rules=RULES, only="via1").masks
    assert (len(masks), trimask.check(masks, dbu=0.001, layer=vias, rules=RULES, only="via1").report["clean"]) == (
        2,
        True,
    )


@pytest.mark.slow
def test_the_batch_script_makes_the_same_masks_and_the_same_page(klayout, tmp_path):
    given = {"input": BLOCK, "output": "batch.gds", "rules": RULES, "only": "metal1,via1", "html": "batch.html"}
    definitions = [word for name, value in given.items() for word in ("-rd", f"{name}={value}")]
    script = ROOT / "pymacros" / "trimask_batch.py"
    done = run(klayout, "-b", "-r", script, *definitions, env=klayout_environment(tmp_path / "home"))
    assert (done.returncode, done.stdout.splitlines()[-1][:34]) == (0, "Verdict: 1 of 2 layers is not clea"), (
        done.stderr
    )
    trimask.decompose_file(BLOCK, "o.gds", rules=RULES, only="metal1,via1", html="o.html")
    assert cells_of(load("batch.gds")) == cells_of(load("o.gds"))
    assert (tmp_path / "batch.html").read_text("utf-8") == (tmp_path / "o.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("process", "layers", "width", "pitch"),
    [
        ("freepdk15", {49: [(15, 0), (16, 0)], **{50 + k: [(18 + k, 0), (23 + k, 0)] for k in range(5)}}, 28, 64),
        ("freepdk3", {number: [(number, 11), (number, 12)] for number in (14, 16)}, 14, 28),
    ],
)
def test_the_rules_of_the_public_processes_put_tracks_on_their_two_masks_in_turn(process, layers, width, pitch):
    tracks = [(0, pitch * row, 2000, pitch * row + width) for row in range(8)]
    write("in.gds", {(number, 0): region(*tracks) for number in layers})
    rules = SAMPLES / f"{process}.rules"
    assert main(["decompose", "in.gds", "o.gds", f"--rules={rules}", "--strict"]) == 0
    assert main(["check", "o.gds", f"--rules={rules}"]) == 0
    for masks in layers.values():
        lowest_first = sorted(read("o.gds", *masks), key=lambda mask: mask.bbox().bottom)
        assert same(lowest_first, [region(*tracks[::2]), region(*tracks[1::2])])
    assert "has not been tried on a layout of that process" in rules.read_text()


@pytest.mark.parametrize(
    ("other", "warns"),
    [
        ([(200, -300, 240, 300)], True),
        ([(200, 0, 240, 300)], False),  # a branch
        ([(200, 10, 220, 30)], False),  # a pin
        ([(480, 0, 900, 40), (-400, 0, 20, 40)], False),  # stitches
        ([(0, 500, 500, 540)], False),
    ],
)
def test_united_layers_that_cross_get_a_warning(other, warns):
    write("in.gds", {(1, 0): region((0, 0, 500, 40)), (2, 0): region(*other)})
    notes = trimask.decompose_file("in.gds", "o.gds", layer="1/0,2/0", distance="120nm")["notes"]
    main(["check", "o.gds", "--layer=1/0,2/0", "--mask-layers=1/101,1/102,1/103", "--distance=0.12", "--report=c.json"])
    with open("c.json") as file:
        assert json.load(file)["notes"] == notes
    assert [
        bool(re.match(r"Warning: the layers 1/0 and 2/0 cross.*\(0.22, 0.02\).*\[section\]", note)) for note in notes
    ] == [True] * warns


@pytest.mark.parametrize(
    ("file", "layers", "distance"),
    [("designs/gcd.gds.gz", "11/0,13/0,15/0", "70nm"), ("layouts/sram_asap7.gds.gz", "19/0,20/0,30/0", "18nm")],
)
def test_the_metals_of_real_designs_get_that_warning(shared, file, layers, distance):
    notes = trimask.decompose_file(shared / file, "o.gds", layer=layers, distance=distance, no_stitches=True)["notes"]
    assert "cross each other as two metals do" in " ".join(notes)


def test_a_routed_block(shared):
    design, rules = shared / "designs" / "gcd.gds.gz", shared / "designs" / "nangate45.rules"
    report = trimask.decompose_file(design, "o.gds", rules=rules)
    assert main(["check", "o.gds", f"--rules={rules}", "--report=c.json"]) == 1
    with open("c.json") as file:
        checked = json.load(file)["layers"]
    metal_1 = {"overlap": "10nm", "min_piece": "70nm", "keep_out": "10/0,12/0"}
    whole = {"no_stitches": True}
    alone = {11: metal_1, 12: whole, 13: whole, 14: {**whole, "masks": 2}, 15: whole}
    for (name, layer), (number, own), conflicts in zip(report["layers"].items(), alone.items(), (65, 0, 1, 0, 0)):
        trimask.decompose_file(design, "alone.gds", layer=number, distance="200nm", **own)
        assert same(results_on("o.gds", number), results_on("alone.gds", number))
        lengths = "--min-width", 70, *(("--overlap", 10) if own is metal_1 else ())
        scored = score(design, "o.gds", f"{number}/0", ",".join(layer["options"]["mask_layers"]), 200, *lengths)
        for found in (scored, checked[name]):
            assert (found["conflicts"], found["stitches"]) == (conflicts, layer["stitches"])
            assert (found["lost_area"], found["added_area"], found["slivers"], found.get("short_overlaps") or 0) == (
                0,
                0,
                0,
                0,
            )
        assert (layer["conflicts"], checked[name]["clean"]) == (conflicts, not conflicts)
