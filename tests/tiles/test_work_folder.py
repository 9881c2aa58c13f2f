"""Resuming, and a work folder that loses files or is shared."""

import errno
import json
import os
import subprocess
from functools import partial

import numpy as np
import psutil
import pytest
import trimask
from support import (
    SAMPLES,
    TILED,
    TRIMASK,
    cli,
    decompose_file,
    decomposed,
    masks_in,
    same,
    sample,
    wait_for,
)
from trimask.tiles.lattices import MasksById
from trimask.tiles.runner import Runner, Task
from trimask.tiles.store import Store


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_killed_run_resumes_and_refuses_changes(workers, tmp_path, reference):
    source, output, work = tmp_path / "in.gds", tmp_path / "out.gds", tmp_path / "out.gds.tiles"
    source.write_bytes((SAMPLES / "rows.gds").read_bytes())
    with subprocess.Popen([*TRIMASK, "decompose", source, output, *TILED, "--workers", workers]) as process:
        wait_for(lambda: list(work.glob("tile-*.trimask")))
        process.kill()
    assert sorted(os.listdir(tmp_path)) == ["in.gds", "out.gds.tiles"]
    finished = {path: path.stat().st_mtime_ns for path in work.glob("tile-*.trimask")}

    other = cli("decompose", source, output, *TILED, "--overlap", "5nm")
    assert (other.returncode, "has changed since: overlap" in other.stderr) == (2, True)
    assert "has changed since: input" in cli("decompose", SAMPLES / "clique.gds", output, *TILED).stderr

    def untouched(*_):
        assert all(path.stat().st_mtime_ns == stamp for path, stamp in finished.items())

    report = trimask.decompose_file(source, output, layer="1/0", distance="120nm", tile_size="8um", progress=untouched)
    assert "Resumed" in report["notes"][0]
    assert same(masks_in(output), reference)
    assert not work.exists()


@pytest.mark.slow
def test_a_worker_that_is_killed_gives_one_message_and_the_run_resumes(tmp_path, reference):
    command = [*TRIMASK, "decompose", SAMPLES / "rows.gds", tmp_path / "out.gds", *TILED, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list(tmp_path.glob("out.gds.tiles/tile-*.trimask")))
        psutil.Process(process.pid).children()[-1].kill()
        [message] = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, "A worker ended suddenly" in message) == (2, True)
    assert "Resumed" in tiled(tmp_path)["notes"][0]
    assert same(masks_in(tmp_path / "out.gds"), reference)


def test_results_that_are_older_than_one_made_anew_never_count_again(tmp_path):
    store = Store(str(tmp_path), "run")

    def attempt(number, *names):
        runner = Runner(store, None)
        for name in names:
            runner.run_here(Task(partial(store.save, name, number), store, (name,)))
        return [store.load(name, int) for name in names]

    assert attempt(1, "survey", "tile", "density") == [1, 1, 1]
    store.discard("tile")
    assert attempt(2, "survey", "tile") == [1, 2]
    assert attempt(3, "survey", "tile", "density") == [1, 2, 3]
    assert attempt(4, "survey", "tile", "density") == [1, 2, 3]


def test_a_work_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(trimask.TrimaskError, match="holds other files"):
        decomposed(sample("clique"), tile_size="3um", work_dir=tmp_path)
    assert os.listdir(tmp_path) == ["mine.txt"]


def tiled(folder, **options):
    return decompose_file(SAMPLES / "rows.gds", folder / "out.gds", tile_size="8um", workers=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "stage"), [("tile-1-1", "seams"), ("seam-1-1", "tally"), ("ids-1-1", "tally"), ("masks-1-1", "write")]
)
def test_a_result_that_goes_missing_stops_the_run_and_is_made_again(lost, stage, tmp_path, reference):
    def lose(now, _):
        for path in tmp_path.glob(f"out.gds.tiles/{lost}.*") if now == stage else ():
            path.unlink()

    with pytest.raises(trimask.TrimaskError, match=f"{lost}.*was finished, but .* cannot see it"):
        tiled(tmp_path, progress=lose)
    assert os.listdir(tmp_path) == ["out.gds.tiles"]
    tiled(tmp_path)
    assert same(masks_in(tmp_path / "out.gds"), reference)


@pytest.mark.slow
def test_the_tiles_that_a_time_limit_solves_first_outlast_a_failure(tmp_path):
    def lose(now, _):
        for path in tmp_path.glob("out.gds.tiles/stopgap-tile-1-1.*") if now == "tally" else ():
            path.unlink()

    with pytest.raises(trimask.TrimaskError, match="was finished, but"):
        tiled(tmp_path, progress=lose, time_limit=600)
    assert list(tmp_path.glob("out.gds.tiles/stopgap-tile-0-0.*"))


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: data[:9], lambda _: b"", lambda _: b"[]\n"])
def test_a_damaged_result_is_named(damage, tmp_path):
    store = Store(str(tmp_path), "run")
    store.save("seeds", MasksById(np.arange(3), np.ones(3, np.int8)))
    assert store.load("seeds", MasksById).ids.tolist() == [0, 1, 2]
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(trimask.TrimaskError, match=r"seeds.*is damaged"):
        store.load("seeds", MasksById)


def test_the_work_outlasts_an_output_that_cannot_be_put_in_place(tmp_path, monkeypatch):
    replace = os.replace

    def refuse_output(source, target):
        if target.endswith("out.gds"):
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(trimask.TrimaskError, match="quota"):
        patch.setattr(os, "replace", refuse_output)
        tiled(tmp_path, distance="50nm")
    assert "Resumed" in tiled(tmp_path, distance="50nm")["notes"][0]


@pytest.mark.slow
def test_a_second_run_is_kept_out_of_a_folder_in_use(tmp_path, reference):
    second = []

    def start_second(stage, _):
        if stage == "tiles" and not second:
            second.append(cli("decompose", SAMPLES / "rows.gds", tmp_path / "out.gds", *TILED))

    tiled(tmp_path, progress=start_second)
    assert (second[0].returncode, "Another run is using the work folder" in second[0].stderr) == (2, True)
    assert same(masks_in(tmp_path / "out.gds"), reference)


def test_a_folder_of_the_first_release_is_refused_and_kept(tmp_path):
    def interrupt(stage, _):
        if stage == "tally":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tiled(tmp_path, distance="50nm", progress=interrupt)
    manifest = tmp_path / "out.gds.tiles" / "trimask-run.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "trimask version": "0.1.0"}))
    before = sorted(os.listdir(manifest.parent))
    with pytest.raises(trimask.TrimaskError, match="has changed since: trimask version"):
        tiled(tmp_path, distance="50nm")
    assert sorted(os.listdir(manifest.parent)) == before
