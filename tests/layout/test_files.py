"""Outputs appear together or not at all, and leave no hidden file for good."""

import os
import sys

import pytest
import trimask
from support import SAMPLES, decompose_file, run
from trimask.runtime.files import output_files


@pytest.mark.parametrize("held", ["r.json", "m.lyrdb", "o.gds"])
@pytest.mark.parametrize("earlier", [["r.json", "m.lyrdb", "o.gds"], []])
def test_an_output_that_is_held_open_leaves_all_as_they_were(held, earlier, tmp_path, monkeypatch):
    """Windows neither renames nor replaces a file that another program has open."""
    before = {name: f"earlier {name}" for name in (*earlier, held)}
    for name, text in before.items():
        (tmp_path / name).write_text(text)

    def as_on_windows(old, new, replace=os.replace):
        if str(tmp_path / held) in (old, new):
            raise PermissionError(13, "Access is denied")
        replace(old, new)

    monkeypatch.setattr(os, "replace", as_on_windows)
    extras = {"report": tmp_path / "r.json", "markers": tmp_path / "m.lyrdb"}
    with pytest.raises(trimask.TrimaskError, match=f"{held}': Access is denied. Close it in the program"):
        decompose_file(SAMPLES / "clique.gds", tmp_path / "o.gds", **extras)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    killed = f"""
import os, signal, trimask
def kill(stage, share):
    if stage == "explain":
        os.kill(os.getpid(), signal.SIGKILL)
trimask.decompose_file({str(SAMPLES / "rows.gds")!r}, "o.gds", layer=1, distance=0.12, markers="m", progress=kill)
"""
    assert run(sys.executable, "-c", killed, cwd=tmp_path).returncode == -9
    assert [name for name in os.listdir(tmp_path) if name.endswith("-o.gds")]
    decompose_file(SAMPLES / "clique.gds", tmp_path / "o.gds")
    assert os.listdir(tmp_path) == ["o.gds"]


def test_a_run_leaves_the_draft_of_one_that_is_alive(tmp_path):
    output = str(tmp_path / "o.gds")
    with output_files([output]) as files:
        with files.writing(output) as draft, open(draft, "w") as file:
            file.write("the slower run")
        decompose_file(SAMPLES / "clique.gds", output)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"o.gds": "the slower run"}
