"""The second promise: what users stored with 128283d opens whole. All these tests pass on 128283d itself."""

import json
import shutil
from pathlib import Path

import pya
import pytest
import trimask
from support import cells_of, cli, fixes_in, load, masks_in, read, same
from trimask.analysis.report import summary

RELEASED = Path(__file__).parent
REPORT, LIBRARY = (json.loads((RELEASED / f"{name}.json").read_text()) for name in ("report", "library"))
RULES = {"rules": RELEASED / "process.rules"}
RESULT_LAYERS = [(1, datatype) for datatype in (101, 102, 103, 110, 111)]


def test_the_reports_still_read():
    assert summary(REPORT).startswith("36 features: 5 conflicts, 1 stitch\n")
    assert ("5 in GATE" in summary(REPORT), "2 pieces changed mask" in summary(LIBRARY)) == (True, True)


def test_the_rules_file_gives_the_options_that_it_gave(tmp_path):
    report = trimask.decompose_file(RELEASED / "input.gds", tmp_path / "o.gds", **RULES)
    files = ("rules", "report", "markers", "layer_properties")
    then = {key: value for key, value in REPORT["options"].items() if key not in files}
    assert then["bin_overlap"] == 0  # The file gives none. Such an overlap is now null, to tell it from a given 0.
    assert {key: report["options"][key] for key in then} == {**then, "bin_overlap": None}
    assert (report["conflicts"], report["causes"]) == (REPORT["conflicts"], REPORT["causes"])


def test_the_mask_cells_check_as_they_did(tmp_path):
    cli("check", RELEASED / "output.gds", "--rules", RULES["rules"], "--report", tmp_path / "check.json")
    now, then = (json.loads((folder / "check.json").read_text()) for folder in (tmp_path, RELEASED))
    assert now.pop("density").items() >= then.pop("density").items()
    assert {key: now[key] for key in then} == then


def test_the_mask_cells_are_kept_as_earlier_masks_and_leave_when_they_are_replaced(tmp_path):
    stored, output = RELEASED / "output.gds", tmp_path / "o.gds"
    report = trimask.decompose_file(stored, output, previous=stored, replace=True, hierarchical=False, **RULES)
    assert (report["changed_pieces"], same(masks_in(output), masks_in(stored))) == (0, True)
    assert cells_of(load(output), without=RESULT_LAYERS) == cells_of(load(RELEASED / "input.gds"))


def test_the_lock_is_named_and_obeyed(tmp_path):
    stored, output = RELEASED / "menu.gds", tmp_path / "o.gds"
    assert "1/123 holds locks" in " ".join(trimask.decompose_file(stored, output, replace=True, **RULES)["notes"])
    trimask.decompose_file(stored, output, replace=True, precolor="1/121,1/122,1/123", **RULES)
    lock = read(stored, (1, 123))[0]
    assert (lock.count(), (lock - masks_in(output)[2]).is_empty()) == (1, True)


def test_the_markers_open_with_their_fixes():
    assert fixes_in(RELEASED / "markers.lyrdb")[0] == ("GATE", pya.Box(0, 130, 40, 150))


@pytest.mark.slow
def test_the_menu_recalls_its_settings_and_knows_its_mask_cells(play, tmp_path):
    shutil.copy(RELEASED / "menu.gds", tmp_path / "in.gds")
    seen = play("recall", configuration=(RELEASED / "klayoutrc").read_text())
    both = {"tip_width": "40nm", "wide": "60nm:100nm:150nm", "separators": "4/0", "same_mask": "5/0", "max_du": "1.5"}
    assert seen["decompose"].items() >= {**both, "min_area": "1200nm2", "keep_out": "2/0", "grid": "5nm"}.items()
    assert seen["check"].items() >= {**both, "mask_layers": "1/101,1/102,1/103", "bin_overlap": "0.5um"}.items()
    assert sorted(seen["removed"]["shapes"]) == ["1/0", "1/123", "2/0", "4/0", "5/0"]
