import json
import os
import signal
import socket
import subprocess
import sys
import time

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    RULES,
    SAMPLES,
    TRIMASK,
    cli,
    decomposed,
    explained_sets,
    layouts,
    masks_in,
    region,
    run,
    same,
    sample,
)

TILED = (*RULES, "--tile-size", "8um")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    output = tmp_path_factory.mktemp("tiles") / "out.gds"
    assert cli("decompose", SAMPLES / "rows.gds", output, *TILED, "--workers", 1).returncode == 0
    assert os.listdir(output.parent) == ["out.gds"]
    return masks_in(output)


@settings(max_examples=settings().max_examples // 4)
@given(
    layouts(extent=3000) | layouts(slanted=True, extent=3000),
    st.sampled_from([2, 3, 4]),
    st.sampled_from(["0", "10nm"]),
)
def test_tiled_masks_are_sound(drawn, masks, overlap):
    report = decomposed(drawn, "60nm", tile_size="1.2um", masks=masks, overlap=overlap, workers=1).report
    assert report["features"] == drawn.count()


def test_tiles_cost_little_and_measure_on_one_grid(reference):
    whole = decomposed(sample("rows")).report
    tiled = decomposed(sample("rows"), tile_size="8um", workers=2)
    assert tiled.report["cost"] <= 1.02 * whole["cost"]
    assert same(tiled.masks, reference)
    assert tiled.report["density"] == trimask.check(tiled.masks, dbu=0.001, distance="120nm").report["density"]


@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_a_border_makes_no_stitch_and_hides_no_conflict(method):
    rails = region(*((0, y, 20_000, y + 20) for y in (2350, 2380, 2410, 2440)))
    comb = region((0, 0, 40, 500), (0, 0, 20_000, 40), (0, 80, 20_000, 120))
    diagonal = pya.Polygon([pya.Point(*p) for p in ((0, 3000), (0, 3050), (19_001, 9057), (19_001, 9007))])
    drawn = rails + comb + region(diagonal) + sample("conflict").moved(4740, 1000)
    report = decomposed(drawn, tile_size="2.4um", workers=1, method=method).report
    assert (report["features"], report["conflicts"], report["stitches"]) == (10, 2, 0)


def test_precolors_keep_outs_and_explanations_in_tiles(tmp_path):
    precolor = [region((0, 0, 500, 40)), pya.Region(), region((9000, 0, 9500, 40))]
    drawn = region((0, 0, 9500, 40)) + sample("conflict").moved(2350, 1000) + sample("clique").moved(6000, 2300)
    options = {"precolor": precolor, "keep_out": region((5000, 1000, 7000, 4000)), "markers": tmp_path / "m.lyrdb"}
    result = decomposed(drawn, tile_size="2.4um", workers=1, **options)
    assert (result.report["conflicts"], result.report["stitches"]) == (2, 1)
    assert all((shapes - mask).is_empty() for shapes, mask in zip(precolor, result.masks))
    assert [len(features) for _, features in explained_sets(tmp_path / "m.lyrdb", 0.001)] == [4, 4]


def test_a_killed_run_resumes_and_refuses_changes(tmp_path, reference):
    source, output, work = tmp_path / "in.gds", tmp_path / "out.gds", tmp_path / "out.gds.tiles"
    source.write_bytes((SAMPLES / "rows.gds").read_bytes())
    with subprocess.Popen([*TRIMASK, "decompose", source, output, *TILED, "--workers", "1"]) as process:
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


def test_one_overfull_tile_is_refused(monkeypatch):
    for limit in ("source.MAX_SHAPES", "tiles.survey.MAX_SHAPES", "tiles.driver.MAX_FLAT_SHAPES"):
        monkeypatch.setattr(f"trimask.{limit}", 100)
    store, layout = pya.DeepShapeStore(), pya.Layout()
    top = layout.create_cell("TOP")
    top.shapes(layout.layer(1, 0)).insert(
        region((90_000, 0, 90_040, 40), *((k * 10, 0, k * 10 + 5, 40) for k in range(200)))
    )
    with pytest.raises(trimask.TrimaskError, match="smaller tile-size"):
        trimask.decompose(pya.Region(top.begin_shapes_rec(0), store), dbu=0.001, distance=0.1, tile_size=5, workers=1)


def test_a_work_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(trimask.TrimaskError, match="holds other files"):
        decomposed(sample("clique"), tile_size="3um", work_dir=tmp_path)
    assert os.listdir(tmp_path) == ["mine.txt"]


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    source = str(SAMPLES / "rows.gds")
    call = f"trimask.decompose_file({source!r}, 'o.gds', layer=1, distance=0.06, tile_size=12, workers=2)"
    (tmp_path / "script.py").write_text(f"import trimask\nprint('started')\n{call}\n")
    done = run(sys.executable, "script.py", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "started\n")


def test_dask_survives_the_loss_of_a_worker(tmp_path, reference):
    dask, info = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(info),
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        wait_for(lambda: info.exists() and info.read_text().endswith("}"))
        address = json.loads(info.read_text())["address"]
        processes += [
            subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *local], **quiet) for _ in range(2)
        ]
        import distributed

        with distributed.Client(address) as client:
            client.wait_for_workers(2, 120)
            pids = client.run(os.getpid)
            command = [
                *TRIMASK,
                "decompose",
                SAMPLES / "rows.gds",
                tmp_path / "out.gds",
                *TILED,
                "--scheduler",
                address,
            ]
            processes.append(subprocess.Popen(command))
            wait_for(lambda: list(tmp_path.glob("out.gds.tiles/tile-*")))
            busy = []
            wait_for(lambda: busy.extend(worker for worker, tasks in client.processing().items() if tasks) or busy)
            os.kill(pids[busy[0]], signal.SIGKILL)
        assert processes[-1].wait(300) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert same(masks_in(tmp_path / "out.gds"), reference)


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = cli("decompose", SAMPLES / "rows.gds", tmp_path / "out.gds", *TILED, "--scheduler", address)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "Cannot reach a Dask scheduler" in done.stderr
    assert os.listdir(tmp_path) == []
