"""The entries that live in the KLayout application, with only the libraries that its own Python has."""

import json
import shutil
from pathlib import Path

import pya
import pytest
from support import ROOT, RULES, SAMPLES, cli, hide_tips, klayout_environment, linked_home, masks_in, read, run, same


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The command line's masks and report."""
    folder = tmp_path_factory.mktemp("cli")
    cli(
        "decompose",
        SAMPLES / "rows.gds",
        folder / "o.gds",
        *RULES,
        "--overlap=10nm",
        "--report",
        folder / "r.json",
        check=True,
    )
    return masks_in(folder / "o.gds"), json.loads((folder / "r.json").read_text())


def batch(klayout, script, environment, **variables):
    definitions = [word for name, value in variables.items() for word in ("-rd", f"{name}={value}")]
    return run(klayout, "-b", "-r", script, *definitions, env=environment)


def test_the_batch_script(klayout, expected, tmp_path):
    def decompose(**more):
        given = {
            "input": SAMPLES / "rows.gds",
            "output": tmp_path / "o.gds",
            "layer": "1/0",
            "distance": "120nm",
            **more,
        }
        return batch(klayout, ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home"), **given)

    refused = decompose(min_peice="40nm")
    assert (refused.returncode, "Did you mean min_piece" in refused.stderr, (tmp_path / "o.gds").exists()) == (
        2,
        True,
        False,
    )
    assert decompose(overlap="10nm", picture=tmp_path / "p.png").returncode == 0
    assert same(masks_in(tmp_path / "o.gds"), expected[0])
    pixels = pya.PixelBuffer.read_png(str(tmp_path / "p.png"))
    assert {pixels.pixel(900, y) & 0xFFFFFF for y in range(pixels.height())} >= {0x0072B2, 0xE69F00, 0x009E73}
    assert decompose(strict="true", tile_size="15um").returncode == 1


@pytest.mark.parametrize("mode", ["flat", "deep"])
def test_the_example_deck(mode, klayout, expected, tmp_path):
    deck = tmp_path / "deck.drc"
    deck.write_text((SAMPLES / "decompose.drc").read_text().replace("distance = ", f"{mode}\ndistance = "))
    environment = linked_home(tmp_path / "home")
    for destination in ({"output": tmp_path / "o.gds"}, {"markers": tmp_path / "m.lyrdb"}):
        done = batch(klayout, deck, environment, input=SAMPLES / "rows.gds", **destination)
        assert (done.returncode, done.stderr) == (0, "")
    assert same(masks_in(tmp_path / "o.gds"), expected[0])
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    counts = {category.name(): category.num_items() for category in database.each_category()}
    assert (counts["conflicts"], counts["stitches"]) == (expected[1]["conflicts"], expected[1]["stitches"])
    assert sum(counts[f"spacing_{k}"] for k in (1, 2, 3)) >= counts["conflicts"]


def run_deck(klayout, tmp_path, text):
    (tmp_path / "deck.drc").write_text(f'require "trimask"\nsource($input)\ntarget($output)\n{text}\n')
    files = {"input": SAMPLES / "clique.gds", "output": tmp_path / "o.gds", "odd": tmp_path / "a'\"#{b}.json"}
    return batch(klayout, tmp_path / "deck.drc", linked_home(tmp_path / "home"), **files)


def test_layers_and_names_pass_through_the_verbs(klayout, tmp_path):
    deck = """
        deep
        metal = input(1, 0)
        anchor = metal.with_bbox_height(240.nm)
        precolor = [polygon_layer, polygon_layer, anchor]
        result = metal.decompose(120, precolor: precolor, keep_out: anchor, method: :auto, report: $odd)
        (anchor - result.masks[2]).output(9, 0)
        good = metal.check_masks(result.masks, 120.nm, overlap: 10.nm)
        bad = check_masks([metal, polygon_layer], 120.nm)
        puts [result.report["cost"], good.report["clean"], good.stitches.count, bad.conflicts.count].inspect
    """
    done = run_deck(klayout, tmp_path, deck)
    assert (done.stdout, done.stderr) == ("[0.1, true, 1, 6]\n", "")
    assert read(tmp_path / "o.gds", (9, 0))[0].is_empty()
    assert (tmp_path / "a'\"#{b}.json").exists()


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("tiles(10.um)\ninput(1, 0).decompose(120.nm)", "does not work in tiled DRC mode"),
        ("input(1, 0).edges.decompose(120.nm)", "polygon layers"),
        ("input(1, 0).decompose(120.nm, masks: 7)", "2, 3 or 4"),
    ],
)
def test_the_verb_refuses(deck, message, klayout, tmp_path):
    done = run_deck(klayout, tmp_path, deck)
    assert (done.returncode, message in done.stderr) == (1, True)


