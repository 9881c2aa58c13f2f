"""The second promise: what users stored with a48ac03 opens whole."""

import json
import shutil
from pathlib import Path

import pya
import pytest
import trimask
from support import cli, explained_sets, masks_in, read, same
from trimask.analysis.report import summary

RELEASED = Path(__file__).parent
REPORT = json.loads((RELEASED / "report.json").read_text())
CHECK = "--layer=1/0,3/1,3/2,3/3", "--mask-layers=1/101,1/102,1/103", "--distance=120nm", "--overlap=10nm"


def options_in_report(folder):
    """As a program would pass them on to repeat the run."""
    return {**REPORT["options"], "report": folder / "report.json", "markers": folder / "markers.lyrdb"}


def items_by_category(path):
    database = pya.ReportDatabase()
    database.load(str(path))
    return database.generator, {category.name(): category.num_items() for category in database.each_category()}


def test_the_report_still_reads_and_its_options_repeat_its_run(tmp_path):
    assert summary(REPORT).startswith("11 features: 1 conflict, 1 stitch\nCost 1.1, optimal")
    report = trimask.decompose_file(RELEASED / "input.gds", tmp_path / "o.gds", **options_in_report(tmp_path))
    for key in ("features", "conflicts", "precolored_conflicts", "stitches", "cost", "dbu"):
        assert report[key] == REPORT[key]
    assert all(type(report[key]) is type(value) for key, value in REPORT.items())


def test_the_output_checks_as_it_did(tmp_path):
    cli("check", RELEASED / "output.gds", *CHECK, "--report=check.json", "--markers=check.lyrdb", cwd=tmp_path)
    now, then = (json.loads((folder / "check.json").read_text()) for folder in (tmp_path, RELEASED))
    assert {key: now[key] for key in then if key != "density"} == {key: then[key] for key in then if key != "density"}
    assert now["density"].items() >= then["density"].items()
    assert items_by_category(tmp_path / "check.lyrdb") == items_by_category(RELEASED / "check.lyrdb")


def test_the_output_serves_as_an_input(tmp_path):
    source, output = RELEASED / "output.gds", tmp_path / "o.gds"
    with pytest.raises(trimask.TrimaskError, match="already holds shapes"):
        trimask.decompose_file(source, output, **options_in_report(tmp_path))
    elsewhere = {"mask_layers": "7,8,9", "conflict_layer": 10, "stitch_layer": 11}
    trimask.decompose_file(source, output, **{**options_in_report(tmp_path), **elsewhere})
    assert same(masks_in(output), masks_in(source))
    trimask.decompose_file(source, output, **{**options_in_report(tmp_path), "replace": True})
    assert sum(mask.count() for mask in masks_in(output)) == REPORT["features"] + REPORT["stitches"]
    assert same(read(output, (1, 0), (2, 0)), read(source, (1, 0), (2, 0)))


def test_the_markers_open_and_have_the_categories_of_today(tmp_path):
    trimask.decompose_file(RELEASED / "input.gds", tmp_path / "o.gds", **options_in_report(tmp_path))
    (generator, now), (released_generator, then) = (
        items_by_category(folder / "markers.lyrdb") for folder in (tmp_path, RELEASED)
    )
    assert (generator, now.items() >= then.items()) == (released_generator, True)
    [(_, features)] = explained_sets(RELEASED / "markers.lyrdb", REPORT["dbu"])
    assert trimask.decompose(pya.Region(features), dbu=REPORT["dbu"], distance="120nm").report["conflicts"] == 1


@pytest.mark.slow
def test_the_menu_recalls_its_settings_and_knows_its_layers(play, tmp_path):
    shutil.copy(RELEASED / "menu.gds", tmp_path / "in.gds")
    seen = play("recall", configuration=(RELEASED / "klayoutrc").read_text())
    both = {"distance": "120nm", "overlap": "10nm", "bin_size": "2um"}
    assert seen["decompose"].items() >= {**both, "layer": "1/0", "keep_out": "2/0", "precolor": "3/1,3/2,3/3"}.items()
    assert seen["check"].items() >= {**both, "mask_layers": "1/101,1/102,1/103", "min_piece": "35nm"}.items()
    assert sorted(seen["removed"]["shapes"]) == ["1/0", "2/0", "3/1", "3/2", "3/3"]
