"""The first promise: a program written against a48ac03 keeps working.

The names here are spelled out on purpose, and none may be changed or removed. All these tests pass on a48ac03 itself.
"""

import inspect
import json
import signal
import subprocess
import sys
from pathlib import Path

import distributed
import pya
import pytest
import trimask
from support import ROOT, SAMPLES, TRIMASK, cli, klayout_environment, linked_home, read, run, wait_for

RELEASED = Path(__file__).parent
INPUT = RELEASED / "input.gds"
REGION_OPTIONS = {
    "distance": "120nm",
    "masks": 3,
    "overlap": "10nm",
    "min_piece": "30nm",
    "stitch_weight": 0.2,
    "grid": "2nm",
    "method": "auto",
    "bin_size": "2um",
    "bin_overlap": "0.5um",
    "beta": 0.1,
    "time_limit": 300,
    "workers": 1,
    "tile_size": "20um",
    "work_dir": "work",
    "report": "r.json",
    "markers": "m.lyrdb",
    "picture": "p.png",
}
FILE_OPTIONS = {
    **REGION_OPTIONS,
    "layer": "1/0",
    "cell": "TOP",
    "mask_layers": "7/1,7/2,7/3",
    "conflict_layer": "7/8",
    "stitch_layer": "7/9",
    "keep_out": "2/0",
    "precolor": "3/1,3/2,3/3",
}
SWITCHES = ("replace", "no_stitches", "no_balance", "strict")
CHECK_OPTIONS = {
    "distance": "120nm",
    "overlap": "10nm",
    "min_piece": "30nm",
    "stitch_weight": 0.2,
    "bin_size": "2um",
    "report": "c.json",
    "markers": "c.lyrdb",
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def key_paths(report):
    """Like `density.bins`. The stages under `seconds` depend on the run."""
    nested = {f"{key}.{inner}" for key in ("density", "options") for inner in report.get(key, {})}
    return {*report, *nested}


def assert_has_released_keys(report, released):
    assert key_paths(report) >= key_paths(json.loads((RELEASED / released).read_text()))
    assert report["format"] == 1


def assert_options_took_effect(report):
    assert_has_released_keys(report, "report.json")
    assert (report["features"], report["conflicts"], report["stitches"], report["cost"]) == (11, 1, 1, 1.2)
    lengths = {"overlap": 0.01, "min_piece": 0.03, "grid": 0.002, "bin_size": 2, "bin_overlap": 0.5, "tile_size": 20}
    assert report["options"].items() >= {**lengths, "beta": 0.1, "time_limit": 300, "workers": 1}.items()
    assert json.loads(Path("r.json").read_text())["cost"] == report["cost"]
    assert Path("m.lyrdb").exists() and Path("p.png").exists()


def assert_layers_were_written(path):
    *masks, conflicts, stitches = read(path, (7, 1), (7, 2), (7, 3), (7, 8), (7, 9))
    assert (sum(mask.count() for mask in masks), conflicts.count(), stitches.count()) == (12, 1, 1)


def test_the_names_and_their_arguments():
    assert set(trimask.__all__) >= {"CheckResult", "Result", "TrimaskError", "check", "decompose", "decompose_file"}
    assert issubclass(trimask.TrimaskError, Exception)
    for function, first in (
        (trimask.decompose, ["region"]),
        (trimask.decompose_file, ["input", "output"]),
        (trimask.check, ["masks"]),
    ):
        assert list(inspect.signature(function).parameters)[: len(first)] == first


def test_python_on_regions():
    drawn, keep_out, *precolor = read(INPUT, (1, 0), (2, 0), (3, 1), (3, 2), (3, 3))
    calls = []
    given = {"dbu": 0.001, "progress": lambda stage, share: calls.append((stage, share))}
    result = trimask.decompose(region=drawn, keep_out=keep_out, precolor=precolor, **given, **REGION_OPTIONS)
    assert isinstance(result, trimask.Result)
    assert (len(result.masks), result.conflicts.count(), result.stitches.count()) == (3, 1, 1)
    assert_options_took_effect(result.report)

    checked = trimask.check(masks=result.masks, layer=sum(precolor, drawn), **given, **CHECK_OPTIONS)
    assert isinstance(checked, trimask.CheckResult)
    found = checked.conflicts, checked.stitches, checked.lost, checked.added, checked.slivers, checked.short_overlaps
    assert [region.count() for region in found] == [1, 1, 0, 0, 0, 0]
    assert_has_released_keys(checked.report, "check.json")
    assert calls and all(isinstance(stage, str) and 0 <= share <= 1 for stage, share in calls)

    for switches in ({"no_stitches": True, "no_balance": True}, {"stitches": False, "balance": False}):
        report = trimask.decompose(drawn, dbu=0.001, distance=0.12, method="sdp", **switches).report
        assert (report["cost"], report["options"]["no_balance"]) == (2, True)
    with pytest.raises(trimask.TrimaskError):
        trimask.decompose(pya.Region(), dbu=0.001, distance=0.12)


def test_python_on_files():
    switches = dict.fromkeys(SWITCHES, False)
    report = trimask.decompose_file(input=INPUT, output="o.oas", progress=lambda *_: None, **FILE_OPTIONS, **switches)
    assert_options_took_effect(report)
    assert report["seconds"]["read"] >= 0
    assert_layers_were_written("o.oas")


def test_the_command_line_and_its_exit_codes():
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        done = cli("decompose", INPUT, "o.gds", *flags(FILE_OPTIONS), "--scheduler", cluster.scheduler_address)
    assert done.returncode == 0, done.stderr
    assert_options_took_effect(json.loads(Path("r.json").read_text()))
    assert_layers_were_written("o.gds")

    layers = {"mask_layers": "7/1,7/2,7/3", "layer": "1/0,3/1,3/2,3/3", "cell": "TOP"}
    assert cli("check", "o.gds", *flags({**layers, **CHECK_OPTIONS})).returncode == 1
    assert_has_released_keys(json.loads(Path("c.json").read_text()), "check.json")
    assert cli("check", "o.gds", *flags(layers), "--distance=40nm").returncode == 0

    again = "decompose", "o.gds", "again.gds.gz", *flags(FILE_OPTIONS)
    assert cli(*again).returncode == 2
    assert cli(*again, *(f"--{name.replace('_', '-')}" for name in SWITCHES)).returncode == 1
    assert json.loads(Path("r.json").read_text())["stitches"] == 0


def test_the_exit_code_of_an_interrupt():
    slow = "--layer=1/0", "--distance=160nm", "--tile-size=4um", "--workers=1"
    with subprocess.Popen([*TRIMASK, "decompose", SAMPLES / "rows.gds", "o.gds", *slow]) as process:
        wait_for(Path("o.gds.tiles", "trimask-run.json").exists)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 130


@pytest.mark.slow
def test_the_other_commands(bare_klayout, tmp_path):
    environment = linked_home(tmp_path / "home")
    assert run(Path(sys.executable).with_name("trimask"), "--version").stdout.startswith("trimask ")
    assert "embeds Python" in cli("doctor", "--klayout", bare_klayout, env=environment).stdout
    assert "There is no program" in cli("install", "--klayout", "./absent", env=environment).stderr
    assert "Removed the link" in cli("uninstall", env=environment).stdout


def test_the_paths_of_the_scripts():
    macros = "macros/trimask_drc.lym", "macros/trimask_template.lydrc", "pymacros/trimask_menu.lym"
    for path in (*macros, "pymacros/trimask_batch.py", "ruby/trimask.rb", "python/trimask/__main__.py"):
        assert (ROOT / path).is_file()


@pytest.mark.slow
def test_the_batch_script(klayout, tmp_path):
    def batch(**more):
        given = {"input": INPUT, "output": "o.gds", **FILE_OPTIONS, **more}
        definitions = [word for name, value in given.items() for word in ("-rd", f"{name}={value}")]
        script = ROOT / "pymacros" / "trimask_batch.py"
        return run(klayout, "-b", "-r", script, *definitions, env=klayout_environment(tmp_path / "home"))

    assert batch().returncode == 0
    assert_options_took_effect(json.loads(Path("r.json").read_text()))
    assert_layers_were_written("o.gds")
    assert batch(input="o.gds", output="again.gds", **dict.fromkeys(SWITCHES, "true")).returncode == 1
    refused = batch(scheduler="not://an address")
    assert (refused.returncode, "Dask" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_the_drc_verbs(klayout, tmp_path):
    def keywords(options):
        return ", ".join(f"{name}: {json.dumps(value)}" for name, value in options.items() if name != "distance")

    Path("deck.drc").write_text(f"""
        require "trimask"
        source($input)
        metal, precolor = input(1, 0), [1, 2, 3].map {{ |datatype| input(3, datatype) }}
        result = metal.decompose(120.nm, keep_out: input(2, 0), precolor: precolor, {keywords(REGION_OPTIONS)})
        puts [result.masks.size, result.conflicts.count, result.stitches.count, result.report["cost"]].inspect
        checked = precolor.inject(metal, :+).check_masks(result.masks, 120.nm, {keywords(CHECK_OPTIONS)})
        found = [checked.conflicts, checked.stitches, checked.lost, checked.added, checked.slivers]
        puts (found + [checked.short_overlaps]).map(&:count).inspect
        puts check_masks(result.masks, 40).report["clean"]
        puts metal.decompose(120, no_stitches: true, no_balance: true).report["cost"]
    """)
    done = run(klayout, "-b", "-r", "deck.drc", "-rd", f"input={INPUT}", env=linked_home(tmp_path / "home"))
    assert (done.stdout.splitlines(), done.stderr) == (["[3, 1, 1, 1.2]", "[1, 1, 0, 0, 0, 0]", "true", "2.0"], "")
    assert_options_took_effect(json.loads(Path("r.json").read_text()))