def test_a_missing_library_is_named_with_the_remedy(klayout, tmp_path):
    hide = "RBA::Interpreter.python_interpreter.eval_string(\"import sys; sys.modules['numpy'] = None\")"
    done = run_deck(klayout, tmp_path, f"{hide}\ninput(1, 0).decompose(120.nm)")
    assert "needs numpy" in done.stderr
    assert 'trimask" install' in done.stderr


@pytest.mark.parametrize("mode", ["-ne", "-e"])
def test_the_menu(mode, klayout, xvfb, expected, tmp_path):
    environment = linked_home(tmp_path / "home")
    hide_tips(tmp_path / "home")
    shutil.copy(SAMPLES / "rows.gds", tmp_path / "in.gds")
    shutil.copy(SAMPLES / "decompose.drc", tmp_path / "deck.drc")
    done = run(
        *xvfb,
        klayout,
        mode,
        "-r",
        Path(__file__).with_name("gui_driver.py"),
        "-rd",
        f"folder={tmp_path}",
        env=environment,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert "error" not in seen, seen["error"]
    masks, report = expected

    assert seen["heavy at start"] == []
    assert [seen["dialog"][key] for key in ("layer", "cell", "distance", "can_run", "folded")] == [
        "1/0",
        "TOP",
        "140nm",
        True,
        True,
    ]
    assert "width 40 nm and space 50 nm" in seen["dialog"]["hint"]
    assert ("'<b>far' is not a length" in seen["invalid"]["problem"], seen["invalid"]["can_run"]) == (True, False)

    assert same(masks_in(tmp_path / "menu.gds"), masks)
    assert seen["run"]["list"] == ["mask 1 1/101", "mask 2 1/102", "mask 3 1/103", "conflicts 1/110", "stitches 1/111"]
    conflicts, stitches = report["conflicts"], report["stitches"]
    assert seen["markers"] == [
        {"conflicts": conflicts, "explanations": conflicts, "stitches": stitches, "worst_bins": 20}
    ]
    assert f"{conflicts} conflicts, {stitches} stitches" in seen["summary"]
    assert seen["zoom"] < 0.2
    assert (seen["heat maps"], seen["heat maps later"]) == (1, 0)
    assert seen["heat map offset"] < 0.001

    assert seen["remembered"]["distance"] == "120 nm"
    assert sum(seen["rerun"]["shapes"].values()) == report["features"]
    assert (len(seen["rerun"]["list"]), len(seen["rerun markers"])) == (6, 1)
    assert seen.get("undone") == (seen["run"] if mode == "-e" else None)
    assert seen["cancelled"] == seen["rerun"]
    assert 0 < sum(seen["visible"]["shapes"].values()) < 400
    assert "1/104" not in seen["visible"]["shapes"]
    assert f"{conflicts} conflicts, {stitches} stitches" in seen["check"]

    assert (
        "1/102 holds shapes that trimask did not write" in seen["edited"]["problem"],
        seen["edited"]["can_run"],
    ) == (True, False)
    assert seen["removed"] == {"shapes": {"1/102": seen["run"]["shapes"]["1/102"] + 1}, "list": ["mask 2 1/102"]}
    assert seen["removed markers"] == []
    assert [message.split()[0] for message in seen["messages"]] == ["This", "These", "trimask"]

    assert same(masks_in(tmp_path / "deck.gds"), masks)
    assert seen["deck markers"][0]["conflicts"] == conflicts
