"""A real Dask cluster on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest
from support import (
    ROOT,
    SAMPLES,
    TILED,
    TRIMASK,
    cli,
    decompose_file,
    masks_in,
    same,
    wait_for,
)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.info = folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0")
        wait_for(lambda: self.info.exists() and self.info.read_text().endswith("}"))
        self.address = json.loads(self.info.read_text())["address"]

    def _start(self, *command, **keywords):
        self.processes.append(subprocess.Popen(command, cwd=self.folder, text=True, **keywords))
        return self.processes[-1]

    def _dask(self, *arguments, **keywords):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self._start(
            sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", self.info, **quiet, **keywords
        )

    def add_worker(self, *arguments, **keywords):
        self._dask("worker", "--no-nanny", "--nthreads", "1", *arguments, **keywords)

    def decompose(self):
        command = *TRIMASK, "decompose", SAMPLES / "rows.gds", "out.gds", *TILED, "--scheduler", self.address
        return self._start(*command, stderr=subprocess.PIPE)


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.communicate()


def refusal(process):
    [message] = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2
    return message


@pytest.mark.slow
def test_dask_survives_the_loss_of_a_worker(cluster, tmp_path, reference):
    import distributed

    cluster.add_worker()
    cluster.add_worker()
    with distributed.Client(cluster.address) as client:
        client.wait_for_workers(2, 120)
        pids = client.run(os.getpid)
        process = cluster.decompose()
        wait_for(lambda: list(tmp_path.glob("out.gds.tiles/tile-*")))
        busy = []
        wait_for(lambda: busy.extend(worker for worker, tasks in client.processing().items() if tasks) or busy)
        os.kill(pids[busy[0]], signal.SIGKILL)
    assert process.wait(300) == 0
    assert same(masks_in(tmp_path / "out.gds"), reference)


@pytest.mark.slow
def test_the_loss_of_the_scheduler_is_one_message_and_keeps_the_work(cluster, tmp_path):
    cluster.add_worker()
    process = cluster.decompose()
    wait_for(lambda: list(tmp_path.glob("out.gds.tiles/tile-*.trimask")))
    cluster.scheduler.kill()
    assert "The connection to the Dask scheduler" in refusal(process)
    assert list(tmp_path.glob("out.gds.tiles/tile-*"))


@pytest.mark.slow
def test_a_result_that_comes_into_sight_late_is_waited_for(cluster, tmp_path, reference):
    timers = []

    def hide(stage, _):
        if stage == "tally" and not timers:
            [path] = tmp_path.glob("out.gds.tiles/tile-1-1.*")
            timers.append(threading.Timer(1, path.rename(tmp_path / "hidden").rename, [path]))
            timers[0].start()

    cluster.add_worker()
    decompose_file(
        SAMPLES / "rows.gds", tmp_path / "out.gds", tile_size="8um", scheduler=cluster.address, progress=hide
    )
    assert same(masks_in(tmp_path / "out.gds"), reference)


@pytest.mark.slow
def test_a_worker_with_another_klayout_is_refused(cluster):
    cluster.add_worker("--preload", "import pya; pya.__version__ = '0.29.0'")
    assert "has the KLayout version 0.29.0" in refusal(cluster.decompose())


@pytest.mark.slow
@pytest.mark.parametrize("difference", ["a line more", "a module less"])
def test_a_worker_with_another_trimask_is_refused(difference, cluster, tmp_path):
    other = shutil.copytree(ROOT / "python" / "trimask", tmp_path / "other" / "trimask")
    if difference == "a line more":
        (other / "api.py").write_text((other / "api.py").read_text() + "# another version\n")
    else:
        (other / "tiles" / "survey.py").unlink()
    cluster.add_worker(env={**os.environ, "PYTHONPATH": str(other.parent)})
    assert "version" in refusal(cluster.decompose())


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = cli("decompose", SAMPLES / "rows.gds", tmp_path / "out.gds", *TILED, "--scheduler", address)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "Cannot reach a Dask scheduler" in done.stderr
    assert os.listdir(tmp_path) == []
