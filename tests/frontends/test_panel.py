"""The docked panel, in KLayout's own window. gui_driver.py holds what is clicked in each scenario."""

import json

import pya
import pytest
from support import SAMPLES, cells_of, finger, load, read, region, same, trio, with_a_fixable_cell

FOUR = "11/0: 4 conflicts, and the drawing has to change."
METAL_2 = "13/0: No conflicts."


def assert_causes_are_shown(seen, folder):
    first, cause, inside = (seen[step] for step in ("first", "cause", "inside"))
    assert (first["verdicts"], seen["has a browser"], first["rulers"]) == ([METAL_2, FOUR], False, [])
    assert first["rows"][:3] == ["11/0", "4 conflicts in MUX2", "Fix 1: move an edge by 120 nm"]
    assert "summary" not in first
    assert cause["rulers"] == inside["rulers"] == ["70 < 200"] * 4 + ["95 < 200"] * 2
    assert (cause["cell"], inside["cell"]) == ("TOP", "MUX2")
    assert min(step[drawn] for step in (cause, inside) for drawn in ("fix", "mask", "feature")) > 0
    assert cells_of(load(folder / "inside.gds")) == cells_of(load(folder / "first.gds"))
    assert "In MUX2, move" in (folder / "page.html").read_text(encoding="utf-8")
    report = json.loads((folder / "report.json").read_text())
    assert (list(report["layers"]), report["conflicts"]) == (["13/0", "11/0"], 4)


@pytest.mark.slow
def test_from_four_conflicts_to_none_by_the_buttons_and_by_an_edit_in_the_cell(play, tmp_path):
    seen = play("panel", "block")
    assert_causes_are_shown(seen, tmp_path)
    assert (seen["fixed"]["verdicts"], seen["fixed"]["rulers"]) == ([METAL_2, "11/0: No conflicts."], [])
    assert cells_of(load(tmp_path / "undone.gds")) == cells_of(load(tmp_path / "first.gds"))
    assert (seen["undone"]["verdicts"], "stale" in seen["undone"]) == ([METAL_2, FOUR], False)
    assert seen["answers"] == ["The cause is still there.", "The cause is gone."]
    edited = seen["edited"]
    assert ("stale" in edited, "apply_fix" in edited["on"]) == (True, False)
    assert (edited["mask"] > 0, edited["fix"], edited["rulers"]) == (True, 0, [])
    assert edited["verdicts"][1] == FOUR.replace(":", ", before the change:")
    assert (seen["checked inside"]["mask"] > 0, "edit_in_cell" in seen["checked inside"]["on"]) == (True, True)
    assert (seen["lists cells"], seen["checked"]["rows"]) == (
        [True] * 2,
        ["13/0", "11/0", "13/0, check", "11/0, check"],
    )
    assert (seen["back"]["verdicts"][1], "stale" in seen["back"]) == (FOUR, False)
    assert same(*(read(tmp_path / f"{step}.gds", (11, 101), (11, 110)) for step in ("edited", "first")))
    assert seen["checked"]["verdicts"] == [
        f"{layer}: No conflicts. The masks pass the check." for layer in ("13/0", "11/0")
    ]
    for step in ("fixed", "checked"):
        assert same(read(tmp_path / f"{step}.gds", (11, 0)), read(SAMPLES / "block_edited.gds", (11, 0)))


@pytest.mark.slow
def test_viewer_mode_does_all_that_needs_no_edit(play, tmp_path):
    seen = play("panel", "block", "-ne")
    assert_causes_are_shown(seen, tmp_path)
    assert ("apply_fix" in seen["cause"]["on"], "viewer mode" in seen["cause"]["reason"]) == (False, True)
    assert "viewer mode" in seen["messages"][0]
    assert seen["checked"]["verdicts"][1] == f"{FOUR} The check finds 4 conflicts."


@pytest.mark.slow
def test_the_panel_follows_the_view_and_outlives_what_it_shows(play):
    seen = play("going", "block")
    assert (seen["in another view"], seen["back"], seen["replaced"], seen["closed"]) == (True, [FOUR], [True, []], True)
    assert ("run_again" in seen["without the cell"], "apply_fix" in seen["without the cell"]) == (True, False)


def test_a_fix_edits_the_contacts_too_and_keeps_the_net(play, tmp_path):
    finger(contacts=[140, 200]).write(str(tmp_path / "in.gds"))
    shortcut = "<config><key-bindings>'tools_menu.trimask.apply_fix':'Ctrl+Shift+F'</key-bindings></config>"
    seen = play("applied", configuration=shortcut)
    assert (seen["before"]["rows"][1], seen["after"]["verdicts"]) == (
        "Fix 1: move an edge by 20 nm,\ngiving up a contact",
        ["1/0: No conflicts."],
    )
    assert same(
        read(tmp_path / "fixed.gds", (7, 0)), [read(tmp_path / "in.gds", (7, 0))[0] - region((5, 140, 35, 170))]
    )
    layout = load(tmp_path / "fixed.gds")
    named = [
        shape.bbox() for shape in layout.top_cell().shapes(layout.layer(1, 0)).each() if shape.property(1) == "gnd"
    ]
    assert (named, seen["shortcut"]) == ([pya.Box(0, 150, 40, 400)], "Ctrl+Shift+F")


@pytest.mark.slow
def test_a_library_cell_is_not_edited(play, tmp_path):
    with_a_fixable_cell().write(str(tmp_path / "gates.gds"))
    layout, _ = trio()
    layout.write(str(tmp_path / "in.gds"))
    before = play("from_a_library")["before"]
    assert ("apply_fix" in before["on"], "'GATE' is a library cell" in before["reason"]) == (False, True)
