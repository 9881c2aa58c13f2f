import sys

import pytest
from support import ROOT, SAMPLES, cells_of, load, run


def test_the_samples_are_what_the_script_draws(tmp_path):
    run(sys.executable, SAMPLES / "draw.py", tmp_path, check=True)
    names = [path.name for path in tmp_path.glob("*.gds")]
    assert len(names) == 7
    assert [name for name in names if cells_of(load(tmp_path / name)) != cells_of(load(SAMPLES / name))] == []
    for name in ("tech.lef", "library.lef", "block.def"):
        assert (tmp_path / name).read_text() == (SAMPLES / name).read_text()


@pytest.mark.slow
def test_the_benchmark_runs_on_the_samples_and_times_a_peer(tmp_path):
    peer = tmp_path / "peer"
    peer.write_text('#!/bin/sh\ntest -s "$2" && case "$*" in *"-algo DL"*) exit 0;; esac\nexit 1\n')
    peer.chmod(0o755)
    chosen = "--cases", SAMPLES / "cases.csv", "--only", "clique", "--repeats", 1
    done = run(sys.executable, ROOT / "benchmarks" / "run.py", *chosen, "--openmpl", peer, check=True)
    cells = done.stdout.splitlines()[-1].strip("| ").split(" | ")
    assert cells[:5] == ["clique", "4", "0.1", "0.1", "0.1"]
    assert (float(cells[-2]) >= 0, cells[-1]) == (True, "no result")
